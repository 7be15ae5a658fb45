"""The paper's model, with normal errors. NUTS samples the five scales, and the weights follow exactly."""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy import special

from stan_free_models.arrays import Array
from stan_free_models.rates.settings import RateSettings
from stan_free_models.rates.spline import Basis, Panel, SplineFit, by_coefficient, thinned
from stan_free_models.rates.yeo_johnson import Scaling
from stan_free_models.sampling import nuts

# Gamma shape and rate of each scale. The paper holds units about one standard deviation of the data apart.
PRIORS = {
    "paper": np.array([[10.0, 10, 1, 1, 1], [10, 10, 1, 1, 1]]),
    "smooth": np.ones((2, 5)),
}
SMALLEST_SCALE = 1e-4  # keeps the posterior proper for values that a spline meets exactly


def prefit_archetype(
    ages: Array, values: Array, basis: Basis, rng: np.random.Generator, draws: int
) -> tuple[Array, Array]:
    """The posterior mean and draws of a spline through the mean value at each age, by quadrature over its noise."""
    distinct, which = np.unique(ages, return_inverse=True)
    series, design = np.bincount(which, values) / np.bincount(which), basis(distinct)
    prior = np.zeros(design.shape[1])
    prior[0] = np.polyfit(distinct, series, 1)[1] if len(distinct) > 1 and not basis.walk else series.mean()
    # The paper fixes the weights' scale at 1. A walk's is Exponential(1), like the noise.
    amplitudes = np.geomspace(0.02, 8, 30) if basis.walk else np.ones(1)
    deviations = by_coefficient(np.column_stack([np.ones_like(amplitudes), amplitudes]), len(prior))
    noise = np.geomspace(1e-3, 10, 400)[:, None, None]
    precision = design.T @ design / noise[..., None] ** 2 + np.eye(len(prior)) / deviations[:, None] ** 2
    residual = series - design @ prior
    covariance, pull = np.linalg.inv(precision), design.T @ residual / noise**2
    shift = (covariance @ pull[..., None])[..., 0]
    misfit = ((residual - shift @ design.T) ** 2 / noise**2).sum(axis=2) + (shift**2 / deviations**2).sum(axis=2)
    log_chance = -(misfit + np.linalg.slogdet(precision)[1]) / 2 - np.log(deviations).sum(axis=1)
    log_chance += (1 - len(series)) * np.log(noise[..., 0]) - noise[..., 0] + np.log(amplitudes) - amplitudes
    chance, shift = special.softmax(log_chance.ravel()), shift.reshape(-1, len(prior))
    picks = rng.choice(len(chance), draws, p=chance)
    root = np.linalg.cholesky(precision.reshape(-1, len(prior), len(prior))[picks]).transpose(0, 2, 1)
    around = np.linalg.solve(root, rng.standard_normal((draws, len(prior), 1)))[..., 0]
    return prior + chance @ shift, prior + shift[picks] + around


def sufficient(panel: Panel, design: Array, residual: Array) -> dict[str, Array]:
    """The data of `normal_likelihood`."""
    grams = np.zeros((len(panel.group_of), design.shape[1], design.shape[1] + 1))
    np.add.at(grams, panel.unit, design[:, :, None] * np.column_stack([design, residual])[:, None])
    totals = np.array([len(residual), residual @ residual, panel.n_groups], float)
    return {"grams": grams, "group_of": panel.group_of.astype(np.int32), "totals": totals}


@cache
def scales_model() -> nuts.Compiled:
    import pymc as pm

    from stan_free_models.rates.normal_likelihood import log_marginal
    from stan_free_models.sampling.density_op import Density

    with pm.Model(check_bounds=False) as model:
        shape, rate = pm.Data("shape", np.ones(5)), pm.Data("rate", np.ones(5))
        data = (
            pm.Data("grams", np.ones((2, 2, 3))),
            pm.Data("group_of", np.zeros(2, np.int32)),
            pm.Data("totals", np.ones(3)),
        )
        log_scales = pm.Flat("log_scales", shape=5)
        pm.Potential("gamma_priors", (shape * log_scales - rate * pm.math.exp(log_scales)).sum())
        scales = pm.Deterministic("scales", SMALLEST_SCALE + pm.math.exp(log_scales))
        pm.Potential("values", Density(log_marginal)(scales, *data)[0])
    return nuts.compile_model(model, ["scales"])


def units_given(groups: Array, response: Array) -> Array:
    """The posterior mean of each unit's coefficients, from those of its group and the `response` of `eliminate`."""
    return groups + response[..., -1] - (response[..., :-1] @ groups[..., None])[..., 0]


def scatter(covariance: Array, rng: np.random.Generator, *draws: int) -> Array:
    """Normal around 0, for each of some matrices."""
    root = np.linalg.cholesky((covariance + covariance.swapaxes(-1, -2)) / 2)
    return (root @ rng.standard_normal((*draws, *covariance.shape[:-1], 1)))[..., 0]


def fit_normal(panel: Panel, basis: Basis, settings: RateSettings, rng: np.random.Generator) -> SplineFit:
    from stan_free_models.rates.normal_likelihood import eliminate

    basis = replace(basis, walk=settings.priors == "smooth")
    scaling = Scaling.fit(panel.value, settings.transform == "yeo-johnson")
    values, design = scaling.forward(panel.value), basis(panel.age)
    kept = len(thinned(np.empty((settings.chains, settings.samples))))
    centre, archetype = prefit_archetype(panel.age, values, basis, rng, kept)
    data = sufficient(panel, design, values - design @ centre)
    priors = dict(zip(("shape", "rate"), PRIORS[settings.priors], strict=True))
    starts = rng.uniform(-1.5, 0, (settings.chains, 5))
    trace = nuts.sample(
        scales_model(), data | priors, starts, rng, tune=settings.tune, draws=settings.samples, target_accept=0.93
    )

    scales = thinned(trace.values["scales"])
    groups, units = np.empty((kept, panel.n_groups, len(centre))), np.empty((kept, len(panel.group_of), len(centre)))
    for draw, own in enumerate(scales):
        _, _, group_mean, group_covariance, response, unit_covariance = eliminate(own, *data.values())
        groups[draw] = group_mean + scatter(group_covariance, rng)
        units[draw] = units_given(groups[draw, panel.group_of], response) + scatter(unit_covariance, rng)
    return SplineFit(basis, scaling, scales, archetype, centre + groups, centre + units, trace)

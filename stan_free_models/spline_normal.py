"""The paper's model, with normal errors. NUTS samples the five scales, and the weights follow exactly."""

from functools import cache

import numpy as np
from scipy import special

from stan_free_models import nuts
from stan_free_models.arrays import Array
from stan_free_models.rate_scaling import Scaling
from stan_free_models.rate_settings import RateSettings
from stan_free_models.spline import Basis, Panel, SplineFit, thinned

# Gamma shape and rate of each scale. The paper holds units about one standard deviation of the data apart.
PRIORS = {
    "paper": np.array([[10.0, 10, 1, 1, 1], [10, 10, 1, 1, 1]]),
    "learned": np.ones((2, 5)),
}
SMALLEST_SCALE = 1e-4  # keeps the posterior proper for values that a spline meets exactly


def prefit_archetype(
    ages: Array, values: Array, basis: Basis, rng: np.random.Generator, draws: int
) -> tuple[Array, Array]:
    """The posterior mean and draws of a spline through the mean value at each age, by quadrature over its noise."""
    distinct, which = np.unique(ages, return_inverse=True)
    series, design = np.bincount(which, values) / np.bincount(which), basis(distinct)
    prior = np.zeros(design.shape[1])
    prior[0] = np.polyfit(distinct, series, 1)[1] if len(distinct) > 1 else series[0]
    # Coefficients are Normal(prior, 1), so the design's singular vectors make them independent for every noise.
    left, singular, right = np.linalg.svd(design)
    residual, size = left.T @ (series - design @ prior), len(prior)
    noise = np.geomspace(1e-3, 10, 400)[:, None]
    variance = noise**2 + np.pad(singular, (0, len(series) - len(singular))) ** 2
    chance = special.softmax(
        -(np.log(variance) + residual**2 / variance).sum(axis=1) / 2 - noise[:, 0] + np.log(noise[:, 0])
    )
    stretch, seen = (np.pad(one[: len(singular)], (0, size - len(singular))) for one in (singular, residual))
    means, deviations = stretch * seen / (noise**2 + stretch**2), noise / np.hypot(noise, stretch)
    picks = rng.choice(len(chance), draws, p=chance)
    drawn = means[picks] + deviations[picks] * rng.standard_normal((draws, size))
    return prior + chance @ means @ right, prior + drawn @ right


def sufficient(panel: Panel, design: Array, residual: Array) -> dict[str, Array]:
    """The data of `spline_density`."""
    grams = np.zeros((len(panel.group_of), design.shape[1], design.shape[1] + 1))
    np.add.at(grams, panel.unit, design[:, :, None] * np.column_stack([design, residual])[:, None])
    totals = np.array([len(residual), residual @ residual, panel.n_groups], float)
    return {"grams": grams, "group_of": panel.group_of.astype(np.int32), "totals": totals}


@cache
def scales_model() -> nuts.Compiled:
    import pymc as pm

    from stan_free_models.density_op import Density
    from stan_free_models.spline_density import log_marginal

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


def fit_normal(panel: Panel, basis: Basis, settings: RateSettings, rng: np.random.Generator) -> SplineFit:
    from stan_free_models.spline_density import eliminate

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

    def scatter(covariance: Array) -> Array:
        root = np.linalg.cholesky((covariance + covariance.transpose(0, 2, 1)) / 2)
        return (root @ rng.standard_normal((*covariance.shape[:2], 1)))[..., 0]

    scales = thinned(trace.values["scales"])
    groups, units = np.empty((kept, panel.n_groups, len(centre))), np.empty((kept, len(panel.group_of), len(centre)))
    for draw, own in enumerate(scales):
        _, _, group_mean, group_covariance, response, unit_covariance = eliminate(own, *data.values())
        groups[draw] = group_mean + scatter(group_covariance)
        above = groups[draw, panel.group_of]
        units[draw] = (
            above + response[..., -1] - (response[..., :-1] @ above[..., None])[..., 0] + scatter(unit_covariance)
        )
    return SplineFit(basis, scaling, scales, archetype, centre + groups, centre + units, trace)

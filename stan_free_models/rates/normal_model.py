"""The paper's model, with normal errors. NUTS samples the five scales, and the coefficients follow exactly.

As in the paper, the archetype is fitted first, to the mean value at each age, and is then fixed at its posterior mean.
"""

from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from stan_free_models.arrays import Array
from stan_free_models.rates.linear_gaussian import (
    Sufficient,
    draw_centred_normal,
    sufficient_statistics,
    unit_means_given,
)
from stan_free_models.rates.settings import RateSettings
from stan_free_models.rates.spline import KEPT_DRAWS, SCALES, Basis, Panel, Scales, SplineFit, by_coefficient, thinned
from stan_free_models.rates.yeo_johnson import Scaling
from stan_free_models.sampling import nuts


class GammaPrior(NamedTuple):
    """The prior of one scale, whose mean is shape / rate."""

    shape: float
    rate: float


EXPONENTIAL = GammaPrior(shape=1.0, rate=1.0)

# The paper's prior for a unit's scales, which holds units about one standard deviation of the data apart.
NEAR_ONE = GammaPrior(shape=10.0, rate=10.0)

# For each choice of `RateSettings.priors`.
PRIORS = {
    "paper": Scales(
        unit_intercept=NEAR_ONE,
        unit_weights=NEAR_ONE,
        group_intercept=EXPONENTIAL,
        group_weights=EXPONENTIAL,
        noise=EXPONENTIAL,
    ),
    "smooth": Scales(**dict.fromkeys(SCALES, EXPONENTIAL)),
}

# Added to every scale, to keep the posterior proper for values that a spline meets exactly. A judgement.
SMALLEST_SCALE = 1e-4

# The archetype's quadrature runs over these scales of its noise, and of its weights if they take a random walk. Both
# are judgements: wide and fine enough for values with a standard deviation of 1.
NOISE_GRID = np.geomspace(1e-3, 10, 400)
WALK_SCALE_GRID = np.geomspace(0.02, 8, 30)

# Chains start with their log scales uniform in this range. A judgement: from a fifth of the data's spread to all of it.
START_LOG_SCALES = (-1.5, 0)

# NUTS's target rate of acceptance. A judgement: above the usual 0.8, for fewer divergences.
TARGET_ACCEPT = 0.93


class Prefit(NamedTuple):
    """The posterior of the archetype's coefficients."""

    mean: Array  # (coefficient,)
    draws: Array  # (draw, coefficient)


@dataclass(frozen=True)
class _GridPosterior:
    """A posterior of coefficients, as a mixture of one normal for each point of a grid of scales."""

    probability: Array  # (point,)
    mean: Array  # (point, coefficient)
    precision: Array  # (point, coefficient, coefficient)


def fit_normal(panel: Panel, basis: Basis, settings: RateSettings, rng: np.random.Generator) -> SplineFit:
    """Fit the hierarchical spline with normal errors to a panel's values, after scaling them.

    The archetype is fitted first and then fixed. NUTS samples the five scales with all other coefficients integrated
    out, and for each kept draw the groups' and units' coefficients are drawn from their exact normal posterior.
    """
    basis = replace(basis, walk=settings.priors == "smooth")
    scaling = Scaling.fit(panel.value, transform=settings.transform == "yeo-johnson")
    values = scaling.forward(panel.value)
    design = basis(panel.age)

    n_kept = min(KEPT_DRAWS, settings.chains * settings.samples)
    archetype = prefit_archetype(panel.age, values, basis, rng, n_kept)
    data = sufficient_statistics(panel, design, residual=values - design @ archetype.mean)
    trace = _sample_scales(data, settings, rng)
    scales = thinned(trace.values["scales"])
    group_deviations, unit_deviations = _draw_deviations(scales, data, panel, rng)
    return SplineFit(
        basis=basis,
        scaling=scaling,
        scales=scales,
        archetype=archetype.draws,
        groups=archetype.mean + group_deviations,
        units=archetype.mean + unit_deviations,
        trace=trace,
    )


def prefit_archetype(ages: Array, values: Array, basis: Basis, rng: np.random.Generator, draws: int) -> Prefit:
    """Fit one spline through the mean of the `values` at each age; return its coefficients' posterior mean and draws.

    It is a Bayesian linear regression whose scales are integrated out by quadrature. The weights' prior mean is 0.
    The intercept's is that of a straight line through the means, or their mean for a random walk or a single age.
    """
    distinct_ages, age_index = np.unique(ages, return_inverse=True)
    mean_by_age = np.bincount(age_index, values) / np.bincount(age_index)
    design = basis(distinct_ages)
    n_coefficients = design.shape[1]

    if basis.walk or len(distinct_ages) == 1:
        intercept = mean_by_age.mean()
    else:
        _slope, intercept = np.polyfit(distinct_ages, mean_by_age, 1)
    prior_mean = np.append(intercept, np.zeros(n_coefficients - 1))

    weights_scales = WALK_SCALE_GRID if basis.walk else np.ones(1)  # the paper fixes this scale at 1
    shift = _regress_on_grid(design, mean_by_age - design @ prior_mean, weights_scales)

    point = rng.choice(len(shift.probability), draws, p=shift.probability)
    # With the precision L L', solving L' x = z gives a standard normal z the covariance that is its inverse.
    upper_factor = np.linalg.cholesky(shift.precision[point]).transpose(0, 2, 1)
    scatter = np.linalg.solve(upper_factor, rng.standard_normal((draws, n_coefficients, 1)))[..., 0]
    return Prefit(mean=prior_mean + shift.probability @ shift.mean, draws=prior_mean + shift.mean[point] + scatter)


def _regress_on_grid(design: Array, residual: Array, weights_scales: Array) -> _GridPosterior:
    """Solve the Bayesian regression of `residual` on `design` for each pair from NOISE_GRID and `weights_scales`.

    The intercept's prior is Normal(0, 1), and each weight's Normal(0, weights' scale). A pair's probability is in
    proportion to its marginal likelihood times Exponential(1) priors on both scales, whose grids are geometric.
    """
    n_rows, n_coefficients = design.shape
    prior_scales = by_coefficient(np.ones_like(weights_scales), weights_scales, n_coefficients)

    # The first two axes of all that follows are the noise and the weights' scale.
    noise = NOISE_GRID[:, None]
    noise_variance = noise[..., None] ** 2
    prior_precision = np.eye(n_coefficients) / prior_scales[:, None] ** 2
    precision = design.T @ design / noise_variance[..., None] + prior_precision
    information = design.T @ residual / noise_variance
    mean = (np.linalg.inv(precision) @ information[..., None])[..., 0]

    misfit = ((residual - mean @ design.T) ** 2 / noise_variance).sum(axis=2)
    penalty = (mean**2 / prior_scales**2).sum(axis=2)
    _sign, log_determinant = np.linalg.slogdet(precision)
    log_probability = -(misfit + penalty + log_determinant) / 2 - np.log(prior_scales).sum(axis=1)
    # The likelihood's noise ** -n_rows; and for each scale its prior, exp(-scale), times its cell's width, ~ scale.
    log_probability += (1 - n_rows) * np.log(noise) - noise + np.log(weights_scales) - weights_scales
    return _GridPosterior(
        probability=special.softmax(log_probability.ravel()),
        mean=mean.reshape(-1, n_coefficients),
        precision=precision.reshape(-1, n_coefficients, n_coefficients),
    )


@cache
def scales_model() -> nuts.Compiled:
    """Build and compile, once, the PyMC model of the five scales: gamma priors times their marginal likelihood.

    Its data are the priors' `shape` and `rate` and the fields of `Sufficient`. The arrays here only give their types.
    """
    import pymc as pm

    from stan_free_models.rates.normal_likelihood import log_marginal
    from stan_free_models.sampling.density_op import Density

    with pm.Model(check_bounds=False) as model:
        shape = pm.Data("shape", np.ones(len(SCALES)))
        rate = pm.Data("rate", np.ones(len(SCALES)))
        data = Sufficient(
            gram=pm.Data("gram", np.ones((2, 2, 2))),
            moment=pm.Data("moment", np.ones((2, 2))),
            group_of=pm.Data("group_of", np.zeros(2, np.int32)),
            totals=pm.Data("totals", np.ones(3)),
        )
        log_scales = pm.Flat("log_scales", shape=len(SCALES))
        # The log density of the logarithm of a gamma variable, up to a constant.
        pm.Potential("gamma_priors", (shape * log_scales - rate * pm.math.exp(log_scales)).sum())
        scales = pm.Deterministic("scales", SMALLEST_SCALE + pm.math.exp(log_scales))
        log_likelihood_and_gradient = Density(log_marginal)(scales, *data)
        pm.Potential("values", log_likelihood_and_gradient[0])
    return nuts.compile_model(model, ["scales"], "the failure rates")


def _sample_scales(data: Sufficient, settings: RateSettings, rng: np.random.Generator) -> nuts.Trace:
    """Sample the posterior of the five scales with NUTS, under the gamma priors that the settings choose."""
    priors = PRIORS[settings.priors]
    model_data = data._asdict() | {
        "shape": np.array([prior.shape for prior in priors]),
        "rate": np.array([prior.rate for prior in priors]),
    }
    starts = rng.uniform(*START_LOG_SCALES, (settings.chains, len(SCALES)))
    return nuts.sample(
        scales_model(), model_data, starts, rng, tune=settings.tune, draws=settings.samples, target_accept=TARGET_ACCEPT
    )


def _draw_deviations(scales: Array, data: Sufficient, panel: Panel, rng: np.random.Generator) -> tuple[Array, Array]:
    """Draw how far the groups' and the units' coefficients lie from the archetype's, once for each draw of `scales`.

    The groups come from their exact normal posterior, and then the units from theirs given the groups. The results
    have the shapes (draw, group, coefficient) and (draw, unit, coefficient).
    """
    from stan_free_models.rates.normal_likelihood import eliminate

    n_coefficients = data.moment.shape[1]
    groups = np.empty((len(scales), panel.n_groups, n_coefficients))
    units = np.empty((len(scales), panel.n_units, n_coefficients))
    for draw, scales_of_draw in enumerate(scales):
        posterior = eliminate(scales_of_draw, *data)
        groups[draw] = posterior.groups.mean + draw_centred_normal(posterior.groups.covariance, rng)
        unit_means = unit_means_given(groups[draw, panel.group_of], posterior.units)
        units[draw] = unit_means + draw_centred_normal(posterior.units.covariance, rng)
    return groups, units

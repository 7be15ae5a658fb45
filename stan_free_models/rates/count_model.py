"""The three layers for counts with exposure: a negative binomial whose log rate is the spline.

The model is not centred: NUTS samples the five scales, and standard normals `z` with a row for the archetype, then one
for each group, and then one for each unit.
"""

from functools import cache
from typing import Any

import numpy as np
from scipy import linalg

from stan_free_models.arrays import Array
from stan_free_models.rates.settings import RateSettings
from stan_free_models.rates.spline import SCALES, Basis, Panel, Scales, SplineFit, random_walk, thinned
from stan_free_models.sampling import nuts

# The scale of the half-normal prior on each of the five scales, which act on the log rate. A judgement.
SCALE_PRIOR = 0.5

# Prior standard deviations of the archetype's log rate: of its intercept around the pooled rate, and of its change
# from the first age to the last. Both are judgements, and loose.
ARCHETYPE_INTERCEPT_PRIOR = 1.5
ARCHETYPE_WALK_PRIOR = 2.5

# Added to the noise, so that the negative binomial stays finite. It is then as good as a Poisson.
SMALLEST_NOISE = 1e-3

# Chains start uniformly within these ranges. Judgements: small scales, and curves near the pooled rate.
START_LOG_SCALES = (-2.5, -1)
START_Z = (-0.5, 0.5)

# NUTS's target rate of acceptance and deepest tree. Judgements: few divergences, and a bound on the time of a draw.
TARGET_ACCEPT = 0.9
MAX_TREE_DEPTH = 8

# The rows of `z`. The units' follow the groups'.
ARCHETYPE_ROW = 0
FIRST_GROUP_ROW = 1


def fit_count(panel: Panel, basis: Basis, settings: RateSettings, rng: np.random.Generator) -> SplineFit:
    """Fit the hierarchical spline to counts with exposure, by NUTS on all parameters of the negative binomial model.

    The fit's coefficients are those of the log rate of failures for an exposure of 1.
    """
    design = basis(panel.age)
    n_coefficients = design.shape[1]
    prior_factor = archetype_prior_factor(n_coefficients)
    pooled_log_rate = np.log((panel.value.sum() + 0.5) / panel.exposure.sum())  # finite even with no failure
    first_unit_row = FIRST_GROUP_ROW + panel.n_groups
    n_normals = (first_unit_row + panel.n_units) * n_coefficients
    data = {
        "design": design,
        "archetype_design": design @ prior_factor,
        "offset": pooled_log_rate + np.log(panel.exposure),
        "count": panel.value.astype(float),
        "group_row": (FIRST_GROUP_ROW + panel.group_of[panel.unit]).astype(np.int32),
        "unit_row": (first_unit_row + panel.unit).astype(np.int32),
        "n_normals": np.array(n_normals, np.int32),
    }
    sampled = _sample(data, n_normals, settings, rng)

    # Convergence is judged on the scales and the archetype, so these keep their chains.
    z_by_chain = sampled.values["z"].reshape(settings.chains, settings.samples, -1, n_coefficients)
    scales_by_chain = sampled.values["scales"].copy()
    scales_by_chain[..., SCALES.index("noise")] += SMALLEST_NOISE
    prior_mean = np.append(pooled_log_rate, np.zeros(n_coefficients - 1))
    archetype_by_chain = z_by_chain[:, :, ARCHETYPE_ROW] @ prior_factor.T + prior_mean
    trace = nuts.Trace({"scales": scales_by_chain, "archetype": archetype_by_chain}, sampled.diverging, sampled.energy)

    z = thinned(z_by_chain)
    scales = thinned(scales_by_chain)
    archetype = thinned(archetype_by_chain)
    layer_scales = Scales.of(scales[:, None])  # with an axis for the groups or the units
    group_deviations = layer_scales.of_group_coefficients(n_coefficients) * z[:, FIRST_GROUP_ROW:first_unit_row]
    unit_deviations = layer_scales.of_unit_coefficients(n_coefficients) * z[:, first_unit_row:]
    groups = archetype[:, None] + group_deviations
    units = groups[:, panel.group_of] + unit_deviations
    return SplineFit(basis, scaling=None, scales=scales, archetype=archetype, groups=groups, units=units, trace=trace)


def archetype_prior_factor(n_coefficients: int) -> Array:
    """Build the square matrix that turns standard normals into a draw from the prior of the archetype's coefficients.

    The intercept is loose, and the weights take a random walk. So the curve stays level at ages without data, where
    independent weights would return it to the average.
    """
    n_weights = n_coefficients - 1
    return linalg.block_diag(ARCHETYPE_INTERCEPT_PRIOR, ARCHETYPE_WALK_PRIOR * random_walk(n_weights))


@cache
def count_model() -> nuts.Compiled:
    """Build and compile, once, the PyMC model of negative binomial counts, for any number of rows, groups and units.

    A count's log mean is its offset, plus the archetype's curve, plus the deviations of its group and of its unit.
    `fit_count` makes the data, and the arrays here only give their types.
    """
    import pymc as pm

    with pm.Model(check_bounds=False) as model:
        design = pm.Data("design", np.ones((2, 2)))
        archetype_design = pm.Data("archetype_design", np.ones((2, 2)))
        offset = pm.Data("offset", np.ones(2))
        count = pm.Data("count", np.ones(2))
        group_row = pm.Data("group_row", np.ones(2, np.int32))
        unit_row = pm.Data("unit_row", np.ones(2, np.int32))

        scales = Scales.of(pm.HalfNormal("scales", SCALE_PRIOR, shape=len(SCALES)))
        flat_z = pm.Normal("z", shape=pm.Data("n_normals", np.int32(4)))
        z = flat_z.reshape((-1, design.shape[1]))

        log_mean = (
            offset
            + (archetype_design * z[ARCHETYPE_ROW]).sum(axis=1)
            + _layer_deviation(z[unit_row], design, scales.unit_intercept, scales.unit_weights)
            + _layer_deviation(z[group_row], design, scales.group_intercept, scales.group_weights)
        )
        gamma_shape = (scales.noise + SMALLEST_NOISE) ** -2
        pm.Potential("counts", _negative_binomial_logp(count, log_mean, gamma_shape).sum())
    return nuts.compile_model(model, ["scales", "z"], "the failure counts")


def _layer_deviation(z: Any, design: Any, intercept_scale: Any, weights_scale: Any) -> Any:
    """Express in PyTensor what one layer, that of the groups or the units, adds to each row's log rate; shape (row,).

    `z` holds the standard normals of each row's group or unit. It and `design` have the shape (row, coefficient).
    """
    terms = z * design
    intercept_term, weight_terms = terms[:, 0], terms[:, 1:]
    return intercept_scale * intercept_term + weights_scale * weight_terms.sum(axis=1)


def _negative_binomial_logp(count: Any, log_mean: Any, shape: Any) -> Any:
    """Express in PyTensor the negative binomial log probability of each `count`, without the constant -log(count!).

    The variance is mean + mean ** 2 / `shape`. Log odds keep it finite for any `log_mean`.
    """
    import pytensor.tensor as pt

    log_odds = log_mean - pt.log(shape)
    return pt.gammaln(count + shape) - pt.gammaln(shape) + count * log_odds - (count + shape) * pt.softplus(log_odds)


def _sample(data: dict[str, Array], n_normals: int, settings: RateSettings, rng: np.random.Generator) -> nuts.Trace:
    """Sample the count model's five scales and its `n_normals` standard normals with NUTS, from random starts."""
    start_log_scales = rng.uniform(*START_LOG_SCALES, (settings.chains, len(SCALES)))
    start_z = rng.uniform(*START_Z, (settings.chains, n_normals))
    return nuts.sample(
        count_model(),
        data,
        np.hstack([start_log_scales, start_z]),
        rng,
        tune=settings.tune,
        draws=settings.samples,
        target_accept=TARGET_ACCEPT,
        maxdepth=MAX_TREE_DEPTH,
    )

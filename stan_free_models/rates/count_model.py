"""The three layers for counts with exposure: a negative binomial whose log rate is the spline."""

from functools import cache
from typing import Any

import numpy as np
from scipy import linalg

from stan_free_models.arrays import Array
from stan_free_models.rates.settings import RateSettings
from stan_free_models.rates.spline import Basis, Panel, SplineFit, by_coefficient, random_walk, thinned
from stan_free_models.sampling import nuts

SCALE_PRIOR = 0.5  # of the half-normal prior on each of the five scales
SMALLEST_NOISE = 1e-3  # as good as a Poisson


@cache
def count_model() -> nuts.Compiled:
    """For any number of units. The standard normals come as rows: the archetype, the groups, the units."""
    import pymc as pm
    import pytensor.tensor as pt

    with pm.Model(check_bounds=False) as model:
        design, prior_design = pm.Data("design", np.ones((2, 2))), pm.Data("prior_design", np.ones((2, 2)))
        offset, count = pm.Data("offset", np.ones(2)), pm.Data("count", np.ones(2))
        group, unit = pm.Data("group", np.ones(2, np.int32)), pm.Data("unit", np.ones(2, np.int32))
        scales = pm.HalfNormal("scales", SCALE_PRIOR, shape=5)
        flat = pm.Normal("z", shape=pm.Data("size", np.int32(4)))
        z = flat.reshape((-1, design.shape[1]))

        def layer(rows: Any, intercept: Any, weights: Any) -> Any:
            own = z[rows] * design
            return intercept * own[:, 0] + weights * own[:, 1:].sum(axis=1)

        log_mean = (
            offset
            + (prior_design * z[0]).sum(axis=1)
            + layer(unit, scales[0], scales[1])
            + layer(group, scales[2], scales[3])
        )
        size = (scales[4] + SMALLEST_NOISE) ** -2
        log_odds = log_mean - pt.log(size)
        terms = pt.gammaln(count + size) - pt.gammaln(size) + count * log_odds - (count + size) * pt.softplus(log_odds)
        pm.Potential("counts", terms.sum())
    return nuts.compile_model(model, ["scales", "z"])


def archetype_prior(size: int) -> Array:
    """From standard normals to coefficients: a loose intercept, and weights that take a random walk.

    So the curve stays level at ages without data, where independent weights would return it to the average.
    """
    return linalg.block_diag(1.5, 2.5 * random_walk(size - 1))


def fit_count(panel: Panel, basis: Basis, settings: RateSettings, rng: np.random.Generator) -> SplineFit:
    design, groups = basis(panel.age), panel.n_groups
    size, prior = design.shape[1], archetype_prior(design.shape[1])
    level = np.log((panel.value.sum() + 0.5) / panel.exposure.sum())
    n = (1 + groups + len(panel.group_of)) * size
    data = {
        "design": design,
        "prior_design": design @ prior,
        "offset": level + np.log(panel.exposure),
        "count": panel.value.astype(float),
        "group": (1 + panel.group_of[panel.unit]).astype(np.int32),
        "unit": (1 + groups + panel.unit).astype(np.int32),
        "size": np.array(n, np.int32),
    }
    starts = np.hstack([rng.uniform(-2.5, -1, (settings.chains, 5)), rng.uniform(-0.5, 0.5, (settings.chains, n))])
    trace = nuts.sample(
        count_model(), data, starts, rng, tune=settings.tune, draws=settings.samples, target_accept=0.9, maxdepth=8
    )

    z = trace.values["z"].reshape(settings.chains, settings.samples, -1, size)
    scales = trace.values["scales"] + np.eye(5)[4] * SMALLEST_NOISE
    archetype = z[:, :, 0] @ prior.T + level * np.eye(size)[0]
    trace = nuts.Trace({"scales": scales, "archetype": archetype}, trace.diverging, trace.energy)
    z, scales, archetype = thinned(z), thinned(scales), thinned(archetype)
    by_group = archetype[:, None] + by_coefficient(scales[:, None, 2:4], size) * z[:, 1 : 1 + groups]
    by_unit = by_group[:, panel.group_of] + by_coefficient(scales[:, None, :2], size) * z[:, 1 + groups :]
    return SplineFit(basis, None, scales, archetype, by_group, by_unit, trace)

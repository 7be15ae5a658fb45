"""Two rivals of the normal spline, which do not take their archetype from the mean at each age.

Both are linear and Gaussian given their scales, which are set to the mode of their logarithms' posterior.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from stan_free_models.arrays import Array
from stan_free_models.rates.normal_model import SMALLEST_SCALE, scatter, sufficient, units_given
from stan_free_models.rates.spline import Panel, SplineFit, by_coefficient

# Which scales are free: those of SCALES, and last that of the archetype's weights.
RIVALS = {
    "joint": np.array([1, 1, 1, 1, 1, 1], bool),  # the archetype is fitted together with the groups
    "levels": np.array([1, 1, 1, 0, 1, 0], bool),  # nested means, around which each unit's level wanders
}


@dataclass(frozen=True)
class Layers:
    """The posterior of all three layers' coefficients, each given the layer above."""

    log_evidence: float  # up to a constant
    archetype: Array
    archetype_covariance: Array
    group_mean: Array  # (group, coefficient), if the archetype were 0
    following: Array  # (group, coefficient, coefficient): how a group moves with the archetype
    group_covariance: Array
    response: Array  # this and the next as in `normal_likelihood.eliminate`
    unit_covariance: Array

    @classmethod
    def of(cls, data: dict[str, Array], scales: Array, archetype_scales: Array) -> "Layers":
        """`data` is from `sufficient`. The archetype has a scale for its intercept, and one for its weights."""
        from stan_free_models.rates.normal_likelihood import eliminate

        log_determinant, squares, mean, covariance, *units = eliminate(scales, *data.values())
        precision, prior = (by_coefficient(one, mean.shape[1]) ** -2 for one in (scales[2:4], archetype_scales))
        following, pull = covariance * precision, precision * mean.sum(axis=0)
        information = np.diag(prior + len(mean) * precision) - precision[:, None] * following.sum(axis=0)
        centre = np.linalg.solve(information, pull)
        log_determinant += np.linalg.slogdet(information / prior)[1]
        evidence = (centre @ pull - squares - log_determinant) / 2
        return cls(evidence, centre, np.linalg.inv(information), mean, following, covariance, *units)

    def unit_means(self, group_of: Array) -> Array:
        return units_given((self.group_mean + self.following @ self.archetype)[group_of], self.response)


@dataclass(frozen=True)
class Rival:
    fit: SplineFit
    archetype_scales: Array


def fit_rival(name: str, panel: Panel, spline: SplineFit, rng: np.random.Generator) -> Rival:
    """On the spline's scaling, with as many draws. Every scale has an Exponential(1) prior."""
    assert spline.scaling
    # Weights that take a random walk can be closer together than independent ones, without making a curve wiggle.
    basis, free = replace(spline.basis, knots=min(2 * spline.basis.knots, 30), walk=True), RIVALS[name]
    data = sufficient(panel, basis(panel.age), spline.scaling.forward(panel.value))

    def all_scales(logs: Array) -> tuple[Array, Array]:
        scales = np.full(len(free), SMALLEST_SCALE)
        scales[free] += np.exp(logs)
        return scales[:5], np.array([1, scales[5]])

    def loss(logs: Array) -> float:
        return float((np.exp(logs) - logs).sum() - Layers.of(data, *all_scales(logs)).log_evidence)

    start, bounds = np.full(free.sum(), -1.0), [(-6, 4)] * free.sum()
    scales, above = all_scales(optimize.minimize(loss, start, bounds=bounds, options={"eps": 1e-5}, tol=1e-7).x)
    layers, draws = Layers.of(data, scales, above), len(spline.scales)
    archetype = layers.archetype + scatter(layers.archetype_covariance, rng, draws)
    groups = layers.group_mean + np.einsum("gij,dj->dgi", layers.following, archetype)
    groups += scatter(layers.group_covariance, rng, draws)
    units = units_given(groups[:, panel.group_of], layers.response) + scatter(layers.unit_covariance, rng, draws)
    own = {"scales": np.tile(scales, (draws, 1)), "archetype": archetype, "groups": groups, "units": units}
    return Rival(replace(spline, basis=basis, **own), above)

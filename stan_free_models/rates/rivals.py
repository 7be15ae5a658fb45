"""Two rivals of the normal spline, which do not take their archetype from the mean at each age.

Both are linear and Gaussian given their scales, which are set to the mode of their logarithms' posterior.
"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import optimize

from stan_free_models.arrays import Array
from stan_free_models.rates.linear_gaussian import (
    Sufficient,
    draw_centred_normal,
    sufficient_statistics,
    unit_means_given,
)
from stan_free_models.rates.normal_model import SMALLEST_SCALE
from stan_free_models.rates.settings import MAX_KNOTS
from stan_free_models.rates.spline import SCALES, Panel, Scales, SplineFit, by_coefficient

if TYPE_CHECKING:
    from stan_free_models.rates.normal_likelihood import UnitPosterior

# The scales that each rival fits. Its others are as good as 0.
RIVALS = {
    # The archetype is fitted together with the groups.
    "joint": (*SCALES, "archetype_weights"),
    # Nested means, around which each unit's level wanders.
    "levels": ("unit_intercept", "unit_weights", "group_intercept", "noise"),
}

# The search for each log scale starts here, and stays within these bounds. Judgements, for values of variance 1.
START_LOG_SCALE = -1.0
LOG_SCALE_BOUNDS = (-6, 4)


class ArchetypeScales(NamedTuple):
    """The prior standard deviations of the archetype's coefficients around 0."""

    intercept: float
    weights: float


@dataclass(frozen=True)
class Layers:
    """The normal posterior of all three layers' coefficients for fixed scales, each layer given the one above."""

    log_evidence: float  # the marginal log-likelihood of the scales, up to a constant
    archetype_mean: Array  # (coefficient,)
    archetype_covariance: Array  # (coefficient, coefficient)
    group_mean: Array  # (group, coefficient), if the archetype were 0
    group_following: Array  # (group, coefficient, coefficient): how a group's mean moves with the archetype
    group_covariance: Array  # (group, coefficient, coefficient)
    units: "UnitPosterior"

    @classmethod
    def of(cls, data: Sufficient, scales: Array, archetype_scales: ArchetypeScales) -> "Layers":
        """Solve the three-layer model exactly, for five `scales` ordered as in `Scales` and the archetype's two.

        `eliminate` integrates out the units and groups as if the archetype were 0. One more step of the same Gaussian
        elimination then integrates out the archetype.
        """
        from stan_free_models.rates.normal_likelihood import eliminate

        eliminated = eliminate(scales, *data)
        groups = eliminated.groups
        n_groups, n_coefficients = groups.mean.shape
        group_prior_precision = Scales(*scales).of_group_coefficients(n_coefficients) ** -2
        archetype_prior_precision = by_coefficient(*archetype_scales, n_coefficients) ** -2
        following = groups.covariance * group_prior_precision

        # A group tells of the archetype only as far as it does not merely follow it.
        precision_if_groups_known = np.diag(archetype_prior_precision + n_groups * group_prior_precision)
        precision = precision_if_groups_known - group_prior_precision[:, None] * following.sum(axis=0)
        information = group_prior_precision * groups.mean.sum(axis=0)
        archetype_mean = np.linalg.solve(precision, information)

        _sign, log_precision_gain = np.linalg.slogdet(precision / archetype_prior_precision)
        log_determinant = eliminated.log_determinant + log_precision_gain
        return cls(
            log_evidence=(archetype_mean @ information - eliminated.squares - log_determinant) / 2,
            archetype_mean=archetype_mean,
            archetype_covariance=np.linalg.inv(precision),
            group_mean=groups.mean,
            group_following=following,
            group_covariance=groups.covariance,
            units=eliminated.units,
        )

    def unit_means(self, group_of: Array) -> Array:
        """Compute the posterior mean of each unit's coefficients, from the layers above; shape (unit, coefficient)."""
        group_means = self.group_mean + self.group_following @ self.archetype_mean
        return unit_means_given(group_means[group_of], self.units)


@dataclass(frozen=True)
class Rival:
    """A fitted rival. Its scales are the same in every draw."""

    fit: SplineFit
    archetype_scales: ArchetypeScales


def fit_rival(name: str, panel: Panel, spline: SplineFit, rng: np.random.Generator) -> Rival:
    """Fit the rival of this `name` to the panel, on the scaling of the fitted `spline` and with as many draws.

    Its scales are fixed at their posterior mode. Given those, the archetype, then the groups and then the units are
    drawn from their exact normal posterior.
    """
    assert spline.scaling
    # Weights that take a random walk can be closer together than independent ones, without making a curve wiggle.
    basis = replace(spline.basis, knots=min(2 * spline.basis.knots, MAX_KNOTS), walk=True)
    data = sufficient_statistics(panel, basis(panel.age), spline.scaling.forward(panel.value))
    scales, archetype_scales = _most_probable_scales(RIVALS[name], data)
    layers = Layers.of(data, scales, archetype_scales)

    n_draws = len(spline.scales)
    archetype = layers.archetype_mean + draw_centred_normal(layers.archetype_covariance, rng, n_draws)
    groups = layers.group_mean + np.einsum("gij,dj->dgi", layers.group_following, archetype)
    groups += draw_centred_normal(layers.group_covariance, rng, n_draws)
    unit_means = unit_means_given(groups[:, panel.group_of], layers.units)
    units = unit_means + draw_centred_normal(layers.units.covariance, rng, n_draws)
    scale_draws = np.tile(scales, (n_draws, 1))
    fit = replace(spline, basis=basis, scales=scale_draws, archetype=archetype, groups=groups, units=units)
    return Rival(fit, archetype_scales)


def _most_probable_scales(free: tuple[str, ...], data: Sufficient) -> tuple[Array, ArchetypeScales]:
    """Find the posterior mode of the logs of the scales named in `free`, each with an Exponential(1) prior.

    Returns all five scales, ordered as in `Scales`, and the archetype's.
    """

    def negative_log_posterior(log_scales: Array) -> float:
        """Compute minus the log posterior density of the free `log_scales`, up to a constant."""
        log_prior = (log_scales - np.exp(log_scales)).sum()  # of the logs of Exponential(1) variables
        log_evidence = Layers.of(data, *_all_scales(free, log_scales)).log_evidence
        return float(-log_prior - log_evidence)

    mode = optimize.minimize(
        negative_log_posterior,
        np.full(len(free), START_LOG_SCALE),
        bounds=[LOG_SCALE_BOUNDS] * len(free),
        options={"eps": 1e-5},  # the step of the finite differences
        tol=1e-7,
    )
    return _all_scales(free, mode.x)


def _all_scales(free: tuple[str, ...], log_scales: Array) -> tuple[Array, ArchetypeScales]:
    """Fill in the five scales and the archetype's, from the `log_scales` of those that are named in `free`.

    The others are SMALLEST_SCALE, but for that of the archetype's intercept, which is always 1.
    """
    by_name = dict(zip(free, SMALLEST_SCALE + np.exp(log_scales), strict=True))
    scales = np.array([by_name.get(name, SMALLEST_SCALE) for name in SCALES])
    return scales, ArchetypeScales(intercept=1.0, weights=by_name.get("archetype_weights", SMALLEST_SCALE))

"""The lifetime distribution, a mixture of Weibulls, and its failure modes and B10 life.

A component's cumulative hazard is H(x) = (x / scale) ** shape. The mixture's survival is S(x) = sum(weight * exp(-H)).
"""

from dataclasses import dataclass

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.sampling.diagnostics import Diagnostics

# A cumulative hazard of e^300 is as good as infinite, and its sums and gradients are still finite.
MAX_LOG_HAZARD = 300.0

# The draws that a fitted lifetime keeps. A judgement.
POSTERIOR_DRAWS = 2000

# A main population, and up to two weak ones. A judgement.
MAX_COMPONENTS = 3

# By definition, this share of the parts outlives the B10 life.
B10_SURVIVAL = 0.9
LOG_B10_HAZARD = float(np.log(-np.log(B10_SURVIVAL)))

# Stands for a mileage of 0, whose logarithm is not finite.
TINY_MILEAGE = 1e-300

# Below a cumulative hazard H of e^-50, exp(-H) rounds to 1. At H = 690 it is 2e-300, close to underflowing.
MIN_LOG_HAZARD = -50
UNDERFLOW_LOG_HAZARD = np.log(690)

# A survival above this is too large for that clipping at 2e-300 to show in any of its digits.
MIN_ACCURATE_SURVIVAL = 1e-280

# Below this cumulative hazard, survival is 1 to twelve digits.
NEGLIGIBLE_HAZARD = 1e-12

# The B10 life is sought between e^-10 and e^40, which holds any life in any unit.
LOG_B10_BRACKET = (-10.0, 40.0)

# Halving that bracket so often leaves a relative error of 50 / 2^24, which is 3e-6.
B10_BISECTIONS = 24


@dataclass(frozen=True)
class WeibullMixture:
    """Draws of a mixture of Weibulls, each array of shape (draw, component).

    A draw with fewer components than the others has weights of 0.
    """

    weight: Array
    shape: Array
    scale: Array

    def __len__(self) -> int:
        """Give the number of draws."""
        return len(self.weight)

    def __getitem__(self, draws: slice | Array) -> "WeibullMixture":
        """Select some of the draws, with all their components."""
        return WeibullMixture(self.weight[draws], self.shape[draws], self.scale[draws])

    def log_survival(self, mileage: Array) -> Array:
        """Compute the log of the chance that a new part outlasts each `mileage`; shape (draw, *mileage.shape).

        That is log(sum(weight * exp(-(mileage / scale) ** shape))), and it stays finite far beyond the scale, where
        the survival itself underflows.
        """
        log_mileage = np.log(np.maximum(np.ravel(mileage), TINY_MILEAGE))
        survival = np.zeros((len(self), len(log_mileage)))
        for weight, shape, scale in zip(self.weight.T, self.shape.T, self.scale.T, strict=True):
            draws = slice(None) if weight.all() else np.flatnonzero(weight)  # those that have this component
            # For speed, each of these steps overwrites the array of the one before.
            buffer = shape[draws, None] * (log_mileage - np.log(scale[draws, None]))
            log_hazard = np.clip(buffer, MIN_LOG_HAZARD, UNDERFLOW_LOG_HAZARD, out=buffer)
            cumulative_hazard = np.exp(log_hazard, out=buffer)
            component_log_survival = np.negative(cumulative_hazard, out=buffer)
            component_survival = np.exp(component_log_survival, out=buffer)
            survival[draws] += weight[draws, None] * component_survival
        log_survival = np.log(np.minimum(survival, 1))

        if survival.size and survival.min() < MIN_ACCURATE_SURVIVAL:
            draw, point = np.nonzero(survival < MIN_ACCURATE_SURVIVAL)
            log_survival[draw, point] = self[draw]._log_survival_in_far_tail(log_mileage[point])
        return log_survival.reshape(len(self), *np.shape(mileage))

    def _log_survival_in_far_tail(self, log_mileage: Array) -> Array:
        """Approximate each draw's log survival at a mileage of its own by its largest term, max(log(weight) - H).

        Far beyond the scales, one component outlasts the others by many orders of magnitude. H is a component's
        cumulative hazard. `log_mileage` and the result have shape (draw,).
        """
        log_hazard = self.shape * (log_mileage[:, None] - np.log(self.scale))
        cumulative_hazard = np.exp(np.minimum(log_hazard, MAX_LOG_HAZARD))
        with np.errstate(divide="ignore"):  # an absent component has a weight of 0
            log_terms = np.log(self.weight) - cumulative_hazard
        return log_terms.max(axis=1)

    def typical_draws(self, mileage: float, n: int) -> "WeibullMixture":
        """Pick at most `n` draws at evenly spaced quantiles of their survival at `mileage`, the lowest first."""
        log_survival = self.log_survival(np.array([mileage])).ravel()
        by_survival = np.argsort(log_survival, kind="stable")
        n = min(n, len(self))
        middle_ranks = ((np.arange(n) + 0.5) * len(self) / n).astype(int)
        return self[by_survival[middle_ranks]]


@dataclass(frozen=True)
class Mode:
    """A failure mode: the draws of one component of the mixture, each array of shape (draw,)."""

    share: Array
    shape: Array
    b10_life: Array

    @property
    def kind(self) -> str:
        """The mode's kind by the 90% interval of its shape: "early" below 1, "wear-out" above 1, and else "chance"."""
        low, high = np.quantile(self.shape, [0.05, 0.95])
        if high < 1:
            return "early"
        if low > 1:
            return "wear-out"
        return "chance"


def failure_modes(mixture: WeibullMixture) -> list[Mode]:
    """Split the mixture into its failure modes, using the draws that have the most probable number of components.

    Components have no fixed labels, so each draw's are sorted: the one with the largest share first, and the others
    from the shortest B10 life up.
    """
    n_components = (mixture.weight > 0).sum(axis=1)
    n_modes = int(np.bincount(n_components).argmax())
    draws = mixture[n_components == n_modes]
    b10_lives = draws.scale * np.exp(LOG_B10_HAZARD / draws.shape)

    is_largest = draws.weight == draws.weight.max(axis=1, keepdims=True)
    sort_key = np.where(draws.weight > 0, b10_lives, np.inf)  # absent components go last
    sort_key = np.where(is_largest, -1, sort_key)
    order = sort_key.argsort(axis=1)[:, :n_modes]

    shares = np.take_along_axis(draws.weight, order, axis=1)
    shapes = np.take_along_axis(draws.shape, order, axis=1)
    b10_lives = np.take_along_axis(b10_lives, order, axis=1)
    return [Mode(share=shares[:, mode], shape=shapes[:, mode], b10_life=b10_lives[:, mode]) for mode in range(n_modes)]


def b10_life(mixture: WeibullMixture, rival: WeibullMixture | None = None) -> Array:
    """Find each draw's B10 life, the mileage by which 10% of all parts have failed; shape (draw,).

    A `rival` is a competing risk with as many draws, so that a part's survival is the product of the two. The root
    of survival = 0.9 is found by bisection on the log of the mileage.
    """
    causes = (mixture, rival) if rival else (mixture,)
    log_low, log_high = (np.full(len(mixture), bound) for bound in LOG_B10_BRACKET)
    for _ in range(B10_BISECTIONS):
        log_middle = (log_low + log_high) / 2
        survival = np.ones(len(mixture))
        for cause in causes:
            log_hazard = cause.shape * (log_middle[:, None] - np.log(cause.scale))
            cumulative_hazard = np.exp(np.minimum(log_hazard, 10))  # at e^10 the survival is already 0
            survival *= (cause.weight * np.exp(-cumulative_hazard)).sum(axis=1)
        is_beyond_b10 = survival < B10_SURVIVAL
        log_low = np.where(is_beyond_b10, log_low, log_middle)
        log_high = np.where(is_beyond_b10, log_middle, log_high)
    return np.exp(log_low)


@dataclass(frozen=True)
class LifetimeFit:
    """The posterior of a part's lifetime by mileage, and how well it was sampled."""

    mixture: WeibullMixture  # draw d goes with fleet draw d modulo their number
    diagnostics: Diagnostics
    component_probability: dict[int, float]  # of each number of components

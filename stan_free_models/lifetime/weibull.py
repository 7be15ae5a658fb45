"""The lifetime distribution, a mixture of Weibulls, and its failure modes and B10 life."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from stan_free_models.arrays import Array
from stan_free_models.sampling.diagnostics import Diagnostics

# A cumulative hazard of e^300 is as good as infinite, and its sums and gradients are still finite.
MAX_LOG_HAZARD = 300.0
POSTERIOR_DRAWS = 2000
MAX_COMPONENTS = 3
LOG_B10_HAZARD = float(np.log(-np.log(0.9)))


@dataclass(frozen=True)
class WeibullMixture:
    """Draws of shape (draw, component). A draw with fewer components than the others has weights of 0."""

    weight: Array
    shape: Array
    scale: Array

    def __len__(self) -> int:
        return len(self.weight)

    def __getitem__(self, draws: slice | Array) -> "WeibullMixture":
        return WeibullMixture(self.weight[draws], self.shape[draws], self.scale[draws])

    def log_survival(self, mileage: Array) -> Array:
        """Shape (draw, *mileage.shape). In logs, because survival underflows far beyond the scale."""
        log_mileage = np.log(np.maximum(np.ravel(mileage), 1e-300))
        survival = np.zeros((len(self), len(log_mileage)))
        for weight, shape, scale in zip(self.weight.T, self.shape.T, self.scale.T, strict=True):
            used = slice(None) if weight.all() else np.flatnonzero(weight)
            term = shape[used, None] * (log_mileage - np.log(scale[used, None]))
            np.exp(np.clip(term, -50, np.log(690), out=term), out=term)
            survival[used] += weight[used, None] * np.exp(np.negative(term, out=term), out=term)
        result = np.log(np.minimum(survival, 1))
        if survival.size and survival.min() < 1e-280:
            # This far out one component outlasts the others by many orders of magnitude.
            draw, at = np.nonzero(survival < 1e-280)
            log_hazard = self.shape[draw] * (log_mileage[at, None] - np.log(self.scale[draw]))
            with np.errstate(divide="ignore"):
                terms = np.log(self.weight[draw]) - np.exp(np.minimum(log_hazard, MAX_LOG_HAZARD))
            result[draw, at] = terms.max(axis=1)
        return result.reshape(len(self), *np.shape(mileage))

    def typical_draws(self, mileage: float, n: int) -> "WeibullMixture":
        """`n` draws, evenly spread from the least to the most likely to fail by `mileage`."""
        order = np.argsort(self.log_survival(np.array([mileage]))[:, 0], kind="stable")
        n = min(n, len(self))
        return self[order[((np.arange(n) + 0.5) * len(self) / n).astype(int)]]

    def mean_life_below(self, limit: Array) -> Array:
        """The integral of survival from 0 to each limit; shape (draw, limit)."""
        shape, scale = self.shape[..., None], self.scale[..., None]
        with np.errstate(divide="ignore"):
            hazard = np.exp(np.minimum(shape * np.log(limit / scale), MAX_LOG_HAZARD))
        part = scale * special.gamma(1 + 1 / shape) * special.gammainc(1 / shape, hazard)
        return (self.weight[..., None] * np.where(hazard < 1e-12, limit, part)).sum(axis=1)


@dataclass(frozen=True)
class Mode:
    """Draws of one component."""

    share: Array
    shape: Array
    b10_life: Array

    @property
    def kind(self) -> str:
        """Whether the hazard falls with distance, rises, or may do either."""
        low, high = np.quantile(self.shape, [0.05, 0.95])
        return "early" if high < 1 else "wear-out" if low > 1 else "chance"


def failure_modes(mixture: WeibullMixture) -> list[Mode]:
    """For the most probable number of components: the largest first, and the others from the shortest life up."""
    components = (mixture.weight > 0).sum(axis=1)
    count = int(np.bincount(components).argmax())
    some = mixture[components == count]
    b10 = some.scale * np.exp(LOG_B10_HAZARD / some.shape)
    rank = np.where(some.weight == some.weight.max(axis=1, keepdims=True), -1, np.where(some.weight > 0, b10, np.inf))
    order = rank.argsort(axis=1)[:, :count]
    return [
        Mode(*one)
        for one in zip(*(np.take_along_axis(x, order, 1).T for x in (some.weight, some.shape, b10)), strict=True)
    ]


def b10_life(mixture: WeibullMixture, rival: WeibullMixture | None = None) -> Array:
    """For each draw, the mileage by which 10% of all parts fail, of the mixture or of a `rival` cause."""
    low, high = np.full(len(mixture), -10.0), np.full(len(mixture), 40.0)
    for _ in range(24):
        middle = (low + high) / 2
        survival = np.ones(len(mixture))
        for one in (mixture, rival) if rival else (mixture,):
            hazard = np.exp(np.minimum(one.shape * (middle[:, None] - np.log(one.scale)), 10))
            survival *= (one.weight * np.exp(-hazard)).sum(axis=1)
        beyond = survival < 0.9
        low, high = np.where(beyond, low, middle), np.where(beyond, middle, high)
    return np.exp(low)


@dataclass(frozen=True)
class LifetimeFit:
    mixture: WeibullMixture  # draw d goes with fleet draw d modulo their number
    diagnostics: Diagnostics
    component_probability: dict[int, float]

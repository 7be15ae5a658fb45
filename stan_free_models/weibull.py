"""The lifetime distribution: a mixture of Weibulls."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from stan_free_models.arrays import Array

# A cumulative hazard of e^300 is as good as infinite, and its sums and gradients are still finite.
MAX_LOG_HAZARD = 300.0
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

    def log_hazard(self, mileage: Array) -> Array:
        """For each unit of log mileage; shape (draw, mileage)."""
        peak = np.full((len(self), len(mileage)), -np.inf)
        terms = []
        for weight, shape, scale in zip(self.weight.T, self.shape.T, self.scale.T, strict=True):
            if weight.any():
                cumulative = np.exp(np.clip(shape[:, None] * (np.log(mileage) - np.log(scale[:, None])), -200, 30))
                with np.errstate(divide="ignore"):
                    terms.append((np.log(weight[:, None]) - cumulative, shape[:, None] * cumulative))
                peak = np.maximum(peak, terms[-1][0])
        shares = [np.exp(np.maximum(alive - peak, -300)) for alive, _ in terms]
        return np.log(sum(share * own for share, (_, own) in zip(shares, terms, strict=True)) / sum(shares))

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

"""The lifetime distribution: a mixture of Weibulls."""

from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np
from scipy import special

from stan_free_models.arrays import Array

# A cumulative hazard of e^300 is as good as infinite, and its sums and gradients are still finite.
MAX_LOG_HAZARD = 300.0
LOG_B10_HAZARD = float(np.log(-np.log(0.9)))


def log_terms(log_weight: Any, shape: Any, log_scale: Any, log_mileage: Any, xp: ModuleType = np) -> tuple[Any, Any]:
    """Each component's log cumulative hazard, and the log of its weight times its survival.

    Parameters have shape (..., component) and results (..., component, mileage). `xp` is numpy or pytensor.tensor.
    """
    log_hazard = xp.minimum(shape[..., None] * (log_mileage - log_scale[..., None]), MAX_LOG_HAZARD)
    return log_hazard, log_weight[..., None] - xp.exp(log_hazard)


def sum_components(log_values: Array) -> Array:
    """Log of the sum over the last axis but one."""
    if log_values.shape[-2] == 1:
        return log_values[..., 0, :]
    peak = log_values.max(axis=-2)
    # The floor keeps exp from its slow path for results that underflow.
    return peak + np.log(np.exp(np.maximum(log_values - peak[..., None, :], -50)).sum(axis=-2))


@dataclass(frozen=True)
class WeibullMixture:
    """Draws of shape (draw, component). A draw with fewer components than the others has weights of 0."""

    weight: Array
    shape: Array
    scale: Array

    def __len__(self) -> int:
        return len(self.weight)

    def __getitem__(self, draws: slice | Array) -> "WeibullMixture":
        weight = self.weight[draws]
        used = weight.any(axis=0)
        return WeibullMixture(weight[:, used], self.shape[draws][:, used], self.scale[draws][:, used])

    def log_survival(self, mileage: Array) -> Array:
        """Shape (draw, *mileage.shape). In logs, because survival underflows far beyond the scale."""
        with np.errstate(divide="ignore"):
            log_weight, log_mileage = np.log(self.weight), np.log(np.ravel(mileage))
        _, terms = log_terms(log_weight, self.shape, np.log(self.scale), log_mileage)
        return np.minimum(sum_components(terms), 0).reshape(len(self), *np.shape(mileage))

    def mean_life_below(self, limit: Array) -> Array:
        """The integral of survival from 0 to each limit; shape (draw, limit)."""
        shape, scale = self.shape[..., None], self.scale[..., None]
        with np.errstate(divide="ignore"):
            hazard = np.exp(np.minimum(shape * np.log(limit / scale), MAX_LOG_HAZARD))
        part = scale * special.gamma(1 + 1 / shape) * special.gammainc(1 / shape, hazard)
        return (self.weight[..., None] * np.where(hazard < 1e-12, limit, part)).sum(axis=1)

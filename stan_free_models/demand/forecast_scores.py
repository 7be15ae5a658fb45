"""A forecast's draws against what happened."""

from dataclasses import dataclass

import numpy as np

from stan_free_models.arrays import Array


@dataclass(frozen=True)
class Score:
    actual: float
    error: float  # of the median
    relative_error: float | None
    covered_50: bool
    covered_90: bool
    width_90: float
    rank: float  # the share of draws below the actual, with ties counted half
    crps: float


def crps(draws: Array, actual: float) -> float:
    """The continuous ranked probability score: E|X - actual| - E|X - X'| / 2, in the unit of the draws."""
    n = len(draws)
    return float(np.abs(draws - actual).mean() - np.sort(draws) @ (2 * np.arange(n) - n + 1) / n**2)


def score(draws: Array, actual: float) -> Score:
    q05, q25, q50, q75, q95 = map(float, np.quantile(draws, [0.05, 0.25, 0.5, 0.75, 0.95], method="inverted_cdf"))
    return Score(
        actual=actual,
        error=q50 - actual,
        relative_error=q50 / actual - 1 if actual else None,
        covered_50=q25 <= actual <= q75,
        covered_90=q05 <= actual <= q95,
        width_90=q95 - q05,
        rank=float((draws < actual).mean() + (draws == actual).mean() / 2),
        crps=crps(draws, actual),
    )


def spread(draws: Array) -> dict[str, float]:
    q05, q50, q95 = np.quantile(draws, [0.05, 0.5, 0.95], method="inverted_cdf")
    return {"mean": float(draws.mean()), "q05": float(q05), "q50": float(q50), "q95": float(q95)}

"""A forecast's draws against what happened."""

import math
from dataclasses import dataclass

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.demand.quantiles import drawn_quantile

# The keys of a figure with a range.
SPREAD = ("mean", "q05", "q50", "q95")


@dataclass(frozen=True)
class Score:
    """How well the draws of one count foretold it."""

    actual: float
    error: float  # of the median
    relative_error: float | None  # None if the actual count is 0
    covered_50: bool  # by the central interval
    covered_90: bool
    width_90: float
    rank: float  # the share of draws below the actual, with ties counted half
    crps: float


def crps(draws: Array, actual: float) -> float:
    """Compute the continuous ranked probability score, E|X - actual| - E|X - X'| / 2, in the unit of the draws."""
    n_draws = len(draws)
    mean_error = np.abs(draws - actual).mean()
    # Over all pairs, the draw of rank i is the larger i times and the smaller n - 1 - i times.
    half_mean_difference = np.sort(draws) @ (2 * np.arange(n_draws) - n_draws + 1) / n_draws**2
    return float(mean_error - half_mean_difference)


def score(draws: Array, actual: float) -> Score:
    """Compare the median, the central intervals and the whole distribution of some draws with the actual count."""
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
    """Summarise draws by their mean and their 5%, 50% and 95% quantiles, each of which is one of the draws."""
    rising = np.sort(draws, axis=None)
    q05, q50, q95 = (drawn_quantile(rising, level) for level in (0.05, 0.5, 0.95))
    return {"mean": float(draws.mean()), "q05": q05, "q50": q50, "q95": q95}


def spreads(draws: Array) -> Array:
    """Summarise each row of `draws` as `spread` does; shape (row, 4), with the columns in the order of SPREAD."""
    ranks = [max(math.ceil(draws.shape[1] * level - 1), 0) for level in (0.05, 0.5, 0.95)]
    return np.column_stack([draws.mean(axis=1), np.sort(draws, axis=1)[:, ranks]])

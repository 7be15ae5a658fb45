"""Draws of demand over fewer months, or at another level, made from draws that are at hand.

Both keep each draw's place among the others, so a small change moves a quantile little: they are common random numbers.
"""

from dataclasses import dataclass

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.usage.window import month_ends


def share_of_months(as_of: int, horizon: int, start: int, end: int) -> Array:
    """Give, for each month of a forecast, the share of its days that lie after `start` and up to `end`."""
    _, days_to_ends = month_ends(as_of, horizon - as_of)
    edges = as_of + np.append(0, days_to_ends)
    return np.diff(np.clip(edges, start, max(start, end))) / np.diff(edges)


def within_months(monthly: Array, shares: Array, rng: np.random.Generator) -> Array:
    """Keep of draws of shape (draw, month) each month's share, and drop the months that have none."""
    kept, shares = monthly[:, shares > 0], shares[shares > 0]
    if not np.issubdtype(monthly.dtype, np.integer):  # the paper's expected counts
        return kept * shares
    is_cut = shares < 1
    kept[:, is_cut] = rng.binomial(kept[:, is_cut], shares[is_cut])
    return kept


@dataclass(frozen=True)
class Level:
    """The rate of a demand, by itself or as a multiple of another's."""

    mean: float = 1.0
    doubt: float | None = 1.0  # its coefficient of variation over the draws; None where that is not known

    def over(self, other: "Level") -> "Level":
        """Give it as a multiple of an `other`. What either lacks counts as unchanged."""
        mean = self.mean / other.mean if other.mean else 1.0
        return Level(mean, self.doubt / other.doubt if self.doubt and other.doubt else 1.0)

    def times(self, other: "Level") -> "Level":
        return Level(self.mean * other.mean, (self.doubt or 1) * (other.doubt or 1))


def at_level(monthly: Array, level: Level, rng: np.random.Generator) -> Array:
    """Turn counts of shape (draw, month) into those of a demand whose rate is a multiple of theirs.

    A draw's own rate is taken to be its best linear estimate, which is Bühlmann's credibility:

        rate = mean + (1 - mean / variance) * (total - mean)

    Where the new rate is lower the counts are thinned binomially, and where it is higher a Poisson count is added.
    """
    total = monthly.sum(axis=1)
    mean, variance = total.mean(), total.var()
    if not mean:
        return monthly
    credibility = 1 - mean / max(variance, mean)
    departure = credibility * (total / mean - 1)
    rate = 1 + departure
    new_rate = level.mean * np.maximum(1 + (level.doubt or 1) * departure, 0)
    kept = rng.binomial(monthly, np.minimum(new_rate / rate, 1)[:, None])
    return kept + rng.poisson(np.outer(np.maximum(new_rate - rate, 0), monthly.mean(axis=0)))

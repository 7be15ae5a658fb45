"""What a forecaster's stock costs once it has reached a given fill rate over the catalogue.

A service level stocks the s-th unit of a part if the chance that it is needed, P(demand >= s), is above some threshold.
So raising the level adds the units of all parts in the order of that chance. The level is raised, with hindsight and
for every forecaster alike, until the stock has met the given share of the demand that really came.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from stan_free_models.arrays import Array

# A part is stocked with at most so many times its true demand, and so many units more. Only a rival at an extreme
# service level gets that far, and the limit then saves it money.
MOST_PER_DEMAND = 4
MOST_BEYOND = 40


@dataclass(frozen=True)
class Law:
    """A law of demand around a rival's mean m, with the variance `dispersion` * m + (`relative_error` * m) ** 2."""

    name: str
    dispersion: float = 1
    relative_error: float = 0

    def log_chance_of_at_least(self, count: Array, mean: Array) -> Array:
        """Give log P(demand >= `count`), by a Poisson if the variance is the mean and else by a negative binomial."""
        if self.dispersion == 1 and not self.relative_error:
            return np.asarray(stats.poisson.logsf(count - 1, mean))
        variance = self.dispersion * mean + (self.relative_error * mean) ** 2
        with np.errstate(divide="ignore"):
            return np.log(stats.nbinom.sf(count - 1, mean**2 / (variance - mean), mean / variance))


POISSON = Law("Poisson")
LAWS = (
    POISSON,
    Law("variance 2 m", dispersion=2),
    Law("variance 4 m", dispersion=4),
    Law("error 25%", relative_error=0.25),
    Law("error 50%", relative_error=0.5),
)


class Units:
    """Every unit that could be stocked: the first, second, ... of each part. All arrays have the shape (unit,)."""

    def __init__(self, actual: Array, unit_cost: Array) -> None:
        """Lay out the units of parts with this `actual` demand and `unit_cost`; both of shape (part,)."""
        self._n_units = MOST_PER_DEMAND * actual + MOST_BEYOND
        self._part = np.repeat(np.arange(len(actual)), self._n_units)
        self._number = np.concatenate([np.arange(1, count + 1) for count in self._n_units])
        self._is_used = self._number <= actual[self._part]
        self._cost = unit_cost[self._part]

    def log_chances_from_draws(self, histograms: Sequence[Sequence[int]]) -> Array:
        """Give the log chance that each unit is needed, from each part's number of draws with a demand of 0, 1, ..."""
        chances = []
        for histogram, n_units in zip(histograms, self._n_units, strict=True):
            padded = np.pad(histogram, (0, n_units))
            n_draws_above = padded.sum() - np.cumsum(padded)
            chances.append(n_draws_above[:n_units] / padded.sum())
        with np.errstate(divide="ignore"):
            return np.log(np.concatenate(chances))

    def log_chances_from_means(self, means: Array, law: Law) -> Array:
        """Give the log chance that each unit is needed, from each part's mean demand."""
        return law.log_chance_of_at_least(self._number, means[self._part])

    def costs_at(self, fill_rates: Sequence[float], log_chances: Array, by_price: bool) -> Array:
        """Give the price of the stock that reaches each of the `fill_rates`, or infinity if no service level does.

        All parts have one service level, unless they are stocked `by_price`: then a part's risk of running out is
        proportional to its price, which gives the highest expected fill rate for the money.
        """
        priority = log_chances - np.log(self._cost) if by_price else log_chances
        order = np.argsort(-priority, kind="stable")
        order = order[np.isfinite(priority[order])]
        fill_rate = np.cumsum(self._is_used[order]) / self._is_used.sum()
        spent = np.append(np.cumsum(self._cost[order]), np.inf)
        return spent[np.searchsorted(fill_rate, fill_rates)]

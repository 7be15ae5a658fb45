"""What the stock has to supply: the demand that comes to us, less the parts that come back repaired."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stan_free_models.arrays import Array


@dataclass(frozen=True)
class Need:
    """Demand that finds no part is lost, and is not made up for later. All arrays have the shape (draw, month)."""

    monthly: Array  # negative where more come back than are asked for

    @cached_property
    def net(self) -> Array:
        return np.cumsum(self.monthly, axis=1, dtype=np.int64)

    @cached_property
    def peak(self) -> Array:
        """The least first stock that lasts to the end of each month."""
        return np.maximum.accumulate(self.net.clip(0), axis=1) if self.monthly.min() < 0 else self.net

    @property
    def total(self) -> Array:
        return self.peak[:, -1]

    def left(self, stock: Array | int) -> Array:
        """At the end of each month. `stock` is one number, or a column with one for each draw."""
        return np.maximum(stock, self.peak) - self.net

    def unmet(self, stock: Array | int) -> Array:
        return np.diff(np.maximum(self.peak - stock, 0), axis=1, prepend=0)

    def split(self, month: int) -> tuple["Need", "Need"]:
        return Need(self.monthly[:, :month]), Need(self.monthly[:, month:])


def in_whole_parts(monthly: Array) -> Array:
    """The paper's method gives expected counts. Their running total is rounded up, as its stock is."""
    if np.issubdtype(monthly.dtype, np.integer):
        return monthly
    return np.diff(np.ceil(monthly.cumsum(axis=1)), axis=1, prepend=0).astype(np.int64)


def coming_to_us(monthly: Array, covered: Array, share: float, rng: np.random.Generator) -> Array:
    """All under warranty, which is the share `covered` of each month's, and `share` of the others."""
    return some_of(monthly, covered + (1 - covered) * share, rng)


def less_returns(monthly: Array, share: float, months: int, rng: np.random.Generator) -> Array:
    """A `share` of the failed parts is back in stock so many `months` later."""
    back = np.pad(some_of(monthly, np.full(monthly.shape[1], share), rng), ((0, 0), (months, 0)))
    return monthly - back[:, : monthly.shape[1]]


def some_of(monthly: Array, chance: Array, rng: np.random.Generator) -> Array:
    """Month by month, so that a nearer horizon gets the same first months."""
    return rng.binomial(np.ascontiguousarray(monthly.T, np.int64), chance.clip(0, 1)[:, None]).T


def covered_first(demand: Array, claims: float) -> Array:
    """The share under warranty of each month's mean `demand`, were the `claims` to come before all other repairs."""
    return np.clip((claims - np.cumsum(demand) + demand) / np.maximum(demand, 1e-12), 0, 1)


def month_run_out(need: Need, stock: int) -> Array:
    """For each draw the first month with a repair that finds no part, or the number of months."""
    return (need.peak <= stock).sum(axis=1)


def reorder_points(
    need: Need, ends: Array, lead_days: float, level: float, rng: np.random.Generator
) -> tuple[Array, Array]:
    """The stock that lasts through the lead time, and the mean need in it; from each month's start that allows it.

    `ends` are the days from the as-of date to the ends of the months.
    """
    starts, found = np.append(0, ends[:-1]), []
    for first in np.flatnonzero(starts + lead_days <= ends[-1]):
        last = int(np.searchsorted(ends, starts[first] + lead_days))
        within, share = (
            need.monthly[:, first : last + 1].copy(),
            (starts[first] + lead_days - starts[last]) / (ends - starts)[last],
        )
        within[:, -1] = np.sign(within[:, -1]) * rng.binomial(np.abs(within[:, -1]), share)
        total = Need(within).total
        found.append((np.quantile(total, round(level, 12), method="inverted_cdf"), total.mean()))
    points, means = np.array(found).T
    return points.astype(int), means

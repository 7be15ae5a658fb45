"""The share of the failures whose cause is written down, by month, by mileage and by segment.

If a share p of the failures gets a cause, whichever that is, the failures that are known to be of one cause come at p
times its hazard. So a fit to those alone is right once each piece of exposure is multiplied by p, and it is as unsure
as it should be. A month in which no cause was written down then says nothing, and better coding is no growth.

    p = month's share * mileage's factor * segment's factor

The three are fitted to the margins of the counts by iterative proportional fitting.
"""

from dataclasses import dataclass

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.lifetime.axes import Axes
from stan_free_models.lifetime.census import Census
from stan_free_models.records.lives import Spells
from stan_free_models.tally import Counts

# The part's failures are divided evenly among so many ranges of mileage, if each then has enough. Both are judgements.
MOST_RANGES = 6
FAILURES_A_RANGE = 20
# Each range and segment starts with so many known causes, as expected. That keeps its factor above 0.
PRIOR_KNOWN = 1.0
FITTING_ROUNDS = 30


@dataclass(frozen=True)
class CodingCells:
    """The cells in which failures are counted: one for each month, range of the part's mileage and segment."""

    axes: Axes
    range_ends: Array  # the rising mileages between the ranges
    n_segments: int

    @classmethod
    def of(cls, axes: Axes, census: Census) -> "CodingCells":
        """Choose the ranges from a `census` of mileages as the odometers show them."""
        failures = census.failures
        n_ranges = int(np.clip(failures.total // FAILURES_A_RANGE, 1, MOST_RANGES))
        steps = np.searchsorted(failures.count.cumsum(), failures.total * np.arange(1, n_ranges) / n_ranges)
        return cls(axes, np.unique(failures.mileage[steps]), len(census.segment_vehicles))

    @property
    def shape(self) -> tuple[int, int, int]:
        """The numbers of months, ranges and segments."""
        return len(self.axes.months), len(self.range_ends) + 1, self.n_segments

    def index(self, failed: Spells, segment: Array) -> Array:
        """Number the cell of each spell's end. `segment` is that of each spell's vehicle."""
        place = (self.axes.month_index(failed.end), np.searchsorted(self.range_ends, failed.last), segment)
        return np.ravel_multi_index(place, self.shape)


@dataclass(frozen=True)
class Coding:
    """The fitted share of one part's failures that get a cause."""

    cells: CodingCells
    by_month: Array
    by_range: Array
    by_segment: Array

    @classmethod
    def fit(cls, cells: CodingCells, failures: Counts, known: Counts) -> "Coding":
        """Fit the share to the counts, by cell, of all `failures` and of those whose cause is `known`."""
        n_months, n_ranges, n_segments = cells.shape
        month, mileage_range, segment = np.unravel_index(failures.index, cells.shape)
        n_known = np.zeros(len(failures.index))
        n_known[np.searchsorted(failures.index, known.index)] = known.count

        def factor(level: Array, n_levels: int, expected: Array) -> Array:
            """Give each level's known causes over those that the other two margins lead one to expect."""
            counted, due = (np.bincount(level, values, n_levels) + PRIOR_KNOWN for values in (n_known, expected))
            return counted / due

        by_range, by_segment = np.ones(n_ranges), np.ones(n_segments)
        known_by_month = np.bincount(month, n_known, n_months)
        for _ in range(FITTING_ROUNDS):
            weighted_failures = failures.count * by_range[mileage_range] * by_segment[segment]
            by_month = _monthly_shares(known_by_month, np.bincount(month, weighted_failures, n_months))
            by_range = factor(mileage_range, n_ranges, failures.count * by_month[month] * by_segment[segment])
            by_segment = factor(segment, n_segments, failures.count * by_month[month] * by_range[mileage_range])
        return cls(cells, by_month, by_range, by_segment)

    def known_share(self, spells: Spells, segment: Array) -> Array:
        """Give the share during each spell: the mean over its months, at the mileage of its end, in its `segment`."""
        edges = self.cells.axes.edges
        until_edge = np.append(0, np.cumsum(self.by_month * np.diff(edges)))
        start = np.minimum(spells.start, spells.end - 0.5)
        during = np.interp(spells.end, edges, until_edge) - np.interp(start, edges, until_edge)
        of_range = self.by_range[np.searchsorted(self.cells.range_ends, spells.last)]
        return during / (spells.end - start) * of_range * self.by_segment[segment]


def _monthly_shares(known: Array, failures: Array) -> Array:
    """Divide each month's `known` causes by its `failures`. A month without any takes the share of those near it."""
    months = np.arange(len(known))
    nearness = 1 / (1 + np.abs(months[:, None] - months)) ** 2
    nearby = nearness @ known / np.maximum(nearness @ failures, 1e-300)
    return np.where(failures > 0, known / np.maximum(failures, 1e-300), nearby)

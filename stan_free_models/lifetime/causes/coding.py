"""The share of the failures whose cause is written down, by month, mileage, segment and the level of a factor.

If a share p of the failures gets a cause, whichever that is, the failures that are known to be of one cause come at p
times its hazard. So a fit to those alone is right once each piece of exposure is multiplied by p, and it is as unsure
as it should be. A month in which no cause was written down then says nothing, and better coding is no growth.

    p = month's share * mileage's factor * segment's factor * level's factor

The four are fitted to the margins of the counts by iterative proportional fitting. The levels are those of the one
factor by which the share differs most clearly, if any: a dealer who notes few causes has no fewer failures.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import scipy  # which loads its parts on first use

from stan_free_models.arrays import Array
from stan_free_models.lifetime.axes import Axes
from stan_free_models.lifetime.census import Census
from stan_free_models.lifetime.terms.factor import Factors
from stan_free_models.records.lives import Spells
from stan_free_models.tally import Counts

# The part's failures are divided evenly among so many ranges of mileage, if each then has enough. Both are judgements.
MOST_RANGES = 6
FAILURES_A_RANGE = 20
# Each range, segment and level starts with so many known causes, as expected. That keeps its factor above 0.
PRIOR_KNOWN = 1.0
FITTING_ROUNDS = 30
# The share differs by a factor if a test gives a p-value below this. A judgement.
UNEVEN = 0.01


@dataclass(frozen=True)
class CodingCells:
    """The cells in which failures are counted: one for each month, range of the part's mileage, segment and level.

    The levels are the coefficients of the `factors`, and a failure is counted once for each factor.
    """

    axes: Axes
    range_ends: Array  # the rising mileages between the ranges
    n_segments: int
    factors: Factors = field(default_factory=Factors)

    @classmethod
    def of(cls, axes: Axes, census: Census, factors: Factors) -> "CodingCells":
        """Choose the ranges from a `census` of mileages as the odometers show them."""
        failures = census.failures
        n_ranges = int(np.clip(failures.total // FAILURES_A_RANGE, 1, MOST_RANGES))
        steps = np.searchsorted(failures.count.cumsum(), failures.total * np.arange(1, n_ranges) / n_ranges)
        return cls(axes, np.unique(failures.mileage[steps]), len(census.segment_vehicles), factors)

    @property
    def shape(self) -> tuple[int, int, int, int]:
        """The numbers of months, ranges, segments and levels."""
        return len(self.axes.months), len(self.range_ends) + 1, self.n_segments, max(self.factors.n_coefficients, 1)

    def index(self, failed: Spells, segment: Array, traits: Array) -> Array:
        """Number the cells of each spell's end; shape (factor, spell). `segment` and `traits` are its vehicle's."""
        levels = traits["coefficient"].T if self.factors.columns else np.zeros((1, len(traits)), int)
        place = (self.axes.month_index(failed.end), np.searchsorted(self.range_ends, failed.last), segment)
        return np.ravel_multi_index((*place, levels), self.shape)


class _CellCounts(NamedTuple):
    """The cells that have failures: the place of each along the four margins, and its counts."""

    month: Array
    mileage_range: Array
    segment: Array
    level: Array
    failures: Array
    known: Array

    def of_levels(self, levels: slice) -> "_CellCounts":
        """Keep the cells of one factor's levels."""
        is_kept = (levels.start <= self.level) & (self.level < levels.stop)
        return _CellCounts(*(values[is_kept] for values in self))


@dataclass(frozen=True)
class Coding:
    """The fitted share of one part's failures that get a cause."""

    cells: CodingCells
    by_month: Array
    by_range: Array
    by_segment: Array
    by_level: Array  # 1 for the levels of all factors but one

    @classmethod
    def fit(cls, cells: CodingCells, failures: Counts, known: Counts) -> "Coding":
        """Fit the share to the counts, by cell, of all `failures` and of those whose cause is `known`."""
        n_known = np.zeros(len(failures.index))
        n_known[np.searchsorted(failures.index, known.index)] = known.count
        month, mileage_range, segment, level = np.unravel_index(failures.index, cells.shape)
        counts = _CellCounts(month, mileage_range, segment, level, failures.count, n_known)
        of_each_factor = [counts.of_levels(position) for _, position in cells.factors.with_positions()] or [counts]

        plain = cls._fitted(cells, of_each_factor[0], with_levels=False)
        most_uneven = min(of_each_factor, key=plain._log_chance_of_levels)
        if plain._log_chance_of_levels(most_uneven) > np.log(UNEVEN):
            return plain
        return cls._fitted(cells, most_uneven, with_levels=True)

    @classmethod
    def _fitted(cls, cells: CodingCells, counts: _CellCounts, with_levels: bool) -> "Coding":
        """Fit the margins of `counts` that hold each failure once. Without `with_levels` all levels are alike."""
        n_months, n_ranges, n_segments, n_levels = cells.shape
        month, mileage_range, segment, level, failures, known = counts

        def factor(place: Array, n_places: int, expected: Array) -> Array:
            """Give the known causes in each place of one margin, over those that the others lead one to expect."""
            counted, due = (np.bincount(place, values, n_places) + PRIOR_KNOWN for values in (known, expected))
            return counted / due

        by_range, by_segment, by_level = np.ones(n_ranges), np.ones(n_segments), np.ones(n_levels)
        known_by_month = np.bincount(month, known, n_months)
        for _ in range(FITTING_ROUNDS):
            weighted_failures = failures * by_range[mileage_range] * by_segment[segment] * by_level[level]
            by_month = _monthly_shares(known_by_month, np.bincount(month, weighted_failures, n_months))
            expected = failures * by_month[month]
            by_range = factor(mileage_range, n_ranges, expected * by_segment[segment] * by_level[level])
            by_segment = factor(segment, n_segments, expected * by_range[mileage_range] * by_level[level])
            if with_levels:
                by_level = factor(level, n_levels, expected * by_range[mileage_range] * by_segment[segment])
        return cls(cells, by_month, by_range, by_segment, by_level)

    def _log_chance_of_levels(self, counts: _CellCounts) -> float:
        """Give the log p-value of Pearson's test that one factor's levels have as many known causes as this expects."""
        share = self.by_month[counts.month] * self.by_range[counts.mileage_range] * self.by_segment[counts.segment]
        _, level = np.unique(counts.level, return_inverse=True)
        failures, excess = (
            np.bincount(level, counts.failures),
            np.bincount(level, counts.known - share * counts.failures),
        )
        mean_share = counts.known.sum() / failures.sum()
        if len(failures) == 1 or mean_share == 1:
            return 0.0
        statistic = (excess**2 / failures).sum() / (mean_share * (1 - mean_share))
        # The cube root of a chi-square is nearly normal (Wilson and Hilferty), and that tail does not underflow.
        variance = 2 / (9 * (len(failures) - 1))
        normal = (np.cbrt(statistic / (len(failures) - 1)) - 1 + variance) / np.sqrt(variance)
        return float(scipy.special.log_ndtr(-normal))

    def known_share(self, spells: Spells, segment: Array, traits: Array) -> Array:
        """Give the share during each spell: the mean over its months, at the mileage of its end.

        `segment` and `traits` are those of each spell's vehicle.
        """
        edges = self.cells.axes.edges
        until_edge = np.append(0, np.cumsum(self.by_month * np.diff(edges)))
        start = np.minimum(spells.start, spells.end - 0.5)
        during = np.interp(spells.end, edges, until_edge) - np.interp(start, edges, until_edge)
        of_range = self.by_range[np.searchsorted(self.cells.range_ends, spells.last)]
        of_vehicle = self.by_segment[segment] * self.by_level[traits["coefficient"]].prod(axis=-1)
        return during / (spells.end - start) * of_range * of_vehicle


def _monthly_shares(known: Array, failures: Array) -> Array:
    """Divide each month's `known` causes by its `failures`. A month without any takes the share of those near it."""
    months = np.arange(len(known))
    nearness = 1 / (1 + np.abs(months[:, None] - months)) ** 2
    nearby = nearness @ known / np.maximum(nearness @ failures, 1e-300)
    return np.where(failures > 0, known / np.maximum(failures, 1e-300), nearby)

"""The fit against the fleet's own past: month by month, along each clock, and as a forecast of the last months."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.lifetime.axes import Axes
from stan_free_models.lifetime.life_table import LifeTable

# Counts that are drawn for each draw of their expectation.
COUNTS_A_DRAW = 5
# The months' total fails the self-check beyond this tail of its forecast, on either side. The constants from here on
# are judgements: docs/accuracy.md says how often they warn.
TOTAL_TAIL = 0.01
# The test for a growing departure fails beyond this tail.
DEPARTURE_TAIL = 0.025
# A smaller relative miss passes either test, however large the fleet.
SLACK = 0.1
# So many last months are reported with the test for a growing departure.
LATEST_MONTHS = 3
# So many neighbouring bins are compared with the fit together.
MISFIT_BINS = 3
# They misfit if they are off by this many standard errors, and by this share.
MISFIT_ERRORS = 4.5
MISFIT_SHARE = 0.25

Clock = Literal["distance", "age"]


@dataclass(frozen=True)
class SelfCheck:
    """The failures in the last months, and their forecast from the months before."""

    months: int
    actual: int
    draws: Array
    foreseen: bool
    latest: "SelfCheck | None" = None  # the last few of those months

    @classmethod
    def of(cls, actual: Array, expected: Array, rng: np.random.Generator, counts: Array | None = None) -> "SelfCheck":
        """Test the `actual` failures of each month against counts around `expected`, of shape (draw, month).

        The counts are Poisson, unless COUNTS_A_DRAW whole sets of them are given. One test is of the total. The other
        is for a change that has just begun, which a total would hide.
        """
        is_poisson = counts is None
        counts = poisson_counts(expected, rng) if counts is None else counts

        def of_last(n_months: int, is_unusual: bool, latest: SelfCheck | None = None) -> SelfCheck:
            """Sum up the last `n_months`. They were foreseen unless a test found them unusual and they are far off."""
            total, draws = int(actual[-n_months:].sum()), counts[:, -n_months:].sum(axis=1)
            low, median, high = np.quantile(draws, [0.05, 0.5, 0.95], method="inverted_cdf")
            is_far_off = not low <= total <= high and abs(median - total) > SLACK * total
            return cls(n_months, total, draws, not (is_unusual and is_far_off), latest)

        latest = None
        if len(actual) > LATEST_MONTHS:
            weights = _departure_weights(expected, noise=1.0 if is_poisson else _noise_of(counts, expected))
            departs = _in_a_tail(_anscombe(actual) @ weights, _anscombe(counts) @ weights, DEPARTURE_TAIL)
            latest = of_last(LATEST_MONTHS, departs)
        return of_last(len(actual), _in_a_tail(actual.sum(), counts.sum(axis=1), TOTAL_TAIL), latest)

    @property
    def passed(self) -> bool:
        """Whether both all the months and the latest ones were foreseen."""
        return self.foreseen and (self.latest is None or self.latest.foreseen)


@dataclass(frozen=True)
class History:
    """The repairs of each past month, beside the fit."""

    months: Array  # datetime64[M]
    observed: Array
    fitted: Array  # (3, month): the quantiles 5%, 50% and 95% of the count


@dataclass(frozen=True)
class BinMisfit:
    """A range of distance or age in which the failures are far from those that the fit expects."""

    clock: Clock
    low: float
    high: float
    observed: float
    fitted: float


def history(table: LifeTable, expected: Array, not_fitted: Array, axes: Axes, rng: np.random.Generator) -> History:
    """Add up a table's failures by month, and give quantiles of the counts that the fit expects in each.

    `expected` has the shape (draw, row), and `not_fitted` holds each month's further repairs. So in a month that is set
    aside, all replacements stand against what wear alone would have caused.
    """
    is_in_month = np.eye(len(axes.months))[table.rows.month]
    observed = table.rows.failures @ is_in_month + not_fitted
    counts = poisson_counts(expected @ is_in_month, rng)
    fitted = np.quantile(counts, [0.05, 0.5, 0.95], axis=0, method="inverted_cdf")
    return History(axes.months.astype("datetime64[M]"), observed.astype(int), fitted.astype(float))


def worst_bins(table: LifeTable, bin_hazard: Array, expected_by_row: Array) -> BinMisfit | None:
    """Find where the failures along a clock are furthest from those expected, if that is too far for chance.

    `bin_hazard` and `expected_by_row` are those of one point of the posterior.
    """
    exposure, cells = table.rows.exposure, table.cells
    row_factor = expected_by_row / np.maximum(exposure @ bin_hazard, 1e-300)
    expected_by_distance, expected_by_age = table.split_by_clock(row_factor @ exposure * bin_hazard)

    # Each failure is shared between the clocks by their hazards.
    by_distance, by_age = table.split_by_clock(bin_hazard)
    distance_rate, age_rate = cells.pace * by_distance[cells.distance], by_age[cells.age]
    failures_by_rate = cells.failures / np.maximum(distance_rate + age_rate, 1e-300)
    observed_by_distance = np.bincount(cells.distance, failures_by_rate * distance_rate, len(by_distance))
    observed_by_age = np.bincount(cells.age, failures_by_rate * age_rate, len(by_age))

    misfits = [
        *_misfits("distance", table.distance_edges, observed_by_distance, expected_by_distance),
        *_misfits("age", table.age_edges, observed_by_age, expected_by_age),
    ]
    return max(misfits, key=lambda misfit: _standard_errors(misfit.observed, misfit.fitted), default=None)


def poisson_counts(expected: Array, rng: np.random.Generator) -> Array:
    """Draw COUNTS_A_DRAW Poisson counts for each draw of an expectation, one whole set after another."""
    return rng.poisson(np.minimum(np.concatenate([expected] * COUNTS_A_DRAW), 1e12))


def _in_a_tail(actual: Array | float, draws: Array, tail: float) -> bool:
    """Say whether an `actual` value lies below the quantile `tail` of some draws, or above the quantile 1 - `tail`."""
    low, high = np.quantile(draws, [tail, 1 - tail])
    return not low <= actual <= high


def _noise_of(counts: Array, expected: Array) -> Array:
    """Give each month's variance of the transformed `counts` around their expectations, which is at least Poisson's."""
    departures = _anscombe(counts) - _anscombe(np.concatenate([np.minimum(expected, 1e12)] * COUNTS_A_DRAW))
    return np.maximum(departures.var(axis=0), 1)


def _departure_weights(expected: Array, noise: Array | float) -> Array:
    """Weigh the months' transformed counts so as best to show a log hazard that departs with the square of time.

    The weights are that departure times the inverse of the counts' covariance, as in a matched filter. So they discount
    what the forecast was unsure of anyway, such as its level. `expected` has the shape (draw, month), and `noise` is
    the variance of a transformed count around it.
    """
    n_months = expected.shape[1]
    departure = np.sqrt(expected.mean(axis=0)) * np.arange(1, n_months + 1) ** 2
    covariance = np.cov(_anscombe(np.minimum(expected, 1e12)).T) + noise * np.eye(n_months)
    return np.linalg.solve(covariance, departure)


def _anscombe(counts: Array | float) -> Array:
    """Apply Anscombe's transform, which gives Poisson counts a variance of about 1."""
    return 2 * np.sqrt(counts + 3 / 8)


def _misfits(clock: Clock, edges: Array, observed: Array, expected: Array) -> list[BinMisfit]:
    """List the runs of MISFIT_BINS bins in which the `observed` failures differ clearly from the `expected` ones."""
    misfits = []
    for first in range(len(observed)):
        last = min(first + MISFIT_BINS, len(observed))
        seen, fitted = float(observed[first:last].sum()), float(expected[first:last].sum())
        if _standard_errors(seen, fitted) > MISFIT_ERRORS and abs(seen - fitted) > MISFIT_SHARE * fitted:
            misfits.append(BinMisfit(clock, edges[first], edges[last], seen, fitted))
    return misfits


def _standard_errors(observed: float, expected: float) -> float:
    """Give the distance of a Poisson count from its expectation in standard errors."""
    return float(abs(_anscombe(observed) - _anscombe(expected)))

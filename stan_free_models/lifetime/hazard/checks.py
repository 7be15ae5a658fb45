"""The fit against the fleet's own past: month by month, along each clock, and as a forecast of the last months."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.lifetime.hazard.axes import Axes
from stan_free_models.lifetime.hazard.sampling import Chains, results_of, run_chains, thinned
from stan_free_models.lifetime.hazard.selection import Candidate, Problem
from stan_free_models.tally import NOTHING, Tally

DRAWS = 400
COUNTS_A_DRAW = 5
SELF_CHECK_TAIL = 0.01  # on either side
SELF_CHECK_SLACK = 0.1  # a smaller relative miss passes, however large the fleet
LATEST_MONTHS = 3  # are checked by themselves too, since a change that has just begun is lost in a year's total
MISFIT_BINS = 3  # are taken together
MISFIT_ERRORS = 4.5
MISFIT_SHARE = 0.25


@dataclass(frozen=True)
class SelfCheck:
    months: int
    actual: int
    draws: Array
    latest: "SelfCheck | None" = None

    @property
    def passed(self) -> bool:
        return self.foreseen and (self.latest is None or self.latest.foreseen)

    @property
    def foreseen(self) -> bool:
        low, median, high = np.quantile(self.draws, [SELF_CHECK_TAIL, 0.5, 1 - SELF_CHECK_TAIL])
        return bool(low <= self.actual <= high or abs(median - self.actual) <= SELF_CHECK_SLACK * self.actual)


@dataclass(frozen=True)
class History:
    months: Array  # datetime64[M]
    observed: Array
    fitted: Array  # (3, month): the quantiles 5%, 50% and 95% of the count


@dataclass(frozen=True)
class BinMisfit:
    clock: Literal["distance", "age"]
    low: float
    high: float
    observed: float
    fitted: float


def self_check(earlier: Problem, recent: Problem, axes: Axes, rng: np.random.Generator) -> SelfCheck | None:
    """A whole fit of the `earlier` months, and its forecast for the exposure of the `recent` ones."""
    if not (len(earlier.data["failures"]) and len(recent.data["failures"])):
        return None
    runs = run_chains(earlier, earlier.candidates(), 1, 60, DRAWS, rng)
    expected = results_of(recent, thinned(runs, DRAWS), "expected")["expected"]

    def of_last(months: int, latest: SelfCheck | None = None) -> SelfCheck:
        rows = recent.data["row_month"] >= len(axes.months) - months
        actual = int(recent.data["failures"][rows].sum())
        return SelfCheck(months, actual, _counts(expected[:, rows].sum(axis=1), rng), latest)

    months = int(axes.recent.sum())
    return of_last(months, of_last(LATEST_MONTHS) if months > LATEST_MONTHS else None)


def history(every_month: Problem, runs: list[Chains], tally: Tally, axes: Axes, rng: np.random.Generator) -> History:
    """In a month that is set aside, all replacements stand against what wear alone would have caused."""
    month = np.eye(len(axes.months))[every_month.data["row_month"]]
    expected = results_of(every_month, thinned(runs, DRAWS), "expected")["expected"] @ month
    observed = every_month.data["failures"] @ month + tally.get("replaced", NOTHING).dense(len(axes.months))
    fitted = np.quantile(_counts(expected, rng), [0.05, 0.5, 0.95], axis=0, method="inverted_cdf")
    return History(axes.months.astype("datetime64[M]"), observed.astype(int), fitted.astype(float))


def worst_bins(problem: Problem, best: Candidate) -> BinMisfit | None:
    """Where the failures along a clock are furthest from those expected, if that is too far for chance."""
    at_mode = {
        name: own[0] for name, own in problem.results(best, best.position[None], ["bin_hazard", "expected"]).items()
    }
    table = problem.table
    hazard, distances = at_mode["bin_hazard"], len(table.distance_edges) - 1
    expected = at_mode["expected"] / np.maximum(table.exposure @ hazard, 1e-300) @ table.exposure * hazard
    # Each failure is shared between the clocks by their hazards.
    rates = np.array([problem.data["cell_pace"] * hazard[table.cell_distance], hazard[distances + table.cell_age]])
    shares = table.cell_failures * rates / np.maximum(rates.sum(axis=0), 1e-300)
    observed = np.bincount(np.append(table.cell_distance, distances + table.cell_age), shares.ravel(), len(hazard))
    worst, found = MISFIT_ERRORS, None
    clocks: dict[Literal["distance", "age"], Any] = {
        "distance": (slice(distances), table.distance_edges),
        "age": (slice(distances, None), table.age_edges),
    }
    for clock, (bins, edges) in clocks.items():
        for first in range(len(edges) - 1):
            seen, due = (float(one[bins][first : first + MISFIT_BINS].sum()) for one in (observed, expected))
            errors = 2 * abs(np.sqrt(seen + 3 / 8) - np.sqrt(due + 3 / 8))
            if errors > worst and abs(seen - due) > MISFIT_SHARE * due:
                worst, found = (
                    errors,
                    BinMisfit(clock, edges[first], edges[min(first + MISFIT_BINS, len(edges) - 1)], seen, due),
                )
    return found


def _counts(expected: Array, rng: np.random.Generator) -> Array:
    return rng.poisson(np.minimum(np.concatenate([expected] * COUNTS_A_DRAW), 1e12))

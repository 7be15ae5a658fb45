"""A Weibull part's expected failures from new until each node, tabulated once for all shapes and hazards.

That is the renewal function. A rare part has failed on few vehicles, so the fleet's demand between two days is nearly
the gain in that function, added up over the vehicles, whatever part each one has in place.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.lifetime.catalogue.forms import POWERS, SHAPES
from stan_free_models.lifetime.renewal import StepHazards, failures_by_step
from stan_free_models.records.assumptions import AfterFailure

# The logs of the cumulative hazards at REFERENCE_DAYS that have a curve. Between them a curve is scaled, which errs by
# up to 7% either way where most parts have been replaced. Below the lowest, hardly any is.
HAZARD_STEP = 0.15
LOG_HAZARDS = HAZARD_STEP * np.arange(-280, 100)

# The renewal equation is solved in so many steps, at so many cumulative hazards below 1 and at as many above.
N_STEPS = 48
N_POINTS = 50
# Below this log of the cumulative hazard, the expected failures equal it to 0.1%.
LEAST_LOG_HAZARD = -7.0
# It is solved until both so many Weibull scales and a cumulative hazard of as much have passed.
FURTHEST = 12.0
# Of one vehicle. It only keeps absurd draws finite.
MOST_FAILURES = 1e5


@cache
def renewal_table(after_failure: AfterFailure) -> Array:
    """Tabulate the expected failures from new; shape (shape * hazard, node)."""
    with np.errstate(divide="ignore"):  # the first node is 0
        log_powers = np.log(POWERS)
    solved_at, log_failures = _solved(after_failure)
    curves = []
    for log_power, known, values in zip(log_powers, solved_at, log_failures, strict=True):
        log_hazard = LOG_HAZARDS[:, None] + log_power
        last_slope = (values[-1] - values[-2]) / (known[-1] - known[-2])
        below, above = np.minimum(log_hazard - known[0], 0), np.maximum(log_hazard - known[-1], 0)
        curves.append(np.exp(np.interp(log_hazard, known, values) + below + last_slope * above))
    return np.minimum(np.concatenate(curves), MOST_FAILURES)


def _solved(after_failure: AfterFailure) -> tuple[Array, Array]:
    """Solve the renewal equation. Returns logs of cumulative hazards, and of the failures by then; (shape, point)."""
    shape = SHAPES[:, None]
    below_one = np.broadcast_to(np.linspace(LEAST_LOG_HAZARD, 0, N_POINTS, endpoint=False), (len(SHAPES), N_POINTS))
    above_one = np.log(FURTHEST) * np.maximum(shape, 1) * np.linspace(0, 1, N_POINTS)
    log_hazard = np.hstack([below_one, above_one])
    if after_failure == "repair":
        return log_hazard, log_hazard

    def from_new(share_of_time: Array) -> Array:
        """Give the cumulative hazard after a share of the time."""
        return np.exp(log_hazard) * share_of_time**shape

    in_place = np.diff(from_new(np.linspace(0, 1, N_STEPS + 1)[:, None, None]), axis=0)
    renewals = failures_by_step(after_failure, StepHazards(in_place, from_new, np.ones((N_STEPS, 1, 1))))
    return log_hazard, np.maximum.accumulate(np.log(renewals.replacements.sum(axis=0)), axis=1)


@dataclass(frozen=True)
class DrawnCurves:
    """The curve of expected failures on one clock in each segment and draw, as a row of a table times a factor."""

    curves: Array  # (row, node)
    row: Array  # (segment, draw)
    factor: Array  # (segment, draw)

    @classmethod
    def of(cls, shape_index: Array, log_hazard: Array, after_failure: AfterFailure) -> "DrawnCurves":
        """Look up the nearest curves, for draws of an index into SHAPES and of the log hazard by (segment, draw)."""
        log_hazard = np.minimum(log_hazard, LOG_HAZARDS[-1])
        nearest = np.maximum(np.rint((log_hazard - LOG_HAZARDS[0]) / HAZARD_STEP), 0).astype(int)
        rows, row = np.unique(shape_index * len(LOG_HAZARDS) + nearest, return_inverse=True)
        return cls(renewal_table(after_failure)[rows], row, np.exp(log_hazard - LOG_HAZARDS[nearest]))

    def __getitem__(self, draws: Array) -> "DrawnCurves":
        """Select some draws."""
        rows, row = np.unique(self.row[:, draws], return_inverse=True)
        return DrawnCurves(self.curves[rows], row, self.factor[:, draws])

    def added_up(self, counts: Array) -> Array:
        """Add up each curve over `counts` of vehicles by (segment, ..., node); shape (draw, segment, ...)."""
        by_row = counts @ self.curves.T
        by_segment = [sums[..., row] * factor for sums, row, factor in zip(by_row, self.row, self.factor, strict=True)]
        return np.moveaxis(np.array(by_segment), -1, 0)

    @property
    def mean(self) -> Array:
        """The mean of the draws' curves; shape (..., node), with a row for each segment."""
        n_draws = self.row.shape[-1]
        rows, factors = self.row.reshape(-1, n_draws), self.factor.reshape(-1, n_draws)
        weights = [np.bincount(row, factor, len(self.curves)) for row, factor in zip(rows, factors, strict=True)]
        return (weights @ self.curves / n_draws).reshape(*self.row.shape[:-1], -1)

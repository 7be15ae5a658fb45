"""How much of each past day's repairs is still on its way to the records.

    late claims = sum over the past days of the covered repairs expected on that day * (1 - share on record by now)

The past is cut into steps, within each of which that share is taken as constant.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stan_free_models.arrays import YEAR, Array
from stan_free_models.demand.warranty.quarters import quarter_edges, quarter_of, quarters_between
from stan_free_models.records.assumptions import Warranty
from stan_free_models.reporting.delay import ReportingDelay
from stan_free_models.usage.fleet_driving import FleetDriving
from stan_free_models.usage.vehicle_paths import VehiclePaths

# The past is followed back as far as this share of a steady fleet's late claims lies, but for so many years at most.
# The rest are counted on the earliest day. Judgements.
NEARLY_ALL = 0.995
LONGEST_YEARS = 10
# Besides the quarters' ends, steps end where these shares of the late claims lie further back. A judgement.
STEP_LEVELS = (0.02, 0.07, 0.15, 0.3, 0.5, 0.75)


@dataclass(frozen=True)
class Backlog:
    """The past days whose repairs may not be on record yet. Days count from the as-of date, and none is after it."""

    as_of: int
    share_missing: Array  # (fleet draw, day): from the earliest day to the as-of date
    edges: Array  # (step + 1,): each step runs from the day after one edge to the next edge

    @classmethod
    def of(cls, delay: ReportingDelay, fleet: FleetDriving) -> "Backlog":
        """Lay out the days that a reporting `delay` reaches back to."""
        longest = int(np.ceil(min(delay.days[-1], LONGEST_YEARS * YEAR)))
        days_waited = delay.days_waited(np.arange(longest + 1))
        mean_waited = days_waited.mean(axis=0)
        n_days = max(int(np.searchsorted(mean_waited, NEARLY_ALL * mean_waited[-1])), 1)
        by_days_ago = np.diff(days_waited[:, [*range(n_days), longest]], axis=1)
        share_missing = by_days_ago[np.arange(fleet.n_draws) % delay.n_draws, ::-1]
        missing_so_far = np.cumsum(share_missing.mean(axis=0))
        at_levels = np.searchsorted(missing_so_far, missing_so_far[-1] * np.array(STEP_LEVELS)) - n_days
        return cls(fleet.as_of, share_missing, np.union1d(at_levels, quarter_edges(fleet.as_of, -n_days, 0)))

    @property
    def days(self) -> Array:
        """The days of `share_missing`."""
        return np.arange(self.edges[0], 0) + 1

    @cached_property
    def quarters(self) -> Array:
        """The calendar quarters of those days, counted from the first of 1970."""
        return quarters_between(self.as_of, self.edges[0], 0)

    def by_step(self, daily: Array) -> Array:
        """Average values for each of the `days`, which lie along the last axis, within each step."""
        return np.add.reduceat(daily, self.edges[:-1] - self.edges[0], axis=-1) / np.diff(self.edges)

    def by_quarter(self, by_step: Array, axis: int = 0) -> Array:
        """Add up values for each step, along an `axis`, within each quarter."""
        first_steps = np.searchsorted(quarter_of(self.as_of + self.edges[1:]), self.quarters)
        return np.add.reduceat(by_step, first_steps, axis=axis)

    def added_by_quarter(self, daily: Array) -> Array:
        """Add up values of shape (row, day) within each quarter; shape (row, quarter)."""
        return self.by_quarter(self.by_step(daily) * np.diff(self.edges), axis=1)

    @property
    def factor_of_delay(self) -> Array:
        """The late claims under each draw of the delay, over those under their mean; shape (fleet draw, quarter)."""
        days_missing = self.added_by_quarter(self.share_missing)
        return days_missing / np.maximum(days_missing.mean(axis=0), 1e-300)

    def covered_path(self, warranty: Warranty, paths: VehiclePaths) -> tuple[Array, Array]:
        """Give each vehicle's day, and its distance from its last reading, at each edge; shape (edge, vehicle, draw).

        Both stand still outside the time in which a repair was covered and will come on record: before the vehicle's
        records began, and after they ended, it left the fleet, or it passed either limit of the `warranty`.
        """
        records = paths.records
        first_day = np.fmax(records.in_service, records.observed_from)
        records_end = np.maximum(records.observed_until, records.last_visit)
        last_day = np.fmin(warranty.last_day(records.in_service), records_end)
        first_day, last_day = ((day - self.as_of)[:, None] for day in (first_day, last_day))
        last_day = np.maximum(np.minimum(last_day, paths.leaves), first_day)
        days = np.minimum(np.clip(self.edges[:, None, None], first_day, last_day), 0).astype(np.float32)
        distance = np.array([paths.distance_until(day) for day in days])
        if not warranty.distance:
            return np.broadcast_to(days, distance.shape), distance

        to_limit = warranty.distance_left(records.last_odometer)
        share_within_limit = np.clip((to_limit - distance[:-1]) / np.maximum(np.diff(distance, axis=0), 1e-9), 0, 1)
        days_covered = np.cumsum(np.diff(days, axis=0) * share_within_limit, axis=0)
        return days[0] + np.pad(days_covered, ((1, 0), (0, 0), (0, 0))), np.minimum(distance, to_limit)

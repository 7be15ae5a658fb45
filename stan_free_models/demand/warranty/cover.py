"""Which of the repairs after the as-of date count as claims, on the vehicles that were sold by then."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from stan_free_models.arrays import YEAR, Array
from stan_free_models.demand.warranty.backlog import Backlog
from stan_free_models.demand.warranty.quarters import quarter_edges, quarters_between
from stan_free_models.lifetime.exposure import first_draws
from stan_free_models.lifetime.passes import Vehicles
from stan_free_models.records.assumptions import Warranty
from stan_free_models.records.histories import Records
from stan_free_models.usage.vehicle_paths import Conditions, VehiclePaths
from stan_free_models.usage.window import Window

# No warranty is followed for longer. A judgement: few vehicles last as long.
LONGEST_YEARS = 30
LONGEST_DAYS = round(LONGEST_YEARS * YEAR)
# A warranty by distance alone is followed until only this share of the vehicles that it now covers is left in it.
SHARE_LEFT_AT_END = 0.01
# The mileage draws of each sampled vehicle from which that day is found.
DRAWS_FOR_END = 8

# What ends the time for which claims are counted.
EndsBy = Literal["months", "distance", "horizon", "longest"]


class LimitsAhead(NamedTuple):
    """What is left of a warranty on the as-of date. Both arrays broadcast to (vehicle, draw)."""

    share_in_time: Array  # of the vehicle's driving in the window, that comes before the limit in months
    distance_left: Array

    @classmethod
    def of(cls, warranty: Warranty | None, paths: VehiclePaths) -> "LimitsAhead":
        """Hold the vehicles' paths against a `warranty`. Without one, nothing is left."""
        if warranty is None:
            return cls(*np.zeros((2, 1, 1), np.float32))
        records, window = paths.records, paths.window
        assert window
        last_day = (warranty.last_day(records.in_service) - paths.fleet.as_of)[:, None]
        share_in_time = window.done_by(last_day) / np.maximum(window.done_by(paths.leaves), 1e-9)
        to_limit = warranty.distance_left(records.last_odometer) - paths.driven
        return cls(np.minimum(share_in_time, 1) * (paths.leaves > 0), np.maximum(to_limit, 0))

    def share_of(self, distance_ahead: Array) -> Array:
        """Give the share of the driving in the window that is covered, were it to come to `distance_ahead`."""
        return np.minimum(self.share_in_time, self.distance_left / np.maximum(distance_ahead, 1e-9))


@dataclass(frozen=True)
class Cover:
    """The repairs that a `warranty` covers and the one under `excluding` does not, until the former ends."""

    warranty: Warranty
    excluding: Warranty | None
    as_of: int
    window: Window
    ends_by: EndsBy
    backlog: Backlog | None  # only where repairs are reported late, and nothing is excluded

    @classmethod
    def of(
        cls,
        conditions: Conditions,
        vehicles: Vehicles,
        warranty: Warranty,
        horizon: int,
        excluding: Warranty | None = None,
    ) -> "Cover":
        """Find how far ahead a warranty reaches. Only one without any limit ends on the day `horizon`."""
        as_of, delay = conditions.drawn.fleet.as_of, conditions.assumptions.reporting_delay
        ends_by: EndsBy
        if warranty.months and warranty.months <= 12 * LONGEST_YEARS:
            ends_by, n_days = "months", int(np.ceil(warranty.months * YEAR / 12))
        elif warranty.limited:
            n_days = _days_until_nearly_all_are_out(conditions, vehicles, warranty)
            ends_by = "distance" if n_days < LONGEST_DAYS else "longest"
        else:
            ends_by, n_days = "horizon", horizon - as_of
        backlog = Backlog.of(delay, conditions.drawn.fleet) if delay and excluding is None else None
        return cls(warranty, excluding, as_of, Window.of(conditions.drawn, 0, n_days), ends_by, backlog)

    @cached_property
    def quarters(self) -> Array:
        """The calendar quarters of the window, counted from the first of 1970."""
        return quarters_between(self.as_of, 0, self.window.length)

    @cached_property
    def edges(self) -> Array:
        """The days from the as-of date between which those quarters lie."""
        return quarter_edges(self.as_of, 0, self.window.length)

    def may_reach(self, records: Records) -> Array:
        """Say of each vehicle whether its records leave room for any claim that is late or still to come."""
        first_day = self.as_of + (self.backlog.edges[0] if self.backlog else 0)
        last_day = np.minimum(self.warranty.last_day(records.in_service), records.leaves_on)
        to_limit = self.warranty.distance_left(records.last_odometer)[:, 0]
        had_passed_distance = (to_limit <= 0) & (records.last_day <= first_day)
        return (last_day > first_day) & ~had_passed_distance

    def shares(self, paths: VehiclePaths) -> tuple[Array, Array]:
        """Give the shares of each vehicle's driving in the window at which its claims begin and cease to count."""
        last = LimitsAhead.of(self.warranty, paths).share_of(paths.ahead)
        first = LimitsAhead.of(self.excluding, paths).share_of(paths.ahead)
        return np.minimum(first, last), last

    def shares_at_edges(self, paths: VehiclePaths, draws: Array) -> Array:
        """Give the share of that driving which is done by each of the `edges`, held between those two `shares`.

        `draws` picks some of each vehicle's. The result has the shape (edge, vehicle, picked draw).
        """
        first, last, of_window = (
            np.take_along_axis(np.broadcast_to(share, paths.ahead.shape), draws, axis=1)
            for share in (*self.shares(paths), self.window.share_on(paths.leaves))
        )
        at_edges = self.window.share_on(self.edges)[:, None, None] / np.maximum(of_window, 1e-9)
        return np.clip(at_edges, first, last)

    def last_days(self, records: Records) -> Array:
        """Give the last day, from the as-of date, on which a claim of each vehicle can count."""
        last_day = self.warranty.last_day(records.in_service) - self.as_of
        return np.clip(last_day, 0, self.window.length).astype(np.int64)


def _days_until_nearly_all_are_out(conditions: Conditions, vehicles: Vehicles, warranty: Warranty) -> int:
    """Find the quarter's end by which all but SHARE_LEFT_AT_END of the sampled vehicles have left their warranty."""
    records, posterior = vehicles.sample
    conditions, posterior = first_draws(conditions, posterior, max(DRAWS_FOR_END, conditions.drawn.fleet.n_draws))
    window = Window.of(conditions.drawn, 0, LONGEST_DAYS)
    paths = VehiclePaths(conditions, records, posterior, window)
    share_covered = LimitsAhead.of(warranty, paths).share_of(paths.ahead)
    last_day = window.day_at(share_covered * window.share_on(paths.leaves))

    n_covered = records.count[:, None] * (last_day > 0)
    if not n_covered.any():
        return window.length  # of a large fleet, a few that the sample lacks may still be covered
    day = np.quantile(last_day, 1 - SHARE_LEFT_AT_END, weights=n_covered, method="inverted_cdf")
    edges = quarter_edges(paths.fleet.as_of, 0, window.length)
    return int(edges[np.searchsorted(edges, day)])

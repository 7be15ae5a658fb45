"""What becomes of each vehicle in each draw, whatever the part: how far it drives, is observed, and is covered."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stan_free_models.arrays import Array, blocks
from stan_free_models.records.assumptions import Assumptions, Warranty
from stan_free_models.records.histories import Records
from stan_free_models.sampling import random_streams
from stan_free_models.sampling.random_streams import Stream
from stan_free_models.usage.absence import Absence
from stan_free_models.usage.fleet_driving import FleetDriving
from stan_free_models.usage.leaving import Leaving
from stan_free_models.usage.mileage_posterior import Distances, Drawn, Posterior, distances
from stan_free_models.usage.retirement import Retirement
from stan_free_models.usage.window import Window

# Stands in for a stretch without any use, by which a pace would divide; in days at the as_of level.
LEAST_USE = 1e-3


@dataclass(frozen=True)
class Conditions:
    """All that holds for every part: the mileage draws, the planner's assumptions, and how vehicles and owners go."""

    drawn: Drawn
    assumptions: Assumptions = field(default_factory=Assumptions)
    retirement: Retirement | None = None
    leaving: Leaving | None = None  # of owners from the dealers
    export_begins: float = -np.inf  # records that end before this day do not go on in the months to come

    def __post_init__(self) -> None:
        """Note in the assumptions that a vehicle's records end early where its owner leaves."""
        if self.leaving:
            object.__setattr__(self, "assumptions", replace(self.assumptions, records_end_early=True))

    @property
    def past_is_certain(self) -> bool:
        """Whether all draws agree on each vehicle's path up to as_of.

        They do if use is steady, no vehicle or owner can have left unseen, and repairs are reported without delay.
        """
        may_have_retired_unseen = self.retirement is not None and not self.retirement.exits_listed
        may_have_left_unseen = may_have_retired_unseen or self.leaving is not None
        return self.drawn.fleet.is_steady and not may_have_left_unseen and not self.assumptions.reporting_delay


class _End(NamedTuple):
    """Where some time ends on each path; both arrays broadcast to (vehicle, draw)."""

    day: Array  # from as_of
    distance: Array  # from the last reading


@dataclass(frozen=True)
class VehiclePaths:
    """The drawn paths of a block of vehicles, each computed when it is first asked for.

    Arrays broadcast to (vehicle, draw), and days count from as_of. Without a window only the past can be asked for.
    """

    conditions: Conditions
    records: Records
    posterior: Posterior
    window: Window | None
    last_repair: Array | None = None  # (vehicle,): see `given_repairs_on`

    @property
    def fleet(self) -> FleetDriving:
        """The fleet's driving, under which the mileage draws were made."""
        return self.conditions.drawn.fleet

    def uniforms(self, stream: Stream, salt: int = 0) -> Array:
        """Return uniform random numbers of shape (vehicle, draw), fixed by the seed, vehicle, `stream` and `salt`."""
        drawn = self.conditions.drawn
        return random_streams.uniforms(self.posterior.key + np.uint64(salt), drawn.seed, stream, drawn.draws)

    def given_repairs_on(self, last_repair: Array) -> "VehiclePaths":
        """Condition the reporting delay on the day of each vehicle's last repair of some part, or -inf without one.

        That repair is on record, so the delay is at most its age. Without this, parts that fail often would have too
        little exposure in the last months.
        """
        delay = self.conditions.assumptions.reporting_delay
        if not (delay and delay.is_within_last_repair) or np.isinf(last_repair).all():
            return self
        paths = replace(self, last_repair=last_repair)
        vars(paths).update({name: getattr(self, name) for name in ("_driving", "leaves", "with_us_until")})
        return paths

    def _from_as_of(self, day: Array) -> Array:
        """Turn a day number for each vehicle into days after as_of, as a column of shape (vehicle, 1)."""
        return (day - self.fleet.as_of)[:, None]

    @cached_property
    def _driving(self) -> Distances:
        """Draws of the distance from the last reading to as_of, and of the daily distance within the window.

        Both are as if no vehicle left the fleet.
        """
        days_ahead = self.window.length if self.window else 0
        return distances(self.posterior, self.fleet, self.conditions.drawn.seed, days_ahead)

    @cached_property
    def leaves(self) -> Array:
        """The day, from as_of, on which each vehicle leaves the fleet.

        That is the day given for it, or else one drawn from the fleet's retirement, or else infinity.
        """
        if not self._any_may_leave:
            return np.full((1, 1), np.inf, np.float32)
        given_day = self._from_as_of(self.records.leaves_on).astype(np.float32)
        retirement = self.conditions.retirement
        if retirement is None:
            return given_day
        drawn_day = retirement.days(self.records, self.fleet.as_of, self.uniforms(Stream.RETIREMENT), self._absence)
        return np.where(np.isfinite(given_day), given_day, drawn_day)

    @cached_property
    def _any_may_leave(self) -> bool:
        """Whether any of these vehicles can leave the fleet, by retirement or on a day that is given for it."""
        return bool(self.conditions.retirement or np.isfinite(self.records.leaves_on).any())

    @cached_property
    def with_us_until(self) -> Array:
        """The day, from as_of, on which each vehicle's owner leaves the dealers; infinity where nobody does."""
        if self._absence is None:
            return np.full((1, 1), np.inf, np.float32)
        as_of = self.fleet.as_of
        day = self._absence.leaving_days(as_of + self.leaves, self.uniforms(Stream.LEAVING))
        return (day - as_of).astype(np.float32)

    @cached_property
    def _absence(self) -> Absence | None:
        """Each vehicle's silence since its last visit, for as long as a visit would be on record, if owners leave."""
        if self.conditions.leaving is None:
            return None
        on_record_until = np.fmin(-self.conditions.assumptions.reporting_delay.mean_days, self._records_end)
        return self.conditions.leaving.since_last_visit(self.records, self.fleet.as_of + on_record_until[:, 0])

    def distance_until(self, day: Array) -> Array:
        """Return the distance from each vehicle's last reading to `day`, which counts from as_of and is capped at it.

        The distance drawn until as_of is spread over its days as the fleet's use is. For a day before the last reading
        the result is negative, and the last odometer is spread in the same way over the days since the vehicle was new.
        """
        use_at_reading = self._use_by(self._from_as_of(self.records.last_day))
        use_since_reading = self._use_by(day) - use_at_reading
        pace = self._driving.since_last_reading / np.maximum(-use_at_reading, LEAST_USE)
        is_before_reading = use_since_reading < 0
        if is_before_reading.any():
            use_before_reading = use_at_reading - self._use_by(self._from_as_of(self.records.in_service))
            pace_before_reading = self.records.last_odometer[:, None] / np.maximum(use_before_reading, LEAST_USE)
            pace = np.where(is_before_reading, pace_before_reading, pace)
        return (use_since_reading * pace).astype(np.float32)

    @cached_property
    def _fleet_draw(self) -> Array:
        """The index of each mileage draw's fleet draw; shape (draw,)."""
        return self.fleet.fleet_draw(self.conditions.drawn.draws)

    def _use_by(self, day: Array) -> Array:
        """Read the clock of the fleet's past use on `day`, which counts from as_of and is capped at it."""
        return self.fleet.past_use.on(np.minimum(day, 0), self._fleet_draw)

    @cached_property
    def driven(self) -> Array:
        """The distance from the last reading to as_of, or to the vehicle's exit from the fleet if that came first."""
        until_as_of = self._driving.since_last_reading
        if not self._any_may_leave:
            return until_as_of
        still_in_service = self.leaves >= 0
        return np.where(still_in_service, until_as_of, self.distance_until(self.leaves))

    @cached_property
    def observed(self) -> Array:
        """The distance from the last reading to the end of the time whose repairs are on record.

        It falls short of `driven`, and may be negative, where reports are delayed, where records end early, where they
        end with the warranty, or where the owner has left the dealers.
        """
        return self._observation.distance if self.conditions.assumptions.hides_repairs else self.driven

    @cached_property
    def observed_until(self) -> Array:
        """The last day, from as_of, whose repairs are on record: the day that goes with the distance `observed`."""
        return self._observation.day if self.conditions.assumptions.hides_repairs else self._reported_until

    @cached_property
    def _observation(self) -> _End:
        """The end of the time whose repairs are on record. An owner who has left still comes under the warranty."""
        leaving, warranty = self.conditions.leaving, self.conditions.assumptions.warranty
        if warranty.recorded_only:
            return self._reported_under(warranty)
        day = np.minimum(self._reported_until, self.with_us_until) if leaving else self._reported_until
        while_with_us = _End(day, self.distance_until(day))
        if not (leaving and leaving.warranty.limited):
            return while_with_us
        return _End(*map(np.maximum, while_with_us, self._reported_under(leaving.warranty)))

    @cached_property
    def _reported_until(self) -> Array:
        """The last day, from as_of, whose repairs would be on record if they all came to the dealers.

        It is the earliest of: as_of less a drawn reporting delay, the end of the vehicle's records, and its exit
        from the fleet.
        """
        assumptions = self.conditions.assumptions
        # That is as_of, but for a vehicle still to be sold.
        until = self._from_as_of(self.records.last_day).clip(min=0)
        if assumptions.hides_repairs:
            until = np.fmin(until - self._delay, self._records_end)
        return np.minimum(self.leaves, until)

    @property
    def _delay(self) -> Array:
        """The days that each vehicle's repairs take to reach the records; shape (vehicle, draw)."""
        delay, n_draws = self.conditions.assumptions.reporting_delay, self.conditions.drawn.draws
        if not delay:
            return np.zeros((len(self.records.count), n_draws), np.float32)
        share_longer, draw = self.uniforms(Stream.DELAY), np.arange(n_draws)
        if self.last_repair is not None:
            repaired = np.isfinite(self.last_repair)
            share_on_record = delay.share_on_record(-self._from_as_of(self.last_repair[repaired]), draw)
            share_longer[repaired] = 1 - (1 - share_longer[repaired]) * share_on_record
        return delay.drawn(share_longer, draw)

    @cached_property
    def _records_end(self) -> Array:
        """The day, from as_of, on which each vehicle's records end; NaN where none is given, which fmin passes over."""
        return self._from_as_of(np.maximum(self.records.observed_until, self.records.last_visit))

    @cached_property
    def on_record_until(self) -> Array:
        """The day, from as_of, on which each vehicle's records end for good; infinity where they go on."""
        ends_for_good = self.records.observed_until < self.conditions.export_begins
        return np.where(ends_for_good[:, None], self._records_end, np.inf)

    def _reported_under(self, warranty: Warranty) -> _End:
        """Find the end of the time whose repairs are both reported and under this warranty.

        Where that is the limit on distance, the odometer grows to it as the fleet's use does.
        """
        last_day = np.minimum(self._reported_until, self._from_as_of(warranty.last_day(self.records.in_service)))
        by_last_day, to_limit = self.distance_until(last_day), warranty.distance_left(self.records.last_odometer)
        distance = np.minimum(by_last_day, to_limit)

        last_odometer = self.records.last_odometer[:, None]
        share_of_distance = np.clip((last_odometer + distance) / np.maximum(last_odometer + by_last_day, 1e-9), 0, 1)
        use_when_new = self._use_by(self._from_as_of(self.records.in_service))
        use_at_limit = use_when_new + (self._use_by(last_day) - use_when_new) * share_of_distance
        day_at_limit = self.fleet.past_use.day_at(use_at_limit, self._fleet_draw)
        return _End(np.where(distance < to_limit, last_day, day_at_limit), distance)

    @cached_property
    def _warranty_last_day(self) -> Array:
        """The day, from as_of, on which each vehicle's warranty runs out by time; infinite without such a limit."""
        return self._from_as_of(self.conditions.assumptions.warranty.last_day(self.records.in_service))

    @cached_property
    def _warranty_distance_left(self) -> Array:
        """The distance from the last reading to the warranty's limit; negative beyond it, and infinite without one."""
        return self.conditions.assumptions.warranty.distance_left(self.records.last_odometer)

    @cached_property
    def _share_before_sale(self) -> Array:
        """The share of the window's driving that a vehicle misses because it is still to be sold; 0 for the others.

        Such a vehicle's only reading lies in the future, on the day of its sale.
        """
        assert self.window
        return self.window.done_by(self._from_as_of(self.records.last_day))

    def _share_from_sale_until(self, day: Array) -> Array:
        """Return the share of the window's driving that lies after each vehicle's sale and before `day`, from as_of."""
        assert self.window
        return np.maximum(self.window.done_by(day) - self._share_before_sale, 0)

    @cached_property
    def _share_in_service(self) -> Array:
        """The share of the window's driving for which each vehicle is in service: after its sale, before its exit."""
        assert self.window
        window_start = self.window.days[0]
        any_sold_later = self.records.last_day.max() - self.fleet.as_of > window_start
        if self._any_may_leave or any_sold_later:
            return self._share_from_sale_until(self.leaves)
        return np.ones((1, 1), np.float32)

    @cached_property
    def _whole_window_distance(self) -> Array:
        """The distance that a vehicle would drive in service for the whole window, averaged over the shocks to come."""
        assert self.window
        return self._driving.daily_ahead * self.window.mean_use[self._fleet_draw].astype(np.float32)

    @cached_property
    def ahead(self) -> Array:
        """The distance that each vehicle drives within the window while in service, averaged over shocks to come."""
        return self._whole_window_distance * self._share_in_service

    @cached_property
    def covered(self) -> Array:
        """The part of the distance `ahead` that is driven under warranty, within its limits of time and of distance."""
        until_last_day = self._whole_window_distance * self._share_from_sale_until(self._warranty_last_day)
        within_time_limit = np.minimum(self.ahead, until_last_day)
        distance_left_at_as_of = np.maximum(self._warranty_distance_left - self.driven, 0)
        return np.minimum(within_time_limit, distance_left_at_as_of)

    def ahead_by_knot(self, draws: int) -> Array:
        """Return how much of the distance `ahead` is driven by each knot of the window, in the first `draws` draws.

        The result has shape (vehicle, draw, knot). It is 0 until the vehicle's sale, and level after its exit.
        """
        assert self.window
        progress = self.window.progress[self.fleet.fleet_draw(draws)]
        share_since_sale = np.maximum(progress - self._share_before_sale[:, :draws, None], 0)
        without_exit = self._whole_window_distance[:, :draws, None] * share_since_sale
        return np.minimum(self.ahead[:, :draws, None], without_exit)

    @cached_property
    def to_horizon(self) -> Array:
        """The distance from the last reading to as_of plus that within the window, with each draw's shocks to come."""
        assert self.window
        return self.driven + self._driving.daily_ahead * self.window.use * self._share_in_service

    @cached_property
    def horizon_order(self) -> Array:
        """The flat indices that sort each vehicle's draws of `to_horizon` in rising order; shape (vehicle, draw)."""
        n_vehicles, n_draws = self.to_horizon.shape
        # Sorting keys with the distance's bits in their upper half and its index in the lower is several times faster
        # than argsort. The bits of floats sort as their values do, since no distance here is negative.
        distance_bits = np.ascontiguousarray(self.to_horizon, np.float32).view(np.int32)
        keys = distance_bits.astype(np.int64) << 32
        keys |= np.arange(n_vehicles * n_draws).reshape(n_vehicles, n_draws)
        keys.sort(axis=1)
        return keys & 0xFFFFFFFF

    @cached_property
    def start_dither(self) -> Array:
        """Uniform random numbers with which a part's mileage at the window's start is rounded to a grid's node."""
        return self.uniforms(Stream.ROUND_START)

    @cached_property
    def distance_dither(self) -> Array:
        """Uniform random numbers with which the distance still to drive is rounded to a grid's node."""
        return self.uniforms(Stream.ROUND_DISTANCE)


def vehicle_paths(
    conditions: Conditions, records: Records, posterior: Posterior, window: Window | None = None
) -> Iterator[tuple[slice, VehiclePaths]]:
    """Cut the vehicles into blocks that fit the processor's cache, and yield each block's rows and its paths."""
    for rows in blocks(len(posterior), conditions.drawn.draws):
        yield rows, VehiclePaths(conditions, records[rows], posterior[rows], window)

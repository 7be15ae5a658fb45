"""What becomes of each vehicle in each draw, whatever the part: how far it drives, is observed, and is covered."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from stan_free_models.arrays import A_MONTH, Array, blocks
from stan_free_models.records.assumptions import Assumptions
from stan_free_models.records.histories import Records
from stan_free_models.sampling import random_streams
from stan_free_models.sampling.random_streams import Stream
from stan_free_models.usage.fleet_driving import FleetDriving
from stan_free_models.usage.mileage_posterior import Drawn, Posterior, distances
from stan_free_models.usage.retirement import Retirement

MAX_KNOTS = 60


@dataclass(frozen=True)
class Conditions:
    """All that holds for every part."""

    drawn: Drawn
    assumptions: Assumptions = field(default_factory=Assumptions)
    retirement: Retirement | None = None

    @property
    def past_is_certain(self) -> bool:
        """Each vehicle has one path up to as_of."""
        unseen_exits = self.retirement and not self.retirement.exits_listed
        return self.drawn.fleet.by_age and not (unseen_exits or self.assumptions.reporting_delay_days)


@dataclass(frozen=True)
class Window:
    """The time that is forecast."""

    days: Array  # after as_of: its start, and some or all ends of months up to its end
    progress: Array  # (fleet draw, day): the share of its driving that is done by then
    use: Array  # (mileage draw,): days of driving at the as_of level
    mean_use: Array  # (fleet draw,): the same, averaged over the shocks to come

    @classmethod
    def of(cls, drawn: Drawn, start: int, end: int) -> "Window":
        fleet, ends = drawn.fleet, month_ends(drawn.fleet.as_of + start, end - start)[1] + start
        days = np.append(start, ends[::-1][:: -(-len(ends) // MAX_KNOTS)][::-1])
        use = fleet.future_use(
            days, fleet.n_draws * max(drawn.draws, 100), random_streams.generator(drawn.seed, Stream.SHOCKS)
        )
        use = use - use[:, :1]
        whole, mean = use[:, -1], use.reshape(-1, fleet.n_draws, len(days)).mean(axis=0)
        progress = (mean / mean[:, -1:]).astype(np.float32)
        return cls(
            days, progress, whole[: drawn.draws].astype(np.float32), whole.reshape(-1, fleet.n_draws).mean(axis=0)
        )

    @property
    def length(self) -> int:
        return int(self.days[-1] - self.days[0])

    @cached_property
    def _mean_progress(self) -> Array:
        return self.progress.mean(axis=0).astype(float)

    def share_on(self, day: Array) -> Array:
        """Of its driving that is done by `day`, on average over the fleet draws."""
        return np.interp(day, self.days, self._mean_progress)

    def day_at(self, share: Array) -> Array:
        return np.interp(share, self._mean_progress, self.days)

    def done_by(self, day: Array) -> Array:
        """Shape (vehicle, draw), to which `day` broadcasts."""
        position = np.interp(day, self.days, np.arange(len(self.days)))
        below = np.minimum(position.astype(int), len(self.days) - 2)
        index = below + np.arange(len(self.use)) % len(self.progress) * len(self.days)
        low, high = self.progress.take(index), self.progress.take(index + 1)
        return low + (high - low) * (position - below).astype(np.float32)


def month_ends(as_of: int, days_ahead: int) -> tuple[Array, Array]:
    """The calendar months that (as_of, horizon] touches, and the days from as_of to the end of each."""
    first, last = np.array([as_of + 1, as_of + days_ahead], "datetime64[D]").astype("datetime64[M]")
    months = np.arange(first, last + A_MONTH, A_MONTH)
    return months, np.minimum((months + A_MONTH).astype("datetime64[D]").astype(int) - 1 - as_of, days_ahead)


@dataclass(frozen=True)
class VehiclePaths:
    """Of a block of vehicles. Arrays broadcast to (vehicle, draw), and days count from as_of."""

    conditions: Conditions
    records: Records
    posterior: Posterior
    window: Window | None

    @property
    def fleet(self) -> FleetDriving:
        return self.conditions.drawn.fleet

    def uniforms(self, stream: Stream, salt: int = 0) -> Array:
        drawn = self.conditions.drawn
        return random_streams.uniforms(self.posterior.key + np.uint64(salt), drawn.seed, stream, drawn.draws)

    @cached_property
    def _driving(self) -> tuple[Array, Array]:
        return distances(
            self.posterior, self.fleet, self.conditions.drawn.seed, self.window.length if self.window else 0
        )

    @cached_property
    def leaves(self) -> Array:
        """On the day that is given for it, or else as the fleet retires."""
        retirement, given = (
            self.conditions.retirement,
            (self.records.leaves_on - self.fleet.as_of).astype(np.float32)[:, None],
        )
        if retirement:
            drawn = retirement.days(self.records, self.fleet.as_of, self.uniforms(Stream.RETIREMENT))
            return np.where(np.isfinite(given), given, drawn)
        return given if self._some_leave else np.full((1, 1), np.inf, np.float32)

    @cached_property
    def _some_leave(self) -> bool:
        return bool(self.conditions.retirement or np.isfinite(self.records.leaves_on).any())

    def distance_until(self, day: Array) -> Array:
        """From the last reading. Before that it is negative, at the vehicle's mean daily distance."""
        records = self.records
        gap = (self.fleet.as_of - records.last_day)[:, None]
        unseen = gap.clip(0)
        since = np.minimum(day + gap, unseen)
        daily = records.last_odometer / np.maximum(records.last_day - records.in_service, 1)
        return (since * np.where(since < 0, daily[:, None], self._driving[0] / np.maximum(unseen, 1))).astype(
            np.float32
        )

    @cached_property
    def driven(self) -> Array:
        """From the last reading to as_of."""
        if not self._some_leave:
            return self._driving[0]
        return np.where(self.leaves >= 0, self._driving[0], self.distance_until(self.leaves))

    @cached_property
    def observed(self) -> Array:
        """From the last reading to the end of the time whose repairs are on record."""
        assumptions = self.conditions.assumptions
        if not assumptions.hides_repairs:
            return self.driven
        distance = self.distance_until(self._reported_until)
        return np.minimum(distance, self._warranty_left) if assumptions.warranty.recorded_only else distance

    @cached_property
    def _reported_until(self) -> Array:
        assumptions, until = self.conditions.assumptions, (self.records.last_day - self.fleet.as_of).clip(0)[:, None]
        if assumptions.hides_repairs:
            until = until + assumptions.reporting_delay_days * np.log(self.uniforms(Stream.DELAY))
            until = np.fmin(
                until, (np.maximum(self.records.observed_until, self.records.last_day) - self.fleet.as_of)[:, None]
            )
        until = np.minimum(self.leaves, until)
        return np.minimum(until, self._warranty_ends) if assumptions.warranty.recorded_only else until

    @cached_property
    def observed_until(self) -> Array:
        """The day that goes with `observed`. A limit on the odometer is reached at the vehicle's mean pace."""
        if not self.conditions.assumptions.warranty.recorded_only:
            return self._reported_until
        new, odometer = (self.records.in_service - self.fleet.as_of)[:, None], self.records.last_odometer[:, None]
        share = (odometer + self.observed) / np.maximum(odometer + self.distance_until(self._reported_until), 1e-9)
        return new + (self._reported_until - new) * np.where(
            self.observed < self._warranty_left, 1, np.clip(share, 0, 1)
        )

    @cached_property
    def _warranty_ends(self) -> Array:
        return (self.conditions.assumptions.warranty.last_day(self.records.in_service) - self.fleet.as_of)[:, None]

    @cached_property
    def _warranty_left(self) -> Array:
        limit = self.conditions.assumptions.warranty.distance or np.inf
        return (limit - self.records.last_odometer).astype(np.float32)[:, None]

    @cached_property
    def _done_before(self) -> Array:
        """A vehicle still to be sold misses the window's driving until its first reading."""
        assert self.window
        return self.window.done_by((self.records.last_day - self.fleet.as_of)[:, None])

    def _share_until(self, day: Array) -> Array:
        assert self.window
        return np.maximum(self.window.done_by(day) - self._done_before, 0)

    @cached_property
    def _share(self) -> Array:
        assert self.window
        if self._some_leave or self.records.last_day.max() - self.fleet.as_of > self.window.days[0]:
            return self._share_until(self.leaves)
        return np.ones((1, 1), np.float32)

    @cached_property
    def _whole(self) -> Array:
        assert self.window
        mean_use = self.window.mean_use[self.fleet.fleet_draw(self.conditions.drawn.draws)]
        return self._driving[1] * mean_use.astype(np.float32)

    @cached_property
    def ahead(self) -> Array:
        """The distance within the window, without the shocks to come."""
        return self._whole * self._share

    @cached_property
    def covered(self) -> Array:
        """The part of `ahead` under warranty."""
        in_time = np.minimum(self.ahead, self._whole * self._share_until(self._warranty_ends))
        return np.minimum(in_time, np.maximum(self._warranty_left - self.driven, 0))

    def ahead_by_knot(self, draws: int) -> Array:
        """For the first few draws; shape (vehicle, draw, day of the window)."""
        assert self.window
        shares = np.maximum(self.window.progress[self.fleet.fleet_draw(draws)] - self._done_before[:, :draws, None], 0)
        return np.minimum(self.ahead[:, :draws, None], self._whole[:, :draws, None] * shares)

    @cached_property
    def to_horizon(self) -> Array:
        """From the last reading, with the shocks to come."""
        assert self.window
        return self.driven + self._driving[1] * self.window.use * self._share

    @cached_property
    def horizon_order(self) -> Array:
        """Flat indices that sort each vehicle's `to_horizon`."""
        vehicles, draws = self.to_horizon.shape
        # Sorting bits with their index attached is several times faster than argsort. No distance here is negative.
        keys = np.ascontiguousarray(self.to_horizon, np.float32).view(np.int32).astype(np.int64) << 32
        keys |= np.arange(vehicles * draws).reshape(vehicles, draws)
        keys.sort(axis=1)
        return keys & 0xFFFFFFFF

    @cached_property
    def start_dither(self) -> Array:
        return self.uniforms(Stream.ROUND_START)

    @cached_property
    def distance_dither(self) -> Array:
        return self.uniforms(Stream.ROUND_DISTANCE)


def vehicle_paths(
    conditions: Conditions, records: Records, posterior: Posterior, window: Window | None = None
) -> Iterator[tuple[slice, VehiclePaths]]:
    for rows in blocks(len(posterior), conditions.drawn.draws):
        yield rows, VehiclePaths(conditions, records[rows], posterior[rows], window)

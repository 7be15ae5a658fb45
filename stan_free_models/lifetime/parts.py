"""One part on a batch of vehicles, as every pass over the draws sees it."""

import hashlib
from dataclasses import dataclass

import numpy as np

from stan_free_models.arrays import Array, month_of
from stan_free_models.records.histories import WHOLE, Records
from stan_free_models.records.lives import Entry, Lives, Spells, observed_since, part_lives
from stan_free_models.usage.vehicle_paths import Conditions, VehiclePaths


@dataclass(frozen=True)
class Part:
    name: str = WHOLE
    entry: Entry = "new"
    # For each segment: the log of the scale by which its mileages are divided, so that one mixture serves them all.
    centre: Array | None = None
    set_aside: tuple[int, ...] = ()  # months, such as a campaign's, whose repairs renew the part but are not fitted

    def seed(self, seed: int) -> int:
        """By the name alone, so that other parts cannot change this one's result."""
        digest = hashlib.sha256(f"{seed} {self.name}".encode()).digest()
        return seed if self.name == WHOLE else int.from_bytes(digest[:7])

    def on(self, records: Records, conditions: Conditions) -> "Fitted":
        assumptions, own = conditions.assumptions, records.repair_part == self.name
        repairs, preventive = records.repairs[own], records.repair_preventive[own]
        usable = np.ones(len(repairs.day), bool)
        if assumptions.warranty.recorded_only:
            usable = assumptions.warranty.covers(records.in_service[repairs.vehicle], repairs.day, repairs.odometer)
        failed = ~preventive & ~np.isin(month_of(repairs.day), self.set_aside)
        since = observed_since(records, self.entry, conditions.drawn.fleet.typical_daily)
        lives, ended, running = part_lives(records, repairs[usable], failed[usable], since)
        wear = None if self.centre is None else np.exp(-self.centre)[records.segment]
        lowest = np.where(since[1] > 0, since[1] - records.last_odometer, -np.inf) if since[1].any() else None
        unread = (records.observed_from > records.last_day) & (running.start == records.observed_from)
        unread &= not conditions.drawn.fleet.by_age
        return Fitted(
            records.count,
            lives,
            ended,
            running,
            repairs.vehicle[~preventive],
            int(records.count[repairs.vehicle[~usable]].sum()),
            wear,
            lowest,
            unread,
        )


@dataclass(frozen=True)
class Fitted:
    """The part as fitted to some vehicles."""

    count: Array  # (vehicle,): of like ones
    lives: Lives
    ended: Spells
    running: Spells
    repaired: Array  # the vehicle of each repair, but for the preventive ones
    beyond_warranty: int  # repairs that cannot be fitted, because their vehicle was no longer observed
    wear: Array | None  # (vehicle,): what a unit of distance counts for
    least_observed: Array | None  # (vehicle,): observation cannot end before it began
    unread: Array  # (vehicle,): observation began after the last reading, so the mileage at that time is uncertain too

    def mileage(self, rows: slice, since_reading: Array) -> Array:
        return np.maximum(self.lives.running[rows, None].astype(np.float32) + since_reading, 0)

    def survived(self, rows: slice, paths: VehiclePaths) -> Array:
        """The mileage that the part is known to have lasted; shape (vehicle, draw)."""
        if self.least_observed is None:
            return self.mileage(rows, paths.observed)
        return self.mileage(rows, np.maximum(paths.observed, self.least_observed[rows, None].astype(np.float32)))

    def observed(self, rows: slice, paths: VehiclePaths) -> tuple[Array, Array]:
        """The mileages between which the part in place was observed. Both broadcast to (vehicle, draw)."""
        first, last, unread = self.running.first[rows, None], self.survived(rows, paths), self.unread[rows, None]
        if not unread.any():
            return first, last
        began = self.mileage(rows, paths.distance_until(self.running.start[rows, None] - paths.fleet.as_of))
        ended = np.maximum(self.mileage(rows, paths.observed), began)
        return np.where(unread, began, first), np.where(unread, ended, last)

    def worn(self, rows: slice, distance: Array) -> Array:
        """On the scale of the fleet's mixture. The first axis is the vehicle."""
        if self.wear is None:
            return distance
        return distance * self.wear[rows].astype(np.float32).reshape(-1, *[1] * (distance.ndim - 1))


def survival_weights(log_survival: Array) -> Array:
    """With a mean of 1 for each vehicle."""
    weight = np.exp(log_survival - log_survival.max(axis=1, keepdims=True))
    return weight / weight.mean(axis=1, keepdims=True)

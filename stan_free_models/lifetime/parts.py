"""One part on a batch of vehicles, as every pass over the draws sees it."""

import hashlib
from dataclasses import dataclass

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.records.assumptions import Assumptions
from stan_free_models.records.histories import WHOLE, Records
from stan_free_models.records.lives import Entry, Lives, part_lives
from stan_free_models.usage.vehicle_paths import VehiclePaths


@dataclass(frozen=True)
class Part:
    name: str = WHOLE
    entry: Entry = "new"
    # For each segment: the log of the scale by which its mileages are divided, so that one mixture serves them all.
    centre: Array | None = None

    def seed(self, seed: int) -> int:
        """By the name alone, so that other parts cannot change this one's result."""
        digest = hashlib.sha256(f"{seed} {self.name}".encode()).digest()
        return seed if self.name == WHOLE else int.from_bytes(digest[:7])

    def on(self, records: Records, assumptions: Assumptions) -> "Fitted":
        own = records.repair_part == self.name
        repairs = records.repairs[own]
        usable = np.ones(len(repairs.day), bool)
        if assumptions.warranty.recorded_only:
            usable = assumptions.warranty.covers(records.in_service[repairs.vehicle], repairs.day, repairs.odometer)
        lives = part_lives(records.first_odometer, records.last_odometer, repairs[usable], self.entry)
        wear = None if self.centre is None else np.exp(-self.centre)[records.segment]
        lowest = (records.first_odometer - records.last_odometer) if self.entry == "first_reading" else None
        return Fitted(lives, repairs.vehicle, int((~usable).sum()), wear, lowest if assumptions.hides_repairs else None)


@dataclass(frozen=True)
class Fitted:
    """The part as fitted to some vehicles."""

    lives: Lives
    repaired: Array  # the vehicle of each repair
    beyond_warranty: int  # repairs that cannot be fitted, because their vehicle was no longer observed
    wear: Array | None  # (vehicle,): what a unit of distance counts for
    least_observed: Array | None  # (vehicle,): observation cannot end before it began

    def mileage(self, rows: slice, since_reading: Array) -> Array:
        return np.maximum(self.lives.running[rows, None].astype(np.float32) + since_reading, 0)

    def survived(self, rows: slice, paths: VehiclePaths) -> Array:
        """The mileage that the part is known to have lasted; shape (vehicle, draw)."""
        if self.least_observed is None:
            return self.mileage(rows, paths.observed)
        return self.mileage(rows, np.maximum(paths.observed, self.least_observed[rows, None].astype(np.float32)))

    def worn(self, rows: slice, distance: Array) -> Array:
        """On the scale of the fleet's mixture. The first axis is the vehicle."""
        if self.wear is None:
            return distance
        return distance * self.wear[rows].astype(np.float32).reshape(-1, *[1] * (distance.ndim - 1))

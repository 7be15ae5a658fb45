"""The lives of a part on each vehicle: from one repair to the next."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from stan_free_models.arrays import Array, is_first, is_last
from stan_free_models.records.histories import Events

Entry = Literal["new", "first_reading"]

SHORTEST_LIFE = 1.0  # a repair at distance 0 ends a life this long


@dataclass(frozen=True)
class Lives:
    """Mileages on the part, not on the odometer."""

    failure: Array  # of every replaced part that was under observation
    failure_vehicle: Array
    entry: Array  # of every part that came under observation already used
    entry_vehicle: Array
    running: Array  # (vehicle,): of the part in place, at the last reading; negative if it was fitted after that
    first_odometer: Array
    found_failed: int  # vehicles whose first reading is a repair


def part_lives(first_odometer: Array, last_odometer: Array, repairs: Events, entry: Entry) -> Lives:
    """Each repair starts a new life at 0."""
    repair_vehicle, repair_odometer = repairs.vehicle, repairs.odometer
    opening = is_first(repair_vehicle)
    fitted = np.where(opening, 0, np.roll(repair_odometer, 1))
    failure = np.maximum(repair_odometer - fitted, SHORTEST_LIFE)
    running = last_odometer.copy()
    latest = is_last(repair_vehicle)
    running[repair_vehicle[latest]] -= repair_odometer[latest]

    on_arrival = (repair_odometer <= first_odometer[repair_vehicle]) & (first_odometer[repair_vehicle] > 0)
    found_failed = np.unique(repair_vehicle[on_arrival])
    seen, entered = np.ones(len(failure), bool), np.zeros(0, int)
    if entry == "first_reading":
        # A part that had failed when first seen was never at risk under observation.
        seen, entered = ~on_arrival, np.setdiff1d(np.flatnonzero(first_odometer), found_failed)
    return Lives(
        failure[seen],
        repair_vehicle[seen],
        first_odometer[entered],
        entered,
        running,
        first_odometer,
        len(found_failed),
    )

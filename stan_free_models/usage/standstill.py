"""Vehicles that used to drive, and whose odometers have stopped."""

import numpy as np

from stan_free_models.arrays import YEAR, Array, is_first, is_last
from stan_free_models.records.histories import Histories

# A shorter standstill is a holiday, or a wait for a repair.
STANDSTILL_DAYS = 120
# A machine that rests every winter has stopped only once it has stood this much longer than ever before.
LONGER_THAN_BEFORE = 1.5


def standing_since(histories: Histories, as_of: int) -> tuple[Array, int]:
    """The day since which each stopped vehicle has stood, and the number of vehicles that could have shown a stop.

    Those are the vehicles that have ever moved, and were read twice in the last two years, once in the last.
    """
    readings = histories.readings
    # A stay is a run of readings of one vehicle with the same odometer.
    arrives = is_first(readings.vehicle) | is_first(readings.odometer)
    leaves = is_last(readings.vehicle) | is_last(readings.odometer)
    vehicle, since = readings.vehicle[arrives], readings.day[arrives]
    days = readings.day[leaves] - since
    is_final = is_last(vehicle)
    longest_before = np.zeros(histories.n_vehicles)
    np.maximum.at(longest_before, vehicle[~is_final], days[~is_final])

    recent_readings = np.bincount(readings.vehicle, readings.day > as_of - 2 * YEAR, histories.n_vehicles)
    has_moved = histories.last.odometer > histories.first.odometer
    in_use = has_moved & (recent_readings >= 2) & (histories.last.day > as_of - YEAR)
    stands = in_use & (days[is_final] >= np.maximum(STANDSTILL_DAYS, LONGER_THAN_BEFORE * longest_before))
    return since[is_final][stands], int(in_use.sum())

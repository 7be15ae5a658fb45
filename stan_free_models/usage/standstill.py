"""Vehicles that used to drive, and whose odometers have stopped."""

from typing import NamedTuple

import numpy as np

from stan_free_models.arrays import YEAR, Array, is_first, is_last
from stan_free_models.records.histories import Histories

# A shorter standstill is a holiday, or a wait for a repair. A judgement.
STANDSTILL_DAYS = 120
# A machine that rests every winter has stopped only once it has stood this much longer than ever before. A judgement.
LONGER_THAN_BEFORE = 1.5
# So large a share of the vehicles in use has to stand still for it to be said. Some always do, as in a workshop.
MANY_STAND = 0.2


class Standstills(NamedTuple):
    """The vehicles of a sample that have stopped."""

    since: Array  # for each of them, the day of the first reading of its final odometer
    n_in_use: int  # the number of vehicles that could have shown a stop


def standing_since(histories: Histories, as_of: int) -> Standstills:
    """Find the day since which each stopped vehicle has stood, and count the vehicles that could have shown a stop.

    A vehicle has stopped if its last readings show one odometer for long, and for clearly longer than ever before.
    """
    readings = histories.readings
    # A stay is a run of readings of one vehicle with the same odometer.
    opens_stay = is_first(readings.vehicle) | is_first(readings.odometer)
    closes_stay = is_last(readings.vehicle) | is_last(readings.odometer)
    stay_vehicle = readings.vehicle[opens_stay]
    stay_start = readings.day[opens_stay]
    stay_days = readings.day[closes_stay] - stay_start
    is_final = is_last(stay_vehicle)

    longest_earlier_stay = np.zeros(histories.n_vehicles)
    np.maximum.at(longest_earlier_stay, stay_vehicle[~is_final], stay_days[~is_final])
    stands_for_long = stay_days[is_final] >= np.maximum(STANDSTILL_DAYS, LONGER_THAN_BEFORE * longest_earlier_stay)
    in_use = _could_show_a_stop(histories, as_of)
    return Standstills(since=stay_start[is_final][in_use & stands_for_long], n_in_use=int(in_use.sum()))


def _could_show_a_stop(histories: Histories, as_of: int) -> Array:
    """Mark the vehicles that have ever moved, and were read twice in the last two years and once in the last year."""
    readings = histories.readings
    is_recent = readings.day > as_of - 2 * YEAR
    n_recent_readings = np.bincount(readings.vehicle[is_recent], minlength=histories.n_vehicles)
    has_moved = histories.last.odometer > histories.first.odometer
    return has_moved & (n_recent_readings >= 2) & (histories.last.day > as_of - YEAR)

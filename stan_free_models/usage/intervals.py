"""The stretches between readings, which are what the mileage model observes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stan_free_models.arrays import Array, is_first, is_last, rows_by_position, run_number
from stan_free_models.records.histories import Events


@dataclass(frozen=True)
class Intervals:
    """Stretches between two readings of a vehicle, one a row, sorted by vehicle and time.

    Each starts where the vehicle's previous one ended, and has a positive distance.
    """

    vehicle: Array
    start: Array  # the day of the reading that opens it
    end: Array  # the day of the reading that closes it
    log_rate: Array  # the log of its mean daily distance

    @cached_property
    def days(self) -> Array:
        """The length of each interval in days."""
        return (self.end - self.start).astype(float)

    @property
    def log_distance(self) -> Array:
        """The log of the distance driven in each interval."""
        return self.log_rate + np.log(self.days)

    @property
    def n_vehicles(self) -> int:
        """The number of vehicles that have at least one interval."""
        return len(np.unique(self.vehicle))

    @cached_property
    def by_position(self) -> list[Array]:
        """The rows of every vehicle's first interval, then those of every second interval, and so on."""
        return rows_by_position(self.vehicle)


def driving_intervals(readings: Events, min_days: int = 1) -> Intervals:
    """Pair each vehicle's successive readings into intervals, each with its log daily distance.

    A standstill merges into the next interval, or into the previous one if none follows. An interval shorter than
    `min_days` merges with its neighbour, unless it is the vehicle's only one. A vehicle that never moved has none.
    """
    readings = _without_standstills(readings)
    if min_days > 1:
        readings = _spaced_out(readings, min_days)
    opening = readings[~is_last(readings.vehicle)]
    closing = readings[~is_first(readings.vehicle)]
    has_moved = closing.odometer > opening.odometer
    opening = opening[has_moved]
    closing = closing[has_moved]
    daily_distance = (closing.odometer - opening.odometer) / (closing.day - opening.day)
    return Intervals(vehicle=opening.vehicle, start=opening.day, end=closing.day, log_rate=np.log(daily_distance))


def _without_standstills(readings: Events) -> Events:
    """Drop the readings that would leave an interval without distance. Each vehicle's first and last always stay.

    A reading in between stays if its odometer is above the previous reading's and below the vehicle's final one.
    """
    first = is_first(readings.vehicle)
    last = is_last(readings.vehicle)
    final_odometer = readings.odometer[last][run_number(readings.vehicle)]
    moved_since_previous = is_first(readings.odometer)
    moves_later = readings.odometer < final_odometer
    return readings[first | last | (moved_since_previous & moves_later)]


def _spaced_out(readings: Events, min_days: int) -> Events:
    """Thin the readings so that they lie at least `min_days` apart. Each vehicle's first and last always stay.

    Going forward in time, a reading stays if it is that far from both the latest one kept and the vehicle's last.
    """
    first = is_first(readings.vehicle)
    last = is_last(readings.vehicle)
    owner = run_number(readings.vehicle)
    keep = first | last
    latest_kept_day = readings.day[first]
    final_day = readings.day[last]
    for rows in rows_by_position(owner)[1:]:
        day = readings.day[rows]
        vehicle = owner[rows]
        has_room = (day - latest_kept_day[vehicle] >= min_days) & (final_day[vehicle] - day >= min_days)
        keep[rows[has_room]] = True
        latest_kept_day[vehicle[has_room]] = day[has_room]
    return readings[keep]

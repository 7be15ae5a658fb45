"""The stretches between readings, which are what the mileage model observes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stan_free_models.arrays import Array, is_first, is_last, rows_by_position
from stan_free_models.records.histories import Events


@dataclass(frozen=True)
class Intervals:
    """Sorted by vehicle and time. Each starts where the vehicle's previous one ended, and has a positive distance."""

    vehicle: Array
    start: Array
    end: Array
    log_rate: Array

    @cached_property
    def days(self) -> Array:
        return (self.end - self.start).astype(float)

    @cached_property
    def by_position(self) -> list[Array]:
        return rows_by_position(self.vehicle)


def driving_intervals(readings: Events, min_days: int = 1) -> Intervals:
    """Intervals between readings.

    A standstill merges into the next interval, or into the previous one if none follows. An interval shorter than
    `min_days` merges with its neighbour, unless it is the vehicle's only one.
    """
    first, last = is_first(readings.vehicle), is_last(readings.vehicle)
    final_odometer = readings.odometer[last][np.cumsum(first) - 1]
    moved = is_first(readings.odometer) & (readings.odometer < final_odometer)
    readings = readings[first | last | moved]
    if min_days > 1:
        readings = readings[_spaced(readings, min_days)]
    begin, end = readings[~is_last(readings.vehicle)], readings[~is_first(readings.vehicle)]
    driven = end.odometer > begin.odometer
    begin, end = begin[driven], end[driven]
    log_rate = np.log((end.odometer - begin.odometer) / (end.day - begin.day))
    return Intervals(begin.vehicle, begin.day, end.day, log_rate)


def _spaced(readings: Events, min_days: int) -> Array:
    """Each vehicle's first and last reading, and those between that leave `min_days` on both sides."""
    first, last = is_first(readings.vehicle), is_last(readings.vehicle)
    owner = np.cumsum(first) - 1
    keep = first | last
    latest, final = readings.day[first], readings.day[last]
    for rows in rows_by_position(owner)[1:]:
        day, own = readings.day[rows], owner[rows]
        fits = (day - latest[own] >= min_days) & (final[own] - day >= min_days)
        keep[rows[fits]] = True
        latest[own[fits]] = day[fits]
    return keep

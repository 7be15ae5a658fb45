"""From rows of workshop visits to one consistent history for each vehicle."""

from bisect import bisect_right
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stan_free_models.arrays import Array, is_first, is_last, offsets

FALLBACK_DAILY = 25.0  # places a repair that contradicts a vehicle's only reading


@dataclass(frozen=True)
class Events:
    """Rows sorted by vehicle and day."""

    vehicle: Array
    day: Array
    odometer: Array

    def __getitem__(self, rows: Array) -> "Events":
        return Events(self.vehicle[rows], self.day[rows], self.odometer[rows])


@dataclass(frozen=True)
class Corrections:
    """Input rows that were changed or set aside. `odometer` is the value used in their place, or NaN."""

    row: Array
    rule: Array
    odometer: Array


@dataclass(frozen=True)
class Histories:
    """At most one reading a day, never falling, and at least one for each vehicle; and every repair."""

    n_vehicles: int
    readings: Events
    routine: Array  # for each reading: the visit was not for a repair
    repairs: Events
    corrections: Corrections

    @property
    def first(self) -> Events:
        return self.readings[is_first(self.readings.vehicle)]

    @property
    def last(self) -> Events:
        return self.readings[is_last(self.readings.vehicle)]


def histories_of(readings: pd.DataFrame) -> tuple[Array, Histories]:
    """The sorted vehicle ids and their histories, from the columns vehicle_id, day, mileage and repair."""
    vehicle, ids = pd.factorize(readings["vehicle_id"], sort=True)
    return np.asarray(ids), clean_histories(
        vehicle, *(readings[name].to_numpy() for name in ("day", "mileage", "repair"))
    )


def clean_histories(vehicle: Array, day: Array, odometer: Array, repair: Array) -> Histories:
    """Histories from rows in any order. `vehicle` counts from 0 without gaps.

    The largest set of routine readings that never falls is kept. A repair row that contradicts them is still a repair
    on its day, at the odometer interpolated from its neighbours, but it is no mileage reading.
    """
    order = np.lexsort((repair, odometer, day, vehicle))
    rows = Events(vehicle[order], day[order].astype(np.int64), odometer[order].astype(float))
    repair = repair[order].astype(bool)
    n_vehicles = int(vehicle.max()) + 1
    rule = np.full(len(order), "", dtype=object)

    repeated = ~(is_first(rows.vehicle) | is_first(rows.day) | is_first(rows.odometer) | is_first(repair))
    rule[repeated] = "repeated_row"
    good = ~repeated
    mended = rows.odometer.copy()
    start = offsets(rows.vehicle, n_vehicles)
    falls = ~is_first(rows.vehicle) & (rows.odometer < np.roll(rows.odometer, 1))
    for one in np.unique(rows.vehicle[falls]):
        own = start[one] + np.flatnonzero(good[start[one] : start[one + 1]])
        keep = _consistent(rows.odometer[own], repair[own])
        kept, lost = own[keep], own[~keep]
        good[lost] = False
        rule[lost] = np.where(repair[lost], "repair_contradicts_neighbours", "step_backwards")
        mended[lost] = _odometer_on(rows.day[lost], rows[kept])

    readings = rows[good]
    closes_day = is_last(readings.vehicle) | is_last(readings.day)
    day_number: Array = np.cumsum(closes_day) - closes_day
    routine = np.bincount(day_number, weights=repair[good]) == 0

    counted = repair & ~repeated
    repairs = Events(rows.vehicle, rows.day, mended)[counted]
    changed = rule != ""
    return Histories(
        n_vehicles,
        readings[closes_day],
        routine,
        repairs[np.lexsort((repairs.odometer, repairs.vehicle))],
        Corrections(order[changed], rule[changed], np.where(counted, mended, np.nan)[changed]),
    )


def _odometer_on(days: Array, kept: Events) -> Array:
    """Between one vehicle's readings, or beyond them at its mean rate."""
    span = kept.day[-1] - kept.day[0]
    daily = (kept.odometer[-1] - kept.odometer[0]) / span if span else FALLBACK_DAILY
    beyond = days - np.clip(days, kept.day[0], kept.day[-1])
    return np.maximum(np.interp(days, kept.day, kept.odometer) + daily * beyond, 0)


def _consistent(odometer: Array, repair: Array) -> Array:
    """Which of one vehicle's rows to believe. Routine readings come first: repairs are often booked late."""
    keep = np.zeros(len(odometer), bool)
    routine = np.flatnonzero(~repair)
    keep[routine[_longest_rise(odometer[routine])]] = True
    floor = np.maximum.accumulate(np.where(keep, odometer, -np.inf))
    ceiling = np.minimum.accumulate(np.where(keep, odometer, np.inf)[::-1])[::-1]
    fitting = np.flatnonzero(repair & (floor <= odometer) & (odometer <= ceiling))
    keep[fitting[_longest_rise(odometer[fitting])]] = True
    return keep


def _longest_rise(values: Array) -> list[int]:
    """Indices of a longest subsequence that never falls, by patience sorting."""
    tails: list[float] = []
    ends: list[int] = []
    before = []
    for index, value in enumerate(values.tolist()):
        length = bisect_right(tails, value)
        before.append(ends[length - 1] if length else -1)
        tails[length : length + 1] = [value]
        ends[length : length + 1] = [index]
    chain = []
    index = ends[-1] if ends else -1
    while index >= 0:
        chain.append(index)
        index = before[index]
    return chain[::-1]

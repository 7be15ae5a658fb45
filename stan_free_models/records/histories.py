"""Each vehicle's cleaned history, and the part of it that is stored with its draws."""

from dataclasses import dataclass, fields, replace

import numpy as np

from stan_free_models.arrays import YEAR, Array, is_first, is_last

WHOLE = "all"  # the part and the segment, where the input names none
UNNAMED = "(none)"  # where it names others
MAX_AGE_YEARS = 40
VEHICLE_DATES = ("out_of_service", "observed_from", "built", "observed_until")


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
    """Input rows that were changed or set aside. `day` and `odometer` are the values used, or NaN."""

    row: Array
    rule: Array
    day: Array
    odometer: Array


@dataclass(frozen=True)
class Histories:
    """At most one reading a day, never falling, and at least one for each vehicle; and every repair."""

    n_vehicles: int
    readings: Events
    routine: Array  # for each reading: the visit was not for a repair
    repairs: Events
    repair_part: Array  # the name for each repair
    repair_preventive: Array  # for each repair: the part had not failed
    corrections: Corrections

    def of_vehicles(self, vehicles: Array) -> "Histories":
        """`vehicles` must rise. The corrections stay as they are."""
        read, repaired = np.isin(self.readings.vehicle, vehicles), np.isin(self.repairs.vehicle, vehicles)
        readings, repairs = (
            replace(one, vehicle=np.searchsorted(vehicles, one.vehicle))
            for one in (self.readings[read], self.repairs[repaired])
        )
        return Histories(
            len(vehicles),
            readings,
            self.routine[read],
            repairs,
            self.repair_part[repaired],
            self.repair_preventive[repaired],
            self.corrections,
        )

    @property
    def visits_per_year(self) -> float:
        return (len(self.routine) - self.n_vehicles + 1) / (float((self.last.day - self.first.day).sum()) / YEAR + 1)

    @property
    def first(self) -> Events:
        return self.readings[is_first(self.readings.vehicle)]

    @property
    def last(self) -> Events:
        return self.readings[is_last(self.readings.vehicle)]


def in_service_day(histories: Histories, typical_daily: float) -> Array:
    """The day at odometer 0: back from the first reading at the vehicle's own mean rate, or else the fleet's."""
    first, last = histories.first, histories.last
    driven = last.odometer - first.odometer
    daily = np.where(driven > 0, driven / np.maximum(last.day - first.day, 1), typical_daily)
    return first.day - np.rint(np.minimum(first.odometer / daily, MAX_AGE_YEARS * YEAR)).astype(np.int64)


@dataclass(frozen=True)
class Records:
    """What is certain about some vehicles. Each part's repairs are sorted by vehicle and odometer."""

    in_service: Array
    first_day: Array
    first_odometer: Array
    last_day: Array
    last_odometer: Array
    segment: Array  # an index into `FleetDriving.segments`
    repairs: Events
    repair_part: Array
    repair_preventive: Array
    count: Array  # of vehicles with this same record; above 1 only where the input gives counts
    # The days of VEHICLE_DATES, NaN where the table of vehicles gives none.
    out_of_service: Array
    observed_from: Array
    built: Array
    observed_until: Array

    @classmethod
    def of(
        cls,
        histories: Histories,
        typical_daily: float,
        segment: Array,
        dates: Array | None = None,
        count: Array | int = 1,
    ) -> "Records":
        """`dates` has a row for each of VEHICLE_DATES."""
        first, last, in_service = histories.first, histories.last, in_service_day(histories, typical_daily)
        return cls(
            in_service,
            first.day,
            first.odometer,
            last.day,
            last.odometer,
            segment,
            histories.repairs,
            histories.repair_part,
            histories.repair_preventive,
            np.broadcast_to(count, len(in_service)).astype(np.int64),
            *(np.full((len(VEHICLE_DATES), len(in_service)), np.nan) if dates is None else dates),
        )

    @property
    def cohort_day(self) -> Array:
        return np.where(np.isnan(self.built), self.in_service, self.built)

    @property
    def leaves_on(self) -> Array:
        """Infinite where no day is given. A vehicle was in service at its last reading, whatever the table says."""
        return np.maximum(np.nan_to_num(self.out_of_service, nan=np.inf), self.last_day)

    @property
    def ended_by_failure(self) -> Array:
        repairs = self.repairs[~self.repair_preventive]
        return np.isin(np.arange(len(self.count)), repairs.vehicle[repairs.day == self.out_of_service[repairs.vehicle]])

    def __getitem__(self, rows: slice | Array) -> "Records":
        number = np.full(len(self.last_day), -1)
        number[rows] = np.arange(len(number[rows]))
        kept = np.flatnonzero(number[self.repairs.vehicle] >= 0)
        kept = kept[np.argsort(number[self.repairs.vehicle[kept]], kind="stable")]
        repairs = replace(self.repairs[kept], vehicle=number[self.repairs.vehicle[kept]])
        own = {one.name: getattr(self, one.name)[rows] for one in fields(self) if not one.name.startswith("repair")}
        return Records(
            **own, repairs=repairs, repair_part=self.repair_part[kept], repair_preventive=self.repair_preventive[kept]
        )


def joined_records(pieces: list[Records]) -> Records:
    firsts = np.cumsum([0, *(len(one.last_day) for one in pieces[:-1])])
    repairs = [
        (one.repairs.vehicle + first, one.repairs.day, one.repairs.odometer)
        for one, first in zip(pieces, firsts, strict=True)
    ]
    arrays = {
        one.name: np.concatenate([getattr(piece, one.name) for piece in pieces])
        for one in fields(Records)
        if one.name != "repairs"
    }
    return Records(**arrays, repairs=Events(*map(np.concatenate, zip(*repairs, strict=True))))

"""Each vehicle's cleaned history, and the part of it that is stored with its draws."""

from dataclasses import dataclass, fields, replace

import numpy as np

from stan_free_models.arrays import YEAR, Array, is_first, is_last

WHOLE = "all"  # the part and the segment, where the input names none
UNNAMED = "(none)"  # where it names others
MAX_AGE_YEARS = 40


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
    corrections: Corrections

    def of_vehicles(self, vehicles: Array) -> "Histories":
        """`vehicles` must rise. The corrections stay as they are."""
        read, repaired = np.isin(self.readings.vehicle, vehicles), np.isin(self.repairs.vehicle, vehicles)
        readings, repairs = (
            replace(one, vehicle=np.searchsorted(vehicles, one.vehicle))
            for one in (self.readings[read], self.repairs[repaired])
        )
        return Histories(
            len(vehicles), readings, self.routine[read], repairs, self.repair_part[repaired], self.corrections
        )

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

    @classmethod
    def of(cls, histories: Histories, typical_daily: float, segment: Array) -> "Records":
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
        )

    def __getitem__(self, rows: slice | Array) -> "Records":
        """`rows` must rise."""
        number = np.full(len(self.last_day), -1)
        number[rows] = np.arange(len(number[rows]))
        kept = number[self.repairs.vehicle] >= 0
        repairs = replace(self.repairs[kept], vehicle=number[self.repairs.vehicle[kept]])
        own = {one.name: getattr(self, one.name)[rows] for one in fields(self) if not one.name.startswith("repair")}
        return Records(**own, repairs=repairs, repair_part=self.repair_part[kept])

"""Each vehicle's cleaned history."""

from dataclasses import dataclass, replace

import numpy as np

from stan_free_models.arrays import Array, is_first, is_last

WHOLE = "all"  # the part and the segment, where the input names none
UNNAMED = "(none)"  # where it names others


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

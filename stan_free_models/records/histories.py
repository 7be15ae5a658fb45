"""Each vehicle's cleaned history, and the part of it that is stored with its draws."""

from dataclasses import dataclass, fields, replace

import numpy as np

from stan_free_models.arrays import YEAR, Array, is_first, is_last

# The name of the part and of the segment, where the input names none.
WHOLE = "all"
# The name of a segment that is left blank, where the input names others.
UNNAMED = "(none)"
# The cause of a failure of which none is known.
UNKNOWN_CAUSE = ""
# The attributes of a vehicle that has none: see `records.attributes`.
NO_ATTRIBUTES = "{}"
# A vehicle is taken to be at most so old at its first reading, however little it drives. A judgement.
MAX_AGE_YEARS = 40
# The dates that the table of vehicles can give, beside the in-service date.
VEHICLE_DATES = ("out_of_service", "observed_from", "built", "observed_until")
# The fields of `Records` that have a value for each repair. The others have one for each vehicle.
REPAIR_FIELDS = ("repairs", "repair_part", "repair_preventive", "repair_cause")


@dataclass(frozen=True)
class Events:
    """Readings or repairs, sorted by vehicle and day; all of shape (event,)."""

    vehicle: Array  # an index, from 0
    day: Array
    odometer: Array

    def __getitem__(self, rows: Array) -> "Events":
        """The events that a mask or an array of indices picks. Their vehicles keep their numbers."""
        return Events(self.vehicle[rows], self.day[rows], self.odometer[rows])


def joined_events(events: Events, more_events: Events) -> Events:
    """Join two sets of events into one that is sorted by vehicle and day."""
    joined = Events(
        vehicle=np.append(events.vehicle, more_events.vehicle),
        day=np.append(events.day, more_events.day),
        odometer=np.append(events.odometer, more_events.odometer),
    )
    return joined[np.lexsort((joined.day, joined.vehicle))]


@dataclass(frozen=True)
class Corrections:
    """Input rows that were changed or set aside; all of shape (correction,)."""

    row: Array  # the position in the input
    rule: Array
    day: Array  # as it is used, or NaN if the row is set aside
    odometer: Array  # likewise


@dataclass(frozen=True)
class Histories:
    """The cleaned readings and repairs of some vehicles.

    Each vehicle has at least one reading and at most one a day, and its odometer never falls.
    """

    n_vehicles: int
    readings: Events
    routine: Array  # for each reading: it was not taken at a repair
    at_dealer: Array  # for each reading: it is a visit or the delivery, and not from telematics or an inspection
    repairs: Events
    repair_part: Array  # for each repair: the name of the part
    repair_preventive: Array  # for each repair: the part had not failed
    corrections: Corrections
    repair_cause: Array | None = None  # for each repair, if the input names causes
    repair_row: Array | None = None  # for each repair: its position in the rows that these were cleaned from

    def of_vehicles(self, vehicles: Array) -> "Histories":
        """The histories of `vehicles` alone, numbered anew from 0. `vehicles` must rise. All corrections are kept."""
        kept_readings = np.isin(self.readings.vehicle, vehicles)
        kept_repairs = np.isin(self.repairs.vehicle, vehicles)
        readings = self.readings[kept_readings]
        repairs = self.repairs[kept_repairs]
        return Histories(
            n_vehicles=len(vehicles),
            readings=replace(readings, vehicle=np.searchsorted(vehicles, readings.vehicle)),
            routine=self.routine[kept_readings],
            at_dealer=self.at_dealer[kept_readings],
            repairs=replace(repairs, vehicle=np.searchsorted(vehicles, repairs.vehicle)),
            repair_part=self.repair_part[kept_repairs],
            repair_preventive=self.repair_preventive[kept_repairs],
            corrections=self.corrections,
            repair_cause=None if self.repair_cause is None else self.repair_cause[kept_repairs],
        )

    def with_readings(self, kept: Array) -> "Histories":
        """The same histories with only the readings that the mask `kept` picks. It must leave each vehicle one."""
        return replace(self, readings=self.readings[kept], routine=self.routine[kept], at_dealer=self.at_dealer[kept])

    @property
    def visits(self) -> "Histories":
        """The histories as the dealers know them. A vehicle that never came to one keeps its first reading."""
        came = np.bincount(self.readings.vehicle[self.at_dealer], minlength=self.n_vehicles) > 0
        stands_in = is_first(self.readings.vehicle) & ~came[self.readings.vehicle]
        return self.with_readings(self.at_dealer | stands_in)

    @property
    def visits_per_year(self) -> float:
        """The mean number of visits to a dealer in a vehicle's year, not counting each vehicle's first.

        One visit and one year are added, so that a fleet with a single reading of each vehicle gives 1.
        """
        visits = self.visits
        n_later_visits = len(visits.readings.day) - self.n_vehicles
        vehicle_years = float((visits.last.day - visits.first.day).sum()) / YEAR
        return (n_later_visits + 1) / (vehicle_years + 1)

    @property
    def first(self) -> Events:
        """Each vehicle's first reading."""
        return self.readings[is_first(self.readings.vehicle)]

    @property
    def last(self) -> Events:
        """Each vehicle's last reading."""
        return self.readings[is_last(self.readings.vehicle)]


def in_service_day(histories: Histories, typical_daily: float) -> Array:
    """The day on which each vehicle's odometer stood at 0, extrapolated back from its first reading.

    A vehicle is taken to have driven its own mean daily distance, or `typical_daily` if its readings show no driving.
    """
    first, last = histories.first, histories.last
    distance = last.odometer - first.odometer
    days = np.maximum(last.day - first.day, 1)
    daily = np.where(distance > 0, distance / days, typical_daily)
    age_at_first_reading = np.minimum(first.odometer / daily, MAX_AGE_YEARS * YEAR)
    return first.day - np.rint(age_at_first_reading).astype(np.int64)


@dataclass(frozen=True)
class Records:
    """What is certain about some vehicles: their dates, their first and last readings, and their repairs.

    All but the REPAIR_FIELDS have the shape (vehicle,). Each part's repairs are sorted by vehicle and odometer.
    """

    in_service: Array  # the day at odometer 0
    first_day: Array  # of the delivery or the first visit, from which on its repairs can be on record
    first_odometer: Array
    last_day: Array  # of the last reading of any kind, which shows that the vehicle was in service
    last_odometer: Array
    segment: Array  # an index into `FleetDriving.segments`
    repairs: Events
    repair_part: Array  # for each repair: the name of the part
    repair_preventive: Array  # for each repair: the part had not failed
    count: Array  # of vehicles with this same record; above 1 only where the input gives counts
    # The days of VEHICLE_DATES, NaN where the table of vehicles gives none.
    out_of_service: Array
    observed_from: Array
    built: Array
    observed_until: Array
    last_visit: Array  # the day of the last visit, or else of the delivery: the owner still came to a dealer then
    attributes: Array  # its values in some columns of the table of vehicles, as `records.attributes` packs them
    repair_cause: Array | None = None  # for each repair, if the input names causes

    @classmethod
    def of(
        cls,
        histories: Histories,
        typical_daily: float,
        segment: Array,
        dates: Array | None = None,
        count: Array | int = 1,
        attributes: Array | str = NO_ATTRIBUTES,
    ) -> "Records":
        """Reduce `histories` to records: of each vehicle only the first visit and the last reading are kept.

        `typical_daily` helps to estimate the in-service days. `dates` has a row for each of VEHICLE_DATES and a column
        for each vehicle; without it they are all unknown. `count` is how many like vehicles each history stands for.
        """
        visits = histories.visits
        first, last = visits.first, histories.last
        n_vehicles = len(first.day)
        if dates is None:
            dates = np.full((len(VEHICLE_DATES), n_vehicles), np.nan)
        return cls(
            in_service=in_service_day(histories, typical_daily),
            first_day=first.day,
            first_odometer=first.odometer,
            last_day=last.day,
            last_odometer=last.odometer,
            last_visit=visits.last.day,
            segment=segment,
            repairs=histories.repairs,
            repair_part=histories.repair_part,
            repair_preventive=histories.repair_preventive,
            repair_cause=histories.repair_cause,
            count=np.broadcast_to(count, n_vehicles).astype(np.int64),
            attributes=np.full(n_vehicles, attributes, object),
            **dict(zip(VEHICLE_DATES, dates, strict=True)),
        )

    @property
    def cohort_day(self) -> Array:
        """The day that puts each vehicle in its cohort: when it was built, or else when it entered service."""
        return np.where(np.isnan(self.built), self.in_service, self.built)

    @property
    def leaves_on(self) -> Array:
        """The day on which each vehicle leaves service, or infinity where none is given.

        A vehicle was in service at its last reading, whatever the table of vehicles says.
        """
        return np.maximum(np.nan_to_num(self.out_of_service, nan=np.inf), self.last_day)

    @property
    def ended_by_failure(self) -> Array:
        """Whether each vehicle had a failure on the very day on which it went out of service."""
        failures = self.repairs[~self.repair_preventive]
        is_final = failures.day == self.out_of_service[failures.vehicle]
        return np.isin(np.arange(len(self.count)), failures.vehicle[is_final])

    def __getitem__(self, rows: slice | Array) -> "Records":
        """The records of the vehicles that `rows` picks, with their repairs, numbered anew from 0 in that order."""
        new_number = np.full(len(self.last_day), -1)  # stays -1 for a vehicle that is left out
        n_picked = len(new_number[rows])
        new_number[rows] = np.arange(n_picked)

        repairs = replace(self.repairs, vehicle=new_number[self.repairs.vehicle])
        kept = np.flatnonzero(repairs.vehicle >= 0)
        kept = kept[np.argsort(repairs.vehicle[kept], kind="stable")]
        vehicle_fields = [field.name for field in fields(self) if field.name not in REPAIR_FIELDS]
        return Records(
            **{name: getattr(self, name)[rows] for name in vehicle_fields},
            repairs=repairs[kept],
            repair_part=self.repair_part[kept],
            repair_preventive=self.repair_preventive[kept],
            repair_cause=None if self.repair_cause is None else self.repair_cause[kept],
        )


def joined_records(pieces: list[Records]) -> Records:
    """Concatenate several sets of records into one, numbering the vehicles of each after those of the one before."""
    repair_vehicles = []
    n_vehicles_before = np.int64(0)
    for piece in pieces:
        repair_vehicles.append(piece.repairs.vehicle + n_vehicles_before)
        n_vehicles_before += len(piece.last_day)
    repairs = Events(
        vehicle=np.concatenate(repair_vehicles),
        day=np.concatenate([piece.repairs.day for piece in pieces]),
        odometer=np.concatenate([piece.repairs.odometer for piece in pieces]),
    )
    array_fields = [field.name for field in fields(Records) if field.name != "repairs"]
    array_fields = [name for name in array_fields if getattr(pieces[0], name) is not None]
    arrays = {name: np.concatenate([getattr(piece, name) for piece in pieces]) for name in array_fields}
    return Records(**arrays, repairs=repairs)

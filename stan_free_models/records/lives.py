"""The lives of a part on each vehicle: from one repair to the next."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from stan_free_models.arrays import Array, is_first, is_last
from stan_free_models.records.histories import Events, Records

# From when a vehicle's repairs are on record.
Entry = Literal["new", "first_reading"]
# Turns days into the fleet's cumulative use by then, from any origin and in about the days of driving that it takes.
UseClock = Callable[[Array], Array]

# A repair at distance 0 ends a life this long, since a life of 0 has no logarithm.
SHORTEST_LIFE = 1.0


@dataclass(frozen=True)
class Lives:
    """Where the lives of a part entered observation and ended, in mileage on the part and not on the odometer."""

    failure: Array  # of every part that failed under observation
    failure_vehicle: Array
    removal: Array  # of every part that was replaced under observation without having failed
    removal_vehicle: Array
    entry: Array  # of every part that came under observation already used
    entry_vehicle: Array
    running: Array  # (vehicle,): of the part in place, at the last reading; negative if it was fitted after that
    first_odometer: Array  # (vehicle,): the odometer itself, at the first reading
    found_failed: int  # vehicles whose first reading is a repair


@dataclass(frozen=True)
class Spells:
    """The observed stretch of some lives, sorted by vehicle and time; all of shape (spell,)."""

    vehicle: Array
    fitted: Array  # the day on which the part was new
    start: Array  # the day on which the stretch starts
    end: Array  # and ends
    first: Array  # the part's mileage at the start
    last: Array  # and at the end
    spare: Array  # the part is a replacement
    failed: Array  # the stretch ends in a failure
    number: Array  # the part's place in its chain of numbers; always 0 without a chain

    def __getitem__(self, rows: Array | slice) -> "Spells":
        """The spells that a mask, a slice or an array of indices picks."""
        return Spells(**{name: values[rows] for name, values in vars(self).items()})


class ObservedSince(NamedTuple):
    """From when each vehicle's repairs are on record; both of shape (vehicle,)."""

    day: Array
    odometer: Array


class PartLives(NamedTuple):
    """The lives of one part on some vehicles, as mileages and as spells."""

    lives: Lives
    ended: Spells  # those that a repair ended under observation
    running: Spells  # one for each vehicle: that of the part in place, up to the last reading


def observed_since(records: Records, entry: Entry, typical_daily: float, use_by: UseClock) -> ObservedSince:
    """The day from which each vehicle's repairs are on record, and its odometer then.

    By `entry` that is when it was new or at its first reading, unless its `observed_from` is later.
    """
    if entry == "first_reading":
        day, odometer = records.first_day, records.first_odometer
    else:
        day, odometer = records.in_service, np.zeros(len(records.in_service))
    starts_later = records.observed_from > day
    later_odometer = _odometer_at_observed_from(records, odometer, typical_daily, use_by)
    return ObservedSince(
        day=np.where(starts_later, records.observed_from, day).astype(float),
        odometer=np.where(starts_later, later_odometer, odometer),
    )


def _odometer_at_observed_from(records: Records, at_least: Array, typical_daily: float, use_by: UseClock) -> Array:
    """Estimate each vehicle's odometer on its day `observed_from`, or when it was new if it has no such day.

    The odometer is taken to have grown as the fleet's use did, or by `typical_daily` if it shows no distance. The
    estimate is raised to `at_least`, and then lowered until it lies before every repair after that day.
    """
    day = np.fmax(records.observed_from, records.in_service)
    use_when_new = use_by(records.in_service)
    use_until_last_reading = use_by(np.maximum(records.last_day, records.in_service + 1)) - use_when_new
    by_own_pace = records.last_odometer * (use_by(day) - use_when_new) / use_until_last_reading
    by_typical_pace = typical_daily * (day - records.in_service)
    odometer = np.maximum(np.where(records.last_odometer > 0, by_own_pace, by_typical_pace), at_least)

    repairs = records.repairs
    later_repairs = repairs[repairs.day > records.observed_from[repairs.vehicle]]
    just_before_repair = np.maximum(later_repairs.odometer - SHORTEST_LIFE, 0)
    np.minimum.at(odometer, later_repairs.vehicle, just_before_repair)
    return odometer


def part_lives(
    records: Records, repairs: Events, failed: Array, since: tuple[Array, Array], number: Array | int = 0
) -> PartLives:
    """Cut each vehicle's history into the lives of one part, of which each repair ends one and starts the next at 0.

    `repairs` are those of the part, and `failed` says of each whether the part had failed. `since` is the day and the
    odometer from which each vehicle is observed: lives are left-truncated there, and those that ended before dropped.
    A spare gets the `number` of the repair that fitted it, and an original part the number 0.
    """
    number = np.broadcast_to(number, len(failed))
    since = ObservedSince(*since)
    ended = _ended_spells(records, repairs, failed, number, since)
    running = _running_spells(records, repairs, number, since)

    ended_entered_used = ended[ended.first > 0]
    running_entered_used = running[running.first > 0]
    first_odometer = records.first_odometer[repairs.vehicle]
    is_repair_on_arrival = (repairs.odometer <= first_odometer) & (first_odometer > 0)
    lives = Lives(
        failure=ended.last[ended.failed],
        failure_vehicle=ended.vehicle[ended.failed],
        removal=ended.last[~ended.failed],
        removal_vehicle=ended.vehicle[~ended.failed],
        entry=np.concatenate([ended_entered_used.first, running_entered_used.first]),
        entry_vehicle=np.concatenate([ended_entered_used.vehicle, running_entered_used.vehicle]),
        running=running.last,
        first_odometer=records.first_odometer,
        found_failed=len(np.unique(repairs.vehicle[is_repair_on_arrival])),
    )
    return PartLives(lives, ended, running)


def _ended_spells(records: Records, repairs: Events, failed: Array, number: Array, since: ObservedSince) -> Spells:
    """The spells that `repairs` ended under observation, each from the repair before it or from when it was new."""
    previous_repair = Events(repairs.vehicle, np.roll(repairs.day, 1), np.roll(repairs.odometer, 1))
    is_spare = ~is_first(repairs.vehicle)
    spells = _spells_between(previous_repair, repairs, is_spare, failed, np.roll(number, 1), records.in_service, since)
    spells = replace(spells, last=np.maximum(spells.last, SHORTEST_LIFE), end=np.maximum(spells.end, spells.start))

    # A part that had failed by the time observation began was never at risk under it.
    odometer_at_entry = since.odometer[repairs.vehicle]
    return spells[(repairs.odometer > odometer_at_entry) | (odometer_at_entry == 0)]


def _running_spells(records: Records, repairs: Events, number: Array, since: ObservedSince) -> Spells:
    """The spell of the part now on each vehicle: from its latest repair, or from new, to its last reading."""
    n_vehicles = len(records.last_day)
    vehicle = np.arange(n_vehicles)
    latest = repairs[is_last(repairs.vehicle)]
    fitting = Events(vehicle, day=np.zeros(n_vehicles), odometer=np.zeros(n_vehicles))
    fitting.day[latest.vehicle] = latest.day
    fitting.odometer[latest.vehicle] = latest.odometer
    number_fitted = np.zeros(n_vehicles, int)
    number_fitted[latest.vehicle] = number[is_last(repairs.vehicle)]

    last_reading = Events(vehicle, records.last_day, records.last_odometer)
    is_spare = np.isin(vehicle, repairs.vehicle)
    failed = np.zeros(n_vehicles, bool)
    return _spells_between(fitting, last_reading, is_spare, failed, number_fitted, records.in_service, since)


def _spells_between(
    fitting: Events, end: Events, is_spare: Array, failed: Array, number: Array, in_service: Array, since: ObservedSince
) -> Spells:
    """The spells from each part's `fitting` to its `end`, without the stretch before its vehicle was observed.

    `fitting` counts only for a spare: an original part was new on its vehicle's day `in_service`, at odometer 0.
    `in_service` and `since` have a value for each vehicle, and the other arguments one for each spell.
    """
    vehicle = end.vehicle
    day_when_new = np.where(is_spare, fitting.day, in_service[vehicle]).astype(float)
    odometer_when_new = np.where(is_spare, fitting.odometer, 0)
    return Spells(
        vehicle=vehicle,
        fitted=day_when_new,
        start=np.maximum(day_when_new, since.day[vehicle]),
        end=end.day.astype(float),
        first=np.maximum(since.odometer[vehicle] - odometer_when_new, 0),
        last=end.odometer - odometer_when_new,
        spare=is_spare,
        failed=failed,
        number=number * is_spare,
    )

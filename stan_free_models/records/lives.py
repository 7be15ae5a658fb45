"""The lives of a part on each vehicle, and their spells: from one repair to the next.

A repair that puts in a new part ends a life. One that leaves the part as old as it was ends only a spell, and the next
goes on from the same mileage and age.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from stan_free_models.arrays import Array, is_first
from stan_free_models.records.histories import Events, Records

# From when a vehicle's repairs are on record.
Entry = Literal["new", "first_reading"]
# Turns days into the fleet's cumulative use by then, from any origin and in about the days of driving that it takes.
UseClock = Callable[[Array], Array]

# A repair at distance 0 ends a life this long, since a life of 0 has no logarithm.
SHORTEST_LIFE = 1.0
# In the place of a repair's index. As an index it picks a value that has been appended to those of the repairs.
NO_REPAIR = -1


@dataclass(frozen=True)
class Lives:
    """Where the lives of a part entered observation and ended, in mileage on the part and not on the odometer."""

    failure: Array  # of every failure under observation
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
    records: Records,
    repairs: Events,
    failed: Array,
    since: tuple[Array, Array],
    number: Array | int = 0,
    renews: Array | bool = True,
    shortest_life: float = SHORTEST_LIFE,
) -> PartLives:
    """Cut each vehicle's history into the spells of one part, of which each repair ends one and starts the next.

    `repairs` are those of the part. `failed` says of each whether the part had failed, and `renews` whether it put in
    a new one, which starts at 0. `since` is the day and the odometer from which each vehicle is observed: lives are
    left-truncated there, and spells that ended before are dropped. A spare gets the `number` of the repair that fitted
    it, and an original part the number 0.
    """
    since, n_vehicles = ObservedSince(*since), len(records.last_day)
    renews = np.broadcast_to(renews, len(failed))
    history = _RepairHistory(repairs, renews, np.broadcast_to(number, len(failed)), records.in_service, since)
    # A part that had failed by the time observation began was never at risk under it.
    odometer_at_entry = since.odometer[repairs.vehicle]
    is_observed = (repairs.odometer > odometer_at_entry) | (odometer_at_entry == 0)

    previous_repair = np.where(is_first(repairs.vehicle), NO_REPAIR, np.arange(len(failed)) - 1)
    ended = history.spells(previous_repair, repairs, failed)
    ended = replace(ended, last=np.maximum(ended.last, shortest_life), end=np.maximum(ended.end, ended.start))
    latest_repair = np.full(n_vehicles, NO_REPAIR)
    np.maximum.at(latest_repair, repairs.vehicle, np.arange(len(failed)))
    last_reading = Events(np.arange(n_vehicles), records.last_day, records.last_odometer)
    running = history.spells(latest_repair, last_reading, failed=np.zeros(n_vehicles, bool))

    life_goes_on = np.append(is_observed & ~renews, False)
    ended_entered_used = ended[is_observed & (ended.first > 0) & ~life_goes_on[previous_repair]]
    running_entered_used = running[(running.first > 0) & ~life_goes_on[latest_repair]]
    failures, removals = ended[is_observed & failed], ended[is_observed & renews & ~failed]
    first_odometer = records.first_odometer[repairs.vehicle]
    is_repair_on_arrival = (repairs.odometer <= first_odometer) & (first_odometer > 0)
    lives = Lives(
        failure=failures.last,
        failure_vehicle=failures.vehicle,
        removal=removals.last,
        removal_vehicle=removals.vehicle,
        entry=np.concatenate([ended_entered_used.first, running_entered_used.first]),
        entry_vehicle=np.concatenate([ended_entered_used.vehicle, running_entered_used.vehicle]),
        running=running.last,
        first_odometer=records.first_odometer,
        found_failed=len(np.unique(repairs.vehicle[is_repair_on_arrival])),
    )
    return PartLives(lives, ended[is_observed], running)


@dataclass(frozen=True)
class _RepairHistory:
    """A part's repairs on some vehicles. `in_service` and `since` are by vehicle, and the other fields by repair."""

    repairs: Events
    renews: Array
    number: Array
    in_service: Array
    since: ObservedSince

    def spells(self, opening_repair: Array, end: Events, failed: Array) -> Spells:
        """Give the spells from some repairs to their `end`, without the stretch before their vehicle was observed.

        `opening_repair` holds an index for each spell, or NO_REPAIR for one that began when its vehicle was new.
        """
        vehicle, repairs, since = end.vehicle, self.repairs, self.since
        fitting = _of_repair(self._latest_renewal, opening_repair, NO_REPAIR)
        day_when_new = _of_repair(repairs.day, fitting, self.in_service[vehicle]).astype(float)
        odometer_when_new = _of_repair(repairs.odometer, fitting, 0)
        first_day = np.maximum(_of_repair(repairs.day, opening_repair, day_when_new), since.day[vehicle])
        first_odometer = np.maximum(_of_repair(repairs.odometer, opening_repair, 0), since.odometer[vehicle])
        return Spells(
            vehicle=vehicle,
            fitted=day_when_new,
            start=first_day.astype(float),
            end=end.day.astype(float),
            first=first_odometer - odometer_when_new,
            last=end.odometer - odometer_when_new,
            spare=fitting != NO_REPAIR,
            failed=failed,
            number=_of_repair(self.number, fitting, 0),
        )

    @property
    def _latest_renewal(self) -> Array:
        """For each repair, the index of the one that fitted the part in place after it; NO_REPAIR for an original."""
        latest = np.maximum.accumulate(np.where(self.renews, np.arange(len(self.renews)), NO_REPAIR))
        is_of_same_vehicle = self.repairs.vehicle[latest] == self.repairs.vehicle
        return np.where(is_of_same_vehicle, latest, NO_REPAIR)


def _of_repair(values: Array, repair: Array, otherwise: Array | int) -> Array:
    """Look up the `values` of some repairs by their indices, and give `otherwise` for NO_REPAIR."""
    return np.where(repair == NO_REPAIR, otherwise, np.append(values, 0)[repair])

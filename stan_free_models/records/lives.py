"""The lives of a part on each vehicle: from one repair to the next."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from stan_free_models.arrays import Array, is_first, is_last
from stan_free_models.records.histories import Events, Records

Entry = Literal["new", "first_reading"]

SHORTEST_LIFE = 1.0  # a repair at distance 0 ends a life this long


@dataclass(frozen=True)
class Lives:
    """Mileages on the part, not on the odometer."""

    failure: Array  # of every part that failed under observation
    failure_vehicle: Array
    removal: Array  # of every part that was replaced under observation without having failed
    removal_vehicle: Array
    entry: Array  # of every part that came under observation already used
    entry_vehicle: Array
    running: Array  # (vehicle,): of the part in place, at the last reading; negative if it was fitted after that
    first_odometer: Array
    found_failed: int  # vehicles whose first reading is a repair


@dataclass(frozen=True)
class Spells:
    """The observed stretch of some lives, sorted by vehicle and time."""

    vehicle: Array
    fitted: Array  # the day on which the part was new
    start: Array  # days
    end: Array
    first: Array  # the part's mileage at the start
    last: Array
    spare: Array  # the part is a replacement
    failed: Array

    def __getitem__(self, rows: Array | slice) -> "Spells":
        return Spells(*(values[rows] for values in vars(self).values()))


def observed_since(records: Records, entry: Entry, typical_daily: float) -> tuple[Array, Array]:
    """The day from which each vehicle's repairs are on record, and its odometer then."""
    day, odometer = (
        (records.first_day, records.first_odometer) if entry == "first_reading" else (records.in_service, 0.0)
    )
    late = records.observed_from > day
    driven = records.last_odometer > 0
    daily = np.where(
        driven, records.last_odometer / np.maximum(records.last_day - records.in_service, 1), typical_daily
    )
    then = np.maximum(daily * (records.observed_from - records.in_service), odometer)
    # A repair after that day lies beyond that odometer.
    after = records.repairs.day > records.observed_from[records.repairs.vehicle]
    np.minimum.at(then, records.repairs.vehicle[after], np.maximum(records.repairs.odometer[after] - SHORTEST_LIFE, 0))
    return np.where(late, records.observed_from, day).astype(float), np.where(late, then, odometer)


def part_lives(
    records: Records, repairs: Events, failed: Array, since: tuple[Array, Array]
) -> tuple[Lives, Spells, Spells]:
    """Each repair starts a new life at 0. Also returns the spells that have ended, and each vehicle's running one.

    A running spell is given up to the vehicle's last reading. `since` is from `observed_since`.
    """
    vehicle, n, (since_day, since_odometer) = repairs.vehicle, len(records.last_day), since

    def spells(vehicle: Array, spare: Array, day: Array, odometer: Array, end: Events, failed: Array) -> Spells:
        fitted, new_at = np.where(spare, day, records.in_service[vehicle]).astype(float), np.where(spare, odometer, 0)
        start, first = np.maximum(fitted, since_day[vehicle]), np.maximum(since_odometer[vehicle] - new_at, 0)
        return Spells(vehicle, fitted, start, end.day.astype(float), first, end.odometer - new_at, spare, failed)

    ended = spells(vehicle, ~is_first(vehicle), np.roll(repairs.day, 1), np.roll(repairs.odometer, 1), repairs, failed)
    ended = replace(ended, last=np.maximum(ended.last, SHORTEST_LIFE), end=np.maximum(ended.end, ended.start))
    latest = np.zeros((2, n))
    latest[:, vehicle[is_last(vehicle)]] = repairs.day[is_last(vehicle)], repairs.odometer[is_last(vehicle)]
    last_reading = Events(np.arange(n), records.last_day, records.last_odometer)
    running = spells(
        np.arange(n), np.isin(np.arange(n), vehicle), latest[0], latest[1], last_reading, np.zeros(n, bool)
    )

    # A part that had failed by the time observation began was never at risk under it.
    ended = ended[(repairs.odometer > since_odometer[vehicle]) | (since_odometer[vehicle] == 0)]
    on_arrival = (repairs.odometer <= records.first_odometer[vehicle]) & (records.first_odometer[vehicle] > 0)
    entered = [one[one.first > 0] for one in (ended, running)]
    lives = Lives(
        ended.last[ended.failed],
        ended.vehicle[ended.failed],
        ended.last[~ended.failed],
        ended.vehicle[~ended.failed],
        np.concatenate([one.first for one in entered]),
        np.concatenate([one.vehicle for one in entered]),
        running.last,
        records.first_odometer,
        len(np.unique(vehicle[on_arrival])),
    )
    return lives, ended, running

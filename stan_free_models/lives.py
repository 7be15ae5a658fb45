"""The lives of a part on each vehicle, and a first count of them that needs no draws."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from stan_free_models.arrays import Array, is_first, is_last
from stan_free_models.histories import Events, Histories
from stan_free_models.tally import NOTHING, Counts, Grid, Tally

Entry = Literal["new", "first_reading"]

SHORTEST_LIFE = 1.0  # a repair at distance 0 ends a life this long
THOUSANDTHS = 1000
EXACT_UP_TO = 50_000  # rows; with more, mileages are rounded to four digits so that the counts stay bounded
MAX_STEPS = 160


@dataclass(frozen=True)
class Records:
    """What is certain about some vehicles. Repairs are sorted by vehicle and odometer."""

    first_odometer: Array
    last_day: Array
    last_odometer: Array
    repairs: Events

    @classmethod
    def of(cls, histories: Histories) -> "Records":
        last = histories.last
        return cls(histories.first.odometer, last.day, last.odometer, histories.repairs)


@dataclass(frozen=True)
class Lives:
    """Mileages on the part, not on the odometer."""

    failure: Array  # of every replaced part that was under observation
    entry: Array  # of every part that came under observation already used
    running: Array  # (vehicle,): of the part in place, at the last reading; negative if it was fitted after that
    first_odometer: Array
    repairs: int
    found_failed: int  # vehicles whose first reading is a repair


def part_lives(records: Records, entry: Entry) -> Lives:
    """Each repair starts a new life at 0."""
    first_odometer, repair_vehicle, repair_odometer = (
        records.first_odometer,
        records.repairs.vehicle,
        records.repairs.odometer,
    )
    opening = is_first(repair_vehicle)
    fitted = np.where(opening, 0, np.roll(repair_odometer, 1))
    failure = np.maximum(repair_odometer - fitted, SHORTEST_LIFE)
    running = records.last_odometer.copy()
    latest = is_last(repair_vehicle)
    running[repair_vehicle[latest]] -= repair_odometer[latest]

    on_arrival = (repair_odometer <= first_odometer[repair_vehicle]) & (first_odometer[repair_vehicle] > 0)
    found_failed = np.unique(repair_vehicle[on_arrival])
    entered = np.zeros(0)
    if entry == "first_reading":
        # A part that had failed when first seen was never at risk under observation.
        failure = failure[~on_arrival]
        entered = np.delete(first_odometer, found_failed)
    return Lives(failure, entered[entered > 0], running, first_odometer, len(repair_vehicle), len(found_failed))


def count_lives(lives: Lives, running_now: Array, exact: bool) -> Tally:
    """`running_now` is a rough mileage of each running part at the as-of date, which only places the grids."""

    def count(mileage: Array, digits: int | None) -> Counts:
        unit = 10 ** (np.floor(np.log10(mileage)) + 1 - digits) if digits else 1 / THOUSANDTHS
        return Counts.of(np.maximum(np.rint(np.rint(mileage / unit) * unit * THOUSANDTHS), 1))

    total_mileage = np.rint(running_now).sum() + np.rint(lives.failure).sum()
    totals = [len(lives.running), lives.repairs, lives.found_failed, total_mileage]
    return {
        "totals": Counts.from_dense(np.array(totals, np.int64)),
        "failures": count(lives.failure, None if exact else 4),
        "entries": count(lives.entry, None if exact else 4),
        "first_seen": count(lives.first_odometer[lives.first_odometer > 0], 2),
    }


@dataclass(frozen=True)
class Steps:
    """How many lives end, or begin, at each of some rising mileages."""

    mileage: Array
    count: Array

    @classmethod
    def from_counts(cls, counts: Counts) -> "Steps":
        return cls(counts.index / THOUSANDTHS, counts.count.astype(float))

    @property
    def total(self) -> int:
        return round(self.count.sum())

    def at_or_beyond(self, mileage: Array) -> Array:
        return np.append(np.cumsum(self.count[::-1])[::-1], 0)[np.searchsorted(self.mileage, mileage)]

    def merged(self, most: int = MAX_STEPS) -> "Steps":
        """At most `most` steps, narrow in count, in distance and in its logarithm, each at its geometric mean."""
        if len(self.mileage) <= most:
            return self
        log = np.log(self.mileage)
        position = np.cumsum(self.count) / self.total + self.mileage / self.mileage[-1] + (log - log[0]) / np.ptp(log)
        _, step = np.unique(np.minimum(position / 3 * most, most - 1).astype(int), return_inverse=True)
        count = np.bincount(step, self.count)
        return Steps(np.exp(np.bincount(step, self.count * log) / count), count)


@dataclass(frozen=True)
class Census:
    """The whole fleet's lives, as far as they are certain."""

    vehicles: int
    repairs: int
    found_failed: int
    mean_life: float
    failures: Steps
    entries: Steps
    first_seen: Steps

    @classmethod
    def from_tally(cls, tally: Tally) -> "Census":
        vehicles, repairs, found_failed, mileage = map(int, tally["totals"].dense(4))
        steps = (Steps.from_counts(tally.get(name, NOTHING)) for name in ("failures", "entries", "first_seen"))
        return cls(vehicles, repairs, found_failed, max(mileage / (vehicles + repairs), 10.0), *steps)

    @property
    def reach(self) -> float:
        """The mileage of the last failure. With none, that of a typical running part."""
        return float(self.failures.mileage[-1]) if self.failures.total else self.mean_life

    @property
    def knee(self) -> float:
        return self.mean_life / 4

    def grid(self, step: float) -> Grid:
        return Grid(self.knee, step)

"""The lives of a part on each vehicle, and a first count of them that needs no draws."""

from dataclasses import dataclass, fields, replace
from typing import Literal

import numpy as np

from stan_free_models.arrays import Array, is_first, is_last
from stan_free_models.histories import Events, Histories
from stan_free_models.mileage import in_service_day
from stan_free_models.tally import NOTHING, Counts, Grid, Tally

Entry = Literal["new", "first_reading"]

SHORTEST_LIFE = 1.0  # a repair at distance 0 ends a life this long
THOUSANDTHS = 1000
EXACT_UP_TO = 50_000  # rows; with more, mileages are rounded to four digits so that the counts stay bounded
MAX_STEPS = 160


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


@dataclass(frozen=True)
class Lives:
    """Mileages on the part, not on the odometer."""

    failure: Array  # of every replaced part that was under observation
    failure_vehicle: Array
    entry: Array  # of every part that came under observation already used
    entry_vehicle: Array
    running: Array  # (vehicle,): of the part in place, at the last reading; negative if it was fitted after that
    first_odometer: Array
    found_failed: int  # vehicles whose first reading is a repair


def part_lives(first_odometer: Array, last_odometer: Array, repairs: Events, entry: Entry) -> Lives:
    """Each repair starts a new life at 0."""
    repair_vehicle, repair_odometer = repairs.vehicle, repairs.odometer
    opening = is_first(repair_vehicle)
    fitted = np.where(opening, 0, np.roll(repair_odometer, 1))
    failure = np.maximum(repair_odometer - fitted, SHORTEST_LIFE)
    running = last_odometer.copy()
    latest = is_last(repair_vehicle)
    running[repair_vehicle[latest]] -= repair_odometer[latest]

    on_arrival = (repair_odometer <= first_odometer[repair_vehicle]) & (first_odometer[repair_vehicle] > 0)
    found_failed = np.unique(repair_vehicle[on_arrival])
    seen, entered = np.ones(len(failure), bool), np.zeros(0, int)
    if entry == "first_reading":
        # A part that had failed when first seen was never at risk under observation.
        seen, entered = ~on_arrival, np.setdiff1d(np.flatnonzero(first_odometer), found_failed)
    return Lives(
        failure[seen],
        repair_vehicle[seen],
        first_odometer[entered],
        entered,
        running,
        first_odometer,
        len(found_failed),
    )


def count_lives(lives: Lives, unseen: Array, wear: Array | None, exact: bool) -> Tally:
    """`unseen` is a rough distance since each last reading, which only places the grids. `wear` scales mileages."""
    wear = np.ones(len(unseen)) if wear is None else wear
    failure, first_seen = lives.failure * wear[lives.failure_vehicle], lives.first_odometer * wear

    def count(mileage: Array, digits: int | None) -> Counts:
        unit = 10 ** (np.floor(np.log10(mileage)) + 1 - digits) if digits else 1 / THOUSANDTHS
        return Counts.of(np.maximum(np.rint(np.rint(mileage / unit) * unit * THOUSANDTHS), 1))

    total_mileage = np.rint(np.maximum(lives.running + unseen, 0) * wear).sum() + np.rint(failure).sum()
    return {
        "totals": Counts.from_dense(np.array([lives.found_failed, total_mileage], np.int64)),
        "failures": count(failure, None if exact else 4),
        "entries": count(lives.entry * wear[lives.entry_vehicle], None if exact else 4),
        "first_seen": count(first_seen[first_seen > 0], 2),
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

    segment_vehicles: Array
    segment_repairs: Array
    beyond_warranty: int
    found_failed: int
    mean_life: float
    failures: Steps
    entries: Steps
    first_seen: Steps

    @classmethod
    def from_tally(cls, tally: Tally, segments: int) -> "Census":
        vehicles, repairs = (tally.get(name, NOTHING).dense(segments).astype(int) for name in ("vehicles", "repairs"))
        found_failed, mileage = map(int, tally["totals"].dense(2))
        beyond, mean_life = int(tally["beyond_warranty"].count.sum()), mileage / int(vehicles.sum() + repairs.sum())
        steps = (Steps.from_counts(tally.get(name, NOTHING)) for name in ("failures", "entries", "first_seen"))
        return cls(vehicles, repairs, beyond, found_failed, max(mean_life, 10.0), *steps)

    @property
    def vehicles(self) -> int:
        return int(self.segment_vehicles.sum())

    @property
    def repairs(self) -> int:
        return int(self.segment_repairs.sum())

    @property
    def reach(self) -> float:
        """The mileage of the last failure. With none, that of a typical running part."""
        return float(self.failures.mileage[-1]) if self.failures.total else self.mean_life

    @property
    def knee(self) -> float:
        return self.mean_life / 4

    def grid(self, step: float) -> Grid:
        return Grid(self.knee, step)

"""A first count of the fleet's lives, which needs no draws: where parts failed, and where they entered."""

from dataclasses import dataclass

import numpy as np

from stan_free_models.arrays import Array, month_of
from stan_free_models.lifetime.parts import Part
from stan_free_models.lifetime.weibull import WeibullMixture
from stan_free_models.records.histories import Records
from stan_free_models.records.lives import Lives
from stan_free_models.tally import NOTHING, Counts, Tally, under
from stan_free_models.usage.vehicle_paths import Conditions

THOUSANDTHS = 1000
EXACT_UP_TO = 50_000  # rows; with more, mileages are rounded to four digits so that the counts stay bounded
MAX_STEPS = 160


def tally_lives(conditions: Conditions, parts: list[Part], records: Records) -> Tally:
    drawn, count, until = conditions.drawn, records.count, np.fmin(records.leaves_on, records.observed_until)
    tally: Tally = {}
    unseen = drawn.fleet.typical_daily * (np.minimum(records.leaves_on, drawn.fleet.as_of) - records.last_day)
    for index, part in enumerate(parts):
        fitted = part.on(records, conditions)
        failed, leaving = fitted.ended[fitted.ended.failed], np.isfinite(until)
        own = count_lives(fitted.lives, unseen, fitted.wear, count, drawn.exact) | {
            "groups": Counts.from_dense(np.array([len(count)])),
            "vehicles": Counts.of(records.segment, count),
            "repairs": Counts.of(records.segment[fitted.repaired], count[fitted.repaired]),
            "monthly": Counts.of(month_of(failed.end), count[failed.vehicle]),
            "joined": Counts.of(
                month_of(
                    np.fmax(records.observed_from, records.in_service if part.entry == "new" else records.first_day)
                ),
                count,
            ),
            "left": Counts.of(month_of(until[leaving]), count[leaving]),
            "cohorts": Counts.of(month_of(records.cohort_day), count),
            "beyond_warranty": Counts.from_dense(np.array([fitted.beyond_warranty])),
        }
        tally |= under(index, own)
    return tally


def count_lives(lives: Lives, unseen: Array, wear: Array | None, like: Array, exact: bool) -> Tally:
    """`unseen` is a rough distance since each last reading, which only places the grids.

    `wear` scales mileages, and each vehicle stands for so many `like` ones.
    """
    wear = np.ones(len(unseen)) if wear is None else wear
    failure, first_seen = lives.failure * wear[lives.failure_vehicle], lives.first_odometer * wear

    def count(mileage: Array, vehicle: Array, digits: int | None) -> Counts:
        unit = 10 ** (np.floor(np.log10(mileage)) + 1 - digits) if digits else 1 / THOUSANDTHS
        return Counts.of(np.maximum(np.rint(np.rint(mileage / unit) * unit * THOUSANDTHS), 1), like[vehicle])

    total_mileage = (
        np.rint(np.maximum(lives.running + unseen, 0) * wear) @ like + np.rint(failure) @ like[lives.failure_vehicle]
    )
    return {
        "totals": Counts.from_dense(np.array([lives.found_failed, total_mileage], np.int64)),
        "failures": count(failure, lives.failure_vehicle, None if exact else 4),
        "removals": count(lives.removal * wear[lives.removal_vehicle], lives.removal_vehicle, None if exact else 4),
        "entries": count(lives.entry * wear[lives.entry_vehicle], lives.entry_vehicle, None if exact else 4),
        "first_seen": count(first_seen[first_seen > 0], first_seen > 0, 2),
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
    removals: Steps
    # By month:
    monthly: Counts  # failures
    joined: Counts  # vehicles that came under observation
    left: Counts
    cohorts: Counts  # vehicles built, or else put into service
    groups: int  # of like vehicles, each with a record

    @classmethod
    def from_tally(cls, tally: Tally, segments: int) -> "Census":
        vehicles, repairs = (tally.get(name, NOTHING).dense(segments).astype(int) for name in ("vehicles", "repairs"))
        found_failed, mileage = map(int, tally["totals"].dense(2))
        beyond, mean_life = int(tally["beyond_warranty"].count.sum()), mileage / int(vehicles.sum() + repairs.sum())
        failures, entries, first_seen, removals = (
            Steps.from_counts(tally.get(name, NOTHING)) for name in ("failures", "entries", "first_seen", "removals")
        )
        monthly, joined, left, cohorts = (tally.get(name, NOTHING) for name in ("monthly", "joined", "left", "cohorts"))
        return cls(
            vehicles,
            repairs,
            beyond,
            found_failed,
            max(mean_life, 10.0),
            failures,
            entries,
            first_seen,
            removals,
            monthly,
            joined,
            left,
            cohorts,
            int(tally["groups"].count.sum()),
        )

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


def failures_before_first_reading(census: Census, lifetime: WeibullMixture) -> float:
    """How many vehicles should have had a repair by the time they were first seen."""
    failed = -np.expm1(lifetime[:500].log_survival(census.first_seen.mileage)).mean(axis=0)
    return float(failed @ census.first_seen.count)

"""A first count of the fleet's lives, which needs no draws: where parts failed, and where they entered.

`tally_lives` counts a batch of vehicles in whole numbers. The batches' tallies are added up, and `Census.from_tally`
reads the sum.
"""

from dataclasses import dataclass, replace

import numpy as np

from stan_free_models.arrays import Array, first_day_of, month_of
from stan_free_models.lifetime.parts import Fitted, Part
from stan_free_models.lifetime.supersession import Supersession, tally_numbers
from stan_free_models.lifetime.weibull import WeibullMixture
from stan_free_models.records.histories import Records
from stan_free_models.records.lives import Lives
from stan_free_models.tally import NOTHING, Counts, Tally, under
from stan_free_models.usage.vehicle_paths import Conditions

# A tally is indexed by whole numbers, so it holds a mileage in thousandths of the fleet's `resolution`.
THOUSANDTHS = 1000

# With more rows of input than this, mileages are rounded so that the tallies stay bounded. A judgement.
EXACT_UP_TO = 50_000

# The significant digits that such a mileage keeps, which moves it by 0.05% at most.
ROUNDED_DIGITS = 4

# The significant digits kept of a first reading, which serves only a rough check. A judgement.
FIRST_READING_DIGITS = 2

# The most steps of a Kaplan-Meier curve. A judgement.
MAX_STEPS = 160

# A floor on the mean life, in that resolution, so that a fleet that has not moved still has a scale. A judgement.
MIN_MEAN_LIFE = 10.0

# A floor on the vehicles under observation, so that every month has a failure rate.
MIN_VEHICLES = 0.01

# Posterior draws that are enough to average a survival curve over. A judgement.
DRAWS_FOR_MEAN_SURVIVAL = 500


def tally_lives(conditions: Conditions, parts: list[Part], records: Records) -> Tally:
    """Count, for each part, all that its `Census` needs from one batch of vehicles.

    The names in the tally start with the part's index in `parts`, as in "0/failures".
    """
    fleet = conditions.drawn.fleet
    days_since_reading = np.minimum(records.leaves_on, fleet.as_of) - records.last_day
    unseen_distance = fleet.typical_daily * days_since_reading

    is_repaired = conditions.assumptions.after_failure == "repair"

    tally: Tally = {}
    for index, part in enumerate(parts):
        fitted = part.on(records, conditions)
        wear = (np.ones(len(fitted.count)) if fitted.wear is None else fitted.wear) / fleet.resolution
        by_mileage = count_lives(fitted.lives, unseen_distance, wear, fitted.count, conditions.drawn.exact, is_repaired)
        by_segment_and_month = _count_vehicles_and_repairs(part, fitted, records)
        counted = by_mileage | by_segment_and_month
        if chain := conditions.assumptions.chains.get(part.name):
            counted |= tally_numbers(chain, replace(records, count=fitted.count))
        # A vehicle without the part counts 0 times, and must not leave an empty month or mileage behind.
        tally |= under(index, {name: _without_zeros(counts) for name, counts in counted.items()})
    return tally


def _without_zeros(counts: Counts) -> Counts:
    is_filled = counts.count != 0
    return Counts(counts.index[is_filled], counts.count[is_filled])


def _count_vehicles_and_repairs(part: Part, fitted: Fitted, records: Records) -> Tally:
    """Count a batch's vehicles and one part's repairs: in all, by segment, and by calendar month.

    A record is counted as often as the like vehicles with the part that it stands for. But "groups" counts each such
    record once, and "fleet" takes in the vehicles without the part too.
    """
    n_vehicles = fitted.count
    failures = fitted.ended[fitted.ended.failed]

    entry_day = records.in_service if part.entry == "new" else records.first_day
    observed_from = np.fmax(records.observed_from, entry_day)
    observed_until = np.fmin(records.leaves_on, records.observed_until)
    leaves = np.isfinite(observed_until)

    return {
        "groups": Counts.from_dense(np.array([np.count_nonzero(n_vehicles)])),
        "fleet": Counts.of(records.segment, records.count),
        "vehicles": Counts.of(records.segment, n_vehicles),
        "repairs": Counts.of(records.segment[fitted.repaired], n_vehicles[fitted.repaired]),
        "monthly": Counts.of(month_of(failures.end), n_vehicles[failures.vehicle]),
        "joined": Counts.of(month_of(observed_from), n_vehicles),
        "left": Counts.of(month_of(observed_until[leaves]), n_vehicles[leaves]),
        "cohorts": Counts.of(month_of(records.cohort_day), n_vehicles),
        "beyond_warranty": Counts.from_dense(np.array([fitted.beyond_warranty])),
    }


def count_lives(lives: Lives, unseen: Array, wear: Array, like: Array, exact: bool, is_repaired: bool = False) -> Tally:
    """Count a part's failures, removals and late entries, and the vehicles' first readings, by mileage.

    Args:
        lives: The part's lives on a batch of vehicles.
        unseen: Shape (vehicle,). A rough distance since the last reading, which enters only the total mileage.
        wear: Shape (vehicle,). The factor on each vehicle's mileages, which gives them in the fleet's `resolution`.
        like: Shape (vehicle,). The number of like vehicles that each one stands for.
        exact: Whether to keep mileages to a thousandth, and not round them to `ROUNDED_DIGITS`.
        is_repaired: Whether a part goes on after a failure, so that only a removal ends its life.

    Returns:
        Those four counts, and two "totals": the vehicles whose first reading is a repair, and the summed mileage of
        all running parts and of those that have failed or, if parts are repaired, been removed.
    """
    failure_mileage = lives.failure * wear[lives.failure_vehicle]
    removal_mileage = lives.removal * wear[lives.removal_vehicle]
    entry_mileage = lives.entry * wear[lives.entry_vehicle]
    running_mileage = np.maximum(lives.running + unseen, 0) * wear
    first_reading = lives.first_odometer * wear
    seen_used = first_reading > 0

    total_running = np.rint(running_mileage) @ like
    if is_repaired:
        total_ended = np.rint(removal_mileage) @ like[lives.removal_vehicle]
    else:
        total_ended = np.rint(failure_mileage) @ like[lives.failure_vehicle]
    totals = np.array([lives.found_failed, total_running + total_ended], np.int64)

    digits = None if exact else ROUNDED_DIGITS
    return {
        "totals": Counts.from_dense(totals),
        "failures": _count_by_mileage(failure_mileage, like[lives.failure_vehicle], digits),
        "removals": _count_by_mileage(removal_mileage, like[lives.removal_vehicle], digits),
        "entries": _count_by_mileage(entry_mileage, like[lives.entry_vehicle], digits),
        "first_seen": _count_by_mileage(first_reading[seen_used], like[seen_used], FIRST_READING_DIGITS),
    }


def _count_by_mileage(mileage: Array, weight: Array, significant_digits: int | None) -> Counts:
    """Add up the weights at each distinct mileage, after rounding to `significant_digits`, or else to a thousandth.

    The index of the result is the mileage in thousandths, and is at least 1.
    """
    if significant_digits:
        whole_digits = np.floor(np.log10(mileage)) + 1
        resolution = 10 ** (whole_digits - significant_digits)
    else:
        resolution = 1 / THOUSANDTHS
    rounded = np.rint(mileage / resolution) * resolution
    thousandths = np.maximum(np.rint(rounded * THOUSANDTHS), 1)
    return Counts.of(thousandths, weight)


@dataclass(frozen=True)
class Steps:
    """How many lives end, or begin, at each of some rising mileages."""

    mileage: Array  # (step,)
    count: Array  # (step,)

    @classmethod
    def from_counts(cls, counts: Counts, resolution: float) -> "Steps":
        """Make steps from a tally's counts, whose index is the mileage in thousandths of the `resolution`."""
        return cls(mileage=counts.index / THOUSANDTHS * resolution, count=counts.count.astype(float))

    @property
    def total(self) -> int:
        """The number of lives in all steps together."""
        return round(self.count.sum())

    def at_or_beyond(self, mileage: Array) -> Array:
        """Count, for each `mileage`, the lives whose step lies at that mileage or a higher one."""
        from_each_step_on = np.cumsum(self.count[::-1])[::-1]
        next_step = np.searchsorted(self.mileage, mileage)
        return np.append(from_each_step_on, 0)[next_step]

    def merged(self, most: int = MAX_STEPS) -> "Steps":
        """Merge neighbouring steps into at most `most`, each at the geometric mean of its lives' mileages.

        The bins are of equal width on the mean of three scales that run up to 1: the cumulative count, the mileage
        and its logarithm. So no merged step is wide on any of them.
        """
        if len(self.mileage) <= most:
            return self
        log_mileage = np.log(self.mileage)
        by_count = np.cumsum(self.count) / self.total
        by_mileage = self.mileage / self.mileage[-1]
        by_log_mileage = (log_mileage - log_mileage[0]) / np.ptp(log_mileage)
        position = (by_count + by_mileage + by_log_mileage) / 3

        bins = np.minimum(position * most, most - 1).astype(int)
        _, merged_step = np.unique(bins, return_inverse=True)  # numbered without the empty bins
        count = np.bincount(merged_step, self.count)
        mean_log_mileage = np.bincount(merged_step, self.count * log_mileage) / count
        return Steps(mileage=np.exp(mean_log_mileage), count=count)


@dataclass(frozen=True)
class Census:
    """One part's lives in the whole fleet, as far as they are certain."""

    segment_vehicles: Array  # (segment,): those that have the part, as everywhere below
    segment_repairs: Array  # (segment,): all but the preventive ones
    beyond_warranty: int  # repairs that are not fitted, because the warranty had ended and with it the observation
    found_failed: int  # vehicles whose first reading is a repair
    mean_life: float  # the mean mileage that a part has reached, whether it has failed or still runs

    # By mileage:
    failures: Steps
    entries: Steps  # parts that came under observation already used
    first_seen: Steps  # first readings of the odometer, where they are above 0
    removals: Steps  # parts that were replaced without counting as failures

    # By month:
    monthly: Counts  # failures
    joined: Counts  # vehicles that came under observation
    left: Counts  # vehicles that left it
    cohorts: Counts  # vehicles built, or else put into service

    groups: int  # records, each of which stands for one vehicle or for several like ones
    segment_fleet: Array  # (segment,): the vehicles with and without the part
    supersession: Supersession | None = None  # where the part has had several numbers
    is_repaired: bool = False  # a part goes on after a failure, as old as it was

    @classmethod
    def from_tally(cls, tally: Tally, segments: int, is_repaired: bool, resolution: float) -> "Census":
        """Read the census from one part's counts of `tally_lives`, summed over a fleet of so many `segments`."""
        segment_vehicles = tally.get("vehicles", NOTHING).dense(segments).astype(int)
        segment_repairs = tally.get("repairs", NOTHING).dense(segments).astype(int)
        found_failed, total_mileage = map(int, tally["totals"].dense(2))
        census = cls(
            segment_vehicles=segment_vehicles,
            segment_repairs=segment_repairs,
            beyond_warranty=int(tally["beyond_warranty"].count.sum()),
            found_failed=found_failed,
            mean_life=MIN_MEAN_LIFE,
            failures=Steps.from_counts(tally.get("failures", NOTHING), resolution),
            entries=Steps.from_counts(tally.get("entries", NOTHING), resolution),
            first_seen=Steps.from_counts(tally.get("first_seen", NOTHING), resolution),
            removals=Steps.from_counts(tally.get("removals", NOTHING), resolution),
            monthly=tally.get("monthly", NOTHING),
            joined=tally.get("joined", NOTHING),
            left=tally.get("left", NOTHING),
            cohorts=tally.get("cohorts", NOTHING),
            groups=int(tally["groups"].count.sum()),
            segment_fleet=tally.get("fleet", NOTHING).dense(segments).astype(int),
            is_repaired=is_repaired,
        )
        return replace(census, mean_life=max(total_mileage / census.n_lives, MIN_MEAN_LIFE) * resolution)

    def with_supersession(self, part: Part, conditions: Conditions, tally: Tally) -> "Census":
        """Add the changes of number that the same `tally` shows, if the part has had several and any vehicle has it."""
        assumptions, as_of = conditions.assumptions, conditions.drawn.fleet.as_of
        chain = assumptions.chains.get(part.name)
        if not (chain and self.vehicles):
            return self
        return replace(self, supersession=Supersession.of(chain, tally, self.cohorts, as_of, assumptions.anonymous))

    def vehicle_days(self, months: Array, as_of: int) -> Array:
        """Estimate the vehicle-days under observation in each of all `months` on record, up to the day `as_of`.

        A vehicle counts for half of the month in which it joins or leaves.
        """
        net_joined = self.joined.at(months) - self.left.at(months)
        n_vehicles = np.cumsum(net_joined) - net_joined / 2
        n_days = np.diff(np.append(first_day_of(months), as_of + 1))
        return np.maximum(n_vehicles, MIN_VEHICLES) * n_days

    @property
    def vehicles(self) -> int:
        """The number of vehicles in all segments together."""
        return int(self.segment_vehicles.sum())

    @property
    def repairs(self) -> int:
        """The number of the part's repairs in all segments together, without the preventive ones."""
        return int(self.segment_repairs.sum())

    @property
    def n_lives(self) -> int:
        """The number of parts over which `mean_life` is taken: each vehicle's first, and those that came after it."""
        return self.vehicles + (self.removals.total if self.is_repaired else self.repairs)

    @property
    def reach(self) -> float:
        """The highest mileage at which a part has failed or, if none has, the mean mileage of the parts."""
        if self.failures.total:
            return float(self.failures.mileage[-1])
        return self.mean_life

    @property
    def knee(self) -> float:
        """The mileage at which this part's grids turn from even to geometric spacing: a quarter of the mean life."""
        return self.mean_life / 4


def failures_before_first_reading(census: Census, lifetime: WeibullMixture) -> float:
    """Compute the expected number of vehicles whose original part had failed before their first reading.

    That is the sum over vehicles of 1 - S(first odometer), where S is the posterior mean of the survival.
    """
    log_survival = lifetime[:DRAWS_FOR_MEAN_SURVIVAL].log_survival(census.first_seen.mileage)
    failure_probability = -np.expm1(log_survival).mean(axis=0)
    return float(failure_probability @ census.first_seen.count)

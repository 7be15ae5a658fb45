"""Whether a column gives away the outcome, as a count of repairs or a failure's code does, judged by its cells alone.

A factor, however strong, only hastens failures, so that some of its vehicles have not failed yet. A column that was
filled in afterwards marks a group of which every vehicle has failed, even those that had little time for it. Or its
numbers repeat when, or how often, each vehicle failed.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy  # which loads its parts on first use

from stan_free_models.arrays import Array

# The constants of this file are judgements.
# The chance that luck alone makes a group look marked. It is small, since each column is tried in many ways.
BY_LUCK = 1e-6
# The share of the vehicles on which a column and the records may disagree through slips in either.
SLIPS = 0.05
# Under a header that speaks of failures, so many of a group may lack one: it may count some that the records do not.
SLIPS_IF_HEADED_SO = 0.6
# The commonest values are each tried as a group, and the first few also as the mark of those that did not fail.
VALUES_TRIED = 30
MARKS_OF_SOUND_TRIED = 3
# Numbers are divided at these quantiles.
CUTS = np.linspace(0, 1, 11)
# Fewer vehicles with a failure show no agreement of numbers.
LEAST_FAILED = 10
# Numbers repeat a time if a straight line leaves at most this share of their variance.
UNEXPLAINED = 0.002
# The shapes among which a Weibull is chosen.
SHAPES = np.geomspace(0.3, 30, 40)
# Undated lives, of whatever unit, are stretched so that the longest has so many days, which dwarf the half day below.
LONGEST_LIFE_DAYS = 1e6


@dataclass(frozen=True)
class Outcomes:
    """What became of some vehicles; all of shape (vehicle,). Ages are in days."""

    count: Array  # of like vehicles
    n_failures: Array
    in_service: Array  # the day
    entry_age: Array  # from which on a failure would be on record
    exit_age: Array  # until which it would be, had none ended the vehicle
    failure_age: Array  # at the first failure, or NaN
    failure_odometer: Array  # likewise

    @classmethod
    def of_lives(cls, life: Array, failed: Array, count: Array) -> "Outcomes":
        """Take undated lives as ages. A unit that failed is taken to have had as much time as any other."""
        age, zero = life * LONGEST_LIFE_DAYS / max(life.max(), 1e-300), np.zeros(len(life))
        return cls(
            count=count,
            n_failures=failed.astype(float),
            in_service=zero,
            entry_age=zero,
            exit_age=np.where(failed, LONGEST_LIFE_DAYS, age),
            failure_age=np.where(failed, age, np.nan),
            failure_odometer=np.where(failed, life, np.nan),
        )

    @property
    def failed(self) -> Array:
        return self.n_failures > 0


def giveaway(values: Array, outcomes: Outcomes, headed_so: bool = False) -> str | None:
    """Say in a clause how a column gives away the `outcomes`, or return None if it does not.

    `values` holds each vehicle's cell as text, and "" if it is empty. `headed_so` is for a header that speaks of
    failures, under which less proof will do.
    """
    failed, count = outcomes.failed, outcomes.count
    numbers = pd.to_numeric(pd.Series(values), errors="coerce").to_numpy(float)
    if repeated := _repeated_outcome(numbers, outcomes):
        return f"its numbers follow {repeated}"
    for description, group in _groups(values, numbers):
        if _divides_exactly(group, outcomes, headed_so) or _lacks_survivors(group, outcomes):
            return (
                f"{count[group & failed].sum():,} of the {count[group].sum():,} vehicles {description} have failed, "
                f"and {count[~group & failed].sum():,} of the other {count[~group].sum():,}"
            )
    return None


def _groups(values: Array, numbers: Array) -> Iterator[tuple[str, Array]]:
    """Yield the groups that a column could mark as failed, each with words for it. No outcome goes into the choice."""
    code, distinct = pd.factorize(values, sort=True)
    commonest = np.argsort(-np.bincount(code), kind="stable")[:VALUES_TRIED]
    named = [f'"{value[:40]}"' if value else "an empty cell" for value in distinct[commonest]]
    yield "with a value in it", values != ""
    for value, name in zip(commonest, named, strict=True):
        yield f"with {name}", code == value
    for n_marks in range(1, MARKS_OF_SOUND_TRIED + 1):
        yield f"without {' or '.join(named[:n_marks])}", ~np.isin(code, commonest[:n_marks])
    if np.isfinite(numbers).any():
        for cut in np.unique(np.nanquantile(numbers, CUTS, method="lower")):
            yield f"with over {cut:g}", numbers > cut
            yield f"with under {cut:g}", numbers < cut


def _divides_exactly(group: Array, outcomes: Outcomes, headed_so: bool) -> bool:
    """Tell whether the group is the failed vehicles but for slips, although others were old enough to fail too.

    The chance of that by luck is that of Fisher's exact test, among the failed and the others that outlived most.
    """
    failed, count = outcomes.failed, outcomes.count
    n_failed, n_failed_in_group = count[failed].sum(), count[group & failed].sum()
    least_share = 1 - (SLIPS_IF_HEADED_SO if headed_so else SLIPS)
    if not n_failed or n_failed_in_group < max((1 - SLIPS) * n_failed, least_share * count[group].sum()):
        return False
    compared = failed | (outcomes.exit_age >= np.median(outcomes.failure_age[failed]))
    n_compared, n_in_group = count[compared].sum(), count[compared & group].sum()
    return bool(scipy.stats.hypergeom.sf(n_failed_in_group - 1, n_compared, n_failed, n_in_group) < BY_LUCK)


def _lacks_survivors(group: Array, outcomes: Outcomes) -> bool:
    """Tell whether a group has next to no vehicle without a failure, where its own lives say that it should have many.

    Those lives are a Weibull that is fitted to the failed vehicles alone, and so errs towards few survivors.
    """
    failed, count = outcomes.failed, outcomes.count
    n_survivors = count[group & ~failed].sum()
    if (group & failed).sum() < LEAST_FAILED or n_survivors > SLIPS * count[group].sum():
        return False
    # Records that list only the vehicles that failed lack survivors everywhere, and the column is not to blame.
    if count[~group & ~failed].sum() <= 2 * SLIPS * count[~group].sum():
        return False
    expected = count[group] @ _survival_until_exit(group, outcomes)
    return bool(n_survivors < expected / 4 and scipy.special.pdtr(n_survivors, expected) < BY_LUCK)


def _survival_until_exit(group: Array, outcomes: Outcomes) -> Array:
    """Give the chance that each vehicle of a group has no failure on record, by a Weibull with late entry.

    For each of SHAPES the rate has its maximum likelihood in closed form, which leaves a profile over the shapes.
    """
    failed = group & outcomes.failed
    count, oldest = outcomes.count[failed], max(outcomes.exit_age[group].max(), 1)

    def exposure(entry_age: Array, exit_age: Array, shape: Array) -> Array:
        return np.asarray((exit_age / oldest) ** shape - (entry_age / oldest) ** shape)

    entry_age = outcomes.entry_age[failed]
    failure_age = np.maximum(outcomes.failure_age[failed], entry_age + 0.5)
    rate = count.sum() / np.maximum(exposure(entry_age, failure_age, SHAPES[:, None]) @ count, 1e-300)
    log_likelihood = count.sum() * np.log(rate * SHAPES) + (SHAPES - 1) * (np.log(failure_age / oldest) @ count)
    best = np.argmax(log_likelihood)
    return np.exp(-rate[best] * exposure(outcomes.entry_age[group], outcomes.exit_age[group], SHAPES[best]))


def _repeated_outcome(numbers: Array, outcomes: Outcomes) -> str | None:
    """Name the outcome that a column's numbers repeat among the vehicles that failed, in whatever unit."""
    known = outcomes.failed & np.isfinite(numbers)
    if known.sum() < LEAST_FAILED:
        return None
    several = known & (outcomes.n_failures > 1)
    is_equal = numbers == outcomes.n_failures
    if several.sum() >= LEAST_FAILED and min(is_equal[known].mean(), is_equal[several].mean()) >= 1 - 2 * SLIPS:
        return "each vehicle's number of failures"
    times = {
        "the age at which each vehicle failed": outcomes.failure_age,
        "the day on which each vehicle failed": outcomes.in_service + outcomes.failure_age,
        "the odometer at which each vehicle failed": outcomes.failure_odometer,
    }
    # In short records of an old fleet, the year of the build follows the age at the failure too.
    limit = min(UNEXPLAINED, _unexplained(numbers[known], outcomes.in_service[known]) / 10)
    return next((name for name, time in times.items() if _unexplained(numbers[known], time[known]) < limit), None)


def _unexplained(numbers: Array, time: Array) -> float:
    """Give 1 - r**2 of the pairs that are known, or 1 if they have too few different values to tell."""
    known = np.isfinite(time)
    if min(len(np.unique(numbers[known])), len(np.unique(time[known]))) < LEAST_FAILED:
        return 1.0
    return float(1 - np.corrcoef(numbers[known], time[known])[0, 1] ** 2)

"""Whether the failures stop dead: on some day, at some age or at some odometer, while vehicles go on beyond it.

A hazard does not drop to nothing, but records do: where an export ends, or a warranty. The test takes the rate of the
last few failures, and asks how likely it is that none follows in the exposure after them. With a flat prior on the log
of that rate, the chance is (1 + after / before) ** -failures, where `before` and `after` are the two exposures.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.records.assumptions import Warranty
from stan_free_models.records.histories import Records
from stan_free_models.tally import Counts, Tally

# What time is measured by: the calendar, a vehicle's age in days, or its odometer.
Clock = Literal["day", "age", "distance"]

# The rate is that of so many of the last failures. With more, a hazard that fades out would pass for one that stops.
# A judgement.
LAST_FAILURES = 10
# For the same reason the silence counts for at most this share of the stretch in which there were failures.
# A judgement.
LOOK_AHEAD = 0.5
# Fading is judged on this last share of that stretch, against the rest of its last half. A judgement.
LATE_SHARE = 0.2
# The late share must keep this much of the rate before it. A weak batch that has all failed keeps about a quarter, and
# a warranty that also ends by distance over a half.
NO_FADING = 0.45
# Below this chance the failures have stopped. About 15 were then to be expected. A judgement.
BEYOND_CHANCE = 1e-4
# A silence counts from so many days after the last failure: a date that is given as a month may lie at the month's end.
GRACE_DAYS = 31
# By distance it counts from this share beyond the last failure. A judgement.
GRACE_SHARE = 0.02
# Distances are rounded to so many significant digits, so that the tally stays small.
DISTANCE_DIGITS = 3


@dataclass(frozen=True)
class Ending:
    """A point on a clock after which no failure is on record, although many were to be expected."""

    clock: Clock
    last: float  # the day, the age in days or the odometer of the last failure
    expected: float  # the failures that its rate would have given afterwards
    chance: float  # of none


def tally_endings(as_of: int, warranty: Warranty, records: Records) -> Tally:
    """Count, by day, by age and by distance, where failures lie and where vehicles enter and leave observation.

    For each clock, "<clock> failed" counts the failures, and "<clock> at risk" the changes in the number at risk.
    """
    failures = records.repairs[~records.repair_preventive]
    daily = _mean_daily_distance(records)
    first_day = np.fmax(records.observed_from, records.in_service)
    last_day = np.fmin(np.fmin(records.leaves_on, records.observed_until), as_of)
    if warranty.recorded_only:
        last_day = np.minimum(last_day, _last_day_under(warranty, records.in_service, daily))
    last_day = np.maximum(last_day, first_day)
    first_age = first_day - records.in_service
    last_age = last_day - records.in_service

    def counts_on(clock: Clock, failed: Array, entered: Array, left: Array) -> Tally:
        """One clock's counts of failures, and of changes in the vehicles at risk: up at `entered`, down at `left`."""
        changes = Counts.of(np.append(entered, left), np.append(records.count, -records.count))
        return {f"{clock} failed": Counts.of(failed, records.count[failures.vehicle]), f"{clock} at risk": changes}

    by_day = counts_on("day", failures.day, first_day, last_day)
    by_age = counts_on("age", failures.day - records.in_service[failures.vehicle], first_age, last_age)
    by_distance = counts_on(
        "distance", _rounded(failures.odometer), _rounded(first_age * daily), _rounded(last_age * daily)
    )
    return by_day | by_age | by_distance


def _mean_daily_distance(records: Records) -> Array:
    """Each vehicle's last odometer divided by its age in days at that reading; 0 if it was read only when new."""
    age = records.last_day - records.in_service
    return np.divide(records.last_odometer, age, out=np.zeros(len(age)), where=age > 0)


def _last_day_under(warranty: Warranty, in_service: Array, daily: Array) -> Array:
    """The day on which each vehicle reaches the warranty's limit in months, or at `daily` a day that in distance.

    A vehicle whose `daily` distance is 0, for want of a reading, is taken to drive the median of the others.
    """
    median_daily = np.median(daily[daily > 0]) if daily.any() else 0.0
    with np.errstate(divide="ignore"):
        days_to_limit = (warranty.distance or np.inf) / np.where(daily > 0, daily, median_daily)
    return np.minimum(warranty.last_day(in_service), in_service + days_to_limit)


def _rounded(distance: Array) -> Array:
    """Round each distance to DISTANCE_DIGITS significant digits, but no finer than to a whole number."""
    n_digits = np.floor(np.log10(np.maximum(distance, 1))) + 1
    unit = 10 ** np.maximum(n_digits - DISTANCE_DIGITS, 0)
    return np.rint(distance / unit) * unit


@dataclass(frozen=True)
class _Timeline:
    """The failures and the vehicles at risk along one clock."""

    failures: Counts
    changes_at_risk: Counts  # positive where vehicles come under observation, and negative where they leave it

    @property
    def first_failure(self) -> float:
        """The day, age or distance of the first failure."""
        return float(self.failures.index[0])

    @property
    def last_failure(self) -> float:
        """The day, age or distance of the last failure."""
        return float(self.failures.index[-1])

    def exposure(self, start: float, end: float) -> float:
        """The integral of the number of vehicles at risk from `start` to `end`, in vehicle-days or in distance."""
        time_after_change = end - np.clip(self.changes_at_risk.index, start, end)
        return float(self.changes_at_risk.count @ time_after_change)

    def n_failures(self, start: float, end: float) -> float:
        """The number of failures after `start`, up to and including `end`."""
        within = (self.failures.index > start) & (self.failures.index <= end)
        return float(self.failures.count[within].sum())

    def before_last_failures(self) -> float:
        """The time of the latest failure that has at least LAST_FAILURES after it, or else that of the first."""
        times_backwards = self.failures.index[::-1]
        n_from_end = self.failures.count[::-1].cumsum()
        n_times = int(np.searchsorted(n_from_end, LAST_FAILURES)) + 1
        return float(times_backwards[min(n_times, len(times_backwards) - 1)])

    def fades_out(self, stretch: float, blur: float) -> bool:
        """Whether the failure rate was already falling steeply before the last failure.

        The rate in the last LATE_SHARE of the `stretch` that had failures is compared with that in the rest of its
        last half. The final `blur`, but at most a third of the stretch, is left out first.
        """
        end = self.last_failure - min(blur, stretch / 3)
        sharp_stretch = stretch - (self.last_failure - end)
        late = end - LATE_SHARE * sharp_stretch
        halfway = end - 0.5 * sharp_stretch
        # The two rates are cross-multiplied, since an exposure may be 0.
        late_rate = self.n_failures(late, end) * self.exposure(halfway, late)
        least_rate = NO_FADING * self.n_failures(halfway, late) * self.exposure(late, end)
        return late_rate < least_rate


def ending_on(clock: Clock, tally: Tally, grace: float = 0, blur: float = 0) -> Ending | None:
    """The point on `clock` at which the failures stop dead, or None if they go on, fade out, or are too few to tell.

    The last n failures came in an exposure `before`, and none in the exposure `after` them. For a Poisson process with
    a flat prior on its log rate, that silence has the chance (1 + after / before) ** -n.

    `tally` is from `tally_endings`. `grace` lengthens the silence that is excused. Dates that are given as periods
    smear a sharp end by `blur` each way.
    """
    timeline = _Timeline(failures=tally[f"{clock} failed"], changes_at_risk=tally[f"{clock} at risk"])
    if timeline.failures.count.sum() <= LAST_FAILURES:
        return None
    first, last = timeline.first_failure, timeline.last_failure
    if first == last:
        return None

    start = min(timeline.before_last_failures(), last - 2 * blur)
    start = max(start, first)
    before = timeline.exposure(start, last)
    # Ages and distances begin at 0, but the calendar has no natural beginning.
    stretch = last - first if clock == "day" else last
    if before <= 0 or timeline.fades_out(stretch, blur):
        return None

    silent_from = last + grace + (GRACE_SHARE * last if clock == "distance" else GRACE_DAYS)
    after = timeline.exposure(silent_from, silent_from + LOOK_AHEAD * stretch)
    n_failures = timeline.n_failures(start, last)
    chance = (1 + after / before) ** -n_failures
    if chance < BEYOND_CHANCE:
        return Ending(clock, last, expected=n_failures * after / before, chance=chance)
    return None

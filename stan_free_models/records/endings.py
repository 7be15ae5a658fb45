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

Clock = Literal["day", "age", "distance"]
CLOCKS: tuple[Clock, ...] = ("day", "age", "distance")

# The rate is that of so many of the last failures. With more, a hazard that fades out would pass for one that stops.
LAST_FAILURES = 10
# For the same reason the silence counts for at most this share of the stretch in which there were failures.
LOOK_AHEAD = 0.5
# The last fifth of that stretch must keep this share of the rate in the three tenths before it. A weak batch that has
# all failed keeps about a quarter, and a warranty that also ends by distance over a half.
NO_FADING = 0.45
# Below this chance the failures have stopped. About 15 were then to be expected.
BEYOND_CHANCE = 1e-4
# A silence counts from this much after the last failure: a date that is given as a month may lie at the month's end.
GRACE_DAYS = 31
GRACE_SHARE = 0.02  # of a distance
DISTANCE_DIGITS = 3


@dataclass(frozen=True)
class Ending:
    clock: Clock
    last: float  # the day, the age in days or the odometer of the last failure
    expected: float  # the failures that its rate would have given afterwards
    chance: float  # of none


def tally_endings(as_of: int, warranty: Warranty, records: Records) -> Tally:
    """On each clock: where failures lie, and where vehicles came under observation and left it."""
    failures = records.repairs[~records.repair_preventive]
    age_at_reading = records.last_day - records.in_service
    daily = np.divide(records.last_odometer, age_at_reading, np.zeros(len(records.count)), where=age_at_reading > 0)
    first = np.fmax(records.observed_from, records.in_service)
    last = np.fmin(np.fmin(records.leaves_on, records.observed_until), as_of)
    if warranty.recorded_only:
        # A vehicle without a reading is taken to drive like the middle one of those that have some.
        usual = np.median(daily[daily > 0]) if daily.any() else 0.0
        with np.errstate(divide="ignore"):
            days_to_limit = (warranty.distance or np.inf) / np.where(daily > 0, daily, usual)
        last = np.minimum(last, np.minimum(warranty.last_day(records.in_service), records.in_service + days_to_limit))
    last = np.maximum(last, first)
    ages = np.array([first, last]) - records.in_service
    places = {
        "day": (failures.day, first, last),
        "age": (failures.day - records.in_service[failures.vehicle], *ages),
        "distance": (_rounded(failures.odometer), *_rounded(ages * daily)),
    }
    tally = {}
    for clock, (failed, entered, left) in places.items():
        tally[f"{clock} failed"] = Counts.of(failed, records.count[failures.vehicle])
        tally[f"{clock} at risk"] = Counts.of(np.append(entered, left), np.append(records.count, -records.count))
    return tally


def _rounded(distance: Array) -> Array:
    """To a few digits, so that the tally stays small."""
    unit = 10 ** np.maximum(np.floor(np.log10(np.maximum(distance, 1))) + 1 - DISTANCE_DIGITS, 0)
    return np.rint(distance / unit) * unit


def ending_on(clock: Clock, tally: Tally, grace: float = 0, blur: float = 0) -> Ending | None:
    """Where the failures stop dead on this clock, or None.

    `grace` lengthens the silence that is excused. Dates that are given as periods smear a sharp end by `blur` each way.
    """
    failed, changes = tally[f"{clock} failed"], tally[f"{clock} at risk"]
    if failed.count.sum() <= LAST_FAILURES:
        return None
    last = float(failed.index[-1])
    from_the_end = failed.count[::-1].cumsum()
    # The stretch begins at the failure before the last few.
    n_places = min(int(np.searchsorted(from_the_end, LAST_FAILURES)) + 1, len(failed.index) - 1)
    if not n_places:
        return None
    start = max(min(float(failed.index[-1 - n_places]), last - 2 * blur), float(failed.index[0]))

    def exposure(low: float, high: float) -> float:
        return float(changes.count @ (high - np.clip(changes.index, low, high)))

    def failures_in(low: float, high: float) -> float:
        return float(failed.count[(failed.index > low) & (failed.index <= high)].sum())

    silent_from = last + grace + (GRACE_SHARE * last if clock == "distance" else GRACE_DAYS)
    stretch = last - (failed.index[0] if clock == "day" else 0)
    before, after = exposure(start, last), exposure(silent_from, silent_from + LOOK_AHEAD * stretch)
    sharp_end = last - min(blur, stretch / 3)
    sharp_stretch = stretch - (last - sharp_end)
    late = (sharp_end - 0.2 * sharp_stretch, sharp_end)
    earlier = (sharp_end - 0.5 * sharp_stretch, late[0])
    fades = failures_in(*late) * exposure(*earlier) < NO_FADING * failures_in(*earlier) * exposure(*late)
    if before <= 0 or fades:
        return None
    n_failures = failures_in(start, last)
    chance = (1 + after / before) ** -n_failures
    return Ending(clock, last, n_failures * after / before, chance) if chance < BEYOND_CHANCE else None

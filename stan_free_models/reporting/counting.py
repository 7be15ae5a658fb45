"""Counting the claims by their delay, and by the longest delay that they could have had and still be on record.

Time is counted in whole steps back from the as-of date: in days, and also in weeks and in months. Counted in months,
the claims form a chain ladder's triangle. That stays right where they come in monthly batches or are dated by month,
since each of its months ends at the same point of the cycle as the records do.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stan_free_models.arrays import YEAR, Array, first_day_of, month_of
from stan_free_models.tally import Counts, Tally

# The constants of this file are judgements.
# A longer delay counts as this long.
LONGEST_DELAY_DAYS = 5 * YEAR
# Up to so many steps, each has a bin of its own.
SINGLE_STEPS = 14
# Beyond them, each bin ends so many times as late as the one before.
BIN_GROWTH = 1.1
# The claims are counted apart by the days since their repair: below each of these, and beyond the last.
PERIOD_DAYS = (91, 183, 365, 730)
# A claim that took longer than this may have been loaded in bulk.
LONG_DELAY_DAYS = 183
N_PERIODS = len(PERIOD_DAYS) + 1


@dataclass(frozen=True)
class Step:
    """A unit in which delays are counted, with its bins."""

    name: str
    days: float

    @cached_property
    def bin_ends(self) -> Array:
        """The longest delay of each bin, in steps. The first bin holds the delay 0."""
        longest = round(LONGEST_DELAY_DAYS / self.days)
        n_growing = round(np.log(longest / SINGLE_STEPS) / np.log(BIN_GROWTH))
        growing = np.geomspace(SINGLE_STEPS, longest, n_growing + 1)
        return np.unique(np.append(np.arange(SINGLE_STEPS), np.rint(growing))).astype(np.int64)

    @property
    def n_bins(self) -> int:
        """The number of bins."""
        return len(self.bin_ends)

    def before(self, as_of: int, day: Array) -> Array:
        """Count the whole steps from each day to `as_of`. Months end on its day of the month, or last if it is."""
        if self.name != "month":
            return (as_of - day) // int(self.days)
        month, is_month_end = month_of(day), month_of(as_of + 1) > month_of(as_of)
        is_later_in_month = day - first_day_of(month) > as_of - first_day_of(month_of(as_of))
        return month_of(as_of) - month - (is_later_in_month & ~is_month_end)

    def place(self, day: Array) -> Array:
        """Give each day's place in its week or month, from 0."""
        return day - first_day_of(month_of(day)) if self.name == "month" else day % int(self.days)


DAY = Step("day", 1)
WEEK = Step("week", 7)
MONTH = Step("month", YEAR / 12)


def tally_delays(day: Array, reported: Array, count: Array, part: Array, as_of: int) -> Tally:
    """Count a batch's claims for `learn_delay`. Those with no day of reporting, or a later one, are left out.

    Args:
        day: The day of each repair, as the fit takes it.
        reported: The day on which it reached the records, or NaN.
        count: The number of like claims.
        part: The index of its part.
        as_of: The last day of the records.

    Returns:
        For each step, the claims by (part, period, bin) of their delay and of the longest that they could have had.
        Only the counts by day keep the parts apart. For weeks and months also the claims by (period, place in the
        step) of their repair, and of their reporting if that was on a later day. And the claims by period, and those
        with long delays by their day of reporting.
    """
    is_known = (reported <= as_of) & (day <= as_of)
    day, reported, count, part = (values[is_known].astype(np.int64) for values in (day, reported, count, part))
    reported = np.maximum(reported, day)
    period = np.searchsorted(PERIOD_DAYS, as_of - day, side="right")
    tally = {"claims": Counts.of(period, count)}
    is_long = reported - day > LONG_DELAY_DAYS
    tally["long delays"] = Counts.of(reported[is_long], count[is_long])
    for step in (DAY, WEEK, MONTH):
        row = period + N_PERIODS * part * (step is DAY)
        tally |= _count_in_bins(step, step.before(as_of, day), step.before(as_of, reported), row, count)
    is_late = reported > day
    for step in (WEEK, MONTH):
        first_cell = period * int(np.ceil(step.days))
        tally[f"{step.name}/repaired"] = Counts.of(first_cell + step.place(day), count)
        tally[f"{step.name}/reported"] = Counts.of((first_cell + step.place(reported))[is_late], count[is_late])
    return tally


def _count_in_bins(step: Step, since_repair: Array, since_report: Array, row: Array, count: Array) -> Tally:
    """Count claims by their `row` and the bin of their delay, and by the last bin that has wholly passed for them.

    A claim whose own bin has not wholly passed says nothing, since others of that bin may be still to come.
    """
    delay_bin = np.minimum(np.searchsorted(step.bin_ends, since_repair - since_report), step.n_bins - 1)
    last_bin = np.searchsorted(step.bin_ends, since_repair, side="right") - 1
    tells = delay_bin <= last_bin
    first_cell = row[tells] * step.n_bins
    return {
        f"{step.name}/delay": Counts.of(first_cell + delay_bin[tells], count[tells]),
        f"{step.name}/longest": Counts.of(first_cell + last_bin[tells], count[tells]),
    }

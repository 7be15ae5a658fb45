"""Calendar quarters and years of sale, by which claims are laid out."""

import numpy as np

from stan_free_models.arrays import YEAR, Array, first_day_of, month_of

MONTHS_A_QUARTER = 3
# In a tally a year of sale counts from this one, and there is room for so many.
FIRST_YEAR = 1800
N_YEARS = 500


def quarter_of(day: Array | int) -> Array:
    """Give the calendar quarter in which each day number lies, counted from the first of 1970."""
    return month_of(day) // MONTHS_A_QUARTER


def first_day_of_quarter(quarter: Array) -> Array:
    """Give the day number on which each quarter begins."""
    return first_day_of(quarter * MONTHS_A_QUARTER)


def years_until_middle(as_of: int, quarter: Array | float) -> Array:
    """Give the years from the day `as_of` to the middle of each quarter, which need not be a whole number."""
    return (np.asarray(quarter) + 0.5) * MONTHS_A_QUARTER / 12 - as_of / YEAR


def quarters_between(as_of: int, start: int, end: int) -> Array:
    """List the quarters that the days after `start` and up to `end` touch. Both count from `as_of`."""
    return np.arange(int(quarter_of(as_of + start + 1)), int(quarter_of(as_of + end)) + 1)


def quarter_edges(as_of: int, start: int, end: int) -> Array:
    """Give `start`, and the last day of each of the `quarters_between`, of which the last is cut off at `end`."""
    last_days = first_day_of_quarter(quarters_between(as_of, start, end) + 1) - 1 - as_of
    return np.append(start, np.minimum(last_days, end))


def year_index(day: Array) -> Array:
    """Give the place of each day's year among the N_YEARS of a tally."""
    return np.clip(1970 + month_of(day) // 12 - FIRST_YEAR, 0, N_YEARS - 1)

"""Ragged arrays, held as flat rows sorted by the index of the vehicle that owns them; and days and months.

`owner` always holds that index for each row, so that one owner's rows are adjacent. Days and months are whole numbers
that count from 1 January 1970.
"""

from collections.abc import Iterator
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Array = NDArray[Any]

# Days in a mean year of the Julian calendar.
YEAR = 365.25
A_DAY = np.timedelta64(1, "D")
A_MONTH = np.timedelta64(1, "M")

# glibc hands freed blocks of over 128 kB back to the kernel until it has once freed a larger one. Faulting their
# pages in again takes longer than the arithmetic on them. This block is never touched, so it costs nothing.
np.empty(30_000_000, np.uint8)


def is_first(owner: Array) -> Array:
    """Mark the first row of each run of equal values: [4, 4, 7] gives [True, False, True]."""
    first = np.ones(len(owner), bool)
    first[1:] = owner[1:] != owner[:-1]
    return first


def is_last(owner: Array) -> Array:
    """Mark the last row of each run of equal values: [4, 4, 7] gives [False, True, True]."""
    return np.roll(is_first(owner), -1)


def run_number(owner: Array) -> Array:
    """Number the runs of equal values from 0, and give each row its run's number: [4, 4, 7] gives [0, 0, 1]."""
    return np.cumsum(is_first(owner)) - 1


def offsets(owner: Array, n_owners: int) -> Array:
    """Return the row at which each owner's rows start, and last the number of rows; shape (n_owners + 1,)."""
    return np.searchsorted(owner, np.arange(n_owners + 1))


def rows_by_position(owner: Array) -> list[Array]:
    """Return the indices of every owner's first row, then those of every second row, and so on.

    The owners [4, 4, 7] give [[0, 2], [1]]. A loop over the list is a recursion in time, vectorised over owners.
    """
    if not len(owner):
        return []
    row = np.arange(len(owner))
    owners_first_row = np.maximum.accumulate(np.where(is_first(owner), row, 0))
    position = row - owners_first_row
    sorted_by_position = np.argsort(position, kind="stable")
    group_ends = np.cumsum(np.bincount(position))
    return np.split(sorted_by_position, group_ends[:-1])


def sums_before(owner: Array, whole_numbers: Array) -> Array:
    """Return for each row the sum of `whole_numbers` over its owner's earlier rows.

    One running total serves all owners, so with floats a row's rounding would depend on the other owners.
    """
    total_before_row = np.cumsum(whole_numbers) - whole_numbers
    total_before_owner = total_before_row[is_first(owner)]
    return total_before_row - total_before_owner[run_number(owner)]


def blocks(n_rows: int, row_size: int, cells: int = 50_000) -> Iterator[slice]:
    """Cut `n_rows` rows of `row_size` values each into consecutive slices of at most `cells` values, or one row.

    The default is small enough for a block's temporaries to stay in the processor's cache.
    """
    rows_per_block = max(1, cells // row_size)
    starts = range(0, n_rows, rows_per_block)
    return (slice(start, min(start + rows_per_block, n_rows)) for start in starts)


def day_number(day: date) -> int:
    """Convert a date to days since 1 January 1970."""
    return (day - date(1970, 1, 1)).days


def month_of(day: Array | int) -> Array:
    """Return the calendar month in which each day number lies, as months since January 1970."""
    dates = np.asarray(day).astype(np.int64).astype("datetime64[D]")
    return dates.astype("datetime64[M]").astype(np.int64)


def iso_month(month: int) -> str:
    """Write a month that counts from January 1970 in the form 2031-06."""
    return str(np.datetime64(int(month), "M"))


def first_day_of(month: Array | int) -> Array:
    """Return the day number of the first day of each month, which is given as months since January 1970."""
    months = np.asarray(month).astype("datetime64[M]")
    return months.astype("datetime64[D]").astype(np.int64)


def labels(table: pd.DataFrame, column: str) -> Array:
    """Return a column's values as text, with "" for an empty cell, and in every row if the column is absent."""
    cells = table.get(column, [None] * len(table))
    return np.array([_as_label(cell) for cell in cells], object)


def _as_label(cell: Any) -> str:
    """Convert a cell to text without outer spaces: a missing value becomes "", and 7.0 becomes "7"."""
    if pd.isna(cell):
        return ""
    # pandas holds the label 7 as 7.0 if its column has a gap.
    if isinstance(cell, float | np.floating) and float(cell).is_integer():
        return str(int(cell))
    return str(cell).strip()

"""Ragged arrays, held as flat rows sorted by the index of the vehicle that owns them; and days and months."""

from collections.abc import Iterator
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Array = NDArray[Any]

YEAR = 365.25
A_DAY, A_MONTH = np.timedelta64(1, "D"), np.timedelta64(1, "M")

# glibc hands freed blocks of over 128 kB back to the kernel until it has once freed a larger one. Faulting their
# pages in again takes longer than the arithmetic on them. This block is never touched, so it costs nothing.
np.empty(30_000_000, np.uint8)


def is_first(owner: Array) -> Array:
    """Which rows open their owner's run."""
    first = np.ones(len(owner), bool)
    first[1:] = owner[1:] != owner[:-1]
    return first


def is_last(owner: Array) -> Array:
    """Which rows close their owner's run."""
    return np.roll(is_first(owner), -1)


def offsets(owner: Array, n_owners: int) -> Array:
    """Where each owner's rows start, with the total at the end; shape (n_owners + 1,)."""
    return np.searchsorted(owner, np.arange(n_owners + 1))


def rows_by_position(owner: Array) -> list[Array]:
    """Every owner's first row, then every second row, and so on: a recursion in time, vectorised over owners."""
    index = np.arange(len(owner))
    position = index - np.maximum.accumulate(np.where(is_first(owner), index, 0))
    order = np.argsort(position, kind="stable")
    return np.split(order, np.cumsum(np.bincount(position))[:-1]) if len(owner) else []


def blocks(n_rows: int, row_size: int, cells: int = 50_000) -> Iterator[slice]:
    """Slices of rows small enough for their temporaries to stay in the processor's cache."""
    step = max(1, cells // row_size)
    return (slice(start, min(start + step, n_rows)) for start in range(0, n_rows, step))


def day_number(day: date) -> int:
    return (day - date(1970, 1, 1)).days


def month_of(day: Array | int) -> Array:
    """Months since January 1970."""
    return np.asarray(day).astype(np.int64).astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)


def first_day_of(month: Array | int) -> Array:
    return np.asarray(month).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)


def sums_before(owner: Array, whole_numbers: Array) -> Array:
    """For each row, the sum of its owner's earlier rows. Floats would make it depend on the other owners."""
    before = np.cumsum(whole_numbers) - whole_numbers
    return before - before[is_first(owner)][np.cumsum(is_first(owner)) - 1]


def labels(table: pd.DataFrame, column: str) -> Array:
    """As text, and "" where there is none. pandas holds the label 7 as 7.0 if the column has a gap."""

    def text(one: Any) -> str:
        whole = isinstance(one, float | np.floating) and float(one).is_integer()
        return "" if pd.isna(one) else str(int(one) if whole else one).strip()

    return np.array(list(map(text, table.get(column, [None] * len(table)))), object)

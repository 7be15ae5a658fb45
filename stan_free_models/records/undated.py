"""Lives without dates, as histories.

Nothing says when such a unit entered service or failed, and no date is made up for either. Every unit is new on the eve
of the as-of date, and has its whole life on its meter on that date. So the past has no months, ages or times of build
that an effect could tell apart, and the fit cannot depend on the use that is assumed for the future.
"""

import math

import numpy as np
import pandas as pd

from stan_free_models.arrays import Array

# The days from a unit's delivery to its one reading.
DAYS_OF_THE_PAST = 1
# Lives are told apart to this many digits below the leading one of their mean. A judgement: single precision has seven.
RESOLVED_DIGITS = 6
# Up to so many groups of like lives, every sample of them is the whole table.
ALWAYS_SAMPLED = 200
# Beyond that, no group may be over so many times their mean size. A judgement: it adds at most a twentieth to them.
LARGEST_OVER_MEAN = 20


def with_like_lives_joined(rows: pd.DataFrame) -> pd.DataFrame:
    """Join the rows that share a `vehicle_id`, which names all that is known of a life, and add up their counts.

    Each id keeps one delivery and one reading: the first in the source.
    """
    rows = rows.sort_values(["source", "row"]).astype({"count": np.int64, "failures": np.int64})
    keys = ["vehicle_id", "visit"]
    totals = rows.groupby(keys)[["count", "failures"]].transform("sum")
    return rows.assign(count=totals["count"], failures=totals["failures"]).drop_duplicates(keys)


def largest_group_for(n_units: int, n_groups: int) -> int:
    """Choose how many like lives a group may hold, so that no sample of groups can miss the bulk of the units.

    A test that ends at a fixed time leaves all its survivors in one group, beside one for each failure.
    """
    if n_groups <= ALWAYS_SAMPLED:
        return n_units
    return math.ceil(LARGEST_OVER_MEAN * n_units / n_groups)


def with_large_groups_divided(rows: pd.DataFrame, largest: int) -> pd.DataFrame:
    """Divide each group of over `largest` joined lives into even pieces, named as "running at 350 #2 | north" is."""
    n_pieces = np.ceil(rows["count"].to_numpy() / largest).astype(np.int64)
    if (n_pieces <= 1).all():
        return rows
    row = np.repeat(np.arange(len(rows)), n_pieces)
    piece = np.arange(len(row)) - (n_pieces.cumsum() - n_pieces)[row]
    pieces, n_pieces = rows.iloc[row].reset_index(drop=True), n_pieces[row]
    count = (pieces["count"] + piece) // n_pieces

    life, bar, labels = pieces["vehicle_id"].str.partition(" | ").to_numpy(object).T
    number = np.where(n_pieces > 1, np.char.add(" #", (piece + 1).astype(str)), "").astype(object)
    names = pd.array(life + number + bar + labels, "string[pyarrow]")
    return pieces.assign(vehicle_id=names, count=count, failures=count * pieces["repair"])


def resolution_for(lives: Array) -> float:
    """Choose the shortest length that matters among some lives, whatever their unit: a power of ten."""
    if not lives.any():
        return 1.0
    return float(10 ** (np.floor(np.log10(lives.mean())) - RESOLVED_DIGITS))

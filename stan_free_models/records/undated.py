"""Lives without dates, as histories.

Nothing says when such a unit entered service or failed, and no date is made up for either. Every unit is new on the eve
of the as-of date, and has its whole life on its meter on that date. So the past has no months, ages or times of build
that an effect could tell apart, and the fit cannot depend on the use that is assumed for the future.
"""

import numpy as np
import pandas as pd

from stan_free_models.arrays import Array

# The days from a unit's delivery to its one reading.
DAYS_OF_THE_PAST = 1
# Lives are told apart to this many digits below the leading one of their mean. A judgement: single precision has seven.
RESOLVED_DIGITS = 6


def with_like_lives_joined(rows: pd.DataFrame) -> pd.DataFrame:
    """Join the rows that share a `vehicle_id`, which names all that is known of a life, and add up their counts.

    Each id keeps one delivery and one reading: the first in the source.
    """
    rows = rows.sort_values(["source", "row"]).astype({"count": np.int64, "failures": np.int64})
    keys = ["vehicle_id", "visit"]
    totals = rows.groupby(keys)[["count", "failures"]].transform("sum")
    return rows.assign(count=totals["count"], failures=totals["failures"]).drop_duplicates(keys)


def resolution_for(lives: Array) -> float:
    """Choose the shortest length that matters among some lives, whatever their unit: a power of ten."""
    if not lives.any():
        return 1.0
    return float(10 ** (np.floor(np.log10(lives.mean())) - RESOLVED_DIGITS))

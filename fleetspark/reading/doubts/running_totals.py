"""Counts that never fall from one period to the next, and so may be running totals."""

import re

import numpy as np
import pandas as pd
import scipy  # which loads its parts on first use

from fleetspark.errors import InputError
from fleetspark.run_warnings import catalogue
from fleetspark.run_warnings.kinds import RunWarning
from stan_free_models.arrays import Array

# Counts that rise or fall by a toss of a coin rise so often in a row in under 1% of tables.
LEAST_RISES = 7
# A few totals fall, where a claim was reversed.
FEW_FALLS = 0.05
# Below this chance that a period's own counts would fall so seldom, the run stops.
BEYOND_CHANCE = 1e-3
# Sales that have grown so much without ever falling are doubted.
STEEP_GROWTH = 4
ANNOUNCED = r"(?i)(?<!not )(?<!non-)(?<!nicht )\b(a?[ck]umul\w*|running totals?)"


def about_running_returns(rows: pd.DataFrame, source: str, headings: str, is_chart: bool) -> list[RunWarning]:
    """Ask whether the returns of each lot are running totals. `headings` is the title, and what heads the returns.

    A large fleet that wears out can have rising returns. So the run stops only where Poisson noise would have made
    some of them fall, or where the headings speak of running totals. Otherwise there is a warning.
    """
    returns = rows[rows["visit"] & (rows["vehicle_id"] != "") & rows["day"].notna()]
    # Zeros after the last return of all may stand for periods that are still to come.
    returns = returns[returns["day"] <= returns.loc[returns["failures"] > 0, "day"].max()]
    lots = [returns["vehicle_id"], returns["part"].fillna(""), returns["cause"].fillna(""), returns["day"]]
    counts = returns["failures"].groupby(lots).sum()
    earlier = counts.groupby(level=[0, 1, 2]).shift()
    before, after = earlier[earlier.notna()].to_numpy(float), counts[earlier.notna()].to_numpy(float)
    rises, falls = int((after > before).sum()), int((after < before).sum())
    announced = re.search(ANNOUNCED, headings)
    if rises < (1 if announced else LEAST_RISES) or falls > FEW_FALLS * rises:
        return []
    headed = f', under the word "{announced[0]}"' if announced else ""
    particulars = (
        f"{source}: the returns of a lot rise {rises:,} times and {'hardly ever' if falls else 'never'} fall{headed}."
    )
    warning = catalogue.RUNNING_TOTALS.warning(particulars, case="chart" if is_chart else "returns")
    if announced or scipy.special.pdtr(falls, _expected_falls(before, after)) < BEYOND_CHANCE:
        raise InputError(warning["message"])
    return [warning]


def _expected_falls(before: Array, after: Array) -> float:
    """The falls that Poisson counts with these means would show, by the normal approximation of their difference."""
    any_returns = before + after > 0
    before, after = before[any_returns], after[any_returns]
    return float(scipy.special.ndtr((before - after - 0.5) / np.sqrt(before + after)).sum())


def about_running_sales(rows: pd.DataFrame, source: str) -> list[RunWarning]:
    """A warning if the counts sold only ever grow."""
    sales = rows[~rows["visit"] & (rows["vehicle_id"] != "")]
    sold = sales["count"].groupby(sales["day"]).sum().to_numpy()
    steps = np.diff(sold)
    if (steps > 0).sum() < LEAST_RISES or (steps < 0).any() or sold[-1] < STEEP_GROWTH * sold[0]:
        return []
    particulars = f"{source}: the counts sold never fall, from {sold[0]:,} to {sold[-1]:,}, and are added up."
    return [catalogue.RUNNING_TOTALS.warning(particulars, case="sales")]

"""Sums over the claims that have a cost: all that the model of costs needs, and all that leaves the executors.

The sums are of whole numbers, in Python's integers, so they cannot overflow and come out the same in any order.
"""

from collections import Counter
from dataclasses import dataclass
from operator import add
from typing import NamedTuple

import numpy as np
import pandas as pd

from stan_free_models.arrays import YEAR, Array

# Money and slowness are rounded to so many steps of their unit. A currency has at most three decimals.
STEPS = 1000
# The ages in years at which a claim passes into an older band. A judgement.
BAND_EDGES = (1, 2, 4, 8)
# The flow of claims is followed in steps of so many days.
AGE_STEP_DAYS = 30
# Delays that are well below so many days count as alike. A judgement.
PROMPT_DAYS = 7


class Cell(NamedTuple):
    """Claims that are summed together."""

    part: str
    segment: str
    band: int  # of age; 0 is the newest
    is_dated: bool  # it is known when they were reported


# Each is the sum, over single claims, of the product of these quantities. `age` is the time since the repair.
PRODUCTS = {
    "claims": (),
    "age": ("age",),
    "slowness": ("slowness",),
    "cost": ("cost",),
    "age_age": ("age", "age"),
    "age_slowness": ("age", "slowness"),
    "slowness_slowness": ("slowness", "slowness"),
    "cost_age": ("cost", "age"),
    "cost_slowness": ("cost", "slowness"),
    "cost_cost": ("cost", "cost"),
}
# The whole numbers that make one unit: a year, one of slowness, and one of money.
STEPS_IN_A_UNIT = {"age": YEAR, "slowness": STEPS, "cost": STEPS}


def slowness(delay_days: Array) -> Array:
    """The scale on which a claim's reporting delay may go with its cost: about the logarithm of the delay."""
    return np.log1p(delay_days / PROMPT_DAYS)


@dataclass(frozen=True)
class CostTally:
    """For each cell the number of rows, and then the PRODUCTS."""

    sums: dict[Cell, tuple[int, ...]]
    claims_by_age: Counter[int]  # in whole steps of AGE_STEP_DAYS

    @classmethod
    def of(cls, claims: pd.DataFrame, as_of: int) -> "CostTally":
        """Add up claims in `records.claims.CLAIM_COLUMNS`. Those of one row share its cost evenly."""
        claims = claims[claims["cost"] >= 0]
        age = as_of - claims["day"].to_numpy()
        reported = claims["reported"] + claims["reported_span"] / 2
        delay = np.clip(reported.to_numpy() - claims["day"].to_numpy(), 0, age)
        quantities = {
            "age": _whole(age),
            "slowness": _whole(np.nan_to_num(slowness(delay)) * STEPS),
            "cost": _whole((claims["cost"] / claims["count"]).to_numpy() * STEPS),
        }
        cells = claims[["part", "segment"]].assign(band=np.digitize(age / YEAR, BAND_EDGES), is_dated=~np.isnan(delay))
        cell_of_row = cells.groupby(list(cells), sort=False).ngroup().to_numpy()
        distinct = [Cell(*cell) for cell in cells.drop_duplicates().itertuples(index=False)]

        columns = [np.bincount(cell_of_row).tolist()]
        for factors in PRODUCTS.values():
            product = _whole(claims["count"].to_numpy())
            for factor in factors:
                product *= quantities[factor]
            total = np.zeros(len(distinct), object)
            np.add.at(total, cell_of_row, product)
            columns.append(total.tolist())
        by_age = claims["count"].groupby(age // AGE_STEP_DAYS).sum()
        return cls(dict(zip(distinct, zip(*columns, strict=True), strict=True)), Counter(by_age.to_dict()))

    def __add__(self, other: "CostTally") -> "CostTally":
        in_both = self.sums.keys() & other.sums.keys()
        added = {cell: tuple(map(add, self.sums[cell], other.sums[cell])) for cell in in_both}
        return CostTally(self.sums | other.sums | added, self.claims_by_age + other.claims_by_age)

    def as_table(self) -> pd.DataFrame:
        """A row for each cell, in their order, with its fields, its `rows`, and its PRODUCTS in years and money."""
        cells = sorted(self.sums)
        table = pd.DataFrame(np.array([self.sums[cell] for cell in cells], float), columns=["rows", *PRODUCTS])
        for name, factors in PRODUCTS.items():
            table[name] /= np.prod([STEPS_IN_A_UNIT[factor] for factor in factors])
        return pd.concat([pd.DataFrame(cells), table], axis=1)


def _whole(values: Array) -> Array:
    """Round to Python's integers."""
    return np.array([int(value) for value in np.rint(values).tolist()], object)

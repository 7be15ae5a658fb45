"""Workshop histories as repairs and vehicle-years by age. Age 1 is the first year in service."""

import numpy as np
import pandas as pd

from stan_free_models.arrays import YEAR, Array
from stan_free_models.records.histories import Histories


def by_age(
    histories: Histories, in_service: Array, since: Array, segment: Array, as_of: int, years: int
) -> pd.DataFrame:
    """Whole `repairs` and `days` by segment, age and `year`: 0 for the past, and from 1 for the years to come.

    Each vehicle is observed from `since` to the end of `as_of`, and stays in service after it.
    """
    repairs = histories.repairs[~histories.repair_preventive]
    ages = np.maximum(repairs.day - in_service[repairs.vehicle], 0) // YEAR + 1
    parts = [
        pd.DataFrame({"segment": segment[repairs.vehicle], "age": ages.astype(int), "year": 0, "repairs": 1, "days": 0})
    ]
    birthdays = in_service[:, None] + np.ceil(YEAR * np.arange((as_of - in_service.min()) // YEAR + years + 3))
    edges = [since[:, None], *(as_of + 1 + np.ceil(YEAR * np.arange(years + 1)))]
    for year in range(years + 1):
        days = np.diff(np.clip(birthdays, edges[year], edges[year + 1]), axis=1).astype(np.int64)
        vehicle, age = np.nonzero(days)
        parts.append(
            pd.DataFrame(
                {"segment": segment[vehicle], "age": age + 1, "year": year, "repairs": 0, "days": days[vehicle, age]}
            )
        )
    return pd.concat(parts).groupby(["segment", "age", "year"], as_index=False).sum()

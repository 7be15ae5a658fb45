"""Workshop histories as repairs and vehicle-years by age. Age 1 is the first year in service."""

import numpy as np
import pandas as pd

from stan_free_models.arrays import YEAR, Array
from stan_free_models.records.histories import Histories

# The `year` of all that lies before the as-of date. The years to come count from 1.
PAST = 0


def by_age(
    histories: Histories, in_service: Array, since: Array, segment: Array, as_of: int, years: int
) -> pd.DataFrame:
    """Count the `repairs` and the vehicles' `days` in service, by `segment`, year of `age` and `year` of the forecast.

    `year` is 0 for the past, and runs from 1 to `years` for those to come, which have days but no repairs. Each vehicle
    is new on the day `in_service`, is observed from `since` to the end of `as_of`, and stays in service after that.
    `in_service`, `since` and `segment` have the shape (vehicle,).
    """
    # Enough for the oldest vehicle to have one after the last year's end.
    n_birthdays = (as_of - in_service.min()) // YEAR + years + 3
    birthdays = in_service[:, None] + np.ceil(YEAR * np.arange(n_birthdays))
    year_ends = as_of + 1 + np.ceil(YEAR * np.arange(years + 1))
    year_starts = [since[:, None], *year_ends[:-1]]

    tables = [_repair_rows(histories, in_service, segment)]
    for year, (start, end) in enumerate(zip(year_starts, year_ends, strict=True)):
        days_by_age = np.diff(np.clip(birthdays, start, end), axis=1).astype(np.int64)
        tables.append(_exposure_rows(days_by_age, segment, year))
    return pd.concat(tables).groupby(["segment", "age", "year"], as_index=False).sum()


def _repair_rows(histories: Histories, in_service: Array, segment: Array) -> pd.DataFrame:
    """List each repair that was not preventive as a row, with its vehicle's segment and year of age, and no days."""
    repairs = histories.repairs[~histories.repair_preventive]
    days_in_service = np.maximum(repairs.day - in_service[repairs.vehicle], 0)
    age = (days_in_service // YEAR + 1).astype(int)
    return pd.DataFrame({"segment": segment[repairs.vehicle], "age": age, "year": PAST, "repairs": 1, "days": 0})


def _exposure_rows(days_by_age: Array, segment: Array, year: int) -> pd.DataFrame:
    """List the days that each vehicle spends at each age within one `year` as a row, with its segment and no repairs.

    `days_by_age` has the shape (vehicle, whole years in service). Cells without days get no row.
    """
    vehicle, whole_years = np.nonzero(days_by_age)
    days = days_by_age[vehicle, whole_years]
    return pd.DataFrame({"segment": segment[vehicle], "age": whole_years + 1, "year": year, "repairs": 0, "days": days})

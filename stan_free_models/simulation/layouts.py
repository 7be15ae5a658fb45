"""A simulated fleet's readings, written as the other tables that people have."""

import pandas as pd


def vehicles_table(readings: pd.DataFrame) -> pd.DataFrame:
    """List each `vehicle_id` with the date of its first reading, as `in_service`."""
    return readings.groupby("vehicle_id", as_index=False).agg(in_service=("timestamp", "min"))


def claims_table(readings: pd.DataFrame) -> pd.DataFrame:
    """List each repair with its `vehicle_id`, that vehicle's `in_service` date, its `timestamp` and its `mileage`."""
    repairs = readings.loc[readings["repair"] == 1, ["vehicle_id", "timestamp", "mileage"]]
    return vehicles_table(readings).merge(repairs, on="vehicle_id")


def sales_table(readings: pd.DataFrame) -> pd.DataFrame:
    """Count the vehicles that entered service in each month, in the columns `in_service` and `count`."""
    month_sold = _as_months(vehicles_table(readings)["in_service"])
    return month_sold.value_counts().sort_index().reset_index()


def counted_claims_table(readings: pd.DataFrame) -> pd.DataFrame:
    """Count the repairs by month of sale and month of repair, in the columns `in_service`, `timestamp` and `count`."""
    months = claims_table(readings)[["in_service", "timestamp"]].apply(_as_months)
    return months.value_counts().sort_index().reset_index()


def nevada_chart(readings: pd.DataFrame, as_of: str) -> pd.DataFrame:
    """Lay the repairs out as a Nevada chart: a row for each month of sale, and a column for each month up to `as_of`.

    A row starts with its month and the `count` of vehicles sold. Its cells for the months before the sale are empty.
    """
    sales = sales_table(readings).set_index("in_service")
    repair_months = pd.period_range(sales.index[0], as_of, freq="M").astype(str)
    returns = counted_claims_table(readings).pivot(index="in_service", columns="timestamp", values="count")
    returns = returns.reindex(index=sales.index, columns=repair_months).fillna(0).astype("Int64")
    is_before_sale = repair_months.to_numpy() < sales.index.to_numpy()[:, None]
    return sales.join(returns.mask(is_before_sale)).reset_index()


def units_table(readings: pd.DataFrame) -> pd.DataFrame:
    """List each vehicle as a unit that ends with its first failure.

    The columns are `vehicle_id`, `in_service`, `out_of_service` (empty if it never failed) and `failed` (0 or 1).
    """
    first_failure = claims_table(readings).groupby("vehicle_id")["timestamp"].min()
    units = vehicles_table(readings).join(first_failure.rename("out_of_service"), on="vehicle_id")
    return units.assign(failed=units["out_of_service"].notna().astype(int))


def until_first_failure(readings: pd.DataFrame) -> pd.DataFrame:
    """Keep each vehicle's readings up to and including its first repair."""
    n_earlier_repairs = readings.groupby("vehicle_id")["repair"].cumsum() - readings["repair"]
    return readings[n_earlier_repairs == 0]


def _as_months(days: pd.Series) -> pd.Series:
    """Write each date as its month, such as "2017-03"."""
    return days.dt.strftime("%Y-%m")

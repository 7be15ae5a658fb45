"""A simulated fleet's readings, written as the other tables that people have."""

import pandas as pd


def vehicles_table(readings: pd.DataFrame) -> pd.DataFrame:
    return readings.groupby("vehicle_id", as_index=False).agg(in_service=("timestamp", "min"))


def claims_table(readings: pd.DataFrame) -> pd.DataFrame:
    """vehicle_id, in_service, timestamp and mileage of each repair."""
    repairs = readings.loc[readings["repair"] == 1, ["vehicle_id", "timestamp", "mileage"]]
    return vehicles_table(readings).merge(repairs, on="vehicle_id")


def sales_table(readings: pd.DataFrame) -> pd.DataFrame:
    """By month."""
    return _months(vehicles_table(readings)["in_service"]).value_counts().sort_index().reset_index()


def counted_claims_table(readings: pd.DataFrame) -> pd.DataFrame:
    """By month of sale and month of repair."""
    return claims_table(readings)[["in_service", "timestamp"]].apply(_months).value_counts().sort_index().reset_index()


def nevada_chart(readings: pd.DataFrame, as_of: str) -> pd.DataFrame:
    sales = sales_table(readings).set_index("in_service")
    months = pd.period_range(sales.index[0], as_of, freq="M").astype(str)
    returns = counted_claims_table(readings).pivot(index="in_service", columns="timestamp", values="count")
    returns = returns.reindex(index=sales.index, columns=months).fillna(0).astype("Int64")
    return sales.join(returns.mask(months.to_numpy() < sales.index.to_numpy()[:, None])).reset_index()


def units_table(readings: pd.DataFrame) -> pd.DataFrame:
    """Each ends with its first failure."""
    first = claims_table(readings).groupby("vehicle_id")["timestamp"].min().rename("out_of_service")
    units = vehicles_table(readings).join(first, on="vehicle_id")
    return units.assign(failed=units["out_of_service"].notna().astype(int))


def until_first_failure(readings: pd.DataFrame) -> pd.DataFrame:
    return readings[readings.groupby("vehicle_id")["repair"].cumsum() == readings["repair"]]


def _months(days: pd.Series) -> pd.Series:
    return days.dt.strftime("%Y-%m")

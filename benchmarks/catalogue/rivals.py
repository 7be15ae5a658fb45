"""Croston's method and TSB from statsforecast, on each part's monthly demand.

python -m benchmarks.catalogue.rivals VISITS AS_OF HORIZON OUT

As a command it does what the speed benchmark times: from a Parquet file of visits to a CSV file of mean demands.
"""

import sys
from typing import Any

import pandas as pd
from statsforecast import StatsForecast
from statsforecast.models import TSB, CrostonClassic, CrostonOptimized, CrostonSBA

# The names start with the family. Croston's smoothing constant is 0.1 unless it is optimised; TSB has no default.
CROSTON = CrostonClassic(alias="Croston")
PLAIN_TSB = TSB(alpha_d=0.1, alpha_p=0.1, alias="TSB")
VARIANTS = [
    CROSTON,
    CrostonOptimized(alias="Croston optimised"),
    CrostonSBA(alias="Croston SBA"),
    PLAIN_TSB,
    TSB(alpha_d=0.05, alpha_p=0.05, alias="TSB 0.05"),
    TSB(alpha_d=0.2, alpha_p=0.2, alias="TSB 0.2"),
    TSB(alpha_d=0.3, alpha_p=0.3, alias="TSB 0.3"),
]

# Both methods forecast 0 for a part that has never failed, which no service level turns into stock. So no forecast
# falls below the rate of half a failure in all the months on record, which is the mean under Jeffreys' prior.
LEAST_FAILURES = 0.5


def monthly_demand(repairs: pd.DataFrame, parts: pd.Series, months: pd.PeriodIndex) -> pd.DataFrame:
    """Count the `repairs`, which have a `part` and a `timestamp`, by month (rows) and part (columns)."""
    counts = repairs.groupby([repairs["timestamp"].dt.to_period("M"), "part"]).size().unstack(fill_value=0)
    return counts.reindex(index=months, columns=parts, fill_value=0)


def forecast_totals(demand: pd.DataFrame, n_months: int, models: list[Any]) -> pd.DataFrame:
    """Forecast the sum of the next `n_months` of `demand`, in a row for each part and a column for each model."""
    numbered = demand.reset_index(drop=True).rename_axis(index="ds", columns="unique_id")
    series = numbered.unstack().astype(float).rename("y").reset_index()
    monthly = StatsForecast(models, freq=1).forecast(df=series, h=n_months)
    totals = monthly.drop(columns="ds").groupby("unique_id").sum()
    return totals.clip(lower=LEAST_FAILURES * n_months / len(demand))


def forecast_variants(demand: pd.DataFrame, fleet_size: pd.Series, n_months: int) -> pd.DataFrame:
    """Forecast by each variant: from the demand as it was, and as it would have been with the latest `fleet_size`."""
    at_full_size = demand.mul(fleet_size.iloc[-1] / fleet_size, axis="index")
    plain = forecast_totals(demand, n_months, VARIANTS)
    scaled = forecast_totals(at_full_size, n_months, VARIANTS)
    return plain.join(scaled.add_suffix(" by fleet size"))


def months_between(as_of: str, horizon: str) -> int:
    """Count the months from one month's end to another's."""
    return int((pd.Period(horizon, "M") - pd.Period(as_of, "M")).n)


def main(source: str, as_of: str, horizon: str, out: str) -> None:
    """Forecast every part that has a repair in the visits, by the plain form of both methods."""
    visits = pd.read_parquet(source, columns=["timestamp", "part"])
    months = pd.period_range(visits["timestamp"].min(), as_of, freq="M")
    repairs = visits.dropna(subset="part")
    demand = monthly_demand(repairs, repairs["part"].drop_duplicates(), months)
    forecast_totals(demand, months_between(as_of, horizon), [CROSTON, PLAIN_TSB]).to_csv(out)


if __name__ == "__main__":
    main(*sys.argv[1:])

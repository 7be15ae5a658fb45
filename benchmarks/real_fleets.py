"""Backtests on real data: the Madison buses' engines, and the odometers of cars in New Zealand.

python -m benchmarks.real_fleets
"""

import tempfile
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import fleetspark
from benchmarks.forecasters import mileage_draws
from benchmarks.real_data import FOLDER
from benchmarks.real_failures.windows import MADISON
from stan_free_models.usage.future_odometer import odometer_quantiles

CARS_AS_OF = ("2017-07-01", "2018-07-01", "2019-07-01", "2020-07-01")


def backtest_of_buses(path: Path, year: int, with_segments: bool) -> dict[str, Any]:
    """Backtest the buses from the end of a year, and give the figures of their engines and their odometers."""
    options: dict[str, Any] = {
        "as_of": f"{year}-12-31",
        "horizon": MADISON[year],
        "input": {"ignore": [] if with_segments else ["segment"]},
    }
    with tempfile.TemporaryDirectory() as out:
        (backtest,) = fleetspark.backtest(path, unit="mi", out=out, engine="local", **options)["snapshots"]
    is_inside = [segment["covered_90"] for segment in backtest.get("segments", {}).values()]
    return {
        "year": year,
        "segments": with_segments,
        **backtest["future_failures"],
        "actual": backtest["actual"],
        "crps": backtest["crps"],
        "segments inside": f"{sum(is_inside)}/{len(is_inside)}",
        **backtest["mileage"],
    }


def thinned(readings: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Keep the first and the last reading of each car that has several, and for half of the cars a random third."""
    kept = []
    for _, car in readings.groupby("vehicle_id"):
        if len(car) > 1:
            any_reading = rng.integers(len(car))
            third = any_reading if rng.integers(2) else 0
            kept.append(car.iloc[np.unique([0, third, len(car) - 1])])
    return pd.concat(kept)


def at_own_average(readings: pd.DataFrame, day: pd.Timestamp) -> pd.Series:
    """Forecast each car's odometer on a `day`, at the pace between its first reading and its last."""
    first = readings.groupby("vehicle_id").first()
    last = readings.groupby("vehicle_id").last()
    daily = (last["mileage"] - first["mileage"]) / (last["timestamp"] - first["timestamp"]).dt.days
    return last["mileage"] + daily * (day - last["timestamp"]).dt.days


def backtest_of_cars(readings: pd.DataFrame, as_of: str) -> pd.DataFrame:
    """Forecast the cars' odometers a year ahead from thinned readings. Gives a row for each car that was read then."""
    known = thinned(readings[readings["timestamp"] <= as_of], np.random.default_rng(1))
    ids, posterior, drawn = mileage_draws(known, as_of)
    horizon = pd.Timestamp(as_of) + pd.DateOffset(years=1)
    days = np.full(len(ids), (horizon - pd.Timestamp(0)).days)
    low, median, high = odometer_quantiles(drawn, posterior, days, [0.05, 0.5, 0.95])

    truth = readings[readings["timestamp"] == horizon].set_index("vehicle_id")["mileage"].reindex(ids)
    errors = {
        "90% covers": truth.between(low, high),
        "our error": (median - truth).abs(),
        "own average's": (at_own_average(known, horizon) - truth).abs(),
    }
    return pd.DataFrame(errors).assign(as_of=as_of).dropna()


def main(folder: Path) -> None:
    readings = pd.read_csv(folder / "nz_cars.csv", dtype={"vehicle_id": str}, parse_dates=["timestamp"])
    cars = pd.concat(backtest_of_cars(readings, as_of) for as_of in CARS_AS_OF)
    by_date = pd.concat([cars, cars.assign(as_of="all")]).groupby("as_of")
    print(by_date.mean().assign(cars=by_date.size()).round(3), flush=True)

    buses = [
        backtest_of_buses(folder / "madison_buses.csv", year, with_segments)
        for year, with_segments in product(MADISON, (False, True))
    ]
    print(pd.DataFrame(buses).round(2).to_string())


if __name__ == "__main__":
    main(FOLDER)

"""Backtests on real data: the Madison buses' engines, and the odometers of cars in New Zealand.

python -m benchmarks.real_fleets FOLDER       with madison_buses.csv and nz_cars.csv
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import fleetspark
from stan_free_models.driving import DrivingSettings
from stan_free_models.in_memory import draw_fleet
from stan_free_models.mileage_check import odometer_quantiles

MADISON = {1978: "1980-12-31", 1980: "1982-12-31", 1981: "1983-12-31", 1982: "1984-12-31", 1983: "1985-04-30"}


def madison(path: Path) -> None:
    with tempfile.TemporaryDirectory() as out:
        for year, horizon in MADISON.items():
            (one,) = fleetspark.backtest(path, unit="mi", as_of=f"{year}-12-31", horizon=horizon, out=out)["snapshots"]
            codes = [warning["code"] for warning in one["warnings"]]
            print(year, horizon, one["future_failures"], "actual", one["actual"], one["mileage"], codes, flush=True)


def new_zealand(path: Path, as_of: str, seed: int) -> pd.DataFrame:
    """Each car keeps its first reading, its last up to `as_of`, and half keep one between. The truth is a year on."""
    rows, rng = pd.read_csv(path, dtype={"vehicle_id": str}, parse_dates=["timestamp"]), np.random.default_rng(seed)
    past = rows[rows["timestamp"] <= as_of].groupby("vehicle_id").filter(lambda car: len(car) > 1)
    thinned = pd.concat(
        car.iloc[np.unique([0, len(car) - 1, rng.integers(len(car)) * rng.integers(2)])]
        for _, car in past.groupby("vehicle_id")
    )
    fleet = draw_fleet(thinned, as_of, DrivingSettings())
    then = pd.Timestamp(as_of) + pd.DateOffset(years=1)
    truth = rows[rows["timestamp"] == then].set_index("vehicle_id")["mileage"].reindex(fleet.ids)
    posterior = fleet.vehicles.batches[0][1]
    day = np.full(len(truth), (then - pd.Timestamp(0)).days)
    low, median, high = odometer_quantiles(fleet.drawn, posterior, day, [0.05, 0.5, 0.95])
    first, last = (thinned.groupby("vehicle_id").agg(end) for end in ("first", "last"))
    daily = (last["mileage"] - first["mileage"]) / (last["timestamp"] - first["timestamp"]).dt.days
    own = last["mileage"] + daily * (then - last["timestamp"]).dt.days
    errors = {
        "90% covers": truth.between(low, high),
        "our error": (median - truth).abs(),
        "own average's": (own - truth).abs(),
    }
    return pd.DataFrame(errors).assign(as_of=as_of).dropna()


def main(folder: Path) -> None:
    cars = pd.concat(new_zealand(folder / "nz_cars.csv", f"{year}-07-01", 1) for year in (2017, 2018, 2019, 2020))
    table = cars.groupby("as_of").mean().assign(cars=cars.groupby("as_of").size())
    table.loc["all"] = [*cars.drop(columns="as_of").mean(), len(cars)]
    print(table.round(3), flush=True)
    madison(folder / "madison_buses.csv")


if __name__ == "__main__":
    main(Path(sys.argv[1]))

"""What typing errors do to a forecast, and how the time to read and clean grows.

python -m benchmarks.dirty_data
"""

import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

import fleetspark
from benchmarks.forecasters import forecast_by
from benchmarks.typos import corrupt

SEEDS = range(7, 15)  # the cleaning was tuned on those before


def shift_of_the_median(seed: int) -> float:
    clean = fleetspark.simulate(20_000, seed=seed)
    before, after = (
        np.median(forecast_by("calibrated", rows, "2017-03-31", "2020-12-31").total)
        for rows in (clean, corrupt(clean, 0.05, seed))
    )
    return float(after / before - 1)


def seconds_to_check(readings: pd.DataFrame) -> float:
    with tempfile.TemporaryDirectory() as folder:
        corrupt(readings, 0.05, 1).to_csv(Path(folder, "a.csv"), index=False)
        start = time.perf_counter()
        fleetspark.check(Path(folder, "a.csv"), engine="local")
        return time.perf_counter() - start


def one_vehicle(readings: int) -> pd.DataFrame:
    days = pd.date_range("1980-01-01", periods=readings)
    driven = np.random.default_rng(1).integers(10, 70, readings).cumsum()
    return pd.DataFrame({"vehicle_id": "a", "timestamp": days, "mileage": driven, "repair": 0})


def main() -> None:
    seconds_to_check(one_vehicle(10))
    for name, make, size in (("rows", fleetspark.simulate, 2000), ("readings of one vehicle", one_vehicle, 1500)):
        small, large = (seconds_to_check(make(n)) for n in (size, 10 * size))
        print(f"Ten times the {name} take {large / small:.1f} times as long", flush=True)
    with ProcessPoolExecutor() as pool:
        shifts = list(pool.map(shift_of_the_median, SEEDS))
    each = ", ".join(f"{shift:+.1%}" for shift in shifts)
    print(f"With 5% of the odometers spoiled, the median moves by {np.mean(shifts):+.1%} on average: {each}")


if __name__ == "__main__":
    main()

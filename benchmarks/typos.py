"""Spoiling a simulated fleet's odometers as people and instruments do."""

import numpy as np
import pandas as pd

KINDS = ("extra_digit", "missing_digit", "filler", "step_back", "missing", "miles", "replaced", "impossible")


def corrupt(readings: pd.DataFrame, share: float, seed: int) -> pd.DataFrame:
    """Spoil `share` of the odometers, equally often in each way. Rows must be in order of vehicle and time."""
    rng = np.random.default_rng(seed)
    mileage, vehicle = readings["mileage"].to_numpy(float, copy=True), pd.factorize(readings["vehicle_id"])[0]
    for row in np.sort(rng.choice(len(mileage), round(share * len(mileage)), replace=False))[::-1]:
        value, digits = mileage[row], str(int(mileage[row]))
        at = rng.integers(len(digits))
        match rng.choice(KINDS):
            case "extra_digit":
                mileage[row] = int(f"{digits[: at + 1]}{rng.integers(10)}{digits[at + 1 :]}")
            case "missing_digit":
                mileage[row] = int(digits[:at] + digits[at + 1 :] or 0)
            case "filler":
                mileage[row] = rng.choice([0, 1, 1111, 1234, 99_999, 999_999])
            case "step_back":
                mileage[row] = np.rint(mileage[row - 1] * rng.uniform(0.5, 1)) if value else 0
            case "missing":
                mileage[row] = np.nan
            case "miles":
                mileage[row] = np.rint(value / 1.609344)
            case "replaced":
                later = slice(row, np.searchsorted(vehicle, vehicle[row], side="right"))
                mileage[later] -= np.rint(rng.uniform(mileage[row - 1], value)) if value else 0
            case "impossible":
                mileage[row] = rng.integers(3_000_000, 9_000_000)
    return readings.assign(mileage=mileage)

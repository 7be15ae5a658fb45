"""Spoiling a simulated fleet's records as people and instruments do."""

import numpy as np
import pandas as pd

KM_A_MILE = 1.609344
KINDS = ("extra_digit", "missing_digit", "filler", "step_back", "missing", "miles", "replaced", "impossible")


def corrupt(readings: pd.DataFrame, share: float, seed: int) -> pd.DataFrame:
    """Spoil `share` of the odometers, equally often in each way. Rows must be in order of vehicle and time."""
    rng = np.random.default_rng(seed)
    mileage = readings["mileage"].to_numpy(float, copy=True)
    vehicle, _ = pd.factorize(readings["vehicle_id"])
    spoiled_rows = np.sort(rng.choice(len(mileage), round(share * len(mileage)), replace=False))
    for row in spoiled_rows[::-1]:  # from the last, so that a row's own odometer and the one before it are still true
        value = mileage[row]
        digits = str(int(value))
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
                mileage[row] = np.rint(value / KM_A_MILE)
            case "replaced":
                later = slice(row, np.searchsorted(vehicle, vehicle[row], side="right"))
                mileage[later] -= np.rint(rng.uniform(mileage[row - 1], value)) if value else 0
            case "impossible":
                mileage[row] = rng.integers(3_000_000, 9_000_000)
    return readings.assign(mileage=mileage)


def spoiled_cell(column: str, text: str, rng: np.random.Generator) -> tuple[str, str]:
    """Spoil the `text` of a cell in a random way that suits its column. Gives the way's name, and the new text."""
    at = int(rng.integers(len(text)))
    digit = str(rng.integers(10))
    ways = {"empty": "", "error cell": "#REF!", "stray quote": f'"{text}'}
    if column == "vehicle_id":
        ways |= _spoiled_ids(text, digit)
    elif column == "mileage":
        ways |= _spoiled_odometers(text, at, digit)
    elif column == "repair":
        ways |= _spoiled_flags(text)
    else:
        ways |= _spoiled_dates(text, rng)
    way = str(rng.choice([way for way, spoiled in ways.items() if spoiled != text]))
    return way, ways[way]


def _spoiled_ids(text: str, digit: str) -> dict[str, str]:
    return {
        "other case": text.swapcase(),
        "space": f"{text[:1]} {text[1:]} ",
        "no-break space": f"{text}\u00a0",
        "wrong digit": text[:-2] + digit + text[-1],
        "cut off": text[:-1],
        "rounded": "3.51234E+14",
    }


def _spoiled_odometers(text: str, at: int, digit: str) -> dict[str, str]:
    return {
        "extra digit": text[: at + 1] + digit + text[at + 1 :],
        "missing digit": text[:at] + text[at + 1 :],
        "wrong digit": text[:at] + digit + text[at + 1 :],
        "swapped digits": text[1::-1] + text[2:],
        "miles": str(round(int(text) / KM_A_MILE)),
        "filler": "999999",
        "zero": "0",
        "negative": f"-{text}",
        "thousands": str(int(text) // 1000),
        "two zeros more": f"{text}00",
    }


def _spoiled_flags(text: str) -> dict[str, str]:
    return {"flipped": str(1 - int(text)), "doubled": text * 2, "word": "yes" if text == "1" else "no", "letter": "O"}


def _spoiled_dates(text: str, rng: np.random.Generator) -> dict[str, str]:
    year, month, day = text.split("-")
    placeholders = ("1900-01-01", "1970-01-01", "2000-01-01", "2099-12-31")
    return {
        **{f"year {step:+}": f"{int(year) + step}-{month}-{day}" for step in (-10, -2, -1, 1, 3, 10, 100)},
        **{f"placeholder {date[:4]}": date for date in placeholders},
        "day and month swapped": f"{year}-{day}-{month}",
        "wrong month": f"{year}-{rng.integers(1, 13):02}-{day}",
    }

"""Spoiling a simulated fleet's records as people and instruments do."""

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


def spoiled_cell(column: str, text: str, rng: np.random.Generator) -> tuple[str, str]:
    """The way, and what the cell then holds."""
    at, digit = int(rng.integers(len(text))), str(rng.integers(10))
    ways = {"empty": "", "error cell": "#REF!", "stray quote": f'"{text}'}
    if column == "vehicle_id":
        ways |= {"other case": text.swapcase(), "space": f"{text[:1]} {text[1:]} ", "no-break space": f"{text}\u00a0"}
        ways |= {"wrong digit": text[:-2] + digit + text[-1], "cut off": text[:-1], "rounded": "3.51234E+14"}
    elif column == "mileage":
        ways |= {"extra digit": text[: at + 1] + digit + text[at + 1 :], "missing digit": text[:at] + text[at + 1 :]}
        ways |= {"wrong digit": text[:at] + digit + text[at + 1 :], "swapped digits": text[1::-1] + text[2:]}
        ways |= {"miles": str(round(int(text) / 1.609344)), "filler": "999999", "zero": "0", "negative": f"-{text}"}
        ways |= {"thousands": str(int(text) // 1000), "two zeros more": f"{text}00"}
    elif column == "repair":
        ways |= {
            "flipped": str(1 - int(text)),
            "doubled": text * 2,
            "word": "yes" if text == "1" else "no",
            "letter": "O",
        }
    else:
        year, month, day = text.split("-")
        ways |= {f"year {step:+}": f"{int(year) + step}-{month}-{day}" for step in (-10, -2, -1, 1, 3, 10, 100)}
        ways |= {f"placeholder {one[:4]}": one for one in ("1900-01-01", "1970-01-01", "2000-01-01", "2099-12-31")}
        ways |= {
            "day and month swapped": f"{year}-{day}-{month}",
            "wrong month": f"{year}-{rng.integers(1, 13):02}-{day}",
        }
    way = str(rng.choice([way for way, spoiled in ways.items() if spoiled != text]))
    return way, ways[way]

"""Real fleets of units that age by time and can fail again: water mains, large computers and servers.

Each has a table of claims and one of vehicles. A window counts the failures of the units known at its as-of date, all
parts together, and no forecast knows of later removals.
"""

from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.real_data import FOLDER
from benchmarks.real_failures.windows import first_day_on_record

Window = tuple[str, str]  # the as-of date and the horizon


@dataclass(frozen=True)
class RepairedFleet:
    prefix: str  # of the two files
    listed: tuple[Window, ...]
    known: dict[str, Any] = field(default_factory=dict)  # settings that someone who knows the fleet would give


def _years_from(years: range, length: int) -> tuple[Window, ...]:
    return tuple((f"{year}-12-31", f"{year + length}-12-31") for year in years)


REPAIRED_FLEETS = {
    "Kitchener": RepairedFleet(
        "kitchener",
        _years_from(range(2004, 2023, 3), length=1) + _years_from(range(2004, 2013, 4), length=10),
        known={"after_failure": "repair", "size": "length_m", "factors": "material,diameter_mm,pressure_zone,shallow"},
    ),
    "LANL": RepairedFleet("lanl_numa", _years_from(range(1998, 2004), length=1)),
    "Servers": RepairedFleet(
        "gpu_servers", (("2024-08-31", "2024-10-31"), ("2024-10-31", "2024-12-31"), ("2024-12-31", "2025-02-28"))
    ),
}


@cache
def _tables(name: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Read the claims, without their causes, and the vehicles."""
    prefix = REPAIRED_FLEETS[name].prefix
    claims = pd.read_csv(FOLDER / f"{prefix}_claims.csv", parse_dates=["timestamp"])
    claims = claims.filter(["vehicle_id", "timestamp", "part"])
    vehicles = pd.read_csv(FOLDER / f"{prefix}_vehicles.csv")
    dated = {"in_service", "observed_from", "out_of_service"} & {*vehicles}
    return claims, vehicles.assign(**{column: pd.to_datetime(vehicles[column]) for column in dated})


def known_at(name: str, as_of: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Give the claims and the vehicles as they stood."""
    claims, vehicles = _tables(name)
    vehicles = vehicles[first_day_on_record(vehicles) <= as_of]
    if "out_of_service" in vehicles:
        vehicles = vehicles.assign(out_of_service=vehicles["out_of_service"].where(vehicles["out_of_service"] <= as_of))
    return claims[claims["vehicle_id"].isin(vehicles["vehicle_id"]) & (claims["timestamp"] <= as_of)], vehicles


def product_input(name: str, as_of: str) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Give the records that the rivals get too, with all parts as one, and the settings that say what they are."""
    claims, vehicles = known_at(name, as_of)
    return claims[["vehicle_id", "timestamp"]], {"layout": "claims", "vehicles": vehicles}


def detailed_input(name: str, as_of: str) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Give the records with their parts, and the settings with what else is known of the fleet."""
    claims, vehicles = known_at(name, as_of)
    return claims, {"layout": "claims", "vehicles": vehicles} | REPAIRED_FLEETS[name].known


def actual(name: str, as_of: str, horizon: str) -> int:
    """Count the failures up to the horizon of the units that were known at the as-of date."""
    claims, _ = _tables(name)
    _, vehicles = known_at(name, as_of)
    in_window = (claims["timestamp"] > as_of) & (claims["timestamp"] <= horizon)
    return int((in_window & claims["vehicle_id"].isin(vehicles["vehicle_id"])).sum())


def lives(name: str, as_of: str) -> pd.DataFrame:
    """Give a row for each spell between a unit's failures, with the columns of `windows.lives`."""
    claims, vehicles = known_at(name, as_of)
    vehicles, now = vehicles.set_index("vehicle_id"), pd.Timestamp(as_of)
    left = vehicles.get("out_of_service", pd.Series(pd.NaT, vehicles.index))
    failures = pd.DataFrame({"unit": claims["vehicle_id"], "end": claims["timestamp"], "failed": True})
    last_spells = pd.DataFrame({"unit": vehicles.index, "end": left.fillna(now).to_numpy(), "failed": False})
    spells = pd.concat([failures, last_spells], ignore_index=True).sort_values(["unit", "end"], kind="stable")

    previous_end = spells.groupby("unit")["end"].shift()
    start = previous_end.fillna(spells["unit"].map(first_day_on_record(vehicles)))
    fitted = previous_end.fillna(spells["unit"].map(vehicles["in_service"]))
    end = np.maximum(spells["end"], start)
    return pd.DataFrame(
        {
            "start": (start - now).dt.days,
            "end": (end - now).dt.days,
            "running": ~spells["failed"] & spells["unit"].map(left.isna()),
            "first": (start - fitted).dt.days,
            "last": (end - fitted).dt.days + 0.5,
            "failed": spells["failed"],
            "pace": 1.0,
        }
    )

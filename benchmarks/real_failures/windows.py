"""The real fleets, the dates to forecast them from, and their lives as the rivals see them."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.real_data import FOLDER
from stan_free_models.arrays import Array

# The horizon of the buses' forecast from the end of each of these years.
MADISON = {1978: "1980-12-31", 1980: "1982-12-31", 1981: "1983-12-31", 1982: "1984-12-31", 1983: "1985-04-30"}
# A rolling window starts at least so long after the fleet's first failure.
FIRST_FAILURE_AGO = pd.Timedelta(days=60)


@dataclass(frozen=True)
class RealFleet:
    file: str
    end: str  # of the records
    listed: tuple[str, ...]  # as-of dates
    model: str | None = None  # the one segment to keep

    @property
    def buses(self) -> bool:
        return self.file.startswith("madison")

    @property
    def settings(self) -> dict[str, Any]:
        return {"unit": "mi"} if self.buses else {"layout": "units"}


FLEETS = {
    "Titan": RealFleet("titan_gpus.csv.gz", "2019-08-01", tuple(f"{year}-07-31" for year in range(2015, 2019))),
    "ST4000DM000": RealFleet(
        "backblaze_drives.csv.gz", "2016-03-31", ("2014-03-31", "2014-09-30", "2015-03-31"), "ST4000DM000"
    ),
    "ST3000DM001": RealFleet(
        "backblaze_drives.csv.gz", "2016-03-31", ("2013-09-30", "2014-03-31", "2014-09-30"), "ST3000DM001"
    ),
    "Madison": RealFleet("madison_buses.csv", "1985-07-01", tuple(f"{year}-12-31" for year in MADISON)),
}


@cache
def records(name: str) -> pd.DataFrame:
    """Read all of a fleet's records: the buses' visits, or a row for each unit."""
    fleet = FLEETS[name]
    rows = pd.read_csv(FOLDER / fleet.file, dtype={"vehicle_id": str})
    dated = {"timestamp", "in_service", "observed_from", "out_of_service"} & {*rows}
    rows = rows.assign(**{column: pd.to_datetime(rows[column]) for column in dated})
    return rows[rows["segment"] == fleet.model] if fleet.model else rows


def first_day_on_record(units: pd.DataFrame) -> pd.Series:
    """Give the day from which each unit was both in service and observed."""
    return units.filter(["in_service", "observed_from"]).max(axis=1)


def failures(name: str) -> pd.DataFrame:
    """Give the `day` of each of a fleet's failures, and the day from which its unit was `known`."""
    rows = records(name)
    if FLEETS[name].buses:
        known = rows.groupby("vehicle_id")["timestamp"].transform("min")
        return pd.DataFrame({"day": rows["timestamp"], "known": known})[rows["repair"] == 1]
    return pd.DataFrame({"day": rows["out_of_service"], "known": first_day_on_record(rows)})[rows["failed"] == 1]


def windows(name: str) -> dict[tuple[str, str], list[str]]:
    """Give each as-of date and horizon of a fleet, with the sets that it belongs to: "rolling", "listed" or both.

    Rolling windows last a year, and start every sixth month before and after the first listed date.
    """
    fleet = FLEETS[name]
    earliest = failures(name)["day"].min() + FIRST_FAILURE_AGO
    a_year = pd.offsets.MonthEnd(12)
    sets = {}
    for start in pd.Timestamp(fleet.listed[0]) + pd.offsets.MonthEnd(6) * np.arange(-30, 30):
        if start > earliest and start + a_year <= pd.Timestamp(fleet.end):
            sets[f"{start:%F}", f"{start + a_year:%F}"] = ["rolling"]
    for as_of in fleet.listed:
        start = pd.Timestamp(as_of)
        horizon = MADISON[start.year] if fleet.buses else f"{start + a_year:%F}"
        sets.setdefault((as_of, horizon), []).append("listed")
    return sets


def actual(name: str, as_of: str, horizon: str) -> int:
    """Count the failures up to the horizon of the units that were known at the as-of date."""
    failed = failures(name)
    in_window = (failed["day"] > as_of) & (failed["day"] <= horizon)
    return int((in_window & (failed["known"] <= as_of)).sum())


def known_at(name: str, as_of: str) -> pd.DataFrame:
    """Give the records as they stood."""
    rows = records(name)
    if FLEETS[name].buses:
        return rows[rows["timestamp"] <= as_of]
    rows = rows[first_day_on_record(rows) <= as_of]
    has_ended = rows["out_of_service"] <= as_of
    return rows.assign(out_of_service=rows["out_of_service"].where(has_ended), failed=rows["failed"] * has_ended)


def product_input(name: str, as_of: str) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Give the records that fleetspark gets, and the settings that say what they are."""
    return known_at(name, as_of), FLEETS[name].settings


def lives(name: str, as_of: str) -> pd.DataFrame:
    """Give the table that the rivals get, with a row for each part.

    `start` and `end` bound its time on record, in days from the as-of date. `first` and `last` are its wear then, as
    age or mileage, which grows by `pace` a day. At the end it has `failed`, is still `running`, or was removed.
    """
    rows = known_at(name, as_of)
    now = pd.Timestamp(as_of)
    if not FLEETS[name].buses:
        return _lives_of_units(rows, now)
    buses = rows.assign(day=(rows["timestamp"] - now).dt.days).groupby("vehicle_id")
    engines = pd.concat([_lives_of_engines(visits) for _, visits in buses], ignore_index=True)
    return engines.fillna({"pace": engines["pace"].median()})


def _lives_of_units(units: pd.DataFrame, now: pd.Timestamp) -> pd.DataFrame:
    """Give the lives of units that wear by age, and are not replaced."""
    new = (units["in_service"] - now).dt.days
    start = (units.get("observed_from", units["in_service"]) - now).dt.days
    end = (units["out_of_service"].fillna(now) - now).dt.days
    return pd.DataFrame(
        {
            "start": start,
            "end": end,
            "running": units["out_of_service"].isna(),
            "first": start - new,
            "last": end - new + 0.5,  # so that no life is empty
            "failed": units["failed"] == 1,
            "pace": 1.0,
        }
    )


def _lives_of_engines(visits: pd.DataFrame) -> pd.DataFrame:
    """Give the lives of one bus's engines. The `day` of its visits counts from the as-of date."""
    readings = visits[visits["repair"] == 0].sort_values("day")
    day = readings["day"].to_numpy()
    miles = np.maximum.accumulate(readings["mileage"].to_numpy())

    replacement_days = np.sort(visits.loc[visits["repair"] == 1, "day"])
    start = np.append(day[0], replacement_days)
    end = np.append(replacement_days, 0)
    odometer_when_new = np.append(0, np.interp(replacement_days, day, miles))
    is_running = np.arange(len(end)) == len(end) - 1
    return pd.DataFrame(
        {
            "start": start,
            "end": end,
            "running": is_running,
            "first": np.interp(start, day, miles) - odometer_when_new,
            "last": np.interp(end, day, miles) - odometer_when_new + 1,  # so that no life is empty
            "failed": ~is_running,
            "pace": _last_years_pace(day, miles),
        }
    )


def _last_years_pace(day: Array, miles: Array) -> float:
    """Give the miles a day in the year before the last reading, or NaN if all readings are of one day."""
    since = max(day[-1] - 365, day[0])
    if since == day[-1]:
        return np.nan
    return float((miles[-1] - np.interp(since, day, miles)) / (day[-1] - since))

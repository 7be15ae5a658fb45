"""A year of monthly looks at the field study's plain fleet, unchanged or changed on the day after the forecast."""

import tempfile
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import fleetspark
from benchmarks import study
from benchmarks.field.fleets import ELEVEN
from stan_free_models.simulation.fleet import simulate_fleet
from stan_free_models.simulation.mechanisms import Mechanisms

CASE = ELEVEN["plain"]
DAY_OF_CHANGE = "2018-01-01"


def alarms_of(readings: pd.DataFrame, looks: pd.DatetimeIndex) -> list[dict[str, Any]]:
    """Forecast a fleet, monitor it on the days of the `looks`, and give all their alarms."""
    alarms = []
    with tempfile.TemporaryDirectory() as out:
        fleetspark.forecast(readings, as_of=CASE.as_of, horizon=CASE.horizon, out=out, engine="local")
        for day in looks:
            known = readings[readings["timestamp"] <= day]
            alarms += fleetspark.monitor(known, out=out, engine="local")["alarms"]
    return alarms


def run(kind: str, seed: int) -> study.Rows:
    """Watch one fleet, and tell whether its change was found, in which month, and whether there was another alarm."""
    bad_month = str(np.datetime64("2013-01") + np.random.default_rng(seed).integers(36))
    change, right_alarm = {
        "unchanged": (Mechanisms(), None),
        "doubled": (Mechanisms(step=(DAY_OF_CHANGE, 2)), "all"),
        "bad_batch": (Mechanisms(bad_batch=(bad_month, DAY_OF_CHANGE, 3)), bad_month),
    }[kind]
    readings = simulate_fleet(CASE.vehicles, seed, replace(CASE.scenario, mechanisms=change)).readings

    looks = pd.date_range(DAY_OF_CHANGE, periods=3 if kind == "doubled" else 12, freq="ME")
    # An alarm stays, so the last look holds those of the earlier ones. Only the first fleet makes them all.
    alarms = alarms_of(readings, looks if seed == 1 else looks[-1:])
    raised = [alarm["raised"] for alarm in alarms if alarm["name"] == right_alarm and alarm["direction"] == "above"]
    first_month = pd.Period(min(raised)).month if raised else None
    has_another = any(alarm["name"] != right_alarm for alarm in alarms)
    return [{"found": bool(raised), "month": first_month, "other": has_another}]


def report(rows: pd.DataFrame) -> dict[str, Any]:
    figures = {
        "fleets": ("seed", "size"),
        "found": ("found", "sum"),
        "median month": ("month", "median"),
        "with another alarm": ("other", "sum"),
    }
    return {"Alarms": rows.groupby("kind").agg(**figures)}

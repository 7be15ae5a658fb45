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


def run(kind: str, seed: int) -> study.Rows:
    """An alarm stays, so the last look holds those of the earlier ones. The others are made for the first fleet."""
    case, month = ELEVEN["plain"], str(np.datetime64("2013-01") + np.random.default_rng(seed).integers(36))
    changes = {
        "doubled": Mechanisms(step=("2018-01-01", 2)),
        "bad_batch": Mechanisms(bad_batch=(month, "2018-01-01", 3)),
    }
    rows = simulate_fleet(
        case.vehicles, seed, replace(case.scenario, mechanisms=changes.get(kind, Mechanisms()))
    ).readings
    looks = pd.date_range("2018-01-31", "2018-03-31" if kind == "doubled" else "2018-12-31", freq="ME")
    with tempfile.TemporaryDirectory() as out:
        fleetspark.forecast(rows, as_of=case.as_of, horizon=case.horizon, out=out, engine="local")
        alarms = [
            alarm
            for day in (looks if seed == 1 else looks[-1:])
            for alarm in fleetspark.monitor(rows[rows["timestamp"] <= day], out=out, engine="local")["alarms"]
        ]
    wanted = {"doubled": "all", "bad_batch": month}.get(kind)
    right = [one["raised"] for one in alarms if one["name"] == wanted and one["direction"] == "above"]
    return [
        {
            "found": bool(right),
            "month": int(min(right)[5:]) if right else None,
            "other": any(one["name"] != wanted for one in alarms),
        }
    ]


def report(rows: pd.DataFrame) -> dict[str, Any]:
    figures = {"fleets": ("seed", "size"), "found": ("found", "sum"), "median month": ("month", "median")}
    return {"Alarms": rows.groupby("kind").agg(**figures, **{"with another alarm": ("other", "sum")})}

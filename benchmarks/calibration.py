"""The calibration study: forecasts of simulated fleets against what those fleets then did.

python -m benchmarks.calibration run|report [KIND ...]
"""

from collections.abc import Iterator
from dataclasses import asdict
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from benchmarks import study
from benchmarks.fleets import PAPER_SNAPSHOTS, SEEDS, WRONG, Case, case
from benchmarks.forecasters import forecast_by
from stan_free_models.demand.forecast_scores import score
from stan_free_models.simulation.fleet import simulate_fleet

RIVALS = ("paper", "paper_narrow")
# So many of each kind's fleets are also forecast by the RIVALS.
RIVAL_SEEDS = {"varied": 20, "paper_like": 5, **dict.fromkeys(WRONG, 2)}

Job = tuple[str, int, str, str]  # kind, seed, method, as-of date


def jobs(kind: str) -> Iterator[Job]:
    """Yield each fleet of a kind with its methods. The first of full size also gets steady driving, and more dates."""
    for seed in range(1, SEEDS[kind] + 1):
        as_of = case(kind, seed).as_of
        yield kind, seed, "calibrated", as_of
        if seed <= RIVAL_SEEDS.get(kind, 0):
            yield from ((kind, seed, rival, as_of) for rival in RIVALS)
        if (kind, seed) == ("full_size", 1):
            yield kind, seed, "calibrated_steady", as_of
            yield from ((kind, seed, "calibrated", day) for day in PAPER_SNAPSHOTS if day != as_of)


@lru_cache(maxsize=1)
def _readings(kind: str, seed: int) -> pd.DataFrame:
    fleet = case(kind, seed)
    return simulate_fleet(fleet.vehicles, seed, fleet.scenario).readings


def run(kind: str, seed: int, method: str, as_of: str) -> study.Rows:
    """Forecast one fleet by a method, and score it on the repairs of the vehicles that were known by then."""
    readings = _readings(kind, seed)
    horizon = case(kind, seed).horizon
    known_vehicles = readings.loc[readings["timestamp"] <= as_of, "vehicle_id"]
    actual = int(study.repairs_between(readings, as_of, horizon)["vehicle_id"].isin(known_vehicles).sum())

    draws = forecast_by(method, readings, as_of, horizon)
    low, median, high = np.quantile(draws.total, [0.05, 0.5, 0.95])
    job = {"kind": kind, "seed": seed, "method": method, "as_of": as_of}
    return [job | {"q05": low, "q50": median, "q95": high} | asdict(score(draws.total, actual)) | draws.notes]


def intervals(rows: pd.DataFrame) -> pd.DataFrame:
    """List each forecast's interval, and how far its ends lie from the median."""
    listed = rows[["seed", "method", "as_of", "q05", "q50", "q95", "actual"]]
    return listed.assign(below=rows["q05"] / rows["q50"] - 1, above=rows["q95"] / rows["q50"] - 1).round(3)


def shares_of_variance(rows: pd.DataFrame) -> pd.Series:
    """Give the mean share that each source has of the forecasts' variance."""
    variance = pd.DataFrame(list(rows["variance"]))
    return variance.div(variance.sum(axis=1), axis=0).mean().round(3)


def report(rows: pd.DataFrame) -> dict[str, Any]:
    rows["group"] = rows["kind"].where(~rows["kind"].isin(WRONG), "wrong")
    is_full_size = rows["kind"] == "full_size"
    one_date_each = rows[~is_full_size | (rows["as_of"] == Case.as_of)]
    ours = one_date_each[one_date_each["method"] == "calibrated"]
    fleets_with_rivals = one_date_each.loc[one_date_each["method"] == "paper", ["kind", "seed"]]
    return {
        "Calibrated": study.figures_by(ours, "kind"),
        "Calibrated, the wrong models together": study.figures(ours[ours["group"] == "wrong"]),
        "Methods on the same fleets": study.figures_by(one_date_each.merge(fleets_with_rivals), "group", "method"),
        "Warnings": ours["warnings"].explode().groupby(ours["kind"]).value_counts(),
        "170,000 vehicles": intervals(rows[is_full_size]),
        "Their shares of the variance": shares_of_variance(ours[ours["kind"] == "full_size"]),
    }


if __name__ == "__main__":
    study.main("calibration", SEEDS, jobs, run, report)

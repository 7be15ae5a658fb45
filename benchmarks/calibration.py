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
from benchmarks.fleets import PAPER_SNAPSHOTS, SEEDS, WRONG, case
from benchmarks.forecasters import forecast_by
from benchmarks.study import figures
from stan_free_models.demand.forecast_scores import score
from stan_free_models.simulation.fleet import simulate_fleet

RIVALS = ("paper", "paper_narrow")
RIVAL_SEEDS = {"varied": 20, "paper_like": 5, **dict.fromkeys(WRONG, 2)}

Job = tuple[str, int, str, str]  # kind, seed, method, as-of date


def jobs(kind: str) -> Iterator[Job]:
    for seed in range(1, SEEDS[kind] + 1):
        methods = ["calibrated", *(RIVALS if seed <= RIVAL_SEEDS.get(kind, 0) else ())]
        yield from ((kind, seed, method, case(kind, seed).as_of) for method in methods)
        if (kind, seed) == ("full_size", 1):
            yield kind, seed, "calibrated_steady", case(kind, seed).as_of
            yield from ((kind, seed, "calibrated", day) for day in PAPER_SNAPSHOTS if day != case(kind, seed).as_of)


@lru_cache(maxsize=1)
def _readings(kind: str, seed: int) -> pd.DataFrame:
    return simulate_fleet(case(kind, seed).vehicles, seed, case(kind, seed).scenario).readings


def run(kind: str, seed: int, method: str, as_of: str) -> study.Rows:
    readings, horizon = _readings(kind, seed), case(kind, seed).horizon
    known = readings["timestamp"] <= as_of
    later = readings[~known & (readings["timestamp"] <= horizon)]
    actual = int(later.loc[later["vehicle_id"].isin(readings.loc[known, "vehicle_id"]), "repair"].sum())
    draws = forecast_by(method, readings, as_of, horizon)
    quantiles = dict(zip(("q05", "q50", "q95"), np.quantile(draws.total, [0.05, 0.5, 0.95]), strict=True))
    job = {"kind": kind, "seed": seed, "method": method, "as_of": as_of}
    return [job | quantiles | asdict(score(draws.total, actual)) | draws.notes]


def report(rows: pd.DataFrame) -> dict[str, Any]:
    rows["group"] = rows["kind"].where(~rows["kind"].isin(WRONG), "wrong")
    main = rows[(rows["kind"] != "full_size") | (rows["as_of"] == "2017-03-31")]
    ours = main[main["method"] == "calibrated"]
    shared = main.merge(main.loc[main["method"] == "paper", ["kind", "seed"]])
    large = rows[rows["kind"] == "full_size"].assign(
        below=rows["q05"] / rows["q50"] - 1, above=rows["q95"] / rows["q50"] - 1
    )
    variance = pd.DataFrame(list(ours.loc[ours["kind"] == "full_size", "variance"]))
    return {
        "Calibrated": ours.groupby("kind").apply(figures, include_groups=False),
        "Calibrated, the wrong models together": figures(ours[ours["group"] == "wrong"]),
        "Methods on the same fleets": shared.groupby(["group", "method"]).apply(figures, include_groups=False),
        "Warnings": ours["warnings"].explode().groupby(ours["kind"]).value_counts(),
        "170,000 vehicles": large[["seed", "method", "as_of", "q05", "q50", "q95", "actual", "below", "above"]].round(
            3
        ),
        "Their shares of the variance": variance.div(variance.sum(axis=1), axis=0).mean().round(3),
    }


if __name__ == "__main__":
    study.main("calibration", SEEDS, jobs, run, report)

"""Forecasts of real failures against three rivals. The files lie in FLEETSPARK_DATA.

python -m benchmarks.real_failures run|report [FLEET ...]
"""

import tempfile
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import fleetspark
from benchmarks import study
from benchmarks.real_failures import repaired, windows
from benchmarks.real_failures.repaired import REPAIRED_FLEETS
from benchmarks.real_failures.rivals import RIVALS
from benchmarks.real_failures.windows import FLEETS
from stan_free_models.arrays import Array

OURS = "fleetspark"
IN_DETAIL = "fleetspark_in_detail"  # part by part, or with sizes, factors and repairs
DOUBTS = {"self_check_failed", "poor_fit", "prior_driven", "extrapolation", "not_converged"}


def sets_by_window(name: str) -> dict[tuple[str, str], list[str]]:
    if name in REPAIRED_FLEETS:
        return {window: ["repaired"] for window in REPAIRED_FLEETS[name].listed}
    return windows.windows(name)


def jobs(name: str) -> Iterator[tuple[str, str, str, str]]:
    for as_of, horizon in sets_by_window(name):
        yield name, as_of, horizon, OURS
        yield name, as_of, horizon, "rivals"
        if name in REPAIRED_FLEETS:
            yield name, as_of, horizon, IN_DETAIL


def run(name: str, as_of: str, horizon: str, forecaster: str) -> study.Rows:
    """Forecast one window, by fleetspark or by all the rivals, and give a row for each method."""
    source = repaired if name in REPAIRED_FLEETS else windows
    window = {
        "fleet": name,
        "as_of": as_of,
        "horizon": horizon,
        "actual": source.actual(name, as_of, horizon),
        "sets": sets_by_window(name).get((as_of, horizon), []),
    }
    if forecaster in (OURS, IN_DETAIL):
        read = source.product_input if forecaster == OURS else repaired.detailed_input
        records, settings = read(name, as_of)
        return [window | _our_forecast(records, settings, as_of, horizon) | {"method": forecaster}]

    lives, days = source.lives(name, as_of), (pd.Timestamp(horizon) - pd.Timestamp(as_of)).days
    renewed = name in REPAIRED_FLEETS or FLEETS[name].buses
    draws = {rival: forecast(lives, days, renewed, np.random.default_rng(0)) for rival, forecast in RIVALS.items()}
    return [window | _quantiles(draws[rival]) | {"method": rival, "warnings": []} for rival in RIVALS]


def _our_forecast(records: pd.DataFrame, settings: dict[str, Any], as_of: str, horizon: str) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as out:
        result = fleetspark.forecast(records, as_of=as_of, horizon=horizon, out=out, engine="local", **settings)
    return {name: result["future_failures"][name] for name in ("q05", "q50", "q95")} | {
        "warnings": study.warning_codes(result),
        "recent_weight": result.get("recent_rate", {"weight": 0})["weight"],
    }


def _quantiles(draws: Array) -> dict[str, float]:
    low, median, high = np.quantile(draws, [0.05, 0.5, 0.95], method="inverted_cdf").tolist()
    return {"q05": low, "q50": median, "q95": high}


def scored(rows: pd.DataFrame) -> pd.DataFrame:
    """Add to each forecast whether its interval held, the ratio of its ends, and its score."""
    low, high, actual = (np.log1p(rows[column]) for column in ("q05", "q95", "actual"))
    return rows.assign(
        covered=actual.between(low, high), ratio=np.exp(high - low), score=study.interval_score(low, high, actual)
    )


def by_method(rows: pd.DataFrame, *within: str) -> pd.DataFrame:
    """Sum up each method's `scored` forecasts, apart for each value of the columns `within`."""
    figures = {
        "windows": ("score", "size"),
        "covered": ("covered", "sum"),
        "ends' ratio": ("ratio", "median"),
        "score": ("score", "mean"),
    }
    return rows.groupby([*within, "method"]).agg(**figures).round(2)


def report(rows: pd.DataFrame) -> dict[str, Any]:
    rows = scored(rows)
    by_set = rows.explode("sets")
    is_listed_machine = (by_set["sets"] == "listed") & (by_set["fleet"] != "Madison")

    window = ["fleet", "as_of", "horizon"]
    scores = rows.pivot(index=window, columns="method", values="score").round(1)
    ours = rows[rows["method"] == OURS].set_index(window)
    ours["doubts"] = ours["warnings"].map(lambda codes: " ".join(sorted(DOUBTS & {*codes})))
    rolling = ours[ours["sets"].map(lambda sets: "rolling" in sets)]
    has_doubt = rolling["doubts"] != ""
    return {
        "Engines, GPUs and drives": by_method(rows[rows["fleet"].isin(FLEETS)]),
        "Units that fail again and again": by_method(by_set[by_set["sets"] == "repaired"]),
        "The listed windows of machines": by_method(by_set[is_listed_machine]),
        "Rolling windows": by_method(by_set[by_set["sets"] == "rolling"]),
        "By fleet": by_method(rows, "fleet"),
        "Each window": ours[["actual", "q05", "q50", "q95", "recent_weight", "doubts"]].join(scores),
        "Rolling windows with a doubt, by whether they held": study.how_many(has_doubt, by=rolling["covered"]),
    }


if __name__ == "__main__":
    study.main("real_failures", [*FLEETS, *REPAIRED_FLEETS], jobs, run, report)

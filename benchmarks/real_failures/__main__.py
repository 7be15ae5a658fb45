"""Forecasts of real failures against three rivals. The files lie in FLEETSPARK_DATA.

python -m benchmarks.real_failures run|report [FLEET ...]
"""

from typing import Any

import numpy as np
import pandas as pd

from benchmarks import study
from benchmarks.forecasters import product_forecast
from benchmarks.real_failures.rivals import RIVALS
from benchmarks.real_failures.windows import FLEETS, actual, known_at, lives, windows

OURS = "fleetspark"
DOUBTS = {"self_check_failed", "poor_fit", "prior_driven", "extrapolation", "not_converged"}


def run(name: str, as_of: str, horizon: str) -> study.Rows:
    fleet, days = FLEETS[name], (pd.Timestamp(horizon) - pd.Timestamp(as_of)).days
    with product_forecast(known_at(name, as_of), as_of, horizon, **fleet.settings) as (result, part):
        draws, warnings = {OURS: part.total}, [one["code"] for one in result["warnings"]]
    seen = lives(name, as_of)
    draws |= {rival: forecast(seen, days, fleet.buses, np.random.default_rng(0)) for rival, forecast in RIVALS.items()}
    window = {"fleet": name, "as_of": as_of, "horizon": horizon, "actual": actual(name, as_of, horizon)}
    return [
        window
        | dict(
            zip(("q05", "q50", "q95"), np.quantile(own, [0.05, 0.5, 0.95], method="inverted_cdf").tolist(), strict=True)
        )
        | {
            "method": method,
            "sets": windows(name).get((as_of, horizon), []),
            "warnings": warnings if method == OURS else [],
        }
        for method, own in draws.items()
    ]


def scored(rows: pd.DataFrame) -> pd.DataFrame:
    low, high, seen = (np.log1p(rows[one]) for one in ("q05", "q95", "actual"))
    covered = seen.between(low, high)
    return rows.assign(covered=covered, ratio=np.exp(high - low), score=study.interval_score(low, high, seen))


def report(rows: pd.DataFrame) -> dict[str, Any]:
    def figures(rows: pd.DataFrame, *by: str) -> pd.DataFrame:
        kinds = {"windows": ("score", "size"), "covered": ("covered", "sum"), "ends' ratio": ("ratio", "median")}
        return rows.groupby([*by, "method"]).agg(**kinds, score=("score", "mean")).round(2)

    rows = scored(rows)
    by_set, ours = rows.explode("sets"), rows[rows["method"] == OURS]
    each = rows.pivot(index=["fleet", "as_of", "horizon"], columns="method", values="score").round(1)
    ours = ours.assign(doubts=ours["warnings"].map(lambda codes: " ".join(sorted(DOUBTS & {*codes}))))
    rolling = ours[ours["sets"].map(lambda sets: "rolling" in sets)]
    return {
        "All windows": figures(rows),
        "The listed windows of machines": figures(
            by_set[(by_set["sets"] == "listed") & (by_set["fleet"] != "Madison")]
        ),
        "Rolling windows": figures(by_set[by_set["sets"] == "rolling"]),
        "By fleet": figures(rows, "fleet"),
        "Each window": ours.set_index(each.index.names)[["actual", "q05", "q50", "q95", "doubts"]].join(each),
        "Rolling windows with a doubt, by whether they held": (rolling["doubts"] != "")
        .groupby(rolling["covered"])
        .agg(["sum", "size"]),
    }


if __name__ == "__main__":
    study.main("real_failures", FLEETS, lambda name: ((name, *window) for window in windows(name)), run, report)

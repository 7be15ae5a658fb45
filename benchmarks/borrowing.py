"""Parts with few failures, forecast with the shape that they borrow and alone.

python -m benchmarks.borrowing run|report [KIND ...]
"""

import tempfile
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

import fleetspark
from benchmarks import study
from stan_free_models.demand.forecast_scores import score
from stan_free_models.lifetime.borrowed_priors import FEW_FAILURES
from stan_free_models.simulation.fleet import Scenario, simulate_fleet

AS_OF, HORIZON, VEHICLES, FLEETS = "2017-03-31", "2020-12-31", 2000, 4
SPREADS = {"alike": 0.15, "unlike": 0.5}  # of the log shapes within a fleet
FAILED_BY_THEN = [0.1] * 4 + [0.002] * 5  # each part's share, at 50,000 km


def fleet_with(shapes: list[float], seed: int, vehicles: int = VEHICLES) -> pd.DataFrame:
    """One seed gives the same driving whatever the lives, so each part is simulated on its own."""
    tables = []
    for index, (shape, share) in enumerate(zip(shapes, FAILED_BY_THEN, strict=False)):
        # The simulated parts that are dropped give this one other random numbers than the rest.
        scenario = Scenario(lives=((1, shape, 50_000 / share ** (1 / shape)),), parts=(1,) * (index + 1))
        rows = simulate_fleet(vehicles, seed, scenario).readings
        tables.append(rows[(rows["part"] == f"P{index + 1:02}") | ((rows["repair"] == 0) & (index == 0))])
    return pd.concat(tables, ignore_index=True)


def run(kind: str, seed: int) -> study.Rows:
    rng = np.random.default_rng([seed, 1])
    shapes = np.exp(rng.normal(np.log(2), 0.4) + rng.normal(0, SPREADS[kind], len(FAILED_BY_THEN))).clip(0.6, 6)
    rows = fleet_with(shapes.tolist(), seed)
    repairs = rows[rows["repair"] == 1]
    seen, later = (repairs.loc[(repairs["timestamp"] > AS_OF) == side, "part"].value_counts() for side in (False, True))
    names = [f"P{index + 1:02}" for index in range(len(shapes))]
    rare = [name for name in names if seen.get(name, 0) < FEW_FAILURES]
    options: dict[str, Any] = {"as_of": AS_OF, "horizon": HORIZON, "parts": {name: {} for name in names}}
    found = []
    for way, parts in (("borrowing", names), ("alone", rare)):
        with tempfile.TemporaryDirectory() as out:
            demand = fleetspark.forecast(rows, out=out, engine="local", only_parts=parts, **options).table("demand")
        totals = demand.groupby(["part", "draw"])["failures"].sum()
        for name in rare:
            draws, actual = totals[name].to_numpy(), int(later.get(name, 0))
            low, median, high = np.log1p(np.quantile(draws, [0.05, 0.5, 0.95]))
            logs = {"log_error": median - np.log1p(actual), "log_width": high - low}
            logs["score"] = study.interval_score(low, high, np.log1p(actual))
            found.append({"kind": kind, "way": way} | asdict(score(draws, actual)) | logs)
    return found


def report(rows: pd.DataFrame) -> dict[str, Any]:
    table = rows.groupby(["kind", "way"]).agg(
        parts=("score", "size"),
        covered=("covered_90", "sum"),
        median_factor_off=("log_error", lambda logs: np.exp(logs.abs().median())),
        median_ratio_of_ends=("log_width", lambda logs: np.exp(logs.median())),
        interval_score=("score", "mean"),
    )
    return {"Parts with few failures": table.round(2)}


if __name__ == "__main__":
    study.main("borrowing", SPREADS, lambda kind: ((kind, seed) for seed in range(1, FLEETS + 1)), run, report)

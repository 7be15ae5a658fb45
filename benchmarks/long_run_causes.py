"""What the causes add to a long forecast: fleets with four of them, forecast with that column and without it.

python -m benchmarks.long_run_causes run|report [--first-seed N]
"""

import tempfile
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import fleetspark
from benchmarks import study
from stan_free_models.simulation.varied import tables
from stan_free_models.simulation.varied.history import simulate_varied
from stan_free_models.simulation.varied.scenario import THREE_MODEL_YEARS, Cause, VariedFleet

# The method was chosen on the seeds from 0.
FIRST_SEED = 101
N_FLEETS = 12
N_VEHICLES = 5000
AS_OF = "2017-12-31"
HORIZONS = {3: "2020-12-31", 8: "2025-12-31"}
UNKNOWN_SHARES = (0.0, 0.2, 0.5)
# For each kind of forecast, the columns that it ignores.
IGNORED = {"with": [], "without": ["cause"]}


def scenario(seed: int) -> VariedFleet:
    """Draw an early leak, a steep wear-out by distance, corrosion by age, and a chance failure that triples one day."""
    rng = np.random.default_rng(seed + 100)
    leak = Cause("leak", rng.uniform(0.6, 0.9), rng.uniform(4e6, 9e6))
    wear = Cause("wear", rng.uniform(2.8, 4), rng.uniform(170e3, 240e3))
    corrosion = Cause("corrosion", rng.uniform(3, 5), rng.uniform(10, 13), by_age=True)
    sensor = Cause("sensor", 1.0, rng.uniform(3e6, 5e6))
    first_day = np.datetime64("2016-01-01") + rng.integers(0, 450)
    causes = (leak, wear, corrosion, replace(sensor, step=(str(first_day), 3.0)))
    fleet = replace(THREE_MODEL_YEARS, end=max(HORIZONS.values()))
    return VariedFleet(causes, fleet=fleet, unknown_share=UNKNOWN_SHARES[seed % len(UNKNOWN_SHARES)])


def run(kind: str, seed: int) -> study.Rows:
    """Forecast one fleet to the first horizon and plan to the second. There is a row for each total and each cause."""
    history = simulate_varied(N_VEHICLES, seed, scenario(seed))
    visits, vehicles = tables.visits_table(history, AS_OF), tables.vehicles_table(history, AS_OF)
    near, far = HORIZONS.values()
    with tempfile.TemporaryDirectory() as out:
        options: dict[str, Any] = {"out": out, "engine": "local"}
        forecast = fleetspark.forecast(
            visits, vehicles=vehicles, ignore=IGNORED[kind], as_of=AS_OF, horizon=near, **options
        )
        plan = fleetspark.plan(horizon=far, **options)
    rows = []
    for (years, horizon), result in zip(HORIZONS.items(), (forecast, plan), strict=True):
        actual = tables.future_failures(history, AS_OF, horizon)
        total = {"of": f"total, {kind} causes", "actual": int(actual.sum()), "passed": result["self_check"]["passed"]}
        rows.append({"years": years} | total | result["future_failures"])
        for name, cause in result.get("causes", {}).items():
            of_cause = {"of": name, "actual": int(actual[name]), "grows": cause["growth"]["reason"] or "no"}
            rows.append({"years": years} | of_cause | cause["future_failures"])
    return rows


def report(rows: pd.DataFrame) -> dict[str, Any]:
    """Score the intervals in logs of the counts plus 1, and count the reasons that were given for a growth."""
    low, median, high, actual = (np.log1p(rows[name]) for name in ("q05", "q50", "q95", "actual"))
    scored = rows.assign(
        covered=actual.between(low, high), error=median - actual, score=study.interval_score(low, high, actual)
    )
    demand = scored.groupby(["years", "of"]).agg(
        fleets=("covered", "size"), covered=("covered", "sum"), error=("error", "mean"), score=("score", "mean")
    )
    forecasts = rows[rows["years"] == min(HORIZONS)]
    return {
        "The demand": demand.assign(error=np.expm1(demand["error"])).round(2),
        "The reason for growth": pd.crosstab(forecasts["of"], forecasts["grows"]),
        "Self-checks passed": pd.crosstab(forecasts["of"], forecasts["passed"]),
    }


def jobs(kind: str) -> list[tuple[str, int]]:
    """List the arguments of `run` for each fleet."""
    return [(kind, seed) for seed in range(N_FLEETS)]


if __name__ == "__main__":
    study.main("long_run_causes", IGNORED, jobs, run, report, FIRST_SEED)

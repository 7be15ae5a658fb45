"""The calibration study of what planners know: fleets that have a feature, forecast with and without its setting.

python -m benchmarks.assumptions run|report [KIND ...]
"""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from benchmarks import study
from benchmarks.forecasters import product_forecast
from stan_free_models.demand.forecast_scores import score
from stan_free_models.records.assumptions import Warranty
from stan_free_models.simulation.fleet import Scenario, simulate_fleet

VEHICLES, AS_OF, HORIZON = 10_000, "2018-12-31", "2020-12-31"
KINDS: dict[str, tuple[Scenario, dict[str, Any]]] = {
    "retirement": (Scenario(retirement=0.1), {"retirement": 0.1}),
    "warranty_claims": (Scenario(), {"warranty": {"months": 60, "distance": 120_000}}),
    "warranty_only": (Scenario(), {"warranty": {"months": 48, "distance": 120_000, "recorded_only": True}}),
    "delay": (Scenario(), {"reporting_delay_days": 90}),
    "sales": (Scenario(delivery_days=2400), {}),
}


def run(kind: str, seed: int) -> study.Rows:
    scenario, known = KINDS[kind]
    fleet, warranty = simulate_fleet(VEHICLES, seed, scenario), Warranty(**known.get("warranty", {}))
    rows, sold = fleet.readings, fleet.vehicles.set_index("vehicle_id")["in_service"]
    months = (rows["timestamp"] - rows["vehicle_id"].map(sold)).dt.days / (365.25 / 12)
    covered = (months <= (warranty.months or np.inf)) & (rows["mileage"] <= (warranty.distance or np.inf))
    repair, later = rows["repair"] == 1, rows["timestamp"] > AS_OF
    actual = int((repair & later & (covered | warranty.recorded_only)).sum())

    delay = pd.to_timedelta(
        np.random.default_rng([seed, 3]).exponential(known.get("reporting_delay_days", 0), len(rows)), "D"
    )
    missing = repair & ((rows["timestamp"] + delay > AS_OF) | (~covered & warranty.recorded_only))
    if kind == "sales":
        known = {"sales": sold[sold > AS_OF].dt.strftime("%Y").value_counts().to_dict()}

    results = []
    for setting, given in (("without", {}), ("with", known)):
        with product_forecast(rows[~missing], AS_OF, HORIZON, **given) as (_, part):
            draws = part.claims if kind == "warranty_claims" else part.total
        results.append({"kind": kind, "seed": seed, "setting": setting} | asdict(score(draws, actual)))
    return results


def report(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    return {
        "With and without the setting": rows.groupby(["kind", "setting"]).apply(study.figures, include_groups=False)
    }


if __name__ == "__main__":
    study.main("assumptions", KINDS, lambda kind: ((kind, seed) for seed in range(1, 21)), run, report)

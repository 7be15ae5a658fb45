"""The calibration study of what planners know: fleets that have a feature, forecast with and without its setting.

python -m benchmarks.assumptions run|report [KIND ...]
"""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from benchmarks import study
from benchmarks.forecasters import product_forecast
from stan_free_models.arrays import YEAR
from stan_free_models.demand.forecast_scores import score
from stan_free_models.records.assumptions import Warranty
from stan_free_models.simulation.fleet import Scenario, simulate_fleet

VEHICLES = 10_000
AS_OF = "2018-12-31"
HORIZON = "2020-12-31"
N_FLEETS = 20
# Each kind's fleet, and the settings that describe its feature. The future sales are counted in the fleet itself.
KINDS: dict[str, tuple[Scenario, dict[str, Any]]] = {
    "retirement": (Scenario(retirement=0.1), {"retirement": 0.1}),
    "warranty_claims": (Scenario(), {"warranty": {"months": 60, "distance": 120_000}}),
    "warranty_only": (Scenario(), {"warranty": {"months": 48, "distance": 120_000, "recorded_only": True}}),
    "delay": (Scenario(), {"reporting_delay_days": 90}),
    "sales": (Scenario(delivery_days=2400), {}),
}


def jobs(kind: str) -> list[tuple[str, int]]:
    """List the arguments of `run` for each fleet of a kind."""
    return [(kind, seed) for seed in range(1, N_FLEETS + 1)]


def in_warranty(readings: pd.DataFrame, sold: pd.Series, warranty: Warranty) -> pd.Series:
    """Tell which readings lie within a warranty. `sold` has each vehicle's first day."""
    age_in_months = (readings["timestamp"] - readings["vehicle_id"].map(sold)).dt.days / (YEAR / 12)
    return (age_in_months <= (warranty.months or np.inf)) & (readings["mileage"] <= (warranty.distance or np.inf))


def run(kind: str, seed: int) -> study.Rows:
    """Forecast one fleet without the settings for its feature and with them, and give a row for each."""
    scenario, known = KINDS[kind]
    fleet = simulate_fleet(VEHICLES, seed, scenario)
    readings = fleet.readings
    sold = fleet.vehicles.set_index("vehicle_id")["in_service"]
    if kind == "sales":
        known = {"sales": sold[sold > AS_OF].dt.strftime("%Y").value_counts().to_dict()}

    warranty = Warranty(**known.get("warranty", {}))
    is_covered = in_warranty(readings, sold, warranty)
    is_repair = readings["repair"] == 1
    # Where the warranty only limits the records, all failures count. Otherwise only its claims do.
    is_counted = is_repair & (is_covered | warranty.recorded_only)
    actual = int((is_counted & (readings["timestamp"] > AS_OF)).sum())

    delay_days = np.random.default_rng([seed, 3]).exponential(known.get("reporting_delay_days", 0), len(readings))
    is_reported_later = readings["timestamp"] + pd.to_timedelta(delay_days, "D") > AS_OF
    is_never_reported = ~is_covered & warranty.recorded_only
    records = readings[~(is_repair & (is_reported_later | is_never_reported))]

    rows = []
    for setting, given in (("without", {}), ("with", known)):
        with product_forecast(records, AS_OF, HORIZON, **given) as (_, part):
            draws = part.claims if kind == "warranty_claims" else part.total
        rows.append({"kind": kind, "seed": seed, "setting": setting} | asdict(score(draws, actual)))
    return rows


def report(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    return {"With and without the setting": study.figures_by(rows, "kind", "setting")}


if __name__ == "__main__":
    study.main("assumptions", KINDS, jobs, run, report)

"""The calibration study of what planners know: fleets that have a feature, forecast with and without its setting.

python -m benchmarks.facts run|report [KIND ...]
"""

from dataclasses import asdict

import numpy as np
import pandas as pd

from benchmarks import study
from stan_free_models.driving import DrivingSettings
from stan_free_models.facts import Facts, Warranty
from stan_free_models.in_memory import day_of, draw_fleet, estimate_lifetime, project
from stan_free_models.lifetime_settings import LifetimeSettings
from stan_free_models.scores import score
from stan_free_models.simulate import Scenario, simulate_fleet

VEHICLES, AS_OF, HORIZON = 10_000, "2018-12-31", "2020-12-31"
KINDS = {
    "retirement": (Scenario(retirement=0.1), Facts(retirement=0.1)),
    "warranty_claims": (Scenario(), Facts(warranty=Warranty(months=60, distance=120_000))),
    "warranty_only": (Scenario(), Facts(warranty=Warranty(months=48, distance=120_000, recorded_only=True))),
    "delay": (Scenario(), Facts(reporting_delay_days=90)),
    "sales": (Scenario(delivery_days=2400), Facts()),
}


def run(kind: str, seed: int) -> study.Rows:
    scenario, facts = KINDS[kind]
    fleet, warranty = simulate_fleet(VEHICLES, seed, scenario), facts.warranty
    rows, sold = fleet.readings, fleet.vehicles.set_index("vehicle_id")["in_service"]
    months = (rows["timestamp"] - rows["vehicle_id"].map(sold)).dt.days / (365.25 / 12)
    covered = (months <= (warranty.months or np.inf)) & (rows["mileage"] <= (warranty.distance or np.inf))
    repair, later = rows["repair"] == 1, rows["timestamp"] > AS_OF
    actual = int((repair & later & (covered | warranty.recorded_only)).sum())

    delay = pd.to_timedelta(np.random.default_rng([seed, 3]).exponential(facts.reporting_delay_days, len(rows)), "D")
    missing = repair & ((rows["timestamp"] + delay > AS_OF) | (~covered & warranty.recorded_only))
    if kind == "sales":
        facts = Facts(sales=sold[sold > AS_OF].dt.strftime("%Y").value_counts().to_dict())

    drawn = draw_fleet(rows[~missing], AS_OF, DrivingSettings())
    results, lifetime = [], None
    for setting, given in (("without", Facts()), ("with", facts)):
        if not lifetime or given.retirement or given.hides_repairs:
            lifetime = estimate_lifetime(drawn.vehicles, drawn.drawn, LifetimeSettings(), 0, given)
        demand = project(drawn.vehicles, drawn.drawn, lifetime, day_of(HORIZON), given).demand
        draws = demand.claims if kind == "warranty_claims" else demand.total
        results.append({"kind": kind, "seed": seed, "setting": setting} | asdict(score(draws, actual)))
    return results


def report(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    return {
        "With and without the setting": rows.groupby(["kind", "setting"]).apply(study.figures, include_groups=False)
    }


if __name__ == "__main__":
    study.main("facts", KINDS, lambda kind: ((kind, seed) for seed in range(1, 21)), run, report)

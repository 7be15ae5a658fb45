"""The field study's fleets, forecast from less than their visits.

python -m benchmarks.field.layouts run|report [KIND ...]
"""

import tempfile
from dataclasses import asdict, replace
from typing import Any

import pandas as pd

from benchmarks import study
from benchmarks.field.fleets import field_case
from benchmarks.forecasters import product_forecast
from stan_free_models.demand.forecast_scores import score
from stan_free_models.simulation import layouts
from stan_free_models.simulation.fleet import PAPER_LIKE, simulate_fleet

# What the claims hold beside their two dates. The sales are always counts by month.
CLAIMS = {"ids": ["vehicle_id"], "odometers": ["mileage"], "both": ["vehicle_id", "mileage"]}
FLEETS = 20
KINDS = [*CLAIMS, "counts", "units", "mixed_counts", "weak_counts"]


def run(kind: str, seed: int) -> study.Rows:
    case = field_case("mixed" if kind.startswith("mixed") else "plain", seed)
    if kind.startswith("weak"):  # the paper's lives, whose wear-out has hardly begun
        case = replace(case, scenario=replace(case.scenario, lives=PAPER_LIKE.lives))
    rows = simulate_fleet(case.vehicles, seed, case.scenario).readings
    rows = layouts.until_first_failure(rows) if kind == "units" else rows
    actual = int(rows.loc[(rows["timestamp"] > case.as_of) & (rows["timestamp"] <= case.horizon), "repair"].sum())
    known = rows[rows["timestamp"] <= case.as_of]
    with tempfile.TemporaryDirectory() as folder:
        layouts.sales_table(known).to_csv(sales := f"{folder}/sales.csv", index=False)
        table, settings = layouts.counted_claims_table(known), {"layout": "claims", "vehicles": sales}
        if kind in CLAIMS:
            table = layouts.claims_table(known)[["in_service", "timestamp", *CLAIMS[kind]]]
        elif kind == "units":
            table, settings = layouts.units_table(known), {"layout": "units"}
        with product_forecast(table, case.as_of, case.horizon, **settings) as (result, part):
            notes = {"warnings": [one["code"] for one in result["warnings"]], "seconds": result["seconds"]["total"]}
            return [{"kind": kind, "seed": seed} | asdict(score(part.total, actual)) | notes]


def report(rows: pd.DataFrame) -> dict[str, Any]:
    return {
        "By what is on record": rows.groupby("kind").apply(study.figures, include_groups=False),
        "Warnings": rows["warnings"].explode().groupby(rows["kind"]).value_counts(),
    }


if __name__ == "__main__":
    study.main("layouts", KINDS, lambda kind: ((kind, seed) for seed in range(1, FLEETS + 1)), run, report)

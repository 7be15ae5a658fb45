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


def jobs(kind: str) -> list[tuple[str, int]]:
    """List the arguments of `run` for each fleet of a kind."""
    return [(kind, seed) for seed in range(1, FLEETS + 1)]


def records_of(kind: str, known: pd.DataFrame, folder: str) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Cut the `known` visits down to a kind of records. Gives their table, and the settings that say what it is."""
    if kind == "units":
        return layouts.units_table(known), {"layout": "units"}
    sales = f"{folder}/sales.csv"
    layouts.sales_table(known).to_csv(sales, index=False)
    if kind in CLAIMS:
        claims = layouts.claims_table(known)[["in_service", "timestamp", *CLAIMS[kind]]]
    else:
        claims = layouts.counted_claims_table(known)
    return claims, {"layout": "claims", "vehicles": sales}


def run(kind: str, seed: int) -> study.Rows:
    """Forecast one fleet from a kind of records, and give a row with its scores."""
    case = field_case("mixed" if kind.startswith("mixed") else "plain", seed)
    if kind.startswith("weak"):  # the paper's lives, whose wear-out has hardly begun
        case = replace(case, scenario=replace(case.scenario, lives=PAPER_LIKE.lives))
    readings = simulate_fleet(case.vehicles, seed, case.scenario).readings
    if kind == "units":
        readings = layouts.until_first_failure(readings)
    actual = len(study.repairs_between(readings, case.as_of, case.horizon))
    with tempfile.TemporaryDirectory() as folder:
        table, settings = records_of(kind, readings[readings["timestamp"] <= case.as_of], folder)
        with product_forecast(table, case.as_of, case.horizon, **settings) as (result, part):
            notes = {"warnings": study.warning_codes(result), "seconds": result["seconds"]["total"]}
            return [{"kind": kind, "seed": seed} | asdict(score(part.total, actual)) | notes]


def report(rows: pd.DataFrame) -> dict[str, Any]:
    return {
        "By what is on record": study.figures_by(rows, "kind"),
        "Warnings": rows["warnings"].explode().groupby(rows["kind"]).value_counts(),
    }


if __name__ == "__main__":
    study.main("layouts", KINDS, jobs, run, report)

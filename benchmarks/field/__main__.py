"""The field study: fleets whose parts do not wear by distance alone, forecast with default settings.

python -m benchmarks.field run|report [KIND ...]
"""

import tempfile
from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

import pandas as pd

from benchmarks import study
from benchmarks.field.fleets import ELEVEN, FIELD_SEEDS, MIXTURES, UNMODELLED, effects_present, field_case
from benchmarks.forecasters import product_forecast
from stan_free_models.demand.forecast_scores import score
from stan_free_models.simulation.fleet import simulate_fleet

# The warnings that say that the model does not fit.
FLAGS = {"self_check_failed", "poor_fit"}
GROUPS: dict[str, Iterable[str]] = {"the eleven": ELEVEN, "mixtures": MIXTURES, "unmodelled": UNMODELLED}
# A median that is off by more than this share is a large miss.
LARGE_MISS = 0.25


def jobs(kind: str) -> list[tuple[str, int]]:
    """List the arguments of `run` for each fleet of a kind."""
    return [(kind, seed) for seed in range(1, FIELD_SEEDS[kind] + 1)]


def run(kind: str, seed: int, **settings: Any) -> study.Rows:
    """Forecast one fleet, and give a row with its scores, its warnings, and the effects that it has and was given."""
    case = field_case(kind, seed)
    fleet = simulate_fleet(case.vehicles, seed, case.scenario)
    actual = len(study.repairs_between(fleet.readings, case.as_of, case.horizon))
    with tempfile.TemporaryDirectory() as folder:
        if case.scenario.lease_years:
            leases = f"{folder}/vehicles"
            fleet.vehicles[["vehicle_id", "in_service", "out_of_service"]].to_parquet(leases)
            settings = settings | {"input": {"vehicles": leases}}
        with product_forecast(fleet.readings, case.as_of, case.horizon, **settings) as (result, part):
            notes = {
                "warnings": study.warning_codes(result),
                "found": {name: effect["found"] for name, effect in result["effects"].items()},
                "present": effects_present(case),
                "seconds": result["seconds"],
            }
            return [{"kind": kind, "seed": seed, "vehicles": case.vehicles} | asdict(score(part.total, actual)) | notes]


def effects_found(rows: pd.DataFrame) -> pd.DataFrame:
    """Count how often each effect was found, in the fleets that have it and in those that do not."""
    found = pd.DataFrame(list(rows["found"])).stack()  # by fleet and effect
    present = pd.DataFrame(list(rows["present"])).stack()
    cases = pd.concat({"found": found, "present": present}, axis=1)
    effect = cases.index.get_level_values(1)
    return study.how_many(cases["found"], by=[effect, cases["present"]]).unstack()


def warnings_by_outcome(rows: pd.DataFrame) -> pd.DataFrame:
    """Count the forecasts that had each warning, among those whose interval held and among the others."""
    has_warning = rows["warnings"].explode().str.get_dummies().groupby(level=0).max()
    return has_warning.assign(forecasts=1).groupby(rows["covered_90"]).sum().T


def report(rows: pd.DataFrame) -> dict[str, Any]:
    rows["group"] = rows["kind"].map({kind: group for group, kinds in GROUPS.items() for kind in kinds})
    is_flagged = rows["warnings"].map(lambda codes: bool(FLAGS & {*codes}))
    is_large_miss = rows["relative_error"].abs() > LARGE_MISS
    return {
        "By kind": study.figures_by(rows, "kind").assign(flagged=is_flagged.groupby(rows["kind"]).sum()),
        "Together": study.figures_by(rows, "group"),
        "Flagged, by whether the median missed by over 25%": study.how_many(is_flagged, [rows["group"], is_large_miss]),
        "Found": effects_found(rows[rows["group"] != "unmodelled"]),
        "Warnings, by whether the interval held": warnings_by_outcome(rows),
        "Mean CRPS on plain fleets, in parts": rows.loc[rows["kind"] == "plain", "crps"].agg(["mean"]),
    }


if __name__ == "__main__":
    study.main("field", FIELD_SEEDS, jobs, run, report)

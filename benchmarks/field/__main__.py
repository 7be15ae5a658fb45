"""The field study: fleets whose parts do not wear by distance alone, forecast with default settings.

python -m benchmarks.field run|report [KIND ...]
"""

import tempfile
from dataclasses import asdict
from typing import Any

import pandas as pd

from benchmarks import study
from benchmarks.field.fleets import ELEVEN, FIELD_SEEDS, MIXTURES, UNMODELLED, effects_present, field_case
from benchmarks.forecasters import product_forecast
from benchmarks.study import figures
from stan_free_models.demand.forecast_scores import score
from stan_free_models.simulation.fleet import simulate_fleet

FLAGS = {"self_check_failed", "poor_fit"}


def run(kind: str, seed: int, **settings: Any) -> study.Rows:
    case = field_case(kind, seed)
    fleet = simulate_fleet(case.vehicles, seed, case.scenario)
    rows = fleet.readings
    actual = int(rows.loc[(rows["timestamp"] > case.as_of) & (rows["timestamp"] <= case.horizon), "repair"].sum())
    with tempfile.TemporaryDirectory() as folder:
        if case.scenario.lease_years:
            fleet.vehicles[["vehicle_id", "in_service", "out_of_service"]].to_parquet(table := f"{folder}/vehicles")
            settings = settings | {"input": {"vehicles": table}}
        with product_forecast(rows, case.as_of, case.horizon, **settings) as (result, part):
            notes = {
                "warnings": [one["code"] for one in result["warnings"]],
                "found": {name: one["found"] for name, one in result["effects"].items()},
                "present": effects_present(case),
                "seconds": result["seconds"],
            }
            return [{"kind": kind, "seed": seed, "vehicles": case.vehicles} | asdict(score(part.total, actual)) | notes]


def report(rows: pd.DataFrame) -> dict[str, Any]:
    groups: dict[str, Any] = {"the eleven": ELEVEN, "mixtures": MIXTURES, "unmodelled": UNMODELLED}
    rows["group"] = rows["kind"].map({kind: group for group, kinds in groups.items() for kind in kinds})
    rows["flagged"] = rows["warnings"].map(lambda codes: bool(FLAGS & {*codes}))
    modelled, far_off = rows[rows["group"] != "unmodelled"], rows["relative_error"].abs() > 0.25
    effects = pd.concat({name: pd.DataFrame(list(modelled[name])).stack() for name in ("found", "present")}, axis=1)
    fired = rows["warnings"].explode().str.get_dummies().groupby(level=0).max()
    return {
        "By kind": rows.groupby("kind")
        .apply(figures, include_groups=False)
        .assign(flagged=rows.groupby("kind")["flagged"].sum()),
        "Together": rows.groupby("group").apply(figures, include_groups=False),
        "Flagged, by whether the median missed by over 25%": rows.groupby(["group", far_off])["flagged"].agg(
            ["sum", "size"]
        ),
        "Found": effects.groupby([effects.index.get_level_values(1), "present"])["found"]
        .agg(["sum", "size"])
        .unstack(),
        "Warnings, by whether the interval held": fired.assign(forecasts=1).groupby(rows["covered_90"]).sum().T,
        "Mean CRPS on plain fleets, in parts": rows.loc[rows["kind"] == "plain", "crps"].agg(["mean"]),
    }


if __name__ == "__main__":
    study.main(
        "field", FIELD_SEEDS, lambda kind: ((kind, seed) for seed in range(1, FIELD_SEEDS[kind] + 1)), run, report
    )

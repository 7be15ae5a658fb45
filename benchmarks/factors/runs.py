"""What the study does with one fleet: a forecast with default settings, as a user would make it, beside the truth."""

import tempfile
from dataclasses import asdict
from typing import Literal

import fleetspark
from benchmarks.factors.fleets import AS_OF, HORIZON, fleet_with_causes, fleet_with_factors
from benchmarks.study import Rows
from stan_free_models.simulation.varied import tables

# The keys of the summary that the study keeps.
KEPT = ("failures_observed", "future_failures", "factors", "causes", "effects", "warnings", "seconds")

RECORDS = {"claims": tables.claims_table, "visits": tables.visits_table}


def run(group: str, seed: int) -> Rows:
    """Forecast one fleet, and give one row with its scenario, what then happened, and the summary."""
    history = fleet_with_causes(seed) if group == "causes" else fleet_with_factors(seed)
    layout: Literal["claims", "visits"] = "claims" if group == "claims" else "visits"
    with tempfile.TemporaryDirectory() as out:
        result = fleetspark.forecast(
            RECORDS[layout](history, AS_OF),
            layout=layout,
            vehicles=tables.vehicles_table(history, AS_OF),
            factors=[column.name for column in history.scenario.columns],
            as_of=AS_OF,
            horizon=HORIZON,
            out=out,
            engine="local",
        )
    return [
        {
            "group": group,
            "seed": seed,
            "scenario": asdict(history.scenario),
            "actual": tables.future_failures(history, AS_OF, HORIZON).to_dict(),
            "summary": {key: result.summary.get(key) for key in KEPT},
        }
    ]

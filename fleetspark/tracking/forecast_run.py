"""What a forecast leaves in MLflow."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import pyarrow as pa

from fleetspark.settings.schema import Settings
from fleetspark.stages.factor_words import by_importance
from fleetspark.stages.summary import Summary
from fleetspark.storage import result_tables
from fleetspark.storage.factor_figures import NumberFigures, factors_from_summary
from fleetspark.storage.mileage_record import Mileage
from fleetspark.storage.parquet_files import parquet_bytes
from fleetspark.storage.snapshots import FORMAT_VERSION
from fleetspark.tracking.mlflow_runs import Tracker
from fleetspark.tracking.model_packaging import forecast_example, log_model, typical_values
from fleetspark.tracking.setbacks import register, warning_on_failure
from stan_free_models.demand.future_hazard import HazardPosterior
from stan_free_models.demand.vehicle_scorer import STORED_ASSUMPTIONS
from stan_free_models.lifetime.estimation import Lifetime
from stan_free_models.paper.failure_grid import grid_draws
from stan_free_models.usage.vehicle_paths import Conditions

FIGURES = (
    "vehicles",
    "readings",
    "failures_observed",
    "future_failures",
    "need",
    "retention",
    "beyond_records",
    "failure_ratio",
    "stock",
    "costs",
    "warranty",
    "diagnostics",
    "effects",
    "self_check",
    "recent_rate",
    "seconds",
)


def forecast_model(mileage: Mileage, conditions: Conditions, lifetimes: list[Lifetime], horizon: int) -> dict[str, Any]:
    """Gather what `vehicle_scorer.Scorer` needs, as JSON. It is all about the fleet, and nothing about any vehicle."""
    fleet, assumptions, retirement = conditions.drawn.fleet, conditions.assumptions, conditions.retirement

    def part(lifetime: Lifetime) -> dict[str, Any]:
        """Write one part's draws: of its hazard, or under the paper's method of its mixture."""
        entry = {"entry": lifetime.part.entry}
        if lifetime.hazard:
            return entry | HazardPosterior(lifetime.hazard, lifetime.scales).to_dict(conditions.drawn.draws)
        knee = lifetime.census.knee
        draws = grid_draws(lifetime.fit.mixture, knee, fleet.typical_daily * (horizon - fleet.as_of))
        return entry | {"knee": knee, "lifetime": {name: values.tolist() for name, values in vars(draws).items()}}

    return {
        "format_version": FORMAT_VERSION,
        **{name: mileage.settings[name] for name in ("as_of", "draws", "seed")},
        "unit": mileage.unit,
        "fleet": mileage.fleet,
        "usual": mileage.usual,
        "attributes": mileage.attributes,
        "segment_attributes": mileage.segment_attributes,
        "fits": {name: fit.values for name, fit in assumptions.fits.items()},
        "factors": [*assumptions.factors, *filter(None, [assumptions.size])],
        "days_ahead": horizon - fleet.as_of,
        "retirement": retirement and vars(retirement) | {"hazard": retirement.hazard.tolist()},
        "leaving": conditions.leaving and conditions.leaving.to_dict(),
        "warranty": asdict(assumptions.warranty),
        **{name: getattr(assumptions, name) for name in STORED_ASSUMPTIONS},
        "parts": {lifetime.part.name: part(lifetime) for lifetime in lifetimes},
        "newest": {number: name for name, chain in assumptions.chains.items() for number in chain.numbers},
    }


def track_forecast(
    tracker: Tracker,
    summary: Summary,
    settings: Settings,
    lifetimes: list[Lifetime],
    model: dict[str, Any],
    files: Mapping[str, bytes],
) -> Summary:
    """Log the snapshot's run and its model. Returns what that changes in the summary."""
    used = settings.stored | {"as_of": summary["as_of"], "engine": summary["engine"]}
    added: Summary = {"warnings": list(summary["warnings"])}
    with warning_on_failure(added["warnings"]), tracker.run(f"{summary['as_of']} {summary['method']}") as run:
        added["mlflow_run_id"] = run.id
        run.log(
            parameters(used | {"input": used["input"] | summary["input"]}),
            {name: summary[name] for name in FIGURES if name in summary} | _factor_metrics(summary),
        )
        posterior = parquet_bytes(pa.concat_tables(map(result_tables.posterior_table, lifetimes)))
        run.attach({"summary.json": summary | added, "settings.json": used, "posterior.parquet": posterior, **files})
        example = forecast_example(summary)
        example = example.assign(part=lifetimes[0].part.name) if "parts" in summary else example
        fits = model["fits"].get(lifetimes[0].part.name, {})
        example = example.assign(**{column: values[0] for column, values in fits.items() if column not in example})
        if hazard := lifetimes[0].hazard:
            typical = typical_values(hazard.pilot.design.factors)
            example = example.assign(**{column: value for column, value in typical.items() if column not in example})
        log_model(run, "forecast", model, example)
        added |= register(run, settings.register_as, added["warnings"])
    return added


def _factor_metrics(summary: Summary) -> Summary:
    """Give each factor's probability, and the median ratio of its number's step or of its most telling level."""
    metrics = {}
    for header, factor in factors_from_summary(summary.get("factors", {})).items():
        values = factor.values
        if isinstance(values, NumberFigures):
            ratio = values.ratio
        else:
            ratio = values.levels[next(iter(by_importance(values)), values.reference)].ratio
        metrics[header] = {"probability": factor.probability, "ratio": ratio["q50"]}
    return {"factors": metrics}


def parameters(stored: dict[str, Any]) -> dict[str, Any]:
    """Each setting that is a table of the user's own names as one value, since MLflow restricts names."""
    return stored | {name: json.dumps(stored[name]) for name in ("parts", "sales", "retirement", "retention")}

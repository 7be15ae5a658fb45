"""What a forecast leaves in MLflow."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import pyarrow as pa

from fleetspark.engines.stored_tables import read_table
from fleetspark.settings.schema import Settings
from fleetspark.stages.demand.groups import ProjectedParts
from fleetspark.stages.reserve.figures import MARGINS
from fleetspark.stages.summary.catalogue_verdict import is_catalogue
from fleetspark.stages.summary.ranking import parts_table, ranked_parts
from fleetspark.stages.summary_types import Summary
from fleetspark.stages.wording.factor_words import by_importance
from fleetspark.storage.figures.factor_figures import FactorFigures, NumberFigures, factors_from_summary
from fleetspark.storage.figures.group_record import PartFit
from fleetspark.storage.figures.mileage_record import Mileage
from fleetspark.storage.runs.sealed_records import FORMAT_VERSION
from fleetspark.storage.tables.parquet_files import parquet_bytes
from fleetspark.tracking.example_vehicle import example_vehicle
from fleetspark.tracking.mlflow_runs import TrackedRun, Tracker
from fleetspark.tracking.model_packaging import log_model
from fleetspark.tracking.setbacks import register, warning_on_failure
from stan_free_models.demand.vehicle_scorer import STORED_ASSUMPTIONS
from stan_free_models.lifetime.posterior import FittedHazard
from stan_free_models.usage.vehicle_paths import Conditions

# Of more parts, the table `posterior` is not copied to MLflow, since it has millions of rows. A judgement.
MOST_PARTS_WITH_POSTERIOR = 100
# The keys of the summary whose numbers become metrics.
FIGURES = (
    "vehicles",
    "readings",
    "failures_observed",
    "future_failures",
    "need",
    "retention",
    "reporting_delay",
    "beyond_records",
    "failure_ratio",
    "stock",
    "costs",
    "diagnostics",
    "effects",
    "self_check",
    "recent_rate",
    "seconds",
)


def forecast_model(mileage: Mileage, conditions: Conditions, projected: ProjectedParts, horizon: int) -> dict[str, Any]:
    """Gather what `vehicle_scorer.Scorer` needs, as JSON. It is all about the fleet, and names no vehicle.

    `horizon` is in days since 1970.
    """
    assumptions = conditions.assumptions
    retirement = None
    if conditions.retirement:
        retirement = vars(conditions.retirement) | {"hazard": conditions.retirement.hazard.tolist()}
    catalogue = None
    if projected.catalogue:
        catalogue = projected.catalogue.only(projected.findings.parts).to_dict()
    parts = {
        name: _part_in_model(fit, projected.hazards.get(name), conditions.drawn.draws)
        for name, fit in projected.fits.items()
    }
    size = [assumptions.size] if assumptions.size else []

    return {
        "format_version": FORMAT_VERSION,
        **{name: mileage.settings[name] for name in ("as_of", "draws", "seed")},
        "unit": mileage.unit,
        "fleet": mileage.fleet,
        "usual": mileage.usual,
        "attributes": mileage.attributes,
        "segment_attributes": mileage.segment_attributes,
        "fits": {name: fit.values for name, fit in assumptions.fits.items()},
        "factors": [*assumptions.factors, *size],
        "days_ahead": horizon - conditions.drawn.fleet.as_of,
        "retirement": retirement,
        "leaving": conditions.leaving.to_dict() if conditions.leaving else None,
        "warranty": asdict(assumptions.warranty),
        "reporting_delay": assumptions.reporting_delay.to_dict(),
        **{name: getattr(assumptions, name) for name in STORED_ASSUMPTIONS},
        "parts": parts,
        "catalogue": catalogue,
        "newest": {number: name for name, chain in assumptions.chains.items() for number in chain.numbers},
    }


def _part_in_model(fit: PartFit, hazard: FittedHazard | None, n_draws: int) -> dict[str, Any]:
    """Write one part's draws: of its hazard, or under the paper's method, which has none, of its mixture."""
    keys = {"entry": fit.part.entry} | fit.for_scoring
    if hazard:
        keys["hazard"] = hazard.to_dict(n_draws)
    return keys


def track_forecast(
    tracker: Tracker,
    summary: Summary,
    settings: Settings,
    hazards: Mapping[str, FittedHazard],
    model: dict[str, Any],
    files: Mapping[str, bytes],
) -> Summary:
    """Log the snapshot's run with its `files` and its `model`, and give the keys that this changes in the summary."""
    used = settings.stored | {"as_of": summary["as_of"], "engine": summary["engine"]}
    warnings = list(summary["warnings"])
    changed: Summary = {"warnings": warnings}
    with warning_on_failure(warnings), tracker.run(f"{summary['as_of']} {summary['method']}") as run:
        changed["mlflow_run_id"] = run.id
        with_input_facts = used | {"input": used["input"] | summary["input"]}
        run.log(parameters(with_input_facts), _metrics(summary))
        posterior = _posterior_file(summary, settings)
        run.attach({"summary.json": summary | changed, "settings.json": used, **posterior, **files})
        if is_catalogue(summary):
            _log_parts(run, summary)
        log_model(run, "forecast", model, example_vehicle(summary, model, hazards))
        changed |= register(run, settings.register_as, warnings, is_catalogue(summary))
    return changed


def _log_parts(run: TrackedRun, summary: Summary) -> None:
    """Log a catalogue's parts as one table, and their numbers by kind as a few metrics."""
    table = parts_table(ranked_parts(summary))
    has_forecast = table["status"] == "ok"
    counts = {
        "all": len(table),
        "full": (has_forecast & (table["fitted"] == "full")).sum(),
        "catalogue": (table["fitted"] == "catalogue").sum(),
        "failed": (~has_forecast).sum(),
        "need_a_look": (table["needs_a_look"] != "").sum(),
    }
    run.log({}, {"parts": {kind: int(count) for kind, count in counts.items()}})
    run.log_table("parts.json", table)


def _posterior_file(summary: Summary, settings: Settings) -> dict[str, bytes]:
    """Give the stored table `posterior` as one Parquet file, by its name, without the columns that name the run."""
    if len(summary.get("parts", ())) > MOST_PARTS_WITH_POSTERIOR:
        return {}
    rows = read_table(summary, "posterior", settings.out).drop(columns=["as_of", "method", "run_id"])
    return {"posterior.parquet": parquet_bytes(pa.Table.from_pandas(rows, preserve_index=False))}


def _metrics(summary: Summary) -> Summary:
    """Pick the figures of the summary that become metrics."""
    metrics = {name: summary[name] for name in FIGURES if name in summary}
    # The warranty's margins would be thousands of metrics, under the user's own names.
    metrics["warranty"] = {name: figure for name, figure in summary.get("warranty", {}).items() if name not in MARGINS}
    factors = factors_from_summary(summary.get("factors", {}))
    metrics["factors"] = {header: _factor_metrics(factor) for header, factor in factors.items()}
    return metrics


def _factor_metrics(factor: FactorFigures) -> dict[str, float]:
    """Give a factor's probability, and the median ratio of its number's step or of its most telling level."""
    values = factor.values
    if isinstance(values, NumberFigures):
        ratio = values.ratio
    else:
        most_telling = next(iter(by_importance(values)), values.reference)
        ratio = values.levels[most_telling].ratio
    return {"probability": factor.probability, "ratio": ratio["q50"]}


def parameters(stored: dict[str, Any]) -> dict[str, Any]:
    """Give the settings as parameters. A table with the user's own names is one value, since MLflow restricts names."""
    return stored | {name: json.dumps(stored[name]) for name in ("parts", "sales", "retirement", "retention")}

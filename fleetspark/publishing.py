"""What a run leaves in MLflow. A failure there becomes a warning, because the results are already stored."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from fleetspark import registry
from fleetspark.input_cautions import Caution, caution
from fleetspark.settings import Settings, TrackingSettings
from fleetspark.snapshots import FORMAT_VERSION
from fleetspark.summary import Summary
from fleetspark.tables import parquet_bytes
from fleetspark.tracking import TrackedRun, Tracker, without_password
from stan_free_models.forecast import Lifetime

if TYPE_CHECKING:
    from fleetspark.mileage_stage import Mileage

log = logging.getLogger("fleetspark")

FIGURES = (
    "vehicles",
    "readings",
    "failures_observed",
    "future_failures",
    "failure_ratio",
    "stock",
    "diagnostics",
    "seconds",
)
BARS_CHAMPION = ("not_converged", "poor_fit")


def tracker_for(settings: TrackingSettings, out: str) -> Tracker:
    """Says at once if the server is down, so that the user can stop the run or start the server."""
    tracker = Tracker.of(settings, out)
    try:
        tracker.check_reachable()
    except ConnectionError as error:
        log.warning("Warning: %s. The results will be stored all the same.", error)
    return tracker


@contextmanager
def warning_on_failure(warnings: list[Caution]) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        message = (
            f"Logging or registering in MLflow failed: {without_password(str(error))[:500]}. The results are stored. "
            'Check the settings under tracking, then run again; for a forecast "fleetspark lifetime" is enough.'
        )
        warnings.append(caution("not_tracked", message))


def forecast_model(mileage: Mileage, lifetime: Lifetime, horizon: int) -> dict[str, Any]:
    """What `scoring.Scorer` needs. It is all about the fleet, and nothing about any vehicle."""
    return {
        "format_version": FORMAT_VERSION,
        **{name: mileage.settings[name] for name in ("as_of", "unit", "draws", "seed")},
        "fleet": mileage.fleet,
        "usual": mileage.usual,
        "knee": lifetime.census.knee,
        "days_ahead": horizon - mileage.fleet["as_of"],
        "lifetime": {name: values.tolist() for name, values in asdict(lifetime.fit.mixture).items()},
    }


def track_forecast(
    tracker: Tracker, summary: Summary, settings: Settings, posterior: pa.Table, model: dict[str, Any]
) -> Summary:
    """Log the snapshot's run and its model. Returns what that changes in the summary."""
    used = loggable(settings) | {"as_of": summary["as_of"]}
    added: Summary = {"warnings": list(summary["warnings"])}
    with warning_on_failure(added["warnings"]), tracker.run(f"{summary['as_of']} {summary['method']}") as run:
        added["mlflow_run_id"] = run.id
        run.log(used | {"input": used["input"] | summary["input"]}, {name: summary[name] for name in FIGURES})
        run.attach(
            {"summary.json": summary | added, "settings.json": used, "posterior.parquet": parquet_bytes(posterior)}
        )
        registry.log_model(run, "forecast", model, registry.forecast_example(summary["as_of"], summary["horizon"]))
        added |= register(run, settings.register_as, added["warnings"])
    return added


def register(run: TrackedRun, name: str | None, warnings: list[Caution]) -> Mapping[str, Any]:
    if not name:
        return {}
    bars = [warning["code"] for warning in warnings if warning["code"] in BARS_CHAMPION]
    model = run.register(name, champion=not bars)
    if bars:
        message = (
            f"Version {model['version']} of {name} is registered, but did not become champion because of {bars[0]}."
        )
        warnings.append(caution("not_champion", message))
    return {"registered_model": model}


def loggable(settings: Any) -> dict[str, Any]:
    """Without Spark's and MLflow's own settings, which can hold passwords."""
    return dict(settings.model_dump(mode="json", by_alias=True, exclude={"spark", "tracking"}))

"""`fleetspark plan`: another horizon, cost or service level from a stored snapshot, with no new fit."""

from dataclasses import replace
from typing import Any

from fleetspark.engines.selection import engine_for, engine_for_small_work, new_run
from fleetspark.errors import InputError
from fleetspark.job import Stopwatch
from fleetspark.report import text_summary
from fleetspark.report.writing import write_forecast_report
from fleetspark.result import Result
from fleetspark.settings.schema import Requested, Settings, resolve
from fleetspark.stages.demand import project_demand
from fleetspark.stages.fit_review import with_reviews_of
from fleetspark.stages.lifetime import stored_lifetimes
from fleetspark.stages.stored_vehicles import open_draws
from fleetspark.stages.summary import Summary, forecast_summary
from fleetspark.storage import snapshots
from fleetspark.storage.findings import FILE, HAZARDS, Findings
from fleetspark.storage.location import Location
from fleetspark.storage.mileage_record import Mileage
from fleetspark.storage.tables import addresses
from stan_free_models.records.histories import WHOLE


def plan(requested: Requested) -> Result:
    asked, watch = requested.settings, Stopwatch()
    snapshot, manifest = snapshots.find(asked.out, asked.as_of, requested.given.get("method"), "forecast")
    mileage, forecast = Mileage(**manifest["mileage"]), manifest["forecast"]
    # Format 1 did not store the settings of the forecast.
    stored = forecast.get("settings") or mileage.settings | {
        "horizon": forecast["summary"]["horizon"],
        "seed": forecast["summary"]["seed"],
        "service_level": forecast["summary"]["stock"]["service_level"],
    }
    settings, made = requested.on_top_of(stored), _as_stored_now(forecast["summary"], snapshot)
    mileage.refuse_other(settings)
    before, known = resolve(stored) if "settings" in forecast else settings, list(made.get("parts", [WHOLE]))
    for name in settings.parts.keys() - {*known, *before.parts}:
        raise InputError(f'The forecast has no part "{name}". Choose from: {", ".join(known[:50])}.')
    names = settings.chosen(known)
    _refuse_a_new_fit(before, settings, names)

    source = snapshot / manifest["run_id"]
    stored_findings = _projected(before) == _projected(settings) and (source / FILE).exists()
    engine = engine_for_small_work(settings) if stored_findings else engine_for(settings, rows=mileage.rows)
    with new_run(snapshot, settings) as run:
        located = {name: made[name] for name in ("tables", "run_ids")}
        if stored_findings:
            findings = _only(Findings.load(source), names)
        else:
            with watch.stage("demand", "Projecting the demand"):
                vehicles, conditions = open_draws(mileage, settings, engine, run)
                lifetimes = stored_lifetimes(vehicles, conditions, names, made, source, settings)
                findings, own = project_demand(vehicles, conditions, lifetimes, settings)
            findings = with_reviews_of(Findings.load(source), findings) if (source / HAZARDS).exists() else findings
            located = {name: located[name] | addresses(own)[name] for name in located}
        summary = forecast_summary(mileage, findings, settings) | located | {"engine": engine.name}
        summary["mlflow_run_id"] = forecast["summary"]["mlflow_run_id"]
        with watch.stage("report", "Writing the report"):
            write_forecast_report(summary, findings, mileage, settings, run.folder)
        summary["seconds"] = watch.seconds
        run.publish({"plan": {"summary": summary, "forecast": manifest["run_id"]}}, [])
    return Result(summary, text_summary.forecast_text(summary, {"Report": summary["report"]}))


def _as_stored_now(summary: Summary, snapshot: Location) -> Summary:
    """With the tables' places in a folder that may have been moved. Those in a catalog have no slash."""
    places = {name: snapshot / run / name for name, run in summary["run_ids"].items()}
    return summary | {
        "tables": {name: str(places[name]) if "/" in old else old for name, old in summary["tables"].items()}
    }


def _projected(settings: Settings) -> tuple[Any, ...]:
    """What the draws of demand depend on, given the fit."""
    return settings.horizon, settings.warranty.months, settings.warranty.distance, settings.sales


def _refuse_a_new_fit(before: Settings, after: Settings, parts: list[str]) -> None:
    def fitted(settings: Settings) -> dict[str, Any]:
        warranty = settings.warranty
        return {name: getattr(settings, name) for name in ("retirement", "reporting_delay_days", "seed")} | {
            "warranty": warranty.recorded_only and (warranty.months, warranty.distance),
            "lifetime": [settings.for_part(name).lifetime for name in parts],
        }

    for (name, old), new in zip(fitted(before).items(), fitted(after).values(), strict=True):
        if old != new:
            raise InputError(f'Changing {name} would change the fit. Leave it as it was, or run "fleetspark lifetime".')


def _only(findings: Findings, names: list[str]) -> Findings:
    if not (parts := {name: part for name, part in findings.parts.items() if name in names}):
        raise InputError(f'The fit of "{names[0]}" failed, so there is nothing to plan from. Choose another part.')
    return replace(
        findings,
        parts=parts,
        failed={name: reason for name, reason in findings.failed.items() if name in names},
        at_risk=[row for row in findings.at_risk if row["part"] in names],
    )

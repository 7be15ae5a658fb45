"""`fleetspark plan`: another horizon, cost or service level from a stored snapshot, with no new fit."""

from dataclasses import replace
from datetime import timedelta
from typing import Any

from fleetspark.engines.engine import Engine
from fleetspark.engines.selection import engine_for, engine_for_small_work, new_run
from fleetspark.engines.stored_tables import list_tables
from fleetspark.errors import InputError
from fleetspark.job import Stopwatch
from fleetspark.publishing import forecast_result
from fleetspark.reading.readings import EPOCH
from fleetspark.report.writing import write_forecast_report
from fleetspark.result import Result
from fleetspark.settings.schema import Requested, Settings, resolve
from fleetspark.stages.demand import project_demand
from fleetspark.stages.fit_review import with_reviews_of
from fleetspark.stages.lifetime import stored_lifetimes
from fleetspark.stages.orders.cost_table import LEFT_OUT, ready_to_order
from fleetspark.stages.stored.demand import MOST_CELLS, first_months
from fleetspark.stages.stored.forecast import StoredForecast
from fleetspark.stages.stored.vehicles import open_draws
from fleetspark.stages.summary import forecast_summary
from fleetspark.storage.findings import Findings
from fleetspark.storage.inventory import inventory_section
from fleetspark.storage.snapshots import Run
from fleetspark.storage.tables import Tables, addresses
from stan_free_models.usage.vehicle_paths import month_ends


def plan(requested: Requested) -> Result:
    watch, forecast = Stopwatch(), StoredForecast.find(requested)
    mileage, made, settings = forecast.mileage, forecast.summary, requested.on_top_of(forecast.settings)
    mileage.refuse_other(settings)
    before, names = resolve(forecast.settings) if forecast.findings else settings, forecast.parts(settings)
    _refuse_a_new_fit(before, settings, names)
    outdated = LEFT_OUT if settings.cost_table else ()
    settings, about_costs = ready_to_order(settings, names, mileage.as_of)

    stored = forecast.findings if before.projection == settings.projection else None
    engine = engine_for_small_work(settings) if stored else engine_for(settings, rows=mileage.rows)
    with new_run(forecast.snapshot, settings) as run:
        located = {name: made[name] for name in ("tables", "run_ids")}
        listed = {}
        if stored:
            findings = stored.only(names)
        else:
            with watch.stage("demand", "Projecting the demand"):
                findings, tables = _projected_again(forecast, names, before, settings, engine, run)
                listed = list_tables(engine, tables)
            located = {name: located[name] | addresses(tables)[name] for name in located}
            findings.save(run.folder)
        kept = [one for one in findings.warnings if one["code"] not in outdated]
        findings = replace(findings, warnings=kept + about_costs)
        summary = forecast_summary(mileage, findings, settings) | located | {"engine": engine.name}
        summary["mlflow_run_id"] = made["mlflow_run_id"]
        with watch.stage("report", "Writing the report"):
            write_forecast_report(summary, findings, mileage, settings, run.folder)
        summary["seconds"] = watch.seconds
        section = {"summary": summary, "forecast": forecast.folder.name, "settings": settings.stored}
        run.publish({"plan": section} | inventory_section(run.folder, listed), [])
    return forecast_result(summary, findings, settings.stored, forecast.folder, run.id)


def _projected_again(
    forecast: StoredForecast, names: list[str], before: Settings, settings: Settings, engine: Engine, run: Run
) -> tuple[Findings, dict[str, Tables]]:
    """Until the end of an earlier month the demand keeps its draws, so that a plan and the report's controls agree."""
    vehicles, conditions = open_draws(forecast.mileage, settings, engine, run)
    lifetimes = stored_lifetimes(vehicles, conditions, names, forecast, settings)
    stored, as_of, earlier = forecast.findings, forecast.mileage.as_of, {}
    horizon, longest = (one.horizon_after(as_of) for one in (settings, before))
    nearer = (
        horizon < longest and (horizon + timedelta(1)).day == 1 and before.projection[1:] == settings.projection[1:]
    )
    if stored and nearer and forecast.manifest["format_version"] >= 4:
        months, kept = month_ends((as_of - EPOCH).days, (horizon - as_of).days)[0], stored.only(names).parts
        if sum(one.by_segment.size for one in kept.values()) * len(months) <= MOST_CELLS:
            draws = len(next(iter(kept.values())).monthly)
            earlier = first_months(engine, Tables.of(forecast.folder, settings), list(kept), months, draws)
    findings, tables = project_demand(vehicles, conditions, lifetimes, settings, earlier)
    if stored and forecast.hazards:
        findings = with_reviews_of(stored, findings)
    for name, part in findings.parts.items() if stored and earlier else ():
        findings.parts[name] = replace(part, covered=kept[name].covered_shares[: len(months)].tolist())
    return findings, tables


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

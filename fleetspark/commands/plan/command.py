"""Makes a plan: keeps the forecast's demand or projects it again, prices the order, and publishes the run."""

from dataclasses import replace

from fleetspark.commands.garbage import collecting_seldom
from fleetspark.commands.plan.projection import is_first_months, projected_again
from fleetspark.commands.plan.refusals import refuse_a_new_fit, refuse_retention_in_place_of_share
from fleetspark.engines.selection import engine_for, engine_for_small_work, new_run
from fleetspark.engines.stored_tables import list_tables
from fleetspark.job import Stopwatch
from fleetspark.publishing import forecast_result
from fleetspark.report.comparison.since import since_last_time
from fleetspark.report.writing import write_forecast_report
from fleetspark.result import Result
from fleetspark.run_warnings import catalogue
from fleetspark.run_warnings.rules import outlasting_a_cost_table
from fleetspark.settings.loading import Requested
from fleetspark.settings.schema import Settings
from fleetspark.stages.comparing.sides import Side
from fleetspark.stages.offer.figures import with_offer
from fleetspark.stages.offer.pricing import Pricing
from fleetspark.stages.offer.terms import offered_warranty
from fleetspark.stages.orders.cost_table import ready_to_order
from fleetspark.stages.preflight.memory_needs import refuse_beyond_memory
from fleetspark.stages.reserve.table import TABLE, reserves_in, write_reserve
from fleetspark.stages.stored.forecast import StoredForecast
from fleetspark.stages.summary.whole_run import summarise
from fleetspark.stages.summary_types import Summary
from fleetspark.storage.runs.inventory import inventory_section
from fleetspark.storage.tables.run_tables import Tables, addresses
from stan_free_models.usage.retirement import NOBODY_RETIRES


@collecting_seldom()
def plan(requested: Requested) -> Result:
    """Lay the request over a stored forecast's settings, and redo only the stages that it invalidates."""
    watch = Stopwatch()
    forecast = StoredForecast.find(requested)
    mileage = forecast.mileage
    settings = _settings(requested, forecast)
    mileage.refuse_other(settings)
    before = forecast.made_with if forecast.findings else settings
    names = forecast.parts(settings)
    refuse_a_new_fit(before, settings, names)
    refuse_retention_in_place_of_share(forecast, settings, names)
    offered = offered_warranty(settings, mileage)
    has_new_cost_table = bool(settings.cost_table)
    settings, about_costs = ready_to_order(settings, names, mileage.as_of)
    refuse_beyond_memory(settings, mileage.as_of, len(names), len(mileage.drawn.fleet.segments), fits=False)

    # The forecast's findings, if they still hold.
    unchanged = forecast.findings if _has_same_demand(before, settings) else None
    cut_from_stored = not unchanged and is_first_months(forecast, names, before, settings)
    if not (unchanged or cut_from_stored or settings.drawn_until):
        # The report's command passes this on, so that a nearer horizon has the first months of these draws.
        settings = settings.model_copy(update={"drawn_until": settings.horizon})
    passes_over_vehicles = offered or not unchanged
    engine = engine_for(settings, rows=mileage.rows) if passes_over_vehicles else engine_for_small_work(settings)

    with new_run(forecast.snapshot, settings) as run:
        tables: dict[str, Tables] = {}
        if unchanged:
            findings = unchanged.only(names)
        else:
            with watch.stage("demand", "Projecting the demand"):
                findings, tables = projected_again(forecast, names, cut_from_stored, settings, engine, run)
            findings.save(run.folder)
        lasting = outlasting_a_cost_table(findings.warnings) if has_new_cost_table else findings.warnings
        findings = replace(findings, warnings=lasting + about_costs)

        summary, for_report = summarise(mileage, findings, settings)
        if offered:
            with watch.stage("offer", "Pricing the offer"):
                vehicles, conditions = forecast.open_draws(settings, engine, run)
                summary = with_offer(summary, Pricing(offered, forecast, findings, settings, vehicles, conditions))
        reserves = reserves_in(summary)
        if unchanged and reserves and reserves != reserves_in(forecast.summary):  # a projection writes its own
            tables[TABLE] = write_reserve(findings.only(list(reserves)), settings, engine, run.folder)
        listed = list_tables(engine, tables)
        summary |= _table_places(forecast.summary, tables, has_reserve=bool(reserves))
        summary |= {"engine": engine.name, "mlflow_run_id": forecast.summary["mlflow_run_id"]}

        with watch.stage("report", "Writing the report"):
            summary |= since_last_time(Side(summary, settings, findings, run.folder, forecast.folder.name, forecast))
            write_forecast_report(summary, for_report, findings, mileage, settings, run.folder, forecast.made_with)
        summary["seconds"] = watch.seconds
        section = {"summary": summary, "forecast": forecast.folder.name, "settings": settings.stored}
        run.publish({"plan": section} | inventory_section(run.folder, listed), [])
    return forecast_result(summary, findings, settings.stored, forecast.folder, run.id)


def _settings(requested: Requested, forecast: StoredForecast) -> Settings:
    """Lay the request over the forecast's settings. The option `--retirement 0` also stops a learned retirement.

    In a settings file, which serves the forecast too, 0 only says that none is given.
    """
    settings = requested.on_top_of(forecast.settings)
    asks_for_none = "retirement" in requested.as_options and not settings.retirement
    if asks_for_none and catalogue.LEAVING_LEARNED.is_among(forecast.summary.get("warnings", [])):
        return settings.model_copy(update={"retirement": NOBODY_RETIRES})
    return settings


def _has_same_demand(before: Settings, after: Settings) -> bool:
    """Tell whether the draws of demand, and the changes that were tried on them, hold under both settings."""
    return before.projection == after.projection and before.ranges.of_demand == after.ranges.of_demand


def _table_places(of_forecast: Summary, tables: dict[str, Tables], has_reserve: bool) -> Summary:
    """Give a summary's `tables` and `run_ids`: those of the plan's own tables, and for the others the forecast's."""
    places = {}
    for key, of_plan in addresses(tables).items():
        places[key] = of_forecast[key] | of_plan
        if not has_reserve:
            places[key].pop(TABLE, None)
    return places

"""The way of the data, from readings to a published snapshot."""

from concurrent.futures import wait
from contextlib import AbstractContextManager
from dataclasses import asdict, dataclass
from typing import Any

from fleetspark import publishing, report, snapshots, tables, words
from fleetspark.demand_stage import project_demand, refuse_if_too_large
from fleetspark.errors import InputError
from fleetspark.findings import Findings
from fleetspark.lifetime_stage import choose_parts, fit_lifetimes, stored_lifetimes
from fleetspark.mileage_record import Mileage
from fleetspark.mileage_stage import draw_mileage, learn_fleet
from fleetspark.place import Place
from fleetspark.reading.readings import EPOCH, Input, Readings
from fleetspark.result import Result
from fleetspark.session import starter
from fleetspark.settings import Requested, Settings
from fleetspark.snapshots import Run
from fleetspark.spark_vehicles import SparkVehicles
from fleetspark.stopwatch import Stopwatch
from fleetspark.summary import Summary, forecast_summary, mileage_summary
from fleetspark.tables import tables_in
from fleetspark.tracking import Tracker
from fleetspark.warm_up import warm_up
from stan_free_models.course import Conditions
from stan_free_models.estimation import Lifetime, conditions_of
from stan_free_models.parts import Part


@dataclass(frozen=True)
class Snapshot:
    summary: Summary
    findings: Findings
    vehicles: SparkVehicles
    conditions: Conditions
    parts: list[Part]
    run: Run


def forecast(source: Any, requested: Requested) -> Result:
    settings, watch = requested.settings, Stopwatch()
    tracker = publishing.tracker_for(settings.tracking, settings.out)
    return _result(take_snapshot(_read(source, settings, watch, fitting=True), settings, tracker, watch), tracker)


def take_snapshot(readings: Readings, settings: Settings, tracker: Tracker, watch: Stopwatch) -> Snapshot:
    settings.horizon_after(readings.as_of)
    choose_parts(readings.survey.part_names, settings)  # refuses wrong names before any work is done
    warm_up(settings)
    with _new_run(snapshots.snapshot_place(settings.out, readings.as_of, settings.method), settings, watch) as run:
        return _lifetime(_mileage(readings, settings, run, watch), settings, run, tracker, watch)


def mileage(source: Any, requested: Requested) -> Result:
    settings, watch = requested.settings, Stopwatch()
    readings = _read(source, settings, watch)
    with _new_run(snapshots.snapshot_place(settings.out, readings.as_of, settings.method), settings, watch) as run:
        drawn = _mileage(readings, settings, run, watch)
        run.publish({"mileage": asdict(drawn)}, [])
    located = tables.locations(dict.fromkeys(drawn.tables, tables_in(run.place, settings)))
    summary = mileage_summary(drawn) | {"seconds": watch.seconds} | located
    return Result(summary, words.mileage_words(summary, settings.out))


def lifetime(requested: Requested) -> Result:
    asked, watch = requested.settings, Stopwatch()
    snapshot, manifest = snapshots.find(asked.out, asked.as_of, requested.given.get("method"), "mileage")
    drawn = Mileage(**manifest["mileage"])
    settings = requested.on_top_of(drawn.settings)
    drawn.refuse_other(settings)
    tracker = publishing.tracker_for(settings.tracking, settings.out)
    warm_up(settings)
    with _new_run(snapshot, settings, watch) as run:
        return _result(_lifetime(drawn, settings, run, tracker, watch), tracker)


def _read(source: Any, settings: Settings, watch: Stopwatch, fitting: bool = False) -> Readings:
    with watch.stage("read", "Reading the records"):
        opened = Input.open(source, settings.input, settings.unit, starter(settings))
        if fitting and any(one.on_executors for one, _ in opened.tables):
            warm_up(settings)
        return opened.until(settings.as_of)


def _mileage(readings: Readings, settings: Settings, run: Run, watch: Stopwatch) -> Mileage:
    with watch.stage("driving", "Learning how the fleet drives"):
        prior = learn_fleet(readings, settings)
    with watch.stage("mileage", "Drawing each vehicle's mileage"):
        return draw_mileage(readings, prior, settings, tables_in(run.place, settings))


def _lifetime(mileage: Mileage, settings: Settings, run: Run, tracker: Tracker, watch: Stopwatch) -> Snapshot:
    names = choose_parts(mileage.parts, settings)
    vehicles, conditions, horizon = _stored_vehicles(mileage, settings, run)
    with watch.stage("lifetime", f"Fitting the lifetime of {words.counted(len(names), 'part')}"):
        wait([warm_up(settings)])
        lifetimes = fit_lifetimes(vehicles, conditions, names, settings)
    with watch.stage("demand", "Projecting the demand"):
        findings, written = project_demand(vehicles, conditions, lifetimes, horizon, settings.unit)
        findings.save(run.place)
    fitted = [one for name, one in lifetimes.items() if name in findings.parts and isinstance(one, Lifetime)]

    draws = vehicles.source
    summary = forecast_summary(mileage, findings, settings)
    summary |= tables.locations(dict.fromkeys(mileage.tables, draws) | dict.fromkeys(written, vehicles.tables))
    summary |= {"seconds": watch.seconds, "report": None, "mlflow_run_id": None}
    if not (draws.place / "mileage_draws").exists():
        raise InputError('Another run replaced the mileage draws meanwhile. Run "fleetspark lifetime" again.')
    # Published first, so that nothing that goes wrong in the report or in MLflow can cost the result.
    run.publish(
        {"mileage": asdict(mileage), "forecast": {"summary": summary, "settings": settings.stored}}, [mileage.run_id]
    )
    with watch.stage("report", "Writing the report"):
        files = report.write_forecast(summary, findings, mileage, settings, run.place)
    with watch.stage("tracking", "Logging to MLflow"):
        model = publishing.forecast_model(mileage, conditions, fitted, horizon)
        summary |= publishing.track_forecast(tracker, summary, settings, fitted, model, files)
    summary["seconds"] = watch.seconds
    run.amend("forecast", summary)
    return Snapshot(summary, findings, vehicles, conditions, [one.part for one in fitted], run)


def project_again(
    mileage: Mileage, forecast: Summary, names: list[str], settings: Settings, run: Run, watch: Stopwatch
) -> tuple[Findings, dict[str, dict[str, str]]]:
    """The demand stage alone, on the fits of a stored `forecast`. Also returns where its tables are."""
    with watch.stage("demand", "Projecting the demand"):
        vehicles, conditions, horizon = _stored_vehicles(mileage, settings, run)
        lifetimes = stored_lifetimes(vehicles, conditions, names, forecast, settings)
        findings, written = project_demand(vehicles, conditions, lifetimes, horizon, settings.unit)
    return findings, tables.locations(dict.fromkeys(written, vehicles.tables))


def _stored_vehicles(mileage: Mileage, settings: Settings, run: Run) -> tuple[SparkVehicles, Conditions, int]:
    """Also the horizon, as a day."""
    drawn, horizon = mileage.drawn, (settings.horizon_after(mileage.as_of) - EPOCH).days
    refuse_if_too_large(drawn.fleet, horizon)
    source, own = (tables_in(place, settings) for place in (run.snapshot / mileage.run_id, run.place))
    vehicles = SparkVehicles(source, mileage.format_version, drawn.fleet, own)
    return vehicles, conditions_of(vehicles, drawn, settings.facts), horizon


def _new_run(snapshot: Place, settings: Settings, watch: Stopwatch) -> AbstractContextManager[Run]:
    with watch.stage("spark", "Getting Spark ready"):
        starter(settings)()
    return tables.new_run(snapshot, settings)


def _result(snapshot: Snapshot, tracker: Tracker) -> Result:
    summary = snapshot.summary
    places = {
        "Report": summary["report"],
        "Tables": snapshot.vehicles.tables.catalog or str(snapshot.run.place),
        "MLflow": summary["mlflow_run_id"] and tracker.how_to_open,
        "Model": words.registered_words(summary),
    }
    return Result(summary, words.forecast_words(summary, places))

"""The way of the data, from readings to a published snapshot."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

from fleetspark import publishing, result_tables, snapshots, tables, words
from fleetspark.errors import InputError
from fleetspark.mileage_stage import MILEAGE_SETTINGS, Mileage, draw_mileage, learn_fleet
from fleetspark.place import Place
from fleetspark.reading.readings import EPOCH, Input, Readings
from fleetspark.result import Result
from fleetspark.session import starter
from fleetspark.settings import Requested, Settings
from fleetspark.snapshots import Run
from fleetspark.spark_vehicles import SparkVehicles
from fleetspark.stopwatch import Stopwatch
from fleetspark.summary import Summary, forecast_summary, mileage_summary
from fleetspark.tables import Tables
from fleetspark.tracking import Tracker
from stan_free_models.arrays import Array
from stan_free_models.forecast import compile_lifetime, estimate_lifetime, project


@dataclass(frozen=True)
class Snapshot:
    summary: Summary
    demand: Array  # draws of the total
    mileage: Mileage
    draws: Tables
    run: Run


def forecast(source: Any, requested: Requested) -> Result:
    settings, watch = requested.settings, Stopwatch()
    tracker = publishing.tracker_for(settings.tracking, settings.out)
    return _result(take_snapshot(_read(source, settings, watch), settings, tracker, watch), tracker)


def take_snapshot(readings: Readings, settings: Settings, tracker: Tracker, watch: Stopwatch) -> Snapshot:
    settings.horizon_after(readings.as_of)
    with _new_run(snapshots.snapshot_place(settings.out, readings.as_of, settings.method), settings, watch) as run:
        with ThreadPoolExecutor(1) as meanwhile:
            meanwhile.submit(compile_lifetime, settings.method == "calibrated", settings.lifetime)
            drawn = _mileage(readings, settings, run, watch)
        return _lifetime(drawn, settings, run, tracker, watch)


def mileage(source: Any, requested: Requested) -> Result:
    settings, watch = requested.settings, Stopwatch()
    readings = _read(source, settings, watch)
    with _new_run(snapshots.snapshot_place(settings.out, readings.as_of, settings.method), settings, watch) as run:
        drawn = _mileage(readings, settings, run, watch)
        run.publish({"mileage": asdict(drawn)}, [])
    located = tables.locations(dict.fromkeys(drawn.tables, _tables(run.place, settings)))
    summary = mileage_summary(drawn) | {"seconds": watch.seconds} | located
    return Result(summary, words.mileage_words(summary, settings.out))


def lifetime(requested: Requested) -> Result:
    asked, watch = requested.settings, Stopwatch()
    snapshot, manifest = snapshots.find(asked.out, asked.as_of, requested.given.get("method"), "mileage")
    drawn = Mileage(**manifest["mileage"])
    settings = requested.on_top_of(drawn.settings)
    made_with = Requested({}, asked).on_top_of(drawn.settings)
    for name in sorted(MILEAGE_SETTINGS - {"seed"}):
        if getattr(settings, name) != getattr(made_with, name):
            raise InputError(
                f"The stored draws were made with {name} = {getattr(made_with, name)}, not {getattr(settings, name)}. "
                'Leave that setting out, or run "fleetspark mileage" again.'
            )
    tracker = publishing.tracker_for(settings.tracking, settings.out)
    with _new_run(snapshot, settings, watch) as run:
        return _result(_lifetime(drawn, settings, run, tracker, watch), tracker)


def _read(source: Any, settings: Settings, watch: Stopwatch) -> Readings:
    with watch.stage("read", "Reading the records"):
        return Input.open(source, settings.input, settings.unit, starter(settings)).until(settings.as_of)


def _mileage(readings: Readings, settings: Settings, run: Run, watch: Stopwatch) -> Mileage:
    with watch.stage("driving", "Learning how the fleet drives"):
        prior = learn_fleet(readings, settings)
    with watch.stage("mileage", "Drawing each vehicle's mileage"):
        return draw_mileage(readings, prior, settings, _tables(run.place, settings))


def _lifetime(mileage: Mileage, settings: Settings, run: Run, tracker: Tracker, watch: Stopwatch) -> Snapshot:
    own, draws = _tables(run.place, settings), _tables(run.snapshot / mileage.run_id, settings)
    vehicles, drawn = SparkVehicles(draws.read("mileage_draws"), own), mileage.drawn
    horizon = (settings.horizon_after(mileage.as_of) - EPOCH).days
    with watch.stage("lifetime", "Fitting the part's lifetime"):
        life = estimate_lifetime(vehicles, drawn, settings.lifetime, settings.seed)
    with watch.stage("demand", "Projecting the demand"):
        projection = project(vehicles, drawn, life, horizon)
        small = {
            "kaplan_meier": result_tables.kaplan_meier_table(projection.curves),
            "posterior": result_tables.posterior_table(life.fit.mixture),
            "demand": result_tables.demand_table(projection.demand),
        }
        for name, rows in small.items():
            own.write_small(name, rows)
    summary = forecast_summary(mileage, life, projection, settings)
    summary |= tables.locations(dict.fromkeys(mileage.tables, draws) | dict.fromkeys(("vehicles", *small), own))
    summary |= {"seconds": watch.seconds, "report": None, "mlflow_run_id": None}
    if not (draws.place / "mileage_draws").exists():
        raise InputError('Another run replaced the mileage draws meanwhile. Run "fleetspark lifetime" again.')
    # Published first, so that nothing that goes wrong in MLflow can cost the result.
    run.publish({"mileage": asdict(mileage), "forecast": {"summary": summary}}, [mileage.run_id])
    with watch.stage("tracking", "Logging to MLflow"):
        model = publishing.forecast_model(mileage, life, horizon)
        summary |= publishing.track_forecast(tracker, summary, settings, small["posterior"], model)
    summary["seconds"] = watch.seconds
    run.amend({"forecast": {"summary": summary}})
    return Snapshot(summary, projection.demand.total, mileage, draws, run)


@contextmanager
def _new_run(snapshot: Place, settings: Settings, watch: Stopwatch) -> Iterator[Run]:
    with watch.stage("spark", "Getting Spark ready"):
        starter(settings)()
    with snapshots.new_run(snapshot, partial(tables.discard, starter(settings))) as run:
        yield run


def _tables(place: Place, settings: Settings) -> Tables:
    return Tables(starter(settings), place, settings.format, settings.catalog)


def _result(snapshot: Snapshot, tracker: Tracker) -> Result:
    summary = snapshot.summary
    places = {
        "Tables": snapshot.draws.catalog or str(snapshot.run.place),
        "MLflow": summary["mlflow_run_id"] and tracker.how_to_open,
        "Model": words.registered_words(summary),
    }
    return Result(summary, words.forecast_words(summary, places))

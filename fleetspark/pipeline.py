"""The way of the data, from readings to a published snapshot."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from typing import Any

from fleetspark import result_tables, snapshots, words
from fleetspark.errors import InputError
from fleetspark.mileage_stage import MILEAGE_SETTINGS, Mileage, draw_mileage, fleet_driving
from fleetspark.publishing import track_forecast
from fleetspark.readings import Readings, read_readings
from fleetspark.result import Result
from fleetspark.session import spark_session
from fleetspark.settings import Requested, Settings, day_number
from fleetspark.snapshots import Run
from fleetspark.spark_vehicles import SparkVehicles
from fleetspark.stopwatch import Stopwatch
from fleetspark.summary import forecast_summary, mileage_summary
from fleetspark.tables import Tables
from fleetspark.tracking import Tracker
from stan_free_models.forecast import compile_lifetime, estimate_lifetime, project


def forecast(source: Any, requested: Requested) -> Result:
    settings, watch = requested.settings, Stopwatch()
    tracker = Tracker.of(settings.tracking, settings.out)
    readings = _read(source, settings, watch)
    settings.horizon_after(readings.as_of)
    with snapshots.new_run(snapshots.snapshot_place(settings.out, readings.as_of, settings.method)) as run:
        with ThreadPoolExecutor(1) as meanwhile:
            meanwhile.submit(compile_lifetime, settings.method == "calibrated", settings.lifetime)
            drawn = _mileage(readings, settings, run, watch)
        return _lifetime(drawn, settings, run, tracker, watch)


def mileage(source: Any, requested: Requested) -> Result:
    settings, watch = requested.settings, Stopwatch()
    readings = _read(source, settings, watch)
    with snapshots.new_run(snapshots.snapshot_place(settings.out, readings.as_of, settings.method)) as run:
        drawn = _mileage(readings, settings, run, watch)
        run.publish({"mileage": asdict(drawn)}, [])
    tables = {name: str(run.place / name) for name in drawn.tables}
    summary = mileage_summary(drawn) | {"seconds": watch.seconds, "tables": tables}
    return Result(summary, words.mileage_words(summary, settings.out))


def lifetime(requested: Requested) -> Result:
    asked, watch = requested.settings, Stopwatch()
    snapshot, manifest = snapshots.find(asked.out, asked.as_of, requested.given.get("method"), "mileage")
    drawn = Mileage(**manifest["mileage"])
    settings = requested.on_top_of(drawn.settings)
    for name, value in settings.model_dump(mode="json", include=MILEAGE_SETTINGS - {"seed"}).items():
        if value != drawn.settings[name]:
            raise InputError(
                f"The stored draws were made with {name} = {drawn.settings[name]}, not {value}. "
                'Leave that setting out, or run "fleetspark mileage" again.'
            )
    tracker = Tracker.of(settings.tracking, settings.out)
    with snapshots.new_run(snapshot) as run:
        return _lifetime(drawn, settings, run, tracker, watch)


def _read(source: Any, settings: Settings, watch: Stopwatch) -> Readings:
    with watch.stage("read", "Reading the records"):
        return read_readings(spark_session(settings.spark), source, settings.as_of)


def _mileage(readings: Readings, settings: Settings, run: Run, watch: Stopwatch) -> Mileage:
    with watch.stage("driving", "Learning how the fleet drives"):
        fleet, warnings = fleet_driving(readings, settings)
    with watch.stage("mileage", f"Drawing the mileage of {readings.vehicles:,} vehicles"):
        return draw_mileage(readings, fleet, warnings, settings, Tables(readings.rows.sparkSession, run.place))


def _lifetime(mileage: Mileage, settings: Settings, run: Run, tracker: Tracker, watch: Stopwatch) -> Result:
    spark = spark_session(settings.spark)
    tables, stored = Tables(spark, run.place), Tables(spark, run.snapshot / mileage.run_id)
    vehicles, drawn = SparkVehicles(stored.read("mileage_draws"), tables), mileage.drawn
    with watch.stage("lifetime", "Fitting the part's lifetime"):
        life = estimate_lifetime(vehicles, drawn, settings.lifetime, settings.seed)
    with watch.stage("demand", "Projecting the demand"):
        projection = project(vehicles, drawn, life, day_number(settings.horizon_after(mileage.as_of)))
        small = {
            "kaplan_meier": result_tables.kaplan_meier_table(projection.curves),
            "posterior": result_tables.posterior_table(life.fit.mixture),
            "demand": result_tables.demand_table(projection.demand),
        }
        for name, rows in small.items():
            tables.write_small(name, rows)
    summary = forecast_summary(mileage, life, projection, settings) | {
        "seed": settings.seed,
        "seconds": watch.seconds,
        "tables": {name: stored.location(name) for name in mileage.tables}
        | {name: tables.location(name) for name in ("vehicles", *small)},
        "report": None,
    }
    with watch.stage("tracking", "Logging to MLflow"):
        summary |= track_forecast(tracker, summary, settings, small["posterior"])
    summary["seconds"] = watch.seconds
    run.publish({"mileage": asdict(mileage), "forecast": {"summary": summary}}, [mileage.run_id])
    return Result(summary, words.forecast_words(summary, {"Tables": str(run.place), "MLflow": tracker.how_to_open}))

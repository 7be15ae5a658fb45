"""`fleetspark rates`: from a table of units by age to published curves."""

from typing import Any

import pandas as pd
import pyarrow as pa

from fleetspark.engines.selection import new_run
from fleetspark.engines.stored_tables import list_tables
from fleetspark.failure_rates.analysis import Analysis, analyse
from fleetspark.failure_rates.rate_input import RateInput
from fleetspark.failure_rates.reading import read_rates
from fleetspark.job import Stopwatch
from fleetspark.report.rates.pictures import rates_pictures
from fleetspark.report.rates.plots import RatesPlots
from fleetspark.report.rates.text import rates_text
from fleetspark.report.shared.terminal import registered_text
from fleetspark.report.writing import write_rates_report
from fleetspark.result import Result
from fleetspark.settings.loading import load
from fleetspark.settings.schema import Settings
from fleetspark.settings.shorthands import RATES_SHORTHANDS, in_sections
from fleetspark.stages.summary_types import Summary
from fleetspark.storage.location import Location
from fleetspark.storage.runs.inventory import inventory_section
from fleetspark.storage.tables.run_tables import RATES, Tables, addresses
from fleetspark.tracking.mlflow_runs import Tracker
from fleetspark.tracking.model_packaging import log_model
from fleetspark.tracking.setbacks import register, tracker_for, warning_on_failure

# The keys of the summary that MLflow gets as metrics.
FIGURES = (
    "units",
    "groups",
    "rows",
    "diagnostics",
    "loo",
    "predictive_checks",
    "stacking",
    "cross_validation",
    "future_failures",
    "stock",
)


def rates(source: Any, file: dict[str, Any], options: dict[str, Any]) -> Result:
    """Read the `source`, fit its curves, and publish and track the run. `options` overrule the settings' `file`."""
    settings = load(file, in_sections(options, RATES_SHORTHANDS), needs=("out",)).settings
    watch = Stopwatch()
    tracker = tracker_for(settings.tracking, settings.out)
    with watch.stage("read", "Reading the table"):
        rate_input = read_rates(source, settings)
    analysis = analyse(rate_input, settings, watch)
    summary = analysis.summary
    curves = analysis.tables["curves"]
    pictures = rates_pictures(curves, analysis.records)

    out = Location.of(settings.out)
    rate_input.engine.start()
    with new_run(out / RATES / rate_input.likelihood, settings) as run:
        tables = _write_tables(analysis, rate_input, Tables.of(run.folder, settings))
        for name, picture in pictures.items():
            (run.folder / name).write(picture)
        inventory = inventory_section(run.folder, list_tables(rate_input.engine, tables))
        summary |= addresses(tables) | {
            "plots": {name.removesuffix(".png"): str(run.folder / name) for name in pictures},
            "engine": rate_input.engine.name,
            "seconds": watch.seconds,
            "report": None,
            "mlflow_run_id": None,
        }
        with watch.stage("report", "Writing the report"):
            files = pictures | write_rates_report(summary, analysis.tables, analysis.records, run.folder)
        run.publish({"rates": {"summary": summary}} | inventory, [])

        with watch.stage("tracking", "Logging to MLflow"):
            _track(tracker, summary, settings, files | {"curves.parquet": curves.to_parquet()}, analysis.model)
        summary["seconds"] = watch.seconds
        run.amend("rates", summary)

    places = {
        "Report": summary["report"],
        "Tables": settings.catalog or str(run.folder),
        "MLflow": summary["mlflow_run_id"] and tracker.how_to_open,
        "Model": registered_text(summary),
    }
    measure = analysis.records.measure
    return Result(summary, rates_text(summary, curves, measure, places), str(out), RatesPlots(curves, measure))


def _write_tables(analysis: Analysis, rate_input: RateInput, run_tables: Tables) -> dict[str, Tables]:
    """Write and commit the results and any corrections, and say where each table is."""
    names = list(analysis.tables)
    for name, table in analysis.tables.items():
        run_tables.add(name, [pa.Table.from_pandas(table, preserve_index=False).replace_schema_metadata()])
    if rate_input.corrections:
        rate_input.list_corrections(run_tables)
        names.append("corrections")
    rate_input.engine.commit(run_tables)
    return dict.fromkeys(names, run_tables)


def _track(
    tracker: Tracker, summary: Summary, settings: Settings, files: dict[str, bytes], model: dict[str, Any]
) -> None:
    """Log the run and its model to MLflow, and note that in the `summary`. A failure only adds a warning."""
    parameters = {name: value for name, value in settings.stored.items() if name in ("rates", "seed", "format")}
    figures = {name: summary[name] for name in FIGURES if name in summary}
    with warning_on_failure(summary["warnings"]), tracker.run(f"rates {summary['likelihood']}") as run:
        summary["mlflow_run_id"] = run.id
        run.log(parameters | {"input": summary["input"]}, figures)
        run.attach({"summary.json": summary, **files})
        example = pd.DataFrame({"age": model["ages"][:1], "group": list(model["groups"])[:1]})
        log_model(run, "rates", model, example)
        summary |= register(run, settings.register_as, summary["warnings"])

"""Runs a backtest: reads once, scores each date, and then stores and logs the whole."""

from contextlib import ExitStack
from dataclasses import replace
from datetime import date
from typing import Any

import pandas as pd

from fleetspark.commands.backtest.dates import settings_by_date
from fleetspark.commands.backtest.history import History
from fleetspark.commands.backtest.result import backtest_result
from fleetspark.commands.backtest.snapshot import score_snapshot
from fleetspark.engines.selection import engine_for
from fleetspark.job import Job, Stopwatch
from fleetspark.reading.rows.screen import Screen
from fleetspark.report.writing import NAME, backtest_report
from fleetspark.result import Result
from fleetspark.run_warnings.kinds import RunWarning
from fleetspark.settings.lives import refuse_lives
from fleetspark.stages.backtest.delay import Hindsight
from fleetspark.stages.records.survey import open_input
from fleetspark.stages.summary_types import Summary
from fleetspark.storage.location import Location
from fleetspark.storage.runs.backtests import backtest_file, store_backtest
from fleetspark.storage.runs.snapshots import FORMAT_VERSION
from fleetspark.tracking.forecast_run import parameters
from fleetspark.tracking.setbacks import tracker_for, warning_on_failure
from stan_free_models.arrays import day_number

# What all snapshots have in common, and the backtest's summary repeats.
SHARED_KEYS = ("horizon", "method", "unit", "seed", "engine")


def backtest(source: Any, file: dict[str, Any], options: dict[str, Any]) -> Result:
    """Forecast from each as-of date with the rows up to it, and score that against the later rows of `source`."""
    watch = Stopwatch()
    by_date = settings_by_date(file, options)
    settings = by_date[0]
    out = Location.of(settings.out)
    refuse_lives(
        settings, "A backtest", 'The report of "fleetspark forecast" shows the fit over the Kaplan-Meier curve.'
    )
    tracker = tracker_for(settings.tracking, settings.out)

    with watch.stage("read", "Reading the records"):
        opened = open_input(source, settings)
        if not opened.reads("reported"):  # nothing says which repairs came late, and all are on record by now
            by_date = [dated.model_copy(update={"reporting_delay_days": 0.0}) for dated in by_date]
            settings = by_date[0]
        # What followed is compared with draws that are made again, from the readings that each snapshot had.
        cuts = tuple(day_number(dated.as_of) for dated in by_date if dated.as_of)
        opened = opened.with_outside_screen(Screen(thins=True, cuts=cuts))
        engine = engine_for(settings, opened.all_sources)
        history = History.read(opened, settings, engine)
        history.refuse_dates_outside(settings)
        hindsight = Hindsight.of(history.readings, settings, engine)

    of_tracking: list[RunWarning] = []
    # The snapshots replace earlier ones only when `new_runs` closes, after the backtest itself is stored.
    with ExitStack() as tracked, ExitStack() as new_runs:
        parent = None
        with warning_on_failure(of_tracking):
            parent = tracked.enter_context(tracker.run(f"backtest {settings.method} to {settings.horizon}"))
        parent_id = parent.id if parent else None
        jobs = [
            Job(dated, engine, Stopwatch(), replace(tracker, parent=parent_id), looks_back=False) for dated in by_date
        ]
        scored = [score_snapshot(history, hindsight, job, new_runs) for job in jobs]

        latest = scored[-1]
        of_outcome = history.about_early_end(settings, date.fromisoformat(latest.summary["as_of"]), latest.findings)
        summary = _summary([snapshot.summary for snapshot in scored], of_outcome + of_tracking, parent_id)
        rows = [snapshot.for_report for snapshot in scored]
        files = backtest_report(summary, rows, backtest_file(out, summary, "html"))
        summary["seconds"] = watch.seconds
        store_backtest(out, summary, files.get(NAME))
        new_runs.close()

        n_stored_warnings = len(summary["warnings"])
        if parent:
            with warning_on_failure(summary["warnings"]):
                dates = [str(dated.as_of) for dated in by_date]
                parent.log(parameters(settings.stored) | {"as_of": dates}, summary["overall"])
                parent.attach({"summary.json": summary, **files})
                tracked.close()
    if len(summary["warnings"]) > n_stored_warnings:  # MLflow failed after the summary was stored
        store_backtest(out, summary)
    places = {"Report": summary["report"], "Tables": settings.out, "MLflow": parent and tracker.how_to_open}
    return backtest_result(summary, out, places)


def _summary(snapshots: list[Summary], warnings: list[RunWarning], mlflow_run_id: str | None) -> Summary:
    return {
        "format_version": FORMAT_VERSION,
        **{key: snapshots[0][key] for key in SHARED_KEYS},
        "snapshots": snapshots,
        "overall": _mean_scores(snapshots),
        "warnings": warnings,
        "mlflow_run_id": mlflow_run_id,
    }


def _mean_scores(snapshots: list[Summary]) -> dict[str, float]:
    """Average the scores over the dates."""
    scores = pd.DataFrame(snapshots)
    return {
        "mean_error": float(scores["error"].mean()),
        "mean_absolute_error": float(scores["error"].abs().mean()),
        **scores[["covered_50", "covered_90", "crps"]].mean().to_dict(),
    }

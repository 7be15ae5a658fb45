"""One date of a backtest: a whole forecast from what was known then, scored against what followed."""

import logging
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any

from fleetspark.commands.backtest.history import History
from fleetspark.job import Job
from fleetspark.pipeline import taking_snapshot
from fleetspark.publishing import Snapshot
from fleetspark.reading.readings import Readings
from fleetspark.run_warnings import catalogue
from fleetspark.run_warnings.kinds import RunWarning
from fleetspark.settings.schema import Settings
from fleetspark.stages.backtest.delay import Hindsight
from fleetspark.stages.backtest.outcome import what_followed
from fleetspark.stages.backtest.scores import Judge
from fleetspark.stages.records.survey import readings_until
from fleetspark.stages.summary_types import Summary
from fleetspark.storage.figures.findings import Findings
from fleetspark.storage.tables.run_tables import Tables
from fleetspark.tracking.mlflow_runs import TrackedRun
from fleetspark.tracking.setbacks import warning_on_failure
from stan_free_models.lifetime.parts import Part
from stan_free_models.records.histories import WHOLE
from stan_free_models.usage.window import month_ends

log = logging.getLogger("fleetspark")

# Vehicles sold after a snapshot hardly add to the part sales if they are so small a share of the fleet, or if the
# horizon is so few months away that they are still under warranty. Judgements.
FEW_LATER_VEHICLES = 0.02
MONTHS_UNDER_WARRANTY = 12


@dataclass(frozen=True)
class ScoredSnapshot:
    """A forecast with its scores."""

    summary: Summary
    findings: Findings
    for_report: dict[str, Any]  # the `findings`, the `outcome`, and the `name` and `count` of the part that is shown


def score_snapshot(history: History, hindsight: Hindsight, job: Job, new_runs: ExitStack) -> ScoredSnapshot:
    """Forecast from the job's as-of date, and add the scores to its stored summary.

    The snapshot replaces an earlier one only when `new_runs` closes.
    """
    log.info("Snapshot of %s", job.settings.as_of)
    known_then = readings_until(job.settings.as_of, history.readings.input, job.engine)
    snapshot = new_runs.enter_context(taking_snapshot(known_then, job))
    summary = snapshot.result.summary
    parts = snapshot.findings.parts
    horizon = job.settings.horizon_day(snapshot.mileage.as_of)
    history = history.spelt_as(list(parts), job.settings, job.engine)

    shown = _most_in_demand(snapshot, job.settings)
    outcome = what_followed(
        history.readings, job.engine, snapshot.mileage, snapshot.conditions, list(parts), shown, horizon
    )
    months = month_ends(known_then.day, horizon - known_then.day).months
    tables = Tables.of(snapshot.run.folder, job.settings)
    on_record = hindsight.shares_on_record(known_then.day, horizon)
    judge = Judge(parts, snapshot.conditions, outcome, history.sales, months, job.engine, tables, on_record)
    scores = judge.scores(summary)

    summary["warnings"] += scores.warnings + _about_later_vehicles(history.readings, known_then, judge)
    for name in parts.keys() & summary.get("parts", {}):
        summary["parts"][name] |= scores.parts[name]
    figures = scores.whole | {"mileage": outcome.mileage, "actual_other_parts": outcome.other_failures}
    summary |= figures
    _log_scores(figures, summary, job)
    snapshot.run.amend("forecast", summary)

    count = judge.compared(shown.name, parts[shown.name]).total
    for_report = {"findings": snapshot.findings, "outcome": outcome, "name": shown.name, "count": count}
    return ScoredSnapshot(summary, snapshot.findings, for_report)


def _log_scores(figures: dict[str, Any], summary: Summary, job: Job) -> None:
    """Add the scores, but for the segments', to the snapshot's MLflow run. A failure becomes one of its warnings."""
    if not (job.tracker and summary["mlflow_run_id"]):
        return
    metrics = {name: figure for name, figure in figures.items() if name != "segments"}
    with warning_on_failure(summary["warnings"]):
        TrackedRun(job.tracker, summary["mlflow_run_id"]).log({}, metrics)


def _most_in_demand(snapshot: Snapshot, settings: Settings) -> Part:
    """Pick the part whose pictures the report shows, with the rules by which its lives were read."""
    summary = snapshot.result.summary
    figures = summary.get("parts", {WHOLE: summary})
    name = max(snapshot.findings.parts, key=lambda name: figures[name]["future_failures"]["mean"])
    of_rare_part = Part(name, settings.for_part(name).lifetime.entry)
    part = next((part for part in snapshot.parts if part.name == name), of_rare_part)
    # Curves with every effect in go by the plain odometers, and not by those scaled to a typical segment.
    return part if snapshot.findings.parts[name].b10_draws is None else replace(part, centre=None)


def _about_later_vehicles(known_now: Readings, known_then: Readings, judge: Judge) -> list[RunWarning]:
    """Warn if the fleet grew after the snapshot. Part sales name no vehicle, so the later ones' cannot be taken out."""
    n_then = _fleet_size(known_then)
    n_now = _fleet_size(known_now)
    if n_now <= (1 + FEW_LATER_VEHICLES) * n_then or len(judge.months) <= MONTHS_UNDER_WARRANTY:
        return []
    compares_sales = judge.sales.by_part and any(part.sales for part in judge.parts.values())
    if not compares_sales:
        return []
    particulars = (
        f"The fleet grew by {n_now / n_then - 1:.0%} after {known_then.as_of}. The part sales include those for the "
        "later vehicles, which are not forecast, so the actual count may be too high."
    )
    return [catalogue.PART_SALES_NOT_COMPARED.warning(particulars, case="later_vehicles")]


def _fleet_size(readings: Readings) -> float:
    """Count the vehicles: those that a table of sales has, or else those with a row."""
    return max(readings.survey.sold, readings.survey.sample.fleet_size)

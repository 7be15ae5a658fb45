"""`fleetspark plan`: another horizon, cost or service level from a stored snapshot, with no new fit."""

from dataclasses import replace
from datetime import date
from typing import Any

from fleetspark import report, snapshots, tables, words
from fleetspark.errors import InputError
from fleetspark.findings import FILE, Findings
from fleetspark.mileage_record import Mileage
from fleetspark.result import Result
from fleetspark.settings import Requested, Settings, resolve
from fleetspark.stopwatch import Stopwatch
from fleetspark.summary import forecast_summary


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
    before, settings = resolve(stored), requested.on_top_of(stored)
    known = list(forecast["summary"].get("parts", mileage.parts))
    if unknown := [name for name in (*settings.parts, *settings.only_parts) if name not in {*known, *before.parts}]:
        raise InputError(f'The snapshot has no part "{unknown[0]}". Choose from: {", ".join(known[:50])}.')
    names = [name for name in known if name in (settings.only_parts or known)]
    settings.check_stock_on_hand(names)
    _refuse_a_new_fit(before, settings, names)

    source = snapshot / manifest["run_id"]
    with tables.new_run(snapshot, settings) as run:
        located = {name: forecast["summary"][name] for name in ("tables", "run_ids")}
        if _projected(before) == _projected(settings) and (source / FILE).exists():
            findings = _only(Findings.load(source), names)
        else:
            from fleetspark.pipeline import project_again

            findings, own = project_again(mileage, forecast["summary"], names, settings, run, watch)
            located = {name: located[name] | own[name] for name in located}
        summary = forecast_summary(mileage, findings, settings) | located
        summary["mlflow_run_id"] = forecast["summary"]["mlflow_run_id"]
        with watch.stage("report", "Writing the report"):
            report.write_forecast(summary, findings, mileage, settings, run.place)
        summary["seconds"] = watch.seconds
        run.publish({"plan": {"summary": summary, "forecast": manifest["run_id"]}}, [])
    return Result(summary, words.forecast_words(summary, {"Report": summary["report"]}))


def _projected(settings: Settings) -> tuple[date | None, Any, Any]:
    """What the draws of demand depend on, given the fit."""
    return settings.horizon, replace(settings.warranty, cost_per_repair=None), settings.sales


def _refuse_a_new_fit(before: Settings, after: Settings, parts: list[str]) -> None:
    def fitted(settings: Settings) -> dict[str, Any]:
        warranty = replace(settings.warranty, cost_per_repair=None)
        return {
            name: getattr(settings, name)
            for name in ("retirement", "reporting_delay_days", "seed", "unit", "draws", "driving")
        } | {
            "warranty": warranty.recorded_only and warranty,
            "lifetime": [settings.for_part(name).lifetime for name in parts],
        }

    for (name, old), new in zip(fitted(before).items(), fitted(after).values(), strict=True):
        if old != new:
            command = "forecast" if name in ("unit", "draws", "driving") else "lifetime"
            raise InputError(
                f'Changing {name} would change the fit, which a plan keeps. Omit it, or run "fleetspark {command}".'
            )


def _only(findings: Findings, names: list[str]) -> Findings:
    if not (parts := {name: part for name, part in findings.parts.items() if name in names}):
        raise InputError(f'The fit of "{names[0]}" failed, so there is nothing to plan from. Choose another part.')
    return replace(
        findings,
        parts=parts,
        failed={name: reason for name, reason in findings.failed.items() if name in names},
        at_risk=[row for row in findings.at_risk if row["part"] in names],
    )

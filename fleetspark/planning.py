"""`fleetspark plan`: another horizon, cost or service level from a stored snapshot, with no new fit."""

from dataclasses import replace
from typing import Any

from fleetspark import report, snapshots, tables, words
from fleetspark.errors import InputError
from fleetspark.findings import FILE, Findings
from fleetspark.mileage_record import Mileage
from fleetspark.place import Place
from fleetspark.result import Result
from fleetspark.session import require_spark
from fleetspark.settings import Requested, Settings, resolve
from fleetspark.stopwatch import Stopwatch
from fleetspark.summary import Summary, forecast_summary
from stan_free_models.histories import WHOLE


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
    with tables.new_run(snapshot, settings) as run:
        located = {name: made[name] for name in ("tables", "run_ids")}
        if _projected(before) == _projected(settings) and (source / FILE).exists():
            findings = _only(Findings.load(source), names)
        else:
            require_spark()
            from fleetspark.pipeline import project_again

            findings, own = project_again(mileage, made, names, settings, run, watch)
            located = {name: located[name] | own[name] for name in located}
        summary = forecast_summary(mileage, findings, settings) | located
        summary["mlflow_run_id"] = forecast["summary"]["mlflow_run_id"]
        with watch.stage("report", "Writing the report"):
            report.write_forecast(summary, findings, mileage, settings, run.place)
        summary["seconds"] = watch.seconds
        run.publish({"plan": {"summary": summary, "forecast": manifest["run_id"]}}, [])
    return Result(summary, words.forecast_words(summary, {"Report": summary["report"]}))


def _as_stored_now(summary: Summary, snapshot: Place) -> Summary:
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

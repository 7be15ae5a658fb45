"""The summary of a comparison, from which its text, its chart, its page and its workbook are all made."""

from pydantic_core import to_jsonable_python

from fleetspark.report.comparison.words import StepWords, title_of_step
from fleetspark.stages.comparing.chain import Comparison
from fleetspark.stages.comparing.sides import Side
from fleetspark.stages.comparing.steps import Step, Steps
from fleetspark.stages.summary_types import Summary

# The keys of each run's own summary that a comparison repeats.
FACTS_OF_A_RUN = ("as_of", "horizon", "method", "vehicles", "failures_observed")


def comparison_summary(comparison: Comparison, with_parts: bool) -> Summary:
    """Give the way of the whole stock with the words for each step, and `with_parts` that of each part's."""
    before = comparison.before
    after = comparison.after
    words = StepWords(comparison)

    summary = _way(comparison.total)
    for entry, step in zip(summary["steps"], comparison.total.by_cause.values(), strict=True):
        entry["words"] = words.of(step)
    summary["old"] = _about_run(before)
    summary["new"] = _about_run(after)
    summary["notes"] = words.notes()

    reserves = {"before": _reserve_of(before), "after": _reserve_of(after)}
    if any(reserves.values()):
        summary["reserve"] = reserves
    if with_parts and ("parts" in before.summary or "parts" in after.summary):
        summary["parts"] = {name: _way(steps) for name, steps in comparison.parts.items()}
    return summary


def _way(steps: Steps) -> Summary:
    """Give both stocks, and each step between them with the stock that it leads to."""
    entries = []
    stock = steps.before
    for step in steps.by_cause.values():
        stock += step.change
        entries.append(_step_entry(step, steps, stock))
    return {
        "before": steps.before,
        "after": steps.after,
        "change": steps.after - steps.before,
        "noise": round(steps.noise, 1),
        "steps": entries,
    }


def _step_entry(step: Step, steps: Steps, stock_after_step: int) -> Summary:
    entry = {
        "cause": step.cause,
        "title": title_of_step(step, steps),
        "change": step.change,
        "stock": stock_after_step,
        "within_noise": steps.is_noise(step),
    }
    if len(step.settings) == 1:
        (setting,) = step.settings
        entry["old"] = to_jsonable_python(setting.old)
        entry["new"] = to_jsonable_python(setting.new)
    if step.counted_in:
        entry["counted_in"] = step.counted_in
    return entry


def _about_run(run: Side) -> Summary:
    facts = {key: run.summary[key] for key in FACTS_OF_A_RUN}
    return {"kind": run.kind, **facts, "order": run.summary["stock"].get("order"), "folder": str(run.folder)}


def _reserve_of(run: Side) -> Summary | None:
    return run.summary.get("warranty", {}).get("reserve")

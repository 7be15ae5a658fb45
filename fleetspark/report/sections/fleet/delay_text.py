"""The summary's `reporting_delay` in plain words."""

from fleetspark.report.shared.wording import counted, interval_text
from fleetspark.stages.summary_types import Figures


def delay_in_words(delay: Figures) -> str:
    """Say how long repairs take to reach the records, and how that is known."""
    mean_days = delay["mean"]
    average = f"Repairs reach the records after {counted(mean_days['q50'], 'day')} on average"
    if delay["from"] == "given":
        return f"{average}, as you gave it."
    evidence = f"by the dates of {counted(delay['claims'], 'claim')}"
    if not mean_days["q95"]:
        return f"Repairs reach the records at once, {evidence}."
    half = _within(delay["median"]["q50"])
    nine_in_ten = _within(delay["p90"]["q50"])
    return f"{average} ({interval_text(mean_days)}), {evidence}: half {half}, and nine in ten {nine_in_ten}."


def delay_lines(summary: Figures) -> list[str]:
    """Give the sentence on a delay that was learned. A given one is no news."""
    delay = summary.get("reporting_delay")
    is_learned = delay and delay["from"] == "records"
    return [delay_in_words(summary["reporting_delay"])] if is_learned else []


def _within(days: float) -> str:
    return f"within {counted(days, 'day')}" if round(days) else "at once"

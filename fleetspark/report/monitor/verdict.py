"""Whether what `monitor` found calls for action: the first line of its text and of its page."""

from dataclasses import dataclass

from fleetspark.report.monitor.parts import is_short
from fleetspark.stages.summary_types import Figures

# By the summary's `status`, or an alarm's `direction`.
FINDINGS = {
    "as_forecast": "As forecast",
    "above": "More failures than forecast",
    "below": "Fewer failures than forecast",
}


@dataclass(frozen=True)
class Verdict:
    """The headline of `monitor`, and the sentence below it."""

    headline: str
    remark: str  # what to do, or why nothing


def verdict_of(summary: Figures) -> Verdict:
    """Call for action where an alarm has not ended, or where a stock is not likely to last."""
    lasting_directions = {alarm["direction"] for alarm in summary["alarms"] if not alarm["ended"]}
    if "above" in lasting_directions:
        return Verdict(
            f"{FINDINGS['above']}: action is needed",
            "Find the cause, and forecast again on these records to see what to order.",
        )
    if lasting_directions:
        return Verdict(
            f"{FINDINGS['below']}: action is needed",
            "Check that the records are complete. If they are, forecast again on them before you order more.",
        )

    finding = FINDINGS[summary["status"]]
    if summary["alarms"]:  # all of which have ended
        finding += " for a time"
    stocks = [summary["stock"], *(part["stock"] for part in summary.get("parts", {}).values())]
    if any(map(_needs_more, stocks)):
        return Verdict(
            f"{finding}, but action is needed: a stock is not likely to last",
            "Forecast again on these records to see what to order.",
        )
    return Verdict(
        f"{finding}: no action is needed",
        "No alarm stands, and no stock has become likelier to run out than to last.",
    )


def _needs_more(stock: Figures) -> bool:
    """Tell whether a stock has fallen short. One with a second run need only last until that."""
    if not is_short(stock):
        return False
    if not stock["second_run"]:
        return True
    month_of_second_run = stock["second_run"][: len("YYYY-MM")]
    return bool(stock["runs_out"]["q50"] < month_of_second_run)

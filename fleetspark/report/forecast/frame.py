"""What the page of any forecast or plan says of the run as a whole, however many parts it has."""

from typing import Any

from fleetspark.report.comparison import text as comparison_text
from fleetspark.report.comparison.waterfall import waterfall
from fleetspark.report.controls.plan_command import LEVERS
from fleetspark.report.forecast.premises import premises
from fleetspark.report.sections.fleet.account_text import account_lines, sales_line
from fleetspark.report.sections.fleet.delay_chart import share_on_record
from fleetspark.report.sections.fleet.delay_text import delay_in_words
from fleetspark.report.sections.order import need_text, order_text
from fleetspark.report.sections.order.demand_table import rate_text
from fleetspark.report.sections.order.sensitivity_chart import tornado
from fleetspark.report.sections.order.sensitivity_text import hangs_on
from fleetspark.report.sections.warranty import offer_text, reserve_text
from fleetspark.report.sections.warranty.reserve_section import ReserveSection
from fleetspark.settings.schema import Settings
from fleetspark.stages.summary_types import Figures
from fleetspark.storage.figures.findings import Findings
from fleetspark.storage.figures.mileage_record import Mileage
from fleetspark.storage.temporary import is_temporary

# The rows of a page's table of segments. The summary has all.
MOST_SEGMENTS = 100

# The modules and functions from which the templates take their words.
WORDS = {
    "comparison_text": comparison_text,
    "need_text": need_text,
    "offer_text": offer_text,
    "order_text": order_text,
    "reserve_text": reserve_text,
    "delay_in_words": delay_in_words,
    "hangs_on": hangs_on,
    "rate_text": rate_text,
}


def frame_values(summary: Figures, findings: Findings, mileage: Mileage, settings: Settings) -> dict[str, Any]:
    """Give the values for what lies outside the blocks of forecast/page.html."""
    delay = summary.get("reporting_delay")
    shows_delay = delay and delay["from"] == "records" and delay["mean"]["q95"] > 0
    return WORDS | {
        "summary": summary,
        "premises": premises(summary, findings, settings),
        "lever_names": LEVERS,
        "is_temporary": is_temporary(settings.out),
        "since_chart": waterfall(summary["since"]) if "since" in summary else None,
        "tornado": tornado(summary),
        "reserve": ReserveSection.of(summary),
        "delay_chart": share_on_record(summary["reporting_delay"]) if shows_delay else None,
        "what_was_read": [*account_lines(summary), *_part_sales_lines(findings, mileage, settings)],
        "correction_examples": mileage.corrected,
    }


def _part_sales_lines(findings: Findings, mileage: Mileage, settings: Settings) -> list[str]:
    """Account for the part sales that the fits used. There is no line without a table of them."""
    if not settings.part_sales:
        return []
    fits = {name: part.sales for name, part in findings.parts.items() if part.sales}
    months = [month for fit in fits.values() for month in fit.months]
    # A fit counts repairs, and the table parts.
    usual_quantity = mileage.with_chains(settings).usual_quantity
    sold = {name: sum(fit.observed) * (usual_quantity.get(name) or 1) for name, fit in fits.items()}
    return [sales_line(settings.part_sales, months, sold)]

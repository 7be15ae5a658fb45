"""The page of a forecast or a plan with many parts.

The page holds the parts as data, and its script shows a screenful at a time. What it says of a single part is
deflated, and unpacked when a reader first opens one. The browser draws the charts, since Matplotlib would take longer
over a few parts than a plan does over thousands.
"""

from fleetspark.report.catalogue.charts import part_charts, total_charts
from fleetspark.report.catalogue.part_list import deflated, list_data, part_details
from fleetspark.report.catalogue.text import (
    checks_sentence,
    count_warnings,
    fitted_sentence,
    look_sentence,
    most_at_stake_first,
)
from fleetspark.report.controls.data import CHART_SCRIPTS, FORM_SCRIPTS, control_data
from fleetspark.report.controls.plan_command import PlanCommand
from fleetspark.report.forecast.frame import MOST_SEGMENTS, frame_values
from fleetspark.report.sections.order.months import month_edges
from fleetspark.report.shared.assumptions import assumptions_of
from fleetspark.report.shared.pages import fill
from fleetspark.run_warnings.rules import first_of_each_kind
from fleetspark.settings.schema import Settings
from fleetspark.stages.orders.order import Order
from fleetspark.stages.summary.catalogue_verdict import of_the_whole
from fleetspark.stages.summary.monthly_figures import MonthlyFigures
from fleetspark.stages.summary.ranking import RankedPart
from fleetspark.stages.summary_types import Figures
from fleetspark.storage.figures.findings import Findings
from fleetspark.storage.figures.mileage_record import Mileage

# Each uses those before it, and the CHART_SCRIPTS.
LIST_SCRIPTS = ("catalogue/charts.js", "catalogue/part_details.js", "catalogue/part_list.js")
# These keep the page small. So many of the parts that need a look have charts, and as many of those with most at stake.
PARTS_WITH_CHARTS = 50
PARTS_WITH_CONTROLS = 4
# About a screenful.
ROWS_AT_A_TIME = 25


def render(
    summary: Figures,
    parts: list[RankedPart],
    monthly: MonthlyFigures,
    findings: Findings,
    mileage: Mileage,
    settings: Settings,
    planned_from: Settings | None = None,
) -> bytes:
    """Make the page, with the `parts` in their order. For a plan, `planned_from` holds the settings of its forecast."""

    def order_of(part: RankedPart) -> Order:
        return Order(part.name, findings.parts[part.name], settings.for_part(part.name), mileage.as_of)

    forecast_parts = [part for part in parts if part.has_forecast]
    by_stake = most_at_stake_first(parts)
    needing_a_look = [part for part in forecast_parts if part.reasons]
    with_charts = {part.name: part for part in needing_a_look[:PARTS_WITH_CHARTS] + by_stake[:PARTS_WITH_CHARTS]}
    charts = {
        name: part_charts(order_of(part), part.figures["stock"], summary["unit"]) for name, part in with_charts.items()
    }

    commands = PlanCommand.for_each([part.name for part in forecast_parts], settings, planned_from, mileage.as_of)
    details = [part_details(part, commands.get(part.name), charts.get(part.name), settings) for part in parts]
    n_parts_by_code = count_warnings(parts)
    script_data = list_data(parts, list(n_parts_by_code)) | {
        "rows_at_a_time": ROWS_AT_A_TIME,
        "total": total_charts(summary),
        "details": deflated(details),
    }

    month_ends = month_edges(summary, findings.months)[1:]
    controls = control_data([order_of(part) for part in by_stake[:PARTS_WITH_CONTROLS]], commands, month_ends)
    form_scripts = FORM_SCRIPTS if controls["parts"] else ()

    return fill(
        "catalogue/page.html",
        scripts=CHART_SCRIPTS + LIST_SCRIPTS + form_scripts,
        **frame_values(summary, findings, mileage, settings),
        page_warnings=first_of_each_kind(of_the_whole(summary["warnings"])),
        is_by_costs=False,  # a catalogue's lead does not say what sets its parts' stocks
        controls=controls,
        assumptions=assumptions_of(settings),
        particulars={},  # which are in each part's details
        has_several_parts=True,
        look_sentence=look_sentence(parts),
        fitted_sentence=fitted_sentence(summary),
        checks_sentence=checks_sentence(summary),
        first_parts=parts[:ROWS_AT_A_TIME],
        n_needing_a_look=sum(1 for part in parts if part.reasons),
        n_priced=sum(1 for part in parts if part.at_stake is not None),
        n_forecast=len(forecast_parts),
        n_with_charts=PARTS_WITH_CHARTS,
        n_in_monthly_file=min(monthly.most_parts, len(forecast_parts)),
        n_parts_by_code=n_parts_by_code,
        segments=_largest_segments(summary),
        script_data=script_data,
    )


def _largest_segments(summary: Figures) -> dict[str, Figures]:
    segments = summary.get("segments", {})
    names = sorted(segments, key=lambda name: -segments[name]["future_failures"]["mean"])
    return {name: segments[name] for name in names[:MOST_SEGMENTS]}

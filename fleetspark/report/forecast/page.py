"""The page of a forecast or a plan with a few parts. catalogue/page.py makes that of many."""

from dataclasses import dataclass, replace

from fleetspark.report.controls.data import CHART_SCRIPTS, FORM_SCRIPTS, control_data
from fleetspark.report.controls.plan_command import PlanCommand
from fleetspark.report.forecast.frame import frame_values
from fleetspark.report.forecast.part_section import PartSection
from fleetspark.report.sections.fleet.mileage_charts import daily_distance, fleet_mileage, years_to_forecast
from fleetspark.report.sections.lifetime import cause_text, chain_text, check_text
from fleetspark.report.sections.lifetime.recent_text import recent_lines
from fleetspark.report.sections.order.months import month_edges
from fleetspark.report.shared.assumptions import Assumption, about_fit, assumptions_of, particular_to
from fleetspark.report.shared.pages import fill
from fleetspark.report.shared.wording import words_for
from fleetspark.settings.schema import Settings
from fleetspark.stages.orders.order import Order
from fleetspark.stages.summary_types import Figures
from fleetspark.stages.wording.reach_words import limits_text
from fleetspark.storage.figures.findings import Findings
from fleetspark.storage.figures.mileage_record import Mileage

# So many parts, those with the largest demand, get all their charts. That keeps the page small.
PARTS_IN_FULL = 4

# The modules and functions from which the templates take their words for a part.
PART_WORDS = {
    "cause_text": cause_text,
    "chain_text": chain_text,
    "check_text": check_text,
    "limits_text": limits_text,
    "recent_lines": recent_lines,
}


def render(
    summary: Figures, findings: Findings, mileage: Mileage, settings: Settings, planned_from: Settings | None = None
) -> bytes:
    """Make the page. For a plan, `planned_from` holds the settings of its forecast, which the commands start from."""
    unit = summary["unit"]
    names = sorted(findings.parts, key=lambda name: -findings.parts[name].total.mean())
    orders = [
        Order(name, findings.parts[name], settings.for_part(name), mileage.as_of) for name in names[:PARTS_IN_FULL]
    ]
    commands = PlanCommand.for_each(names, settings, planned_from, mileage.as_of, is_named="parts" in summary)
    month_ends = month_edges(summary, findings.months)[1:]
    controls = control_data(orders, commands, month_ends)
    is_by_costs = all(settings.for_part(name).shortage_cost for name in names)
    listed = _listed_assumptions(settings, names, is_by_costs)

    return fill(
        "forecast/page.html",
        scripts=CHART_SCRIPTS + FORM_SCRIPTS if controls["parts"] else (),
        **frame_values(summary, findings, mileage, settings),
        **PART_WORDS,
        page_warnings=summary["warnings"],
        is_by_costs=is_by_costs,
        controls=controls,
        assumptions=listed.for_all_parts,
        particulars=listed.particulars,
        has_several_parts=len(summary.get("parts", ())) > 1,
        parts=[PartSection(order, summary, findings) for order in orders],
        other_commands={name: commands[name].as_planned() for name in names[PARTS_IN_FULL:]},
        unit_words=words_for(unit),
        has_counted_vehicles=any(vehicle["count"] > 1 for vehicle in findings.at_risk),
        mileage_chart=fleet_mileage(findings.mileage, unit),
        years_chart=years_to_forecast(findings.mileage),
        sample_vehicles=[vehicle | {"chart": daily_distance(vehicle, unit)} for vehicle in mileage.examples],
    )


@dataclass(frozen=True)
class _ListedAssumptions:
    """What the page lists under "What the order assumes"."""

    for_all_parts: list[Assumption]
    particulars: dict[str, str]  # for each part that departs from those, in what


def _listed_assumptions(settings: Settings, parts: list[str], is_by_costs: bool) -> _ListedAssumptions:
    """List the assumptions for all parts, and the particulars of each. A lone part has them all in one list."""
    if len(parts) == 1:
        (part,) = parts
        return _ListedAssumptions([*assumptions_of(settings.for_part(part)), *about_fit(part, settings)], {})

    for_all_parts = []
    for assumption in assumptions_of(settings):
        if is_by_costs and assumption.name == "service_level":
            assumption = replace(assumption, text="follows from the costs")
        for_all_parts.append(assumption)

    particulars = {}
    for part in parts:
        departures = particular_to(part, settings) if part in settings.parts else []
        if departures:
            particulars[part] = " ".join(f"{departure}." for departure in departures)
    return _ListedAssumptions(for_all_parts, particulars)

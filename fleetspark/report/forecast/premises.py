"""What a forecast takes for granted about the fleet and its records, as the clauses of one sentence on its page."""

import textwrap

from fleetspark.report.sections.fleet.use_text import survivors_text, yearly_use_text
from fleetspark.report.shared.wording import counted
from fleetspark.run_warnings import catalogue
from fleetspark.settings.schema import Settings
from fleetspark.stages.summary_types import Figures
from fleetspark.stages.wording.share_words import percent
from fleetspark.storage.figures.findings import Findings
from stan_free_models.usage.retirement import NOBODY_RETIRES

# The sources of the fleet's use that are worth a clause. The usual one, its own readings, is not.
USE_FROM = {"given": "as you gave it", "repairs": "learned from the vehicles that failed"}
# In characters. A long curve of retirement is given in full among the assumptions.
LONGEST_CURVE = 200


def premises(summary: Figures, findings: Findings, settings: Settings) -> list[str]:
    """List the clauses that follow "Assumed:"."""
    sales = f"{counted(findings.sold, 'vehicle')} still to be sold" if findings.sold else "no more vehicles are sold"
    return [
        *_about_failures(summary, settings),
        *_about_use(summary, settings),
        _about_retirement(summary, settings),
        sales,
        *_about_warranty(settings),
        _about_records(summary, findings, settings),
    ]


def _about_failures(summary: Figures, settings: Settings) -> list[str]:
    """Say what follows a failure, where that is not one new part."""
    clauses = []
    if "parts_observed" in summary:
        parts_per_repair = summary["parts_observed"] / summary["failures_observed"]
        clauses.append(f"a repair takes {parts_per_repair:.3g} parts on average, and demand is in parts")
    if settings.input.retires:
        clauses.append("a failure ends its vehicle")
    if settings.input.follows_failure == "repair":
        clauses.append("a repair leaves the part as old as it was")
    return clauses


def _about_use(summary: Figures, settings: Settings) -> list[str]:
    if settings.input.layout == "lives":
        return [survivors_text(summary)]
    source = summary["use"]["from"]
    if source not in USE_FROM:
        return []
    return [f"a mean of {yearly_use_text(summary)} {summary['unit']} a year, {USE_FROM[source]}"]


def _about_retirement(summary: Figures, settings: Settings) -> str:
    retirement = settings.retirement
    if catalogue.LEAVING_LEARNED.is_among(summary["warnings"]):
        return "vehicles leave as they have so far"
    if not retirement or retirement == NOBODY_RETIRES:
        if settings.input.vehicles:
            return "vehicles leave only on dates that the table of vehicles gives"
        return "no vehicle retires but by failing" if settings.input.retires else "no vehicle retires"
    if isinstance(retirement, dict):
        points = [f"{percent(share)} at {age:g} years" for age, share in sorted(retirement.items())]
        return f"vehicles still in service are {textwrap.shorten(', '.join(points), LONGEST_CURVE)}"
    return f"{percent(retirement)} of the vehicles retire each year"


def _about_warranty(settings: Settings) -> list[str]:
    warranty = settings.warranty
    if not warranty.limited:
        return []
    limit_by_unit = {"months": warranty.months, settings.unit: warranty.distance}
    limits = [f"{limit:,.0f} {unit}" for unit, limit in limit_by_unit.items() if limit]
    return [f"a warranty of {' or '.join(limits)}"]


def _about_records(summary: Figures, findings: Findings, settings: Settings) -> str:
    """Say which repairs reach the records, and how late."""
    delay = summary.get("reporting_delay")
    how_late = f", on average {counted(delay['mean']['q50'], 'day')} late" if delay else ""
    if settings.warranty.recorded_only:
        return f"only repairs under warranty are recorded{how_late}"
    owners_leave = "retention" in summary and any(part.retention for part in findings.parts.values())
    if owners_leave:
        return f"only the repairs that come to you are recorded{how_late}"
    return f"every repair is recorded{how_late}"

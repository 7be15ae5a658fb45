"""The terminal's lines that give the answer of a forecast or a plan, and describe its parts if they are few."""

import re
import textwrap

from fleetspark.report.sections.lifetime.cause_text import cause_lines
from fleetspark.report.sections.lifetime.chain_text import chain_lines
from fleetspark.report.sections.lifetime.check_text import self_check_text
from fleetspark.report.sections.lifetime.factor_text import factor_lines
from fleetspark.report.sections.lifetime.recent_text import recent_paragraph
from fleetspark.report.sections.order.demand_table import MOST_ROWS, demand_table
from fleetspark.report.sections.order.need_text import fleet_lines
from fleetspark.report.sections.order.order_text import demand_met, expectation_text, order_lines, stock_sentence
from fleetspark.report.shared.terminal import LONGEST_NAME, WIDTH
from fleetspark.report.shared.wording import counted, likely_between, range_text
from fleetspark.stages.summary.catalogue_verdict import how_fitted
from fleetspark.stages.summary_types import Figures
from fleetspark.stages.wording.share_words import percent

BETWEEN_SENTENCES = re.compile(r"(?<=\.) ")


def record_lines(summary: Figures) -> list[str]:
    """Say how many failures are on record, and how many parts they took if that is another number."""
    failures = counted(summary["failures_observed"], _event(summary))
    lines = [f"As of {summary['as_of']}, the records show {failures} on {counted(summary['vehicles'], 'vehicle')}."]
    if "parts_observed" in summary:
        lines.append(f"They took {counted(summary['parts_observed'], 'part')}. Demand and stock are in parts.")
    return lines


def demand_lines(summary: Figures) -> list[str]:
    """Give the demand that the stock is for. Where that is not the whole fleet's, the fleet's follows."""
    horizon = summary["horizon"]
    if "retention" not in summary:
        return [f"By {horizon} {expectation_text(summary)}", _failure_ratio_sentence(summary)]
    need = summary["need"]
    return [
        f"Your own demand by {horizon} is about {need['q50']:,.0f}; {likely_between(need)}.",
        *(textwrap.fill(line, WIDTH) for line in fleet_lines(summary)),
    ]


def stock_lines(summary: Figures) -> list[str]:
    """Give the stock with its service level, and the order if parts are on hand."""
    stock = summary["stock"]
    if len(summary.get("parts", ())) > 1:
        sentence = _stock_of_several_parts(summary)
    elif "second_run" in summary:
        sentence = (
            f"A stock of {stock['quantity']:,} now and a second run meet {demand_met(summary)} "
            f"with {percent(stock['service_level'])} probability."
        )
    else:
        sentence = stock_sentence(summary)
    if not stock.get("on_hand"):
        return [sentence]
    return [sentence, f"You have {stock['on_hand']:,}, so order {stock['order']:,}."]


def claim_lines(summary: Figures) -> list[str]:
    """Give the warranty claims until the horizon with their cost, if any are likely."""
    warranty = summary.get("warranty")
    if not warranty or warranty["claims"]["q95"] == 0:
        return []
    cost = f", costing about {range_text(warranty['cost'])}" if warranty["cost"] else ""
    return [f"Warranty claims until the horizon: about {range_text(warranty['claims'])}{cost}."]


def part_lines(summary: Figures) -> list[str]:
    """Describe the fit and the order of each part, in a run that has too few to be a catalogue."""
    return [
        *_effects_and_self_check(summary),
        *_rare_parts(summary),
        *textwrap.wrap(recent_paragraph(summary), WIDTH, break_on_hyphens=False),
        *factor_lines(summary),
        *demand_table(summary, "parts"),
        *cause_lines(summary),
        *_chains(summary),
        *_levers_by_part(summary),
    ]


def _event(summary: Figures) -> str:
    """Name what a failure leads to."""
    return "repair" if summary.get("after_failure") == "repair" else "replacement"


def _failure_ratio_sentence(summary: Figures) -> str:
    opening = f"That makes {100 * summary['failure_ratio']['q50']:.1f} {_event(summary)}s in all for every 100"
    if "vehicles_with_part" in summary:
        return f"{opening} of the {counted(summary['vehicles_with_part'], 'vehicle')} that the part fits."
    return f"{opening} vehicles."


def _stock_of_several_parts(summary: Figures) -> str:
    stock = summary["stock"]
    parts = summary["parts"].values()
    has_second_runs = any("second_run" in part for part in parts)
    has_needs = any("need" in part for part in parts)
    supply = "in all, with the second runs," if has_second_runs else "in all"
    demand = "your own demand for each part" if has_needs else "each part's demand"
    level = percent(stock["service_level"])
    return f"A stock of {stock['quantity']:,} {supply} meets {demand} with at least {level} probability."


def _effects_and_self_check(summary: Figures) -> list[str]:
    """Give a line for each effect that was found, and for each sentence on a self-check that passed."""
    lines = [
        f"Allowed for: {effect['words']}."
        for name, effect in summary.get("effects", {}).items()
        if effect["words"] and name != "version"  # a chain's versions have their own paragraph
    ]
    check = summary.get("self_check", {})
    if check.get("passed"):
        lines += BETWEEN_SENTENCES.split(self_check_text(check))
    return lines


def _rare_parts(summary: Figures) -> list[str]:
    """Name the rare parts among the few that a plan has taken from a catalogue."""
    parts = summary.get("parts", {})
    names = [name[:LONGEST_NAME] for name, part in parts.items() if how_fitted(part) == "catalogue"]
    if not names:
        return []
    text = f"Fitted together with other rare parts: {', '.join(names)}. For a full fit, forecast again with --full-fit."
    return textwrap.wrap(text, WIDTH, break_on_hyphens=False)


def _chains(summary: Figures) -> list[str]:
    """Give a paragraph for each part that replaces earlier numbers."""
    paragraphs = [
        textwrap.fill(" ".join(chain_lines(part, name)), WIDTH, subsequent_indent="  ", break_on_hyphens=False)
        for name, part in summary.get("parts", {}).items()
        if "replaces" in part
    ]
    return ["", *paragraphs[:MOST_ROWS]] if paragraphs else []


def _levers_by_part(summary: Figures) -> list[str]:
    """Give a paragraph for each of several parts whose order has a lever. A lone part's are in the answer."""
    parts = summary.get("parts", {})
    if len(parts) <= 1:
        return []
    paragraphs = [
        textwrap.fill(f"{name[:LONGEST_NAME]}: {' '.join(order_lines(part))}", WIDTH, subsequent_indent="  ")
        for name, part in parts.items()
        if _has_levers(part)
    ]
    return ["", *paragraphs[:MOST_ROWS]] if paragraphs else []


def _has_levers(part: Figures) -> bool:
    need_differs_by_levers = "need" in part and "retention" not in part
    return need_differs_by_levers or "second_run" in part or "reorder" in part

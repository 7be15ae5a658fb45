"""The terminal's text of a forecast or a plan, and of the mileage stage alone. This module only orders the lines."""

import textwrap

from fleetspark.report.catalogue.text import catalogue_lines
from fleetspark.report.comparison.text import since_lines
from fleetspark.report.forecast import text
from fleetspark.report.sections.fleet.account_text import account_lines
from fleetspark.report.sections.fleet.delay_text import delay_lines
from fleetspark.report.sections.fleet.use_text import use_lines
from fleetspark.report.sections.order.demand_table import demand_table
from fleetspark.report.sections.order.need_text import beyond_records_lines
from fleetspark.report.sections.order.order_text import order_lines
from fleetspark.report.sections.order.sensitivity_text import hangs_on
from fleetspark.report.sections.warranty.offer_text import offer_lines
from fleetspark.report.sections.warranty.reserve_text import reserve_lines
from fleetspark.report.shared.terminal import WIDTH, Places, place_lines, warning_lines
from fleetspark.report.shared.wording import counted
from fleetspark.run_warnings.rules import first_of_each_kind, is_grave
from fleetspark.shell_words import shell_word
from fleetspark.stages.summary.catalogue_verdict import is_catalogue, of_the_whole
from fleetspark.stages.summary_types import Figures


def forecast_text(summary: Figures, places: Places) -> str:
    """Write a forecast or a plan: any grave warnings, the answer, what it rests on, and the other warnings."""
    warnings = summary["warnings"]
    if is_catalogue(summary):
        warnings = first_of_each_kind(of_the_whole(warnings))
    grave_warnings = [warning for warning in warnings if is_grave(warning)]
    other_warnings = warnings[len(grave_warnings) :]  # the grave ones stand first
    # At the top, the empty line goes below each warning and not above it.
    opening = [paragraph.lstrip("\n") + "\n" for paragraph in warning_lines({"warnings": grave_warnings})]

    lines = [
        *opening,
        *text.record_lines(summary),
        *text.demand_lines(summary),
        *text.stock_lines(summary),
        *order_lines(summary),
        *textwrap.wrap(hangs_on(summary), WIDTH),
        *since_lines(summary),
        *_paragraph([*reserve_lines(summary), *text.claim_lines(summary)]),
        *_paragraph(offer_lines(summary)),
        *_paragraph(_grounds(summary)),
        *demand_table(summary, "segments"),
        *_what_was_read(summary),
        *warning_lines({"warnings": other_warnings}),
        *place_lines(places),
    ]
    return "\n".join(lines)


def mileage_text(summary: Figures, out: str) -> str:
    """Write what the mileage stage drew, with the command that goes on from it."""
    vehicles = counted(summary["vehicles"], "vehicle")
    readings = counted(summary["readings"], "reading")
    lines = [
        f"Drew the mileage of {vehicles} from {readings}, as of {summary['as_of']}.",
        *_what_was_read(summary),
        *warning_lines(summary),
        "",
        f"Draws: {summary['tables']['mileage_draws']}",
        f"Next:  fleetspark lifetime --as-of {summary['as_of']} --method {summary['method']} "
        f"--horizon DATE --out={shell_word(out)}",
    ]
    return "\n".join(lines)


def _paragraph(lines: list[str]) -> list[str]:
    """Set lines off from those above by one empty line, unless they start with one."""
    starts_with_text = bool(lines) and lines[0] != ""
    return ["", *lines] if starts_with_text else lines


def _grounds(summary: Figures) -> list[str]:
    """Say what the answer rests on, and list the parts."""
    beyond_records = beyond_records_lines(summary, summary["unit"])
    about_parts = catalogue_lines(summary) if is_catalogue(summary) else text.part_lines(summary)
    return [
        *(textwrap.fill(line, WIDTH, break_on_hyphens=False) for line in beyond_records),
        *use_lines(summary),
        *(textwrap.fill(line, WIDTH) for line in delay_lines(summary)),
        *about_parts,
    ]


def _what_was_read(summary: Figures) -> list[str]:
    lines = account_lines(summary)
    if not lines:
        return []
    indented = [textwrap.fill(line, WIDTH, initial_indent="  ", subsequent_indent="    ") for line in lines]
    return ["", "What was read", *indented]

"""What `monitor` found, in plain words."""

import textwrap
from collections.abc import Sequence
from typing import Any

from fleetspark.report.monitor.parts import by_urgency, is_short
from fleetspark.report.monitor.verdict import verdict_of
from fleetspark.report.sections.order.order_text import run_out_text
from fleetspark.report.shared.terminal import WIDTH, Places, place_lines, warning_lines
from fleetspark.report.shared.wording import counted, likely_between, month_name
from fleetspark.stages.monitoring.watches import AGAINST_THE_REST
from fleetspark.stages.summary_types import Figures
from stan_free_models.records.histories import WHOLE

# How each kind of group is named, with its own name in the braces.
GROUPS = {
    "fleet": "The fleet",
    "part": "The part {}",
    "rare_parts": "The sum of the rare parts",
    "segment": "The segment {}",
    "cohort": "The build month {}",
    "factor": "The group with {}",
}
# The alarms that the terminal and the page spell out, and the parts that a sentence names. The summary has all.
MOST_ALARMS = 20
MOST_NAMED = 5
# In characters, of a user's name within a sentence.
LONGEST_NAME = 60


def as_text(summary: Figures, places: Places) -> str:
    """Write the terminal's text: the verdict, the totals, and the alarms or else the outlook for the stock."""
    verdict = verdict_of(summary)
    alarms = summary["alarms"]
    lines = [f"{verdict.headline}.", *textwrap.wrap(verdict.remark, WIDTH), textwrap.fill(totals_text(summary), WIDTH)]
    if not alarms:
        lines.append(textwrap.fill(outlook_text(summary), WIDTH))
    for alarm in alarms[:MOST_ALARMS]:
        lines.append(textwrap.fill(f"Alarm: {alarm['message']}", WIDTH, subsequent_indent="  "))
    if len(alarms) > MOST_ALARMS:
        lines.append(f"and {len(alarms) - MOST_ALARMS:,} more alarms")
    lines += [textwrap.fill(sentence, WIDTH, break_on_hyphens=False) for sentence in parts_text(summary)]
    return "\n".join([*lines, *warning_lines(summary), *place_lines(places)])


def sources_shown(summary: Figures) -> list[str]:
    """Name the sources to show. Beside part sales, records that neither hold nor expect a repair are left out."""
    if "part_sales" not in summary:
        return ["records"]
    records_are_empty = summary["actual"] == 0 and summary["expected"]["q95"] == 0
    return ["part_sales"] if records_are_empty else ["records", "part_sales"]


def has_several_parts(summary: Figures) -> bool:
    """Tell whether single parts are watched, in the records or in the part sales."""
    return "parts" in summary or "parts" in summary.get("part_sales", {})


def totals_text(summary: Figures) -> str:
    """Set the fleet's count since the forecast against what was expected, for each source."""
    findings = []
    if "records" in sources_shown(summary):
        actual = counted(summary["actual"], summary["compared"].removesuffix("s"))
        findings.append(f"records show {actual}. {_forecast_text(summary)}{_delay_text(summary)}")
    sales = summary.get("part_sales")
    if sales:
        sold = f"{counted(sales['actual'], 'part')} in {counted(sales['months'], 'whole month')}"
        findings.append(f"part sales show {sold}. {_forecast_text(sales)}")
    return f"After {summary['as_of']} and until {summary['until']} the {' The '.join(findings)}"


def outlook_text(summary: Figures) -> str:
    """Say how long the stock will last, where there is no alarm."""
    return f"Given these months, {_stock_text(summary['stock'], has_several_parts(summary))}"


def parts_text(summary: Figures) -> list[str]:
    """Say of a forecast of several parts how its rare ones did together, and which stocks have fallen short."""
    sentences = []
    rare = summary.get("rare_parts")
    if rare and "records" in sources_shown(summary):
        rare_parts = counted(rare["parts"], "rare part")
        sentences.append(f"The {rare_parts} account for {rare['actual']:,}. {_forecast_text(rare)}")

    rows = by_urgency(summary, "records")
    unusual = [row.name for row in rows if row.alarm == "unusual"]
    if unusual:
        sentences.append(f"Far above the forecast, though among so many parts no alarm: {_first_named(unusual)}.")
    short = [row.name for row in rows if is_short(row.figures["stock"])]
    if short:
        sentences.append(
            f"For {len(short):,} of the {len(rows):,} parts the stock is less safe than planned, and more likely to "
            f"run out than to last: {_first_named(short)}."
        )
    return sentences


def group_text(kind: str, name: str, source: str) -> str:
    """Name a group that is watched, as the subject of a sentence."""
    group = GROUPS[kind].format(name[:LONGEST_NAME])
    return f"{group}, in part sales," if source == "part_sales" else group


def with_messages(alarms: Sequence[Figures], several_parts: bool = False) -> list[dict[str, Any]]:
    """Give each alarm its `message`. Of the alarms that bear on one stock, only the most pressing says what to do."""
    most_pressing = _most_pressing(alarms)
    worded_alarms = []
    for index, alarm in enumerate(alarms):
        outlook = None
        if index in most_pressing:
            outlook = _stock_text(alarm["stock"], is_worst_of_several=several_parts and alarm["kind"] != "part")
        worded_alarms.append({**alarm, "message": _alarm_text(alarm, outlook)})
    return worded_alarms


def _most_pressing(alarms: Sequence[Figures]) -> set[int]:
    """Find the index of the most pressing alarm for each part's stock.

    One that is shown goes before one that is not, a lasting one before an ended one, and then the larger shortfall.
    """

    def rank(index: int) -> tuple[bool, bool, int]:
        is_hidden = index >= MOST_ALARMS
        has_ended = bool(alarms[index]["ended"])
        return is_hidden, has_ended, -alarms[index]["stock"]["shortfall"]

    first_by_part: dict[str, int] = {}
    for index in sorted(range(len(alarms)), key=rank):
        first_by_part.setdefault(alarms[index]["stock"]["part"], index)
    return set(first_by_part.values())


def _alarm_text(alarm: Figures, outlook: str | None) -> str:
    """Say which group departs from the forecast since when, and with an `outlook` what that means for the stock."""
    group = group_text(alarm["kind"], alarm["name"], alarm["source"])
    since = month_name(alarm["since"])
    yardstick = "its share of the fleet's would be" if alarm["kind"] in AGAINST_THE_REST else "the forecast's mean was"
    expected = f"where {yardstick} {alarm['expected']:,.1f}"
    if alarm["ended"]:
        finding = (
            f"{group} was {alarm['direction']} the forecast from {since} to {month_name(alarm['ended'])}: "
            f"{alarm['actual']:,}, {expected}. The later months have made up for that"
        )
        return f"{finding}, and {outlook}" if outlook else f"{finding}."
    finding = f"{group} is {alarm['direction']} the forecast since {since}: {alarm['actual']:,} so far, {expected}."
    return f"{finding} If that goes on, {outlook}" if outlook else finding


def _stock_text(stock: Figures, is_worst_of_several: bool) -> str:
    """Say when a stock runs out and how far it is from the planned safety. It starts within a sentence."""
    subject = f"the stock of {stock['planned']:,}"
    if stock["part"] != WHOLE:
        subject += f" for {stock['part'][:LONGEST_NAME]}"
    if is_worst_of_several:
        subject += ", the part that is worst off,"

    runs_out = stock["runs_out"]
    is_certain = runs_out["chance"] == 1 and runs_out["q05"] == runs_out["q95"]  # as it is once the month has passed
    predicate = f"is used up in {month_name(runs_out['q50'])}" if is_certain else run_out_text(runs_out)
    sentences = [f"{subject} {predicate}."]

    shortfall = stock["shortfall"]
    if shortfall > 0:
        if stock["second_run"]:
            sentences.append(f"That leaves out the second run of {stock['second_run']}.")
        sentences.append(f"It would take {shortfall:,} more to be as safe as planned.")
    elif shortfall < 0:
        sentences.append(f"{-shortfall:,} fewer would be as safe as planned.")
    return " ".join(sentences)


def _forecast_text(totals: Figures) -> str:
    expected = totals["expected"]
    return f"The forecast was about {expected['q50']:,.0f}; {likely_between(expected)}."


def _delay_text(summary: Figures) -> str:
    """Give the remark on repairs that are still on their way, with a space before it. It is empty without a delay."""
    mean_delay = summary.get("reporting_delay", {}).get("mean", {})
    days = round(mean_delay.get("q50", 0))
    if not days:
        return ""
    return f" That leaves out those still on their way, which take {counted(days, 'day')} on average."


def _first_named(parts: Sequence[str]) -> str:
    """Name the first few parts, and count the others."""
    names = ", ".join(name[:LONGEST_NAME] for name in parts[:MOST_NAMED])
    return f"{names} and {len(parts) - MOST_NAMED:,} more" if len(parts) > MOST_NAMED else names

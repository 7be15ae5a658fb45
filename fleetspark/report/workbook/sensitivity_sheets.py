"""The sheets of what the order hangs on: the order and its cost at both ends of each assumption's range."""

import re
from collections.abc import Iterator
from typing import Any

from fleetspark.report.excel.sheets import Cell, Column, Kind, Row, Sheet, in_use
from fleetspark.report.sections.order.sensitivity_text import ENDS, assumptions_tried, hangs_on
from fleetspark.report.workbook.answer_lines import line
from fleetspark.report.workbook.published import Published
from fleetspark.stages.summary_types import Figures

COLUMNS = (
    Column("title", "Assumption", Kind.PROSE, widest=30),
    Column("order_swing", "Moves the order by", Kind.COUNT),
    Column("cost_swing", "Moves the expected cost by", Kind.MONEY),
    Column("planned", "As planned", Kind.PROSE, widest=26),
    Column("end", "End of its range"),
    Column("words", "If it is", Kind.PROSE, widest=30),
    Column("order", "The order would be", Kind.COUNT),
    Column("change", "Against today's order", Kind.CHANGE),
    Column("expected_cost", "Expected cost of that order", Kind.MONEY),
    Column("loss_if_kept", "Loss with today's order", Kind.MONEY),
    Column("enough_if_kept", "Chance that today's order is enough", Kind.SHARE),
)
METHOD = (
    "Each assumption is moved alone, while the others stay as planned. The ranges are judgements, not intervals, and "
    "the figures are close estimates."
)
LOSS = "The loss is what today's order would cost more than the one that suits that value."
# A number as the summary's words write it, such as -1,200.50.
NUMBER = re.compile(r"-?\d[\d,]*(\.\d+)?")


def headlines(run: Published) -> Iterator[Row]:
    """Give the first sheet the largest swing of the order, if any assumption was tried."""
    assumptions = assumptions_tried(run.summary)
    if assumptions:
        largest_swing = max(assumption["order_swing"] for assumption in assumptions)
        yield line("The order can move by", largest_swing, hangs_on(run.summary))


def sensitivity(run: Published) -> Iterator[Sheet]:
    """Make the sheet of the whole order, and in a run of several parts that of those which were worked out."""
    if not run.summary.get("sensitivity"):
        return
    yield _of_whole_order(run.summary)
    if run.has_several_parts:
        yield from _by_part(run)


def _of_whole_order(summary: Figures) -> Sheet:
    rows = list(_rows(summary))
    notes = [hangs_on(summary), METHOD] if rows else []
    if any(row["loss_if_kept"] is not None for row in rows):
        notes.append(LOSS)
    notes += summary["sensitivity"]["notes"]
    holds = "How the order and its cost move with each assumption, the one that matters most first."
    return Sheet("What the order hangs on", holds, in_use(COLUMNS, rows) or COLUMNS, rows, notes)


def _by_part(run: Published) -> Iterator[Sheet]:
    rows = []
    for name, part in run.parts.items():
        rows += [row | {"part": name} for row in _rows(part)]
    if rows:
        columns = [Column("part", "Part"), *in_use(COLUMNS, rows)]
        notes = [METHOD, *run.summary["sensitivity"]["notes"]]
        yield Sheet("What each part hangs on", "The same for single parts.", columns, rows, notes)


def _rows(figures: Figures) -> Iterator[dict[str, Any]]:
    """Yield a row for each end of each assumption that was tried, for the whole order or for a part."""
    for assumption in assumptions_tried(figures):
        for end in ENDS:
            at_end = assumption[end]
            yield {
                **assumption,
                **at_end,
                "planned": _value(assumption["planned"]),
                "words": _value(at_end["words"]),
                "end": end,
                "change": at_end["order"] - figures["stock"]["order"],
            }


def _value(words: str) -> Cell | str:
    """Give a cost as the number that it is. Other values are phrases, such as "10% less"."""
    if NUMBER.fullmatch(words):
        return Cell(float(words.replace(",", "")), Kind.PRICE)
    return words

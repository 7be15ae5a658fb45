"""The workbook of a comparison. A forecast's workbook has its first sheet too."""

from collections.abc import Iterator, Sequence
from typing import Any

from fleetspark.report.comparison import text
from fleetspark.report.excel.sheets import Column, Kind, Row, Sheet, Total
from fleetspark.report.excel.writer import workbook_bytes
from fleetspark.stages.summary_types import Figures

STEP_COLUMNS = (
    Column("title", "Step"),
    Column("change", "Change", Kind.CHANGE),
    Column("stock", "Stock", Kind.COUNT),
    Column("noise", "Within the noise"),
    Column("words", "Why", Kind.PROSE),
)


def render(summary: Figures) -> bytes:
    """Make the workbook, from a comparison's summary."""
    return workbook_bytes([steps_sheet(summary, "Why the stock moved, step by step."), *_by_part(summary)])


def steps_sheet(summary: Figures, holds: str, further_notes: Sequence[str] = ()) -> Sheet:
    """Make the sheet of the steps from one stock to the other. `holds` describes it in a list of sheets."""
    before = Total(title="Before", stock=summary["before"], words=text.run_sentence(summary["old"]))
    after = Total(
        title="After", change=summary["change"], stock=summary["after"], words=text.run_sentence(summary["new"])
    )
    rows: list[Row] = [before, *map(_step_row, summary["steps"]), after]
    notes = [
        text.order_text(summary),
        text.noise_text(summary),
        text.reserve_text(summary),
        *summary["notes"],
        *further_notes,
    ]
    return Sheet("What changed", holds, STEP_COLUMNS, rows, [note for note in notes if note])


def _step_row(step: Figures) -> dict[str, Any]:
    row = {"title": step["title"], "stock": step["stock"], "words": step["words"]}
    if text.has_own_change(step):
        row["change"] = step["change"]
        row["noise"] = "yes" if step["within_noise"] else "no"
    return row


def _by_part(summary: Figures) -> Iterator[Sheet]:
    """Make the sheet of each part's steps, if there are several parts."""
    parts = text.moved_most(summary)
    if not parts:
        return
    columns = [
        Column("part", "Part"),
        Column("before", "Before", Kind.COUNT),
        *(Column(_key_of(step), step["title"], Kind.CHANGE) for step in text.steps_with_own_change(summary)),
        Column("after", "After", Kind.COUNT),
        Column("change", "Change", Kind.CHANGE),
        Column("noise", "Noise of sampling, up to", Kind.MEAN),
    ]
    rows = []
    for name, way in parts.items():
        changes = {_key_of(step): step["change"] for step in way["steps"]}
        rows.append({"part": name, **way, **changes})
    yield Sheet("By part", "The same steps for each part, the largest move first.", columns, rows)


def _key_of(step: Figures) -> str:
    """Give the key of a step's column, which cannot be mistaken for a key of a way."""
    return f"by {step['cause']}"

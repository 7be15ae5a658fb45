"""Keeping a workbook quick to write and to open. A sheet that is cut says what was left out, and where to find it."""

from collections.abc import Sequence
from dataclasses import replace

from fleetspark.report.workbook.sheets import RowsByPart, Sheet
from fleetspark.stages.monthly_figures import EXCEL_ROWS

# The last rows of a sheet, which are kept for the headers and the notes.
SPARE_ROWS = 20
# Sheets by part are whole while the workbook stays within so many cells. It holds 500 parts over three years, and
# takes under a second to write.
MOST_CELLS = 240_000
# What is kept of a sheet that cannot be whole. A judgement: some dozens of parts, in a seventh of a second.
CELLS_OF_A_CUT_SHEET = 40_000


def bounded(sheets: Sequence[Sheet], in_full: bool = False) -> list[Sheet]:
    """Cut the sheets by part that there is no room for, the largest first. `in_full`, only Excel's limit cuts any."""
    long_sheets = [sheet for sheet in sheets if isinstance(sheet.rows, RowsByPart)]
    room = MOST_CELLS - sum(sheet.n_cells for sheet in sheets if not isinstance(sheet.rows, RowsByPart))
    most_rows = {}
    for sheet in sorted(long_sheets, key=lambda sheet: sheet.n_cells):
        if not in_full and sheet.n_cells > max(room, CELLS_OF_A_CUT_SHEET):
            most_rows[sheet.name] = CELLS_OF_A_CUT_SHEET // len(sheet.columns)
        room -= min(sheet.n_rows, most_rows.get(sheet.name, EXCEL_ROWS)) * len(sheet.columns)
    return [_within(sheet, most_rows.get(sheet.name)) for sheet in sheets]


def _within(sheet: Sheet, most_rows: int | None) -> Sheet:
    """Cut a sheet to so many rows, or else to Excel's limit."""
    limit = most_rows or EXCEL_ROWS - SPARE_ROWS
    reason = "To keep this file small" if most_rows else f"Since a sheet in Excel ends at {EXCEL_ROWS:,} rows"
    if sheet.n_rows <= limit:
        return sheet
    if not isinstance(sheet.rows, RowsByPart):
        left_out = f"{reason}, the last {sheet.n_rows - limit:,} rows are left out. The run's summary has them."
        return replace(sheet, rows=sheet.rows[:limit], left_out=left_out)

    kept, n_rows = {}, 0
    for part, count in sheet.rows.counts.items():
        if n_rows + count > limit:
            break
        kept[part] = count
        n_rows += count
    n_parts = len(sheet.rows.counts)
    sentences = [
        f"{reason}, this sheet has the {len(kept):,} of {n_parts:,} parts with most at stake, and "
        f"{sheet.n_rows - n_rows:,} rows are left out. All totals still count every part.",
        sheet.rows.elsewhere,
    ]
    if most_rows:
        sentences.append("For a workbook with all rows that Excel can hold, ask for a plan with --full-workbook.")
    return replace(sheet, rows=replace(sheet.rows, counts=kept), left_out=" ".join(sentences))

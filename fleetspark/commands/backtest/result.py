"""A backtest's summary as a `Result`, with its words for the terminal."""

import textwrap
from typing import Any

import pandas as pd

from fleetspark.report.backtest.plots import BacktestPlots
from fleetspark.report.backtest.text import compared, compared_words, late_lines, rare_parts_text
from fleetspark.report.shared.terminal import place_lines, warning_lines
from fleetspark.result import Result
from fleetspark.run_warnings.titles import titles_text
from fleetspark.stages.summary_types import Summary
from fleetspark.stages.wording.share_words import chance
from fleetspark.storage.location import Location

# In characters, as the other lines of a summary.
LINE_WIDTH = 100


def backtest_result(summary: Summary, out: Location, places: dict[str, Any]) -> Result:
    """Give the result of a new or a stored backtest. `places` are the labelled paths that its last lines name."""
    return Result(summary, _as_text(summary, places), str(out), BacktestPlots(summary))


def _as_text(summary: Summary, places: dict[str, Any]) -> str:
    snapshots = summary["snapshots"]
    has_odometers = any(snapshot["mileage"]["readings"] for snapshot in snapshots)
    table = pd.DataFrame(_row(snapshot, has_odometers) for snapshot in snapshots)
    what = compared_words(snapshots).capitalize()
    n_inside = sum(snapshot["covered_90"] for snapshot in snapshots)
    lines = [
        f"{what} until {summary['horizon']}, forecast from what was known at each date:\n",
        table.to_string(index=False),
        f"\nThe 90% interval held the actual count in {n_inside} of {len(snapshots)}.",
        *late_lines(snapshots),
    ]
    for snapshot in snapshots:
        if "rare_parts" in snapshot:
            lines.append(f"As of {snapshot['as_of']}: {rare_parts_text(snapshot['rare_parts'])}")
    for snapshot in snapshots:
        if snapshot["warnings"]:
            titles = titles_text(snapshot["warnings"])
            lines.append(textwrap.fill(f"Warnings as of {snapshot['as_of']}: {titles}.", LINE_WIDTH))
    return "\n".join([*lines, *warning_lines(summary), *place_lines(places)])


def _row(snapshot: Summary, has_odometers: bool) -> dict[str, str]:
    """Write one date's row of the table, by the columns' headers."""
    forecast = compared(snapshot)
    row = {
        "as of": snapshot["as_of"],
        "forecast": f"{forecast['q50']:,.0f}",
        "90% interval": f"{forecast['q05']:,.0f} to {forecast['q95']:,.0f}",
        "actual": f"{snapshot['actual']:,}",
        "inside": "yes" if snapshot["covered_90"] else "no",
        "error score": f"{snapshot['crps']:,.1f}",
    }
    if has_odometers:
        share_inside = snapshot["mileage"]["covered_90"]
        row["odometers inside"] = "-" if share_inside is None else chance(share_inside)
    return row

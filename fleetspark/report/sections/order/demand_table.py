"""The terminal's table of the demand and the stock of each part or segment."""

from collections.abc import Callable
from typing import Literal

from fleetspark.report.shared.terminal import LONGEST_NAME, aligned
from fleetspark.report.shared.wording import range_text
from fleetspark.stages.summary_types import Figures
from fleetspark.stages.wording.factor_words import number

# The rows that leave room on one screen for the rest of the summary.
MOST_ROWS = 12

Breakdown = Literal["parts", "segments"]


def demand_table(summary: Figures, breakdown: Breakdown) -> list[str]:
    """List the parts or the segments with the largest demand. A lone one would only repeat the total."""
    groups = {name: figures for name, figures in summary.get(breakdown, {}).items() if "stock" in figures}
    if len(groups) <= 1:
        return []
    columns = _columns(summary, breakdown, list(groups.values()))
    names = sorted(groups, key=lambda name: -groups[name]["future_failures"]["mean"])

    rows = [[breakdown.removesuffix("s"), *columns]]
    for name in names[:MOST_ROWS]:
        cells = [write_cell(groups[name]) for write_cell in columns.values()]
        rows.append([name[:LONGEST_NAME], *cells])
    lines = ["", *aligned(rows)]
    if len(names) > MOST_ROWS:
        lines.append(f"  and {len(names) - MOST_ROWS} more")
    return lines


def rate_text(segment: Figures) -> str:
    """Write a segment's mean demand for each vehicle. One without vehicles has none."""
    rate = segment.get("future_per_vehicle")
    return number(rate["mean"], digits=3) if rate else "-"


def _columns(summary: Figures, breakdown: Breakdown, groups: list[Figures]) -> dict[str, Callable[[Figures], str]]:
    """Choose the columns beside the name: for each header, the function that writes the cell of a part or segment."""
    columns: dict[str, Callable[[Figures], str]] = {}
    shows_need = "retention" in summary or (breakdown == "segments" and "need" in summary)
    if shows_need:
        columns["whole fleet"] = _fleet_demand
        columns["your demand (90% interval)"] = _your_demand
    else:
        columns["demand (90% interval)"] = _fleet_demand
    columns["stock"] = lambda group: f"{group['stock']['quantity']:,}"
    if breakdown == "parts" and summary["stock"].get("on_hand"):
        columns["order"] = lambda part: f"{part['stock']['order']:,}"
    if breakdown == "segments" and all("future_per_vehicle" in segment for segment in groups):
        columns["per vehicle"] = rate_text
    return columns


def _fleet_demand(group: Figures) -> str:
    return range_text(group["future_failures"])


def _your_demand(group: Figures) -> str:
    return range_text(group.get("need", group["future_failures"]))

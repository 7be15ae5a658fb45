"""The page of a backtest."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fleetspark.report.backtest import text
from fleetspark.report.backtest.plots import BacktestPlots
from fleetspark.report.sections.fleet.mileage_charts import fleet_mileage, years_to_forecast
from fleetspark.report.sections.lifetime.life_charts import failed_by_mileage
from fleetspark.report.sections.lifetime.repair_charts import mean_failures
from fleetspark.report.sections.order.total_charts import failure_ratio
from fleetspark.report.shared.charts import Chart
from fleetspark.report.shared.pages import fill
from fleetspark.report.shared.wording import words_for
from fleetspark.stages.backtest.counts import Count
from fleetspark.stages.backtest.outcome import Outcome
from fleetspark.stages.summary_types import Figures
from fleetspark.storage.figures.findings import Findings

# These keep the page small. So many snapshots get pictures, and a table lists so many parts or segments.
MOST_SECTIONS = 8
MOST_ROWS = 100


@dataclass(frozen=True)
class SnapshotSection:
    """The pictures of one of a backtest's forecasts against what came."""

    snapshot: Figures
    part: str | None  # the one that the last two charts are for, if there are several
    counts_failures: bool  # whether `failed_chart` shows the failures of a part that is repaired, and no share
    has_actual_lives: bool  # whether it shows what came too
    mileage_chart: Chart
    years_chart: Chart
    failed_chart: Chart
    ratio_chart: Chart


def render(summary: Figures, rows: list[dict[str, Any]]) -> bytes:
    """Make the page. Each of `rows` has a snapshot's `findings`, its `outcome`, and one part's `name` and `count`."""
    snapshots = summary["snapshots"]
    unit = summary["unit"]
    evenly_spread = np.linspace(0, len(rows) - 1, MOST_SECTIONS).round().astype(int)
    return fill(
        "backtest/page.html",
        summary=summary,
        backtest_text=text,
        unit_words=words_for(unit),
        has_readings=any(snapshot["mileage"]["readings"] for snapshot in snapshots),
        overview=BacktestPlots(summary).chart(name=None, part=None),
        overview_caption=BacktestPlots.caption,
        sections=[_section(snapshots[index], unit, **rows[index]) for index in np.unique(evenly_spread)],
        most_rows=MOST_ROWS,
        largest_errors_first=_largest_errors_first,
    )


def _largest_errors_first(groups: dict[str, Figures]) -> list[str]:
    """Rank the names of some parts or segments by their error scores."""
    return sorted(groups, key=lambda name: groups[name]["crps"], reverse=True)


def _section(
    snapshot: Figures, unit: str, findings: Findings, outcome: Outcome, name: str, count: Count
) -> SnapshotSection:
    """Draw a snapshot's fleet, and its part of that `name`, whose forecast and outcome are in `count`."""
    part = findings.parts[name]
    figures = snapshot["parts"][name] if "parts" in snapshot else snapshot
    # Only where every replacement is on record do the later records show the lives that came.
    actual_lives = outcome.lifetime if figures["compared"] == "replacements" else None
    # The past is counted as the forecast is: claims in repairs, and all else in parts where those are known.
    n_observed = part.failures_observed
    if figures["compared"] != "claims" and part.parts_observed is not None:
        n_observed = part.parts_observed

    actual_odometers = outcome.odometers.shares(np.array(findings.mileage.edges))
    draw_failed = mean_failures if part.curves.counts_failures else failed_by_mileage
    n_vehicles = part.vehicles_with_part or snapshot["vehicles"]
    return SnapshotSection(
        snapshot=snapshot,
        part=name if len(findings.parts) > 1 else None,
        counts_failures=part.curves.counts_failures,
        has_actual_lives=bool(actual_lives and actual_lives["mileage"]),
        mileage_chart=fleet_mileage(findings.mileage, unit, actual_odometers),
        years_chart=years_to_forecast(findings.mileage),
        failed_chart=draw_failed(part.curves, unit, actual_lives),
        ratio_chart=failure_ratio(n_observed + count.draws, n_vehicles, actual=n_observed + count.actual),
    )

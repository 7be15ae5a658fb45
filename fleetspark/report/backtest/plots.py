"""The chart that `Result.plot` offers for a backtest."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from fleetspark.report.backtest.text import compared, scored_groups
from fleetspark.report.shared.plots import chosen_part, chosen_plot
from fleetspark.stages.summary_types import Figures

if TYPE_CHECKING:
    from fleetspark.report.shared.charts import Chart


@dataclass(frozen=True)
class BacktestPlots:
    """What the chart of a backtest is made from."""

    summary: Figures
    caption: ClassVar[str] = (
        "Each bar is the 90% interval of one forecast, and nine dots in ten should lie on their bars. A later forecast "
        "covers less time, so it is lower."
    )

    def chart(self, name: str | None, part: str | None) -> Chart:
        """Give the chart of the forecasts against what came: of all parts together, or of one."""
        from fleetspark.report.backtest.charts import intervals_against_actual

        chosen_plot(name, ["demand"])
        as_of_dates = []
        forecasts = []
        actual = []
        for snapshot in self.summary["snapshots"]:
            scored = snapshot if part is None else scored_groups(snapshot, "parts").get(part)
            if scored:  # an early snapshot may not have had the part yet
                as_of_dates.append(snapshot["as_of"])
                forecasts.append(compared(snapshot, scored))
                actual.append(scored["actual"])
        if not forecasts:
            latest_parts = scored_groups(self.summary["snapshots"][-1], "parts")
            chosen_part(list(latest_parts), part)  # which refuses the part, and names those that there are
        return intervals_against_actual(as_of_dates, forecasts, actual)

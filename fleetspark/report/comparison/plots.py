"""The chart that `Result.plot` offers for a comparison."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from fleetspark.report.shared.plots import chosen_part, chosen_plot
from fleetspark.stages.summary_types import Figures

if TYPE_CHECKING:
    from fleetspark.report.shared.charts import Chart


@dataclass(frozen=True)
class ComparisonPlots:
    """What the chart of a comparison is made from."""

    summary: Figures
    caption: ClassVar[str] = (
        "From the earlier stock at the top to the later one at the bottom, each bar is what one cause added or took."
    )

    def chart(self, name: str | None, part: str | None) -> Chart:
        """Give the waterfall of the whole stock, or of one part's."""
        from fleetspark.report.comparison.waterfall import waterfall

        chosen_plot(name, ["waterfall"])
        if part is None:
            return waterfall(self.summary)
        parts = self.summary.get("parts", {})
        return waterfall(parts[chosen_part(list(parts), part)])

"""The page of a comparison."""

from dataclasses import dataclass

from fleetspark.report.comparison import text
from fleetspark.report.comparison.waterfall import waterfall
from fleetspark.report.shared.pages import fill
from fleetspark.stages.summary_types import Figures

# It keeps the page small for any catalogue. The workbook has all parts.
MOST_PARTS = 200


@dataclass(frozen=True)
class PartRow:
    """A part in the page's table."""

    name: str
    way: Figures

    def step_for(self, cause: str) -> Figures | None:
        """Give the part's step for a cause, if it has one."""
        return next((step for step in self.way["steps"] if step["cause"] == cause), None)


def render(summary: Figures) -> bytes:
    """Make the page, from a comparison's summary."""
    parts = [PartRow(name, way) for name, way in text.moved_most(summary).items()]
    return fill(
        "comparison/page.html",
        summary=summary,
        comparison_text=text,
        chart=waterfall(summary),
        parts=parts[:MOST_PARTS],
        n_parts=len(parts),
    )

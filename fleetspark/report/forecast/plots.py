"""The charts that `Result.plot` offers for a forecast or a plan. named_charts.py finds them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

from fleetspark.settings.loading import resolve
from fleetspark.settings.schema import Settings
from fleetspark.stages.summary_types import Figures
from fleetspark.storage.figures.findings import Findings

if TYPE_CHECKING:
    from fleetspark.report.shared.charts import Chart


@dataclass(frozen=True)
class ForecastPlots:
    """What the charts of a forecast or a plan are made from."""

    summary: Figures
    findings: Findings | None  # format 1 has none
    settings: Mapping[str, Any]  # as they are stored
    caption: ClassVar[str] = (
        "The blue line is the mean demand; nine months in ten should fall within its band. Any dots are the records, "
        "which may hold only claims."
    )

    def chart(self, name: str | None, part: str | None) -> Chart:
        """Give the chart of that name, or without a name that of the demand."""
        from fleetspark.report.forecast.named_charts import NamedCharts, chart_from_table

        name = name or "demand"
        if not self.findings:
            return chart_from_table(self.summary, name)
        return NamedCharts(self.summary, self.findings, lambda: self._resolved_settings).chart(name, part)

    @cached_property
    def _resolved_settings(self) -> Settings:
        """The settings, checked again. That is slow for a catalogue, so it is done once and only if it is needed."""
        return resolve(self.settings)

"""The whole summary of a forecast or a plan, and what its report needs of the draws, from one walk over the parts."""

from dataclasses import dataclass, field

from fleetspark.settings.schema import Settings
from fleetspark.stages.orders.order import Order
from fleetspark.stages.sensitivity.figures import add_sensitivity
from fleetspark.stages.summary.catalogue_verdict import is_catalogue
from fleetspark.stages.summary.monthly_figures import MonthlyFigures
from fleetspark.stages.summary.stage import forecast_summary
from fleetspark.stages.summary_types import Summary
from fleetspark.storage.figures.findings import Findings
from fleetspark.storage.figures.mileage_record import Mileage


@dataclass(frozen=True)
class ForReport:
    """What is noted of each part while the summary has its draws, so that the report need not read them again."""

    monthly: MonthlyFigures
    n_reserve_rows: dict[str, int] = field(default_factory=dict)  # of each part that has a reserve

    def add(self, order: Order, figures: Summary) -> None:
        """Note one part, given its entry in the summary."""
        self.monthly.add(order, figures)
        if reserve := order.part.reserve:
            self.n_reserve_rows[order.name] = len(reserve.cell_claims)


def summarise(mileage: Mileage, findings: Findings, settings: Settings) -> tuple[Summary, ForReport]:
    """Make the summary, with its `sensitivity` and a catalogue's total `by_month`, and what the report needs beside."""
    for_report = ForReport(MonthlyFigures(findings.months, settings.full_workbook))
    summary = forecast_summary(mileage, findings, settings, visit=for_report.add)
    add_sensitivity(summary, findings, settings, mileage.as_of)
    if is_catalogue(summary):
        summary["by_month"] = for_report.monthly.total(with_need="retention" in summary)
    return summary, for_report

"""Finding a forecast's chart by the name and the part that `Result.plot` was given."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from fleetspark.engines.stored_tables import read_table
from fleetspark.errors import InputError
from fleetspark.report.forecast.part_section import PartSection
from fleetspark.report.sections.fleet.delay_chart import share_on_record
from fleetspark.report.sections.fleet.mileage_charts import fleet_mileage
from fleetspark.report.sections.order.demand_charts import Beside, demand_band, demand_by_month
from fleetspark.report.sections.order.months import month_edges
from fleetspark.report.sections.order.sensitivity_chart import required_tornado
from fleetspark.report.sections.order.total_charts import total_demand
from fleetspark.report.sections.warranty.reserve_chart import reserve_by_quarter
from fleetspark.report.sections.warranty.reserve_text import has_claims
from fleetspark.report.shared.charts import Chart
from fleetspark.report.shared.plots import chosen_part, chosen_plot
from fleetspark.settings.schema import Settings
from fleetspark.stages.orders.order import Order
from fleetspark.stages.summary_types import Figures
from fleetspark.storage.figures.findings import Findings
from stan_free_models.arrays import Array

# The charts that need only the draws of the demand, and so can be drawn of a sum of parts.
CHARTS_OF_DEMAND = ("demand", "total")


@dataclass(frozen=True)
class NamedCharts:
    """The charts of a forecast or a plan that has its findings."""

    summary: Figures
    findings: Findings
    get_settings: Callable[[], Settings]

    def chart(self, name: str, part: str | None) -> Chart:
        """Give a chart of the whole fleet, of the sum of the parts, or of one part."""
        has_several_parts = len(self.findings.parts) > 1
        of_fleet = self._charts_of_fleet()
        if name in of_fleet:
            if name == "reserve" and part is not None and has_several_parts:
                raise InputError('The plot "reserve" is of all parts. Leave out part, or plan with only_parts.')
            return of_fleet[name]
        if part is None and name == "sensitivity":
            return required_tornado(self.summary)
        if part is None and has_several_parts and name in CHARTS_OF_DEMAND:
            return self._chart_of_sum(name)

        if str(part) in self.findings.failed:
            raise InputError(f'The fit of "{part}" failed ({self.findings.failed[str(part)]}), so it has no plots.')
        section = PartSection(self._order(chosen_part(list(self.findings.parts), part)), self.summary, self.findings)
        # These take some work, or may be refused, so only the one that is asked for is made.
        on_request: dict[str, Callable[[], Chart]] = {
            "demand": lambda: section.demand_chart,
            "total": lambda: total_demand(section.order.needed.total, section.figures["stock"]["quantity"]),
            "cost": lambda: section.stock.cost_chart,
            "run_out": lambda: section.stock.run_out_chart,
            "sensitivity": lambda: required_tornado(section.figures),
        }
        if name in on_request:
            return on_request[name]()
        of_fit = _charts_of_fit(section)
        return of_fit[chosen_plot(name, [*on_request, *of_fit, *of_fleet])]

    def _charts_of_fleet(self) -> dict[str, Chart]:
        """Give the charts that are the same whichever part is named."""
        charts = {"mileage": fleet_mileage(self.findings.mileage, self.summary["unit"])}
        if "reporting_delay" in self.summary:
            charts["reporting_delay"] = share_on_record(self.summary["reporting_delay"])
        if has_claims(self.summary):
            charts["reserve"] = reserve_by_quarter(self.summary["warranty"])
        return charts

    def _chart_of_sum(self, name: str) -> Chart:
        """Draw the sum of the parts' demand. A catalogue's summary has it by month; else the parts are read in turn."""
        edges = month_edges(self.summary, self.findings.months)
        has_retention = "retention" in self.summary
        by_month = self.summary.get("by_month")
        if name == "demand" and by_month:
            prefix = "need_" if has_retention else ""
            return demand_band(
                edges,
                low=np.array(by_month[f"{prefix}q05"]),
                mean=np.array(by_month[f"{prefix}mean"]),
                high=np.array(by_month[f"{prefix}q95"]),
                beside=Beside(fleet=np.array(by_month["mean"]) if has_retention else None),
            )

        # Both become arrays of floats, of shape (draw, month). A part's own small integers could overflow.
        fleet_demand: Any = 0.0
        your_demand: Any = 0.0
        for part in self.findings.parts:
            order = self._order(part)
            fleet_demand += order.part.monthly
            your_demand += order.coming if has_retention else order.part.monthly
        beside = Beside(fleet=fleet_demand.mean(axis=0) if has_retention else None)
        return _chart_of_demand(name, edges, your_demand, beside)

    def _order(self, part: str) -> Order:
        as_of = date.fromisoformat(self.summary["as_of"])
        return Order(part, self.findings.parts[part], self.get_settings().for_part(part), as_of)


def chart_from_table(summary: Figures, name: str) -> Chart:
    """Draw the demand of a snapshot of format 1, which has no findings, from its table `demand`."""
    if name not in CHARTS_OF_DEMAND:
        raise InputError(f'This old snapshot has only the plots "demand" and "total". Its plan has "{name}" too.')
    monthly = read_table(summary, "demand").pivot(index="draw", columns="month", values="failures")
    edges = month_edges(summary, [str(month) for month in monthly.columns])
    return _chart_of_demand(name, edges, monthly.to_numpy(), Beside())


def _chart_of_demand(name: str, edges: Array, monthly: Array, beside: Beside) -> Chart:
    """Draw "demand" or "total" from draws of shape (draw, month)."""
    if name == "demand":
        return demand_by_month(edges, monthly, beside)
    return total_demand(monthly.sum(axis=1))


def _charts_of_fit(section: PartSection) -> dict[str, Chart]:
    """Give the charts of what was fitted to a part's records, by name."""
    charts = {"weibull": section.weibull_chart, "kaplan_meier": section.failed_chart}
    charts |= {name: effect.chart for name, effect in section.effects.items()}
    if section.factors:
        charts["factors"] = section.factors.chart
    return charts | section.need_charts | section.cause_charts

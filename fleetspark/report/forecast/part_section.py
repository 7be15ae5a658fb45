"""All that the report shows of one part: the values of forecast/part.html, and the charts of `Result.plot`."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fleetspark.report.controls.plan_command import full_fit_option
from fleetspark.report.forecast.frame import MOST_SEGMENTS
from fleetspark.report.sections.lifetime import life_charts, repair_charts
from fleetspark.report.sections.lifetime.cause_charts import cause_charts
from fleetspark.report.sections.lifetime.effect_charts import EffectFigure
from fleetspark.report.sections.lifetime.factor_section import FactorSection, factors_by_cause
from fleetspark.report.sections.order.demand_charts import Beside, demand_by_month
from fleetspark.report.sections.order.months import month_edges
from fleetspark.report.sections.order.need_charts import need_charts
from fleetspark.report.sections.order.stock_section import StockSection
from fleetspark.report.sections.order.total_charts import failure_ratio
from fleetspark.report.shared.charts import Chart
from fleetspark.report.shared.figures import Spread
from fleetspark.stages.orders.order import Order
from fleetspark.stages.summary_types import Figures
from fleetspark.storage.figures.findings import Findings
from stan_free_models.arrays import Array

# The rows of the table of vehicles. vehicles_at_risk.csv has more.
MOST_AT_RISK = 15


class LifeBar(NamedTuple):
    """Where a segment's ratio of lives lies, in percent along a log scale from half to double."""

    low: float
    median: float
    high: float

    @classmethod
    def of(cls, ratio: Spread) -> "LifeBar":
        """Place a ratio's median and 90% interval. What lies beyond the scale is put at its end."""
        doublings = np.log([ratio["q05"], ratio["q50"], ratio["q95"]]) / np.log(2)
        percentages = np.clip(50 + 50 * doublings, 0, 100)
        return cls(*percentages.round(1).tolist())


@dataclass(frozen=True)
class SegmentRow:
    """A segment in a part's table."""

    name: str
    figures: Figures  # its entry in the part's summary

    @property
    def fails_sooner(self) -> bool:
        """Whether the part clearly fails sooner here than in the whole fleet."""
        return bool(self.figures.get("fails_sooner"))

    @property
    def bar(self) -> LifeBar:
        """The bar of its life against the fleet's, where the fit gave each segment a life of its own."""
        return LifeBar.of(self.figures["life_ratio"])


@dataclass(frozen=True)
class PartSection:
    """One part of a forecast or a plan. Each of its charts and tables is worked out when it is asked for."""

    order: Order
    summary: Figures  # of the whole run
    findings: Findings  # likewise

    @property
    def name(self) -> str:
        return self.order.name

    @property
    def figures(self) -> Figures:
        """The part's entry in the summary, which is the summary itself if the records name no parts."""
        return self.summary["parts"][self.name] if self.summary.get("parts") else self.summary

    @property
    def full_fit_option(self) -> str:
        """What to add to the forecast's command, so that this part gets the full fit."""
        return full_fit_option(self.name)

    @property
    def demand_chart(self) -> Chart:
        """The demand by month: what comes to you if there is a retention, and else the whole fleet's."""
        monthly = self.order.coming if self.order.retention else self.order.part.monthly
        return demand_by_month(self._edges, monthly, self._beside_demand)

    @property
    def demand_caption(self) -> str:
        return self._beside_demand.caption

    @cached_property
    def need_charts(self) -> dict[str, Chart]:
        """Those of the charts "retention" and "part_sales" that the part has."""
        return need_charts(self.order, self._edges)

    @cached_property
    def stock(self) -> StockSection:
        return StockSection(self.order, self.figures["stock"], self._edges)

    @cached_property
    def factors(self) -> FactorSection | None:
        """The section on the factors, if any were tried."""
        return FactorSection.of(self.figures["factors"]) if "factors" in self.figures else None

    @cached_property
    def effects(self) -> dict[str, EffectFigure]:
        """The figure of each effect that was found, by its name."""
        review = self.order.part.review
        effects = review.effects if review else {}
        return {name: EffectFigure.of(name, effect) for name, effect in effects.items() if effect.words}

    @property
    def lives_have_effects(self) -> bool:
        """Whether the B10 life and the fitted curves allow for the effects. In older snapshots they are wear alone."""
        return self.order.part.b10_draws is not None

    @property
    def weibull_chart(self) -> Chart:
        """The fit over the records, on the scales that make one Weibull a line."""
        curves = self.order.part.curves
        draw = repair_charts.duane_plot if curves.counts_failures else life_charts.weibull_plot
        return draw(curves, self.summary["unit"])

    @property
    def failed_chart(self) -> Chart:
        """The fit over the records, along a plain axis of mileage."""
        curves = self.order.part.curves
        draw = repair_charts.mean_failures if curves.counts_failures else life_charts.failed_by_mileage
        return draw(curves, self.summary["unit"])

    @property
    def ratio_chart(self) -> Chart:
        """All failures, past and future, for every 100 vehicles that have the part."""
        n_vehicles = self.figures.get("vehicles_with_part", self.summary["vehicles"] + self.findings.sold)
        return failure_ratio(self.figures["failures_observed"] + self.order.part.repairs, n_vehicles)

    @cached_property
    def cause_charts(self) -> dict[str, Chart]:
        """The charts "causes" and "incidence", if the part has causes."""
        return cause_charts(self.order.part, self._edges, self.summary["unit"])

    @cached_property
    def cause_factors(self) -> dict[str, FactorSection]:
        """The section on the factors of each cause for which any was found."""
        return factors_by_cause(self.figures)

    @cached_property
    def segments(self) -> list[SegmentRow]:
        """The segments that have the part, the shortest life first.

        Of too many, those that fail sooner are kept, and then those with the largest demand.
        """
        rows = [
            SegmentRow(name, figures)
            for name, figures in self.figures.get("segments", {}).items()
            if figures.get("vehicles_with_part") != 0
        ]
        rows.sort(key=lambda row: (not row.fails_sooner, -row.figures["future_failures"]["mean"]))
        return sorted(rows[:MOST_SEGMENTS], key=_median_life_ratio)

    @property
    def has_segment_lives(self) -> bool:
        """Whether the fit gave each segment a life of its own."""
        return bool(self.segments) and "life_ratio" in self.segments[0].figures

    @cached_property
    def vehicles_at_risk(self) -> list[Figures]:
        """The vehicles that are most likely to need the part."""
        vehicles: list[Figures] = [vehicle for vehicle in self.findings.at_risk if vehicle["part"] == self.name]
        return vehicles[:MOST_AT_RISK]

    @cached_property
    def _edges(self) -> Array:
        return month_edges(self.summary, self.findings.months)

    @cached_property
    def _beside_demand(self) -> Beside:
        return Beside.of(self.order)


def _median_life_ratio(segment: SegmentRow) -> float:
    return segment.figures["life_ratio"]["q50"] if "life_ratio" in segment.figures else 0

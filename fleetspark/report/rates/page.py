"""The page of a rates run."""

from dataclasses import dataclass

import pandas as pd

from fleetspark.report.rates import charts, text
from fleetspark.report.rates.plots import RatesPlots
from fleetspark.report.rates.text import Extremes, Records
from fleetspark.report.sections.lifetime.check_text import settled_text
from fleetspark.report.shared.figures import Spread
from fleetspark.report.shared.pages import fill
from fleetspark.stages.summary_types import Figures
from stan_free_models.demand.forecast_scores import spread

# The rows of the table of groups.
MOST_ROWS = 100
# Of the groups, the largest get a chart each. The picture curves.png has more.
MOST_CHARTS = 8


@dataclass(frozen=True)
class GroupRow:
    """A group in the page's table."""

    name: str
    mean: float  # over the ages
    extremes: Extremes


def render(summary: Figures, tables: dict[str, pd.DataFrame], records: Records) -> bytes:
    """Make the page, from the run's `tables` by name."""
    measure = records.measure
    rows = records.rows
    curves = measure.shown(tables["curves"].query("level != 'unit'"))
    typical = text.typical_curve(curves)
    by_group = charts.curves_by_group(curves)

    group_rows = [GroupRow(name, curve["mean"].mean(), Extremes.of(curve)) for name, curve in by_group.items()]
    group_rows.sort(key=lambda group: -group.mean)
    group_charts = {
        name: charts.group_curve(by_group[name], typical, rows[rows["group"] == name], measure)
        for name in charts.largest_groups(rows, MOST_CHARTS)
    }
    # The table has the closest pair first. With only one pair there is nothing to tell.
    distances = tables["distances"]
    most_alike = distances.iloc[0].to_dict() if len(distances) > 1 else None

    return fill(
        "rates/page.html",
        summary=summary,
        rates_text=text,
        measure=measure,
        typical_extremes=Extremes.of(typical),
        extremes_sentence=text.extremes_text(curves, measure),
        failures_by_year=_failures_by_year(tables.get("demand")),
        overview=charts.group_curves(curves, measure),
        overview_caption=RatesPlots.caption,
        group_charts=group_charts,
        groups=group_rows[:MOST_ROWS],
        most_alike=most_alike,
        check_chart=charts.resemblance(records.values, records.replicas, records.values_name),
        settled_sentence=settled_text(summary["diagnostics"]),
    )


def _failures_by_year(demand: pd.DataFrame | None) -> dict[int, Spread]:
    """Summarise the draws of each coming year, if the run made a forecast."""
    if demand is None:
        return {}
    return {year: spread(draws.to_numpy()) for year, draws in demand.groupby("year")["failures"]}

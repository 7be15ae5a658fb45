"""The charts of what comes to you: retention by age, and the part's sales."""

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes

from fleetspark.report.sections.order.demand_charts import LEAST_TOP
from fleetspark.report.shared.axis_formats import eves_of, in_percent, middles_of, time_axis
from fleetspark.report.shared.charts import BLUE, GREY, INK, ORANGE, PALE, Chart, chart
from fleetspark.stages.orders.order import Order
from fleetspark.stages.stored.observable import Observable, parts_a_repair
from fleetspark.stages.summary_types import Figures
from stan_free_models.arrays import Array
from stan_free_models.lifetime.parts import Part
from stan_free_models.lifetime.sales.fit import SalesFit
from stan_free_models.sampling.random_streams import Stream, generator


def need_charts(order: Order, edges: Array) -> dict[str, Chart]:
    """Give those of the charts "retention" and "part_sales" that a part has. `edges` are those of the months ahead."""
    part = order.part
    charts = {}
    if order.retention:
        charts["retention"] = retention_by_age(order.retention.to_summary())

    part_seed = Part(order.name).seed(order.settings.seed)
    n_months = len(edges) - 1
    future_sales = Observable.of(part, n_months, generator(part_seed, Stream.PART_SALES)).sold
    if part.sales and future_sales is not None:
        charts["part_sales"] = part_sales(part.sales, parts_a_repair(part), edges, future_sales)
    return charts


@chart
def retention_by_age(axes: Axes, retention: Figures) -> None:
    """Draw the summary's `retention`, and the age beyond which it is carried on without records."""
    low = list(retention["q05"].values())
    median = list(retention["shares"].values())
    high = list(retention["q95"].values())
    ages = np.arange(len(median))

    if low != high:
        axes.fill_between(ages, low, high, color=PALE, linewidth=0, label="90% band")
    label = "as given" if retention["from"] == "given" else "median"
    axes.plot(ages, median, color=BLUE, linewidth=2, label=label)
    if retention["oldest_age"] is not None:
        axes.axvline(retention["oldest_age"], linestyle="--", color=ORANGE, label="oldest on record")
    in_percent(axes)
    axes.set(xlabel="age of the vehicle (years)", xlim=(0, ages[-1]), ylim=(0, 1.02))
    axes.set_ylabel("repairs that come to you", labelpad=-1)


@chart
def part_sales(axes: Axes, sales: SalesFit, parts_per_repair: float, edges: Array, future_sales: Array) -> None:
    """Draw each month's sales against the fit, and then the draws of the `future_sales`, of shape (draw, month)."""
    # The fit counts repairs, and the chart parts. The fit's band also spans the months that the table lacks.
    first_month = sales.months[0]
    past_months = np.arange(first_month, sales.months[-1] + 1)
    past_edges = eves_of(np.append(past_months, past_months[-1] + 1))
    low_repairs, _, high_repairs = sales.fitted
    fitted_low = parts_per_repair * np.interp(past_months, sales.months, low_repairs)
    fitted_high = parts_per_repair * np.interp(past_months, sales.months, high_repairs)
    axes.stairs(fitted_high, past_edges, baseline=fitted_low, fill=True, color=GREY, label="fitted")

    observed = parts_per_repair * np.array(sales.observed)
    observed_days = middles_of(past_edges)[np.subtract(sales.months, first_month)]
    axes.plot(observed_days, observed, ".", color=INK, markersize=3.5, label="observed")

    future_edges = dates.date2num(edges)
    low, high = np.quantile(future_sales, [0.05, 0.95], axis=0)
    expected = future_sales.mean(axis=0)
    axes.stairs(high, future_edges, baseline=low, fill=True, color=PALE, label="90% band")
    axes.stairs(expected, future_edges, baseline=None, color=BLUE, linewidth=2, label="expected")

    time_axis(axes)
    top = max(*observed, *fitted_high, *high, *expected, LEAST_TOP)
    axes.set(ylabel="parts sold a month", ylim=(0, 1.05 * top))

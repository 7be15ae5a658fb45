"""The chart of `monitor`: what is on record since a forecast, against that forecast."""

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes

from fleetspark.report.sections.order.months import edges_between
from fleetspark.report.shared.axis_formats import time_axis
from fleetspark.report.shared.charts import BLUE, ORANGE, PALE, chart
from fleetspark.stages.summary_types import Figures
from stan_free_models.arrays import A_DAY, A_MONTH, Array
from stan_free_models.ordering.alarms import Watch


@chart
def running_total(axes: Axes, summary: Figures, source: str, watch: Watch) -> None:
    """Draw a group's count so far against the quantiles of its forecast, which are those of the text."""
    days = _days_watched(summary)
    n_months = len(watch.actual)
    # Both totals start from 0 on the as-of date.
    forecast_totals = np.insert(watch.draws[:, :n_months].cumsum(axis=1), 0, 0, axis=1)
    actual_totals = np.append(0, watch.actual.cumsum())
    low, median, high = np.quantile(forecast_totals, [0.05, 0.5, 0.95], axis=0, method="inverted_cdf")

    axes.fill_between(days, low, high, color=PALE, linewidth=0, label="90% band")
    axes.plot(days, median, color=BLUE, linewidth=2, label="forecast")
    axes.plot(days, actual_totals, "o-", color=ORANGE, markersize=3, label="on record")
    time_axis(axes)
    axes.fmt_ydata = "{:,.0f}".format
    what_is_counted = "parts sold" if source == "part_sales" else summary["compared"]
    axes.set(ylabel=f"{what_is_counted} since the forecast", ylim=(0, None))


def _days_watched(summary: Figures) -> Array:
    """Give the as-of date and the end of each month since, as Matplotlib counts days."""
    first_month = (np.datetime64(summary["as_of"]) + A_DAY).astype("datetime64[M]")
    last_month = np.datetime64(summary["until"]).astype("datetime64[M]")
    months = np.arange(first_month, last_month + A_MONTH, A_MONTH)
    return dates.date2num(edges_between(summary["as_of"], months, summary["until"]))

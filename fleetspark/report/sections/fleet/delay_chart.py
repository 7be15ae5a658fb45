"""The chart of the reporting delay."""

from matplotlib.axes import Axes

from fleetspark.report.shared.axis_formats import in_percent
from fleetspark.report.shared.charts import BLUE, PALE, chart
from fleetspark.stages.summary_types import Figures


@chart
def share_on_record(axes: Axes, delay: Figures) -> None:
    """Draw the summary's `reporting_delay`: the share of the repairs that are on record so many days later."""
    points = delay["on_record"]
    days = [point["days"] for point in points]
    low = [point["q05"] for point in points]
    median = [point["q50"] for point in points]
    high = [point["q95"] for point in points]

    if low != high:
        axes.fill_between(days, low, high, color=PALE, linewidth=0, label="90% band")
    label = "as given" if delay["from"] == "given" else "on record"
    axes.plot(days, median, ".-", color=BLUE, linewidth=2, label=label)
    in_percent(axes)
    axes.set(xlabel="days since the repair", xlim=(0, max(days[-1], 1)), ylim=(0, 1.02))
    axes.set_ylabel("repairs on record", labelpad=-1)

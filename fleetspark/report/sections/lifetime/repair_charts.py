"""The pictures of a part that is repaired. It fails again and again, so they count failures, and show no share."""

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from fleetspark.report.shared.charts import BLUE, INK, ORANGE, PALE, chart
from fleetspark.report.shared.wording import part_wear_label
from fleetspark.stages.summary_types import Figures
from fleetspark.storage.figures.chart_figures import LifetimeCurves

# The axis of failures reaches to at most so many times the last point of the records. A judgement.
HEADROOM = 3
# On log scales it starts at this share of the first point, or without any points at this share of the top.
BELOW_FIRST_POINT = 0.5
BELOW_TOP = 0.001
# A log scale needs a top above 0.
LEAST_TOP = 1e-6


@chart
def mean_failures(axes: Axes, curves: LifetimeCurves, unit: str, actual: Figures | None = None) -> None:
    """Draw the mean cumulative function: as fitted, as on record, and in a backtest as it came."""
    _draw_curves(axes, curves, unit)
    top = _top(curves)
    if actual and actual["mileage"]:
        axes.plot(actual["mileage"], actual["failed"], "--", color=ORANGE, linewidth=1.6, label="actual")
        top = max(top, actual["failed"][-1])
    axes.set(xlim=(0, curves.mileage[-1]), ylim=(0, 1.05 * top))


@chart
def duane_plot(axes: Axes, curves: LifetimeCurves, unit: str) -> None:
    """Draw the mean cumulative function on log scales, where a power law is a line whose slope is its shape."""
    short_numbers = axes.xaxis.get_major_formatter()  # which a log scale would replace
    _draw_curves(axes, curves, unit)
    top = _top(curves)
    bottom = BELOW_FIRST_POINT * curves.seen[0] if curves.seen else BELOW_TOP * top
    axes.set(xscale="log", yscale="log", xlim=(curves.mileage[0], curves.mileage[-1]), ylim=(bottom, 1.5 * top))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set(major_formatter=short_numbers, minor_formatter=ticker.NullFormatter())


def _draw_curves(axes: Axes, curves: LifetimeCurves, unit: str) -> None:
    axes.fill_between(curves.mileage, curves.low, curves.high, color=PALE, linewidth=0)
    axes.plot(curves.mileage, curves.median, color=BLUE, linewidth=1.6, label="fitted, 90% band")
    if curves.steps:
        axes.plot(curves.steps, curves.seen, "o", color=INK, markersize=2, label="records")
    axes.set_xlabel(part_wear_label(unit))
    axes.set_ylabel("failures of each part", labelpad=1)


def _top(curves: LifetimeCurves) -> float:
    """Give the most failures that are shown: all on record, and the fit as far as it leaves those room."""
    fitted = max(curves.high[-1], LEAST_TOP)
    if not curves.seen:
        return fitted
    on_record = curves.seen[-1]
    return float(np.clip(fitted, on_record, HEADROOM * on_record))

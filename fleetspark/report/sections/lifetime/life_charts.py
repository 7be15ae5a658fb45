"""The charts of a part's fitted lifetime over its records, for a part that is replaced when it fails."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from fleetspark.report.shared.axis_formats import percent_text, short_number
from fleetspark.report.shared.charts import BLUE, INK, ORANGE, PALE, chart
from fleetspark.report.shared.hover import number_text
from fleetspark.report.shared.wording import part_wear_label
from fleetspark.stages.summary_types import Figures
from fleetspark.storage.figures.chart_figures import LifetimeCurves
from stan_free_models.arrays import Array

# Logarithms need shares that are neither 0 nor 1.
LEAST_SHARE = 1e-12
MOST_SHARE = 0.999
# The axis of shares need not reach below this.
LEAST_SHARE_SHOWN = 1e-5
# A log axis that spans more than this has a tick for each power of ten. A shorter one also has ticks at 3, 30 and so
# on. The first is in powers of ten, and the second a ratio.
WIDE_SPAN_OF_MILEAGE = 2.2
WIDE_SPAN_OF_SHARES = 200


@chart
def weibull_plot(axes: Axes, curves: LifetimeCurves, unit: str) -> None:
    """Draw the share failed on Weibull paper, where one Weibull distribution is a line whose slope is its shape."""
    log_mileage = np.log10(curves.mileage)
    low = _weibull_height(curves.low)
    high = _weibull_height(curves.high)
    axes.fill_between(log_mileage, low, high, color=PALE, linewidth=0, label="90% band")
    axes.plot(log_mileage, _weibull_height(curves.median), color=BLUE, linewidth=2, label="fitted")
    if curves.steps:
        seen = _weibull_height(curves.seen)
        axes.plot(np.log10(curves.steps), seen, "o", color=INK, markersize=2.5, label="records")

    tick_shares = np.array([*10.0 ** np.arange(-7, 0), 0.5, 0.99])
    axes.set_yticks(_weibull_height(tick_shares), map(percent_text, tick_shares))
    powers = np.arange(np.floor(log_mileage[0]), np.ceil(log_mileage[-1]) + 1)
    log_ticks = np.log10(_log_ticks(powers, is_wide=np.ptp(log_mileage) > WIDE_SPAN_OF_MILEAGE))
    axes.set_xticks(log_ticks, map(short_number, 10**log_ticks))

    axes.fmt_xdata = lambda x: number_text(10**x)
    axes.fmt_ydata = lambda height: percent_text(-np.expm1(-np.exp(height)))
    axes.set(
        xlabel=part_wear_label(unit),
        xlim=(log_mileage[0], log_mileage[-1]),
        ylim=_weibull_height(_shares_shown(curves)),
    )
    axes.set_ylabel("share failed", labelpad=-1)


@chart
def failed_by_mileage(axes: Axes, curves: LifetimeCurves, unit: str, actual: Figures | None = None) -> None:
    """Draw the share failed on a log scale: fitted, by Kaplan-Meier, and in a backtest the `actual` one."""
    axes.fill_between(curves.mileage, _log_height(curves.low), _log_height(curves.high), color=PALE, linewidth=0)
    if curves.steps:
        steps = np.tile(curves.steps, len(curves.by_draw))
        heights = _log_height(curves.by_draw).ravel()
        axes.plot(steps, heights, ".", color="#555555", markersize=2.5, label="Kaplan-Meier")
    axes.plot(curves.mileage, _log_height(curves.median), color=BLUE, linewidth=1.6, label="fitted, 90% band")
    if actual and actual["mileage"]:
        axes.plot(actual["mileage"], _log_height(actual["failed"]), "--", color=ORANGE, linewidth=1.6, label="actual")

    shown = _shares_shown(curves)
    tick_shares = _log_ticks(np.arange(-7, 1), is_wide=shown.highest > WIDE_SPAN_OF_SHARES * shown.lowest)
    axes.set_yticks(_log_height(tick_shares), map(percent_text, tick_shares))
    axes.fmt_ydata = lambda height: percent_text(10**height)
    axes.set(
        xlabel=part_wear_label(unit),
        xlim=(0, curves.mileage[-1]),
        ylim=_log_height([shown.lowest, 1.1 * shown.highest]),
    )
    axes.set_ylabel("share failed", labelpad=-1)


def _weibull_height(share_failed: ArrayLike) -> Array:
    """Give log(-log(1 - F)), the log of the cumulative hazard, for shares failed F."""
    clipped = np.clip(share_failed, LEAST_SHARE, MOST_SHARE)
    return np.log(-np.log1p(-clipped))


def _log_height(share_failed: ArrayLike) -> Array:
    return np.log10(np.maximum(share_failed, LEAST_SHARE))


def _log_ticks(powers: Array, is_wide: bool) -> Array:
    """Give ten to each of the `powers`, and on an axis that is not wide also three times that."""
    digits = [1] if is_wide else [1, 3]
    return np.outer(10.0**powers, digits).ravel()


class _Shares(NamedTuple):
    """The ends of an axis of shares failed."""

    lowest: float
    highest: float


def _shares_shown(curves: LifetimeCurves) -> _Shares:
    """Choose ends that leave a margin around the records and the fit, and lie more than a power of ten apart."""
    largest = max(curves.high[-1], *curves.seen, LEAST_SHARE_SHOWN)
    highest = min(1.5 * largest, MOST_SHARE)
    smallest = min(curves.seen, default=highest / 1000)
    lowest = max(0.6 * smallest, LEAST_SHARE_SHOWN)
    return _Shares(min(lowest, highest / 12), highest)

"""A picture for each effect that a fit has found."""

import calendar
from typing import Any

import numpy as np
from matplotlib import dates

from fleetspark.report.charts import BLUE, GREY, ORANGE, PALE, Numbers, chart, in_percent, time_axis
from stan_free_models.arrays import A_MONTH

TITLES = {
    "age": "Age",
    "season": "The season",
    "calendar": "The calendar",
    "cohort": "When the vehicle was made",
    "spare": "Spares",
    "repeat": "Repeat repairs",
}


@chart
def effect_chart(axis: Any, name: str, effect: Numbers, set_aside: list[str]) -> None:
    at, (low, median, high) = np.array(effect["axis"]), np.array(effect["band"])
    if name in ("calendar", "cohort"):
        at = dates.date2num(
            np.append(at, 2 * at[-1] - at[-2] if len(at) > 1 else at + 1)
            .astype("datetime64[M]")
            .astype("datetime64[D]")
        )
        axis.stairs(high, at, baseline=low, fill=True, color=PALE, label="90% band")
        axis.stairs(median, at, baseline=None, color=BLUE, linewidth=2, label="fitted")
        for index, month in enumerate(np.array(set_aside, "datetime64[M]")):
            span = dates.date2num(np.array([month, month + A_MONTH]).astype("datetime64[D]"))
            axis.axvspan(*span, color=ORANGE, alpha=0.4, linewidth=0, label=None if index else "set aside")
        time_axis(axis)
    elif name in ("spare", "repeat"):
        axis.vlines(at, low, high, color=PALE, linewidth=12, label="90% interval")
        axis.plot(at, median, "_", color=BLUE, markersize=16, markeredgewidth=2.5, label="fitted")
        axis.set_xticks(at, ["original", "spare"] if name == "spare" else map(str, at))
        axis.set_xlim(at[0] - 0.6, at[-1] + 0.6)
    else:
        axis.fill_between(at, low, high, color=PALE, linewidth=0, label="90% band")
        axis.plot(at, median, color=BLUE, linewidth=2, label="fitted")
    if name == "age":
        in_percent(axis)
        axis.set(xlabel="the part's age in years", ylabel="share failed by age alone", ylim=(0, None))
        return
    if name == "season":
        axis.set_xticks(at[::2], calendar.month_abbr[1::2])
        axis.fmt_xdata = lambda month: calendar.month_name[round(month - at[0]) + 1]
    against = {"season": "an average month", "calendar": "today", "spare": "an original"}.get(
        name, "the average vehicle"
    )
    label = {"cohort": "built, or else put into service", "repeat": "the vehicle's repairs so far"}.get(name, "")
    axis.axhline(1, color=GREY, linewidth=1, zorder=0)
    axis.set(xlabel=label, ylabel=f"risk against {against}", ylim=(0, 1.1 * max(high.max(), 1)))

"""Pictures of a rates run."""

import io
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fleetspark.report.charts import chart
from stan_free_models.arrays import Array

MOST_PANELS = 23
ARCHETYPE, GROUP, UNIT, DATA = "#1f4e9c", "#c2410c", "#4d9a6a", "#444444"


def curves_picture(curves: pd.DataFrame, rows: pd.DataFrame, label: str) -> bytes:
    """The archetype over all data, then the largest groups with their units. `rows` also has `shown` and `used`."""
    groups = rows["group"].value_counts(sort=False).nlargest(MOST_PANELS).index.sort_values()
    lines = dict(list(curves.groupby(["level", "name"])))
    width = min(3 if len(groups) < 9 else 4, len(groups) + 1)
    height = len(groups) // width + 1
    figure = Figure(figsize=(4 * width, 2.9 * height + 0.6), layout="constrained")
    axes = figure.subplots(height, width, sharey=True, squeeze=False).ravel()
    for axis, group in zip(axes, [None, *groups], strict=False):
        own = rows if group is None else rows[rows["group"] == group]
        for used, name, style in (
            (True, "data", {"color": DATA}),
            (False, "under-reported", {"facecolors": "none", "edgecolors": DATA}),
        ):
            if len(some := own[own["used"] == used]):
                axis.scatter(some["age"], some["shown"], s=11, alpha=0.45, linewidths=0.6, label=name, **style)
        if group is None:
            for name in groups:
                axis.plot("age", "mean", data=lines["group", name], color=GROUP, linewidth=0.8)
            _band(axis, lines["archetype", "archetype"], ARCHETYPE, "archetype, with 90% band")
        else:
            for unit in own["unit"].unique()[:100]:
                axis.plot("age", "mean", data=lines["unit", unit], color=UNIT, linewidth=0.6, alpha=0.6, label="unit")
            _band(axis, lines["group", group], GROUP, "group, with 90% band")
        count = own["unit"].nunique()
        axis.set_title(f"{'All' if group is None else group[:30]} ({count} unit{'s' * (count != 1)})", parse_math=False)
        axis.set_xlabel("age")
        axis.xaxis.set_major_locator(MaxNLocator(integer=True))
    # Bands far from any data can be so wide that they would flatten everything else.
    low, high = (function(pd.concat([rows["shown"], curves["q50"]])) for function in (np.nanmin, np.nanmax))
    margin = (high - low) * 0.06 or 1
    axes[0].set_ylim(low - margin, high + margin)
    for axis in axes[len(groups) + 1 :]:
        axis.remove()
    figure.supylabel(label, parse_math=False, fontsize="medium")
    handles = {name: handle for axis in axes for handle, name in zip(*axis.get_legend_handles_labels(), strict=True)}
    handles.pop("mean", None)
    figure.legend(handles.values(), handles.keys(), loc="outside upper center", ncols=5, frameon=False)
    return _png(figure)


@chart
def group_curves(axis: Any, curves: pd.DataFrame) -> None:
    """Holds no text from the input, since it may become SVG."""
    for index, (_, line) in enumerate(curves[curves["level"] == "group"].groupby("name")):
        axis.plot(line["age"], line["mean"], color=GROUP, linewidth=0.8, label=None if index else "each group")
    _band(axis, curves[curves["level"] == "archetype"], ARCHETYPE, "common curve, with 90% band")
    axis.set(xlabel="age", ylabel="failure rate")


def check_picture(values: Array, replicas: Array, label: str) -> bytes:
    """The distribution of the data over those of data simulated from the fit."""
    figure = Figure(figsize=(6.5, 4), layout="constrained")
    axis = figure.subplots()
    for index, replica in enumerate(replicas[:: max(1, len(replicas) // 50)]):
        axis.ecdf(
            replica, color=ARCHETYPE, alpha=0.15, linewidth=0.8, label=None if index else "simulated from the fit"
        )
    axis.ecdf(values, color="black", linewidth=2, label="data")
    axis.set_xlabel(label, parse_math=False)
    axis.set(ylabel="share of rows at or below", title="Posterior predictive check")
    axis.legend(frameon=False, loc="lower right")
    return _png(figure)


def _band(axis: Any, line: pd.DataFrame, color: str, name: str) -> None:
    axis.fill_between(line["age"], line["q05"], line["q95"], color=color, alpha=0.18, linewidth=0)
    axis.plot(line["age"], line["mean"], color=color, linewidth=2.2, label=name)


def _png(figure: Figure) -> bytes:
    content = io.BytesIO()
    figure.savefig(content, format="png", dpi=110)
    return content.getvalue()

"""The chart of the warranty reserve by quarter."""

import math
from dataclasses import dataclass

import pandas as pd
from matplotlib.axes import Axes

from fleetspark.report.sections.warranty.reserve_text import with_range
from fleetspark.report.shared.charts import BLUE, INK, ORANGE, PALE, chart
from fleetspark.report.shared.figures import Spread
from fleetspark.report.shared.hover import tips
from fleetspark.stages.summary_types import Figures

# The labels of quarters that fit along the axis.
MOST_LABELS = 4


@dataclass(frozen=True)
class _Bar:
    """The claims or the cost of one quarter, or of the late claims."""

    place: float  # in quarters from the first
    title: str
    spread: Spread


@chart
def reserve_by_quarter(axes: Axes, warranty: Figures) -> None:
    """Draw a summary's `warranty` in money, or else in claims: a bar for the late claims, and one for each quarter."""
    measure = "cost" if warranty["reserve"] else "claims"
    by_quarter = {pd.Period(label): figures[measure] for label, figures in warranty["by_quarter"].items()}
    # A quarter without claims has no bar, but keeps its place.
    quarters = list(pd.period_range(min(by_quarter), max(by_quarter))) if by_quarter else []
    titles = [quarter.strftime("%Y Q%q") for quarter in quarters]

    bars = []
    for quarter, spread in by_quarter.items():
        place = quarters.index(quarter)
        bars.append(_Bar(place, titles[place], spread))
    if bars:
        means = [bar.spread["mean"] for bar in bars]
        axes.bar([bar.place for bar in bars], means, color=PALE, edgecolor=BLUE, linewidth=0.6, label="claims to come")
    label_step = max(math.ceil(len(quarters) / MOST_LABELS), 1)
    labels: dict[float, str] = {place: titles[place] for place in range(0, len(quarters), label_step)}

    if warranty["late_claims"]["mean"]:
        gap_for_label = max(len(quarters) / (MOST_LABELS + 1), 1)
        late = _Bar(-gap_for_label, "Late", warranty[f"late_{measure}"])
        axes.bar([late.place], [late.spread["mean"]], color=ORANGE, alpha=0.6, label="late claims")
        bars.append(late)
        labels[late.place] = late.title

    places = [bar.place for bar in bars]
    low = [bar.spread["q05"] for bar in bars]
    high = [bar.spread["q95"] for bar in bars]
    axes.vlines(places, low, high, color=INK, linewidth=1, label="90% interval")
    axes.set_xticks(list(labels), labels.values())
    axes.set(xlabel="quarter of the repair", ylabel=measure, ylim=(0, None))
    noun = " claims" if measure == "claims" else ""
    tips(axes, places, [f"{bar.title}\n{with_range(bar.spread, noun)}" for bar in bars])

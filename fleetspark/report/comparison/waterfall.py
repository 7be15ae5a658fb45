"""The waterfall of a comparison. Its bars lie, so that the names of the steps can be read on a phone."""

import textwrap
from dataclasses import dataclass
from functools import partial

from matplotlib.axes import Axes

from fleetspark.report.comparison.text import signed, steps_with_own_change
from fleetspark.report.shared.charts import BLUE, GREY, INK, ORANGE, Box, Chart, Frame
from fleetspark.report.shared.hover import tips
from fleetspark.stages.summary_types import Figures

# In inches: of a row, and of the legend above and the axis below.
ROW_HEIGHT = 0.34
TOP = 0.35
BOTTOM = 0.5
# In rows.
BAR_HEIGHT = 0.62
# In characters, of each of the two lines of a step's name.
LABEL_WIDTH = 20
# In parts. The axis spans at least so many, even where the stock has not moved.
LEAST_SPAN = 4
# By the kind of a bar, which is also its label in the legend.
COLOURS = {"stock": INK, "raises it": BLUE, "lowers it": ORANGE, "noise": GREY}


@dataclass(frozen=True)
class _Bar:
    """One of the two stocks, or a step between them."""

    name: str
    kind: str
    start: int
    end: int
    figure: str  # which is written beside it
    tip: str

    @classmethod
    def of_stock(cls, name: str, stock: int) -> "_Bar":
        return cls(name, "stock", start=0, end=stock, figure=f"{stock:,}", tip=f"{name}\n{stock:,} in stock")

    @classmethod
    def of_step(cls, step: Figures) -> "_Bar":
        change = step["change"]
        tip = f"{step['title']}\n{signed(change)}, to {step['stock']:,}"
        if step["within_noise"]:
            kind = "noise"
            tip += "\nwithin the noise of sampling"
        else:
            kind = "raises it" if change > 0 else "lowers it"
        return cls(step["title"], kind, start=step["stock"] - change, end=step["stock"], figure=signed(change), tip=tip)


def waterfall(way: Figures) -> Chart:
    """Draw the way from `before` over the `steps` to `after`, of a whole comparison or of one part."""
    bars = [
        _Bar.of_stock("Before", way["before"]),
        *map(_Bar.of_step, steps_with_own_change(way)),
        _Bar.of_stock("After", way["after"]),
    ]
    height = TOP + BOTTOM + ROW_HEIGHT * len(bars)
    box = Box(left=0.34, bottom=BOTTOM / height, width=0.63, height=1 - (TOP + BOTTOM) / height)
    return Chart(partial(_draw, bars=bars), Frame(height, box))


def _draw(axes: Axes, bars: list[_Bar]) -> None:
    _draw_bars(axes, bars)

    # The steps are often small beside the stock, so the axis starts a little below the lowest point of the way.
    lowest = min(bar.end for bar in bars)
    highest = max(bar.end for bar in bars)
    margin = max(highest - lowest, LEAST_SPAN) / 3
    axes.set_xlim(max(lowest - margin, 0), highest + margin)
    axes.set_xlabel("parts in stock")
    axes.locator_params(axis="x", integer=True, nbins=4)

    rows = range(len(bars))
    names = [textwrap.fill(bar.name, LABEL_WIDTH, max_lines=2, placeholder=" …") for bar in bars]
    axes.set_ylim(len(bars) - 0.5, -0.5)  # the first row at the top
    axes.set_yticks(rows, names, fontsize=8.5, linespacing=1.1)
    axes.tick_params(axis="y", length=0)
    tips(axes, rows, [bar.tip for bar in bars], along="y")


def _draw_bars(axes: Axes, bars: list[_Bar]) -> None:
    """Draw the bars with their figures, and a thin line from the end of each to the next."""
    for kind, colour in COLOURS.items():
        rows = [row for row, bar in enumerate(bars) if bar.kind == kind]
        if rows:
            starts = [bars[row].start for row in rows]
            widths = [bars[row].end - bars[row].start for row in rows]
            axes.barh(rows, widths, height=BAR_HEIGHT, left=starts, color=colour, label=kind)
    for row, bar in enumerate(bars):
        right_end = (max(bar.start, bar.end), row)
        axes.annotate(bar.figure, right_end, xytext=(3, 0), textcoords="offset points", va="center", fontsize=8.5)

    linked_rows = range(len(bars) - 1)
    ends = [bars[row].end for row in linked_rows]
    tops = [row - BAR_HEIGHT / 2 for row in linked_rows]
    bottoms_of_next = [row + 1 + BAR_HEIGHT / 2 for row in linked_rows]
    axes.vlines(ends, tops, bottoms_of_next, colors=INK, linewidth=0.5)

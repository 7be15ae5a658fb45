"""The tornado chart: the order at both ends of each assumption's range."""

import textwrap
from functools import partial

from matplotlib import ticker
from matplotlib.axes import Axes

from fleetspark.errors import InputError
from fleetspark.report.sections.order.sensitivity_text import ENDS, assumptions_tried
from fleetspark.report.shared.axis_formats import ROUND_STEPS
from fleetspark.report.shared.charts import BLUE, INK, ORANGE, Box, Chart, Frame
from fleetspark.report.shared.hover import tips
from fleetspark.stages.summary_types import Figures

# In inches.
ROW_HEIGHT = 0.42
BELOW_THE_ROWS = 0.5
ABOVE_THE_ROWS = 0.3
# In characters, so that the names leave the bars two thirds of a phone's width.
LONGEST_LINE = 17
COLOURS = {"low": BLUE, "high": ORANGE}
# In rows. Each end has a bar of its own, since both may lie on one side of the plan.
BAR_HEIGHT = 0.36
OFFSETS = {"low": -BAR_HEIGHT / 2, "high": BAR_HEIGHT / 2}


def tornado(figures: Figures) -> Chart | None:
    """Draw the `sensitivity` of a summary, or of one of its parts. There is no chart if no assumption was tried."""
    assumptions = assumptions_tried(figures)
    if not assumptions:
        return None
    height_of_rows = ROW_HEIGHT * len(assumptions)
    height = height_of_rows + BELOW_THE_ROWS + ABOVE_THE_ROWS
    box = Box(left=0.3, bottom=BELOW_THE_ROWS / height, width=0.66, height=height_of_rows / height)
    draw = partial(_draw, assumptions=assumptions, planned=figures["stock"]["order"])
    return Chart(draw, Frame(height, box))


def required_tornado(figures: Figures) -> Chart:
    """Give the tornado chart, or raise an error that says how to get it."""
    chart = tornado(figures)
    if chart:
        return chart
    notes = figures.get("sensitivity", {}).get("notes") or ['Run "fleetspark plan", for one part with --only-parts.']
    raise InputError(f"This result does not show what the order hangs on. {' '.join(notes)}")


def _draw(axes: Axes, assumptions: list[Figures], planned: int) -> None:
    rows = range(len(assumptions))
    every_order = [planned]
    for end in ENDS:
        orders = [assumption[end]["order"] for assumption in assumptions]
        places = [row + OFFSETS[end] for row in rows]
        moves = [order - planned for order in orders]
        axes.barh(places, moves, BAR_HEIGHT, left=planned, color=COLOURS[end], label=f"{end} end")
        every_order += orders
    axes.axvline(planned, color=INK, linewidth=1, label=f"as planned: {planned:,}")

    smallest = min(every_order)
    largest = max(every_order)
    margin = max(0.06 * (largest - smallest), 1)
    axes.set_xlim(max(smallest - margin, 0), largest + margin)
    axes.set_xlabel("parts to order")
    axes.xaxis.set_major_locator(ticker.MaxNLocator(4, steps=ROUND_STEPS, integer=True))

    titles = [textwrap.fill(assumption["title"], LONGEST_LINE) for assumption in assumptions]
    axes.set_ylim(len(rows) - 0.5, -0.5)  # the first row at the top
    axes.set_yticks(rows, titles, fontsize=8.5)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    tips(axes, rows, map(_tip, assumptions), along="y")


def _tip(assumption: Figures) -> str:
    orders = [f"{assumption[end]['words']}: order {assumption[end]['order']:,}" for end in ENDS]
    return "\n".join([assumption["title"], *orders])

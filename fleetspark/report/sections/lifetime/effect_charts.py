"""The picture of an effect that a fit has found, in the style that the effect itself declares."""

import textwrap
from dataclasses import dataclass, replace

import numpy as np
from matplotlib.axes import Axes

from fleetspark.report.shared.axis_formats import first_days, in_percent, time_axis
from fleetspark.report.shared.charts import BLUE, GREY, ORANGE, PALE, Chart, chart
from fleetspark.report.shared.wording import as_sentence
from fleetspark.stages.summary_types import Figures
from fleetspark.storage.figures.part_figures import Effect
from stan_free_models.arrays import A_MONTH, Array
from stan_free_models.lifetime.terms import known_effects
from stan_free_models.lifetime.terms.base import Picture

# Characters in a line of a level's name, so that four names fit side by side on a phone.
LABEL_WIDTH = 14


@dataclass(frozen=True)
class EffectFigure:
    """The chart of an effect, with its title and its caption."""

    title: str
    caption: str
    chart: Chart

    @classmethod
    def of(cls, name: str, effect: Effect) -> "EffectFigure":
        """Lay out an effect that was found, given the name under which it is registered."""
        picture = known_effects()[name].picture
        part_numbers = tuple(version["number"] for version in effect.extras.get("numbers", ()))
        if part_numbers:  # the levels of a chain
            picture = replace(picture, level_names=part_numbers)
        months_set_aside = effect.extras.get("set_aside", [])
        return cls(picture.title, _caption(picture, effect), _effect_chart(picture, effect.chart, months_set_aside))


def _caption(picture: Picture, effect: Effect) -> str:
    """Say what an effect does, and how to read its chart."""
    sentences = [as_sentence(str(effect.words))]
    if picture.style == "levels":
        sentences.append("The blue mark is the fit and each bar its 90% interval.")
    else:
        sentences.append("The blue line is the fit and the band its 90% interval.")
    if not picture.is_share:
        sentences.append("Above the grey line at 1, more fail.")
    return " ".join(sentences)


@chart
def _effect_chart(axes: Axes, picture: Picture, curve: Figures, months_set_aside: list[str]) -> None:
    """Draw an effect's median and 90% band along its axis. The `curve` has a `band` of shape (3, position)."""
    positions = np.array(curve["axis"])
    band = np.array(curve["band"])
    if picture.style == "months":
        _draw_steps(axes, positions, band, months_set_aside)
    elif picture.style == "levels":
        _draw_levels(axes, positions, band, picture.level_names)
    else:
        _draw_line(axes, positions, band, picture.level_names)

    axes.set(xlabel=picture.x_label, ylabel=picture.y_label)
    if picture.is_share:
        in_percent(axes)
        axes.set_ylim(0, None)
    else:
        axes.axhline(1, color=GREY, linewidth=1, zorder=0)
        axes.set_ylim(0, 1.1 * max(band.max(), 1))


def _draw_steps(axes: Axes, first_months: Array, band: Array, months_set_aside: list[str]) -> None:
    """Draw a step for each period. `first_months` count from January 1970, and the last period is like the others."""
    low, median, high = band
    last_length = first_months[-1] - first_months[-2] if len(first_months) > 1 else 1
    edges = first_days(np.append(first_months, first_months[-1] + last_length))
    axes.stairs(high, edges, baseline=low, fill=True, color=PALE, label="90% band")
    axes.stairs(median, edges, baseline=None, color=BLUE, linewidth=2, label="fitted")
    for index, month in enumerate(np.array(months_set_aside, "datetime64[M]")):
        start, end = first_days([month, month + A_MONTH])
        label = "set aside" if index == 0 else None  # one entry in the legend for all
        axes.axvspan(start, end, color=ORANGE, alpha=0.4, linewidth=0, label=label)
    time_axis(axes)


def _draw_levels(axes: Axes, levels: Array, band: Array, level_names: tuple[str, ...]) -> None:
    """Draw a bar for the interval of each level, with a mark at its median."""
    low, median, high = band
    axes.vlines(levels, low, high, color=PALE, linewidth=12, label="90% interval")
    axes.plot(levels, median, "_", color=BLUE, markersize=16, markeredgewidth=2.5, label="fitted")

    names = level_names or tuple(map(str, levels))
    labels = [textwrap.fill(name, LABEL_WIDTH, max_lines=2, placeholder="…") for name in names]
    # The names may be the user's, in which a dollar sign must not start a formula.
    axes.set_xticks(levels, labels, parse_math=False)
    name_of_level = dict(zip(levels, names, strict=True))
    axes.fmt_xdata = lambda level: name_of_level.get(level, "")
    axes.set_xlim(levels[0] - 0.6, levels[-1] + 0.6)


def _draw_line(axes: Axes, positions: Array, band: Array, names: tuple[str, ...]) -> None:
    """Draw a line within a band. Where the positions have `names`, every second one is shown by three letters."""
    low, median, high = band
    axes.fill_between(positions, low, high, color=PALE, linewidth=0, label="90% band")
    axes.plot(positions, median, color=BLUE, linewidth=2, label="fitted")
    if names:
        axes.set_xticks(positions[::2], [name[:3] for name in names[::2]])
        axes.fmt_xdata = lambda position: names[round(position - positions[0])]

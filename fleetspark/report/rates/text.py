"""What the values of a rates run are, and what it found, in a planner's words.

`curves` is the run's table of that name, with a row for each `level`, `name` and `age`.
"""

import textwrap
from dataclasses import dataclass

import pandas as pd

from fleetspark.report.sections.order.order_text import expectation_text, stock_sentence
from fleetspark.report.shared.terminal import WIDTH, Places, place_lines, warning_lines
from fleetspark.report.shared.wording import counted
from fleetspark.stages.summary_types import Figures
from fleetspark.stages.wording.factor_words import number, shortened
from fleetspark.stages.wording.share_words import chance
from stan_free_models.arrays import Array

# What each kind of cross-validation leaves out.
LEFT_OUT = {"unit": "units", "group": "groups", "time": "the latest ages"}
CURVE_COLUMNS = ["mean", "q05", "q50", "q95"]
# A value from here on is written as a whole number.
LEAST_WHOLE = 100


@dataclass(frozen=True)
class Measure:
    """What the curves of a rates run show."""

    name: str  # for an axis, and within a sentence
    age: str  # for the other axis
    goes_below_zero: bool  # in the records, which then hold neither counts nor rates

    @classmethod
    def of(cls, rows: pd.DataFrame, header: str | None, are_counts: bool, are_visits: bool) -> "Measure":
        """Name the values of some `rows`. `header` is that of their column, if the user has named one."""
        if are_visits:
            return cls("repairs a vehicle-year", "year of age", goes_below_zero=False)
        goes_below_zero = bool((rows["value"] < 0).any())
        if header and header.lower() != "value":
            name = shortened(header.replace("_", " "))
        elif are_counts:
            name = "failures"
        else:
            name = "failure score" if goes_below_zero else "failure rate"
        has_exposure = (rows["exposure"] != 1).any()
        return cls(f"{name} per exposure" if has_exposure else name, "age", goes_below_zero)

    @classmethod
    def stored(cls, summary: Figures, curves: pd.DataFrame) -> "Measure":
        """Give the measure of a stored run. One that has none in its summary is judged by its curves."""
        if "measure" in summary:
            return cls(**summary["measure"])
        rows = pd.DataFrame({"value": curves["mean"], "exposure": 1})
        return cls.of(rows, header=None, are_counts=summary["likelihood"] == "count", are_visits=False)

    @property
    def note(self) -> str:
        """What a reader must know of the scale, if anything."""
        if not self.goes_below_zero:
            return ""
        return (
            "Your table has values below 0, so they are neither counts nor rates, and may have been standardised. "
            "The curves are on that scale: read them only as higher or lower."
        )

    def shown(self, curves: pd.DataFrame) -> pd.DataFrame:
        """Keep the curves of what cannot be negative from falling below 0, as an untransformed fit may."""
        if self.goes_below_zero:
            return curves
        return curves.assign(**curves[CURVE_COLUMNS].clip(lower=0))


@dataclass(frozen=True)
class Records:
    """The user's values, which the page holds the fit against."""

    measure: Measure
    rows: pd.DataFrame  # `unit`, `group`, `age`, the value as it is `shown`, and whether it is `used`
    values: Array  # (row,): those that were fitted
    replicas: Array  # (draw, row): the same, simulated from the fit
    values_name: str  # counts are fitted as they are, and shown over their exposure


@dataclass(frozen=True)
class Extremes:
    """The rows of one curve at which its mean is lowest and highest."""

    lowest: pd.Series
    highest: pd.Series

    @classmethod
    def of(cls, curve: pd.DataFrame) -> "Extremes":
        means = curve["mean"]
        return cls(lowest=curve.loc[means.idxmin()], highest=curve.loc[means.idxmax()])


def rates_text(summary: Figures, curves: pd.DataFrame, measure: Measure, places: Places) -> str:
    """Write the terminal's text: what was fitted, the typical curve, the trials, and any forecast."""
    values = counted(summary["rows"], "value")
    paragraphs = [
        f"Fitted {values} of {counted(summary['units'], 'unit')} in {counted(summary['groups'], 'group')}.",
        extremes_text(measure.shown(curves), measure),
        measure.note,
        *trial_lines(summary),
    ]
    lines = [textwrap.fill(paragraph, WIDTH) for paragraph in paragraphs if paragraph]
    if "stock" in summary:
        lines.append(f"In the next {summary['years']} years {expectation_text(summary)}")
        lines.append(stock_sentence(summary))
    return "\n".join([*lines, *warning_lines(summary), *place_lines(places)])


def typical_curve(curves: pd.DataFrame) -> pd.DataFrame:
    """Give the curve of a typical group, which the table calls the archetype."""
    return curves[curves["level"] == "archetype"]


def extremes_text(curves: pd.DataFrame, measure: Measure) -> str:
    """Say where the curve of a typical group is lowest and highest."""
    extremes = Extremes.of(typical_curve(curves))
    lowest = _with_interval(extremes.lowest)
    highest = _with_interval(extremes.highest)
    return f"A typical group's curve ({measure.name}) runs from {lowest} to {highest}."


def trial_lines(summary: Figures) -> list[str]:
    """Say how well rows were forecast that the fit had not seen."""
    return [
        f"With {LEFT_OUT[kind]} left out of the fit in turn, their forecasts were typically off by "
        f"{value_text(scores['rmse'])}, and the 90% interval held {chance(scores['covered_90'])} of their values."
        for kind, scores in summary["cross_validation"].items()
    ]


def point_text(point: pd.Series) -> str:
    """Write a row of a curve, as in "0.12 at age 7"."""
    return f"{value_text(point['mean'])} at age {point['age']:g}"


def value_text(value: float) -> str:
    """Write a large value as a whole number, and a small one to three digits."""
    return f"{value:,.0f}" if abs(value) >= LEAST_WHOLE else number(value, digits=3)


def _with_interval(point: pd.Series) -> str:
    return f"{point_text(point)} (90%: {value_text(point['q05'])} to {value_text(point['q95'])})"

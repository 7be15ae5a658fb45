"""The charts of how far the vehicles drive."""

from matplotlib.axes import Axes

from fleetspark.report.shared.axis_formats import in_percent, likelihood_axis, percent_text
from fleetspark.report.shared.charts import BLUE, GREY, INK, ORANGE, chart
from fleetspark.report.shared.wording import words_for
from fleetspark.stages.summary_types import Figures
from fleetspark.storage.figures.chart_figures import FleetMileage
from stan_free_models.arrays import Array


@chart
def daily_distance(axes: Axes, vehicle: Figures, unit: str) -> None:
    """Draw how far a sample vehicle is likely to drive in a day, with a tick for each stretch between its readings."""
    axes.stairs(vehicle["share"], vehicle["edges"], fill=True, color=GREY, label="forecast for next year")
    seen = vehicle["seen"]
    if seen:
        just_above_axis = [max(vehicle["share"]) / 20] * len(seen)
        axes.plot(seen, just_above_axis, "|", color="black", markersize=16, label="between readings")
    likelihood_axis(axes)
    axes.set(xlabel=f"{unit} a day", xlim=(0, vehicle["edges"][-1]))


@chart
def fleet_mileage(axes: Axes, mileage: FleetMileage, unit: str, actual: Array | None = None) -> None:
    """Draw the spread of the odometers when last seen and at the horizon. A backtest adds the `actual` shares."""
    axes.stairs(mileage.seen, mileage.edges, fill=True, color=GREY, label="last seen")
    axes.stairs(mileage.forecast, mileage.edges, color=BLUE, linewidth=1.8, label="at the horizon")

    # Vehicles seen only on delivery all fall into the first bar, which would flatten the rest.
    first_bar, *other_bars = mileage.seen
    heights = [*other_bars, *mileage.forecast]
    if actual is not None:
        axes.stairs(actual, mileage.edges, color=ORANGE, linestyle="--", linewidth=1.5, label="actual")
        heights.extend(actual)
    top = 1.15 * max(heights)
    axes.set_ylim(0, top)
    if first_bar > top:
        remark = f" ← cut off: this bar is {percent_text(first_bar)}"
        axes.text(mileage.edges[1], top, remark, va="top", fontsize=8.5, color=INK)

    in_percent(axes)
    axes.set(xlabel=f"{words_for(unit).meter} ({unit})", ylabel="share of vehicles")


@chart
def years_to_forecast(axes: Axes, mileage: FleetMileage) -> None:
    """Draw the spread of the time from a vehicle's last reading to the horizon."""
    axes.stairs(mileage.years, mileage.year_edges, fill=True, color=GREY)
    in_percent(axes)
    axes.set(xlabel="years from the last reading to the horizon", ylabel="share of vehicles")

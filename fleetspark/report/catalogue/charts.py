"""The numbers of the charts that the browser draws on a catalogue's page. charts.js takes them."""

from typing import Any

from fleetspark.report.sections.order.demand_charts import Beside
from fleetspark.report.sections.order.stock_section import drawn_from_stock
from fleetspark.report.shared.wording import part_wear_label
from fleetspark.stages.orders.order import Order
from fleetspark.stages.summary.monthly_figures import COLUMNS, DIGITS, NEED_COLUMNS, by_month
from fleetspark.stages.summary_types import Figures
from fleetspark.storage.figures.chart_figures import LifetimeCurves
from stan_free_models.arrays import Array

# A list of each month's values, under each of the names in COLUMNS.
MonthlyColumns = dict[str, list[float]]


def total_charts(summary: Figures) -> dict[str, Any]:
    """Give the catalogue's demand by month and its running total: your own with a retention, else the fleet's."""
    total = summary["by_month"]
    has_retention = "retention" in summary
    keys = NEED_COLUMNS if has_retention else COLUMNS
    demand = {column: total[key] for column, key in zip(COLUMNS, keys, strict=True)}
    return {
        "months": total["month"],
        "monthly": _monthly_band(demand) | {"fleet": total["mean"] if has_retention else None},
        "running": _running_band(demand),
    }


def part_charts(order: Order, stock: Figures, unit: str) -> dict[str, Any]:
    """Give a part's demand by month after its past, its need against its `stock`, and its fit over its records."""
    beside = Beside.of(order)
    past = vars(beside.past) if beside.past else None
    claims = None if beside.claims is None else beside.claims.round(DIGITS).tolist()
    return {
        "monthly": _monthly_band(_monthly_columns(order.coming)) | {"past": past, "claims": claims},
        "running": _running_band(_monthly_columns(drawn_from_stock(order)))
        | {"stock": stock["on_hand"] + stock["order"]},
        "life": _life(order.part.curves, unit),
    }


def _monthly_columns(draws: Array) -> MonthlyColumns:
    """Summarise draws of shape (draw, month)."""
    return dict(zip(COLUMNS, by_month(draws).tolist(), strict=True))


def _monthly_band(columns: MonthlyColumns) -> dict[str, Any]:
    return {"mean": columns["mean"], "low": columns["q05"], "high": columns["q95"]}


def _running_band(columns: MonthlyColumns) -> dict[str, Any]:
    """Give the running total by its median, so that it ends on the figure that the text calls "about"."""
    return {"median": columns["cumulative_q50"], "low": columns["cumulative_q05"], "high": columns["cumulative_q95"]}


def _life(curves: LifetimeCurves, unit: str) -> dict[str, Any] | None:
    """Give the fit with its band and the records, if the part has curves."""
    if not curves.mileage:
        return None
    return {
        "x_title": part_wear_label(unit),
        "y_title": "failures for every 100 parts" if curves.counts_failures else "share failed (%)",
        "low": _points(curves.mileage, curves.low),
        "median": _points(curves.mileage, curves.median),
        "high": _points(curves.mileage, curves.high),
        "seen": _points(curves.steps, curves.seen),
    }


def _points(mileages: list[float], shares: list[float]) -> list[tuple[float, float]]:
    """Pair mileages with shares in percent, each with no more digits than a chart can show."""
    return [
        (float(f"{mileage:.4g}"), float(f"{100 * share:.3g}")) for mileage, share in zip(mileages, shares, strict=True)
    ]

"""The sheets of the order by segment, in all and for each part."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from fleetspark.report.excel.sheets import Column, Kind, RowsByPart, Sheet, in_use
from fleetspark.report.workbook.order_sheets import demand_columns, demand_values, fleet_range_columns, supplied
from fleetspark.report.workbook.published import Published
from fleetspark.stages.summary_types import Figures
from stan_free_models.arrays import Array

NOTES = (
    "The order is for one stock that serves all segments. A segment's share of it follows its expected demand, in "
    "whole parts, so that the shares add up to the order. It does not allow for where the stock on hand lies.",
    "A stock of its own is what the segment would need if no other could help out. Together those are usually more "
    "than the one stock.",
)


def by_segment(run: Published) -> Iterator[Sheet]:
    """Make the sheet of the segments, and with several parts that of each part's segments."""
    segments = run.summary.get("segments")
    if not segments:
        return
    orders = np.array([part["stock"]["order"] for part in run.parts.values()])
    demands = _table_by_part_and_segment(run, lambda segment: supplied(segment)["mean"])
    shares = shares_of_orders(orders, demands)
    rows = _rows_over_all_parts(run, shares)

    any_segment = next(iter(segments.values()))
    main_columns = in_use(_main_columns(any_segment), rows)
    further_columns = [
        Column("vehicles", "Vehicles", Kind.COUNT),
        Column("rate", "Failures to come for 100 vehicles", Kind.MEAN),
        *fleet_range_columns(any_segment),
    ]
    notes = list(NOTES)
    if run.has_prices and None in run.prices.values():
        notes.append("The money leaves out the parts that have no price.")
    holds = "Each segment's (or depot's) demand, its share of the order, and the stock that it would need alone."
    yield Sheet("Order by segment", holds, main_columns + further_columns, rows, notes)
    if run.has_several_parts:
        yield _by_part_and_segment(run, main_columns, dict(zip(run.parts, shares, strict=True)))


def shares_of_orders(orders: Array, demands: Array) -> Array:
    """Divide each part's order among the segments by their demands of shape (part, segment), in whole parts.

    By Hamilton's method: each gets its quota rounded down, and those with the largest remainders one more. A part
    without any demand is divided evenly.
    """
    has_demand = demands.sum(axis=1, keepdims=True) > 0
    weights = np.where(has_demand, demands, 1.0)
    quotas = orders[:, None] * weights / weights.sum(axis=1, keepdims=True)
    rounded_down = np.floor(quotas)
    n_left = orders - rounded_down.sum(axis=1)
    largest_remainder_first = np.argsort(rounded_down - quotas, axis=1, kind="stable")
    rank_of_remainder = np.argsort(largest_remainder_first, axis=1)
    gets_one_more = rank_of_remainder < n_left[:, None]
    return np.where(gets_one_more, rounded_down + 1, rounded_down)


def _main_columns(segment: Figures) -> list[Column]:
    """Declare the columns that both sheets have."""
    return [
        Column("segment", "Segment"),
        Column("order", "Share of the order", Kind.COUNT),
        Column("purchase", "Cost of buying that share", Kind.MONEY),
        *demand_columns(segment),
        Column("stock", "A stock of its own", Kind.COUNT),
        Column("stock_value", "Value of that stock", Kind.MONEY),
        Column("observed", "Failures so far", Kind.COUNT),
    ]


def _table_by_part_and_segment(run: Published, figure_of: Callable[[Figures], float]) -> Array:
    """Gather one figure of each part's segments, in the shape (part, segment)."""
    table = []
    for part in run.parts.values():
        table.append([figure_of(part["segments"][name]) for name in run.summary["segments"]])
    return np.array(table)


def _rows_over_all_parts(run: Published, shares: Array) -> list[dict[str, Any]]:
    """Make a row for each segment, from the `shares` of the orders, of shape (part, segment)."""
    stocks = _table_by_part_and_segment(run, lambda segment: segment["stock"]["quantity"])
    prices = np.array([price or 0.0 for price in run.prices.values()])
    rows = []
    for index, (name, figures) in enumerate(run.summary["segments"].items()):
        row = _row(name, figures, shares[:, index].sum())
        if run.has_prices:
            row["purchase"] = prices @ shares[:, index]
            row["stock_value"] = prices @ stocks[:, index]
        per_vehicle = figures["future_per_vehicle"]
        row["vehicles"] = figures["vehicles"]
        row["rate"] = 100 * per_vehicle["mean"] if per_vehicle else None
        rows.append(row)
    return rows


def _by_part_and_segment(run: Published, columns: list[Column], shares_by_part: dict[str, Array]) -> Sheet:
    segments = run.summary["segments"]

    def rows_of(part: str) -> Iterator[dict[str, Any]]:
        price = run.prices[part]
        for name, share in zip(segments, shares_by_part[part].tolist(), strict=True):
            row = _row(name, run.parts[part]["segments"][name], share)
            row["part"] = part
            if price is not None:
                row["purchase"] = price * share
                row["stock_value"] = price * row["stock"]
            yield row

    rows = RowsByPart(dict.fromkeys(run.parts, len(segments)), rows_of, "The run's summary has every part's segments.")
    holds = "The same for each part in each segment."
    return Sheet("Order by part and segment", holds, [Column("part", "Part"), *columns], rows, NOTES)


def _row(name: str, figures: Figures, share_of_order: float) -> dict[str, Any]:
    return demand_values(figures) | {
        "segment": name,
        "order": share_of_order,
        "stock": figures["stock"]["quantity"],
        "observed": figures["failures_observed"],
    }

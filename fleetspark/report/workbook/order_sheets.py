"""The sheet of the order by part, and the columns of demand that it shares with those by segment."""

from collections.abc import Iterator
from typing import Any

from fleetspark.report.excel.sheets import Column, Kind, Sheet, in_use, spread_columns, spread_values
from fleetspark.report.shared.figures import Spread
from fleetspark.report.workbook.published import Published
from fleetspark.stages.summary.ranking import ranked_parts
from fleetspark.stages.summary_types import Figures

FLEET_MEAN, *FLEET_RANGE = spread_columns("fleet", "Whole fleet")
NOTES = (
    "Stock needed = expected demand + safety margin. Order = stock needed - stock on hand, and never below 0.",
    'Expected figures add up over the parts. Low, median and high ones do not: "Summary" has those of the sum.',
)


def by_part(run: Published) -> Iterator[Sheet]:
    """Make the sheet of each part's order. The parts whose fit failed stand first, with only their reasons."""
    columns = [
        Column("part", "Part"),
        Column("order", "Order", Kind.COUNT),
        Column("price", "Price of a part", Kind.PRICE),
        Column("purchase", "Cost of buying the order", Kind.MONEY),
        *demand_columns(run.summary),
        Column("margin", "Safety margin", Kind.MEAN),
        Column("stock", "Stock needed", Kind.COUNT),
        Column("on_hand", "Stock on hand", Kind.COUNT),
        Column("service_level", "Service level", Kind.SHARE),
        Column("expected_cost", "Expected cost in all", Kind.MONEY),
        Column("runs_out", "Runs out in (median)", Kind.MONTH),
        Column("second_run", "Second run: expected", Kind.MEAN),
        Column("reorder_point", "Reorder when so many are left", Kind.COUNT),
        Column("observed", "Failures so far", Kind.COUNT),
        *fleet_range_columns(run.summary),
        Column("replaces", "Earlier numbers"),
        Column("reasons", "Needs a look", Kind.PROSE, widest=45),
    ]
    ranked = ranked_parts(run.summary) if "parts" in run.summary else []
    rows: list[dict[str, Any]] = [{"part": part.name} for part in ranked if not part.has_forecast]
    rows += [_part_row(name, figures, run.prices[name]) for name, figures in run.parts.items()]
    reasons_by_part = {part.name: "; ".join(part.reasons) for part in ranked if part.reasons}
    for row in rows:
        row["reasons"] = reasons_by_part.get(row["part"])
    holds = "Each part's order and its cost, and the demand and safety margin behind it. Most at stake first."
    yield Sheet("Order by part", holds, in_use(columns, rows), rows, NOTES)


def supplied(figures: Figures) -> Spread:
    """Give the demand that the stock has to supply, of a part, a segment or the whole."""
    return figures.get("need") or figures["future_failures"]


def demand_columns(figures: Figures) -> list[Column]:
    """Declare the demand to be supplied, after the whole fleet's mean if that differs."""
    if "need" not in figures:
        return spread_columns("demand", "Demand")
    return [FLEET_MEAN, *spread_columns("demand", "Your demand")]


def fleet_range_columns(figures: Figures) -> list[Column]:
    """Declare the range of the whole fleet's demand, if that is not the demand to be supplied."""
    return FLEET_RANGE if "need" in figures else []


def demand_values(figures: Figures) -> dict[str, Any]:
    """Give the values for `demand_columns` and `fleet_range_columns`."""
    return spread_values("fleet", figures["future_failures"]) | spread_values("demand", supplied(figures))


def _part_row(name: str, figures: Figures, price: float | None) -> dict[str, Any]:
    stock = figures["stock"]
    return demand_values(figures) | {
        "part": name,
        "order": stock["order"],
        "price": price,
        "purchase": None if price is None else price * stock["order"],
        "margin": stock["quantity"] - supplied(figures)["mean"],
        "stock": stock["quantity"],
        "on_hand": stock["on_hand"],
        "service_level": stock["service_level"],
        "expected_cost": stock.get("expected_cost"),
        "runs_out": figures["runs_out"]["q50"],
        "second_run": figures["second_run"]["quantity"]["mean"] if "second_run" in figures else None,
        "reorder_point": figures.get("reorder", {}).get("point"),
        "observed": figures["failures_observed"],
        "replaces": ", ".join(figures.get("replaces", ())) or None,
    }

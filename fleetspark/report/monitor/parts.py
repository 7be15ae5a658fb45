"""Which parts `monitor` shows first: those with an alarm, and then those whose stock has fallen short."""

from typing import NamedTuple

from fleetspark.stages.summary_types import Figures

# The rows of a table of parts. The summary has all.
MOST_ROWS = 100


class PartRow(NamedTuple):
    """A part in the report's table."""

    name: str
    figures: Figures  # its entry in the summary
    alarm: str  # "above", "below", "ended", "unusual" for a count that falls short of an alarm, or empty


class _Urgency(NamedTuple):
    """The key by which parts are ranked. Each field decides only where those before it are equal."""

    is_above_forecast: bool
    is_unusual: bool
    stock_is_short: bool
    has_any_alarm: bool
    shortfall: int
    forecast: float


def is_short(stock: Figures) -> bool:
    """Tell whether a stock is less safe than planned, and now more likely to run out than to last."""
    return bool(stock["shortfall"] > 0 and stock["runs_out"]["chance"] > 0.5)


def by_urgency(summary: Figures, source: str) -> list[PartRow]:
    """List the parts that are watched in the "records" or the "part_sales", those that need action first.

    A part with an alarm has the stock of that alarm, which for a lasting one is as if it went on.
    """
    totals = summary if source == "records" else summary["part_sales"]
    parts = totals.get("parts", {})
    rows = {}
    for name, figures in parts.items():
        rows[name] = PartRow(name, figures, alarm="unusual" if _is_unusual(figures, len(parts)) else "")
    for alarm in summary["alarms"]:
        if alarm["kind"] == "part" and alarm["source"] == source:
            name = alarm["name"]
            state = "ended" if alarm["ended"] else alarm["direction"]
            rows[name] = PartRow(name, parts[name] | {"stock": alarm["stock"]}, state)
    return sorted(rows.values(), key=_urgency, reverse=True)


def _is_unusual(figures: Figures, n_parts: int) -> bool:
    """Tell whether a part of a long list is so far above its forecast that chance puts about one part a year there."""
    is_long_list = n_parts > MOST_ROWS
    is_above_interval = figures["actual"] > figures["expected"]["q95"]
    return bool(is_long_list and is_above_interval and figures["p_value"] < 1 / n_parts)


def _urgency(row: PartRow) -> _Urgency:
    stock = row.figures["stock"]
    return _Urgency(
        is_above_forecast=row.alarm == "above",
        is_unusual=row.alarm == "unusual",
        stock_is_short=is_short(stock),
        has_any_alarm=bool(row.alarm),
        shortfall=stock["shortfall"],
        forecast=row.figures["expected"]["mean"],
    )

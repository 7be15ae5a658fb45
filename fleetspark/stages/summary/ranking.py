"""A catalogue's parts in the order in which a planner should read them, and as one table. All is from the summary."""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from fleetspark.run_warnings import catalogue
from fleetspark.run_warnings.kinds import RunWarning
from fleetspark.run_warnings.rules import kind_of
from fleetspark.stages.orders.order import demand_of
from fleetspark.stages.summary.catalogue_verdict import how_fitted
from fleetspark.stages.summary_types import Figures

# The figures of a demand that the table of parts has.
SPREAD = ("mean", "q05", "q50", "q95")
# The columns of the table of parts that hold whole numbers. A part whose fit failed has none.
COUNTS = ("failures_observed", "stock", "on_hand", "order")


class Stake(NamedTuple):
    """The key by which parts with a forecast are compared: their money, and below all of those their demand."""

    is_money: bool
    amount: float


@dataclass(frozen=True)
class RankedPart:
    """One part of a catalogue, with all that is said against its forecast."""

    name: str
    figures: Figures  # its entry under `parts`
    warnings: list[RunWarning]
    reasons: list[str]  # why it needs a look, in a few plain words each; most parts have none

    @property
    def has_forecast(self) -> bool:
        return bool(self.figures["status"] == "ok")

    @property
    def at_stake(self) -> float | None:
        """The expected cost of the part's order, if it has costs."""
        return self.figures.get("stock", {}).get("expected_cost")


def stake(part: Figures) -> Stake:
    """Say what is at stake in a part's order: its expected cost, or without costs its mean demand.

    A cost is negative where salvage earns more than all else costs. As much is at stake then.
    """
    if "expected_cost" in part["stock"]:
        return Stake(is_money=True, amount=abs(part["stock"]["expected_cost"]))
    return Stake(is_money=False, amount=demand_of(part)["mean"])


def ranked_parts(summary: Figures) -> list[RankedPart]:
    """List the parts without a forecast, then the others that need a look, then the rest; each by what is at stake."""
    top_warnings = defaultdict(list)
    for warning in summary["warnings"]:
        if "part" in warning:
            top_warnings[warning["part"]].append(warning)
    parts = [_ranked(name, figures, top_warnings.get(name, [])) for name, figures in summary["parts"].items()]
    failed = [part for part in parts if not part.has_forecast]
    forecast = [part for part in parts if part.has_forecast]
    forecast.sort(key=lambda part: (bool(part.reasons), stake(part.figures)), reverse=True)
    return failed + forecast


def _ranked(name: str, figures: Figures, top_warnings: list[RunWarning]) -> RankedPart:
    """Gather a part's warnings. Some about its records stand only among the `top_warnings` of the summary."""
    if figures["status"] == "ok":
        warnings = figures["warnings"]
    else:
        warnings = [catalogue.PART_FAILED.warning(f"The fit failed ({figures['reason']}), so it is in no total.")]
    codes = {warning["code"] for warning in warnings}
    warnings = warnings + [warning for warning in top_warnings if warning["code"] not in codes]
    reasons = dict.fromkeys(kind_of(warning).look for warning in warnings)
    return RankedPart(name, figures, warnings, [reason for reason in reasons if reason])


def parts_table(parts: list[RankedPart]) -> pd.DataFrame:
    """Give a row for each part, in the order given. A column that no part has is left out."""
    table = pd.DataFrame([_text_cells(part) | _number_cells(part) for part in parts])
    return table.dropna(axis="columns", how="all").astype(dict.fromkeys(COUNTS, "Int64"))


def _text_cells(part: RankedPart) -> dict[str, str]:
    return {
        "part": part.name,
        "status": part.figures["status"],
        "fitted": how_fitted(part.figures),
        "needs_a_look": "; ".join(part.reasons),
        "warnings": " ".join(warning["code"] for warning in part.warnings),
    }


def _number_cells(part: RankedPart) -> dict[str, float | None]:
    if not part.has_forecast:
        return {}
    figures = part.figures
    stock = figures["stock"]
    need = figures.get("need", {})
    return {
        "failures_observed": figures["failures_observed"],
        **{f"demand_{name}": figures["future_failures"][name] for name in SPREAD},
        **{f"need_{name}": need.get(name) for name in SPREAD},
        "stock": stock["quantity"],
        "on_hand": stock["on_hand"],
        "order": stock["order"],
        "service_level": stock["service_level"],
        "expected_cost": part.at_stake,
        "b10_life": figures["b10_life"]["q50"],
        "reorder_point": figures.get("reorder", {}).get("point"),
    }

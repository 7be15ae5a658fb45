"""The key `warranty` of a summary, for each part and for their sum. A given price overrules the learned cost."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fleetspark.settings.schema import Settings
from fleetspark.stages.summary_types import Summary
from fleetspark.storage.figures.part_findings import PartFindings
from fleetspark.storage.figures.reserve_figures import COMING, LATE, N_TOTALS, MarginRows
from stan_free_models.arrays import Array
from stan_free_models.costs.claim_cost import ClaimCost
from stan_free_models.demand.forecast_scores import SPREAD, spread, spreads
from stan_free_models.records.histories import WHOLE

# The keys that divide the sum of the parts, each with its own intervals.
MARGINS = ("by_segment", "by_year_of_sale", "late_by_quarter", "by_quarter")

NOT_BY_PAPER = 'The method "paper" gives no reserve. Forecast with --method calibrated for one.'
NOT_STORED = "This forecast was stored without a reserve. Plan with another --horizon, which works it out."
NO_COST = 'For the reserve in money, give --cost-per-repair, or a column "cost" in the records.'
SOME_WITHOUT_COST = "For the reserve of all parts in money, give --cost-per-repair. These have no cost: {names}."
# The parts that such a sentence names.
MOST_NAMED = 5
# The figures that are None where there is no reserve. Those in money are also None where there is no cost.
RESERVE_KEYS = ("late_claims", "coming_claims", "reserved_claims", "reserve", "late_cost", "coming_cost")


def _sums() -> dict[Any, Any]:
    """Make a mapping in which each sum of draws begins at 0."""
    return defaultdict(float)


@dataclass
class WarrantyFigures:
    """Takes the parts one at a time, and keeps the sums of their draws."""

    _until_horizon: dict[str, Array] = field(default_factory=_sums)  # "claims", and their "cost"
    # The draws of the margins; shape (row, draw). They are kept by their rows, since parts differ in their years.
    _claims: dict[MarginRows, Array] = field(default_factory=_sums)
    _money: dict[MarginRows, Array] = field(default_factory=_sums)
    _segments: list[str] = field(default_factory=list)
    _parts: list[Summary] = field(default_factory=list)  # the figures of those that have a warranty
    _unpriced: list[str] = field(default_factory=list)
    _n_parts: int = 0

    def add(self, name: str, part: PartFindings, settings: Settings) -> Summary:
        """Count a part in, under its own `settings`. Give the keys of its summary, of which it may have none."""
        price = settings.warranty.cost_per_repair
        cost = part.claims * float(price) if price else part.cost_of_claims
        self._n_parts += 1
        self._until_horizon["claims"] += part.claims
        if cost is None:
            self._unpriced.append(name)
            if not settings.warranty.limited:
                return {}
        else:
            self._until_horizon["cost"] += cost

        figures = _claims_and_cost(part.claims, cost)
        figures["cost_per_claim"] = ClaimCost.fixed(price).figures() if price else part.cost_per_claim
        reserve = part.reserve
        if reserve:
            money = reserve.claims * float(price) if price else reserve.money
            figures |= _totals(reserve.claims, money)
            figures["until"] = reserve.until
            figures["ends_by"] = reserve.ends_by
            self._claims[reserve.rows] += reserve.claims
            self._money[reserve.rows] += 0.0 if money is None else money
            self._segments = self._segments or list(part.segments)
        else:
            figures |= _without_reserve(NOT_BY_PAPER if settings.method == "paper" else NOT_STORED)
        self._parts.append(figures)
        return {"warranty": figures}

    def summary(self) -> Summary:
        """Give the keys at the top of the summary: the sum of the parts, draw by draw, with its margins."""
        if not self._parts:
            return {}
        cost = None if self._unpriced else self._until_horizon["cost"]
        figures = _claims_and_cost(self._until_horizon["claims"], cost)
        if self._n_parts == 1:
            figures["cost_per_claim"] = self._parts[0]["cost_per_claim"]
        return {"warranty": figures | self._reserve_of_all()}

    def _reserve_of_all(self) -> Summary:
        """Give the figures of the sum of the parts' reserves, or say why there is none."""
        for part in self._parts:
            if part["late_claims"] is None:
                return _without_reserve(part["why_no_reserve"])
        if len(self._parts) < self._n_parts:
            return _without_reserve(self._why_no_cost())

        claims = self._by_margin(self._claims)
        money = None if self._unpriced else self._by_margin(self._money)
        figures = _totals(_stacked(claims["totals"]), _stacked(money["totals"]) if money else None)
        if self._unpriced:
            figures["why_no_reserve"] = self._why_no_cost()
        figures["until"] = max(part["until"] for part in self._parts)
        figures["ends_by"] = self._parts[0]["ends_by"]
        for margin in MARGINS:
            figures[margin] = _margin_figures(claims[margin], money[margin] if money else None)
        return figures

    def _why_no_cost(self) -> str:
        """Say how to get a reserve in money, and name the first parts that have no cost unless all lack one."""
        if len(self._unpriced) == self._n_parts:
            return NO_COST
        names = ", ".join(self._unpriced[:MOST_NAMED])
        n_more = len(self._unpriced) - MOST_NAMED
        if n_more > 0:
            names += f" and {n_more:,} more"
        return SOME_WITHOUT_COST.format(names=names)

    def _by_margin(self, by_rows: dict[MarginRows, Array]) -> dict[str, dict[str, Array]]:
        """Join the sums of parts whose margins have different rows. The draws are given by margin and label."""
        margins: dict[str, dict[str, Array]] = defaultdict(_sums)
        for rows, draws in by_rows.items():
            for (margin, label), draws_of_row in zip(self._labels(rows), draws, strict=True):
                margins[margin][label] += draws_of_row
        return margins

    def _labels(self, rows: MarginRows) -> list[tuple[str, str]]:
        """Give the margin and the label of each row, in their stored order."""
        return [
            *(("totals", str(row)) for row in range(N_TOTALS)),
            *(("by_segment", segment) for segment in self._segments or [WHOLE]),
            *(("by_year_of_sale", str(year)) for year in rows.years),
            *(("late_by_quarter", quarter_label(quarter)) for quarter in rows.late_quarters),
            *(("by_quarter", quarter_label(quarter)) for quarter in rows.quarters),
        ]


def quarter_label(quarter: int) -> str:
    """Write a quarter that counts from the first of 1970 in the form 2031Q2."""
    years, quarter_of_year = divmod(quarter, 4)
    return f"{1970 + years}Q{quarter_of_year + 1}"


def _margin_figures(claims: dict[str, Array], money: dict[str, Array] | None) -> Summary:
    """Give the spreads of the claims and of their cost, for each label of a margin that has any claim."""
    figures = {}
    for label, draws in sorted(claims.items()):
        if draws.any():
            figures[label] = _claims_and_cost(draws, None if money is None else money[label])
    return figures


def _stacked(by_label: dict[str, Array]) -> Array:
    return np.array(list(by_label.values()))


def _claims_and_cost(claims: Array, cost: Array | None) -> Summary:
    return {"claims": spread(claims), "cost": None if cost is None else spread(cost)}


def _totals(claims: Array, money: Array | None) -> Summary:
    """Give the figures of the first rows of some margins: the late claims, those to come, and what they cost."""
    draws = {
        "late_claims": claims[LATE],
        "coming_claims": claims[COMING],
        "reserved_claims": claims[LATE] + claims[COMING],
    }
    if money is not None:
        draws["reserve"] = money[LATE] + money[COMING]
        draws["late_cost"] = money[LATE]
        draws["coming_cost"] = money[COMING]
    figures = _without_reserve(NO_COST) if money is None else {}
    for name, values in zip(draws, spreads(_stacked(draws)).tolist(), strict=True):
        figures[name] = dict(zip(SPREAD, values, strict=True))
    return figures


def _without_reserve(reason: str) -> Summary:
    """Give the keys of a reserve with no figures, and the `reason` for that."""
    return {**dict.fromkeys(RESERVE_KEYS), "why_no_reserve": reason}

"""The cost of a stock, and the stock that costs least. report/static/ordering.js does the same sums in the page.

In each draw the cost is piecewise linear in the stock. So the slope of the mean cost is a constant and a sum of steps,
which gives the cost of every stock in one pass over the draws.
"""

from dataclasses import dataclass

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.ordering.need import Need

GROUPS = 10  # of draws with a like demand so far, each of which gets its own second order
DENSE_UP_TO = 1_000_000  # parts

Steps = tuple[Array, Array]  # stocks, and the rise of the slope at each, which broadcast together


@dataclass(frozen=True)
class Costs:
    shortage: float = 0.0
    excess: float = 0.0  # negative for salvage
    unit: float = 0.0
    holding: float = 0.0  # of a part for a year
    discount_rate: float = 0.0  # a year

    def discounts(self, months: int, after: int = 0) -> Array:
        """For the ends of so many months, which follow `after` others."""
        return (1 + self.discount_rate) ** (-np.arange(after + 1, after + months + 1) / 12)

    def of_unused(self, months: int, after: int = 0) -> float:
        """Of holding a part throughout, and of then being left with it."""
        discounts = self.discounts(months, after)
        return float(discounts.sum() * self.holding / 12 + discounts[-1] * self.excess)

    def level_for_a_wait(self, years: float) -> float | None:
        """For a part in production: one too few loses the shortage cost less its price, and one too many waits."""
        waiting, lost = (self.holding + self.unit * self.discount_rate) * years, self.shortage - self.unit
        return lost / (lost + waiting) if waiting and lost > 0 else None


@dataclass(frozen=True)
class SecondRun:
    """Its parts are ordered, paid for and in stock after so many months."""

    after: int
    price: float

    def discounted(self, costs: Costs) -> float:
        return float(self.price * costs.discounts(self.after)[-1])


@dataclass(frozen=True)
class Course:
    """What a first stock leads to in each draw."""

    costs: dict[str, Array]
    short: Array  # some repair found no part
    second_order: Array

    @property
    def total(self) -> Array:
        return np.sum(list(self.costs.values()), axis=0)


def best_stock(need: Need, costs: Costs, on_hand: int = 0, second: SecondRun | None = None) -> int:
    """The smallest of those with the least mean cost, from `on_hand` up."""
    if not second:
        slope, steps = _slopes(need, costs)
        return _cheapest(costs.unit + slope, [steps], on_hand)
    early, late = need.split(second.after)
    slope, steps = _slopes(early, costs, final=False)
    late_slope, (peaks, rises) = _slopes(late, costs, second.after)
    # From this first stock on, nothing is bought later. Below it, each part that is left saves one.
    enough = np.maximum(early.net[:, -1] + _second_stocks(early, late, costs, second), early.total)[:, None]
    price = np.array([second.discounted(costs)])
    later = [
        (early.total[:, None], -price),
        (enough, price + late_slope),
        (np.maximum(enough, early.net[:, -1:] + peaks), rises),
    ]
    return _cheapest(costs.unit + slope, [steps, *later], on_hand)


def course(need: Need, stock: int, costs: Costs, on_hand: int = 0, second: SecondRun | None = None) -> Course:
    draws, months = need.monthly.shape
    bought, found = np.zeros(draws, np.int64), {"purchase": np.full(draws, costs.unit * (stock - on_hand))}
    if second:
        early, late = need.split(second.after)
        kept = early.left(stock)[:, -1]
        bought = np.maximum(_second_stocks(early, late, costs, second) - kept, 0)
        found["second_run"] = second.discounted(costs) * bought
        stages = [(early, np.array(stock)), (late, (kept + bought)[:, None])]
    else:
        stages = [(need, np.array(stock))]
    left, unmet = (np.hstack([step(stage, start) for stage, start in stages]) for step in (Need.left, Need.unmet))
    discounts = costs.discounts(months)
    found |= {
        "holding": left @ discounts * costs.holding / 12,
        "shortage": unmet @ discounts * costs.shortage,
        "left_over": left[:, -1] * discounts[-1] * costs.excess,
    }
    return Course(found, unmet.sum(axis=1) > 0, bought)


def _slopes(need: Need, costs: Costs, after: int = 0, final: bool = True) -> tuple[float, Steps]:
    """Of holding, shortage and, if these months are the `final` ones, what is left over."""
    discounts = costs.discounts(need.monthly.shape[1], after)
    rises = discounts * costs.holding / 12 - np.diff(discounts, append=0) * costs.shortage
    rises[-1] += final * discounts[-1] * costs.excess
    return -discounts[0] * costs.shortage, (need.peak, rises)


def _cheapest(slope: float, steps: list[Steps], least: int) -> int:
    at = np.concatenate([np.maximum(stocks - least, 0).ravel() for stocks, _ in steps])
    rises = np.concatenate([np.broadcast_to(rise / len(stocks), stocks.shape).ravel() for stocks, rise in steps])
    if at.max() <= DENSE_UP_TO:
        stocks = np.arange(at.max() + 1)
    else:
        stocks = np.union1d(at, 0)
        at = np.searchsorted(stocks, at)
    slopes = slope + np.cumsum(np.bincount(at, rises, len(stocks)))
    cost = np.append(0, np.cumsum(slopes[:-1] * np.diff(stocks)))
    return least + int(stocks[np.argmax(cost <= cost.min() + 1e-7 * abs(slope) + 1e-11 * abs(cost.min()))])


def _second_stocks(early: Need, late: Need, costs: Costs, second: SecondRun) -> Array:
    """What each draw tops its stock up to. It knows its need so far, and only what like draws go on to need."""
    seen = early.net[:, -1]
    group = np.searchsorted(np.sort(seen)[np.arange(1, GROUPS) * len(seen) // GROUPS], seen, side="right")
    stocks = np.zeros(len(seen), np.int64)
    for own in (group == one for one in np.unique(group)):
        slope, steps = _slopes(Need(late.monthly[own]), costs, second.after)
        stocks[own] = _cheapest(second.discounted(costs) + slope, [steps], 0)
    return stocks

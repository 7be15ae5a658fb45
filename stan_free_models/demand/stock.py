"""What a stock of parts is worth against the draws of demand."""

import math
from dataclasses import dataclass

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.demand.quantiles import drawn_quantile, interpolated_quantile


@dataclass(frozen=True)
class Stock:
    """The stock that reaches a service level."""

    quantity: int
    service_level: float
    monte_carlo_error: float  # the standard error of `quantity`, in parts


def stock_for(total: Array, service_level: float, effective_draws: float, picked_from: int | None = None) -> Stock:
    """Find the smallest whole stock that meets the `total` demand in at least `service_level` of its draws.

    Its Monte Carlo error is half the distance between the quantiles one binomial standard error of the level below and
    above it, for `effective_draws` independent draws. Draws that were `picked_from` more, at evenly spaced ranks of
    this total, have the error of all those, and that of a level which is off by half the space between two.
    """
    rising = np.sort(total)
    # Costs give levels such as 0.9000000000000001, which must not move the stock by a draw.
    quantity = drawn_quantile(rising, round(service_level, 12))

    n_independent = min(max(effective_draws, 1), picked_from or len(total))
    level_error = math.sqrt(service_level * (1 - service_level) / n_independent)
    if picked_from:
        level_error = math.hypot(level_error, 0.5 / len(total))
    low = interpolated_quantile(rising, service_level - level_error)
    high = interpolated_quantile(rising, service_level + level_error)
    return Stock(math.ceil(quantity), service_level, (high - low) / 2)


def expected_cost(total: Array, quantities: Array, shortage_cost: float, excess_cost: float) -> Array:
    """Give the newsvendor's cost of each stock in `quantities`, averaged over the draws of the `total` demand.

    It is shortage_cost * E[max(total - stock, 0)] + excess_cost * E[max(stock - total, 0)].
    """
    mean_shortage = np.maximum(total - quantities[:, None], 0).mean(axis=1)
    mean_excess = mean_shortage + quantities - total.mean()
    return shortage_cost * mean_shortage + excess_cost * mean_excess


def chance_to_run_out(monthly: Array, quantities: Array) -> Array:
    """Give the chance that the demand has exceeded each stock by the end of each month; shape (stock, month).

    `monthly` holds the draws of the demand, with the shape (draw, month).
    """
    return (np.cumsum(monthly, axis=1) > quantities[:, None, None]).mean(axis=1)

"""What a stock of parts is worth against the draws of demand."""

from dataclasses import dataclass

import numpy as np

from stan_free_models.arrays import Array


@dataclass(frozen=True)
class Stock:
    quantity: int
    service_level: float
    monte_carlo_error: float


def stock_for(total: Array, service_level: float, effective_draws: float) -> Stock:
    """The smallest whole stock that meets the demand in at least `service_level` of the draws."""
    # Costs give levels such as 0.9000000000000001, which must not move the stock by a draw.
    quantity = np.quantile(total, round(service_level, 12), method="inverted_cdf")
    error = np.sqrt(service_level * (1 - service_level) / np.clip(effective_draws, 1, len(total)))
    low, high = np.quantile(total, np.clip([service_level - error, service_level + error], 0, 1))
    return Stock(int(np.ceil(quantity)), service_level, float(high - low) / 2)


def expected_cost(total: Array, quantities: Array, shortage_cost: float, excess_cost: float) -> Array:
    short = np.maximum(total - quantities[:, None], 0).mean(axis=1)
    return shortage_cost * short + excess_cost * (short + quantities - total.mean())


def chance_to_run_out(monthly: Array, quantities: Array) -> Array:
    """That a repair has found no part by the end of each month; shape (quantity, month). `monthly` is (draw, month)."""
    return (np.cumsum(monthly, axis=1) > quantities[:, None, None]).mean(axis=1)

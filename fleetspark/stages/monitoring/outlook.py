"""What the months so far, and an alarm among them, mean for the stock."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fleetspark.stages.orders.order import Order
from stan_free_models.arrays import Array
from stan_free_models.demand.stock import stock_for


@dataclass(frozen=True)
class Planned:
    """A part's order, and its demand since."""

    order: Order
    used: Array  # by month, with the mean of what is not on record
    passed: float  # the share of the last of those months

    def outlook(self, factor: float = 1.0) -> dict[str, Any]:
        """If the rest of the demand is `factor` times the forecast, and nothing more is ordered."""
        stock, monthly = self.order.figures["stock"], self.order.part.monthly * factor
        so_far, held = min(len(self.used), monthly.shape[1]), stock["on_hand"] + stock["order"]
        monthly[:, : so_far - 1] = 0
        monthly[:, so_far - 1] *= 1 - self.passed if so_far == len(self.used) else 0
        monthly[:, :so_far] += self.used[:so_far]
        needed = self.order.need_from(np.diff(np.rint(monthly.cumsum(axis=1)), axis=1, prepend=0).astype(np.int64))
        enough = stock_for(
            needed.total, min(stock["service_level"], 1 - self.order.figures["runs_out"]["chance"]), 1
        ).quantity
        return {"planned": held, "runs_out": self.order.runs_out(needed, held), "shortfall": enough - held}


def outlook_of(planned: dict[str, Planned], factor: float = 1.0) -> dict[str, Any]:
    """Of several parts: that of the one most likely to run out, and which it is."""
    each = {name: one.outlook(factor) for name, one in planned.items()}
    worst = max(each, key=lambda name: (each[name]["runs_out"]["chance"], each[name]["shortfall"]))
    return {"part": worst, "factor": factor} | each[worst]

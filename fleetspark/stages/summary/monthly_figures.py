"""The demand by month, of each part and of their sum. It is gathered in the summary's one walk over the draws."""

import heapq
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fleetspark.stages.orders.order import Order
from fleetspark.stages.summary.ranking import Stake, stake
from fleetspark.stages.summary_types import Summary
from stan_free_models.arrays import Array
from stan_free_models.demand.monthly_demand import LARGEST_COUNT

# The figures of one month, and the percentiles among them.
OF_A_MONTH = ("mean", "q05", "q50", "q95")
PERCENTILES = np.array([5, 50, 95])
# Quantiles do not add up, so the running totals have their own.
COLUMNS = (*OF_A_MONTH, *(f"cumulative_{name}" for name in OF_A_MONTH))
NEED_COLUMNS = (*(f"need_{name}" for name in OF_A_MONTH), *(f"cumulative_need_{name}" for name in OF_A_MONTH))
# The months of all parts that are kept. It holds 20,000 parts for two years, and is half of what Excel opens.
MOST_ROWS = 500_000
# The rows of a sheet in Excel since 2007. As many months are kept for the setting `full_workbook`.
EXCEL_ROWS = 1_048_576
# The decimals of a mean. A rare part may expect a few thousandths a month.
DIGITS = 3


def by_month(monthly: Array) -> Array:
    """Sum up draws of shape (draw, month) as the COLUMNS; shape (column, month).

    A quantile is the least draw that so many of the draws do not exceed, as in the summary.
    """
    n_draws, n_months = monthly.shape
    n_not_exceeding = (PERCENTILES * n_draws + 99) // 100  # rounded up
    ranks = n_not_exceeding - 1
    # Sorting contiguous rows of 32 bits is many times faster than numpy's quantile.
    fits_32_bits = np.issubdtype(monthly.dtype, np.integer) and int(monthly.max()) * n_months <= LARGEST_COUNT
    draws = monthly.T.astype(np.int32 if fits_32_bits else float, order="C")
    running_totals = np.cumsum(draws, axis=0, dtype=draws.dtype)
    means = draws.mean(axis=1)
    draws.sort()
    running_totals.sort()
    columns = [means, *draws[:, ranks].T, np.cumsum(means), *running_totals[:, ranks].T]
    return np.round(columns, DIGITS)


@dataclass(frozen=True, order=True)
class PartMonths:
    """The COLUMNS of one part; each array has the shape (column, month). Parts compare by what is at stake."""

    stake: Stake
    name: str
    fleet: Array = field(compare=False)
    coming: Array = field(compare=False)  # what comes to you, before any returns


class MonthlyFigures:
    """Takes the parts one at a time, and keeps the sum of their draws and the figures of those with most at stake."""

    def __init__(self, months: list[str], full_workbook: bool) -> None:
        most_rows = EXCEL_ROWS if full_workbook else MOST_ROWS
        self.months = months
        self.most_parts = most_rows // len(months)
        self._kept: list[PartMonths] = []  # a heap, with the least at stake first
        self._fleet: Any = 0.0  # after the first part, of shape (draw, month)
        self._coming: Any = 0.0

    def add(self, order: Order, figures: Summary) -> None:
        """Count a part in, given its entry in the summary."""
        monthly = order.part.monthly
        coming = order.coming
        self._fleet += monthly
        self._coming += coming

        at_stake = stake(figures)
        is_full = len(self._kept) == self.most_parts
        if is_full:
            least = self._kept[0]
            if (at_stake, order.name) < (least.stake, least.name):
                return
            heapq.heappop(self._kept)
        of_fleet = by_month(monthly)
        of_coming = of_fleet if coming is monthly else by_month(coming)
        heapq.heappush(self._kept, PartMonths(at_stake, order.name, of_fleet, of_coming))

    @property
    def parts(self) -> list[PartMonths]:
        """The parts that were kept, in the order of their names."""
        return sorted(self._kept, key=lambda part: part.name)

    def total(self, with_need: bool) -> dict[str, list[Any]]:
        """Give the columns of the sum over all parts, and `with_need` those of what comes to you."""
        columns = dict(zip(COLUMNS, by_month(self._fleet).tolist(), strict=True))
        if with_need:
            columns |= dict(zip(NEED_COLUMNS, by_month(self._coming).tolist(), strict=True))
        return {"month": self.months, **columns}

"""The actuary's reserve from a triangle of payments: the chain ladder, and Cape Cod, which also uses the sales.

A triangle has a row for each period of sale, the oldest first, and a column for each period since. It holds the
cumulative payments, and NaN where a period has not come yet.
"""

from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Array = NDArray[np.float64]

# Beyond the triangle, log(factor - 1) falls in a straight line with the development period, or with its log.
Tail = Literal["exponential", "inverse power"]


def periods_before(days: pd.Series, as_of: str, period_months: int) -> pd.Series:
    """Count for each day the whole periods from its own to the one that ends with the month of `as_of`."""
    last = pd.Timestamp(as_of)
    return (12 * (last.year - days.dt.year) + last.month - days.dt.month) // period_months


def paid_triangle(claims: pd.DataFrame, sold: pd.Series, as_of: str, period_months: int) -> tuple[Array, Array]:
    """Add up the `cost` of the claims by the periods of their `in_service` and `reported`.

    Also count the vehicles of each row, from the days on which they were `sold`.
    """
    n_sold = np.bincount(periods_before(sold, as_of, period_months))[::-1]
    n_periods = len(n_sold)
    age = periods_before(claims["in_service"], as_of, period_months)
    development = age - periods_before(claims["reported"], as_of, period_months)
    paid = np.zeros((n_periods, n_periods))
    np.add.at(paid, (n_periods - 1 - age, development), claims["cost"])
    rows, columns = np.indices(paid.shape)
    return np.where(rows + columns < n_periods, paid.cumsum(axis=1), np.nan), n_sold.astype(float)


def development_factors(triangle: Array) -> Array:
    """Give the volume-weighted factor from each column to the next. It is 1 from a column without payments."""
    later = np.nansum(triangle[:, 1:], axis=0)
    earlier = np.where(np.isnan(triangle[:, 1:]), 0, triangle[:, :-1]).sum(axis=0)
    return np.divide(later, earlier, out=np.ones_like(later), where=earlier > 0)


def tail_factor(factors: Array, n_periods: int, tail: Tail) -> float:
    """Extend the `factors` to a triangle of `n_periods` columns, and give the product of the new ones.

    The curve is fitted by least squares to the later two thirds of the factors, and never rises. With fewer than two
    that show growth there is no tail.
    """
    period = np.arange(1, len(factors) + 1)
    is_fitted = (period > len(factors) // 3) & (factors > 1)
    if is_fitted.sum() < 2:
        return 1.0
    scale = np.log if tail == "inverse power" else np.asarray
    position = scale(period[is_fitted])
    log_growth = np.log(factors[is_fitted] - 1)
    slope, _ = np.polyfit(position, log_growth, 1)
    beyond = scale(np.arange(len(factors) + 1, n_periods))
    return float(np.prod(1 + np.exp(log_growth.mean() + min(slope, 0) * (beyond - position.mean()))))


def chain_ladder(triangle: Array, tail: float = 1.0) -> float:
    """Give the payments still to come: each row's latest total, grown by the factors that lie ahead of it."""
    paid, share_paid = _paid_so_far(triangle, tail)
    return float((paid / share_paid - paid).sum())


def cape_cod(triangle: Array, n_sold: Array, tail: float = 1.0) -> float:
    """Give the payments still to come by the chain ladder's pattern, at one cost for each vehicle of any row."""
    paid, share_paid = _paid_so_far(triangle, tail)
    cost_a_vehicle = paid.sum() / (n_sold @ share_paid)
    return float(cost_a_vehicle * (n_sold @ (1 - share_paid)))


def _paid_so_far(triangle: Array, tail: float) -> tuple[Array, Array]:
    """Give each row's latest total, and the share of its final total that the factors take this to be."""
    factors_from_last = np.append(tail, development_factors(triangle)[::-1])
    return np.fliplr(triangle).diagonal(), 1 / np.cumprod(factors_from_last)

"""What the stock has to supply: the demand that comes to us, less the parts that come back repaired."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stan_free_models.arrays import Array


@dataclass(frozen=True)
class Need:
    """Draws of the parts taken from stock in each month. Demand that finds no part is lost, and is not made up for."""

    monthly: Array  # (draw, month); negative where more come back than are asked for

    @cached_property
    def net(self) -> Array:
        """The running total of parts asked for less parts returned, at the end of each month; shape (draw, month)."""
        return np.cumsum(self.monthly, axis=1, dtype=np.int64)

    @cached_property
    def ever_falls(self) -> bool:
        """Whether more parts come back than are asked for, in any month of any draw."""
        return bool(self.monthly.min() < 0)

    @cached_property
    def peak(self) -> Array:
        """The least first stock that lasts to the end of each month; shape (draw, month).

        It is the highest that the running total `net` has been so far, and at least 0.
        """
        if self.ever_falls:
            return np.maximum.accumulate(self.net.clip(0), axis=1)
        return self.net

    @property
    def total(self) -> Array:
        """The least first stock that lasts through all months; shape (draw,)."""
        return self.peak[:, -1]

    def left(self, stock: Array | int) -> Array:
        """Count the parts in stock at the end of each month, from a first `stock`; shape (draw, month).

        `stock` is one number, or a column with one for each draw. Lost demand takes no part, so a stock that has run
        out goes on as if it had been just large enough.
        """
        return np.maximum(stock, self.peak) - self.net

    def unmet(self, stock: Array | int) -> Array:
        """Count the repairs that find no part in each month, from a first `stock`; shape (draw, month)."""
        unmet_so_far = np.maximum(self.peak - stock, 0)
        return np.diff(unmet_so_far, axis=1, prepend=0)

    def split(self, month: int) -> tuple["Need", "Need"]:
        """Divide the need into that of the months before `month`, and that from `month` on."""
        return Need(self.monthly[:, :month]), Need(self.monthly[:, month:])


def in_whole_parts(monthly: Array) -> Array:
    """Turn monthly demand of shape (draw, month) into whole numbers, by rounding its running total up.

    The paper's method gives expected counts, and its stock is rounded up likewise. Integers are returned as they are.
    """
    if np.issubdtype(monthly.dtype, np.integer):
        return monthly
    running_total = np.ceil(monthly.cumsum(axis=1))
    return np.diff(running_total, axis=1, prepend=0).astype(np.int64)


def coming_to_us(monthly: Array, covered: Array, share: float, rng: np.random.Generator) -> Array:
    """Draw how many of the fleet's repairs come to us: all that are under warranty, and a `share` of the others.

    `monthly` and the result have the shape (draw, month). `covered` is the share of each month's under warranty.
    """
    chance_of_coming = covered + (1 - covered) * share
    return some_of(monthly, chance_of_coming, rng)


def less_returns(monthly: Array, share: float, months: int, rng: np.random.Generator) -> Array:
    """Subtract from each month's demand the repaired parts that come back to stock; shape (draw, month).

    Each failed part comes back with the chance `share`, so many `months` after its failure.
    """
    n_months = monthly.shape[1]
    repairable = some_of(monthly, np.full(n_months, share), rng)
    returned = np.pad(repairable, ((0, 0), (months, 0)))[:, :n_months]
    return monthly - returned


def some_of(monthly: Array, chance: Array, rng: np.random.Generator) -> Array:
    """Thin counts of shape (draw, month) binomially: keep each repair with its month's `chance`.

    That has the shape (month,), or else that of the counts.
    """
    # Drawn month by month, so that a nearer horizon gets the same first months.
    counts_by_month = np.ascontiguousarray(monthly.T, np.int64)
    return rng.binomial(counts_by_month, np.atleast_2d(chance).clip(0, 1).T).T


def covered_first(demand: Array, claims: float) -> Array:
    """Compute the share of each month's repairs that is under warranty, were the claims to come before all others.

    `demand` is the mean number of repairs, of shape (month,), and `claims` the number of them under warranty in all.
    """
    claims_left_at_start = claims - np.cumsum(demand) + demand
    return np.clip(claims_left_at_start / np.maximum(demand, 1e-12), 0, 1)


def month_run_out(need: Need, stock: int) -> Array:
    """Find in each draw the index of the first month with a repair that finds no part; shape (draw,).

    Where the `stock` lasts throughout, the result is the number of months.
    """
    lasts_through_month = need.peak <= stock
    return lasts_through_month.sum(axis=1)


def reorder_points(
    need: Need, ends: Array, lead_days: float, level: float, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Compute the reorder point at the start of each month, and the mean need during the lead time from then.

    The reorder point is the least stock that lasts through `lead_days` in a share `level` of the draws. `ends` are the
    days from the as-of date to the ends of the months. Months whose lead time passes the last end are left out.
    """
    starts = np.append(0, ends[:-1])
    first_month = np.flatnonzero(starts + lead_days <= ends[-1])
    arrival_day = starts[first_month] + lead_days
    last_month = np.searchsorted(ends, arrival_day)
    share_of_last_month = (arrival_day - starts[last_month]) / (ends[last_month] - starts[last_month])

    # From here on the shapes are (month, draw). Of the last month's need, a random share comes before the order does.
    in_last_month = need.monthly.T[last_month]
    before_arrival = np.sign(in_last_month) * rng.binomial(np.abs(in_last_month), share_of_last_month[:, None])
    net_at_start = np.ascontiguousarray((need.net - need.monthly).T)
    highest_net = net_at_start[last_month] + before_arrival
    if need.ever_falls:
        for months_on in range((last_month - first_month).max(initial=0) + 1):
            highest_net = np.maximum(highest_net, net_at_start[np.minimum(first_month + months_on, last_month)])

    lead_time_need = highest_net - net_at_start[first_month]
    points = np.quantile(lead_time_need, round(level, 12), axis=1, method="inverted_cdf")
    return points.astype(int), lead_time_need.mean(axis=1)

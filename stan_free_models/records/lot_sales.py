"""The days on which the vehicles of a lot were sold, where its rows give only a count for each period."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stan_free_models.arrays import Array


@dataclass(frozen=True)
class DailySales:
    """A lot's sales, day by day; both of shape (day,)."""

    day: Array  # consecutive days
    sold: Array  # need not be whole

    @classmethod
    def of(cls, sales: pd.DataFrame, as_of: int) -> "DailySales":
        """Spread each row's `count` evenly from its `day` over `span` more days, and drop the days after `as_of`."""
        first_day = sales["day"].to_numpy(float)
        span = sales["span"].to_numpy(float)
        per_day = sales["count"].to_numpy(float) / (span + 1)
        last_day = first_day + span

        # The daily sales step up on each row's first day, and down again on the day after its last.
        origin = first_day.min()
        days = np.arange(origin, last_day.max() + 2)
        steps_up = np.bincount((first_day - origin).astype(int), per_day, minlength=len(days))
        steps_down = np.bincount((last_day + 1 - origin).astype(int), per_day, minlength=len(days))
        sold = np.maximum(np.cumsum(steps_up - steps_down), 0)
        kept = days <= min(as_of, last_day.max())
        return cls(day=days[kept], sold=sold[kept])

    def days_for_groups(self, sizes: Array, placed: pd.DataFrame) -> Array:
        """A day of sale for each group of vehicles, so that the groups fill the sales that are not yet accounted for.

        `placed` has the day `sold` and the `count` of the vehicles that already have a day. Groups of these `sizes`
        are laid end to end over the remaining sales, and each gets the day on which its middle falls.
        """
        n_days = len(self.day)
        day_index = np.clip(placed["sold"] - self.day[0], 0, n_days - 1).astype(int)
        taken = np.bincount(day_index, placed["count"], minlength=n_days)
        n_remaining = max(self.sold.sum() - taken.sum(), 0)
        # More may have been placed on a day than was sold on it, but the running total must not fall.
        remaining_so_far = np.clip(np.cumsum(self.sold - taken), 0, n_remaining)
        remaining_so_far = np.maximum.accumulate(remaining_so_far)

        share_at_middle = (np.cumsum(sizes) - sizes / 2) / max(sizes.sum(), 1)
        return self.day[np.searchsorted(remaining_so_far, share_at_middle * remaining_so_far[-1])]

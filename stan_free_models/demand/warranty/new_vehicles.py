"""Vehicles that are sold on the day after the as-of date, for the price of a warranty on a new one."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from stan_free_models.arrays import Array, month_of
from stan_free_models.demand.future_sales import LEAST_RECENT, RECENT_MONTHS, STAND_INS, stand_ins
from stan_free_models.lifetime.passes import Vehicles
from stan_free_models.records.attributes import Fit
from stan_free_models.records.histories import Records
from stan_free_models.tally import Tally
from stan_free_models.usage.mileage_posterior import Drawn, Posterior


@dataclass(frozen=True)
class NewVehicles:
    """STAND_INS new `Vehicles` on the driver. Each pass takes them as one batch."""

    records: Records
    posterior: Posterior

    @classmethod
    def like_recent(cls, vehicles: Vehicles, drawn: Drawn) -> "NewVehicles":
        """Give them the segments and attributes of the sampled vehicles of the last RECENT_MONTHS of sales.

        The months reach further back if it takes that to hold LEAST_RECENT records.
        """
        records, _ = vehicles.sample
        month = month_of(records.in_service)
        first_month = min(month.max() - RECENT_MONTHS + 1, np.sort(month)[-LEAST_RECENT:].min())
        n_recent_so_far = np.cumsum(records.count * (month >= first_month))
        evenly_spread = (np.arange(STAND_INS) + 0.5) / STAND_INS * n_recent_so_far[-1]
        model = np.searchsorted(n_recent_so_far, evenly_spread, side="right")
        all_on_first_day = np.ones(1)
        return cls(*stand_ins(drawn, all_on_first_day, records.attributes[model], records.segment[model]))

    @property
    def sample(self) -> tuple[Records, Posterior]:
        """All of them."""
        return self.records, self.posterior

    def sample_with(self, fit: Fit, n_records: int) -> tuple[Records, Posterior]:
        """Give all of them that a part fits."""
        rows = np.flatnonzero(fit.covers(self.records.attributes))
        return self.records[rows], self.posterior[rows]

    def count_records(self, count: Callable[[Records], Tally]) -> Tally:
        """Give what a function counts in their records."""
        return count(self.records)

    def count_draws(self, count: Callable[[Records, Posterior], Tally]) -> Tally:
        """Give what a function counts in their records and mileage draws."""
        return count(self.records, self.posterior)

    def assess(self, assess: Callable[[Records, Posterior], tuple[dict[str, dict[str, Array]], Tally]]) -> Tally:
        """Give a function's tally. Its columns are dropped, since no table lists these vehicles."""
        _, tally = assess(self.records, self.posterior)
        return tally

"""The level of use by date of sale, which keeps a change in who buys from being read as a change with age.

The level is linear within each of a few periods in which equally many vehicles were sold. A vehicle's first reading
stands for its sale, as it does for the trend, so that the trend is left with what changes within vehicles.
"""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from stan_free_models.arrays import YEAR, Array

# The constants of this file are judgements.
# Each period costs a column in the fit of the fleet's driving.
N_PERIODS = 5
# The probability of each standard deviation of a steady change in the buyers' log use, for a year of sales. A share
# of diesels that falls by 8 points a year makes 0.03, if they drive 40% more.
SLOPE_DEVIATIONS = {0.0: 0.5, 0.04: 0.5}
# The same for a year's step of a random walk around that slope.
WALK_DEVIATIONS = {0.0: 0.6, 0.025: 0.25, 0.1: 0.15}
# Keeps the covariance of the changes invertible.
LEAST_DEVIATION = 1e-4


class SalePrior(NamedTuple):
    """One component of the prior of the changes in log use over the periods, which is a mixture of normals around 0."""

    probability: float
    covariance: Array  # (period, period)


@dataclass(frozen=True)
class SalePeriods:
    """The periods of sale of a sample of vehicles."""

    edges: Array  # (period + 1,): days
    mean_passed: Array  # (period,): the share of the period that had passed at a sale, on average over the vehicles

    @classmethod
    def of(cls, first_day: Array) -> "SalePeriods":
        """Divide the days of the vehicles' first readings into N_PERIODS with equally many. A period may be empty."""
        edges = np.quantile(first_day, np.linspace(0, 1, N_PERIODS + 1))
        return cls(edges, mean_passed=_share_passed(first_day, edges).mean(axis=0))

    def columns(self, first_day: Array) -> Array:
        """Return the design columns of the changes over each period; shape (vehicle, period).

        They average 0 over the sample, so the fleet's level stays that of all its vehicles. Whoever buys after the
        last period is like the latest buyers.
        """
        return _share_passed(first_day, self.edges) - self.mean_passed

    def priors(self) -> list[SalePrior]:
        """List the components of the prior: the buyers' log use has a slope or none, and a random walk or none."""
        years = np.diff(self.edges) / YEAR
        return [
            SalePrior(
                probability=SLOPE_DEVIATIONS[slope] * WALK_DEVIATIONS[walk],
                covariance=slope**2 * np.outer(years, years) + np.diag(walk**2 * years + LEAST_DEVIATION**2),
            )
            for slope, walk in product(SLOPE_DEVIATIONS, WALK_DEVIATIONS)
        ]


def _share_passed(day: Array, edges: Array) -> Array:
    """Return the share of each period between `edges` that has passed by each `day`; shape (day, period)."""
    return np.clip((day[:, None] - edges[:-1]) / np.maximum(np.diff(edges), 1), 0, 1)

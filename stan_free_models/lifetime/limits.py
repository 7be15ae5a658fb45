"""How far the fit follows a vehicle that leaves all others behind.

A Weibull has a thin tail, so one false survivor far out would bend it. Lives are therefore censored a little beyond
the point that only a few reach. That point does not depend on how a life goes on, and so biases nothing.
A vehicle whose part is still running far beyond it is not believed at all.
"""

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.lifetime.axes import COMPANY, LEAST_FLEET, NO_LIMIT, Limits
from stan_free_models.lifetime.life_table import LifeTable

# Lives are followed to so many times the point that a few reach. A judgement.
MARGIN = 1.5
# A vehicle is followed for so many failures beyond the count that only a few go past. A judgement.
FURTHER_FAILURES = 2


def limits_of(table: LifeTable, n_vehicles: int) -> Limits:
    """Find the distance, the age and the number of failures that few go beyond, in the table of `n_vehicles`."""
    if n_vehicles < LEAST_FLEET:
        return Limits()
    passed_by_distance, passed_by_age = table.split_by_clock(table.rows.exposure.sum(axis=0))
    failures_had, which = np.unique(table.histories.failures_had, return_inverse=True)
    failed_again = np.bincount(which, table.histories.failures)
    seldom_exceeded = failures_had[failed_again < COMPANY]
    return Limits(
        distance=_limit_on_clock(passed_by_distance, table.distance_edges),
        age=_limit_on_clock(passed_by_age, table.age_edges),
        failures=float(seldom_exceeded[0] + FURTHER_FAILURES) if len(seldom_exceeded) else NO_LIMIT,
    )


def _limit_on_clock(parts_passed: Array, edges: Array) -> float:
    """Give MARGIN times the end of the last bin that COMPANY parts have passed; no limit if no bin had many parts."""
    if parts_passed.max(initial=0) < LEAST_FLEET / 2:
        return NO_LIMIT
    last_common_bin = np.flatnonzero(parts_passed >= COMPANY - 0.5)[-1]
    return MARGIN * float(edges[last_common_bin + 1])

"""How far the fit follows a vehicle that leaves all others behind.

A Weibull has a thin tail, so one false survivor far out would bend it. Lives are therefore censored a little beyond
the point that only a few reach. That point does not depend on how a life goes on, and so biases nothing.
A vehicle whose part is still running far beyond it is not believed at all.
"""

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.lifetime.hazard.axes import COMPANY, LEAST_FLEET
from stan_free_models.lifetime.hazard.life_table import LifeTable

MARGIN = 1.5
NO_LIMIT = 1e18


def limits_of(table: LifeTable, vehicles: int) -> tuple[float, ...]:
    """For `Axes.limits`, from the table of a sample of so many `vehicles`."""
    if vehicles < LEAST_FLEET:
        return (NO_LIMIT,) * 3
    by_distance, by_age = np.split(table.exposure.sum(axis=0), [len(table.distance_edges) - 1])
    earlier, which = np.unique(table.history_failures, return_inverse=True)
    rare = earlier[np.bincount(which, table.history_events) < COMPANY]
    failures = float(rare[0] + 2) if len(rare) else NO_LIMIT
    return _reach(by_distance, table.distance_edges), _reach(by_age, table.age_edges), failures


def _reach(parts: Array, edges: Array) -> float:
    """`parts` have passed each bin."""
    common = np.flatnonzero(parts >= COMPANY - 0.5)
    return MARGIN * float(edges[common[-1] + 1]) if parts.max(initial=0) >= LEAST_FLEET / 2 else NO_LIMIT

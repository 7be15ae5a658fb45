"""A Kaplan-Meier curve for each mileage draw.

A life that ends at a step's mileage is at risk there, and one that enters at that mileage is not.
"""

from dataclasses import dataclass

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.lives import Census
from stan_free_models.tally import ONE, Counts


@dataclass(frozen=True)
class KaplanMeier:
    mileage: Array  # (step,)
    failures: Array  # (step,)
    at_risk: Array  # (draw, step)
    survival: Array  # (draw, step): just after the step

    def at(self, mileage: Array) -> Array:
        """Survival; shape (draw, mileage)."""
        padded = np.column_stack([np.ones(len(self.survival)), self.survival])
        return padded[:, np.searchsorted(self.mileage, mileage, side="right")]


def count_running(steps: Array, running: Array, weight: Array | int) -> Array:
    """The whole-number `weight` of the `running` parts, of shape (vehicle, draw), by draw and by steps reached."""
    draws, size = running.shape[1], len(steps) + 1
    cell = np.searchsorted(steps.astype(running.dtype), running, side="right") + size * np.arange(draws)
    counts = np.zeros(draws * size, np.int64)
    np.add.at(counts, cell.ravel(), np.broadcast_to(weight, cell.shape).ravel())
    return counts


def kaplan_meier(census: Census, running: Counts, draws: int) -> KaplanMeier:
    """`running` is the sum of `count_running` over the fleet, at the census's merged failure steps."""
    steps = census.failures.merged()
    reached = running.dense(draws, len(steps.mileage) + 1) / ONE
    beyond = np.cumsum(reached[:, ::-1], axis=1)[:, -2::-1]
    at_risk = beyond + steps.at_or_beyond(steps.mileage) - census.entries.at_or_beyond(steps.mileage)
    at_risk = np.maximum(at_risk, steps.count)
    return KaplanMeier(steps.mileage, steps.count, at_risk, np.cumprod(1 - steps.count / at_risk, axis=1))

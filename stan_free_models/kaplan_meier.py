"""A Kaplan-Meier curve for each mileage draw.

A life that ends at a step's mileage is at risk there, and one that enters at that mileage is not.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.lives import Census
from stan_free_models.tally import ONE, Counts

SPARE_BITS = 13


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
    cell = _steps_reached(steps.astype(np.float32), running.astype(np.float32, copy=False)) + size * np.arange(draws)
    counts = np.zeros(draws * size, np.int64)
    np.add.at(counts, cell.ravel(), np.broadcast_to(weight, cell.shape).ravel())
    return counts


def _steps_reached(steps: Array, mileage: Array) -> Array:
    """A search that looks most answers up by the leading bits of a float32, which rise with its value."""
    reached = _lookup(steps.tobytes()).take(mileage.view(np.int32) >> SPARE_BITS, mode="clip")
    unsure = np.flatnonzero(reached < 0)
    reached.flat[unsure] = np.searchsorted(steps, mileage.take(unsure), side="right")
    return reached


@lru_cache(maxsize=64)
def _lookup(steps: bytes) -> Array:
    """-1 where a step lies among the numbers with those bits."""
    leading = np.frombuffer(steps, np.int32) >> SPARE_BITS
    inside = np.bincount(leading, minlength=2 ** (31 - SPARE_BITS))
    return np.where(inside > 0, -1, np.cumsum(inside)).astype(np.int16)


def kaplan_meier(census: Census, running: Counts, draws: int) -> KaplanMeier:
    """`running` is the sum of `count_running` over the fleet, at the census's merged failure steps."""
    steps = census.failures.merged()
    reached = running.dense(draws, len(steps.mileage) + 1) / ONE
    beyond = np.cumsum(reached[:, ::-1], axis=1)[:, -2::-1]
    at_risk = beyond + steps.at_or_beyond(steps.mileage) - census.entries.at_or_beyond(steps.mileage)
    at_risk = np.maximum(at_risk, steps.count)
    return KaplanMeier(steps.mileage, steps.count, at_risk, np.cumprod(1 - steps.count / at_risk, axis=1))

"""A Kaplan-Meier curve for each mileage draw, and how far a fitted mixture is from it.

A life that ends at a step's mileage is at risk there, and one that enters at that mileage is not.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.lifetime.census import Census
from stan_free_models.lifetime.parts import Part
from stan_free_models.lifetime.weibull import WeibullMixture
from stan_free_models.records.histories import Records
from stan_free_models.tally import ONE, Counts, Tally
from stan_free_models.usage.mileage_posterior import Posterior
from stan_free_models.usage.vehicle_paths import Conditions, vehicle_paths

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
    at_risk = np.maximum(at_risk + census.removals.at_or_beyond(steps.mileage), steps.count)
    return KaplanMeier(steps.mileage, steps.count, at_risk, np.cumprod(1 - steps.count / at_risk, axis=1))


def tally_running(
    conditions: Conditions, parts: list[tuple[Part, Array]], records: Records, posterior: Posterior
) -> Tally:
    """Each part comes with the steps of its Kaplan-Meier curve."""
    fitted = [part.on(records, conditions) for part, _ in parts]
    counts = [np.zeros(1, np.int64) for _ in parts]
    for rows, paths in vehicle_paths(conditions, records, posterior):
        for index, (_, steps) in enumerate(parts):
            counts[index] = counts[index] + count_running(steps, fitted[index].survived(rows, paths), ONE)
    return {f"{index}/at_risk": Counts.from_dense(own) for index, own in enumerate(counts)}


@dataclass(frozen=True)
class Misfit:
    """Where the mixture is furthest from the Kaplan-Meier curve, in the curve's standard errors."""

    mileage: float
    observed: float  # share failed
    fitted: float
    standard_errors: float


def worst_misfit(curves: KaplanMeier, lifetime: WeibullMixture) -> Misfit | None:
    """Among the steps after at least 10 failures, with 10 parts still at risk, that miss by a tenth or more."""
    at_risk = curves.at_risk.mean(axis=0)
    solid = np.flatnonzero((np.cumsum(curves.failures) >= 10) & (at_risk - curves.failures >= 10))
    if not len(solid):
        return None
    # Halfway up each step, since a step can stand for many failures on both sides of it.
    after = curves.survival.mean(axis=0)
    observed = ((after + np.append(1, after[:-1])) / 2)[solid]
    fitted = np.exp(lifetime[:500].log_survival(curves.mileage[solid])).mean(axis=0)
    greenwood = np.cumsum(curves.failures / (at_risk * np.maximum(at_risk - curves.failures, 1)))[solid]
    gap = np.abs(observed - fitted)
    z = np.where(gap >= 0.1 * (1 - observed), gap / (np.maximum(observed, 1e-9) * np.sqrt(greenwood)), 0)
    worst = int(z.argmax())
    return Misfit(
        float(curves.mileage[solid][worst]), float(1 - observed[worst]), float(1 - fitted[worst]), float(z[worst])
    )

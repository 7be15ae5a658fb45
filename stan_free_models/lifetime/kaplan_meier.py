"""A Kaplan-Meier curve for each mileage draw, and how far a fitted mixture is from it.

A life that ends at a step's mileage is at risk there, and one that enters at that mileage is not.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.lifetime.census import DRAWS_FOR_MEAN_SURVIVAL, Census
from stan_free_models.lifetime.parts import Part
from stan_free_models.lifetime.weibull import WeibullMixture
from stan_free_models.records.histories import Records
from stan_free_models.tally import ONE, Counts, Tally
from stan_free_models.usage.mileage_posterior import Posterior
from stan_free_models.usage.vehicle_paths import Conditions, vehicle_paths

# The trailing bits of a float32 that the table of `_lookup` ignores. That leaves 10 of the mantissa's 23, so an entry
# spans at most 0.1% of a mileage, and the table takes 512 kB.
SPARE_BITS = 13

# Marks an entry of that table whose range holds a step, so that its mileages have no common answer.
AMBIGUOUS = -1

# A step is compared with the fit only once so many parts have failed, and while so many outlast it. Both are
# judgements of where Greenwood's standard error can be trusted.
MIN_FAILED = 10
MIN_SURVIVORS = 10

# A smaller gap, relative to the share that has failed, is no misfit however significant it is. A judgement.
MIN_RELATIVE_GAP = 0.1


@dataclass(frozen=True)
class KaplanMeier:
    """Kaplan-Meier curves that share their failures, and differ in how far the running parts have come."""

    mileage: Array  # (step,)
    failures: Array  # (step,)
    at_risk: Array  # (draw, step)
    survival: Array  # (draw, step): just after the step

    @property
    def mean_failures(self) -> Array:
        """Nelson's estimate of the failures of a part that is repaired, just after each step; shape (draw, step)."""
        return np.cumsum(self.failures / self.at_risk, axis=1)

    def at(self, mileage: Array) -> Array:
        """Read each curve's survival at each `mileage`, after any step that lies there; shape (draw, mileage)."""
        before_first_step = np.ones(len(self.survival))
        survival = np.column_stack([before_first_step, self.survival])
        n_steps_reached = np.searchsorted(self.mileage, mileage, side="right")
        return survival[:, n_steps_reached]


def count_running(steps: Array, running: Array, weight: Array | int) -> Array:
    """Make a histogram, for each draw, of the running parts by the number of steps that their mileage has reached.

    Args:
        steps: Shape (step,). Rising mileages.
        running: Shape (vehicle, draw). The mileage of each part that has not failed.
        weight: What each part counts for: whole numbers that broadcast to `running`.

    Returns:
        The sums of the weights, of shape (draw, step + 1), flattened.
    """
    n_draws = running.shape[1]
    n_bins = len(steps) + 1
    n_reached = _steps_reached(steps.astype(np.float32), running.astype(np.float32, copy=False))
    cell = n_reached + n_bins * np.arange(n_draws)
    histogram = np.zeros(n_draws * n_bins, np.int64)
    np.add.at(histogram, cell.ravel(), np.broadcast_to(weight, cell.shape).ravel())
    return histogram


def _steps_reached(steps: Array, mileage: Array) -> Array:
    """Count the rising `steps` at or below each `mileage`: a faster `np.searchsorted(steps, mileage, side="right")`.

    Both are float32 and not negative, so their leading bits rise with their value. Most answers are looked up by those
    bits, and only the mileages close to a step are searched for.
    """
    leading_bits = mileage.view(np.int32) >> SPARE_BITS
    n_reached = _lookup(steps.tobytes()).take(leading_bits, mode="clip")
    near_a_step = np.flatnonzero(n_reached == AMBIGUOUS)
    n_reached.flat[near_a_step] = np.searchsorted(steps, mileage.take(near_a_step), side="right")
    return n_reached


@lru_cache(maxsize=64)
def _lookup(steps: bytes) -> Array:
    """Tabulate, for each value of a float32's leading bits, how many steps lie below all numbers that have those bits.

    The entry is `AMBIGUOUS` where a step has those bits itself. `steps` is an array of float32, as bytes so that it
    can be the key of a cache.
    """
    leading_bits = np.frombuffer(steps, np.int32) >> SPARE_BITS
    n_entries = 2 ** (31 - SPARE_BITS)  # the sign bit is never set
    n_steps_within = np.bincount(leading_bits, minlength=n_entries)
    return np.where(n_steps_within > 0, AMBIGUOUS, np.cumsum(n_steps_within)).astype(np.int16)


def kaplan_meier(census: Census, running: Counts, draws: int) -> KaplanMeier:
    """Estimate survival by Kaplan and Meier's product limit, with late entry, once for each mileage draw.

    S(x) is the product of 1 - failures / at risk over the steps up to x. At risk at a step are the parts that fail,
    are removed or still run at or beyond it, less those that enter only at or beyond it.

    A part that is repaired stays at risk. The sum of failures / at risk is then Nelson's estimate of the mean number
    of failures up to x, and S(x) is exp(-that): the chance of none, for an average part.

    Args:
        census: The failures, removals and entries, which are the same in all draws.
        running: The sum of `count_running` over the fleet, at the census's merged failure steps, in units of `ONE`.
        draws: The number of mileage draws.
    """
    failures = census.failures.merged()
    steps = failures.mileage

    by_steps_reached = running.dense(draws, len(steps) + 1) / ONE
    reached_any_step = by_steps_reached[:, 1:]
    n_running = np.cumsum(reached_any_step[:, ::-1], axis=1)[:, ::-1]  # at or beyond each step
    n_failing = failures.at_or_beyond(steps)
    n_not_entered = census.entries.at_or_beyond(steps)
    n_removed = census.removals.at_or_beyond(steps)

    if census.is_repaired:
        n_at_risk = np.maximum(n_running - n_not_entered + n_removed, 1)
        survival = np.exp(-np.cumsum(failures.count / n_at_risk, axis=1))
        return KaplanMeier(mileage=steps, failures=failures.count, at_risk=n_at_risk, survival=survival)

    n_at_risk = n_running + n_failing - n_not_entered + n_removed
    # Merging can move a failure below the mileage at which its part entered.
    n_at_risk = np.maximum(n_at_risk, failures.count)
    survival = np.cumprod(1 - failures.count / n_at_risk, axis=1)
    return KaplanMeier(mileage=steps, failures=failures.count, at_risk=n_at_risk, survival=survival)


def tally_running(
    conditions: Conditions, parts: list[tuple[Part, Array]], records: Records, posterior: Posterior
) -> Tally:
    """Count a batch's running parts, in each mileage draw, by how many steps of a Kaplan-Meier curve they have reached.

    `parts` pairs each part with the mileages of its curve's steps. The tally has the histogram of `count_running`,
    in units of `ONE`, under "0/at_risk" for the first part, and so on.
    """
    installed = [(part.on(records, conditions), steps) for part, steps in parts]
    histograms = [np.zeros(1, np.int64) for _ in parts]
    for rows, paths in vehicle_paths(conditions, records, posterior):
        for index, (fitted, steps) in enumerate(installed):
            running_mileage = fitted.survived(rows, paths)
            histograms[index] = histograms[index] + count_running(
                steps, running_mileage, ONE * fitted.count[rows, None]
            )
    return {f"{index}/at_risk": Counts.from_dense(histogram) for index, histogram in enumerate(histograms)}


@dataclass(frozen=True)
class Misfit:
    """Where the mixture is furthest from the Kaplan-Meier curve, in the curve's standard errors."""

    mileage: float
    observed: float  # the share failed by then, on the curve
    fitted: float  # the same under the mixture
    standard_errors: float


def worst_misfit(curves: KaplanMeier, lifetime: WeibullMixture) -> Misfit | None:
    """Find the step at which the fitted survival is the most standard errors away from the Kaplan-Meier curve.

    Both are means over their draws. The standard error is Greenwood's, S * sqrt(sum(d / (n * (n - d)))) for d failures
    among n at risk. A gap below `MIN_RELATIVE_GAP` of the share failed counts as 0 standard errors. Steps with too few
    failures so far or too few survivors are left out, and the result is None if that leaves none.
    """
    n_at_risk = curves.at_risk.mean(axis=0)
    n_survivors = n_at_risk - curves.failures
    n_failed_so_far = np.cumsum(curves.failures)
    compared = np.flatnonzero((n_failed_so_far >= MIN_FAILED) & (n_survivors >= MIN_SURVIVORS))
    if not len(compared):
        return None
    mileage = curves.mileage[compared]

    # Halfway up each step, since a step can stand for many failures on both sides of it.
    after_step = curves.survival.mean(axis=0)
    before_step = np.append(1, after_step[:-1])
    observed_survival = ((after_step + before_step) / 2)[compared]
    fitted_survival = np.exp(lifetime[:DRAWS_FOR_MEAN_SURVIVAL].log_survival(mileage)).mean(axis=0)

    greenwood_sum = np.cumsum(curves.failures / (n_at_risk * np.maximum(n_survivors, 1)))[compared]
    standard_error = np.maximum(observed_survival, 1e-9) * np.sqrt(greenwood_sum)
    gap = np.abs(observed_survival - fitted_survival)
    matters = gap >= MIN_RELATIVE_GAP * (1 - observed_survival)
    z_score = np.where(matters, gap / standard_error, 0)

    worst = int(z_score.argmax())
    return Misfit(
        mileage=float(mileage[worst]),
        observed=float(1 - observed_survival[worst]),
        fitted=float(1 - fitted_survival[worst]),
        standard_errors=float(z_score[worst]),
    )

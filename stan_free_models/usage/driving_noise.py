"""How a vehicle's log daily distance, averaged over an interval, scatters around its own level.

All variances are in units of the vehicle's sigma squared, so one pass of a Kalman filter serves every sigma.
"""

from dataclasses import dataclass

import numpy as np

from stan_free_models.arrays import YEAR, Array
from stan_free_models.usage.intervals import Intervals

# Without this, the passing part would give a single day an absurd variance.
SHORTEST_SWING_DAYS = 30.0


@dataclass(frozen=True)
class Step:
    """One interval of the filter. Its state is the vehicle's habit: the lasting part of its deviation."""

    variance: Array  # of the interval's deviation, given the earlier ones
    skew: Array  # the log rate lies skew * sigma^2 below the level, which keeps the mean distance right
    loading: Array  # share of the habit at the start that shows in the interval's average
    decay: Array  # share of it that is left at the end
    gain: Array  # share of the interval's surprise that enters the habit
    explained: Array  # variance of the habit that is known at the end


@dataclass(frozen=True)
class Noise:
    """A passing part, independent between intervals, and a habit that fades over `memory_days` (Ornstein-Uhlenbeck).

    The two make `passing_share` and the rest of the variance of one year's average, which is 1.
    With `constant`, as in the paper, every interval is independent and has variance 1 whatever its length.
    """

    memory_days: float = YEAR
    passing_share: float = 0.5
    constant: bool = False

    def step(self, days: Array, explained: Array) -> Step:
        if self.constant:
            zero = np.zeros_like(days)
            return Step(zero + 1, zero, zero, zero, zero, zero)
        spans = np.maximum(days, 0.01) / self.memory_days
        habit = (1 - self.passing_share) / _variance_of_average(np.asarray(YEAR / self.memory_days))
        passing = self.passing_share * (YEAR + SHORTEST_SWING_DAYS) / (days + SHORTEST_SWING_DAYS)
        total = habit * _variance_of_average(spans) + passing
        decay, loading = np.exp(-spans), -np.expm1(-spans) / spans
        variance = total - loading**2 * explained
        gain = loading * (habit - decay * explained) / variance
        return Step(variance, total / 2, loading, decay, gain, decay**2 * explained + gain**2 * variance)


def _variance_of_average(spans: Array) -> Array:
    return 2 * (spans + np.expm1(-spans)) / spans**2


@dataclass(frozen=True)
class Evidence:
    """All that a vehicle's intervals say about its level and sigma.

    The filter is linear, so it runs on columns: 1, the skew, and then one or more versions of the residual log rate.
    """

    count: Array  # (vehicle,)
    log_determinant: Array  # (vehicle,)
    products: Array  # (vehicle, paired, paired): inner products of the leading whitened columns
    sums: Array  # (vehicle, column): inner product of each whitened column with the first
    habit: Array  # (vehicle, column): the filter's state at the last reading
    explained: Array  # (vehicle,)


def weigh_intervals(intervals: Intervals, residuals: Array, noise: Noise, n_vehicles: int, paired: int = 3) -> Evidence:
    """Filter `residuals`, of shape (interval, version), along each vehicle's history."""
    n_columns = 2 + residuals.shape[1]
    habit, sums = np.zeros((n_vehicles, n_columns)), np.zeros((n_vehicles, n_columns))
    products = np.zeros((n_vehicles, paired, paired))
    explained, log_determinant = np.zeros(n_vehicles), np.zeros(n_vehicles)
    for rows in intervals.by_position:
        own = intervals.vehicle[rows]
        step = noise.step(intervals.days[rows], explained[own])
        before = habit[own]
        surprise = np.column_stack([np.ones(len(rows)), step.skew, residuals[rows]]) - step.loading[:, None] * before
        weighted = surprise[:, :paired] / step.variance[:, None]
        products[own] += weighted[:, :, None] * surprise[:, None, :paired]
        sums[own] += weighted[:, :1] * surprise
        habit[own] = step.decay[:, None] * before + step.gain[:, None] * surprise
        explained[own] = step.explained
        log_determinant[own] += np.log(step.variance)
    count = np.bincount(intervals.vehicle, minlength=n_vehicles)
    return Evidence(count, log_determinant, products, sums, habit, explained)


def log_likelihood(count: Array, products: Array, spread: float, log_sigma: Array) -> Array:
    """Log density of the residuals at each `log_sigma`, with a level ~ Normal(0, spread) integrated out.

    Shape (vehicle, grid point). Terms that depend on neither sigma nor `spread` are left out.
    """
    p = products[..., None]
    variance = np.exp(2 * log_sigma)
    total = variance + spread**2 * p[:, 0, 0]
    linear = p[:, 0, 2] + variance * p[:, 0, 1]
    squares = p[:, 2, 2] + variance * (2 * p[:, 1, 2] + variance * p[:, 1, 1])
    misfit = (squares - spread**2 * linear**2 / total) / variance
    return (1 - count[:, None]) * log_sigma - 0.5 * (np.log(total) + misfit)

"""How a vehicle's log daily distance, averaged over an interval, scatters around the vehicle's level.

All variances are in units of the vehicle's sigma squared, so one pass of a Kalman filter serves every sigma.
"""

from dataclasses import dataclass

import numpy as np

from stan_free_models.arrays import YEAR, Array

# Added to an interval's length, or else the passing part would give a single day an absurd variance. A judgement.
SHORTEST_SWING_DAYS = 30.0
# Stands in for a length of 0, by which the formulas would divide.
SHORTEST_INTERVAL_DAYS = 0.01


@dataclass(frozen=True)
class Step:
    """The Kalman filter's coefficients for one interval of each vehicle.

    The filter's state is the vehicle's habit: the lasting part of its deviation from its level.
    """

    variance: Array  # of the interval's deviation, given the earlier ones
    skew: Array  # the log rate lies skew * sigma^2 below the level, which keeps the mean distance right
    loading: Array  # share of the habit at the start that shows in the interval's average
    decay: Array  # share of it that is left at the end
    gain: Array  # share of the interval's innovation that enters the habit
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
        """Return the Kalman filter's coefficients for observing the noise's average over an interval of `days`.

        `explained` is the part of the habit's variance that earlier intervals account for at this one's start. Both
        arguments, and each coefficient, have shape (vehicle,).
        """
        if self.constant:
            zero = np.zeros_like(days)
            return Step(variance=zero + 1, skew=zero, loading=zero, decay=zero, gain=zero, explained=zero)

        # The variance of the interval's average, before anything is known of the vehicle.
        memories = np.maximum(days, SHORTEST_INTERVAL_DAYS) / self.memory_days
        memories_in_a_year = np.asarray(YEAR / self.memory_days)
        habit_variance = (1 - self.passing_share) / _variance_of_average(memories_in_a_year)
        passing_variance = self.passing_share * (YEAR + SHORTEST_SWING_DAYS) / (days + SHORTEST_SWING_DAYS)
        prior_variance = habit_variance * _variance_of_average(memories) + passing_variance

        decay = np.exp(-memories)
        loading = -np.expm1(-memories) / memories
        innovation_variance = prior_variance - loading**2 * explained
        covariance_with_final_habit = loading * (habit_variance - decay * explained)
        gain = covariance_with_final_habit / innovation_variance
        return Step(
            variance=innovation_variance,
            skew=prior_variance / 2,
            loading=loading,
            decay=decay,
            gain=gain,
            explained=decay**2 * explained + gain**2 * innovation_variance,
        )


def _variance_of_average(memories: Array) -> Array:
    """Return the variance of the time average of an Ornstein-Uhlenbeck process whose own variance is 1.

    Over a span of t = `memories` correlation times it is 2 (t - 1 + exp(-t)) / t^2.
    """
    return 2 * (memories + np.expm1(-memories)) / memories**2

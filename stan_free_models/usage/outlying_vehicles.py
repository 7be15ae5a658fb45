"""The few vehicles that the fleet's driving is not learned from, which gives that fit heavy tails."""

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.records.histories import Histories

# The distance between the 10% and the 90% quantile of a standard normal distribution.
NORMAL_INTERDECILE_RANGE = 2.563

# The other constants are judgements.
# A shorter history does not tell a vehicle's daily distance.
MIN_HISTORY_DAYS = 90
# With fewer vehicles that tell theirs, none is called an outlier.
MIN_VEHICLES = 30
# More than this share are a kind of vehicle, and no outliers.
MAX_OUTLYING_SHARE = 0.005
# Any sample may have so many outliers, though.
ALWAYS_ALLOWED_OUTLIERS = 2
# A log daily distance is outlying beyond so many robust standard deviations from the median.
MAX_DEVIATIONS = 5
# That standard deviation is taken as at least this.
MIN_SPREAD = 0.25
# A history is outlying beyond this multiple of the others' longest, because it alone would set the trend.
MAX_LENGTH_RATIO = 1.5


def outlying_vehicles(sample: Histories) -> Array:
    """Mark the few vehicles whose mean daily distance or length of history lies far from all others'; shape (vehicle,).

    Each of the two rules marks only a few vehicles, the most extreme ones. A small sample has no outliers.
    """
    first = sample.first
    last = sample.last
    days = last.day - first.day
    distance = last.odometer - first.odometer
    has_rate = (days >= MIN_HISTORY_DAYS) & (distance > 0)
    if has_rate.sum() < MIN_VEHICLES:
        return np.zeros(sample.n_vehicles, bool)

    deviations = np.zeros(sample.n_vehicles)
    deviations[has_rate] = _robust_deviations(np.log(distance[has_rate] / days[has_rate]))
    max_outliers = max(ALWAYS_ALLOWED_OUTLIERS, int(MAX_OUTLYING_SHARE * sample.n_vehicles))
    has_outlying_rate = deviations > max(MAX_DEVIATIONS, _largest_without_top(deviations, max_outliers))
    has_outlying_length = days > MAX_LENGTH_RATIO * _largest_without_top(days, max_outliers)
    return has_outlying_rate | has_outlying_length


def _robust_deviations(log_rate: Array) -> Array:
    """Return how far each value lies from the median, in standard deviations estimated from the interdecile range."""
    low, median, high = np.quantile(log_rate, [0.1, 0.5, 0.9])
    spread = max((high - low) / NORMAL_INTERDECILE_RANGE, MIN_SPREAD)
    return np.abs(log_rate - median) / spread


def _largest_without_top(values: Array, n_top: int) -> float:
    """Return the largest value that is left once the `n_top` largest are set aside."""
    return np.sort(values)[-n_top - 1]

"""What the intervals between uncleaned readings say of a fleet, by quantiles that wrong values barely move."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stan_free_models.arrays import Array, is_first
from stan_free_models.records.odometer_mending import Usual, relative_variance

# An interval weighs as much as its days, up to this many. A judgement.
MAX_WEIGHT_DAYS = 180
# It takes so many values to estimate a standard deviation. A judgement.
ENOUGH_VALUES = 30
# The median absolute value of a standard normal variable.
NORMAL_MEDIAN_ABSOLUTE = 0.6745
# The distance between the quartiles of a standard normal variable.
NORMAL_INTERQUARTILE_RANGE = 1.349
# Standard deviations of the log daily distance: the least within a vehicle, the one that is assumed there without
# enough values, and the least between vehicles. Judgements.
MIN_NOISE = 0.1
ASSUMED_NOISE = 0.3
MIN_SPREAD = 0.35


@dataclass(frozen=True)
class ReadingIntervals:
    """The steps from each reading to the next of the same vehicle; all of shape (interval,)."""

    start_row: Array  # the position of its first reading among all, so that adjoining intervals differ by 1
    days: Array
    distance: Array
    end_odometer: Array
    is_routine: Array  # neither end is a repair

    @classmethod
    def of(cls, sample: pd.DataFrame) -> "ReadingIntervals":
        """The intervals between those rows of `sample` that have a day and a mileage. Its `key` tells the vehicle."""
        rows = sample.dropna(subset=["day", "mileage"]).sort_values(["key", "day", "mileage", "repair"])
        day = rows["day"].to_numpy(float)
        odometer = rows["mileage"].to_numpy(float)
        is_repair = rows["repair"].to_numpy(bool)
        end = np.flatnonzero(~is_first(rows["key"].to_numpy()))
        start = end - 1
        return cls(
            start_row=start,
            days=day[end] - day[start],
            distance=odometer[end] - odometer[start],
            end_odometer=odometer[end],
            is_routine=~is_repair[start] & ~is_repair[end],
        )

    def __len__(self) -> int:
        """The number of intervals."""
        return len(self.days)

    def share_impossible(self, usual: Usual) -> float:
        """The share of intervals between routine readings in which the odometer falls or rises too fast; 0 if none."""
        impossible = ~usual.possible(self.distance, self.days)[self.is_routine]
        return float(impossible.mean()) if len(impossible) else 0.0

    def driven(self, max_daily: float) -> "ReadingIntervals":
        """Those intervals in which time passed and the vehicle moved, by at most `max_daily` a day."""
        kept = (self.days > 0) & (self.distance > 0) & (self.distance <= max_daily * self.days)
        return ReadingIntervals(**{name: values[kept] for name, values in vars(self).items()})

    @property
    def log_daily(self) -> Array:
        """The log of each interval's daily distance."""
        return np.log(self.distance / self.days)

    def median_daily(self) -> float:
        """The median daily distance, in which longer intervals weigh more."""
        return float(np.exp(self._weighted_quantile(self.log_daily, 0.5)))

    def noise_within_vehicles(self) -> float:
        """The standard deviation of one vehicle's log daily distance over a year.

        It is estimated from the median absolute change between adjoining intervals, each change scaled for the two
        intervals' lengths. With too few of them an assumed value is returned.
        """
        variance = relative_variance(self.days)
        change = np.abs(np.diff(self.log_daily)) / np.sqrt(variance[1:] + variance[:-1])
        change = change[np.diff(self.start_row) == 1]
        if len(change) < ENOUGH_VALUES:
            return ASSUMED_NOISE
        return max(np.median(change) / NORMAL_MEDIAN_ABSOLUTE, MIN_NOISE)

    def spread_between_vehicles(self, noise: float) -> float:
        """The standard deviation of the log daily distance between vehicles, and at least MIN_SPREAD.

        Its square is the variance of all intervals, taken from their interquartile range, less the variance that the
        yearly `noise` within a vehicle gives an interval of median length.
        """
        lower_quartile, upper_quartile = self._weighted_quantile(self.log_daily, [0.25, 0.75])
        total_variance = ((upper_quartile - lower_quartile) / NORMAL_INTERQUARTILE_RANGE) ** 2
        within_variance = noise**2 * self._weighted_quantile(relative_variance(self.days), 0.5)
        return float(np.sqrt(max(total_variance - within_variance, MIN_SPREAD**2)))

    def _weighted_quantile(self, values: Array, level: float | list[float]) -> Array:
        """The quantile of `values`, one for each interval, weighted by the intervals' days up to MAX_WEIGHT_DAYS."""
        weight = np.minimum(self.days, MAX_WEIGHT_DAYS)
        return np.quantile(values, level, weights=weight, method="inverted_cdf")

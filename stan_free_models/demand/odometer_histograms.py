"""The fleet's odometers, seen and forecast, and the years between the two, as histograms for the report."""

from dataclasses import dataclass

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.tally import NOTHING, Counts, Tally

# A bin's width, in the log of a value plus its knee: about 1% of a large value. A judgement, as are the knees.
STEP = 0.01
# Below its knee a histogram's bins are about equally wide.
ODOMETER_KNEE = 1000.0
YEARS_KNEE = 1.0


@dataclass(frozen=True)
class Histogram:
    """Bins that are narrow relative to their value, to be merged for any picture. Empty ones are left out."""

    low: Array
    high: Array
    count: Array

    @staticmethod
    def counts(values: Array, n_alike: Array, knee: float = ODOMETER_KNEE) -> Counts:
        """Count `values` by their bin, floor(log(1 + value / knee) / STEP). Each stands for `n_alike` of them."""
        bin_index = (np.log1p(np.maximum(values, 0) / knee) / STEP).astype(int)
        weight = np.broadcast_to(n_alike, bin_index.shape)
        return Counts.from_dense(np.bincount(bin_index.ravel(), weight.ravel()))

    @classmethod
    def of(cls, counts: Counts, knee: float = ODOMETER_KNEE) -> "Histogram":
        """Give each bin of `counts` its edges. The `knee` must be the one with which they were counted."""
        low = knee * np.expm1(STEP * counts.index)
        high = knee * np.expm1(STEP * (counts.index + 1))
        return cls(low, high, counts.count)

    def quantile(self, level: float) -> float:
        """Give the upper edge of the bin in which the quantile at `level` lies."""
        return float(self.high[np.searchsorted(np.cumsum(self.count), level * self.count.sum())])

    def at_or_beyond(self, mileage: Array) -> Array:
        """Count, for each `mileage`, the values in the bins that begin at or beyond it."""
        return (self.low >= mileage[:, None]) @ self.count

    def shares(self, edges: Array) -> Array:
        """Give the share of all values between each two successive `edges`, with a bin's values spread evenly."""
        share_of_bin_below = np.clip((edges[:, None] - self.low) / (self.high - self.low), 0, 1)
        return np.diff(share_of_bin_below @ self.count) / max(self.count.sum(), 1)


@dataclass(frozen=True)
class OdometerHistograms:
    """How far the fleet's vehicles have come, and how far they will."""

    seen: Histogram  # the odometers at the last reading
    forecast: Histogram  # at the horizon
    years: Histogram  # from the last reading to the horizon

    @classmethod
    def of(cls, tally: Tally, resolution: float) -> "OdometerHistograms":
        """Read the three histograms from a tally of `count_odometers`, for a fleet of this `resolution`."""
        return cls(
            seen=Histogram.of(tally.get("seen", NOTHING), ODOMETER_KNEE * resolution),
            forecast=Histogram.of(tally.get("forecast", NOTHING), ODOMETER_KNEE * resolution),
            years=Histogram.of(tally.get("years", NOTHING), YEARS_KNEE),
        )


def count_odometers(last_odometer: Array, distance_to_horizon: Array, years_to_horizon: Array, n_alike: Array) -> Tally:
    """Count a batch of vehicles by their last odometer, their odometer at the horizon, and the years between the two.

    `distance_to_horizon` has the shape (vehicle, draw), and every draw is counted. A record stands for `n_alike`.
    Distances are in multiples of the fleet's resolution.
    """
    return {
        "seen": Histogram.counts(last_odometer, n_alike),
        "forecast": Histogram.counts(last_odometer[:, None] + distance_to_horizon, n_alike[:, None]),
        "years": Histogram.counts(years_to_horizon, n_alike, YEARS_KNEE),
    }

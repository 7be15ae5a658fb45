"""The fleet's odometers, seen and forecast, and the years between the two, as histograms for the report."""

from dataclasses import dataclass

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.tally import NOTHING, Counts, Tally

STEP = 0.01  # of the log of a value plus its knee
ODOMETER_KNEE, YEARS_KNEE = 1000.0, 1.0


@dataclass(frozen=True)
class Histogram:
    """Bins that are narrow relative to their value, to be merged for any picture."""

    low: Array
    high: Array
    count: Array

    @staticmethod
    def counts(values: Array, like: Array, knee: float = ODOMETER_KNEE) -> Counts:
        """Each value stands for so many `like` ones."""
        index = (np.log1p(np.maximum(values, 0) / knee) / STEP).astype(int)
        return Counts.from_dense(np.bincount(index.ravel(), np.broadcast_to(like, index.shape).ravel()))

    @classmethod
    def of(cls, counts: Counts, knee: float = ODOMETER_KNEE) -> "Histogram":
        return cls(knee * np.expm1(STEP * counts.index), knee * np.expm1(STEP * (counts.index + 1)), counts.count)

    def quantile(self, level: float) -> float:
        return float(self.high[np.searchsorted(np.cumsum(self.count), level * self.count.sum())])

    def at_or_beyond(self, mileage: Array) -> Array:
        return (self.low >= mileage[:, None]) @ self.count

    def shares(self, edges: Array) -> Array:
        below = np.clip((edges[:, None] - self.low) / (self.high - self.low), 0, 1) @ self.count
        return np.diff(below) / max(self.count.sum(), 1)


@dataclass(frozen=True)
class OdometerHistograms:
    seen: Histogram  # at the last reading
    forecast: Histogram  # at the horizon
    years: Histogram

    @classmethod
    def of(cls, tally: Tally) -> "OdometerHistograms":
        seen, forecast = (Histogram.of(tally.get(name, NOTHING)) for name in ("seen", "forecast"))
        return cls(seen, forecast, Histogram.of(tally.get("years", NOTHING), YEARS_KNEE))


def count_odometers(odometer: Array, to_horizon: Array, years: Array, like: Array) -> Tally:
    return {
        "seen": Histogram.counts(odometer, like),
        "forecast": Histogram.counts(odometer[:, None] + to_horizon, like[:, None]),
        "years": Histogram.counts(years, like, YEARS_KNEE),
    }

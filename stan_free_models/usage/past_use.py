"""The fleet's use up to as_of as a clock: a day on which the fleet drove twice as much as today counts as two.

On this clock each vehicle drives at an even pace, so a distance is spread over days by interpolating on it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stan_free_models.arrays import YEAR, Array

# The clock is linear between knots so many days apart. They include the days on which the yearly shocks change.
KNOT_DAYS = YEAR / 4
# The knots reach 50 years back, beyond any vehicle's life. Earlier days count as the earliest quarter's do.
N_KNOTS = 201
# The knots in days from as_of, which is the last.
KNOTS = KNOT_DAYS * np.arange(1 - N_KNOTS, 1)


@dataclass(frozen=True)
class PastUse:
    """The fleet's cumulative use, in days of driving at the as_of level. Like the days, it is 0 at as_of."""

    at_knots: Array  # (fleet draw, knot)

    @classmethod
    def of(cls, log_use: Array) -> "PastUse":
        """Add up the use between KNOTS, whose log against the as_of level has shape (knot - 1, fleet draw)."""
        since_first_knot = np.pad(np.cumsum(KNOT_DAYS * np.exp(log_use.T), axis=1), ((0, 0), (1, 0)))
        return cls(since_first_knot - since_first_knot[:, -1:])

    @cached_property
    def mean(self) -> "PastUse":
        """The clock on average over the fleet draws, as a clock with the single fleet draw 0."""
        return PastUse(self.at_knots.mean(axis=0, keepdims=True))

    def on(self, day: Array, fleet_draw: Array | int = 0) -> Array:
        """Read the clock of `fleet_draw` on a finite `day`, which counts from as_of. The two arguments broadcast."""
        fractional_knot = day / KNOT_DAYS + (N_KNOTS - 1)
        knot_before = np.clip(fractional_knot, 0, N_KNOTS - 2).astype(np.intp)
        flat_index = fleet_draw * N_KNOTS + knot_before
        use_before = self.at_knots.take(flat_index)
        use_after = self.at_knots.take(flat_index + 1)
        return use_before + (use_after - use_before) * (fractional_knot - knot_before)

    def day_at(self, use: Array, fleet_draw: Array | int = 0) -> Array:
        """Return the day, from as_of, on which the clock of `fleet_draw` reads `use`. It inverts `on`."""
        # With the clocks set this far apart, one search serves them all.
        clock_start = (1 - self.at_knots.min()) * np.arange(len(self.at_knots))
        knots_passed = np.searchsorted((self.at_knots + clock_start[:, None]).ravel(), use + clock_start[fleet_draw])
        knot_before = np.clip(knots_passed - 1 - fleet_draw * N_KNOTS, 0, N_KNOTS - 2)
        flat_index = fleet_draw * N_KNOTS + knot_before
        use_before = self.at_knots.take(flat_index)
        use_after = self.at_knots.take(flat_index + 1)
        return KNOTS[knot_before] + KNOT_DAYS * (use - use_before) / (use_after - use_before)

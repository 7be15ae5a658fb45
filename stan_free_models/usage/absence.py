"""What a vehicle's absence since its last visit says of the day on which its owner left, by Bayes' rule.

The density of leaving on a day is that of the retention, times the chance that no visit fell due before that day.
Failures of the part in question are not among those visits: its survival weighs the draws afterwards.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stan_free_models.arrays import YEAR, Array
from stan_free_models.usage.retention import AGE_YEARS, Retention

# An absence is cut into so many equal stretches, within which the day of leaving is uniform. A judgement.
N_STRETCHES = 24
# A vehicle that is seen at an age when no owner should be left counts as one of this share. A judgement.
LEAST_SHARE = 1e-6
# Taken off the log of the share for each year, so that the curve falls strictly and can be inverted.
LEAST_HAZARD = 1e-9
# Stands in for a chance that has underflowed.
LEAST_CHANCE = 1e-100


@dataclass(frozen=True)
class MeanCurve:
    """The share of the owners that is still with us, by age in days."""

    shares: Array  # at AGE_YEARS; they fall strictly

    @classmethod
    def of(cls, retention: Retention) -> "MeanCurve":
        """Average a retention over its draws."""
        return cls(np.maximum(retention.shares.mean(axis=0), LEAST_SHARE) * np.exp(-LEAST_HAZARD * AGE_YEARS))

    def share_at(self, age_days: Array) -> Array:
        """Give the share at some ages."""
        return np.interp(age_days / YEAR, AGE_YEARS, self.shares)

    def age_at(self, share: Array) -> Array:
        """Give the age at which the curve falls to `share`: 0 if it starts lower, and infinity if it never does."""
        return np.interp(-share, -self.shares, AGE_YEARS * YEAR, right=np.inf)


@dataclass(frozen=True)
class Absence:
    """The time in which some vehicles have not come, although a visit would be on record."""

    curve: MeanCurve
    in_service: Array  # (vehicle, 1): the day
    share_when_seen: Array  # (vehicle, 1): of all owners, those whom the last visit puts this one among
    age: Array  # (vehicle, knot): in days, at even steps from the start of the absence to its end
    chance_silent: Array  # (vehicle, knot): that an owner who stays does not come up to then
    # These two, of shape (vehicle, 1), are of a silence before the first knot, while those who have left still came.
    early_days: Array
    early_visits_due: Array

    def chance_unseen(self, day: Array) -> Array:
        """Give the chance of no visit up to each `day`, for a vehicle in service whose owner may have left.

        `day` and the result have the shape (vehicle, any number of days).
        """
        left, staying, _ = self._unseen_until(day)
        days_before_knots = self.age[:, :1] - (day - self.in_service)
        share_of_early = np.clip(1 - days_before_knots / np.maximum(self.early_days, 1e-9), 0, 1)
        silent_early = np.exp(-self.early_visits_due * share_of_early)
        return np.maximum(silent_early * (left + staying) / self.share_when_seen, LEAST_CHANCE)

    def leaving_days(self, in_service_until: Array, uniform: Array) -> Array:
        """Draw the day on which each owner leaves, by inverse transform sampling; shape (vehicle, draw).

        Silence after the day `in_service_until`, which broadcasts to that shape, says nothing of the owner.
        """
        left, staying, share_at_end = self._unseen_until(in_service_until)
        chance = uniform * (left + staying)
        is_before = chance < self._left_by_knot[:, :1]
        is_within = ~is_before & (chance < left)

        # Before and after the absence the day follows from the curve alone.
        share_after = share_at_end * (1 - (chance - left) / staying)
        age_outside = self.curve.age_at(np.where(is_before, self.share_when_seen - chance, share_after))
        age_within = self.age[:, :1] + _knot_of(self._left_by_knot, chance) * self._stretch_days
        return self.in_service + np.where(is_within, age_within, age_outside)

    @cached_property
    def _stretch_days(self) -> Array:
        """The days from one knot to the next; shape (vehicle, 1)."""
        return np.maximum(self.age[:, 1:2] - self.age[:, :1], 1e-9)

    @cached_property
    def _left_by_knot(self) -> Array:
        """The share of all owners that was seen, stayed silent, and has left by each knot; shape (vehicle, knot)."""
        share = self.curve.share_at(self.age)
        left_before = np.maximum(self.share_when_seen - share[:, :1], 0)
        left_in_stretch = -np.diff(share) * (self.chance_silent[:, 1:] + self.chance_silent[:, :-1]) / 2
        return np.cumsum(np.column_stack([left_before, left_in_stretch]), axis=1)

    def _unseen_until(self, day: Array) -> tuple[Array, Array, Array]:
        """Give the shares of all owners that are silent up to `day` and have left, or have stayed; and the curve then.

        A day outside the absence counts as its nearer end.
        """
        age = np.clip(day - self.in_service, self.age[:, :1], self.age[:, -1:])
        position = (age - self.age[:, :1]) / self._stretch_days
        share = self.curve.share_at(age)
        silent = np.maximum(_between_knots(self.chance_silent, position), LEAST_CHANCE)
        return _between_knots(self._left_by_knot, position), share * silent, share


def _between_knots(by_knot: Array, position: Array) -> Array:
    """Interpolate each vehicle's values, of shape (vehicle, knot), at fractional knots of shape (vehicle, draw)."""
    knot = np.minimum(position.astype(np.int64), N_STRETCHES - 1)
    before = np.take_along_axis(by_knot, knot, axis=1)
    after = np.take_along_axis(by_knot, knot + 1, axis=1)
    return before + (after - before) * (position - knot)


def _knot_of(rising: Array, value: Array) -> Array:
    """Find the fractional knot at which each vehicle's `rising` values reach `value`. It inverts `_between_knots`."""
    knot = np.zeros(value.shape, np.int8)
    for at_knot in rising.T[1:-1]:
        knot += value >= at_knot[:, None]
    before = np.take_along_axis(rising, knot, axis=1)
    after = np.take_along_axis(rising, knot + 1, axis=1)
    return knot + np.clip((value - before) / np.maximum(after - before, LEAST_CHANCE), 0, 1)

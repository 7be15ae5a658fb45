"""The distribution of the time from a repair until it is on record, with draws for the doubt about it.

It is held as a cumulative hazard, -log(share not yet on record), that is linear between knots. An exponential delay is
a straight line. Two knots on the same day make a step, such as that of the claims that are on record at once.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from stan_free_models.arrays import Array

# The cumulative hazard at which every repair is on record. No random uniform is as small as exp(-20).
ALL_ON_RECORD = 20.0


@dataclass(frozen=True, eq=False)
class ReportingDelay:
    """Draws of the distribution of the reporting delay. It is false if every repair is on record at once."""

    days: Array  # (knot,): from 0, and never falling
    cumulative_hazard: Array  # (draw, knot): from 0 to ALL_ON_RECORD
    is_learned: bool = False  # from each claim's own delay, and not given as a mean
    # A vehicle's delay is drawn no longer than the age of its last repair. Not so in models stored up to format 9.
    is_within_last_repair: bool = True

    @classmethod
    def exponential(cls, mean_days: float) -> "ReportingDelay":
        """Give the exponential delay with this mean, which may be 0, without any doubt."""
        return cls(np.array([0, ALL_ON_RECORD * mean_days]), np.array([[0, ALL_ON_RECORD]]))

    def __bool__(self) -> bool:
        """Say whether any repair takes time to reach the records."""
        return bool(self.days[-1])

    def __eq__(self, other: object) -> bool:
        """Say whether two delays have the same draws."""
        return isinstance(other, ReportingDelay) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        """Hash the knots, which equal delays share."""
        return hash(tuple(self.days))

    @property
    def n_draws(self) -> int:
        """The number of draws. Any longer run of draws takes them in turns."""
        return len(self.cumulative_hazard)

    @cached_property
    def means(self) -> Array:
        """The mean delay in days; shape (draw,)."""
        return self.days_waited(self.days[-1:]).ravel()

    @property
    def mean_days(self) -> float:
        """The mean delay, over all draws."""
        return float(self.means.mean())

    @cached_property
    def pooled(self) -> "ReportingDelay":
        """The mean of the draws, as a delay with one draw."""
        share_waiting = np.exp(-self.cumulative_hazard).mean(axis=0, keepdims=True)
        return replace(self, cumulative_hazard=-np.log(share_waiting))

    def share_on_record(self, days: Array | float, draw: Array | None = None) -> Array:
        """Give the share of the repairs that are on record after so many `days`.

        It is that in each `draw`, which broadcasts with `days`, or else the mean over all draws.
        """
        if draw is None:
            return self.share_on_record(np.asarray(days)[..., None], np.arange(self.n_draws)).mean(axis=-1)
        return -np.expm1(-self._cumulative_hazard_at(np.asarray(days), draw % self.n_draws))

    def days_waited(self, days: Array) -> Array:
        """Integrate the share that is not on record, from 0 to each of some `days`; shape (draw, day).

        That is the mean of the lesser of the delay and those days.
        """
        start, end = self.days[:-1], self.days[1:]
        width = np.clip(days[:, None], start, end) - start  # (day, piece)
        hazard = np.diff(self.cumulative_hazard) / np.maximum(end - start, 1e-12)  # (draw, piece)
        gain = np.maximum(hazard[:, None] * width, 1e-12)
        waiting_at_start = np.exp(-self.cumulative_hazard[:, None, :-1])
        return (waiting_at_start * width * -np.expm1(-gain) / gain).sum(axis=2)

    def share_of_months(self, ends: Array, until: float) -> Array:
        """Compute the share of each month's repairs that is on record by the day `until`; shape (draw, month).

        `ends` are the days on which the months end, counted like `until` from the start of the first. Repairs are
        spread evenly over a month.
        """
        starts = np.append(0, ends[:-1])
        days_since_start = np.maximum(until - starts, 0)
        days_since_end = np.maximum(until - ends, 0)
        days_waiting = self.days_waited(days_since_start) - self.days_waited(days_since_end)
        return (days_since_start - days_since_end - days_waiting) / (ends - starts)

    def quantile(self, level: float) -> Array:
        """Give the days within which a share `level` of the repairs is on record; shape (draw,)."""
        return self.drawn(np.array(1 - level), np.arange(self.n_draws))

    def drawn(self, uniforms: Array, draw: Array | int = 0) -> Array:
        """Turn `uniforms` into delays under each `draw`, with which they broadcast: the share that waits longer."""
        # Each draw's hazards are lifted above those of the one before, so that one search serves all.
        lift = 2 * ALL_ON_RECORD * np.arange(self.n_draws)
        lifted = (self.cumulative_hazard + lift[:, None]).ravel()
        return np.interp(lift[draw % self.n_draws] - np.log(uniforms), lifted, np.tile(self.days, self.n_draws))

    def _cumulative_hazard_at(self, days: Array, draw: Array) -> Array:
        """Interpolate the cumulative hazard of each `draw`. A step counts from its own day on."""
        last_knot = len(self.days) - 1
        position = np.interp(days, self.days, np.arange(last_knot + 1))
        knot = np.minimum(position.astype(int), last_knot - 1)
        before, after = self.cumulative_hazard[draw, knot], self.cumulative_hazard[draw, knot + 1]
        return before + (position - knot) * (after - before)

    def to_dict(self) -> dict[str, Any]:
        """Give the delay in a form that fits JSON."""
        return {
            "days": self.days.tolist(),
            "cumulative_hazard": self.cumulative_hazard.tolist(),
            "is_learned": self.is_learned,
        }

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "ReportingDelay":
        """Rebuild the delay from what `to_dict` gave."""
        return cls(np.array(stored["days"]), np.array(stored["cumulative_hazard"]), stored["is_learned"])


NO_DELAY = ReportingDelay.exponential(0)

"""Carry each vehicle's Kalman filter on beyond its last reading, to draw its driving over a stretch not seen."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.usage.driving_noise import Step
from stan_free_models.usage.vehicle_evidence import EXTRA_COLUMNS, ONES, SKEW, Evidence

# The columns of a packed `FilterState` before those of the fleet draws. Their order is part of the stored format.
N_SHARED_COLUMNS = 3


@dataclass(frozen=True)
class FilterState:
    """Each vehicle's Kalman filter at its last reading, in a form that holds for any level and sigma.

    The filter is linear, so the expected habit is of_log_rates - of_ones * level + of_skew * sigma^2.
    """

    explained: Array  # (vehicle,): the variance of the habit that is known, in units of sigma^2
    of_ones: Array  # (vehicle,): the filter's state after a series of ones
    of_skew: Array  # (vehicle,): its state after the intervals' skews
    of_log_rates: Array  # (vehicle, fleet draw): its state after the log rates, less the trend and the shocks

    @classmethod
    def of(cls, evidence: Evidence, prior_level: Array) -> "FilterState":
        """Take the filter's final state from evidence whose extra columns are the residuals under each fleet draw.

        The residuals are net of `prior_level`, of shape (vehicle, fleet draw), which is added back here.
        """
        of_ones = evidence.habit[:, ONES]
        return cls(
            explained=evidence.explained,
            of_ones=of_ones,
            of_skew=evidence.habit[:, SKEW],
            of_log_rates=evidence.habit[:, EXTRA_COLUMNS] + of_ones[:, None] * prior_level,
        )

    def packed(self) -> Array:
        """Return the state as the one float32 matrix that is stored; shape (vehicle, 3 + fleet draw)."""
        return np.column_stack([self.explained, self.of_ones, self.of_skew, self.of_log_rates]).astype(np.float32)

    @classmethod
    def unpacked(cls, matrix: Array) -> "FilterState":
        """Name the columns of a stored state, of shape (vehicle, 3 + fleet draw)."""
        explained, of_ones, of_skew = matrix[:, :N_SHARED_COLUMNS].T
        return cls(explained, of_ones, of_skew, of_log_rates=matrix[:, N_SHARED_COLUMNS:])

    def expected_habit(self, level: Array, sigma_squared: Array, fleet_draw: Array) -> Array:
        """Return the lasting part of each vehicle's deviation from its level, as expected at its last reading.

        `level`, `sigma_squared` and the result have shape (vehicle, draw). `fleet_draw` gives each draw's fleet draw.
        """
        of_log_rates = self.of_log_rates.take(fleet_draw, axis=1)
        return of_log_rates - self.of_ones[:, None] * level + self.of_skew[:, None] * sigma_squared


class Stretch(NamedTuple):
    """Draws of the driving over one stretch of time; both arrays have shape (vehicle, draw)."""

    daily: Array  # the mean daily distance
    innovation: Array  # the part of its log that the earlier driving did not predict

    def of_draws(self, chosen: Array) -> "Stretch":
        """Resample each vehicle's draws: `chosen`, of shape (vehicle, draw), holds the indices of those to take."""
        return Stretch(
            daily=np.take_along_axis(self.daily, chosen, axis=1),
            innovation=np.take_along_axis(self.innovation, chosen, axis=1),
        )


@dataclass(frozen=True)
class DrivingState:
    """Draws of all that governs each vehicle's further driving; the arrays have shape (vehicle, draw)."""

    level: Array  # the log of the mean daily distance at as_of
    sigma: Array
    habit: Array  # the lasting part of the deviation from the level, as expected from the driving so far

    def draw_stretch(self, step: Step, normals: Array, max_daily: float, offset: Array | None = None) -> Stretch:
        """Draw the mean daily distance over the next stretch, from the Kalman filter's predictive distribution.

            log daily = level + offset + loading * habit - skew * sigma^2 + sigma * sqrt(variance) * normal

        `step` holds the filter's coefficients for the stretch, and `offset` what the trend and the shocks add to it.
        No draw exceeds `max_daily`.
        """
        level = self.level if offset is None else self.level + offset
        predicted = level + as_column(step.loading) * self.habit - as_column(step.skew) * self.sigma**2
        innovation = self.sigma * as_column(np.sqrt(step.variance)) * normals
        log_daily = np.minimum(predicted + innovation, np.float32(np.log(max_daily)))
        return Stretch(daily=np.exp(log_daily), innovation=innovation)

    def after(self, step: Step, stretch: Stretch) -> "DrivingState":
        """Return the state at the end of a drawn stretch, with the habit moved on by the Kalman filter's update."""
        habit = as_column(step.decay) * self.habit + as_column(step.gain) * stretch.innovation
        return replace(self, habit=habit)

    def of_draws(self, chosen: Array) -> "DrivingState":
        """Resample each vehicle's draws: `chosen`, of shape (vehicle, draw), holds the indices of those to take."""
        return DrivingState(
            level=np.take_along_axis(self.level, chosen, axis=1),
            sigma=np.take_along_axis(self.sigma, chosen, axis=1),
            habit=np.take_along_axis(self.habit, chosen, axis=1),
        )


def as_column(by_vehicle: Array) -> Array:
    """Turn a value for each vehicle into a float32 column, which broadcasts over draws and keeps their precision."""
    return by_vehicle.astype(np.float32)[:, None]

"""A joint model of driving and of first repairs, for fleets whose odometers are read at repairs alone.

The daily distances of the vehicles that fail are the fleet's, tilted by the hazard. So a rough hazard by distance is
fitted together with the driving, to the first repair of each vehicle and to the silence of the others. Each vehicle has
a log-normal daily distance without noise, and two Weibull hazards compete: one of wear, and one of chance failures.

The differences between kinds of vehicle are learned beforehand from those that failed, which understates them: of a
kind that drives far, the slow vehicles fail too. So their size is fitted here, and the hazard may go with them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy  # which loads its parts on first use

from stan_free_models.arrays import YEAR, Array
from stan_free_models.usage.fleet_driving import DrivingSettings

# The constants of this file are judgements.
# The quadrature over a silent vehicle's log daily distance, in standard deviations.
NODES = np.linspace(-4.5, 4.5, 31)
# Keeps the exponential finite wherever the optimiser strays.
MAX_LOG_HAZARD = 30
# The search starts with the fleet's log daily distance this far below that of the repaired vehicles.
START_BELOW_REPAIRED = 0.3
# The step of the Hessian's central differences, in standard deviations of the prior.
HESSIAN_STEP = 1e-3
# The least curvature of the log posterior in any direction. The prior alone has 1.
MIN_CURVATURE = 0.5
# The prior mean of the trend, of which first repairs say little. Use falls with age more often than it rises.
USUAL_TREND = -0.02

# The parameters of the driving lead those of the hazard.
N_DRIVING_PARAMETERS = 3


class ClaimsParameters(NamedTuple):
    """The parameters of the joint model. A hazard's size is its log cumulative hazard at `FirstRepairs.pivot`."""

    level: float  # the mean log daily distance of new vehicles
    log_spread: float  # log of its standard deviation between vehicles
    trend: float  # change of log use for each year of age
    wear_log_shape: float
    wear_size: float
    chance_log_shape: float
    chance_size: float
    kind_scale: float = 1.0  # by which the kinds' effects on the log daily distance are multiplied
    kind_slope: float = 0.0  # the change of the log hazard with such an effect

    @property
    def shapes(self) -> Array:
        """The Weibull shapes of wear and of chance failures, as a column; shape (2, 1)."""
        return np.exp([[self.wear_log_shape], [self.chance_log_shape]])

    def cumulative_hazards(self, log_distance: Array, pivot: float) -> Array:
        """Return the cumulative hazards of wear and of chance failures at each distance; shape (2, distance).

        Each is a Weibull's, written as exp(size + shape * (log distance - pivot)).
        """
        sizes = np.array([[self.wear_size], [self.chance_size]])
        log_hazards = sizes + self.shapes * (log_distance - pivot)
        return np.exp(np.minimum(log_hazards, MAX_LOG_HAZARD))

    def log_use(self, days: Array) -> Array:
        """Return the log of the distance driven by an age of `days`, in units of the daily distance when new.

        That distance is the integral of exp(trend * age in years) over the days.
        """
        return np.log(days * scipy.special.exprel(self.trend * days / YEAR))


class DrivingDraws(NamedTuple):
    """Posterior draws of the driving in `ClaimsParameters`; each of shape (fleet draw,)."""

    level: Array
    log_spread: Array
    trend: Array
    kind_scale: float  # a point estimate


@dataclass(frozen=True)
class FirstRepairs:
    """The first repair of each vehicle that is on record since it was new."""

    days: Array  # the vehicle's age
    log_distance: Array  # the log of its odometer
    count: Array  # of like vehicles
    sale_effect: Array  # what its date of sale adds to the fleet's level
    kind_effect: Array  # and what its kind does

    @property
    def log_rate(self) -> Array:
        """The log of each vehicle's mean daily distance until its first repair."""
        return self.log_distance - np.log(self.days)

    @cached_property
    def pivot(self) -> float:
        """The mean log distance of the repairs, at which a Weibull's size depends least on its shape."""
        return self.log_distance.mean()


@dataclass(frozen=True)
class SilentVehicles:
    """The vehicles without a repair, in groups by their kinds' effect and by how long they have been watched."""

    days: Array
    count: Array
    sale_effect: Array  # what their dates of sale add to the fleet's level, on average
    kind_effect: Array  # and what their kinds do


def draw_driving(
    repairs: FirstRepairs, silent: SilentVehicles, settings: DrivingSettings, normals: Array
) -> DrivingDraws:
    """Fit the joint model of driving and first repairs by Laplace's method, and draw the driving's parameters.

    The priors are independent normals, whose numbers are judgements. `normals` holds the standard normal values that
    become the draws, and has shape (fleet draw, N_DRIVING_PARAMETERS).
    """
    prior_mean = ClaimsParameters(
        level=np.log(settings.typical_daily),
        log_spread=np.log(0.5),
        trend=USUAL_TREND * settings.trend,
        wear_log_shape=np.log(2.1),
        wear_size=-2,
        chance_log_shape=0,
        chance_size=-7,
    )
    prior_deviation = ClaimsParameters(
        level=settings.daily_spread,
        log_spread=0.7,
        trend=0.04 if settings.trend else 1e-3,
        wear_log_shape=0.5,
        wear_size=3,
        chance_log_shape=0.4,
        chance_size=2,
        kind_scale=0.5,
        kind_slope=1,
    )
    centre = np.array(prior_mean)
    scale = np.array(prior_deviation)

    def negative_log_posterior(z: Array) -> float:
        """Return minus the log posterior, at parameters that lie `z` standard deviations from their prior means."""
        parameters = ClaimsParameters(*(centre + scale * z))
        of_repairs = repairs.count @ _log_density_of_repairs(parameters, repairs)
        of_silence = silent.count @ _log_chance_of_silence(parameters, silent, repairs)
        return float(z @ z / 2 - of_repairs - of_silence)

    start = prior_mean._replace(level=repairs.log_rate.mean() - START_BELOW_REPAIRED)
    mode = scipy.optimize.minimize(negative_log_posterior, (np.array(start) - centre) / scale, method="BFGS").x
    eigenvalues, eigenvectors = np.linalg.eigh(_hessian(negative_log_posterior, mode))
    covariance = (eigenvectors / np.maximum(eigenvalues, MIN_CURVATURE)) @ eigenvectors.T

    driving = slice(N_DRIVING_PARAMETERS)
    z_draws = mode[driving] + normals @ np.linalg.cholesky(covariance[driving, driving]).T
    level, log_spread, trend = (centre[driving] + scale[driving] * z_draws).T
    return DrivingDraws(level, log_spread, trend, ClaimsParameters(*(centre + scale * mode)).kind_scale)


def _log_density_of_repairs(parameters: ClaimsParameters, repairs: FirstRepairs) -> Array:
    """Return the log joint density of each first repair's age and odometer, up to a constant; shape (repair,).

    The two imply the vehicle's log daily distance when new, which is normal over the fleet. Given that, the age has
    the density hazard * exp(-H), where H is the sum of the two Weibulls' cumulative hazards at the odometer.
    """
    log_use = parameters.log_use(repairs.days)
    of_kind = np.exp(parameters.kind_slope * repairs.kind_effect)
    cumulative_hazards = of_kind * parameters.cumulative_hazards(repairs.log_distance, repairs.pivot)
    # A Weibull's hazard for each unit of log distance is shape * H, and that log grows by use today / use so far a day.
    hazard_by_log_distance = (parameters.shapes * cumulative_hazards).sum(axis=0)
    log_daily_hazard = np.log(hazard_by_log_distance) + parameters.trend * repairs.days / YEAR - log_use
    log_density_of_age = log_daily_hazard - cumulative_hazards.sum(axis=0)

    level = parameters.level + repairs.sale_effect + parameters.kind_scale * repairs.kind_effect
    z_of_level = (repairs.log_distance - log_use - level) / np.exp(parameters.log_spread)
    return log_density_of_age - z_of_level**2 / 2 - parameters.log_spread


def _log_chance_of_silence(parameters: ClaimsParameters, silent: SilentVehicles, repairs: FirstRepairs) -> Array:
    """Return the log of the chance that a vehicle of each group has no repair on record, up to a constant.

    That is its survival exp(-H(distance)), averaged by quadrature over the fleet's log-normal daily distances.
    """
    level = parameters.level + silent.sale_effect + parameters.kind_scale * silent.kind_effect
    median_log_distance = parameters.log_use(silent.days) + level
    log_distance = median_log_distance[:, None] + np.exp(parameters.log_spread) * NODES
    # No hazard is counted beyond the farthest repair, where a warranty may have ended.
    log_distance = np.minimum(log_distance, repairs.log_distance.max())
    cumulative_hazard = parameters.cumulative_hazards(log_distance.ravel(), repairs.pivot).sum(axis=0)
    of_kind = np.exp(parameters.kind_slope * silent.kind_effect)
    log_survival = -of_kind[:, None] * cumulative_hazard.reshape(log_distance.shape)
    return scipy.special.logsumexp(log_survival - NODES**2 / 2, axis=1)


def _hessian(function: Callable[[Array], float], point: Array) -> Array:
    """Return the matrix of a function's second derivatives at `point`, by central differences."""
    steps = HESSIAN_STEP * np.eye(len(point))
    differences = np.empty((len(point), len(point)))
    for row, row_step in enumerate(steps):
        for column, column_step in enumerate(steps):
            above = point + column_step
            below = point - column_step
            differences[row, column] = (
                function(above + row_step)
                - function(above - row_step)
                - function(below + row_step)
                + function(below - row_step)
            )
    return differences / (2 * HESSIAN_STEP) ** 2

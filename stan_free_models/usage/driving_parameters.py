"""The fleet's driving parameters, on the unbounded scales on which they are fitted, and their normal prior.

The optimiser and the covariance need them as one vector. Its order is that of the fields below.
"""

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from stan_free_models.arrays import YEAR, Array
from stan_free_models.usage.driving_noise import Noise
from stan_free_models.usage.fleet_driving import SHOCK_PERSISTENCE, DrivingSettings
from stan_free_models.usage.sale_periods import N_PERIODS

# The prior standard deviation that pins a coefficient to zero.
PINNED = 1e-6

# One value, or an array of them: one for each draw, or for each interval in the design matrix.
Value = float | Array


@dataclass(frozen=True)
class Variances:
    """The parameters that say how much driving scatters, between vehicles and over time."""

    log_spread: Value  # log of the standard deviation of the level between vehicles
    log_noise: Value  # the mean of log sigma over vehicles
    log_noise_spread: Value  # log of the standard deviation of log sigma between vehicles
    log_memory_days: Value
    logit_passing_share: Value

    @property
    def noise(self) -> Noise:
        """The model of the noise, with its memory in days and its passing share back on their natural scales."""
        return Noise(
            memory_days=float(np.exp(self.log_memory_days)),
            passing_share=float(special.expit(self.logit_passing_share)),
        )


N_VARIANCES = len(fields(Variances))
# The coefficients that are single numbers: the level, the used effect and the trend.
N_LEADING = 3


@dataclass(frozen=True)
class Coefficients:
    """The parameters in which the mean log daily distance is linear. `FleetDriving` says what each means."""

    level: Value
    used_effect: Value
    trend: Value
    sale_changes: Array  # the last axis is the period of sale, over which the buyers' log use changes by so much
    shocks: Array  # the last axis is the year, counted back from as_of

    def to_array(self) -> Array:
        """Join the level, the used effect, the trend, the changes by sale and the shocks along the last axis."""
        leading = np.stack([self.level, self.used_effect, self.trend], axis=-1)
        return np.concatenate([leading, self.sale_changes, self.shocks], axis=-1)

    @classmethod
    def from_array(cls, values: Array) -> "Coefficients":
        """Name the entries of a vector of coefficients, or the columns of a matrix with such a vector in each row."""
        leading, sale_changes, shocks = np.split(values, [N_LEADING, N_LEADING + N_PERIODS], axis=-1)
        level, used_effect, trend = leading.T
        return cls(level, used_effect, trend, sale_changes, shocks)


@dataclass(frozen=True)
class DrivingParameters:
    """All parameters of the fleet's driving."""

    variances: Variances
    coefficients: Coefficients

    def to_vector(self) -> Array:
        """Join the parameters into one vector: first the variances, then the coefficients."""
        return np.concatenate([list(vars(self.variances).values()), self.coefficients.to_array()])

    @classmethod
    def from_vector(cls, values: Array) -> "DrivingParameters":
        """Name the entries of a vector of parameters, or the columns of a matrix with such a vector in each row."""
        variances, coefficients = np.split(values, [N_VARIANCES], axis=-1)
        return cls(Variances(*variances.T), Coefficients.from_array(coefficients))


class NormalPrior(NamedTuple):
    """A multivariate normal distribution of the vector of `DrivingParameters`."""

    mean: Array
    precision: Array


def driving_prior(settings: DrivingSettings, shock_years: int) -> NormalPrior:
    """Return the normal prior of the driving parameters, with a precision of 0 for the changes by sale and the shocks.

    The parameters are independent. `completed_prior` completes the prior. The numbers here are judgements.
    """
    mean = DrivingParameters(
        Variances(
            log_spread=np.log(0.5),
            log_noise=np.log(0.2),
            log_noise_spread=np.log(0.4),
            log_memory_days=np.log(YEAR),
            logit_passing_share=0.0,
        ),
        Coefficients(
            level=np.log(settings.typical_daily),
            used_effect=0.0,
            trend=0.0,
            sale_changes=np.zeros(N_PERIODS),
            shocks=np.zeros(shock_years),
        ),
    )
    standard_deviation = DrivingParameters(
        Variances(log_spread=0.7, log_noise=0.7, log_noise_spread=0.5, log_memory_days=1.2, logit_passing_share=1.2),
        Coefficients(
            level=settings.daily_spread,
            used_effect=0.2,
            trend=0.06 if settings.trend else PINNED,
            sale_changes=np.full(N_PERIODS, np.inf),
            shocks=np.full(shock_years, np.inf),
        ),
    )
    return NormalPrior(mean.to_vector(), np.diag(standard_deviation.to_vector() ** -2))


def completed_prior(prior: NormalPrior, sale_covariance: Array, shock_years: int, shock_scale: float) -> NormalPrior:
    """Return the prior with this covariance of the changes by sale, and with shocks of the deviation `shock_scale`.

    The shocks are a stationary AR(1) series: two that lie k years apart have the covariance shock_scale^2 *
    SHOCK_PERSISTENCE^k. The two blocks end the vector.
    """
    year = np.arange(shock_years)
    years_apart = np.abs(np.subtract.outer(year, year))
    covariance = linalg.block_diag(sale_covariance, shock_scale**2 * SHOCK_PERSISTENCE**years_apart)
    last_blocks = slice(-len(covariance), None)
    precision = prior.precision.copy()
    precision[last_blocks, last_blocks] = np.linalg.inv(covariance)
    return NormalPrior(prior.mean, precision)

"""The marginal likelihood of the fleet's driving parameters, and its derivatives.

Each vehicle's level is integrated out in closed form, and its sigma by quadrature.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from stan_free_models.arrays import Array, is_first
from stan_free_models.usage.driving_parameters import DrivingParameters, Variances
from stan_free_models.usage.intervals import Intervals
from stan_free_models.usage.vehicle_evidence import (
    EXTRA_COLUMNS,
    MAIN_COLUMNS,
    N_MAIN_COLUMNS,
    ONES,
    RESIDUAL,
    SKEW,
    Evidence,
    filter_intervals,
    log_likelihood_of_sigma,
)

# The quadrature over log sigma. All five values are judgements.
# It reaches this many of the prior's standard deviations to either side.
QUADRATURE_REACH = 4.5
# A posterior narrows with the root of the number of intervals, so the nodes grow with that of the longest history.
NODES_PER_ROOT_INTERVAL = 5
MIN_NODES = 13
MAX_NODES = 61
# Keeps the arithmetic finite wherever the optimiser strays.
LOG_SIGMA_LIMITS = (-7, 3)

# The step of a forward difference: far above the rounding error, and far below any standard error.
DIFFERENCE_STEP = 1e-6
# The other variances do not enter the Kalman filter, so they can change without a new pass of it.
VARIANCES_IN_FILTER = ("log_memory_days", "logit_passing_share")


class SigmaQuadrature(NamedTuple):
    """The result of integrating over each vehicle's sigma."""

    log_likelihood: Array  # (vehicle,)
    sigma_squared: Array  # (node,)
    posterior: Array  # (vehicle, node): each row adds up to 1


class Derivatives(NamedTuple):
    """The first and second derivatives of a log-likelihood."""

    gradient: Array  # (parameter,)
    information: Array  # (parameter, parameter): stands for minus the Hessian, and has no negative eigenvalue


@dataclass(frozen=True)
class DrivingLikelihood:
    """The likelihood of the fleet's driving parameters, given the intervals of a sample of vehicles."""

    intervals: Intervals  # with the vehicles numbered from 0, without gaps
    design: Array  # (interval, coefficient)
    n_vehicles: int
    tilt: Array  # (coefficient,): the log-likelihood gains tilt @ coefficients

    def log_likelihood(self, parameters: DrivingParameters) -> float:
        """Return the marginal log-likelihood up to a constant: the sum over the vehicles, plus the linear tilt."""
        quadrature = self._integrate_sigma(parameters.variances, self._evidence(parameters))
        return float(quadrature.log_likelihood.sum() + self.tilt @ parameters.coefficients.to_array())

    def derivatives(self, parameters: DrivingParameters) -> Derivatives:
        """Return the gradient of the marginal log-likelihood and its information matrix, over all parameters.

        The information is block-diagonal: the variances and the coefficients are taken as unrelated.
        """
        evidence = self._evidence(parameters, with_design=True)
        quadrature = self._integrate_sigma(parameters.variances, evidence)
        of_variances = self._variance_derivatives(parameters, evidence, quadrature)
        of_coefficients = _coefficient_derivatives(parameters.variances, self._all_products(evidence), quadrature)
        return Derivatives(
            gradient=np.concatenate([of_variances.gradient, of_coefficients.gradient + self.tilt]),
            information=linalg.block_diag(of_variances.information, of_coefficients.information),
        )

    def _evidence(self, parameters: DrivingParameters, with_design: bool = False) -> Evidence:
        """Kalman-filter the residuals, log rate - design @ coefficients, into each vehicle's sufficient statistics.

        With `with_design`, the extra columns are those of the design matrix that vary within a vehicle.
        """
        residual = self.intervals.log_rate - self.design @ parameters.coefficients.to_array()
        columns = np.column_stack([residual, self.design[:, self._varies]]) if with_design else residual[:, None]
        return filter_intervals(self.intervals, columns, parameters.variances.noise, self.n_vehicles, all_products=True)

    @cached_property
    def _first_rows(self) -> Array:
        """The design matrix's row for each vehicle's first interval; shape (vehicle, coefficient)."""
        return self.design[is_first(self.intervals.vehicle)]

    @cached_property
    def _varies(self) -> Array:
        """Whether each column of the design matrix varies within some vehicle."""
        return np.any(self.design != self._first_rows[self.intervals.vehicle], axis=0)

    def _all_products(self, evidence: Evidence) -> Array:
        """Return the inner products between the main columns and the whole design; shape (vehicle, column, column).

        A column that is constant within each vehicle is a multiple of the ones, and so needed no filtering.
        """
        filtered_as = np.where(self._varies, N_MAIN_COLUMNS + np.cumsum(self._varies) - 1, ONES)
        column = np.append(np.arange(N_MAIN_COLUMNS), filtered_as)
        multiple = np.where(self._varies, 1, self._first_rows)
        multiple = np.column_stack([np.ones((self.n_vehicles, N_MAIN_COLUMNS)), multiple])
        products = evidence.products.take(column, axis=1).take(column, axis=2)
        products *= multiple[:, :, None]
        products *= multiple[:, None, :]
        return products

    def _integrate_sigma(self, variances: Variances, evidence: Evidence) -> SigmaQuadrature:
        """Integrate each vehicle's likelihood over the log-normal prior of its sigma, on an even grid of log sigma.

        The result holds each vehicle's marginal log-likelihood, up to a constant, and its posterior on the grid.
        """
        longest_history = len(self.intervals.by_position)
        n_nodes = int(np.clip(NODES_PER_ROOT_INTERVAL * np.sqrt(longest_history), MIN_NODES, MAX_NODES))
        z = np.linspace(-QUADRATURE_REACH, QUADRATURE_REACH, n_nodes)
        log_sigma = np.clip(variances.log_noise + np.exp(variances.log_noise_spread) * z, *LOG_SIGMA_LIMITS)

        spread = float(np.exp(variances.log_spread))
        log_joint = log_likelihood_of_sigma(evidence.count, evidence.products, spread, log_sigma) - z**2 / 2
        peak = log_joint.max(axis=1)
        density = np.exp(log_joint - peak[:, None])
        total = density.sum(axis=1)
        return SigmaQuadrature(
            log_likelihood=peak + np.log(total) - evidence.log_determinant / 2,
            sigma_squared=np.exp(2 * log_sigma),
            posterior=density / total[:, None],
        )

    def _variance_derivatives(
        self, parameters: DrivingParameters, evidence: Evidence, quadrature: SigmaQuadrature
    ) -> Derivatives:
        """Return the gradient and the information for the variance parameters, by forward differences.

        The gradient is the sum of the vehicles' scores, and the information the sum of the scores' outer products
        (the BHHH estimate). `evidence` and `quadrature` are those at `parameters`.
        """
        nudged_log_likelihoods = []
        for name, value in vars(parameters.variances).items():
            nudged = replace(parameters.variances, **{name: value + DIFFERENCE_STEP})
            nudged_evidence = evidence
            if name in VARIANCES_IN_FILTER:
                nudged_evidence = self._evidence(replace(parameters, variances=nudged))
            nudged_log_likelihoods.append(self._integrate_sigma(nudged, nudged_evidence).log_likelihood)
        scores = (np.array(nudged_log_likelihoods) - quadrature.log_likelihood) / DIFFERENCE_STEP  # (variance, vehicle)
        return Derivatives(gradient=scores.sum(axis=1), information=scores @ scores.T)


def _coefficient_derivatives(variances: Variances, inner: Array, quadrature: SigmaQuadrature) -> Derivatives:
    """Return the gradient and the information for the regression coefficients, in closed form.

    Given a vehicle's sigma this is generalised least squares with a random intercept, the level. With the design X,
    the extra columns of the inner products `inner`, and the level at its posterior mean, the vehicle's score is

        -level / sigma^2 <1, X> + <skew, X> + <residual, X> / sigma^2

    The gradient is the mean of the score over the posterior of sigma. The information is that of known levels and
    sigmas, E[1 / sigma^2] <X, X>, less what is lost by not knowing them (Louis's formula). Both are sums over vehicles.
    """
    sigma_squared = quadrature.sigma_squared
    level_variance = np.exp(2 * variances.log_spread)
    shrinkage = level_variance / (sigma_squared + level_variance * inner[:, ONES, ONES, None])  # (vehicle, node)
    level = shrinkage * (inner[:, ONES, RESIDUAL, None] + sigma_squared * inner[:, ONES, SKEW, None])

    # The score's factor on each main column's inner product with the design; shape (vehicle, main column, node).
    on_ones = -level / sigma_squared
    on_skew = np.ones_like(level)
    on_residual = np.broadcast_to(1 / sigma_squared, level.shape)
    factors = np.stack([on_ones, on_skew, on_residual], axis=1)
    weighted_factors = factors * quadrature.posterior[:, None]
    mean_factors = weighted_factors.sum(axis=2)
    main_with_design = inner[:, MAIN_COLUMNS, EXTRA_COLUMNS]
    gradient = np.tensordot(mean_factors, main_with_design, 2)

    # The posterior covariance of the factors: from the doubt about sigma, and then from that about the level.
    covariance = weighted_factors @ factors.transpose(0, 2, 1) - mean_factors[:, :, None] * mean_factors[:, None]
    covariance[:, ONES, ONES] += (quadrature.posterior * shrinkage / sigma_squared).sum(axis=1)
    lost_information = np.tensordot(main_with_design, covariance @ main_with_design, ((0, 1), (0, 1)))
    mean_precision = mean_factors[:, RESIDUAL]
    full_information = np.tensordot(mean_precision, inner[:, EXTRA_COLUMNS, EXTRA_COLUMNS], 1)
    return Derivatives(gradient, _without_negative_eigenvalues(full_information - lost_information))


def _without_negative_eigenvalues(symmetric: Array) -> Array:
    """Return the nearest positive semi-definite matrix: the same, with its negative eigenvalues set to 0."""
    eigenvalues, eigenvectors = np.linalg.eigh(symmetric)
    return (eigenvectors * np.maximum(eigenvalues, 0)) @ eigenvectors.T

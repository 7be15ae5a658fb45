"""The normal hierarchical spline with its coefficients integrated out, compiled with Numba.

Given its five scales the model is linear and Gaussian. A unit with the design matrix X has the residuals

    r = X (group's deviation from the archetype + unit's deviation from its group) + noise.

Units are eliminated first and then groups, each by one small matrix inverse, so the cost grows in proportion to the
number of units. The loops are written out because that is faster than LAPACK for such small matrices. The indices
i, j and k run over coefficients.
"""

from typing import NamedTuple

import numba
import numpy as np

from stan_free_models.arrays import Array

compiled = numba.njit(cache=True, fastmath={"reassoc", "contract"}, error_model="numpy")
# For a function that is called for every unit, where a call would cost as much as some of its arithmetic.
inlined = numba.njit(inline="always")

# The place of the noise in `spline.Scales`. It is not imported, because Numba's cache would not notice a change there.
NOISE = 4


class UnitPosterior(NamedTuple):
    """Each unit's deviation from its group, which given the group's own deviation g is normal.

    Its mean is `mean` - `offsetting` @ g: what the group explains, the unit need not.
    """

    mean: Array  # (unit, coefficient)
    offsetting: Array  # (unit, coefficient, coefficient)
    covariance: Array  # (unit, coefficient, coefficient)


class GroupPosterior(NamedTuple):
    """Each group's deviation from the archetype, which is normal."""

    mean: Array  # (group, coefficient)
    covariance: Array  # (group, coefficient, coefficient)


class Elimination(NamedTuple):
    """What follows from the five scales. C is the covariance of all residuals r, with the deviations integrated out."""

    log_determinant: float  # log |C|
    squares: float  # r' C^-1 r
    groups: GroupPosterior
    units: UnitPosterior


@compiled
def log_marginal(scales: Array, gram: Array, moment: Array, group_of: Array, totals: Array) -> Array:
    """Compute the marginal log-likelihood of the five scales, up to a constant, followed by its gradient; shape (6,).

    It is -(log |C| + r' C^-1 r) / 2, for residuals r with the covariance C. `scales` is ordered as `spline.Scales`,
    and the other arguments are the fields of `linear_gaussian.Sufficient`.
    """
    unit_intercept, unit_weights, group_intercept, group_weights, _noise = scales
    n_values, _sum_of_squares, _n_groups = totals
    eliminated = eliminate(scales, gram, moment, group_of, totals)

    # The derivatives by the logs of the scales.
    by_unit_intercept, by_unit_weights = _unit_scores(
        unit_intercept, unit_weights, eliminated.units, eliminated.groups, group_of
    )
    by_group_intercept, by_group_weights = _group_scores(group_intercept, group_weights, eliminated.groups)
    # Stretching all five scales alike stretches the whole covariance, so the five add up to r' C^-1 r - n.
    by_noise = (
        eliminated.squares - n_values - by_unit_intercept - by_unit_weights - by_group_intercept - by_group_weights
    )

    log_likelihood = -(eliminated.log_determinant + eliminated.squares) / 2
    result = np.array(
        (log_likelihood, by_unit_intercept, by_unit_weights, by_group_intercept, by_group_weights, by_noise)
    )
    for i in range(len(scales)):
        result[1 + i] /= scales[i]  # from the derivative by the log scale to that by the scale
    return result


@compiled
def eliminate(scales: Array, gram: Array, moment: Array, group_of: Array, totals: Array) -> Elimination:
    """Integrate the units' and then the groups' deviations out, by block Gaussian elimination, for given `scales`.

    Returns the two terms of the marginal likelihood, and the posterior of the deviations. `scales` is ordered as
    `spline.Scales`, and the other arguments are the fields of `linear_gaussian.Sufficient`.
    """
    n_values, sum_of_squares, group_count = totals
    noise_variance = scales[NOISE] ** 2
    unit_intercept, unit_weights, group_intercept, group_weights, _noise = scales
    n_units, size = moment.shape
    n_groups = int(group_count)

    # The terms of the noise and of the priors, which each elimination then corrects.
    log_determinant = n_values * np.log(noise_variance)
    log_determinant += 2 * n_units * (np.log(unit_intercept) + (size - 1) * np.log(unit_weights))
    log_determinant += 2 * n_groups * (np.log(group_intercept) + (size - 1) * np.log(group_weights))
    squares = sum_of_squares / noise_variance

    # Each unit is solved as if its group did not deviate, and hands on to the group what its data say of that.
    units = UnitPosterior(np.zeros((n_units, size)), np.zeros((n_units, size, size)), np.empty((n_units, size, size)))
    group_precision = np.zeros((n_groups, size, size))
    group_information = np.zeros((n_groups, size))  # the precision times the mean
    for unit in range(n_units):
        group = group_of[unit]
        log_determinant += _solve_unit(unit, gram, moment, unit_intercept, unit_weights, noise_variance, units)
        for i in range(size):
            prior_precision = 1 / _variance_of(i, unit_intercept, unit_weights)
            for j in range(size):
                group_precision[group, i, j] += prior_precision * units.offsetting[unit, i, j]
            group_information[group, i] += prior_precision * units.mean[unit, i]
            squares -= units.mean[unit, i] * moment[unit, i] / noise_variance

    # Each group's precision gains its prior's, and is inverted in place.
    groups = GroupPosterior(np.zeros((n_groups, size)), group_precision)
    for group in range(n_groups):
        for i in range(size):
            group_precision[group, i, i] += 1 / _variance_of(i, group_intercept, group_weights)
        log_determinant += _invert_in_place(group_precision[group])
        for i in range(size):
            for j in range(size):
                groups.mean[group, i] += groups.covariance[group, i, j] * group_information[group, j]
            squares -= groups.mean[group, i] * group_information[group, i]
    return Elimination(log_determinant, squares, groups, units)


@inlined
def _solve_unit(
    unit: int,
    gram: Array,
    moment: Array,
    intercept_scale: float,
    weights_scale: float,
    noise_variance: float,
    units: UnitPosterior,
) -> float:
    """Solve one `unit`'s Bayesian linear regression into `units`, and return the log determinant of its precision.

    With `gram` X'X and `moment` X'r, the precision is X'X / noise variance + the prior's, and the covariance V its
    inverse. Then mean = V X'r / noise variance, and offsetting = V X'X / noise variance. Both must start as zeros.
    """
    size = moment.shape[1]
    covariance = units.covariance[unit]  # holds the precision until that is inverted
    for i in range(size):
        for j in range(size):
            covariance[i, j] = gram[unit, i, j] / noise_variance
        covariance[i, i] += 1 / _variance_of(i, intercept_scale, weights_scale)
    log_determinant = _invert_in_place(covariance)
    for i in range(size):
        for k in range(size):
            covariance_entry = covariance[i, k]
            for j in range(size):
                units.offsetting[unit, i, j] += covariance_entry * gram[unit, k, j] / noise_variance
            units.mean[unit, i] += covariance_entry * moment[unit, k] / noise_variance
    return log_determinant


@compiled
def _unit_scores(
    intercept_scale: float, weights_scale: float, units: UnitPosterior, groups: GroupPosterior, group_of: Array
) -> Array:
    """Differentiate the marginal log-likelihood by the logs of the units' two scales: the intercept's, the weights'.

    By Fisher's identity, each is the posterior mean of deviation ** 2 / scale ** 2 - 1, summed over the deviations
    that have this scale. A unit's deviation has its mean and variance with its group's integrated out.
    """
    n_units, size = units.mean.shape
    scores = np.zeros(2)
    for unit in range(n_units):
        group = group_of[unit]
        for i in range(size):
            mean = units.mean[unit, i]
            variance = units.covariance[unit, i, i]
            for j in range(size):
                mean -= units.offsetting[unit, i, j] * groups.mean[group, j]
                spread_from_group = 0.0
                for k in range(size):
                    spread_from_group += groups.covariance[group, j, k] * units.offsetting[unit, i, k]
                variance += units.offsetting[unit, i, j] * spread_from_group
            is_weight = int(i > 0)
            scores[is_weight] += (mean**2 + variance) / _variance_of(i, intercept_scale, weights_scale) - 1
    return scores


@compiled
def _group_scores(intercept_scale: float, weights_scale: float, groups: GroupPosterior) -> Array:
    """Differentiate the marginal log-likelihood by the logs of the groups' two scales: the intercept's, the weights'.

    By Fisher's identity, each is the posterior mean of deviation ** 2 / scale ** 2 - 1, summed over the deviations
    that have this scale.
    """
    n_groups, size = groups.mean.shape
    scores = np.zeros(2)
    for group in range(n_groups):
        for i in range(size):
            mean_square = groups.mean[group, i] ** 2 + groups.covariance[group, i, i]
            is_weight = int(i > 0)
            scores[is_weight] += mean_square / _variance_of(i, intercept_scale, weights_scale) - 1
    return scores


@compiled
def _variance_of(coefficient: int, intercept_scale: float, weights_scale: float) -> float:
    """Give the prior variance of a curve's `coefficient`, of which number 0 is the intercept and the others weights."""
    scale = intercept_scale if coefficient == 0 else weights_scale
    return scale**2


@compiled
def _invert_in_place(matrix: Array) -> float:
    """Overwrite a positive definite matrix with its inverse, and return the log determinant that it had before.

    The method is Gauss-Jordan elimination, for which such a matrix needs no exchange of rows.
    """
    size = len(matrix)
    log_determinant = 0.0
    for k in range(size):
        pivot = matrix[k, k]
        log_determinant += np.log(pivot)
        matrix[k, k] = 1.0
        for j in range(size):
            matrix[k, j] /= pivot
        for i in range(size):
            if i != k:
                factor = matrix[i, k]
                matrix[i, k] = 0.0
                for j in range(size):
                    matrix[i, j] -= factor * matrix[k, j]
    return log_determinant

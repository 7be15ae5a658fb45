"""The normal hierarchical spline with its weights integrated out, compiled with Numba.

Given its five scales the model is linear and Gaussian. Units are eliminated first and then groups, each by one small
matrix inverse, so the cost grows in proportion to the number of units.
"""

import numba
import numpy as np

from stan_free_models.arrays import Array

compiled = numba.njit(cache=True, fastmath={"reassoc", "contract"}, error_model="numpy")


@compiled
def _invert(matrix: Array) -> float:
    """In place, for a positive definite matrix. Returns its log determinant."""
    size, log_determinant = len(matrix), 0.0
    for k in range(size):
        pivot = matrix[k, k]
        log_determinant += np.log(pivot)
        matrix[k, k] = 1.0
        for j in range(size):
            matrix[k, j] /= pivot
        for i in range(size):
            if i != k:
                factor, matrix[i, k] = matrix[i, k], 0.0
                for j in range(size):
                    matrix[i, j] -= factor * matrix[k, j]
    return log_determinant


@compiled
def eliminate(
    scales: Array, grams: Array, group_of: Array, totals: Array
) -> tuple[float, float, Array, Array, Array, Array]:
    """The log determinant and the squared length of the residuals, and the posterior of the weights.

    `scales` are those of a unit's intercept and weights, a group's intercept and weights, and the noise. `grams` holds
    each unit's X'[X, r]. `totals` holds the number of values, their sum of squares and the number of groups.

    A group's deviation from the archetype is Normal(`group_mean`, `group_covariance`). Given that, with
    [F, f] = `response`, a unit's deviation from its group is Normal(f - F @ group's deviation, `unit_covariance`).
    """
    units, size, groups, noise = len(grams), grams.shape[1], int(totals[2]), scales[4] ** 2
    unit_covariance, response = np.empty((units, size, size)), np.zeros((units, size, size + 1))
    group_covariance, pull, group_mean = (
        np.zeros((groups, size, size)),
        np.zeros((groups, size)),
        np.zeros((groups, size)),
    )
    log_determinant, squares = totals[0] * np.log(noise), totals[1] / noise
    log_determinant += 2 * units * (np.log(scales[0]) + (size - 1) * np.log(scales[1]))
    log_determinant += 2 * groups * (np.log(scales[2]) + (size - 1) * np.log(scales[3]))
    for unit in range(units):
        covariance, group = unit_covariance[unit], group_of[unit]
        for i in range(size):
            for j in range(size):
                covariance[i, j] = grams[unit, i, j] / noise
            covariance[i, i] += 1 / scales[min(i, 1)] ** 2
        log_determinant += _invert(covariance)
        for i in range(size):
            precision = 1 / scales[min(i, 1)] ** 2
            for k in range(size):
                factor = covariance[i, k] / noise
                for j in range(size + 1):
                    response[unit, i, j] += factor * grams[unit, k, j]
            for j in range(size):
                group_covariance[group, i, j] += precision * response[unit, i, j]
            pull[group, i] += precision * response[unit, i, size]
            squares -= response[unit, i, size] * grams[unit, i, size] / noise
    for group in range(groups):
        for i in range(size):
            group_covariance[group, i, i] += 1 / scales[2 + min(i, 1)] ** 2
        log_determinant += _invert(group_covariance[group])
        for i in range(size):
            for j in range(size):
                group_mean[group, i] += group_covariance[group, i, j] * pull[group, j]
            squares -= group_mean[group, i] * pull[group, i]
    return log_determinant, squares, group_mean, group_covariance, response, unit_covariance


@compiled
def log_marginal(scales: Array, grams: Array, group_of: Array, totals: Array) -> Array:
    """The log-likelihood of the scales up to a constant, followed by its gradient."""
    log_determinant, squares, mean, covariance, response, unit_covariance = eliminate(scales, grams, group_of, totals)
    size, result = grams.shape[1], np.zeros(6)
    result[0] = -(log_determinant + squares) / 2
    # The derivative by a log scale is the posterior mean of deviation^2 / scale^2 - 1, summed over what it scales.
    for unit in range(len(grams)):
        group = group_of[unit]
        for i in range(size):
            centre, variance = response[unit, i, size], unit_covariance[unit, i, i]
            for j in range(size):
                centre -= response[unit, i, j] * mean[group, j]
                inner = 0.0
                for k in range(size):
                    inner += covariance[group, j, k] * response[unit, i, k]
                variance += response[unit, i, j] * inner
            result[1 + min(i, 1)] += (centre**2 + variance) / scales[min(i, 1)] ** 2 - 1
    for group in range(len(mean)):
        for i in range(size):
            result[3 + min(i, 1)] += (mean[group, i] ** 2 + covariance[group, i, i]) / scales[2 + min(i, 1)] ** 2 - 1
    # Stretching all five scales alike stretches the whole covariance, which gives the last derivative.
    result[5] = squares - totals[0] - result[1] - result[2] - result[3] - result[4]
    for i in range(5):
        result[1 + i] /= scales[i]
    return result

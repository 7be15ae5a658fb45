"""The log density of the calibrated lifetime model and its gradient, compiled with Numba. Only the driver imports it.

The likelihood is the innermost loop of both samplers. Built from PyTensor's own operations it takes minutes to
compile, so PyMC gets it as one operation.
"""

import numba
import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.life_table import UNDERFLOW
from stan_free_models.weibull import LOG_B10_HAZARD, MAX_LOG_HAZARD

compiled = numba.njit(cache=True, nogil=True, fastmath={"reassoc", "contract"}, error_model="numpy")


@compiled
def log_likelihood(parameters: Array, points: Array, cells: Array, gradient: Array) -> float:
    """`parameters` has the rows log weight, shape and log scale. `points` and `cells` are from `LifeTable.packed`.

    The derivative is added to `gradient`, unless that is empty.
    """
    components, n, nodes = parameters.shape[1], points.shape[1], cells.shape[1] - 2
    log_mileage, count = points[0], points[1]
    log_value, survival = np.empty(n), np.empty(nodes)
    hazard, share = np.empty((components, n)), np.empty((components, n))
    for k in range(components):
        log_shape = np.log(parameters[1, k])
        for i in range(n):
            log_hazard = min(parameters[1, k] * (log_mileage[i] - parameters[2, k]), MAX_LOG_HAZARD)
            hazard[k, i] = np.exp(log_hazard)
            share[k, i] = parameters[0, k] - hazard[k, i] + points[2, i] * (log_hazard + log_shape - log_mileage[i])

    # Log density at a failure, log survival elsewhere, and each component's share in it.
    value = 0.0
    for i in range(n):
        peak, total = share[0, i], 0.0
        for k in range(1, components):
            peak = max(peak, share[k, i])
        for k in range(components):
            gap = share[k, i] - peak
            share[k, i] = 1.0 if gap == 0 else 0.0 if gap < -40 else np.exp(gap)
            total += share[k, i]
        for k in range(components):
            share[k, i] /= total
        log_value[i] = peak if total == 1 else peak + np.log(total)
        value += count[i] * log_value[i]

    pull, inflow = count.copy(), np.zeros(nodes)
    for j in range(nodes):
        survival[j] = np.exp(log_value[j]) if log_value[j] > -650 else 0.0
    for cell in range(len(cells)):
        chance, vehicles, lowest = 0.0, cells[cell, nodes], int(cells[cell, nodes + 1])
        for j in range(nodes):
            chance += cells[cell, j] * survival[j]
        if chance <= UNDERFLOW:
            value += vehicles * (log_value[lowest] + np.log(cells[cell, lowest]))
            pull[lowest] += vehicles
            continue
        value += vehicles * np.log(chance)
        if gradient.size:
            factor = vehicles / chance
            for j in range(nodes):
                inflow[j] += factor * cells[cell, j]

    if gradient.size:
        for j in range(nodes):
            pull[j] += inflow[j] * survival[j]
        for k in range(components):
            by_weight, by_shape, by_scale = 0.0, 0.0, 0.0
            for i in range(n):
                weight, failed = pull[i] * share[k, i], points[2, i]
                by_weight += weight
                by_shape += weight * (
                    (failed - hazard[k, i]) * (log_mileage[i] - parameters[2, k]) + failed / parameters[1, k]
                )
                by_scale -= weight * (failed - hazard[k, i]) * parameters[1, k]
            gradient[0, k] += by_weight
            gradient[1, k] += by_shape
            gradient[2, k] += by_scale
    return value


@compiled
def log_likelihoods(parameters: Array, points: Array, cells: Array) -> Array:
    """For parameters of shape (draw, 3, component)."""
    values, no_gradient = np.empty(len(parameters)), np.empty((0, 0))
    for draw in range(len(parameters)):
        values[draw] = log_likelihood(parameters[draw], points, cells, no_gradient)
    return values


@compiled
def log_posterior(position: Array, frame: Array, points: Array, cells: Array) -> Array:
    """The log density at a position of NUTS, followed by its gradient.

    `frame` has shape (3, component, free + 4). Along its last axis lie the basis that spans the `Coordinates`, their
    origin, the prior's mean and its precision, and last the pivot (row 0) and the shape's wall (row 1).
    Positions that a smaller mixture does not need are standard normal.
    """
    free, components = len(position), frame.shape[1]
    point, parameters = np.empty((3, components)), np.empty((3, components))
    slope, by_point = np.zeros((3, components)), np.empty((3, components))
    value, odds = 0.0, 0.0
    for k in range(components):
        for row in range(3):
            point[row, k] = frame[row, k, free]
            for axis in range(free):
                point[row, k] += frame[row, k, axis] * position[axis]
        shape = parameters[1, k] = np.exp(point[0, k])
        point[1, k] = frame[0, k, free + 3] - point[1, k] / shape
        parameters[2, k] = point[1, k] - LOG_B10_HAZARD / shape
        odds += np.exp(point[2, k])
        for row in range(3):
            by_point[row, k] = (frame[row, k, free + 1] - point[row, k]) * frame[row, k, free + 2]
            value -= by_point[row, k] * (frame[row, k, free + 1] - point[row, k]) / 2
        wall = (shape / frame[1, k, free + 3]) ** 6
        value -= wall + point[0, k]
        by_point[0, k] -= 6 * wall + 1
    for k in range(components):
        parameters[0, k] = point[2, k] - np.log(odds)

    result = np.zeros(free + 1)
    result[0] = value + log_likelihood(parameters, points, cells, slope)
    by_all_weights = 0.0
    for k in range(components):
        by_all_weights += slope[0, k]
    for k in range(components):
        shape, by_b10 = parameters[1, k], by_point[1, k] + slope[2, k]
        by_point[0, k] += slope[1, k] * shape + slope[2, k] * LOG_B10_HAZARD / shape
        by_point[0, k] += by_b10 * (frame[0, k, free + 3] - point[1, k])
        by_point[1, k] = -by_b10 / shape
        by_point[2, k] += slope[0, k] - np.exp(parameters[0, k]) * by_all_weights
        for row in range(3):
            for axis in range(free):
                result[axis + 1] += by_point[row, k] * frame[row, k, axis]
    for axis in range(3 * components - 1, free):
        result[0] -= position[axis] ** 2 / 2
        result[axis + 1] -= position[axis]
    return result

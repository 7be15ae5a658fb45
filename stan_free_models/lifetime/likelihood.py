"""The log density of the calibrated lifetime model and its gradient, compiled with Numba. Only the driver imports it.

The likelihood is the innermost loop of both samplers. Built from PyTensor's own operations it takes minutes to
compile, so PyMC gets it as one operation.
"""

import math

import numba
import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.lifetime.life_table import UNDERFLOW
from stan_free_models.lifetime.weibull import LOG_B10_HAZARD, MAX_LOG_HAZARD

compiled = numba.njit(cache=True, nogil=True, fastmath={"reassoc", "contract"}, error_model="numpy")
inlined = numba.njit(forceinline=True, fastmath={"contract"}, error_model="numpy")

LOG_2 = float(np.log(2))
EXP_SERIES = tuple(1 / math.factorial(n) for n in range(12, -1, -1))
LOG_SERIES = tuple(2 / n for n in range(19, 0, -2))


# Numba calls the C library for exp and log, one number at a time. These two are plain arithmetic, which it vectorises.
@inlined
def fast_exp(x: float) -> float:
    """To about 13 digits; held at e^-700 and e^700 beyond those."""
    x = min(max(x, -700.0), 700.0)
    power = np.floor(x * (1 / LOG_2) + 0.5)
    rest, value = x - power * LOG_2, 0.0
    for coefficient in EXP_SERIES:
        value = value * rest + coefficient
    return value * np.int64((np.int64(np.int32(power)) + 1023) << 52).view(np.float64)


@inlined
def fast_log(x: float) -> float:
    """To about 15 digits, for positive numbers."""
    bits = np.float64(x).view(np.int64)
    power = (bits - 0x3FE6A09E667F3BCD) >> 52  # leaves a mantissa between the roots of 1/2 and 2
    mantissa = np.int64(bits - (power << 52)).view(np.float64)
    ratio, value = (mantissa - 1) / (mantissa + 1), 0.0
    for coefficient in LOG_SERIES:
        value = value * ratio * ratio + coefficient
    return float(np.int32(power)) * LOG_2 + value * ratio


@compiled
def log_likelihood(parameters: Array, points: Array, cells: Array, gradient: Array) -> float:
    """`parameters` has the rows log weight, shape and log scale. `points` and `cells` are from `LifeTable.packed`.

    The derivative is added to `gradient`, unless that is empty.
    """
    components, n, nodes, n_cells = parameters.shape[1], points.shape[1], len(cells) - 2, cells.shape[1]
    log_mileage, count, failed, vehicles = points[0], points[1], points[2], cells[nodes]
    hazard, share = np.empty((components, n)), np.empty((components, n))

    # Log density at a failure, log survival elsewhere, and each component's share in it.
    log_value, total = np.full(n, -1e300), np.zeros(n)
    for k in range(components):
        log_weight, shape, log_scale = parameters[0, k], parameters[1, k], parameters[2, k]
        log_shape = np.log(shape)
        for i in range(n):
            log_hazard = min(shape * (log_mileage[i] - log_scale), MAX_LOG_HAZARD)
            hazard[k, i] = fast_exp(log_hazard)
            share[k, i] = log_weight - hazard[k, i] + failed[i] * (log_hazard + log_shape - log_mileage[i])
        for i in range(n):
            log_value[i] = max(log_value[i], share[k, i])
    for k in range(components):
        for i in range(n):
            share[k, i] = fast_exp(max(share[k, i] - log_value[i], -400.0))
            total[i] += share[k, i]
    value = 0.0
    for i in range(n):
        log_value[i] += fast_log(total[i])
        value += count[i] * log_value[i]

    survival, chance, pull = np.empty(nodes), np.zeros(n_cells), count.copy()
    for j in range(nodes):
        survival[j] = fast_exp(max(log_value[j], -650.0))
    for j in range(nodes):
        at_node = survival[j]
        for cell in range(n_cells):
            chance[cell] += cells[j, cell] * at_node
    for cell in range(n_cells):
        if chance[cell] <= UNDERFLOW:
            lowest = int(cells[nodes + 1, cell])
            value += vehicles[cell] * (log_value[lowest] + np.log(cells[lowest, cell]))
            pull[lowest] += vehicles[cell]
            # A chance of 1 adds nothing more to the value, and next to nothing to the gradient.
            chance[cell] = 1.0
    for cell in range(n_cells):
        value += vehicles[cell] * fast_log(chance[cell])
    if not gradient.size:
        return value

    for cell in range(n_cells):
        chance[cell] = vehicles[cell] / chance[cell]
    for j in range(nodes):
        inflow = 0.0
        for cell in range(n_cells):
            inflow += cells[j, cell] * chance[cell]
        pull[j] += inflow * survival[j]
    for i in range(n):
        pull[i] /= total[i]
    for k in range(components):
        shape, log_scale = parameters[1, k], parameters[2, k]
        by_weight, by_log_hazard, by_shape, failures = 0.0, 0.0, 0.0, 0.0
        for i in range(n):
            weight = pull[i] * share[k, i]
            by_weight += weight
            failures += weight * failed[i]
            by_log_hazard += weight * (failed[i] - hazard[k, i])
            by_shape += weight * (failed[i] - hazard[k, i]) * (log_mileage[i] - log_scale)
        gradient[0, k] += by_weight
        gradient[1, k] += by_shape + failures / shape
        gradient[2, k] -= by_log_hazard * shape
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

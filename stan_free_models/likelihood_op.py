"""`life_table.log_likelihood` and its gradient as one PyTensor operation, for NUTS.

Built from PyTensor's own operations, the same graph takes minutes to compile. Importing this module imports PyTensor.
"""

import hashlib
import inspect
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import register_funcify_and_cache_key

from stan_free_models.arrays import Array
from stan_free_models.life_table import UNDERFLOW
from stan_free_models.weibull import MAX_LOG_HAZARD

TERMS = ("log_failure", "failure_count", "log_node", "entry_count", "shares", "cell_count", "nearest_node")
ABSENT = -500  # a component with a lower log weight is not part of the mixture


@numba.njit(cache=True, fastmath={"reassoc", "contract"}, error_model="numpy")
def value_and_gradient(
    parameters: Array,
    log_failure: Array,
    failure_count: Array,
    log_node: Array,
    entry_count: Array,
    shares: Array,
    cell_count: Array,
    nearest_node: Array,
) -> tuple[Array, Array]:
    """`parameters` has the rows log weight, shape and log scale, and a column for each component."""
    components = 1
    while components < parameters.shape[1] and parameters[0, components] > ABSENT:
        components += 1
    log_weight, shape, log_scale = parameters[0], parameters[1], parameters[2]
    log_shape = np.log(shape)
    failures, nodes = len(log_failure), len(log_node)

    # Log density at each failure, then log survival at each node, with each component's share in them.
    log_value = np.empty(failures + nodes)
    hazard, share = np.empty((failures + nodes, components)), np.empty((failures + nodes, components))
    for i in range(failures + nodes):
        x = log_failure[i] if i < failures else log_node[i - failures]
        peak = -np.inf
        for k in range(components):
            log_hazard = min(shape[k] * (x - log_scale[k]), MAX_LOG_HAZARD)
            hazard[i, k] = np.exp(log_hazard)
            share[i, k] = log_weight[k] - hazard[i, k] + (log_hazard + log_shape[k] - x if i < failures else 0.0)
            peak = max(peak, share[i, k])
        total = 0.0
        for k in range(components):
            share[i, k] = 1.0 if share[i, k] == peak else np.exp(share[i, k] - peak)
            total += share[i, k]
        for k in range(components):
            share[i, k] /= total
        log_value[i] = peak + np.log(total) if total != 1 else peak

    # How much each of those counts in the likelihood's derivative.
    value = 0.0
    pull, survival, inflow = np.empty(failures + nodes), np.empty(nodes), np.zeros(nodes)
    for i in range(failures + nodes):
        pull[i] = failure_count[i] if i < failures else -entry_count[i - failures]
        value += pull[i] * log_value[i]
    for j in range(nodes):
        survival[j] = np.exp(log_value[failures + j])
    for cell in range(len(cell_count)):
        chance, nearest = 0.0, nearest_node[cell]
        for j in range(nodes):
            chance += shares[cell, j] * survival[j]
        if chance > UNDERFLOW:
            value += cell_count[cell] * np.log(chance)
            factor = cell_count[cell] / chance
            for j in range(nodes):
                inflow[j] += factor * shares[cell, j]
        else:
            value += cell_count[cell] * (log_value[failures + nearest] + np.log(shares[cell, nearest]))
            pull[failures + nearest] += cell_count[cell]
    for j in range(nodes):
        pull[failures + j] += inflow[j] * survival[j]

    gradient = np.zeros(parameters.shape)
    for i in range(failures + nodes):
        x, failed = (log_failure[i], 1.0) if i < failures else (log_node[i - failures], 0.0)
        for k in range(components):
            weight = pull[i] * share[i, k]
            gradient[0, k] += weight
            gradient[1, k] += weight * ((failed - hazard[i, k]) * (x - log_scale[k]) + failed / shape[k])
            gradient[2, k] -= weight * (failed - hazard[i, k]) * shape[k]
    return np.asarray(value), gradient


class LifeTableLikelihood(Op):
    """Takes the parameters and the `TERMS` of a life table. Its outputs are the value and the gradient."""

    __props__ = ()

    def make_node(self, *inputs: Any) -> Apply:
        return Apply(self, list(inputs), [pt.dscalar(), inputs[0].type()])

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        outputs[0][0], outputs[1][0] = value_and_gradient(*inputs)

    def connection_pattern(self, node: Any) -> list[list[bool]]:
        return [[True, False]] + [[False, False]] * len(TERMS)

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        return [cotangents[0] * outputs[1]] + [DisconnectedType()() for _ in TERMS]

    if not hasattr(Op, "pullback"):
        L_op = pullback  # its name before PyTensor 3


@register_funcify_and_cache_key(LifeTableLikelihood)
def _for_numba(op: Op, **_: Any) -> tuple[Any, str]:
    source = inspect.getsource(value_and_gradient.py_func) + repr((UNDERFLOW, MAX_LOG_HAZARD, ABSENT))
    return value_and_gradient, hashlib.sha256(source.encode()).hexdigest()

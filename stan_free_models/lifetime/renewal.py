"""The renewal equation in time steps: how often a part is replaced, when its successors can fail too.

Once the part in place has failed, exactly one successor is in place at any time. So for each step k

    F(k) = sum over the steps j <= k of m(j) * S(j, k),

where F(k) is the chance that the part in place has failed by the end of step k, m(j) the expected replacements in step
j, and S(j, k) the chance that a successor fitted during step j still works at the end of step k. That is solved for m,
one step after another. A factor that changes with time makes S depend on both steps, and not only on their distance.

A part that is repaired and goes on as old as it was has no successor. Its failures are a Poisson process, and their
expected number is its cumulative hazard.

This module knows nothing of vehicles or of the fitted model. Its arrays have the shape (step, vehicle, draw).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.records.assumptions import AfterFailure

# Points at which a successor's survival is averaged over the step in which it is fitted. Few steps are taken only
# where a life is long against a step, and then few points do. All three are judgements.
FEW_STEPS = 5
POINTS_WITH_FEW_STEPS = 3
POINTS_WITH_MANY_STEPS = 8
# The least chance that a successor outlasts the step in which it is fitted. It bounds a step's replacements at 1,000.
LEAST_SURVIVAL = 1e-3
# The same bound, for a part that is repaired.
MOST_FAILURES_A_STEP = 1 / LEAST_SURVIVAL


@dataclass(frozen=True)
class Renewals:
    """The solution of the renewal equation. Its arrays have the shape (step, vehicle, draw)."""

    first_failure: Array  # the chance that the part in place has failed by the end of each step
    replacements: Array  # expected within each step, of the part in place and of all its successors
    # The failures expected of the part in place by the end of each step. Unless it is repaired it has one at most.
    of_part_in_place: Array


class StepHazards(NamedTuple):
    """A hazard along some equal steps, in the three pieces that `solve_renewals` takes and explains."""

    in_place: Array
    of_successor: Callable[[Array], Array]
    step_factor: Array


@dataclass(frozen=True)
class SuccessorHazard:
    """A successor's cumulative hazard before any step's factor. The last two axes are the vehicle and the draw."""

    in_own_step: Array  # until the end of the step in which it is fitted, for some points of fitting
    weights: Array  # of those points
    mean_in_own_step: Array
    gain_by_lag: Array  # in the first, second and later steps after that


def failures_by_step(after_failure: AfterFailure, hazards: StepHazards) -> Renewals:
    """Give the expected failures in each step, by what follows a failure."""
    hazard_in_place, successor_hazard, step_factor = hazards
    if after_failure != "repair":
        return solve_renewals(hazard_in_place, successor_hazard if after_failure == "replace" else None, step_factor)
    failures = np.minimum(step_factor * hazard_in_place, MOST_FAILURES_A_STEP)
    cumulative_hazard = _accumulate_in_place(failures.copy())
    return Renewals(_failure_chance(cumulative_hazard), failures, of_part_in_place=cumulative_hazard)


def solve_renewals(
    hazard_in_place: Array, successor_hazard: Callable[[Array], Array] | None, step_factor: Array
) -> Renewals:
    """Solve F(k) = sum over j <= k of m(j) * S(j, k) for the expected replacements m in each of some equal steps.

    F is the chance that the part in place has failed, and S(j, k) the survival until the end of step k of a successor
    that is fitted in step j. S is averaged over the time of fitting by Gauss's rule where j = k, and is taken from the
    middle of step j otherwise.

    Args:
        hazard_in_place: The cumulative hazard that the part in place gains in each step, before `step_factor`;
            shape (step, vehicle, draw).
        successor_hazard: Takes ages of shape (age, 1, 1), as shares of all steps together, and gives a new part's
            cumulative hazard at each, before `step_factor`; shape (age, vehicle, draw). None if no part is replaced.
        step_factor: What multiplies every part's hazard during each step; broadcasts to (step, vehicle, draw).
    """
    n_steps = len(hazard_in_place)
    first_failure = _failure_chance(_accumulate_in_place(step_factor * hazard_in_place))
    if successor_hazard is None:
        return Renewals(first_failure, np.diff(first_failure, axis=0, prepend=np.float32(0)), first_failure)

    successor = successor_hazard_by_step(successor_hazard, n_steps)
    replacements = np.empty_like(first_failure)
    hazard_since_fitting = step_factor * successor.mean_in_own_step  # of a successor that is fitted in each step
    for step in range(n_steps):
        hazard_since_fitting[:step] += step_factor[step] * successor.gain_by_lag[:step][::-1]
        still_in_place = (replacements[:step] * np.exp(-hazard_since_fitting[:step])).sum(axis=0)
        survival_in_own_step = (successor.weights * np.exp(-step_factor[step] * successor.in_own_step)).sum(axis=0)
        fitted_in_this_step = np.maximum(first_failure[step] - still_in_place, 0)
        replacements[step] = fitted_in_this_step / np.maximum(survival_in_own_step, LEAST_SURVIVAL)
    return Renewals(first_failure, replacements, first_failure)


def successor_hazard_by_step(successor_hazard: Callable[[Array], Array], n_steps: int) -> SuccessorHazard:
    """Evaluate a new part's cumulative hazard within the step in which it is fitted, and in each later one."""
    n_points = POINTS_WITH_FEW_STEPS if n_steps <= FEW_STEPS else POINTS_WITH_MANY_STEPS
    ages_in_own_step, gauss_weights = _gauss_rule_on_root(n_points)
    ages_at_later_steps = np.arange(1, n_steps) + 0.5
    ages = np.append(ages_in_own_step, ages_at_later_steps).astype(np.float32) / n_steps
    hazard_in_own_step, hazard_by_lag = np.split(successor_hazard(ages[:, None, None]), [n_points])
    mean_in_own_step = np.einsum("p,p...->...", gauss_weights.ravel(), hazard_in_own_step)
    gain_by_lag = np.empty_like(hazard_by_lag)
    gain_by_lag[:1] = hazard_by_lag[:1] - mean_in_own_step
    gain_by_lag[1:] = hazard_by_lag[1:] - hazard_by_lag[:-1]
    return SuccessorHazard(hazard_in_own_step, gauss_weights, mean_in_own_step, gain_by_lag)


def interpolate_steps(cumulative: Array, shares: Array) -> Array:
    """Interpolate a running total linearly between the ends of equal steps, starting from 0.

    `cumulative` holds it at the end of each step, with the shape (step, vehicle, draw). `shares` says where to read it,
    as shares of all steps together, and broadcasts to the result's shape, (point, vehicle, draw).
    """
    n_steps, *vehicles_and_draws = cumulative.shape
    from_zero = np.concatenate([np.zeros_like(cumulative[:1]), cumulative])
    position = np.broadcast_to(np.clip(shares, 0, 1) * n_steps, (len(shares), *vehicles_and_draws))
    step = np.minimum(position.astype(int), n_steps - 1)
    at_start = np.take_along_axis(from_zero, step, axis=0)
    at_end = np.take_along_axis(from_zero, step + 1, axis=0)
    return at_start + (at_end - at_start) * (position - step)


def _failure_chance(cumulative_hazard: Array) -> Array:
    """Compute the chance of a failure, 1 - exp(-cumulative_hazard)."""
    # As exact as `expm1`, which numpy does not vectorise on most processors.
    tanh_of_half = np.tanh(cumulative_hazard / 2)
    return 2 * tanh_of_half / (1 + tanh_of_half)


def _accumulate_in_place(values: Array) -> Array:
    """Overwrite `values` with their running sum along the first axis, which `cumsum` is slow at if that is short."""
    for step in range(1, len(values)):
        values[step] += values[step - 1]
    return values


@cache
def _gauss_rule_on_root(n_points: int) -> tuple[Array, Array]:
    """Give the nodes, and the weights of shape (node, 1, 1), of a quadrature rule for the mean of a function on (0, 1).

    It is the Gauss-Legendre rule on the square root of the argument. That crowds the nodes near 0, so that it also
    serves a survival curve that falls within a small part of the interval.
    """
    nodes, weights = np.polynomial.legendre.leggauss(n_points)
    roots = (nodes + 1) / 2
    return roots**2, (weights * roots).astype(np.float32)[:, None, None]

"""The renewal equation for a part that fails of the first of several causes, each with its own hazard.

In each step a part fails by the sum of the causes' hazards, and each cause takes its share of that sum. Whatever the
cause, the successor is new for all of them. With one cause this is `renewal.failures_by_step`, in the same steps.
"""

from collections.abc import Sequence

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.lifetime.renewal import (
    LEAST_SURVIVAL,
    MOST_FAILURES_A_STEP,
    Renewals,
    StepHazards,
    successor_hazard_by_step,
)
from stan_free_models.records.assumptions import AfterFailure

# Stands for a hazard of 0, of which each cause's share would be undefined.
NO_HAZARD = np.float32(1e-30)


def competing_renewals(after_failure: AfterFailure, causes: Sequence[StepHazards]) -> Renewals:
    """Solve the renewal equation under the sum of the causes' hazards."""
    cumulative_hazard = np.cumsum(sum(cause.step_factor * cause.in_place for cause in causes), axis=0)
    first_failure = -np.expm1(-cumulative_hazard)
    failures = failures_by_cause(after_failure, causes).sum(axis=0)
    return Renewals(
        first_failure, failures, np.cumsum(failures, axis=0) if after_failure == "repair" else first_failure
    )


def failures_by_cause(after_failure: AfterFailure, causes: Sequence[StepHazards]) -> Array:
    """Give the expected failures of the part in place and of its successors; shape (cause, step, vehicle, draw)."""
    in_place = np.stack(np.broadcast_arrays(*(cause.step_factor * cause.in_place for cause in causes)))
    if after_failure == "repair":
        return np.minimum(in_place, MOST_FAILURES_A_STEP)
    in_all = in_place.sum(axis=0)
    has_lasted = np.exp(-np.cumsum(np.concatenate([np.zeros_like(in_all[:1]), in_all[:-1]]), axis=0))
    failures = has_lasted * _chance_by_cause(in_place)
    return _with_successors(failures, causes) if after_failure == "replace" else failures


def _with_successors(of_part_in_place: Array, causes: Sequence[StepHazards]) -> Array:
    """Add the successors' failures, by following those that are fitted in each step through the later steps."""
    failures, (_, n_steps, *_) = of_part_in_place.copy(), of_part_in_place.shape
    successors = [successor_hazard_by_step(cause.of_successor, n_steps) for cause in causes]
    in_own_step = np.stack([successor.in_own_step for successor in successors])  # (cause, point, vehicle, draw)
    mean_in_own_step = np.stack([successor.mean_in_own_step for successor in successors])
    gain_by_lag = np.stack([successor.gain_by_lag for successor in successors]).clip(0, None)
    step_factor = np.stack([np.broadcast_to(cause.step_factor, failures.shape[1:]) for cause in causes])

    still_in_place = np.zeros_like(failures[0])  # the chance of a successor, by the step in which it was fitted
    for step in range(n_steps):
        factor = step_factor[:, step, None]
        gain = factor * gain_by_lag[:, :step][:, ::-1]
        failing = still_in_place[:step] * _chance_by_cause(gain)
        still_in_place[:step] -= failing.sum(axis=0)
        failures[:, step] += failing.sum(axis=1)
        still_in_place[step] = failures[:, step].sum(axis=0)

        survival = (successors[0].weights * np.exp(-(factor * in_own_step).sum(axis=0))).sum(axis=0)
        in_same_step = still_in_place[step] * np.maximum(1 / np.maximum(survival, LEAST_SURVIVAL) - 1, 0)
        own_hazard = factor[:, 0] * mean_in_own_step
        failures[:, step] += in_same_step * (own_hazard / (own_hazard.sum(axis=0) + NO_HAZARD))
    return failures


def _chance_by_cause(hazard: Array) -> Array:
    """Give the chance to fail of each cause within a step, from its hazard there. Causes are the first axis."""
    in_all = hazard.sum(axis=0) + NO_HAZARD
    return hazard * (-np.expm1(-in_all) / in_all)

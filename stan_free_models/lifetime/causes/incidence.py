"""The cumulative incidence of each cause: the share of parts that fail of it by some mileage, with the others acting.

It is Aalen and Johansen's estimate. Each step down of the Kaplan-Meier curve of all failures is divided among the
causes as the failures at that step are.
"""

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.lifetime.causes.sharing import FailuresByCause
from stan_free_models.lifetime.kaplan_meier import KaplanMeier

# Draws for the band. A judgement.
N_DRAWS = 400


def cumulative_incidence(curves: KaplanMeier, failures: FailuresByCause) -> Array:
    """Estimate each cause's incidence after each step of the mean of the `curves`; shape (step, cause)."""
    step_down = -np.diff(curves.survival.mean(axis=0), prepend=1)
    return np.cumsum(step_down[:, None] * _shares(failures.mean), axis=0)


def draw_incidence(curves: KaplanMeier, failures: FailuresByCause, rng: np.random.Generator) -> Array:
    """Draw the incidence with the doubt of the counts, the mileages and the unknown causes; shape (draw, step, cause).

    This is the Bayesian bootstrap: each count, of failures or of survivors, is replaced by a gamma variable with that
    shape.
    """
    survival = curves.survival[np.arange(N_DRAWS) % len(curves.survival)]
    before = np.column_stack([np.ones(N_DRAWS), survival[:, :-1]])
    chance = np.clip(1 - survival / np.maximum(before, 1e-300), 1e-300, 1)
    shares = _shares(failures.known + failures.draw_shared(N_DRAWS, rng))

    failing = rng.gamma(curves.failures[:, None] * shares)
    surviving = rng.gamma(np.minimum(curves.failures * (1 / chance - 1), 1e15))
    chance_by_cause = failing / np.maximum(failing.sum(axis=2) + surviving, 1e-300)[..., None]
    lasted = np.cumprod(1 - chance_by_cause.sum(axis=2), axis=1)
    lasted_until = np.column_stack([np.ones(N_DRAWS), lasted[:, :-1]])
    return np.cumsum(lasted_until[..., None] * chance_by_cause, axis=1)


def _shares(counts: Array) -> Array:
    """Turn counts of shape (..., step, cause) into shares of their step. One without any has the overall shares."""
    overall = counts.sum(axis=-2, keepdims=True) + 1e-300
    counts = np.where(counts.any(axis=-1, keepdims=True), counts, overall)
    return counts / counts.sum(axis=-1, keepdims=True)

"""Noisy estimates of like effects, each drawn towards zero as far as the effects turn out to be small."""

import numpy as np

from stan_free_models.arrays import Array

# The sizes of the effects that are tried, as multiples of their usual size.
SIZES = np.geomspace(0.02, 50, 40)
# No estimate is moved by more of its standard errors: the limited translation of Efron and Morris. One effect that
# is far larger than the others then keeps its size.
MOST_ERRORS_MOVED = 1.5


def shrunk(estimate: Array, variance: Array, usual_size: float) -> tuple[Array, Array]:
    """The posterior mean and variance of effects, given an `estimate` of each with its `variance`; shape (effect,).

    The effects are Normal(0, size), and the size has a half-Cauchy prior with the median `usual_size`. It is
    integrated out on a grid.
    """
    prior_variance = (usual_size * SIZES[:, None]) ** 2
    total_variance = prior_variance + variance  # (size, effect)
    log_weight = np.log(SIZES / (1 + SIZES**2))
    log_weight -= (np.log(total_variance) + estimate**2 / total_variance).sum(axis=1) / 2
    weight = np.exp(log_weight - log_weight.max())
    weight /= weight.sum()

    share_kept = prior_variance / total_variance
    mean_kept = weight @ share_kept
    posterior_variance = mean_kept * variance + estimate**2 * (weight @ (share_kept - mean_kept) ** 2)
    limit = MOST_ERRORS_MOVED * np.sqrt(variance)
    mean = np.clip(mean_kept * estimate, estimate - limit, estimate + limit)
    is_outlier = mean != mean_kept * estimate
    return mean, np.where(is_outlier, np.maximum(variance, posterior_variance), posterior_variance)

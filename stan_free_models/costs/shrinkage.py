"""Noisy estimates of like effects, each drawn towards zero as far as the effects turn out to be small."""

import numpy as np

from stan_free_models.arrays import Array

# The sizes of the effects that are tried, as multiples of their usual size.
SIZES = np.geomspace(0.03, 10, 24)
# This share of the effects may be unlike the others, and so many times the usual size. Judgements. Without them, one
# dear part among many cheap ones would be drawn down to those.
SHARE_OF_OUTLIERS = 0.005
OUTLIER_SIZE = 5


def shrunk(estimate: Array, variance: Array, usual_size: float) -> tuple[Array, Array]:
    """The posterior mean and variance of effects, given an `estimate` of each with its `variance`; shape (effect,).

    The effects are Normal(0, size), but for a few outliers. The size has a half-Cauchy prior with the median
    `usual_size`, and is integrated out on a grid.
    """
    sizes = usual_size * np.array([SIZES, np.maximum(SIZES, OUTLIER_SIZE)])[:, :, None]
    total_variance = sizes**2 + variance  # (whether an outlier, size, effect)
    log_prior = np.log([1 - SHARE_OF_OUTLIERS, SHARE_OF_OUTLIERS])[:, None, None]
    log_joint = log_prior - (np.log(total_variance) + estimate**2 / total_variance) / 2
    log_likelihood = np.logaddexp.reduce(log_joint, axis=0)

    log_weight = np.log(SIZES / (1 + SIZES**2)) + log_likelihood.sum(axis=1)
    log_weight -= np.logaddexp.reduce(log_weight)
    weight = np.exp(log_weight[:, None] + log_joint - log_likelihood)

    share_kept = sizes**2 / total_variance
    mean_kept = (weight * share_kept).sum(axis=(0, 1))
    variance_of_kept = (weight * (share_kept - mean_kept) ** 2).sum(axis=(0, 1))
    return mean_kept * estimate, mean_kept * variance + variance_of_kept * estimate**2

"""Draws of demand under other monthly means, made from the draws that there are.

Multiplying the counts would not do: it scales the luck of the count with the mean, and leaves a rare part's zeros at 0.
"""

import numpy as np

from stan_free_models.arrays import Array


def with_means_moved(monthly: Array, change: Array, rng: np.random.Generator) -> Array:
    """Move the mean of whole counts, of shape (draw, month), by each month's `change`.

    Where it falls, each repair is kept with the ratio of the means as its chance. Where it rises, a Poisson count is
    added, in proportion to the draw's own level. If the counts are Poisson around a drawn level, thinning is exact.
    """
    mean = monthly.mean(axis=0)
    moved = monthly.astype(np.int64)
    falls, rises = change < 0, change > 0
    chance_kept = np.maximum(1 + change[falls] / np.maximum(mean[falls], 1e-12), 0)
    moved[:, falls] = rng.binomial(moved[:, falls], chance_kept)
    moved[:, rises] += rng.poisson(_levels(monthly.sum(axis=1))[:, None] * change[rises])
    return moved


def _levels(total: Array) -> Array:
    """Estimate each draw's expected demand over the mean of all, from its `total`.

    This is Buhlmann's credibility estimate. A total counts by the share of the variance that Poisson luck leaves over.
    """
    mean, variance = total.mean(), total.var()
    if variance <= mean or not mean:
        return np.ones(len(total))
    credibility = 1 - mean / variance
    return 1 + credibility * (total / mean - 1)

"""What the parts' prices say of one another, which is little where they differ a hundredfold."""

from dataclasses import dataclass

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.costs.shrinkage import shrunk

# Parts' log prices usually differ by about this standard deviation. A judgement.
USUAL_SPREAD_OF_PARTS = 1.0
# Fewer parts say nothing of one another, as in James and Stein's rule with an estimated mean.
LEAST_PARTS = 4
# Newton's steps that make the prices add up.
N_STEPS = 8


@dataclass(frozen=True)
class LogPrices:
    """The normal posterior of each part's log price; all of shape (part,)."""

    mean: Array
    variance: Array  # as far as it is the part's alone
    shared_variance: Array  # and as far as the parts' errors go together


def log_prices(cost: Array, n_claims: Array, variance: Array) -> LogPrices:
    """Estimate each part's log price from the `cost` of its `n_claims`; the log of their mean has the `variance`.

    The parts are drawn towards their centre as far as they turn out to be alike. That is then benchmarked, as in
    small-area estimation: all claims on record still cost what they did, and that sum is as doubtful as it was.
    """
    # The logarithm of a noisy mean is too low by half its variance.
    estimate = np.log(cost / n_claims) + variance / 2
    if len(estimate) < LEAST_PARTS:
        return LogPrices(estimate, variance, np.zeros(len(estimate)))
    centre = np.average(estimate, weights=1 / (variance + estimate.var()))
    deviation, posterior_variance = shrunk(estimate - centre, variance, USUAL_SPREAD_OF_PARTS)
    posterior_variance = np.minimum(posterior_variance, variance)

    mean = centre + deviation
    for _ in range(N_STEPS):
        expected = n_claims * np.exp(mean + posterior_variance / 2)
        # The doubtful prices move most.
        mean = mean + posterior_variance * (cost.sum() - expected.sum()) / (expected @ posterior_variance)

    share_borrowed = 1 - posterior_variance / variance
    variance_lost = expected**2 @ (variance - posterior_variance)
    shared_variance = variance_lost * (share_borrowed / max(expected @ share_borrowed, 1e-300)) ** 2
    return LogPrices(mean, posterior_variance, np.minimum(shared_variance, variance - posterior_variance))

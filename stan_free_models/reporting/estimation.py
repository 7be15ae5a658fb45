"""Draws of the reporting delay: each bin's reverse hazard has a beta posterior, whose prior is the parametric tail.

A bin with many claims follows them. One with few or none follows the law.
"""

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.reporting.counting import Step
from stan_free_models.reporting.delay import ALL_ON_RECORD, ReportingDelay
from stan_free_models.reporting.reverse_hazards import RiskSets, shares_on_record
from stan_free_models.reporting.tail import draw_tail

# As many as the fleet's driving has, so that each of its draws goes with one of the delay.
N_DRAWS = 40
# Each is the middle one of so many, in the order of their mean delay, which makes so few draws steady.
CANDIDATES_A_DRAW = 25
# The weights of the law are judgements. In each bin of the tail it counts as so many claims that fell into the bin,
PRIOR_REPORTED = 5
# but as no more claims at risk than these, so that delays that it did not foresee still count.
MOST_PRIOR_AT_RISK = 300
# Before the tail it counts as so many claims at risk.
PRIOR_AT_RISK_BEFORE_TAIL = 0.1
# The decimals of a stored cumulative hazard.
DECIMALS = 5


def draw_delay(claims: RiskSets, step: Step, rng: np.random.Generator) -> ReportingDelay:
    """Draw the distribution of the delay from its posterior, given the claims' risk sets in the bins of a `step`."""
    tail = draw_tail(claims, step, N_DRAWS * CANDIDATES_A_DRAW, rng)
    prior_at_risk = np.minimum(PRIOR_REPORTED / tail.reverse_hazard, MOST_PRIOR_AT_RISK)
    prior_at_risk[:, : tail.first_bin] = PRIOR_AT_RISK_BEFORE_TAIL
    n_reported = claims.n_reported + prior_at_risk * tail.reverse_hazard
    n_earlier = claims.n_at_risk - claims.n_reported + prior_at_risk * (1 - tail.reverse_hazard)
    shares = shares_on_record(rng.beta(n_reported, n_earlier))

    mean_steps = (1 - shares[:, :-1]) @ np.diff(step.bin_ends)
    picked = np.argsort(mean_steps, kind="stable")[CANDIDATES_A_DRAW // 2 :: CANDIDATES_A_DRAW]
    return _delay_of(shares[rng.permutation(picked)], step)


def plain_delay(claims: RiskSets, step: Step) -> ReportingDelay:
    """Estimate the delay by the reverse hazards alone, with no doubt, as if none were longer than the claims show."""
    return _delay_of(shares_on_record(claims.reverse_hazard)[None], step)


def _delay_of(shares: Array, step: Step) -> ReportingDelay:
    """Make a delay from draws of the share on record by the end of each bin, which have the shape (draw, bin).

    A bin's claims are spread from its first step to its last, so that those of a bin of one step have just that delay.
    """
    bin_starts = np.append(0, step.bin_ends[:-1] + 1)
    days = step.days * np.column_stack([bin_starts, step.bin_ends]).ravel()
    at_end = -np.log(np.maximum(1 - shares, np.exp(-ALL_ON_RECORD)))
    at_start = np.column_stack([np.zeros(len(shares)), at_end[:, :-1]])
    cumulative_hazard = np.stack([at_start, at_end], axis=2).reshape(len(shares), -1)
    return ReportingDelay(days.astype(float), cumulative_hazard.round(DECIMALS) + 0.0, is_learned=True)

"""A parametric law for the longer delays, which carries them on where the records are thin or too young to show them.

The log of the delay has a location and a scale, in one of four families: log-normal, gamma, Weibull, or log-logistic
with its tail of a power. Their posterior is found on a grid. Each bin's reverse hazard has a binomial likelihood of its
own, so the law can be fitted to the last bins alone, where a hump comes before them. A spike at 0 is added to it.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy  # which loads its parts on first use

from stan_free_models.arrays import Array
from stan_free_models.reporting.counting import Step
from stan_free_models.reporting.reverse_hazards import RiskSets, shares_on_record

# The constants of this file are judgements.
# The grid of the median in days, and its log-normal prior.
MEDIANS = np.geomspace(0.3, 1000, 72)
USUAL_MEDIAN_DAYS = 25
MEDIAN_DOUBT = 1.2
# The grid of the standard deviation of the log delay, and its log-normal prior.
SPREADS = np.geomspace(0.1, 3, 36)
USUAL_SPREAD = 0.9
SPREAD_DOUBT = 0.5
# The prior chances of the log-normal, the gamma, the Weibull and the log-logistic.
FAMILY_CHANCES = np.array([0.35, 0.3, 0.25, 0.1])
# The law is fitted to the first of these shares of the claims, the longest delays, that it fits.
TAIL_SHARES = (1, 0.5, 0.25, 0.1, 0.03)
# It fits unless its deviance has less than this chance.
MISFIT_CHANCE = 0.01
# A tail has at least so many claims, unless there are fewer in all.
LEAST_CLAIMS = 20
# More claims count as so many, since no family is exactly true.
MOST_CLAIMS = 1000
# Each claim counts again in its own bin. With half of it here, a bin that weighs both alike has the right variance.
SHARE_OF_EVIDENCE = 0.5
# Keeps the logarithms of a reverse hazard and of its complement finite.
LEAST_HAZARD = 1e-9


@dataclass(frozen=True)
class Tail:
    """Draws of the law's reverse hazards."""

    first_bin: int  # to which it was fitted
    reverse_hazard: Array  # (draw, bin)


def draw_tail(claims: RiskSets, step: Step, n_draws: int, rng: np.random.Generator) -> Tail:
    """Fit the law to as many of the last bins as it suits, and draw from its posterior."""
    log_share, log_prior = _laws(step)
    log_share = _with_spike(log_share, claims)
    hazard = -np.expm1(-np.diff(log_share, prepend=-np.inf))
    hazard = hazard.clip(LEAST_HAZARD, 1 - LEAST_HAZARD)
    log_likelihood_by_bin = _log_likelihood(claims, hazard)
    best_possible_by_bin = _log_likelihood(claims, claims.reverse_hazard.clip(LEAST_HAZARD, 1 - LEAST_HAZARD))
    for first_bin in _first_bins(claims):
        n_reported = claims.n_reported[first_bin:]
        weight = MOST_CLAIMS / max(n_reported.sum(), MOST_CLAIMS)
        log_likelihood = weight * log_likelihood_by_bin[:, first_bin:].sum(axis=1)
        deviance = 2 * (weight * best_possible_by_bin[first_bin:].sum() - log_likelihood.max())
        if scipy.special.chdtrc(max(np.count_nonzero(n_reported), 1), deviance) > MISFIT_CHANCE:
            break
    log_posterior = log_prior + SHARE_OF_EVIDENCE * log_likelihood
    law = rng.choice(len(hazard), n_draws, p=scipy.special.softmax(log_posterior))
    return Tail(first_bin, hazard[law])


def _first_bins(claims: RiskSets) -> list[int]:
    """List the bins at which the tail may begin, the earliest first."""
    n_from_bin_on = np.cumsum(claims.n_reported[:0:-1])[::-1]
    n_wanted = [share * n_from_bin_on[0] for share in TAIL_SHARES[1:]]
    later = {int(np.count_nonzero(n_from_bin_on >= n_claims)) for n_claims in n_wanted if n_claims >= LEAST_CLAIMS}
    return sorted({1} | later)


def _log_likelihood(claims: RiskSets, hazard: Array) -> Array:
    """Give each bin's binomial log likelihood under the reverse hazards, up to a constant."""
    return claims.n_reported * np.log(hazard) + (claims.n_at_risk - claims.n_reported) * np.log1p(-hazard)


@cache
def _laws(step: Step) -> tuple[Array, Array]:
    """Give for every law on the grid the log of its share on record, of shape (law, bin), and its log prior.

    A delay is counted as a whole number of steps, so a bin ends half a step after its last one.
    """
    log_median, log_spread = (grid.ravel() for grid in np.meshgrid(np.log(MEDIANS), np.log(SPREADS)))
    in_medians, spread = (step.bin_ends + 0.5) * step.days / np.exp(log_median[:, None]), np.exp(log_spread[:, None])
    z = np.log(in_medians) / spread
    log_normal = scipy.special.log_ndtr(z)
    shape = 1 / spread**2 + 0.5  # about that of the gamma whose log has this spread
    gamma = scipy.special.gammainc(shape, in_medians * scipy.special.gammaincinv(shape, 0.5))
    weibull = np.log(-np.expm1(-np.log(2) * np.exp(z * np.pi / np.sqrt(6))))
    log_logistic = scipy.special.log_expit(z * np.pi / np.sqrt(3))
    log_share = np.concatenate([log_normal, np.log(np.maximum(gamma, 1e-300)), weibull, log_logistic])

    z_of_median = (log_median - np.log(USUAL_MEDIAN_DAYS)) / MEDIAN_DOUBT
    z_of_spread = (log_spread - np.log(USUAL_SPREAD)) / SPREAD_DOUBT
    log_prior = np.log(FAMILY_CHANCES)[:, None] - (z_of_median**2 + z_of_spread**2) / 2
    return log_share, log_prior.ravel()


def _with_spike(log_share: Array, claims: RiskSets) -> Array:
    """Add to each law as many delays of 0 as it lacks, and give the log of its share on record up to a constant.

    The law and the claims are compared among the delays that the claims can show.
    """
    last_shown = np.flatnonzero(claims.n_at_risk).max(initial=0)
    log_share = log_share - log_share[:, [last_shown]]
    at_once = min(shares_on_record(claims.reverse_hazard)[0], 1 - LEAST_HAZARD)
    spike = np.maximum(at_once - np.exp(log_share[:, :1]), 0) / (1 - at_once)
    with np.errstate(divide="ignore"):
        return np.logaddexp(log_share, np.log(spike))

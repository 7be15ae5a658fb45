"""From the thinning of routine visits, less retirement, to draws of the retention at all ages."""

from typing import NamedTuple

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.usage.retention import AGE_YEARS, Retention
from stan_free_models.usage.thinning import Thinning, walk_precision

# The constants of this file are judgements.
# A yearly hazard that the model of the visits may be off by, however many there are.
MODEL_ERROR = 0.01
# Leaving is clear if it exceeds that by so many standard errors, from some age on.
CLEAR_SIGN = 3.0
# A given retention is contradicted if it is off by so many standard errors, beyond this yearly hazard.
CONTRADICTION = 4.0
TOLERATED_HAZARD = 0.04
# The yearly hazard of leaving is a random walk over the years of age. Its steps are Cauchy with this scale: it mostly
# stays as it is, and may jump, as when the warranty ends.
STEP_SCALE = 0.002
FIRST_YEAR_DOUBT = 0.2
# The visits show the years of age up to the last one whose hazard they give to within this, were the others known.
SHOWN_WITHIN = 0.1
# Beyond those, the log of the hazard walks on with this standard deviation a year.
UNSEEN_STEP = 0.06
# It starts from no less than this, since from 0 it could not move.
LEAST_UNSEEN_HAZARD = 0.005
N_DRAWS = 200
GIBBS_ROUNDS = 100


class YearlyShares(NamedTuple):
    """The share of the owners that leaves in a year, by the visits and by the user's curve."""

    seen: float
    given: float


def shows_leaving(leaving: Thinning) -> bool:
    """Say whether the hazard that retirement does not explain is clearly above 0, from some year of age on."""
    hazard, error = _level_from_each_year(leaving)
    return bool((hazard - MODEL_ERROR > CLEAR_SIGN * error).any())


def contradiction(leaving: Thinning, given: Retention, from_year: int) -> YearlyShares | None:
    """Compare a given retention with the visits, over the years of age from `from_year` on.

    Each side's hazard is averaged with the weights of generalised least squares. None unless they clearly differ.
    """
    n_years = len(leaving.pull)
    given_hazard = -np.diff(np.log(np.maximum(given.shares[0, : n_years + 1], 1e-6)))
    is_compared = np.arange(n_years) >= from_year
    if not _is_shown(leaving)[is_compared].any():
        return None
    # The earlier years, of which the curve says nothing, are integrated out under a wide prior.
    covariance = np.linalg.inv(leaving.precision + walk_precision(n_years, 1.0, 1.0))
    weights = np.linalg.inv(covariance[np.ix_(is_compared, is_compared)]).sum(axis=0)
    seen = weights @ (covariance @ leaving.pull)[is_compared] / weights.sum()
    stated = weights @ given_hazard[is_compared] / weights.sum()
    if abs(seen - stated) - TOLERATED_HAZARD <= CONTRADICTION / np.sqrt(weights.sum()):
        return None
    return YearlyShares(seen=float(-np.expm1(-max(seen, 0))), given=float(-np.expm1(-max(stated, 0))))


def draw_retention(leaving: Thinning, rng: np.random.Generator) -> Retention:
    """Draw the retention: from the posterior at the ages that the visits show, and with growing doubt beyond them."""
    n_shown = int(np.flatnonzero(_is_shown(leaving)).max(initial=0)) + 1
    shown = _draw_hazards(leaving, rng)[:, :n_shown]
    n_unseen = AGE_YEARS[-1] - n_shown
    walk = np.cumsum(rng.normal(0, UNSEEN_STEP, (N_DRAWS, n_unseen)), axis=1)
    unseen = np.maximum(shown[:, -1:], LEAST_UNSEEN_HAZARD) * np.exp(walk)
    cumulative_hazard = np.cumsum(np.column_stack([np.zeros(N_DRAWS), shown, unseen]), axis=1)
    # Cutting off each negative year would add a false hazard where there is none. This lets them cancel.
    never_falling = np.maximum.accumulate(cumulative_hazard, axis=1)
    return Retention(np.exp(-never_falling), "visits")


def _is_shown(leaving: Thinning) -> Array:
    """Mark the years of age of whose hazard the visits say something."""
    return np.diag(leaving.precision) >= SHOWN_WITHIN**-2


def _level_from_each_year(leaving: Thinning) -> tuple[Array, Array]:
    """Estimate by least squares a hazard that is 0 before a year of age and level from then on, for each such year.

    Returns the levels and their standard errors, both of shape (year,).
    """
    from_year_on = np.triu(np.ones_like(leaving.precision))
    precision = np.maximum(np.diag(from_year_on @ leaving.precision @ from_year_on.T), 1e-9)
    return from_year_on @ leaving.pull / precision, precision**-0.5


def _draw_hazards(leaving: Thinning, rng: np.random.Generator) -> Array:
    """Draw the yearly hazard by Gibbs sampling, with a chain for each draw; shape (draw, year of age).

    A Cauchy step is normal given its variance, and that variance is inverse gamma given the step.
    """
    n_years = len(leaving.pull)
    differences = np.eye(n_years) - np.eye(n_years, k=-1)
    # The chains start with wide steps, from which they find a jump sooner than from narrow ones.
    step_variance = np.full((N_DRAWS, n_years), FIRST_YEAR_DOUBT**2)
    for _ in range(GIBBS_ROUNDS):
        precision = leaving.precision + differences.T @ (differences / step_variance[:, :, None])
        noise = np.linalg.cholesky(precision) @ rng.standard_normal((N_DRAWS, n_years, 1))
        hazard = np.linalg.solve(precision, leaving.pull[:, None] + noise)[:, :, 0]
        steps = np.diff(hazard)
        step_variance[:, 1:] = (STEP_SCALE**2 + steps**2) / rng.chisquare(2, steps.shape)
    return hazard

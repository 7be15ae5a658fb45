"""The tools of importance sampling, against ArviZ and SciPy."""

import arviz
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from stan_free_models.sampling.importance import DEGREES_OF_FREEDOM, StudentT, pareto_smoothed, systematic_sample

CENTRE = np.array([1.0, -2.0, 0.5])
SCALE_MATRIX = np.array([[2.0, 0.6, -0.3], [0.6, 1.0, 0.2], [-0.3, 0.2, 0.5]])


@pytest.mark.skipif(not hasattr(arviz, "psislw"), reason="this version of ArviZ has no psislw")
@pytest.mark.parametrize("n_draws", [100, 4000])
@pytest.mark.parametrize("spread", [0.3, 1, 3])
def test_pareto_smoothing_agrees_with_arviz(n_draws, spread):
    log_weights = np.random.default_rng(0).normal(-700, spread, n_draws)
    weights, pareto_k = pareto_smoothed(log_weights)
    their_log_weights, their_k = arviz.psislw(log_weights.copy(), reff=1)
    assert pareto_k == pytest.approx(float(their_k), abs=1e-6)
    assert_allclose(weights, np.exp(their_log_weights), rtol=1e-6)


def test_students_t_has_the_density_of_scipys():
    points = np.random.default_rng(0).normal(0, 5, (50, 3))
    theirs = stats.multivariate_t(CENTRE, SCALE_MATRIX, df=DEGREES_OF_FREEDOM).logpdf(points)
    assert_allclose(StudentT.of(CENTRE, SCALE_MATRIX).log_density(points), theirs)


@pytest.mark.parametrize("direction", [(1, 0, 0), (0, 0, 1), (1, -2, 3)])
def test_students_t_draws_from_that_density(direction):
    direction = np.array(direction)
    draws = StudentT.of(CENTRE, SCALE_MATRIX).draw(50_000, np.random.default_rng(0))
    marginal = stats.t(DEGREES_OF_FREEDOM, CENTRE @ direction, np.sqrt(direction @ SCALE_MATRIX @ direction))
    assert stats.kstest(draws @ direction, marginal.cdf).pvalue > 0.001


def test_systematic_resampling_picks_each_draw_as_often_as_its_weight_to_within_one():
    rng = np.random.default_rng(0)
    weights = rng.exponential(size=40) * (np.arange(40) % 3 > 0)
    times_picked = np.bincount(systematic_sample(weights, 500, rng), minlength=40)
    assert (np.abs(times_picked - 500 * weights / weights.sum()) < 1).all()

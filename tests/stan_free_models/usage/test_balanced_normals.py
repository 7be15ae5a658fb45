import numpy as np
from numpy.testing import assert_allclose
from scipy import stats

from stan_free_models.usage.balanced_normals import balanced_normals


def test_few_draws_have_exactly_the_standard_mean_and_covariance():
    normals = balanced_normals(40, 13, np.random.default_rng(0))
    assert_allclose(normals.mean(axis=0), 0, atol=1e-12)
    assert_allclose(normals.T @ normals / 40, np.eye(13), atol=1e-12)


def test_their_directions_are_as_uniform_as_those_of_scipys_orthogonal_matrices():
    rng = np.random.default_rng(0)
    ours = [balanced_normals(8, 4, rng)[0, 0] for _ in range(1000)]
    scipys = 2 * stats.ortho_group.rvs(4, size=1000, random_state=rng)[:, 0, 0]
    assert stats.ks_2samp(ours, scipys).pvalue > 0.01

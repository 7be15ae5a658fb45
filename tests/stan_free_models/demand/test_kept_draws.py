"""Few draws stand for all: in each part's quantiles, in the sum of parts, and with an error that is honest."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

from stan_free_models.demand.kept_draws import default_draws, kept_draws
from stan_free_models.demand.quantiles import drawn_quantile, interpolated_quantile
from stan_free_models.demand.stock import stock_for


def kept(totals, n_kept):
    return totals[kept_draws(totals, n_kept)]


def test_the_default_falls_above_100_parts():
    assert [default_draws(n_parts) for n_parts in (1, 100, 500, 2000, 20_000)] == [4000, 4000, 800, 200, 200]


@pytest.mark.parametrize("n_draws", [4000, 4500])
def test_with_4000_all_draws_stay_in_their_places(n_draws):
    assert_array_equal(kept_draws(np.random.default_rng(0).normal(size=n_draws), 4000), np.arange(n_draws))


def test_the_kept_draws_have_the_distribution_of_all_to_half_a_draw():
    totals = np.random.default_rng(0).negative_binomial(3, 0.05, 4000)
    assert stats.ks_2samp(kept(totals, 200), totals).statistic <= 0.5 / 200 + 1e-12


def test_parts_stay_correlated():
    rng = np.random.default_rng(0)
    first, second = rng.multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], 4000).T
    assert np.corrcoef(kept(first, 800), kept(second, 800))[0, 1] == pytest.approx(0.6, abs=0.07)


def test_independent_rare_parts_add_up_to_a_poisson_count():
    rng = np.random.default_rng(0)
    means = rng.lognormal(-2, 1, 600)
    total = sum(kept(rng.poisson(mean, 4000), 200) for mean in means)
    assert total.mean() == pytest.approx(means.sum(), rel=0.01)
    assert total.std() == pytest.approx(np.sqrt(means.sum()), rel=0.15)


@pytest.mark.parametrize(("n_kept", "level"), [(200, 0.5), (200, 0.9), (200, 0.99), (800, 0.95)])
def test_the_stated_error_of_a_stock_is_its_actual_error(n_kept, level):
    law, rng = stats.gamma(5, scale=1000), np.random.default_rng(0)
    stocks = [stock_for(kept(law.rvs(4000, rng), n_kept), level, 4000, picked_from=4000) for _ in range(150)]
    actual = np.sqrt(np.mean([(stock.quantity - law.ppf(level)) ** 2 for stock in stocks]))
    assert np.mean([stock.monte_carlo_error for stock in stocks]) == pytest.approx(actual, rel=0.3)


@pytest.mark.parametrize("n_draws", [1, 7, 200, 4000])
def test_quantiles_are_those_of_numpy(n_draws):
    rng = np.random.default_rng(0)
    for draws in (rng.normal(size=n_draws), rng.poisson(30, n_draws)):
        for level in (0, 0.05, 0.5, 0.9, 0.95, 1, *rng.random(20)):
            assert drawn_quantile(np.sort(draws), level) == np.quantile(draws, level, method="inverted_cdf")
            assert interpolated_quantile(np.sort(draws), level) == np.quantile(draws, level)

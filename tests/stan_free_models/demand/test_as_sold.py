"""Drawn repairs, once sold, scatter as the fit's negative binomial does."""

import numpy as np
import pytest

from stan_free_models.demand.as_sold import as_sold
from stan_free_models.lifetime.sales.fit import SalesScatter


@pytest.mark.parametrize(("batch", "swing", "mean", "parts_a_repair"), [(1, 0, 6, 1), (4, 0, 6, 1), (2, 0.2, 80, 4)])
def test_the_luck_of_the_repairs_counts_once(batch, swing, mean, parts_a_repair):
    rng = np.random.default_rng(0)
    used = rng.poisson(mean, (100_000, 1)) * parts_a_repair
    sold = as_sold(used, SalesScatter(batch, swing), parts_a_repair, rng) / parts_a_repair
    assert sold.mean() == pytest.approx(mean, rel=0.01)
    assert sold.var() == pytest.approx(batch * mean + (swing * mean) ** 2, rel=0.04)

import numpy as np
import pytest

from stan_free_models.demand.reshaping import Level, at_level, share_of_months, within_months
from tests.helpers import day_of


def test_months_are_cut_by_their_days():
    shares = share_of_months(*map(day_of, ("2020-01-21", "2020-05-31", "2020-02-19", "2020-04-06")))
    assert shares == pytest.approx([0, 10 / 29, 1, 6 / 30, 0])
    kept = within_months(np.full((4000, 5), 29), shares, np.random.default_rng(0))
    assert kept.mean(axis=0) == pytest.approx([10, 29, 5.8], rel=0.02)


@pytest.mark.parametrize("mean", [3, 500])
@pytest.mark.parametrize("level", [Level(0.5), Level(1.6), Level(1.2, 0.6)], ids=str)
def test_counts_at_another_level_have_the_quantile_of_counts_drawn_there(mean, level):
    rng = np.random.default_rng(0)

    def drawn(mean, doubt):
        return rng.poisson(np.outer(rng.gamma(doubt**-2, doubt**2, 20_000), np.full(4, mean / 4)))

    reshaped = at_level(drawn(mean, 0.25), level, rng).sum(axis=1)
    direct = drawn(mean * level.mean, 0.25 * level.doubt).sum(axis=1)
    assert reshaped.mean() == pytest.approx(direct.mean(), rel=0.02)
    assert np.quantile(reshaped, 0.9) == pytest.approx(np.quantile(direct, 0.9), rel=0.02, abs=1)

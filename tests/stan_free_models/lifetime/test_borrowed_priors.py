import numpy as np
import pytest

from stan_free_models.lifetime.borrowed_priors import LIKENESS, lenders_among, shape_of_another
from stan_free_models.lifetime.settings import LifetimeSettings
from stan_free_models.lifetime.weibull import WeibullMixture


def test_without_lenders_the_range_is_the_default():
    assert shape_of_another(np.zeros(0), np.zeros(0)) == pytest.approx((0.9, 5))


@pytest.mark.parametrize("shapes", [[3.5], [3.0, 3.4, 3.2], [0.9, 4.5, 2.0]])
def test_the_range_is_that_of_simulated_fleets_whose_other_parts_are_like_ours(shapes):
    rng, fleets, error = np.random.default_rng(0), 600_000, 0.2
    likeness = rng.choice(LIKENESS, (fleets, 1))
    level, own = rng.normal(size=(fleets, 1)), rng.normal(size=(fleets, len(shapes) + 1))
    logs = np.log(4.5) / 2 + np.log(5 / 0.9) / 3.29 * (np.sqrt(likeness) * level + np.sqrt(1 - likeness) * own)
    weight = np.exp(-(((logs[:, 1:] - np.log(shapes)) / error) ** 2).sum(axis=1) / 2)
    mean = np.average(logs[:, 0], weights=weight)
    deviation = np.sqrt(np.average((logs[:, 0] - mean) ** 2, weights=weight))
    ours = shape_of_another(np.log(shapes), np.full(len(shapes), error**2))
    assert np.log(ours) == pytest.approx(mean + np.array([-1.645, 1.645]) * deviation, abs=0.04)


def test_lenders_with_a_cliff_give_a_range_that_the_settings_accept():
    assert LifetimeSettings(shape=shape_of_another(np.log([45] * 5), np.full(5, 1e-4))).shape[0] > 5


def test_a_part_whose_shape_is_open_lends_nothing():
    def fit(doubt):
        shape = np.random.default_rng(0).lognormal(1, doubt, (500, 1))
        return WeibullMixture(np.ones((500, 1)), shape, np.ones((500, 1)))

    assert list(lenders_among({"known": fit(0.1), "open": fit(0.45)})) == ["known"]

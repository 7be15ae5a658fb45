"""The study's cost of stock at a fill rate, against a search over service levels with scipy's quantiles."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from benchmarks.catalogue.stock import POISSON, Law, Units

RNG = np.random.default_rng(1)
MEANS = 60 / np.arange(1, 31)
ACTUAL = RNG.poisson(MEANS * RNG.lognormal(0, 0.2, len(MEANS)))
UNIT_COST = RNG.lognormal(3, 1, len(MEANS))


@pytest.mark.parametrize("by_price", [False, True])
@pytest.mark.parametrize(
    ("law", "demand"),
    [(POISSON, stats.poisson(MEANS)), (Law("", relative_error=0.5), stats.nbinom(4, 4 / (4 + MEANS)))],
)
def test_the_cost_is_that_of_the_lowest_service_level_that_reaches_the_fill_rate(law, demand, by_price):
    def stock_at(log_risk):
        risk = np.exp(log_risk) * (UNIT_COST if by_price else 1)
        return demand.isf(np.minimum(risk, 1)).clip(min=0)

    enough, too_little = -30, 5
    for _ in range(40):
        middle = (enough + too_little) / 2
        if np.minimum(stock_at(middle), ACTUAL).sum() >= 0.9 * ACTUAL.sum():
            enough = middle
        else:
            too_little = middle

    units = Units(ACTUAL, UNIT_COST)
    costs = units.costs_at([0.9], units.log_chances_from_means(MEANS, law), by_price)
    assert_allclose(costs, stock_at(enough) @ UNIT_COST)


def test_draws_stock_no_more_than_their_largest():
    units = Units(actual=np.array([2, 2]), unit_cost=np.array([10.0, 1.0]))
    # The first part's demand is 0, 1, 2 and 2 in four draws, and the second's 0, 0, 0 and 1.
    log_chances = units.log_chances_from_draws([[1, 1, 2], [3, 1]])

    assert units.costs_at([0.25, 0.5, 0.75, 1], log_chances, by_price=False).tolist() == [10, 20, 21, np.inf]
    assert units.costs_at([0.25, 0.5, 0.75], log_chances, by_price=True).tolist() == [1, 11, 21]

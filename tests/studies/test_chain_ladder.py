"""The reserve's rivals against a published triangle and closed forms."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from benchmarks.reserve.chain_ladder import cape_cod, chain_ladder, development_factors, paid_triangle, tail_factor

# The payments in each year of Taylor and Ashe's triangle (1983), whose chain-ladder reserve is 18,680,856.
TAYLOR_AND_ASHE = [
    [357848, 766940, 610542, 482940, 527326, 574398, 146342, 139950, 227229, 67948],
    [352118, 884021, 933894, 1183289, 445745, 320996, 527804, 266172, 425046],
    [290507, 1001799, 926219, 1016654, 750816, 146923, 495992, 280405],
    [310608, 1108250, 776189, 1562400, 272482, 352053, 206286],
    [443160, 693190, 991983, 769488, 504851, 470639],
    [396132, 937085, 847498, 805037, 705960],
    [440832, 847631, 1131398, 1063269],
    [359480, 1061648, 1443370],
    [376686, 986608],
    [344014],
]


def cumulative(payments):
    return pd.DataFrame(payments).cumsum(axis=1).to_numpy()


def test_the_chain_ladder_gives_the_published_reserve():
    assert round(chain_ladder(cumulative(TAYLOR_AND_ASHE))) == 18_680_856


def test_both_methods_are_exact_without_noise_and_only_cape_cod_reserves_for_a_row_without_claims():
    n_sold = np.array([100.0, 300.0, 200.0])
    payments = [[100, 200, 300], [300, 600], [200]]  # 1, 2 and 3 a vehicle, and 6 more in the tail
    owed = 100 * 6 + 300 * 9 + 200 * 11
    assert chain_ladder(cumulative(payments), tail=2) == pytest.approx(owed)
    assert cape_cod(cumulative(payments), n_sold, tail=2) == pytest.approx(owed)

    payments[-1] = [0]
    assert chain_ladder(cumulative(payments), tail=2) == pytest.approx(owed - 200 * 11)
    assert cape_cod(cumulative(payments), n_sold, tail=2) == pytest.approx(owed * 1500 / 1700)


@pytest.mark.parametrize(
    ("tail", "growth"), [("exponential", 0.7 ** np.arange(1, 12)), ("inverse power", 2 / np.arange(1, 12))]
)
def test_a_tail_continues_its_curve_to_the_last_period(tail, growth):
    assert tail_factor(1 + growth[:6], 12, tail) == pytest.approx(np.prod(1 + growth[6:]))
    assert tail_factor(1 + growth, 10, tail) == 1


def test_a_claim_counts_from_the_period_in_which_it_was_reported():
    sold = pd.Series(pd.to_datetime(["2019-04-01", "2019-06-30", "2019-12-31"]))
    claims = pd.DataFrame(
        {"in_service": sold, "reported": pd.to_datetime(["2019-06-30", "2019-10-01", "2019-12-31"]), "cost": [1, 2, 4]}
    )
    triangle, n_sold = paid_triangle(claims, sold, "2019-12-31", period_months=3)
    assert_array_equal(triangle, [[1, 1, 3], [0, 0, np.nan], [4, np.nan, np.nan]])
    assert_array_equal(n_sold, [2, 0, 1])
    assert_array_equal(development_factors(triangle), [1, 3])

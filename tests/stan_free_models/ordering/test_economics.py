import numpy as np
import pytest
from scipy import stats

from stan_free_models.ordering import economics, need
from stan_free_models.ordering.economics import Costs, SecondRun, best_stock, course
from stan_free_models.ordering.need import Need
from tests.helpers import cost_month_by_month


def random_case(seed):
    rng = np.random.default_rng(seed)
    monthly = rng.poisson(rng.gamma(4, 0.5, (60, 1)) * rng.uniform(0, 2, 14)) - rng.poisson(seed % 2 * 0.8, (60, 14))
    unit = rng.uniform(5, 20)
    return (
        monthly,
        Costs(rng.uniform(10, 200), rng.uniform(-unit, 9), unit, rng.uniform(0, 9), rng.uniform(0, 0.3)),
        seed % 3 * 9,
    )


@pytest.mark.parametrize("seed", range(12))
def test_the_stock_and_its_cost_are_those_of_a_search(seed, monkeypatch):
    monthly, costs, on_hand = random_case(seed)
    each = {stock: cost_month_by_month(monthly, stock, costs, on_hand) for stock in range(on_hand, 120)}
    best = best_stock(Need(monthly), costs, on_hand)
    assert best == min(each, key=each.get)
    assert course(Need(monthly), best, costs, on_hand).total.mean() == pytest.approx(each[best])
    monkeypatch.setattr(economics, "DENSE_UP_TO", 0)
    assert best_stock(Need(monthly), costs, on_hand) == best


@pytest.mark.parametrize("seed", range(8))
def test_with_a_second_run_too(seed):
    monthly, costs, on_hand = random_case(seed)
    second, each = SecondRun(1 + seed, 1.4 * costs.unit), {}
    for stock in range(on_hand, 90):
        found = course(Need(monthly), stock, costs, on_hand, second)
        each[stock] = cost_month_by_month(monthly, stock, costs, on_hand, (second, found.second_order))
        assert found.total.mean() == pytest.approx(each[stock])
    assert best_stock(Need(monthly), costs, on_hand, second) == min(each, key=each.get)


def test_without_the_new_costs_it_is_the_quantile():
    monthly = np.random.default_rng(0).poisson(30, (4000, 5))
    assert best_stock(Need(monthly), Costs(9, 1)) == np.quantile(monthly.sum(axis=1), 0.9, method="inverted_cdf")


def test_a_second_run_by_hand():
    """Half the draws need 2 and then 10, and half 1 and then none. The first month tells which."""
    needed, costs, second = Need(np.array([[2, 10], [1, 0]] * 50)), Costs(100, unit=10), SecondRun(1, 15)
    assert (best_stock(needed, costs), best_stock(needed, costs, 0, second)) == (12, 2)
    assert course(needed, 2, costs, 0, second).total.mean() == 2 * 10 + 10 * 15 / 2


def test_a_second_run_knows_no_more_than_the_past():
    needed = Need(np.array([[1, 10], [1, 0]] * 50))
    assert set(course(needed, 1, Costs(100, unit=10), 0, SecondRun(1, 15)).second_order) == {10}


def test_a_repair_loop_by_hand():
    """All return after two months, so the stock has to bridge the worst two."""
    needed = Need(need.less_returns(np.array([[3, 4, 5, 1, 0]]), 1, 2, np.random.default_rng(0)))
    assert (needed.total.item(), needed.left(9).tolist(), needed.unmet(8).tolist()) == (
        9,
        [[6, 2, 0, 3, 8]],
        [[0, 0, 1, 0, 0]],
    )
    assert need.month_run_out(needed, 8).item() == 2


def test_a_share_after_warranty_and_of_returns_leaves_poisson_counts():
    rng = np.random.default_rng(0)
    monthly = rng.poisson(20, (40_000, 3))
    ours = need.coming_to_us(monthly, np.array([1, 0.5, 0]), 0.4, rng)
    assert [*ours.mean(axis=0), *ours.var(axis=0)] == pytest.approx([20, 14, 8] * 2, rel=0.03)
    assert need.less_returns(monthly, 0.25, 1, rng).mean(axis=0) == pytest.approx([20, 15, 15], rel=0.01)
    assert need.covered_first(np.array([10.0, 10, 10]), 15).tolist() == [1, 0.5, 0]


def test_the_reorder_point_of_poisson_demand():
    rng = np.random.default_rng(0)
    points, means = need.reorder_points(
        Need(rng.poisson([10, 20, 40], (100_000, 3))), np.array([30, 60, 90]), 45, 0.9, rng
    )
    assert (points.tolist(), means) == (stats.poisson.ppf(0.9, [20, 40]).tolist(), pytest.approx([20, 40], rel=0.01))

"""The arithmetic of the forecast, on an injected lifetime."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from stan_free_models.demand.monthly_demand import draw_counts
from stan_free_models.demand.stock import stock_for
from stan_free_models.paper.failure_grid import failure_probability, paper_probability
from stan_free_models.usage.window import month_ends
from tests.helpers import brute_force, day_of, known_vehicles, mixture, projected


def test_the_chance_to_fail_is_conditional_on_survival_except_in_the_paper():
    arguments = mixture((1, 2, 1e5)), np.array([1e5]), np.array([1e4])
    assert failure_probability(*arguments).item() == pytest.approx(0.1894, abs=5e-5)
    assert paper_probability(*arguments).item() == pytest.approx(0.0697, abs=5e-5)
    for calibrated, chance in ((True, 0.1894), (False, 0.0697)):
        _, columns = projected(*known_vehicles([1e5], 100.0, calibrated=calibrated), [(1, 2, 1e5)], 100, effects={})
        assert columns["failure_probability"].item() == pytest.approx(chance, rel=0.005)
        assert columns["mileage_q50"].item() == pytest.approx(110_000)


def test_exponential_lives_give_a_poisson_count():
    projection, columns = projected(*known_vehicles(np.full(100, 3000), 50.0), [(1, 1, 1e4)], 1000, effects={})
    assert columns["expected_failures"].sum() == pytest.approx(500, rel=0.002)
    assert projection.demand.total.mean() == pytest.approx(500, rel=0.003)
    assert projection.demand.total.var() == pytest.approx(500, rel=0.07)


@pytest.mark.parametrize(
    "components",
    [[(0.05, 1.2, 25e3), (0.95, 2.8, 265e3)], [(1, 4, 30e3)], [(0.3, 0.6, 500), (0.7, 3, 40e3)]],
    ids=["rare", "regular renewals", "early failures"],
)
def test_renewal_counts_agree_with_brute_force(components):
    rng = np.random.default_rng(0)
    start, daily = rng.uniform(0, 30e3, 200), rng.lognormal(np.log(60), 0.5, 200)
    projection, columns = projected(*known_vehicles(start, daily), components, 1460, effects={})
    counts = brute_force(components, start, daily * 1460, 3000, rng)
    total, demand = counts.sum(axis=1), projection.demand
    assert demand.total.mean() == pytest.approx(total.mean(), rel=0.015)
    assert demand.total.std() == pytest.approx(total.std(), rel=0.08)
    assert_allclose(columns["expected_failures"], counts.mean(axis=0), rtol=0.03, atol=0.035)
    assert_allclose(columns["failure_probability"], (counts > 0).mean(axis=0), atol=0.035)
    first_year = brute_force(components, start, daily * 364, 3000, rng).sum(axis=1)
    assert demand.failures[:, :12].sum(axis=1).mean() == pytest.approx(first_year.mean(), rel=0.03)


@pytest.mark.parametrize("n", [1, 50])
def test_an_unseen_mileage_is_weighed_by_the_parts_survival(n):
    vehicles, drawn = known_vehicles([0] * n, 1.0)
    records, posterior = vehicles.batches[0]
    daily = np.tile(stats.lognorm(0.5, scale=40).ppf((np.arange(200) + 0.5) / 200), (n, 1)).astype(np.float32)
    last_day = np.full(n, -1000)
    records = replace(records, last_day=last_day, last_visit=last_day)
    vehicles.batches = [(records, replace(posterior, last_day=last_day, rate=daily))]
    projection, columns = projected(
        vehicles, replace(drawn, fleet=replace(drawn.fleet, typical_daily=40)), [(1, 3, 5e4)], 200, effects={}
    )
    life = stats.weibull_min(3, scale=5e4)
    now, then = life.sf(1000 * daily[0]), life.sf(1200 * daily[0])
    assert columns["failure_probability"].mean() == pytest.approx(1 - then.sum() / now.sum(), rel=0.01)
    median = np.quantile(1200 * daily[0], 0.5, weights=now, method="inverted_cdf")
    assert columns["mileage_q50"].mean() == pytest.approx(median, rel=0.01)
    assert projection.demand.expected.mean() == pytest.approx(columns["expected_failures"].sum(), rel=0.02)


def test_the_share_of_demand_beyond_the_last_failure():
    vehicles, drawn = known_vehicles([1e4] * 99 + [2e4], 100.0, repairs=[(99, 2e4)])
    projection, columns = projected(vehicles, drawn, [(1, 1, 1e7)], 400, effects={})
    assert projection.share_beyond == pytest.approx(0.99 * 0.75 + 0.01 * 0.5, abs=0.01)
    assert (columns["failure_probability"] > 0).all()


def test_the_first_and_last_month_may_be_partial():
    months, days = month_ends(day_of("2020-01-20"), 50)
    assert (months.astype(str).tolist(), days.tolist()) == (["2020-01", "2020-02", "2020-03"], [11, 40, 50])


@pytest.mark.parametrize("dispersion", [0.3, 1, 2.5])
def test_counts_have_the_mean_and_variance_asked_for(dispersion):
    counts = draw_counts(np.tile([10.0, 30.0], (40_000, 1)), dispersion, np.random.default_rng(0))
    assert_allclose(counts.mean(axis=0), [10, 30], rtol=0.01)
    assert counts.sum(axis=1).var() == pytest.approx(40 * dispersion, rel=0.05)


def test_the_stock_minimises_the_expected_cost_and_knows_its_error():
    rng = np.random.default_rng(0)
    demand = rng.poisson(rng.gamma(20, 50, (300, 4000)))
    stocks = [stock_for(one, 7 / (7 + 2), 4000) for one in demand]
    options = np.arange(800, 1600)[:, None]
    cost = (7 * np.maximum(demand[0] - options, 0) + 2 * np.maximum(options - demand[0], 0)).sum(axis=1)
    assert cost[stocks[0].quantity - 800] == cost.min()
    assert np.mean([one.monte_carlo_error for one in stocks]) == pytest.approx(
        np.std([one.quantity for one in stocks]), rel=0.15
    )

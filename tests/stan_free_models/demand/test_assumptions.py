"""The arithmetic of what planners know, against brute force on an injected lifetime."""

from dataclasses import replace

import numpy as np
import pytest
from lifelines import WeibullFitter
from numpy.testing import assert_allclose

from stan_free_models.demand.stock import chance_to_run_out, expected_cost
from stan_free_models.lifetime.estimation import conditions_of
from stan_free_models.lifetime.settings import LifetimeSettings
from stan_free_models.lifetime.weibull import b10_life, failure_modes
from stan_free_models.records.assumptions import Assumptions, Warranty, given_delay
from stan_free_models.usage.vehicle_paths import vehicle_paths
from tests.helpers import aged, brute_force, estimate_lifetime, known_vehicles, mixture, projected, with_records

LIVES = [(0.1, 1.2, 8e3), (0.9, 3, 70e3)]
YEAR, REPEATS = 365.25, 1000


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def fleet(rng):
    """Vehicles of several ages with their original parts, read on day 0; their ages and daily distances."""
    age, daily = rng.integers(100, 1500, 300), rng.lognormal(np.log(40), 0.3, 300)
    vehicles, drawn = known_vehicles(age * daily, daily)
    return with_records(vehicles, in_service=-age, first_day=-age), drawn, age, daily


@pytest.mark.parametrize(
    "retirement", [0.15, {2: 0.95, 4: 0.5, 6: 0}, {1: 0.9, 2: 0.72}], ids=["rate", "curve", "short curve"]
)
def test_retirement_until_the_horizon(retirement, fleet, rng):
    vehicles, drawn, age, daily = fleet
    years = np.linspace(0, 80, 8001)
    if isinstance(retirement, float):
        share = 0.85**years
    else:
        share = np.interp(years, [0, *retirement], [1, *retirement.values()]) * 0.8 ** (years - max(retirement)).clip(0)
    wanted = rng.random((REPEATS, len(age))) * np.interp(age / YEAR, years, share)
    left = years[np.searchsorted(-share, -wanted).clip(0, 8000)] * YEAR - age

    projection, columns = projected(vehicles, drawn, LIVES, 1460, retirement=retirement, effects={})
    counts = brute_force(LIVES, age * daily, daily * left.clip(0, 1460), REPEATS, rng)
    assert projection.demand.total.mean() == pytest.approx(counts.sum(axis=1).mean(), rel=0.015)
    assert projection.demand.total.std() == pytest.approx(counts.sum(axis=1).std(), rel=0.1)
    assert_allclose(columns["expected_failures"], counts.mean(axis=0), rtol=0.1, atol=0.07)
    first_year = brute_force(LIVES, age * daily, daily * left.clip(0, 364), REPEATS, rng).sum(axis=1).mean()
    assert projection.demand.failures[:, :12].sum(axis=1).mean() == pytest.approx(first_year, rel=0.025)


@pytest.mark.parametrize("visits_per_year", [0.5, 4])
def test_retirement_since_the_last_visit(visits_per_year, rng):
    age, n = 2000, 8000
    gone = np.minimum(rng.exponential(YEAR / -np.log(0.85), n), age)
    last = np.rint(gone - rng.exponential(YEAR / visits_per_year, n)).clip(0).astype(int)
    vehicles, drawn = known_vehicles(40.0 * last, 40.0, draws=40)
    vehicles = with_records(vehicles, in_service=-age, first_day=-age, last_day=last - age)
    conditions = conditions_of(vehicles, drawn, Assumptions(retirement=0.15))
    driven = np.concatenate([paths.driven for _, paths in vehicle_paths(conditions, *vehicles.batches[0])])
    in_service = (driven > 39.99 * (age - last)[:, None] - 0.01).mean(axis=1)
    for some in np.array_split(np.argsort(last), 3):
        assert in_service[some].mean() == pytest.approx((gone == age)[some].mean(), abs=0.025)
        assert driven[some].mean() == pytest.approx(40 * (gone - last)[some].mean(), rel=0.08)


@pytest.mark.parametrize(("months", "distance"), [(48, None), (None, 60e3), (48, 60e3)])
def test_warranty_claims(months, distance, fleet, rng):
    vehicles, drawn, age, daily = fleet
    demand = projected(vehicles, drawn, LIVES, 1095, warranty=Warranty(months, distance), effects={})[0].demand
    days = np.minimum((months or np.inf) * YEAR / 12, (distance or np.inf) / daily) - age
    claims = brute_force(LIVES, age * daily, daily * days.clip(0, 1095), 3000, rng).sum(axis=1)
    assert demand.claims.mean() == pytest.approx(claims.mean(), rel=0.015)
    assert demand.claims.std() == pytest.approx(claims.std(), rel=0.15)
    assert (demand.claims <= demand.total).all()


@pytest.mark.parametrize("hidden", ["warranty", "delay"])
def test_parts_may_have_failed_while_nobody_was_told(hidden, fleet, rng):
    vehicles, drawn, age, daily = fleet
    if hidden == "warranty":
        assumptions, seen = (
            {"warranty": Warranty(24, 25e3, recorded_only=True)},
            np.minimum(age, np.minimum(2 * YEAR, 25e3 / daily)),
        )
        seen, daily_, age_ = np.tile(seen, REPEATS), np.tile(daily, REPEATS), np.tile(age, REPEATS)
        weight = np.ones((REPEATS, len(age)))
    else:
        assumptions = {"reporting_delay": given_delay(200)}
        daily_, age_ = np.tile(daily, REPEATS), np.tile(age, REPEATS)
        seen = (age_ - rng.exponential(200, len(age_))).clip(0)
        weight = np.exp(mixture(*LIVES).log_survival(seen * daily_)).reshape(REPEATS, -1)
    until_now, until_horizon = (
        np.average(
            brute_force(LIVES, seen * daily_, daily_ * (age_ + days - seen), 1, rng).reshape(REPEATS, -1), 0, weight
        ).sum()
        for days in (0, 730)
    )
    projection = projected(vehicles, drawn, LIVES, 730, **assumptions, effects={})[0]
    assert projection.unrecorded == pytest.approx(until_now, rel=0.03)
    assert projection.demand.total.mean() == pytest.approx(until_horizon - until_now, rel=0.015)


def test_records_that_end_with_the_warranty_fit_as_lifelines_does_with_that_censoring(rng):
    life, odometer = 9e4 * rng.weibull(2, 4000), rng.uniform(1e4, 2e5, 4000)
    limit = np.minimum(odometer, 6e4)
    failed = life < limit
    vehicles, drawn = known_vehicles(odometer, 40.0, [(i, life[i]) for i in np.flatnonzero(failed)], draws=20)
    assumptions = Assumptions(warranty=Warranty(distance=6e4, recorded_only=True))
    ours = estimate_lifetime(
        aged(vehicles, 40.0), drawn, LifetimeSettings(components=1, samples=200, effects=()), 0, assumptions
    ).fit.mixture
    durations = np.concatenate([np.minimum(life, limit), (limit - life)[failed]])
    theirs = WeibullFitter().fit(durations / 1e5, np.append(failed, np.zeros(failed.sum())))
    assert ours.shape[:, 0].mean() == pytest.approx(theirs.rho_, abs=0.3 * ours.shape[:, 0].std())
    assert ours.scale[:, 0].mean() == pytest.approx(theirs.lambda_ * 1e5, abs=0.3 * ours.scale[:, 0].std())


def test_vehicles_still_to_be_sold(rng):
    vehicles, drawn = known_vehicles([0.0], 40.0, calibrated=True)
    drawn.fleet.spread[:] = 0.3
    sales = {"1969": 999, "1970-07": 300, "1971": 600, "1980": 999}
    projection = projected(vehicles, drawn, LIVES, 1095, sales=sales, effects={})[0]
    day = np.concatenate([[0], rng.integers(181, 212, 300 * 300), rng.integers(365, 730, 600 * 300)])
    noise = np.exp(drawn.fleet.log_noise + drawn.fleet.noise_spread * rng.standard_normal(len(day))) * np.sqrt(
        395.25 / 1125
    )
    daily = (40 * rng.lognormal(0, 0.3, len(day)) * rng.lognormal(-(noise**2) / 2, noise)).clip(0, 2000)
    assert projection.sold == 900
    for months, days in ((12, 364), (37, 1095)):
        expected = brute_force(LIVES, 0.0 * day, daily * (days - day).clip(0), 1, rng).sum() / 300
        assert projection.demand.failures[:, :months].sum(axis=1).mean() == pytest.approx(expected, rel=0.04)
    assert projection.demand.failures[:, :6].sum(axis=1).mean() < 0.2


def test_a_new_vehicle_drives_like_a_new_one_however_late_it_is_sold():
    def first_year(sales, days):
        vehicles, drawn = known_vehicles([0.0], 40.0)
        drawn = replace(drawn, fleet=replace(drawn.fleet, trend=np.tile([-0.06, 0.02], 20), spread=np.full(40, 0.3)))
        expected = projected(vehicles, drawn, [(1, 1, 1e5)], days, sales={sales: 10**8}, effects={})[0].demand.expected
        return [expected[0::2].mean(), expected[1::2].mean()]

    assert_allclose(first_year("1978-01-01", 2922 + 365), first_year("1970-01-02", 366), rtol=0.03)
    assert_allclose(first_year("2000-01-01", 10957 + 365), first_year("1970-01-02", 366), rtol=0.05)


def test_cost_and_running_out_agree_with_counting_draw_by_draw(rng):
    monthly, stocks = rng.poisson(3, (200, 6)), np.array([0, 10, 18, 40])
    costs = [
        np.mean([7 * (n - stock) if n > stock else 2 * (stock - n) for n in monthly.sum(axis=1)]) for stock in stocks
    ]
    assert_allclose(expected_cost(monthly.sum(axis=1), stocks, 7, 2), costs)
    short = [[np.mean([sum(draw[:month]) > stock for draw in monthly]) for month in range(1, 7)] for stock in stocks]
    assert_allclose(chance_to_run_out(monthly, stocks), short)


def test_a_mixture_in_an_engineers_terms():
    lives = mixture((0.3, 0.6, 500), (0, 1, 1), (0.7, 3, 40e3), draws=5)
    assert_allclose(np.exp(lives[:1].log_survival(b10_life(lives))), 0.9, rtol=1e-5)
    main, weak = failure_modes(lives)
    assert (main.kind, weak.kind, weak.share[0]) == ("wear-out", "early", 0.3)
    assert main.b10_life[0] == pytest.approx(40e3 * (-np.log(0.9)) ** (1 / 3))

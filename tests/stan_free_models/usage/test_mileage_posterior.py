from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from benchmarks.forecasters import mileage_draws
from stan_free_models.records.cleaning import histories_of
from stan_free_models.records.odometer_mending import Usual
from stan_free_models.sampling.random_streams import vehicle_keys
from stan_free_models.simulation.fleet import Scenario, simulate_fleet
from stan_free_models.usage.driving_noise import Noise
from stan_free_models.usage.fleet_driving import DrivingSettings, paper_driving
from stan_free_models.usage.intervals import driving_intervals
from stan_free_models.usage.mileage_in_pymc import nuts_sampler
from stan_free_models.usage.mileage_posterior import distances, mileage_posterior
from tests.helpers import day_of, history, keys

PAPER = paper_driving(DrivingSettings(max_daily=1e9), 30_000, 40)
CALIBRATED = replace(PAPER, noise=Noise(400, 0.3), spread=PAPER.spread / 2, log_noise=np.log(0.25), noise_spread=0.5)


def random_history(intervals):
    rng = np.random.default_rng(intervals)
    days = rng.integers(20, 200, intervals)
    driven = days * rng.lognormal(np.log(40), 0.3, intervals)
    day = np.append(0, days.cumsum())
    return history(*zip(day - day[-1] + 29_700, np.append(0, driven.cumsum()), 0 * day, strict=True))


@pytest.mark.parametrize("fleet", [PAPER, CALIBRATED], ids=["paper", "calibrated"])
@pytest.mark.parametrize("intervals", [0, 1, 3, 200])
def test_the_exact_posterior_agrees_with_nuts(fleet, intervals):
    exact = mileage_posterior(random_history(intervals), keys(1), fleet, 0, 4000)
    sampled = mileage_posterior(random_history(intervals), keys(1), fleet, 0, 4000, nuts_sampler)
    for name in ("rate", "noise"):
        # 0.05 is the 1% critical value of the Kolmogorov distance for 1,000 effective draws.
        assert stats.ks_2samp(getattr(exact, name)[0], getattr(sampled, name)[0]).statistic < 0.05


def dense_covariance(edges, noise):
    """Of the intervals' averages, by averaging the habit's covariance over every pair of days."""
    day = np.arange(edges[0], edges[-1]) + 0.5
    kernel = np.exp(-np.abs(day[:, None] - day) / noise.memory_days)
    average = ((day >= edges[:-1, None]) & (day < edges[1:, None])) / np.diff(edges)[:, None]
    habit = (1 - noise.passing_share) / kernel[:365, :365].mean()
    return habit * average @ kernel @ average.T + np.diag(noise.passing_share * 395.25 / (np.diff(edges) + 30))


def test_posterior_and_future_distance_agree_with_brute_force_on_the_dense_covariance():
    one = random_history(5)
    seen = driving_intervals(one.readings)
    covariance = dense_covariance(np.concatenate([seen.start, [29_700, 30_000, 30_500]]), CALIBRATED.noise)
    rng = np.random.default_rng(0)
    level, sigma = rng.normal(np.log(25), 0.6, 400_000), rng.lognormal(np.log(0.25), 0.5, 400_000)
    mean = level[:, None] - sigma[:, None] ** 2 * np.diag(covariance) / 2
    z = (seen.log_rate - mean[:, :5]) / sigma[:, None]
    weight = stats.multivariate_normal(cov=covariance[:5, :5]).pdf(z) / sigma**5
    regression = np.linalg.solve(covariance[:5, :5], covariance[:5, 5:])
    rest = rng.multivariate_normal([0, 0], covariance[5:, 5:] - covariance[5:, :5] @ regression, len(z))
    ahead = np.exp(mean[:, 5:] + sigma[:, None] * (z @ regression + rest)) @ [300, 500]

    posterior = mileage_posterior(one, keys(1), CALIBRATED, 0, 20_000)
    past, rate = distances(posterior, CALIBRATED, 0, 500)
    for ours, brute in ((posterior.rate, np.exp(level)), (posterior.noise, sigma), (past + 500 * rate, ahead)):
        quantiles = np.quantile(brute, [0.05, 0.5, 0.95], weights=weight, method="inverted_cdf")
        assert_allclose(np.quantile(ours, [0.05, 0.5, 0.95]), quantiles, rtol=0.02)


def test_identical_rates_give_a_sharp_finite_posterior():
    posterior = mileage_posterior(history(*((30 * i, 1500 * i, 0) for i in range(300))), keys(1), PAPER, 0, 200)
    assert_allclose(posterior.rate, 50, rtol=1e-3)


@pytest.fixture(scope="module")
def declining():
    fleet = simulate_fleet(4000, 1, Scenario(trend=-0.06))
    return fleet, *mileage_draws(fleet.readings, "2018-06-30", driving={"shock": 0})[1:]


def test_the_learned_driving_recovers_the_simulators(declining):
    fleet = declining[2].fleet
    for drawn, truth in ((fleet.level, np.log(37)), (fleet.spread, 0.5), (fleet.trend, np.log(0.94))):
        assert abs(drawn.mean() - truth) < 3 * drawn.std() < 0.05


def test_intervals_for_the_final_odometer_cover_the_truth(declining):
    simulated, posterior, drawn = declining
    fleet = drawn.fleet
    days = day_of("2020-12-31") - fleet.as_of
    past, rate = distances(posterior, fleet, 0, days)
    final = (
        posterior.last_odometer[:, None]
        + past
        + rate * fleet.future_use(np.array([days]), 200, np.random.default_rng(0)).T
    )
    truth = simulated.vehicles["final_mileage"].to_numpy()
    low, high = np.quantile(final, [0.05, 0.95], axis=1)
    assert 0.87 < ((low < truth) & (truth < high)).mean() < 0.93
    assert final.mean() == pytest.approx(truth.mean(), rel=0.02)


def test_a_vehicles_draws_do_not_depend_on_its_company_but_on_the_seed(declining):
    simulated, posterior, drawn = declining
    rows = simulated.readings.query("vehicle_id >= 'V0003990' and timestamp <= '2018-06-30'").iloc[::-1]
    ids, few = histories_of(rows.assign(day=rows["timestamp"].to_numpy("datetime64[D]").astype(int)), Usual(), 10**5)
    among_all = posterior[-10:]
    assert_array_equal(mileage_posterior(few, vehicle_keys(ids), drawn.fleet, 0, 200).rate, among_all.rate)
    assert (mileage_posterior(few, vehicle_keys(ids), drawn.fleet, 1, 200).rate != among_all.rate).mean() > 0.99


def test_where_visits_fall_due_by_distance_the_unseen_vehicles_are_the_slow_ones(declining):
    assert declining[2].fleet.service is None
    simulated = simulate_fleet(1500, 1, Scenario(visit_every=25_000))
    _, posterior, drawn = mileage_draws(simulated.readings, "2017-03-31", driving={"trend": False, "shock": 0})
    fleet = drawn.fleet
    assert np.exp([fleet.service.log_gap, fleet.level.mean()]) == pytest.approx([25_000, 37], rel=0.05)
    unseen = posterior.last_odometer == 0
    truth = simulated.vehicles.loc[unseen, "mean_daily"].median()
    assert np.median(distances(posterior[unseen], fleet, 0, 1000)[1]) == pytest.approx(truth, rel=0.1)


def test_from_claims_alone_the_fleet_is_not_taken_to_drive_like_those_that_failed():
    rows = simulate_fleet(20_000, 1, Scenario(visits_per_year=0, lives=((1, 2.5, 200_000),))).readings
    fleet, claims = mileage_draws(rows, "2018-12-31", draws=40)[2].fleet, rows.query("repair == 1")
    days = (claims["timestamp"] - claims["vehicle_id"].map(rows.groupby("vehicle_id")["timestamp"].min())).dt.days
    assert (claims["mileage"] / days).median() > 55
    assert np.exp((fleet.level + 2 * fleet.trend).mean()) == pytest.approx(37, rel=0.1)

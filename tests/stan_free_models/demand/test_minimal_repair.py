"""A repaired part fails as a Poisson process. With one Weibull that is the power law, which has closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

from stan_free_models.demand.self_check import with_self_check
from stan_free_models.lifetime.parts import Part
from stan_free_models.lifetime.sales.renewals import RenewalsFromNew
from stan_free_models.lifetime.settings import LifetimeSettings
from stan_free_models.lifetime.wear import Wear
from stan_free_models.records.assumptions import Assumptions, Warranty
from stan_free_models.usage.vehicle_paths import Conditions
from tests.helpers import (
    aged,
    estimate_lifetime,
    known_vehicles,
    mixture,
    project,
    projected,
    with_records,
)

REPAIRED = Assumptions(after_failure="repair")
SHAPE, SCALE, DAILY, DAYS_AHEAD = 2.5, 40_000, 40.0, 730
WEIBULL = [(1, SHAPE, SCALE)]


def power_law(odometer, scale=SCALE):
    return (odometer / scale) ** SHAPE


def fleet_of(odometer, repairs=None, draws=200):
    vehicles, drawn = known_vehicles(odometer, DAILY, repairs, draws=draws)
    return aged(vehicles, DAILY), drawn


def failures_until(odometer, scale, rng):
    """Draw (vehicle, odometer) pairs: a Poisson count for each vehicle, placed by inverting the power law."""
    vehicle = np.repeat(np.arange(len(odometer)), rng.poisson(power_law(odometer, scale)))
    return sorted(zip(vehicle, odometer[vehicle] * rng.random(len(vehicle)) ** (1 / SHAPE), strict=True))


def test_a_failure_ends_a_spell_and_only_a_preventive_replacement_or_a_campaign_a_life():
    # The repair at 3,600 km is 10 days before the as-of date of 1970-01-01, and the only one in that month.
    repairs = [(0, 400), (0, 1200), (0, 2000), (1, 800), (1, 1600), (1, 3600)]
    vehicles, drawn = fleet_of([4000, 4000], repairs)
    ((records, _),) = vehicles.batches
    records = replace(records, repair_preventive=np.arange(6) == 1, observed_from=np.array([np.nan, -70]))
    conditions = Conditions(drawn, REPAIRED)

    fitted = Part().on(records, conditions)
    assert_allclose(fitted.ended.first, [0, 400, 0, 1200, 1600], atol=1)
    assert_array_equal(fitted.ended.last, [400, 1200, 800, 1600, 3600])
    assert_array_equal(fitted.ended.start, [-100, -90, -70, -70, -60])
    assert_array_equal(fitted.ended.fitted, [-100, -100, -70, -100, -100])
    assert_array_equal(fitted.running.first, [800, 3600])
    assert_array_equal(fitted.running.last, [2800, 4000])
    assert_array_equal(fitted.running.spare, [True, False])
    assert_array_equal(fitted.lives.removal, [1200])
    assert_array_equal(fitted.lives.entry_vehicle, [1])

    stands_out = Part(set_aside=(-1,)).on(records, conditions)
    recalled = Part(set_aside=(-1,), campaigns=(-1,)).on(records, conditions)
    assert 3600 not in stands_out.lives.failure and 3600 not in recalled.lives.failure
    assert (stands_out.running.last[1], recalled.running.last[1]) == (4000, 400)


def test_the_demand_is_poisson_around_the_rise_of_the_cumulative_hazard_on_both_clocks():
    odometer = np.linspace(4000, 80_000, 20)
    ahead = odometer + DAILY * DAYS_AHEAD
    vehicles, drawn = fleet_of(odometer, [(19, 50_000), (19, 79_000)])
    warranty = Warranty(distance=60_000)
    projection, columns = projected(
        vehicles, drawn, WEIBULL, DAYS_AHEAD, effects={"by_age": (2, 3000)}, after_failure="repair", warranty=warranty
    )

    def cumulative_hazard(distance):
        return power_law(distance) + (distance / DAILY / 3000) ** 2

    expected = cumulative_hazard(ahead) - cumulative_hazard(odometer)
    assert_allclose(columns["expected_failures"], expected, rtol=0.01)
    assert_allclose(columns["failure_probability"], 1 - np.exp(-expected), rtol=0.01)
    levels = [0.05, 0.5, 0.95]
    assert_allclose(np.quantile(projection.demand.total, levels), stats.poisson(expected.sum()).ppf(levels), atol=2)
    covered = cumulative_hazard(np.minimum(ahead, 60_000)) - cumulative_hazard(np.minimum(odometer, 60_000))
    assert projection.demand.claims.mean() == pytest.approx(covered.sum(), rel=0.02)
    beyond = cumulative_hazard(np.maximum(ahead, 79_000)) - cumulative_hazard(np.maximum(odometer, 79_000))
    assert projection.share_beyond == pytest.approx(beyond.sum() / expected.sum(), abs=0.01)


def test_with_a_frailty_each_vehicles_count_is_negative_binomial_given_its_own_failures():
    odometer, variance = np.full(30, 50_000.0), 1.0
    repairs = [(vehicle, at) for vehicle in range(10) for at in (20_000, 30_000, 40_000, 45_000)]
    projection, columns = projected(
        *fleet_of(odometer, repairs), WEIBULL, DAYS_AHEAD, effects={"repeat": variance}, after_failure="repair"
    )
    gamma_shape, gamma_rate = 1 / variance + 4 * (np.arange(30) < 10), 1 / variance + power_law(odometer)
    mean = gamma_shape / gamma_rate * (power_law(odometer + DAILY * DAYS_AHEAD) - power_law(odometer))
    assert columns["expected_failures"][:10].mean() == pytest.approx(mean[0], rel=0.04)
    assert projection.demand.total.mean() == pytest.approx(mean.sum(), rel=0.03)
    assert projection.demand.total.std() == pytest.approx(np.sqrt((mean + mean**2 / gamma_shape).sum()), rel=0.12)


def test_failures_that_are_not_on_record_leave_the_part_as_old_as_it_was():
    odometer, warranty = np.full(5, 70_000.0), Warranty(distance=30_000, recorded_only=True)
    vehicles, drawn = fleet_of(odometer, [(0, 10_000)])
    projection, columns = projected(
        vehicles, drawn, WEIBULL, DAYS_AHEAD, effects={}, after_failure="repair", warranty=warranty
    )
    assert projection.unrecorded == pytest.approx(5 * (power_law(70_000) - power_law(30_000)), rel=0.01)
    assert_allclose(columns["expected_failures"], power_law(odometer + DAILY * DAYS_AHEAD) - power_law(odometer), 0.01)


def test_part_sales_follow_the_cumulative_hazard():
    solver = RenewalsFromNew.of(n_ages=120, trend=0.0, after_failure="repair")
    ((monthly,),) = solver.by_month(Wear.by_distance_alone(mixture(*WEIBULL)), np.array([DAILY]))
    odometer = DAILY * (np.arange(120) + 0.5) * 365.25 / 12
    assert_allclose(monthly.cumsum()[24:], power_law(odometer)[24:], rtol=0.01)


@pytest.mark.parametrize(
    ("n_vehicles", "scale", "unobserved_share"),
    [(600, SCALE, 0.0), (600, SCALE, 0.6), (25, 6000, 0.0)],
    ids=["from new", "late entry", "hundreds of failures each"],
)
def test_the_fit_agrees_with_crows_estimate_and_the_curve_with_nelsons(n_vehicles, scale, unobserved_share):
    rng = np.random.default_rng(0)
    odometer = DAILY * rng.integers(600, 1800, n_vehicles)
    entry = DAILY * np.rint(unobserved_share * odometer / DAILY)
    repairs = [(vehicle, at) for vehicle, at in failures_until(odometer, scale, rng) if at > entry[vehicle]]
    vehicles, drawn = fleet_of(odometer, repairs, draws=4)
    if unobserved_share:
        vehicles = with_records(vehicles, observed_from=(entry - odometer) / DAILY)
    lifetime = estimate_lifetime(vehicles, drawn, LifetimeSettings(components=1, effects=()), 0, REPAIRED)

    failed_at = np.array([at for _, at in repairs])

    def profile_deviance(shape):
        exposure = ((odometer / scale) ** shape - (entry / scale) ** shape).sum()
        return -np.log(shape * (failed_at / scale) ** shape / exposure).sum()

    best_shape = optimize.minimize_scalar(profile_deviance, bounds=(1, 5)).x
    assert np.median(lifetime.fit.mixture.shape[:, 0]) == pytest.approx(best_shape, abs=0.03)
    assert lifetime.census.mean_life == pytest.approx(odometer.mean(), rel=0.001)
    assert with_self_check(lifetime, "repair", 0).review.self_check.passed

    curves = project(vehicles, drawn, lifetime, 30, REPAIRED).curves
    n_at_risk = ((entry[:, None] < failed_at) & (odometer[:, None] >= failed_at)).sum(axis=0)
    middle = len(curves.mileage) // 2
    nelson = (1 / n_at_risk[np.argsort(failed_at)][: int(curves.failures[: middle + 1].sum())]).sum()
    assert -np.log(curves.survival[0, middle]) == pytest.approx(nelson, rel=0.02)

"""Part sales in the fit, against lives that are drawn one after another."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from stan_free_models.arrays import YEAR, month_of
from stan_free_models.demand.self_check import with_self_check
from stan_free_models.lifetime.default_priors import CAR_DAY
from stan_free_models.lifetime.estimation import estimate_lifetimes
from stan_free_models.lifetime.job import HazardJob
from stan_free_models.lifetime.parts import Part
from stan_free_models.lifetime.sales.exposure import SalesExposure, SalesExposureRequest, tally_sales_exposure
from stan_free_models.lifetime.sales.fit import SalesScatter
from stan_free_models.lifetime.sales.posterior import pooled_ratios
from stan_free_models.lifetime.sales.renewals import RenewalsFromNew
from stan_free_models.lifetime.sales.scatter import estimate_scatter
from stan_free_models.lifetime.settings import LifetimeSettings
from stan_free_models.lifetime.terms.factor import Factors
from stan_free_models.lifetime.wear import Wear
from stan_free_models.records.assumptions import Assumptions, Warranty
from stan_free_models.records.histories import WHOLE
from stan_free_models.records.part_sales import PartSales
from stan_free_models.sampling.threads import side_by_side
from stan_free_models.tally import add_tallies, within
from stan_free_models.usage.vehicle_paths import Conditions
from tests.helpers import aged, census_of, in_segments, known_vehicles, mixture, succeeded

CLAIMS_ONLY = Assumptions(warranty=Warranty(months=36, distance=100_000, recorded_only=True))
LEAK, CORROSION = (0.8, 9e6), (4, 11 * YEAR)
# The whole months of the eight years before the as-of date, which is day 0.
MONTHS = np.arange(-96, 0)


def failure_ages(daily, by_distance, by_age, until, rng, trend=0.0):
    """Give the vehicle and its age in days at every failure up to the ages `until`, one life after another."""
    rate = (trend or 1e-9) / YEAR
    vehicle, age, found = np.arange(len(daily)), np.zeros(len(daily)), []
    while len(vehicle):
        use = np.expm1(rate * age) / rate + by_distance[1] * rng.weibull(by_distance[0], len(age)) / daily[vehicle]
        worn_out = np.log(np.maximum(1 + rate * use, 1e-300)) / rate
        age = np.minimum(worn_out, age + by_age[1] * rng.weibull(by_age[0], len(age)))
        vehicle, age = vehicle[age <= until[vehicle]], age[age <= until[vehicle]]
        found.append((vehicle, age))
    return map(np.concatenate, zip(*found, strict=True))


@pytest.mark.parametrize(
    ("by_distance", "by_age", "trend"),
    [((2.8, 240_000), (1, 1e12), -0.07), (LEAK, CORROSION, -0.05), ((2, 40_000), (3, 4 * YEAR), 0.0)],
)
def test_the_replacements_by_age_are_those_of_lives_drawn_in_turn(by_distance, by_age, trend):
    n_vehicles, n_ages, pace = 200_000, 97, 60.0
    until = np.full(n_vehicles, 9 * YEAR)
    _, ages = failure_ages(np.full(n_vehicles, pace), by_distance, by_age, until, np.random.default_rng(0), trend)
    drawn = np.bincount(np.rint(ages / YEAR * 12).astype(int))[:n_ages] / n_vehicles

    wear = Wear(mixture((1, *by_distance)), *np.array(by_age, float)[:, None])
    ((solved,),) = RenewalsFromNew.of(n_ages, trend, after_failure="replace").by_month(wear, np.array([pace]))

    def in_years_after_the_warranty(monthly):
        return monthly[37:].reshape(-1, 12).sum(axis=1)

    assert_allclose(in_years_after_the_warranty(solved), in_years_after_the_warranty(drawn), rtol=0.04)


def fleet_with_claims(n_vehicles, seed, by_distance=LEAK, by_age=CORROSION):
    """Give vehicles of 3 to 8 years with their claims, and the vehicle, age and month of each later failure."""
    rng = np.random.default_rng(seed)
    daily, days = rng.lognormal(np.log(45), 0.5, n_vehicles), rng.integers(3 * 365, 8 * 365, n_vehicles)
    vehicle, age = failure_ages(daily, by_distance, by_age, days, rng)
    is_claim = (age <= 3 * YEAR) & (age * daily[vehicle] <= 100_000)
    claims = sorted(zip(vehicle[is_claim], (age * daily[vehicle])[is_claim], strict=True))
    vehicles, drawn = known_vehicles(daily * days, daily, claims, draws=40)
    later = vehicle[~is_claim], age[~is_claim], month_of(np.floor(age - days[vehicle]))[~is_claim]
    return aged(vehicles, daily), drawn, later


def monthly(months):
    return np.bincount(months - MONTHS[0], minlength=len(MONTHS) + 1)[: len(MONTHS)].astype(float)


def test_the_vehicles_without_a_record_are_those_beyond_the_warranty_in_any_batches():
    vehicles, drawn, _ = fleet_with_claims(500, seed=1)
    records, posterior = vehicles.sample
    job = HazardJob.of(
        Part(),
        census_of(vehicles, drawn),
        drawn.fleet,
        LifetimeSettings(),
        CAR_DAY,
        holding_out=False,
        factors=Factors(),
    )
    axes, request = job.pilot.axes, SalesExposureRequest(job.part, job.pilot, -24, -1)

    def counted(*batches):
        conditions = Conditions(drawn, CLAIMS_ONLY)
        tallies = (tally_sales_exposure(conditions, [request], records[rows], posterior[rows]) for rows in batches)
        return SalesExposure.of(within(0, add_tallies(tallies)), job.pilot, n_segments=1, trend=0.0)

    exposure, in_two = counted(slice(None)), counted(slice(123), slice(123, None))
    assert all(np.array_equal(whole, vars(in_two)[name]) for name, whole in vars(exposure).items())

    daily = posterior.rate[:, 0]
    warranty_end = records.in_service + np.minimum(3 * YEAR, 100_000 / daily)
    share_of_month = np.clip((axes.edges[1:] - warranty_end[:, None]) / np.diff(axes.edges), 0, 1)
    assert_allclose(exposure.by_month.sum(axis=(1, 2)), share_of_month.sum(axis=0), atol=0.2)
    assert exposure.by_segment.sum() == pytest.approx(share_of_month[:, -25:-1].sum(), rel=1e-3)
    last_month = exposure.by_month[-1]
    assert last_month.sum(axis=1) @ exposure.paces**3 == pytest.approx(share_of_month[:, -1] @ daily**3, rel=0.03)
    assert last_month.sum(axis=0) @ exposure.age_years == pytest.approx(-records.in_service.sum() / YEAR, rel=0.02)


@pytest.mark.parametrize("scatter", [SalesScatter(1, 0.05), SalesScatter(6, 0.05), SalesScatter(2, 0.3)])
def test_the_scatter_of_a_rising_series_is_found_again(scatter):
    rng, mean = np.random.default_rng(2), np.geomspace(2, 150, 84)
    found = [estimate_scatter(scatter.draw(mean, rng).astype(float)) for _ in range(30)]
    for level in (10, 100):
        typical = np.median([estimate.dispersion(level) for estimate in found])
        assert typical == pytest.approx(scatter.dispersion(level), rel=0.3)


def test_segments_that_sell_alike_are_pooled_and_one_that_differs_is_not():
    rng, expected = np.random.default_rng(3), np.full(12, 100.0)
    alike = rng.poisson(expected).astype(float)
    assert np.ptp(pooled_ratios(alike, expected, 2000, rng).mean(axis=1)) < np.ptp(alike / expected) / 3
    one_differs = alike * np.append(3, np.ones(11))
    assert pooled_ratios(one_differs, expected, 2000, rng)[0].mean() == pytest.approx(one_differs[0] / 100, rel=0.1)


def fitted(vehicles, drawn, sales=None, **settings):
    part_sales = None if sales is None else {WHOLE: sales}
    conditions, each = Conditions(drawn, CLAIMS_ONLY), {WHOLE: LifetimeSettings(samples=200, **settings)}
    lifetimes = estimate_lifetimes(vehicles, conditions, each, 0, side_by_side, part_sales=part_sales)
    return with_self_check(succeeded(lifetimes[WHOLE]), after_failure="replace", seed=0)


def failed_by_age(lifetime, years):
    """Give the quantiles 2%, 50% and 98% of the cumulative hazard of a typical vehicle's part at an age."""
    days = np.array(years * YEAR)
    return np.quantile(lifetime.hazard.draws.wear.cumulative_hazard(45 * days, days), [0.02, 0.5, 0.98])


def true_hazard(years):
    return (45 * years * YEAR / LEAK[1]) ** LEAK[0] + (years * YEAR / CORROSION[1]) ** CORROSION[0]


@pytest.fixture(scope="module")
def corroding():
    return fleet_with_claims(6000, seed=4)


@pytest.mark.slow
def test_sales_at_a_known_share_show_the_corrosion_that_the_claims_do_not(corroding):
    vehicles, drawn, (_, _, months) = corroding
    ours = np.random.default_rng(5).random(len(months)) < 0.6
    lifetime = fitted(vehicles, drawn, PartSales(MONTHS, monthly(months[ours])[None], known_share=0.6))
    low, median, high = failed_by_age(lifetime, 7)
    assert low < true_hazard(7) < high < 1.5 * low
    assert median == pytest.approx(true_hazard(7), rel=0.15)
    assert lifetime.review.effects["age"].found
    assert lifetime.review.self_check.passed
    assert lifetime.review.self_check.actual >= (months[ours] >= -11).sum() - (months[ours] >= 0).sum()


@pytest.mark.slow
def test_the_self_check_fails_on_sales_that_have_begun_to_treble(corroding):
    vehicles, drawn, (_, _, months) = corroding
    counts = monthly(months) * np.where(MONTHS >= -8, 3, 1)
    assert not fitted(vehicles, drawn, PartSales(MONTHS, counts[None])).review.self_check.passed


@pytest.mark.slow
def test_the_loss_of_owners_is_learned_by_age_and_segment_where_the_claims_show_the_wear():
    vehicles, drawn, (vehicle, age, months) = fleet_with_claims(6000, 6, by_distance=(2.2, 150_000), by_age=(1, 1e12))
    vehicles, drawn = in_segments(vehicles, drawn, np.arange(6000) % 2)
    share = 0.8 ** np.maximum(age / YEAR - 3, 0) * np.where(vehicle % 2, 0.5, 1)
    ours = np.random.default_rng(7).random(len(age)) < share
    counts = [monthly(months[ours & (vehicle % 2 == segment)]) for segment in range(3)]
    retention = fitted(vehicles, drawn, PartSales(MONTHS, np.array(counts))).sales.bought_from_us

    at_six_years = retention.at(np.array(6.0)) * retention.segment_factor[:2]
    assert_allclose(np.median(at_six_years, axis=1), [0.8**3, 0.5 * 0.8**3], rtol=0.2)

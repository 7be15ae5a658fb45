"""The fleet's use by age and by date of sale, in the past and for decades ahead."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate

import fleetspark
from benchmarks.forecasters import mileage_draws
from stan_free_models.arrays import YEAR
from stan_free_models.records.assumptions import Assumptions, Warranty
from stan_free_models.records.lives import observed_since
from stan_free_models.simulation.fleet import simulate_fleet
from stan_free_models.simulation.manufacturer.scenario import LONG_LIVED_FLEET
from stan_free_models.usage.fleet_driving import DrivingSettings, FleetDriving, paper_driving
from stan_free_models.usage.mileage_posterior import distances
from stan_free_models.usage.past_use import KNOTS, PastUse
from stan_free_models.usage.vehicle_paths import Conditions, VehiclePaths
from tests.helpers import day_of, known_vehicles

AS_OF = "2017-12-31"
FALL = -0.07
AGE_DAYS = 2922  # eight years


def with_trend(fleet, trend, drift=0.0):
    return replace(fleet, trend=fleet.trend + trend, trend_drift=fleet.trend + drift, even_pace=False)


def odometer_at(age_days):
    """Of a vehicle that drove 100 a day when new, and whose use falls by FALL."""
    return 100 * YEAR * np.expm1(FALL * age_days / YEAR) / FALL


def paths_of_ageing_vehicle(read_at_age, **warranty):
    """The vehicle of `odometer_at`, which is AGE_DAYS old at as_of and has no noise."""
    vehicles, drawn = known_vehicles([odometer_at(read_at_age)], [100 * np.exp(FALL * AGE_DAYS / YEAR)], draws=4)
    ((records, posterior),) = vehicles.batches
    last_day = np.array([read_at_age - AGE_DAYS])
    records = replace(records, in_service=np.array([-AGE_DAYS]), last_day=last_day)
    assumptions = Assumptions(warranty=Warranty(**warranty, recorded_only=bool(warranty)))
    conditions = Conditions(replace(drawn, fleet=with_trend(drawn.fleet, FALL)), assumptions)
    return VehiclePaths(conditions, records, replace(posterior, last_day=last_day), None)


@pytest.mark.parametrize("read_at_age", [0, 400, 2500, AGE_DAYS])
def test_the_odometer_at_the_warrantys_end_follows_the_falling_use(read_at_age):
    paths = paths_of_ageing_vehicle(read_at_age, months=36)
    assert_allclose(odometer_at(read_at_age) + paths.observed, odometer_at(3 * YEAR), rtol=1e-3)


@pytest.mark.parametrize("read_at_age", [0, 400, 2500, AGE_DAYS])
def test_the_day_of_reaching_the_warrantys_distance_follows_the_falling_use(read_at_age):
    paths = paths_of_ageing_vehicle(read_at_age, distance=odometer_at(900))
    assert_allclose(paths.observed_until + AGE_DAYS, 900, atol=1)


def test_the_odometer_at_which_records_begin_follows_the_falling_use():
    paths = paths_of_ageing_vehicle(2800)
    records = replace(paths.records, observed_from=np.array([1800.0 - AGE_DAYS]))
    assert_allclose(observed_since(records, "new", 25, paths.fleet.use_by).odometer, odometer_at(1800), rtol=1e-3)


def test_the_clock_of_each_fleet_draw_is_inverted_also_beyond_its_knots():
    rng = np.random.default_rng(0)
    clock = PastUse.of(rng.normal(0, 0.5, (len(KNOTS) - 1, 3)))
    days = np.append(rng.uniform(KNOTS[0], 0, 50), [KNOTS[0] - 1000, 0])[:, None]
    assert_allclose(clock.day_at(clock.on(days, np.arange(3)), np.arange(3)), np.tile(days, 3), atol=1e-6)


def use_until(years, fleet, paths=40):
    return fleet.future_use(np.array(years) * YEAR, paths, np.random.default_rng(0)) / YEAR


STEADY = paper_driving(DrivingSettings(), 0, 40)


def test_a_fall_of_use_goes_on_for_decades():
    years = np.array([1, 10, 30])
    assert_allclose(use_until(years, with_trend(STEADY, FALL))[0], np.expm1(FALL * years) / FALL, rtol=1e-3)


def test_a_rise_of_use_fades():
    expected = integrate.quad(lambda year: np.exp(0.05 * 4 * (1 - np.exp(-year / 4))), 0, 30)[0]
    assert_allclose(use_until([30], with_trend(STEADY, 0.05)), expected, rtol=1e-3)


def test_the_doubt_about_use_grows_as_that_of_an_integrated_random_walk():
    years = np.array([10, 30])
    log_use = np.log(use_until(years, with_trend(STEADY, 0, drift=0.002), paths=8000))
    # The walk takes its step at the start of each year, which is half a year sooner than a continuous one.
    assert_allclose(log_use.std(axis=0), 0.002 * (years + 0.5) ** 2.5 / years / np.sqrt(20), rtol=0.04)


@pytest.mark.parametrize("trend", [FALL, 0.05])
def test_a_vehicle_still_to_be_sold_starts_like_the_latest(trend):
    fleet = replace(with_trend(STEADY, trend), sale_days=np.array([-900, -100]), sale_effect=np.array([[0.2, -0.2]]))
    level_at_as_of = fleet.prior_level(np.array([12.5 * YEAR]), np.zeros(1))
    use_in_year_of_sale = np.diff(use_until([12, 13], fleet))
    assert_allclose(np.exp(level_at_as_of.T) * use_in_year_of_sale, 25 * np.exp(-0.2), rtol=1e-3)


def test_a_fleet_of_an_older_format_keeps_its_even_pace_and_stops_its_trend():
    newer = ("even_pace", "sale_days", "sale_effect", "trend_drift")
    stored = {name: value for name, value in with_trend(STEADY, FALL).to_dict().items() if name not in newer}
    fleet = FleetDriving.from_dict(json.loads(json.dumps(stored)))
    assert_allclose(fleet.use_by(np.array([-3000, -10])), [-3000, -10])
    assert_allclose(np.diff(use_until([10, 30], fleet)), 20 * np.exp(10 * FALL))


@pytest.fixture(scope="module", params=[(0.0, (0.9, 0.1)), (-0.06, (0.1, 0.9))], ids=["steady", "falling"])
def shifting_buyers(request):
    """A fleet whose share of diesels shifts, with its records' trend, its posterior and its driving."""
    trend, diesel_shares = request.param
    scenario = replace(LONG_LIVED_FLEET, trend=trend, diesel_shares=diesel_shares, in_service=())
    simulated = simulate_fleet(2500, 1, scenario)
    _, posterior, drawn = mileage_draws(simulated.readings, AS_OF, draws=40)
    return simulated, trend, posterior, drawn.fleet


@pytest.mark.slow
def test_a_change_in_who_buys_is_not_read_as_a_change_with_age(shifting_buyers):
    simulated, trend, _, fleet = shifting_buyers
    # The buyers' use changes by 0.054 for each year of sales.
    assert abs(fleet.trend.mean() - np.log1p(trend)) < 2.5 * fleet.trend.std() < 0.015

    sold = simulated.vehicles["in_service"].to_numpy("datetime64[D]").astype(int)
    true_slope = np.polyfit(sold / YEAR, np.log(simulated.vehicles["mean_daily"]), 1)[0]
    fitted_slope = np.polyfit(sold / YEAR, fleet.effect_of_sale(sold).mean(axis=1), 1)[0]
    assert fitted_slope == pytest.approx(true_slope, abs=0.01)
    assert fleet.yearly_use.mean() == pytest.approx(YEAR * simulated.vehicles["mean_daily"].mean(), rel=0.03)


@pytest.mark.slow
def test_ten_years_of_driving_are_forecast_closely_whoever_buys(shifting_buyers):
    simulated, _, posterior, fleet = shifting_buyers
    days_ahead = day_of(LONG_LIVED_FLEET.end) - fleet.as_of
    since_last_reading, daily_ahead = distances(posterior, fleet, 0, days_ahead)
    use = fleet.future_use(np.array([days_ahead]), 400, np.random.default_rng(0)).reshape(-1, 40)
    to_drive = since_last_reading.sum(axis=0) + daily_ahead.sum(axis=0) * use
    low, high = np.quantile(to_drive, [0.05, 0.95])
    assert low < (simulated.vehicles["final_mileage"] - posterior.last_odometer).sum() < high < 1.15 * low


def test_the_summary_gives_the_trend_and_a_use_that_is_given_may_drift(tmp_path):
    sold = pd.date_range("2010-01-01", periods=300, freq="5D")
    ages = np.arange(4) * 365
    rows = [
        (f"v{vehicle}", day + pd.Timedelta(days=age), (0.5 + vehicle % 7 / 6) * odometer_at(age), 0)
        for vehicle, day in enumerate(sold)
        for age in ages
    ]
    visits = pd.DataFrame(rows, columns=["vehicle_id", "timestamp", "mileage", "repair"])
    use = fleetspark.mileage(visits, as_of=AS_OF, draws=40, out=tmp_path, engine="local")["use"]
    assert use["trend"]["q50"] == pytest.approx(np.expm1(FALL), abs=0.003)

    deliveries = visits[visits["mileage"] == 0]
    fleet = mileage_draws(deliveries, AS_OF, draws=40, yearly_use=15_000)[2].fleet
    doubt_after_two_years, doubt_after_twenty = np.log(use_until([2, 20], fleet, paths=400)).std(axis=0)
    assert doubt_after_twenty > 3 * doubt_after_two_years

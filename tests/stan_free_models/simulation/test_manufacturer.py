"""The simulated manufacturer against closed forms."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from stan_free_models.simulation.manufacturer import tables
from stan_free_models.simulation.manufacturer.history import simulate_history
from stan_free_models.simulation.manufacturer.scenario import (
    LONG_LIVED_FLEET,
    Dealers,
    Leaving,
    Manufacturer,
    Number,
    Position,
)
from stan_free_models.simulation.scenario import Scenario

YEAR = 365.25
N_VEHICLES = 10_000

# All are sold on the first day, drive 20,000 km a year at a steady pace, and are never scrapped.
STEADY = Scenario(
    start="2010-01-01",
    end="2019-12-31",
    build_days=1,
    delivery_days=0,
    median_daily=20_000 / YEAR,
    daily_spread=0,
    monthly_noise=0,
    visits_per_year=1,
)
# It fails once in two years at any age, so its failures are a Poisson process.
BULB = Position((Number("bulb", by_age=((1, 2),)),))


def steady_history(*positions, **options):
    return simulate_history(N_VEHICLES, 1, Manufacturer(positions, STEADY, connected_share=0, **options))


def ages(rows):
    return (rows["timestamp"] - pd.Timestamp(STEADY.start)).dt.days / YEAR


def yearly_rates(rows):
    return rows["timestamp"].dt.year.value_counts().sort_index().to_numpy() / N_VEHICLES


@pytest.fixture(scope="module")
def long_lived():
    fleet = replace(LONG_LIVED_FLEET, end="2034-12-31", trend=-0.07)
    manufacturer = Manufacturer((BULB,), fleet, connected_share=0.5, reading_days=365, leaving=Leaving(0.1))
    return simulate_history(N_VEHICLES, 1, manufacturer)


def test_the_share_of_diesels_shifts_and_they_drive_more(long_lived):
    vehicles = long_lived.vehicles
    by_year = (vehicles["engine"] == "diesel").groupby(vehicles["built"].dt.year)
    assert_allclose(by_year.size(), N_VEHICLES / 5, rtol=0.07)
    assert_allclose(by_year.mean(), [0.56, 0.48, 0.40, 0.32, 0.24], atol=0.035)
    daily = vehicles.groupby("engine")["mean_daily"].median()
    assert daily["diesel"] / daily["petrol"] == pytest.approx(1.4, rel=0.04)


def test_vehicles_are_scrapped_by_the_curve_and_beyond_it_at_its_last_rate(long_lived):
    n_readings = long_lived.readings.groupby("vehicle_id").size()
    in_service = [(n_readings >= age).sum() / (N_VEHICLES / 2) for age in (3, 8, 14, 18, 20)]
    assert_allclose(in_service, [0.98, 0.855, 0.52, 0.28, 0.28 * np.sqrt(0.28 / 0.52)], atol=0.025)


def test_use_falls_with_age(long_lived):
    odometers = long_lived.readings.groupby("vehicle_id")["mileage"]
    yearly = odometers.diff().groupby(odometers.cumcount()).mean()
    assert yearly[11] / yearly[1] == pytest.approx(0.93**10, rel=0.04)


def test_ways_to_fail_compete():
    pump = Number("pump", by_distance=((0.8, 900_000), (2.8, 240_000)), by_age=((4, 11),))
    failures = steady_history(Position((pump,))).failures
    first_ages = ages(failures).groupby(failures["vehicle_id"]).min()
    age = np.array([1, 5, 9])
    hazard = (20_000 * age / 900_000) ** 0.8 + (20_000 * age / 240_000) ** 2.8 + (age / 11) ** 4
    assert_allclose([(first_ages < years).sum() / N_VEHICLES for years in age], -np.expm1(-hazard), rtol=0.08)
    assert_allclose(failures["mileage"], 20_000 * ages(failures), atol=60)


def test_a_replacement_is_as_good_as_new():
    failures = steady_history(Position((Number("pad", by_distance=((2, 20_000),)),))).failures
    mean_years, squared_variation = np.sqrt(np.pi) / 2, 4 / np.pi - 1
    renewal_function = 10 / mean_years + (squared_variation - 1) / 2
    assert len(failures) / N_VEHICLES == pytest.approx(renewal_function, rel=0.005)


@pytest.mark.parametrize(("distance", "years"), [(100_000, 3), (40_000, 2)])
def test_the_warranty_ends_at_its_first_limit(distance, years):
    claims = tables.warranty_claims(steady_history(BULB, warranty_distance=distance), STEADY.end)
    assert ages(claims).max() == pytest.approx(years, abs=0.01)
    assert len(claims) / N_VEHICLES == pytest.approx(years / 2, rel=0.03)


def test_owners_leave_for_good_but_come_for_a_warranty_repair():
    history = steady_history(BULB, leaving=Leaving(0.2, from_age=1, at_warranty_end=0.25))
    year = np.arange(10)
    staying = np.where(year < 1, 1, 0.8 ** (year - 1.0) * 0.2 / -np.log(0.8)) * np.where(year < 3, 1, 0.75)
    visits = tables.dealer_visits(history, STEADY.end)
    assert_allclose(yearly_rates(visits.query("repair == 0 and mileage > 0")), staying, rtol=0.1)
    assert_allclose(yearly_rates(visits.query("repair == 1")), np.where(year < 3, 1, staying) / 2, rtol=0.12)
    assert_allclose(yearly_rates(history.failures), 0.5, rtol=0.05)
    after_warranty = history.failures[~history.failures["under_warranty"]].sort_values("mileage")
    assert after_warranty.groupby("vehicle_id")["comes_to_us"].is_monotonic_decreasing.all()


@pytest.mark.parametrize("ways", [{"by_age": ((1, 2),)}, {"by_distance": ((1, 40_000),)}])
@pytest.mark.parametrize(("first_day", "years_unchanged"), [("2011-01-01", 3), ("2016-01-01", 6)])
def test_the_hazard_changes_from_its_day_and_only_after_the_warranty(ways, first_day, years_unchanged):
    history = steady_history(Position((Number("bulb", **ways),), change_after_warranty=(first_day, 2)))
    assert_allclose(yearly_rates(history.failures), np.where(np.arange(10) < years_unchanged, 0.5, 1), rtol=0.05)


def test_each_number_of_a_chain_has_its_life_and_old_stock_is_used_up():
    successor = Number("new", by_age=((1, 8),), fitted_from="2012-01-01", issued_from="2013-01-01", old_stock_days=365)
    fleet = replace(STEADY, build_days=1461)
    history = simulate_history(N_VEHICLES, 1, Manufacturer((Position((*BULB.numbers, successor)),), fleet))
    failures = history.failures.merge(history.vehicles).sort_values("timestamp")

    first = failures.groupby("vehicle_id").first()
    fails_in_a_year = (first["timestamp"] - first["in_service"]).dt.days < 365
    shares = fails_in_a_year.groupby(first["built"] >= "2012-01-01").sum() / (N_VEHICLES / 2)
    assert_allclose(shares, -np.expm1([-1 / 2, -1 / 8]), rtol=0.1)

    new_share = (failures["part"] == "new").groupby(failures["timestamp"].dt.to_period("Q")).mean()
    assert_allclose(new_share["2012Q4":"2014Q1"], [0, 1 / 8, 3 / 8, 5 / 8, 7 / 8, 1], atol=0.05)
    assert set(tables.true_demand(history)["part"]) == {"new"}


def test_a_part_fails_only_where_it_fits():
    fleet = replace(STEADY, diesel_shares=(0.3, 0.3))
    history = simulate_history(N_VEHICLES, 1, Manufacturer((replace(BULB, fits="diesel"),), fleet, connected_share=0))
    assert set(history.failures.merge(history.vehicles)["engine"]) == {"diesel"}
    assert len(history.failures) / N_VEHICLES == pytest.approx(0.3 * 5, rel=0.05)


def sold_and_fitted(dealers):
    history = steady_history(BULB, dealers=dealers, warranty_months=0)
    return tables.part_sales(history, STEADY.end)["count"], tables.true_demand(history)["need"]


def test_dealers_without_packs_or_swings_order_what_they_fit():
    sold, fitted = sold_and_fitted(Dealers(pack_size=1, monthly_swing=0))
    assert list(sold) == list(fitted)


def test_packs_scatter_the_sales_by_the_change_of_the_shelves():
    sold, fitted = sold_and_fitted(Dealers(count=30, pack_size=5, monthly_swing=0))
    assert (sold % 5 == 0).all()
    assert abs(sold.sum() - fitted.sum()) <= 30 * 4
    # Each shelf is uniform on 0 to 4 at both ends of a month.
    assert (sold - fitted).var() == pytest.approx(30 * 2 * (5**2 - 1) / 12, rel=0.35)


def test_swings_scatter_the_sales_and_keep_their_mean():
    sold, fitted = sold_and_fitted(Dealers(pack_size=1, monthly_swing=0.2))
    assert (sold / fitted).mean() == pytest.approx(1, abs=0.05)
    assert np.log(sold / fitted).std() == pytest.approx(0.2, rel=0.2)


@pytest.mark.parametrize(
    ("table", "date"),
    [
        (tables.dealer_visits, "timestamp"),
        (tables.warranty_claims, "timestamp"),
        (tables.readings_table, "timestamp"),
        (tables.vehicles_table, "in_service"),
    ],
)
def test_a_later_export_only_adds_rows(long_lived, table, date):
    later = table(long_lived, "2019-12-31")
    assert_frame_equal(table(long_lived, "2013-06-30"), later[later[date] <= "2013-06-30"].reset_index(drop=True))


def test_part_sales_hold_whole_months_that_a_later_export_leaves_as_they_were(long_lived):
    later = tables.part_sales(long_lived, "2019-12-31").query("'2015-01' <= month <= '2016-05'")
    assert_frame_equal(tables.part_sales(long_lived, "2016-06-29", since="2015-01-01"), later.reset_index(drop=True))


def test_part_sales_are_those_of_each_segment():
    fleet = replace(STEADY, segments=((0.75, 1, 1), (0.25, 1, 0.5)))
    history = simulate_history(N_VEHICLES, 1, Manufacturer((BULB,), fleet, connected_share=0))
    sold = tables.part_sales(history, STEADY.end).groupby("segment")["count"].sum()
    assert_allclose(sold / N_VEHICLES, [0.75 * 7 / 2, 0.25 * 7], rtol=0.07)

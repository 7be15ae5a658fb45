"""The demand that comes to you, and its share beyond the records, against a simulation of every repair."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from stan_free_models.demand.own_demand import Channels
from stan_free_models.demand.parts_taken import in_parts
from stan_free_models.demand.repairs_by_age import RepairsByAge
from stan_free_models.lifetime.sales.fit import SalesFit, SalesScatter
from stan_free_models.records.assumptions import Warranty
from stan_free_models.usage.retention import AGE_YEARS, Retention
from stan_free_models.usage.vehicle_paths import VehiclePaths
from tests.helpers import aged, in_segments, known_vehicles, mixture, projected, with_records

YEAR = 365.25
DAYS = 2922  # eight years from 1970-01-01
SHAPE, SCALE = 2.5, 120_000
WARRANTY = Warranty(months=36, distance=70_000)
RETENTION = {3: 0.9, 6: 0.4, 12: 0.1}
REPEATS = 400


@dataclass
class Repairs:
    """Every repair ahead in REPEATS simulations of the fleet."""

    segment: np.ndarray
    day: np.ndarray
    vehicle_age: np.ndarray
    covered: np.ndarray
    part_age: np.ndarray
    part_mileage: np.ndarray

    def mean_by_year(self, weight):
        """The mean weighted count by (segment, two years)."""
        counts = np.zeros((2, 4))
        np.add.at(counts, (self.segment, np.minimum(self.day / (2 * YEAR), 3).astype(int)), weight)
        return counts / REPEATS

    def chance_to_come(self, shares_by_age):
        curve = np.interp(self.vehicle_age / YEAR, AGE_YEARS, shares_by_age)
        return np.where(self.covered, 1, curve)


@pytest.fixture(scope="module")
def fleet():
    """Each vehicle's segment, age in days and daily distance. One segment is old, and the other young."""
    rng = np.random.default_rng(3)
    segment = np.repeat([0, 1], 200)
    age = np.where(segment == 0, rng.integers(900, 1800, 400), rng.integers(10, 700, 400))
    return segment, age, 45 * rng.lognormal(0, 0.35, 400)


def simulate(fleet, seen_until):
    """Draw lives one after another, given that no part failed before each vehicle's odometer `seen_until`."""
    rng = np.random.default_rng(4)
    segment, age, daily, seen_until = (np.tile(values, REPEATS) for values in (*fleet, seen_until))
    life = SCALE * ((seen_until / SCALE) ** SHAPE + rng.exponential(size=len(age))) ** (1 / SHAPE)
    odometer, rows = life.copy(), []
    while (odometer / daily - age <= DAYS).any():
        vehicle_age = odometer / daily
        covered = (vehicle_age <= 3 * YEAR) & (odometer <= WARRANTY.distance)
        ahead = (vehicle_age > age) & (vehicle_age - age <= DAYS)
        rows.append(
            [values[ahead] for values in (segment, vehicle_age - age, vehicle_age, covered, life / daily, life)]
        )
        life = SCALE * rng.weibull(SHAPE, len(age))
        odometer = odometer + life
    return Repairs(*map(np.concatenate, zip(*rows, strict=True)))


def project(fleet, lives=((1, SHAPE, SCALE),), days=DAYS, observed_until=np.nan, **options):
    segment, age, daily = fleet
    vehicles, drawn = known_vehicles(age * daily, daily, draws=100)
    vehicles, drawn = in_segments(aged(vehicles, daily), drawn, segment)
    vehicles = with_records(vehicles, observed_until=observed_until)
    return projected(vehicles, drawn, lives, days, effects={}, **options)[0]


def mean_by_year(counts):
    by_month = counts[:2].mean(axis=1)
    return np.add.reduceat(by_month, [0, 24, 48, 72], axis=1)


@pytest.fixture(scope="module")
def repairs(fleet):
    _, age, daily = fleet
    return simulate(fleet, age * daily)


@pytest.fixture(scope="module")
def given(fleet):
    return project(fleet, warranty=WARRANTY, retention=RETENTION)


def test_the_need_is_the_claims_and_a_share_of_the_rest_by_age(given, repairs):
    chance = repairs.chance_to_come(Retention.given(RETENTION).shares[0])
    assert_allclose(mean_by_year(given.demand.need), repairs.mean_by_year(chance), rtol=0.04)
    assert (given.demand.need <= given.demand.by_segment).all() and given.demand.part_sales is None


def test_a_retention_changes_nothing_of_the_whole_fleet_s_demand(given, fleet):
    plain = project(fleet, warranty=WARRANTY)
    assert plain.demand.need is None and plain.retention is None
    assert_array_equal(plain.demand.by_segment, given.demand.by_segment)
    assert_array_equal(plain.demand.claims, given.demand.claims)


def test_the_share_beyond_the_records_is_that_of_parts_older_than_any_seen(given, repairs, fleet):
    _, age, daily = fleet
    reach = given.beyond.reach
    assert_allclose([reach.age_days, reach.odometer], np.quantile([age, age * daily], 0.99, axis=1), rtol=0.03)
    beyond = (repairs.part_age > reach.age_days) | (repairs.part_mileage > reach.odometer)
    chance = repairs.chance_to_come(Retention.given(RETENTION).shares[0]) * ~repairs.covered
    after_warranty = given.demand.need.mean(axis=1).sum(axis=0) - given.demand.covered * given.demand.failures.mean(0)
    share = given.beyond.after_warranty @ after_warranty / after_warranty.sum()
    assert share == pytest.approx(np.average(beyond, weights=chance), abs=0.03)


def test_without_a_warranty_no_repair_is_sure_to_come_and_new_vehicles_are_young(fleet, repairs):
    demand = project(fleet, retention=0.2, sales={"1971-01-01": 300}).demand
    expected = repairs.mean_by_year(0.8 ** (repairs.vehicle_age / YEAR))
    assert_allclose(mean_by_year(demand.need), expected, rtol=0.04)
    in_their_fourth_year = slice(48, 60)
    share = demand.need[2, :, in_their_fourth_year].sum() / demand.by_segment[2, :, in_their_fourth_year].sum()
    assert share == pytest.approx(0.8**3.5, rel=0.03)


def sales_fit(shares, segment_factor=None):
    bought = Retention(np.outer(shares, np.ones(len(AGE_YEARS))), "part_sales", segment_factor)
    return SalesFit(bought, SalesScatter(1, 0), months=(-1,), observed=(0.0,), fitted=np.zeros((3, 1)))


def test_sales_give_each_draw_of_the_hazard_its_own_retention_and_each_segment_its_factor(fleet):
    """Every other draw has short lives and few buyers, as sales alone could not tell from long lives and many."""
    _, age, daily = fleet
    lives = mixture((1, SHAPE, SCALE), draws=200)
    lives = replace(lives, scale=lives.scale * np.tile([1, 0.7], 100)[:, None])
    sales = sales_fit(np.tile([0.8, 0.1], 100), segment_factor=np.outer([0.5, 2, 1], np.ones(200)))
    warranty = replace(WARRANTY, recorded_only=True)
    demand = project(fleet, lives, warranty=warranty, part_sales=sales).demand

    repairs = simulate(fleet, np.minimum(np.minimum(age, 3 * YEAR) * daily, WARRANTY.distance))
    sold = np.where(repairs.segment == 0, 0.4, 1) * ~repairs.covered
    # Totals, since a draw so far from the others has only roughly its own course over the months.
    for counts, chance in ((demand.part_sales, sold), (demand.need - demand.part_sales, repairs.covered)):
        expected = repairs.mean_by_year(chance).sum(axis=1)
        assert_allclose(mean_by_year(counts[:, ::2]).sum(axis=1), expected, rtol=0.03, atol=0.2)
    late = np.s_[:2, 1::2, 40:]
    shares = demand.need[late].sum(axis=(1, 2)) / demand.by_segment[late].sum(axis=(1, 2))
    assert_allclose(shares, [0.05, 0.2], rtol=0.03)


@pytest.mark.parametrize("others_until", [np.nan, 600.0], ids=["no end", "the end of the export"])
def test_vehicles_whose_records_end_bring_their_claims_and_a_share_of_the_rest_as_sales(fleet, repairs, others_until):
    """The young segment's records end on day 200, and the old one's go on."""
    segment, _, _ = fleet
    ends = np.where(segment == 1, 200.0, others_until)
    sales = sales_fit([0.4])
    found = project(fleet, warranty=WARRANTY, part_sales=sales, observed_until=ends, records_end_early=True)

    is_off_record = (repairs.segment == 1) & (repairs.day > 200)
    sold = is_off_record * np.where(repairs.covered, 1, 0.4)
    # Each segment borrows a thousandth of the fleet's repairs, so the old one has a trace of sales.
    assert_allclose(mean_by_year(found.demand.part_sales), repairs.mean_by_year(sold), rtol=0.05, atol=0.05)
    assert_allclose(mean_by_year(found.demand.need), repairs.mean_by_year(sold + ~is_off_record), rtol=0.05)
    assert_allclose(found.retention.shares[0, [0, 10]], [1, 0.5 + 0.5 * 0.4])


def test_owners_who_have_left_may_still_buy_the_part():
    def flat(share, source):
        return Retention(np.full((1, len(AGE_YEARS)), share), source)

    one_repair_at_age_five = np.eye(len(AGE_YEARS))[5][None, None]
    repairs = RepairsByAge(np.zeros((1, 1)), *[one_repair_at_age_five] * 3, np.zeros((1, 1)))
    channels = Channels(given=None, visiting=flat(0.6, "visits"), bought=flat(0.25, "part_sales"), records_go_on=True)
    assert_allclose(np.ravel(channels.chances(repairs, 0, 1)), [0.6 + 0.4 * 0.25, 0.4 * 0.25])
    assert_allclose(channels.retention(1).shares, 0.7)
    overruled = replace(channels, given=flat(0.3, "given"))
    assert_allclose(np.ravel(overruled.chances(repairs, 0, 1)), [0.3 + 0.7 * 0.25, 0.7 * 0.25])
    assert_allclose(overruled.retention(1).shares, 0.3 + 0.7 * 0.25)
    from_claims = replace(overruled, records_go_on=False)
    assert_allclose(np.ravel(from_claims.chances(repairs, 0, 1)), [0.3, 0.3])


def test_the_parts_of_the_need_are_among_those_of_all_repairs():
    repairs = [np.full((1, 20_000, 1), count, np.int8) for count in (100, 60, 60, 0)]
    everything, need, same, nothing = in_parts(repairs, {"1": 600, "4": 200}, np.random.default_rng(0))
    assert_allclose([everything.mean(), need.mean()], [175, 105], rtol=0.005)
    assert (everything - need).min() >= 40 and (need == same).all() and not nothing.any()


def test_the_need_follows_the_vehicles_of_the_owners_who_have_stayed(fleet, monkeypatch):
    """Each vehicle has a twin that drives half as far, and whose owner has left. So it is as if all drove far."""
    segment, age, daily = fleet
    twins = (np.tile(segment, 2), np.tile(age, 2), np.append(daily, daily / 2))

    def with_us_until(paths):
        drives_far = np.isin(paths.records.last_odometer, age * daily)
        return np.where(drives_far, np.inf, -1.0)[:, None]

    monkeypatch.setattr(VehiclePaths, "with_us_until", property(with_us_until))
    need = project(twins, retention={0: 0.3}).demand.need
    assert_allclose(mean_by_year(need), 2 * simulate(fleet, age * daily).mean_by_year(0.3), rtol=0.05)

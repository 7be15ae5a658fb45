"""Claims until a warranty ends, and late ones, against a fleet that is simulated forward and against closed forms."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from stan_free_models.arrays import YEAR, month_of
from stan_free_models.costs.claim_cost import ClaimCost
from stan_free_models.demand.warranty.cover import Cover
from stan_free_models.demand.warranty.drawing import ALL, ClaimsDrawer
from stan_free_models.demand.warranty.expected import ClaimsOutlook, ExpectedClaims
from stan_free_models.demand.warranty.fitted import expected_claims
from stan_free_models.lifetime.estimation import conditions_of
from stan_free_models.lifetime.terms.season import season_waves
from stan_free_models.lifetime.weibull import WeibullMixture
from stan_free_models.records.assumptions import Assumptions, Warranty
from stan_free_models.reporting.delay import ALL_ON_RECORD, ReportingDelay
from tests.helpers import (
    VehiclesInMemory,
    aged,
    in_segments,
    known_lifetime,
    known_vehicles,
    project,
    succeeded,
    with_records,
)

WARRANTY = Warranty(months=36, distance=60_000)
DELAY_DAYS = 60
DELAY = ReportingDelay.exponential(DELAY_DAYS)
# A constant hazard of one failure in so much distance.
MEAN_LIFE = 200_000
CONSTANT = [(1, 1, MEAN_LIFE)]


def outlook_of(vehicles, drawn, lives, warranty=WARRANTY, excluding=None, effects=None, horizon=365, **assumptions):
    lifetime = known_lifetime(vehicles, drawn, lives, effects=effects or {}, **assumptions)
    conditions = conditions_of(vehicles, drawn, Assumptions(**assumptions))
    cover = Cover.of(conditions, vehicles, warranty, horizon, excluding)
    ((_, outlook),) = expected_claims(vehicles, conditions, [lifetime], cover)
    return succeeded(outlook)


def totals(expected):
    return expected.by_segment.sum(axis=0)


def steady_fleet(age_days, daily, draws=20):
    vehicles, drawn = known_vehicles(np.asarray(age_days) * daily, daily, draws=draws)
    return aged(vehicles, daily), drawn


def simulated(shape, scale, after_failure, n_vehicles=30_000):
    """Follow vehicles from their sale, failure by failure. Give those on record on day 0, and all failures."""
    rng = np.random.default_rng(0)
    age_days, daily = rng.integers(1, 1500, n_vehicles), rng.lognormal(np.log(50), 0.4, n_vehicles)
    lives = rng.exponential(size=(n_vehicles, 1 if after_failure == "retire" else 14))
    if after_failure == "repair":
        odometer = scale * np.cumsum(lives, axis=1) ** (1 / shape)
    else:
        odometer = np.cumsum(scale * lives ** (1 / shape), axis=1)
    vehicle = np.repeat(np.arange(n_vehicles), lives.shape[1])
    failures = pd.DataFrame({"vehicle": vehicle, "odometer": odometer.ravel(), "sold": -age_days[vehicle]})
    failures["age"] = failures["odometer"] / daily[vehicle]
    failures["day"] = failures["sold"] + failures["age"]
    failures["reported"] = failures["day"] + rng.exponential(DELAY_DAYS, len(failures))
    on_record = failures.loc[failures["reported"] <= 0, ["vehicle", "odometer"]].to_numpy().tolist()
    vehicles, drawn = known_vehicles(age_days * daily, daily, on_record, draws=4)
    return aged(vehicles, daily), drawn, failures


def covered(failures, warranty):
    return (failures["age"] <= warranty.months * YEAR / 12) & (failures["odometer"] <= warranty.distance)


def assert_counted(expected, actual):
    """Each count lies within 3.5 of a Poisson's standard deviations of what is expected of it."""
    assert np.all(np.abs(actual - expected) <= 3.5 * np.sqrt(expected) + 1), (expected, actual)


@pytest.mark.parametrize(
    ("shape", "scale", "after_failure"),
    [(2.5, 60_000, "replace"), (0.7, 60_000, "replace"), (1.5, 25_000, "repair"), (2, 70_000, "retire")],
)
def test_claims_by_year_of_sale_and_quarter_are_those_of_a_simulated_fleet(shape, scale, after_failure):
    vehicles, drawn, failures = simulated(shape, scale, after_failure)
    outlook = outlook_of(vehicles, drawn, [(1, shape, scale)], reporting_delay=DELAY, after_failure=after_failure)
    unseen = failures[covered(failures, WARRANTY) & (failures["reported"] > 0)]
    unseen = unseen.assign(year=1970 + month_of(unseen["sold"]) // 12, quarter=month_of(np.ceil(unseen["day"])) // 3)
    for expected, actual in ((outlook.late, unseen[unseen["day"] <= 0]), (outlook.coming, unseen[unseen["day"] > 0])):
        assert len(actual) > 400
        assert_counted(totals(expected).mean(), len(actual))
        by_cell = pd.crosstab(actual["year"], actual["quarter"])
        by_cell = by_cell.reindex(index=outlook.years, columns=expected.quarters, fill_value=0)
        assert_counted(expected.timing[0], by_cell.to_numpy())


def test_another_warranty_adds_the_claims_that_only_it_covers():
    vehicles, drawn, failures = simulated(2.5, 90_000, "replace", n_vehicles=15_000)
    longer_but_less_far = Warranty(months=60, distance=50_000)
    for offer in (Warranty(months=60, distance=120_000), longer_but_less_far):
        outlook = outlook_of(vehicles, drawn, [(1, 2.5, 90_000)], offer, excluding=WARRANTY, reporting_delay=DELAY)
        added = failures[covered(failures, offer) & ~covered(failures, WARRANTY) & (failures["day"] > 0)]
        assert outlook.late is None and len(added) > 200
        assert_counted(totals(outlook.coming).mean(), len(added))
        by_quarter = np.bincount(month_of(np.ceil(added["day"])) // 3, minlength=len(outlook.coming.quarters))
        assert_counted(outlook.coming.timing.sum(axis=(0, 1)), by_quarter)
    assert not totals(outlook_of(*steady_fleet([100], 50), CONSTANT, excluding=WARRANTY).coming).any()


def test_the_claims_to_come_are_those_of_the_demand_where_its_horizon_reaches_their_end():
    rng = np.random.default_rng(1)
    vehicles, drawn = steady_fleet(rng.integers(1, 1500, 1500), rng.lognormal(np.log(50), 0.4, 1500), draws=50)
    scale = rng.lognormal(np.log(70_000), 0.05, (1000, 1))
    lives, effects = WeibullMixture(np.ones_like(scale), np.full_like(scale, 2), scale), {"drift": 0.05, "repeat": 0.3}
    outlook = outlook_of(vehicles, drawn, lives, effects=effects)
    (claims,) = ClaimsDrawer((), 0, drawn.seed, n_kept=4000, most_cells=1000).draw("all", outlook)
    lifetime = known_lifetime(vehicles, drawn, lives, effects=effects)
    released = project(vehicles, drawn, lifetime, 1100, Assumptions(warranty=WARRANTY)).demand.claims
    assert claims.claims.total.mean() == pytest.approx(released.mean(), rel=0.01)
    assert claims.claims.total.std() == pytest.approx(released.std(), rel=0.06)


def test_late_claims_follow_the_season_and_the_level_of_the_last_months():
    vehicles, drawn = steady_fleet([1000] * 100, 40)
    season = season_waves() @ [0.6, -0.3, 0, 0]
    lifetime = known_lifetime(vehicles, drawn, CONSTANT, effects={"season": season})
    lifetime.hazard.pilot.hazard.terms["calendar"]["noise"].coefficients[0, -2] = np.log(3)  # December 1969
    conditions = conditions_of(vehicles, drawn, Assumptions(reporting_delay=DELAY))
    ((_, outlook),) = expected_claims(vehicles, conditions, [lifetime], Cover.of(conditions, vehicles, WARRANTY, 365))

    days_ago = np.arange(1000)
    month = month_of(-days_ago)
    level = np.exp(season[month % 12]) * np.where(month == -1, 3, 1)
    expected = 100 * 40 / MEAN_LIFE * level @ np.exp(-(days_ago + 0.5) / DELAY_DAYS)
    assert totals(outlook.late).mean() == pytest.approx(expected, rel=0.005)


@pytest.mark.parametrize(
    ("daily", "changes", "days_ago"),
    [
        (64, {}, 62.5),  # it has passed the limit in distance
        (10, {"in_service": -1126, "last_odometer": 11_260}, 1126 - 3 * YEAR),
        (10, {"observed_until": -45.0, "last_visit": -1000}, 45),
    ],
)
def test_only_the_covered_time_whose_repairs_will_come_on_record_has_late_claims(daily, changes, days_ago):
    vehicles, drawn = steady_fleet([1000] * 10, daily)
    outlook = outlook_of(with_records(vehicles, **changes), drawn, CONSTANT, reporting_delay=DELAY)
    expected = 10 * daily / MEAN_LIFE * DELAY_DAYS * np.exp(-days_ago / DELAY_DAYS)
    assert totals(outlook.late).mean() == pytest.approx(expected, rel=0.04)


def test_counted_lots_have_only_the_doubt_of_the_delay_in_their_late_claims():
    vehicles, drawn = steady_fleet([700] * 50, 40, draws=200)
    fleet_draws = drawn.fleet.n_draws
    mean_days = np.linspace(30, 50, fleet_draws)
    knots = np.linspace(0, 1000, 101)
    delay = ReportingDelay(knots, np.minimum(knots / mean_days[:, None], ALL_ON_RECORD))
    outlook = outlook_of(with_records(vehicles, count=1000), drawn, CONSTANT, reporting_delay=delay)
    expected = 50_000 * 40 / MEAN_LIFE * mean_days[drawn.fleet.fleet_draw(200)]
    assert fleet_draws > 1
    assert_allclose(totals(outlook.late)[:200], expected, rtol=0.01)
    assert outlook_of(vehicles, drawn, CONSTANT).late is None


def test_a_warranty_by_distance_alone_runs_until_nearly_all_have_passed_it():
    daily = np.append(np.full(995, 50.0), np.full(5, 5.0))
    outlook = outlook_of(*steady_fleet([200] * 1000, daily), CONSTANT, Warranty(distance=60_000))
    assert 1000 <= outlook.last_day < 1000 + 92
    expected = (995 * 50_000 + 5 * 5 * outlook.last_day) / MEAN_LIFE
    assert totals(outlook.coming).mean() == pytest.approx(expected, rel=0.005)


def test_without_a_limit_the_claims_run_to_the_horizon_and_after_all_warranties_there_is_none():
    vehicles, drawn = steady_fleet([2000] * 100, 50)
    outlook = outlook_of(vehicles, drawn, CONSTANT, Warranty(cost_per_repair=1), horizon=400)
    assert outlook.last_day == 400
    assert totals(outlook.coming).mean() == pytest.approx(100 * 400 * 50 / MEAN_LIFE, rel=0.005)

    outlook = outlook_of(vehicles, drawn, CONSTANT, reporting_delay=DELAY)
    late, coming = ClaimsDrawer((), 0, 0, 200, 1000).draw("all", outlook, ClaimCost.fixed(5))
    assert outlook.last_day == 0 and not late.claims.total.any() and not len(coming.money.by_cell)


@pytest.fixture(scope="module")
def in_three_segments():
    rng = np.random.default_rng(2)
    vehicles, drawn = steady_fleet(rng.integers(1, 1200, 900), 50)
    return in_segments(vehicles, drawn, rng.integers(0, 3, 900))


def test_the_claims_do_not_depend_on_how_the_fleet_is_divided(in_three_segments):
    vehicles, drawn = in_three_segments
    ((records, posterior),) = vehicles.batches

    class InBatches(VehiclesInMemory):
        sample = vehicles.sample

    batches = InBatches([(records[rows], posterior[rows]) for rows in np.array_split(np.arange(900)[::-1], 4)])
    whole, divided = (outlook_of(fleet, drawn, CONSTANT, reporting_delay=DELAY) for fleet in (vehicles, batches))
    for of_whole, of_divided in zip(whole.kinds, divided.kinds, strict=True):
        assert_array_equal(of_whole.by_segment, of_divided.by_segment)
        assert_array_equal(of_whole.timing, of_divided.timing)


@pytest.mark.parametrize(("most_cells", "merged"), [(1000, ()), (50, ("segment",)), (5, ("segment", "year"))])
def test_the_cells_and_each_margin_add_up_to_the_total_however_they_are_merged(in_three_segments, most_cells, merged):
    outlook = outlook_of(*in_three_segments, CONSTANT, reporting_delay=DELAY)
    cost = replace(ClaimCost.fixed(400), scatter=0.8, segments={"1": (np.log(2), 0)})
    _, coming = ClaimsDrawer(("0", "1", "2"), 0, 0, 1000, most_cells).draw("all", outlook, cost)
    for name in ("segment", "year"):
        assert (getattr(coming.cells, name) == ALL).all() == (name in merged)
    for amounts in (coming.claims, coming.money):
        assert_allclose(amounts.by_year.sum(axis=0), amounts.total)
        assert_allclose(amounts.by_quarter.sum(axis=0), amounts.total)
        assert amounts.by_cell[:, 0].sum() == pytest.approx(amounts.total.mean(), rel=1e-12)

    by_segment = outlook.coming.timing.sum(axis=(1, 2))[:3]
    assert_allclose(coming.claims.by_segment[:3].mean(axis=1), by_segment, rtol=0.02)
    assert_allclose(coming.claims.by_year.mean(axis=1), outlook.coming.timing.sum(axis=(0, 2)), rtol=0.02, atol=0.1)
    # A compound Poisson's variance is the mean count times a claim's second moment.
    price = np.array([400, 800, 400])
    assert coming.money.total.mean() == pytest.approx(by_segment @ price, rel=0.01)
    assert coming.money.total.std() == pytest.approx(np.sqrt(by_segment @ price**2 * (1 + 0.8**2)), rel=0.07)


@pytest.mark.parametrize("most_cells", [1000, 5])
def test_each_quarters_claims_cost_what_prices_have_drifted_to_by_then(in_three_segments, most_cells):
    outlook = outlook_of(*in_three_segments, CONSTANT, reporting_delay=DELAY)
    as_of = in_three_segments[1].fleet.as_of
    cost = replace(ClaimCost.fixed(100), drift=(np.log(1.1), 0))
    for kind in ClaimsDrawer(("0", "1", "2"), as_of, 0, 200, most_cells).draw("all", outlook, cost):
        n_claims = kind.claims.by_quarter.sum(axis=1)
        price = kind.money.by_quarter.sum(axis=1)[n_claims > 0] / n_claims[n_claims > 0]
        middle = (3 * kind.quarters[n_claims > 0] + 1).astype("datetime64[M]").astype("datetime64[D]").astype(int) + 15
        years = (middle - as_of) / YEAR
        assert_allclose(price, 100 * 1.1 ** np.where(years < 0, years, 5 - 5 * np.exp(-years / 5)), rtol=0.002)
        assert_allclose(kind.money.by_quarter.sum(axis=0), kind.money.total)


def test_the_late_claims_of_many_small_parts_keep_the_doubt_that_they_share():
    def one_cell(means):
        cell = np.ones((1, 1, 1))
        return ExpectedClaims(np.arange(1), means[None], cell, cell, np.zeros(4000, int), np.ones((4000, 1)))

    of_delay = np.random.default_rng(3).lognormal(0, 0.2, 4000)
    outlook = ClaimsOutlook(np.array([1970]), one_cell(np.full(4000, 5.0)), one_cell(0.5 * of_delay), np.ones(1), 90)
    drawer = ClaimsDrawer((), 0, 0, n_kept=200, most_cells=10)
    total = sum(drawer.draw(f"part {number}", outlook)[0].claims.total for number in range(400))
    means = 400 * 0.5 * of_delay[:200]
    assert total.std() == pytest.approx(np.sqrt(means.mean() + means.var()), rel=0.1)

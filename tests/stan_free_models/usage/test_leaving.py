import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from stan_free_models.arrays import YEAR, is_first
from stan_free_models.records.assumptions import Assumptions, Warranty
from stan_free_models.records.outside_readings import with_outside_readings
from stan_free_models.usage.leaving import Leaving, without_retirement
from stan_free_models.usage.retention import Retention
from stan_free_models.usage.retention_from_visits import contradiction
from stan_free_models.usage.retirement import Retirement
from stan_free_models.usage.silence import Silence
from stan_free_models.usage.thinning import _VisitModel
from stan_free_models.usage.vehicle_paths import Conditions, VehiclePaths
from stan_free_models.usage.visit_gaps import GapClock, Gaps
from stan_free_models.usage.visit_pattern import VisitPattern, learn_visit_pattern
from tests.helpers import known_vehicles, with_records
from tests.stan_free_models.usage.dealer_visits import AS_OF, dealers

HABITS = {
    "plain": {},
    "unlike owners": {"rate_spread": 1.0, "never": 0.3},
    "loyal and casual": {"casual": 0.4, "rate_spread": 0.2},
    "yearly": {"kind": "yearly", "skipped": 0.25},
    "by distance, with falling use": {"kind": "distance", "fading": 0.07},
    "half the visits after the warranty": {"after_warranty": 0.5},
    "ever fewer visits": {"fading": 0.12},
    "first seen used": {"records_years": 5},
    "reported late": {"delay_days": 60},
}
A_FIFTH_LEAVES = {3: 1.0, 4: 0.8}


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def learned(fleet, retirement=None, **assumptions):
    return Leaving.of(fleet.pattern, Assumptions(**assumptions), retirement, seed=0)


@cache
def leaving_fleet():
    fleet = dealers(3000, 1, leaving=0.2)
    return fleet, fleet.pattern


@pytest.mark.parametrize(
    ("setting", "shares"),
    [
        (0.1, [1, 0.9**3, 0.9**4, 0.9**9]),
        ({3: 0.6}, [0.6] * 4),
        ({3: 1, 5: 0.5}, [1, 1, 0.75, 0.125]),
        ({5: 0, 2: 0.9}, [0.9, 0.6, 0.3, 0]),
    ],
)
def test_a_given_retention(setting, shares):
    np.testing.assert_allclose(Retention.given(setting).at(np.array([0, 3, 4, 9])), [shares])


@pytest.mark.parametrize("setting", [0.8, -0.1, {}, {3: 0.5, 5: 0.6}, {3: 60}, {-1: 0.5}, {36: 1, 120: 0.3}])
def test_a_retention_that_cannot_be_meant_is_refused(setting):
    with pytest.raises(ValueError, match="retention"):
        Assumptions(retention=setting)


@pytest.mark.parametrize("habits", HABITS)
def test_no_leaving_is_found_where_nobody_leaves(habits):
    fleet = dealers(3000, 1, **HABITS[habits])
    assert fleet.pattern.thinning is not None
    assert learned(fleet) is None


@pytest.mark.parametrize("habits", HABITS)
def test_the_true_retention_lies_among_the_draws(habits):
    ages = np.array([5, 7, 12])
    draws = np.log(learned(dealers(3000, 1, leaving=0.2, **HABITS[habits])).retention.at(ages))
    error = draws.mean(axis=0) - np.log(0.8) * (ages - 3)
    assert (np.abs(error) < 3 * draws.std(axis=0)).all()
    assert abs(error[0]) < 0.15


def test_the_doubt_about_a_year_of_leaving_grows_beyond_the_ages_seen():
    shares = Leaving.of(leaving_fleet()[1], Assumptions(), None, 0).retention.shares
    low, high = np.quantile(-np.diff(np.log(shares[:, 5:18])), [0.1, 0.9], axis=0)
    doubt = high - low
    assert doubt[-1] > 1.4 * doubt[4] > 1.4 * doubt[0]


def test_retirement_is_no_leaving_once_it_is_given():
    pattern = dealers(3000, 2, scrapped=0.12).pattern
    assert Leaving.of(pattern, Assumptions(), Retirement.of(0.12), 0) is None
    assert Leaving.of(pattern, Assumptions(), None, 0).retention.shares[:, 5].mean() == pytest.approx(0.88**5, abs=0.06)


@pytest.mark.parametrize("date", ["out_of_service", "observed_until"])
def test_records_that_are_known_to_end_show_no_leaving(date):
    fleet = dealers(2000, 2, scrapped=0.12)
    records = replace(fleet.records, **{date: np.ceil(fleet.scrapped_on)})
    assert learned(replace(fleet, records=records)) is None


@pytest.mark.parametrize("seen", [{"records_years": 5}, {}], ids=["first seen used", "records that begin late"])
def test_readings_among_the_visits_change_nothing_in_their_pattern(seen):
    fleet = dealers(400, 3, leaving=0.15, **seen)
    records = replace(fleet.records, observed_from=np.full(len(fleet.leaves_on), np.nan if seen else AS_OF - 4 * YEAR))
    visits = fleet.histories.readings
    earlier = replace(visits, day=visits.day - 80, odometer=0.9 * visits.odometer)
    has_room = np.where(is_first(visits.vehicle), visits.odometer > 0, np.diff(visits.day, prepend=0) > 80)
    with_readings = with_outside_readings(fleet.histories, earlier[has_room])
    found, plain = (learn_visit_pattern(rows, records, AS_OF, False) for rows in (with_readings, fleet.histories))
    assert plain.thinning
    assert found.to_dict() == plain.to_dict()


def test_readings_from_elsewhere_are_no_visits():
    fleet = dealers(1500, 3)
    histories = fleet.histories
    at_dealer = histories.readings.day < fleet.records.in_service[histories.readings.vehicle] + 3 * YEAR
    at_dealer |= histories.readings.vehicle % 2 == 0
    pattern = learn_visit_pattern(replace(histories, at_dealer=at_dealer), fleet.records, AS_OF, by_distance=False)
    assert Leaving.of(pattern, Assumptions(), None, 0).retention.shares[:, 5].mean() == pytest.approx(0.5, abs=0.1)


def test_a_given_retention_is_contradicted_only_where_the_visits_differ():
    thinning = without_retirement(leaving_fleet()[1].thinning, None)
    assert contradiction(thinning, Retention.given(A_FIFTH_LEAVES), from_year=3) is None
    seen, given = contradiction(thinning, Retention.given({3: 1, 4: 0.97}), from_year=3)
    assert (seen, given) == (pytest.approx(0.2, abs=0.03), pytest.approx(0.03))


def test_the_scores_are_the_likelihoods_derivatives(rng):
    fleet = dealers(200, 4, leaving=0.2)
    gaps = Gaps.after(fleet.histories.readings, fleet.records.in_service, np.full(200, AS_OF), GapClock(300))
    model = _VisitModel(gaps)
    parameters = model.start + rng.uniform(0, 0.1, len(model.start))
    numerical = [
        (model.at(parameters + step).log_posterior - model.at(parameters - step).log_posterior) / 2e-5
        for step in 1e-5 * np.eye(len(parameters))
    ]
    np.testing.assert_allclose(model.at(parameters).gradient, numerical, atol=1e-3)


@pytest.mark.parametrize("habits", [{"scrapped": 0.08}, {"never": 0.5}, {"kind": "distance"}, {"never": 1.0}], ids=str)
def test_as_many_are_drawn_to_be_with_us_as_are(habits, rng):
    """The part's survival is the rest of the evidence, so the draws are right only once it has weighed them."""
    failures_a_year = 0.3
    fleet = dealers(6000, 3, leaving=0.2, failures=failures_a_year, **habits)
    records, uniform = fleet.records, rng.random((2, 6000, 20))
    retirement = Retirement.of(habits.get("scrapped", 0.0))
    absence = learned(fleet, retention=A_FIFTH_LEAVES).since_last_visit(records, np.full(6000, AS_OF))
    scrapped_on = AS_OF + retirement.days(records, AS_OF, uniform[0], absence)
    gone_on = np.minimum(absence.leaving_days(scrapped_on, uniform[1]), scrapped_on)

    weight = np.exp(-failures_a_year * (np.minimum(gone_on, AS_OF) - records.last_visit[:, None]) / YEAR)
    weight /= weight.mean(axis=1, keepdims=True)
    truly_gone_on = np.minimum(fleet.leaves_on, fleet.scrapped_on)
    is_long_silent = records.last_visit < AS_OF - 2 * YEAR
    assert (weight * (scrapped_on > AS_OF)).mean() == pytest.approx((fleet.scrapped_on > AS_OF).mean(), rel=0.03)
    for day in AS_OF + YEAR * np.array([-2, 0, 2]):
        with_us = (weight * (gone_on > day)).mean(axis=1)
        assert with_us.mean() == pytest.approx((truly_gone_on > day).mean(), rel=0.05)
        assert with_us[is_long_silent].mean() == pytest.approx((truly_gone_on > day)[is_long_silent].mean(), abs=0.03)


def paths_of_a_vehicle_seen_at(age_years, retention, **assumptions):
    """One that is 6 years old, drives 30 km a day, and would never have come without a fault."""
    vehicles, drawn = known_vehicles([30 * age_years * YEAR], [30.0], draws=1000)
    in_service = -round(6 * YEAR)
    last_day = in_service + round(age_years * YEAR)
    records, posterior = with_records(vehicles, in_service=in_service, first_day=in_service, last_day=last_day).sample
    assumptions = Assumptions(retention=retention, **assumptions)
    leaving = Leaving.of(VisitPattern(Silence.endless(), None), assumptions, None, 0)
    return VehiclePaths(Conditions(drawn, assumptions, leaving=leaving), records, posterior, None)


def test_observation_ends_where_the_owner_leaves():
    paths = paths_of_a_vehicle_seen_at(4, {3: 1, 4: 0.8, 6: 0.4})
    assert (paths.with_us_until > 0).mean() == pytest.approx(0.4 / 0.8, abs=0.005)
    np.testing.assert_allclose(paths.observed_until, np.minimum(paths.with_us_until, 0))
    np.testing.assert_allclose(paths.observed, 30 * (paths.observed_until + 2 * YEAR), rtol=0.01, atol=30)


@pytest.mark.parametrize(("distance", "ends_at"), [(None, 30 * 3 * YEAR), (25_000, 25_000)])
def test_an_owner_who_leaves_with_the_warranty_is_observed_to_its_end(distance, ends_at):
    paths = paths_of_a_vehicle_seen_at(2, {3: 0.6}, warranty=Warranty(months=36, distance=distance))
    has_left = paths.with_us_until < 0
    assert has_left.mean() == pytest.approx(0.4, abs=0.005)
    np.testing.assert_allclose(paths.records.last_odometer + paths.observed[has_left], ends_at, rtol=0.01)
    np.testing.assert_allclose(paths.observed[~has_left], paths.driven[~has_left], rtol=1e-5)


@pytest.mark.parametrize(
    "assumptions", [{"retention": 0.0}, {"retention": 0.2, "warranty": Warranty(36, recorded_only=True)}]
)
def test_a_retention_that_hides_no_repair_leaves_the_fit_alone(assumptions):
    assert Leaving.of(leaving_fleet()[1], Assumptions(**assumptions), None, 0) is None


def test_what_is_stored_gives_the_same_days(rng):
    fleet, pattern = leaving_fleet()
    assumptions, uniform = Assumptions(warranty=Warranty(36)), rng.random((3000, 4))
    leaving = Leaving.of(pattern, assumptions, None, 0)
    stored = Leaving.of(VisitPattern.from_dict(json.loads(json.dumps(pattern.to_dict()))), assumptions, None, 0)
    stored = Leaving.from_dict(json.loads(json.dumps(stored.to_dict())))
    days, stored_days = (
        version.since_last_visit(fleet.records, np.full(3000, AS_OF)).leaving_days(np.full((1, 1), np.inf), uniform)
        for version in (leaving, stored)
    )
    np.testing.assert_array_equal(days, stored_days)
    assert stored.warranty == leaving.warranty

"""The self-check learns nothing of the hazard from the months that it forecasts."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

from stan_free_models.demand.self_check import with_self_check
from stan_free_models.lifetime.settings import LifetimeSettings
from stan_free_models.records.assumptions import Assumptions
from tests.helpers import VehiclesInMemory, aged, day_of, estimate_lifetime, known_vehicles, with_records

SHAPE, SCALE = 2.5, 70_000
# The as-of date is 1970-01-01, so the twelve months that are held out begin on this day.
FIRST_HELD_OUT_DAY = day_of("1969-02-01")
CAMPAIGN_MONTH, CAMPAIGN_DAY = "1969-06", day_of("1969-06-15")


def simulated(
    n_vehicles=3000,
    scale=SCALE,
    late_factor=1.0,
    renewed=True,
    recalled=0.0,
    service_every=np.inf,
    replace_at=np.inf,
    due=None,
):
    """Step steady vehicles through the days. Until the held-out months, neither `late_factor` nor `recalled` matters.

    The hazard of those months is `late_factor` times the earlier one, and a share `recalled` gets a new part in a
    campaign. Parts are replaced preventively each time that the odometer has gone `service_every`, or their own
    mileage has come to `replace_at`. The dict `due` is filled with the failures that each day was truly due.
    """
    rng = np.random.default_rng(0)
    sold, daily = -rng.integers(100, 1800, n_vehicles), rng.lognormal(np.log(40), 0.3, n_vehicles)
    mileage, last_day, repairs = np.zeros(n_vehicles), np.zeros(n_vehicles, int), []
    for day in range(sold.min(), 1):
        driven, odometer = daily * ((day > sold) & (day <= last_day)), daily * (day - sold)
        hazard = ((mileage + driven) / scale) ** SHAPE - (mileage / scale) ** SHAPE
        failed = rng.exponential(size=n_vehicles) < hazard * (late_factor if day >= FIRST_HELD_OUT_DAY else 1)
        if due is not None:
            due[day] = hazard.sum()
        if day == CAMPAIGN_DAY:
            failed |= (rng.random(n_vehicles) < recalled) & (driven > 0)
        is_service = (driven > 0) & (np.abs(odometer) % service_every < driven) & (odometer >= service_every)
        replaced = failed | is_service | (mileage + driven >= replace_at)
        repairs += [(vehicle, odometer[vehicle], not failed[vehicle]) for vehicle in np.flatnonzero(replaced)]
        mileage = np.where(replaced, 0, mileage + driven)
        if not renewed:
            last_day[failed] = day

    vehicle, odometer, is_preventive = map(np.array, zip(*sorted(repairs), strict=True))
    vehicles, drawn = known_vehicles(-sold * daily, daily, list(zip(vehicle, odometer, strict=True)), draws=4)
    ((records, posterior),) = aged(vehicles, daily).batches
    last_odometer = daily * (last_day - sold)
    records = replace(records, repair_preventive=is_preventive, last_odometer=last_odometer)
    vehicles = VehiclesInMemory([(records, replace(posterior, last_odometer=last_odometer))])
    return with_records(vehicles, last_day=last_day, out_of_service=np.where(last_day < 0, last_day, np.nan)), drawn


@cache
def self_check_of(renewed=True, campaigns=(), **scenario):
    settings = LifetimeSettings(components=1, campaigns=campaigns)
    if not renewed:
        settings = replace(settings, effects=("age", "season", "calendar", "cohort"))
    assumptions = Assumptions(after_failure="replace" if renewed else "retire")
    lifetime = estimate_lifetime(*simulated(renewed=renewed, **scenario), settings, 0, assumptions)
    return with_self_check(lifetime, assumptions.after_failure, 0).review.self_check


@pytest.mark.parametrize("renewed", [True, False], ids=["parts that are replaced", "units that a failure ends"])
@pytest.mark.parametrize("late_factor", [0.3, 3])
def test_other_failures_in_the_held_out_months_move_the_actual_count_and_not_its_forecast(renewed, late_factor):
    plain, changed = self_check_of(renewed=renewed), self_check_of(renewed=renewed, late_factor=late_factor)
    assert plain.months == 12 and plain.passed and not changed.passed
    assert abs(np.log(changed.actual / plain.actual)) > 0.5
    for ours, theirs in ((changed, plain), (changed.latest, plain.latest)):
        # With 250 effective draws, a quartile errs by under a tenth of a standard deviation.
        quartiles = [np.quantile(check.draws, [0.25, 0.5, 0.75]) for check in (ours, theirs)]
        assert_allclose(*quartiles, atol=0.3 * theirs.draws.std())


def test_a_campaign_in_the_held_out_months_fails_the_check_unless_it_is_named():
    unnamed, named = self_check_of(recalled=0.2), self_check_of(recalled=0.2, campaigns=(CAMPAIGN_MONTH,))
    assert not unnamed.passed and unnamed.actual > unnamed.draws.mean()
    assert named.passed and named.actual == pytest.approx(named.draws.mean(), abs=3 * named.draws.std())


@pytest.mark.parametrize(
    "policy",
    [{"service_every": 9000}, {"replace_at": 9000}],
    ids=["by the odometer", "by the part's mileage"],
)
def test_under_preventive_replacements_the_check_expects_the_failures_that_were_truly_due(policy):
    # The part is so short-lived that most vehicles get one or two preventive replacements in the held-out months.
    check = self_check_of(n_vehicles=8000, scale=15_000, **policy)
    simulated(n_vehicles=8000, scale=15_000, due=(due := {}), **policy)
    assert check.foreseen
    for months, first_day in ((check, FIRST_HELD_OUT_DAY), (check.latest, day_of("1969-11-01"))):
        truly_due = sum(failures for day, failures in due.items() if day >= first_day)
        # The median, since the calendar's rare large steps raise the mean above what is due without any.
        assert np.median(months.draws) == pytest.approx(truly_due, rel=0.04)
        assert months.actual == pytest.approx(months.draws.mean(), abs=3 * months.draws.std())

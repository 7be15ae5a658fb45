"""The life table and the model on it, against independent answers."""

from dataclasses import replace

import numpy as np
import pymc as pm
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from stan_free_models.arrays import is_first, month_of
from stan_free_models.lifetime.default_priors import CAR_DAY, with_priors
from stan_free_models.lifetime.exposure import tally_exposure
from stan_free_models.lifetime.hazard.fit import HazardJob
from stan_free_models.lifetime.life_table import LifeTable
from stan_free_models.lifetime.model import VARIABLES, hazard_model
from stan_free_models.lifetime.outlying_months import outlying_months
from stan_free_models.lifetime.hazard.priors import SPARSE_PRIORS, absorb, best_variance
from stan_free_models.lifetime.hazard.sampling import hazard_at
from stan_free_models.lifetime.hazard.selection import Structure
from stan_free_models.lifetime.parts import Part
from stan_free_models.lifetime.settings import LifetimeSettings
from stan_free_models.tally import Counts, within
from stan_free_models.usage.retirement import AGES, Retirement, count_exits
from stan_free_models.usage.vehicle_paths import Conditions
from tests.helpers import aged, census_of, day_of, known_vehicles, with_records


def job_for(vehicles, drawn, **settings):
    census = census_of(vehicles, drawn)
    settings = with_priors(LifetimeSettings(**settings), census, CAR_DAY, drawn.fleet.typical_daily)
    return HazardJob.of(Part(), census, drawn, settings, 0)


def tally_of(vehicles, job):
    requests = [(job.part, job.pilot, job.census.groups)]
    return within(0, tally_exposure(Conditions(job.drawn), requests, *vehicles.sample, job.drawn.draws))


@pytest.fixture(scope="module")
def fleet():
    rng = np.random.default_rng(0)
    daily, days = rng.uniform(20, 80, 300), rng.integers(200, 1500, 300)
    repairs = [
        (at, share * daily[at] * days[at]) for at in range(0, 300, 2) for share in np.sort(rng.random(1 + at % 3))
    ]
    vehicles, drawn = known_vehicles(daily * days, daily, repairs, draws=4)
    vehicles = aged(vehicles, daily)
    job = job_for(vehicles, drawn, campaigns=("1969-03",))
    return vehicles.sample[0], daily, job, tally_of(vehicles, job)


def test_the_table_holds_each_months_days_distance_and_failures(fleet):
    records, daily, job, tally = fleet
    table, axes = LifeTable.of(tally, job.pilot, every_month=True), job.pilot.axes
    in_service = np.diff(np.clip(axes.edges, records.in_service[:, None], 0), axis=1)
    by_month, distances = np.eye(len(axes.months))[table.month].T, len(table.distance_edges) - 1
    assert_allclose(
        by_month @ table.exposure[:, distances:] @ np.diff(table.age_edges), in_service.sum(axis=0), rtol=1e-4
    )
    assert_allclose(
        by_month @ table.exposure[:, :distances] @ np.diff(table.distance_edges), daily @ in_service, rtol=0.01
    )
    repaired = month_of(records.repairs.day) - axes.first_month
    assert_allclose(by_month @ table.failures, np.bincount(repaired, minlength=len(axes.months)) * axes.counted)
    assert table.failures[table.spare == 0].sum() == (is_first(records.repairs.vehicle) & axes.counted[repaired]).sum()
    assert not axes.counted.all() and axes.counted[LifeTable.of(tally, job.pilot).month].all()


def test_a_vehicle_that_was_never_read_is_exposed_for_what_it_drove_under_observation():
    daily = np.random.default_rng(0).lognormal(np.log(40), 0.5, 300)
    vehicles, drawn = known_vehicles(0 * daily, daily, draws=4)
    vehicles = with_records(vehicles, in_service=-1800, first_day=-1800, last_day=-1800, observed_from=-365.0)
    job = job_for(vehicles, drawn)
    table = LifeTable.of(tally_of(vehicles, job), job.pilot)
    driven = table.exposure[:, : len(table.distance_edges) - 1].sum(axis=0) @ np.diff(table.distance_edges)
    assert driven == pytest.approx(365 * daily.sum(), rel=0.01)


def test_the_compiled_density_is_pymcs_own_and_a_merged_table_has_the_same_gradient(fleet):
    *_, job, tally = fleet
    problem = job._problem(LifeTable.of(tally, job.pilot))
    rng, one = np.random.default_rng(0), problem.start(Structure(3, True, True))
    one = replace(
        one, position=one.position + rng.normal(0, 0.1, len(one.position)), deviation=np.full(problem.linear, 0.3)
    )
    arguments, model = problem.arguments(one), hazard_model()
    given = dict(zip(problem.model.data_types, arguments, strict=True))
    for shared in model.data_vars:
        shared.set_value(given[shared.name])
    sizes = [4, 4, 2, 1, *(at.stop - at.start for at in problem.entries.values())]
    values = zip(VARIABLES.items(), np.split(one.position, np.cumsum(sizes)[:-1]), strict=True)
    point = {name: own if dim else own[0] for (name, dim), own in values}
    with model:
        logp = pm.compile(model.value_vars, model.logp(), mode="FAST_COMPILE")
    value, gradient = problem.model.density(one.position, *arguments)
    assert value == pytest.approx(logp(**point))
    steps = 1e-5 * np.eye(len(gradient))
    slopes = [
        (
            problem.model.density(one.position + h, *arguments)[0]
            - problem.model.density(one.position - h, *arguments)[0]
        )
        / 2e-5
        for h in steps
    ]
    assert_allclose(gradient, slopes, atol=1e-4, rtol=1e-5)

    plain = problem.start(Structure(2, False, True))
    whole, lean = (
        own.model.density(plain.position, *own.arguments(plain))[1] for own in (problem, problem.lean(plain))
    )
    assert len(problem.lean(plain).table.month) < len(problem.table.month) / 3
    assert_allclose(whole[plain.active], lean[plain.active], atol=1e-7)


@pytest.mark.parametrize(
    ("due", "variance", "in_step"), [(0.15, 0, False), (0.15, 1, False), (3, 0, False), (3, 0.5, False), (3, 0, True)]
)
def test_the_evidence_for_repeat_is_that_of_negative_binomial_counts(due, variance, in_step):
    rng, n, life = np.random.default_rng(0), round(6000 / due), 20_000 / due
    daily, days = (
        (np.full(n, 50.0), np.full(n, 450)) if in_step else (rng.uniform(20, 80, n), rng.integers(200, 600, n))
    )
    mean = daily * days / life
    counts = rng.poisson(mean * (rng.gamma(1 / variance, variance, n) if variance else 1))
    repairs = sorted((at, rng.random() * daily[at] * days[at]) for at in np.repeat(np.arange(n), counts))
    vehicles, drawn = known_vehicles(daily * days, daily, repairs, draws=2)
    vehicles = aged(vehicles, daily)
    job = job_for(vehicles, drawn)

    def problem_under(pilot):
        return job._problem(LifeTable.of(tally_of(vehicles, replace(job, pilot=pilot)), pilot))

    def exponential(problem, repeat):
        one = problem.start(Structure(1, False, repeat))
        one.position[[0, 4, 10]] = 0, problem.data["log_pivot"][0] - np.log(life), 0  # a variance of 1
        return one

    first = problem_under(job.pilot)
    one = exponential(first, False)
    problem = problem_under(replace(job.pilot, hazard=hazard_at(first, [(one, one.position[None])], rng)))
    without, with_it = (
        problem.model.density(one.position, *problem.arguments(one))[0]
        for one in (exponential(problem, False), exponential(problem, True))
    )
    exact = (stats.nbinom.logpmf(counts, 1, 1 / (1 + mean)) - stats.poisson.logpmf(counts, mean)).sum()
    assert with_it - without == pytest.approx(exact, rel=0.03)  # histories are rounded to classes


def test_the_evidence_for_an_effect_is_that_of_the_normal_model():
    rng = np.random.default_rng(0)
    design, variance = rng.normal(size=(9, 4)), np.array([0.5, 0, 2, 1])
    values = rng.normal(size=9)
    exact = (
        stats.multivariate_normal(cov=np.eye(9) + design * variance @ design.T).logpdf(values)
        - stats.norm.logpdf(values).sum()
    )
    assert absorb(design.T @ design, design.T @ values, variance)[0] == pytest.approx(exact)


@pytest.mark.parametrize(("estimate", "error"), [(0.1, 3), (0.1, 0.2), (0.4, 0.25), (-2, 0.1)])
def test_the_spare_effect_is_sampled_with_the_mean_square_of_the_model_average(estimate, error):
    prior, x = SPARSE_PRIORS["spare"], np.linspace(-10, 10, 20_001)
    choice = best_variance(prior, np.array([[error**-2]]), np.array([estimate / error**2]))[1]

    def mean_square(deviations):
        density = sum(chance * stats.norm.pdf(x, 0, max(one, 0.002)) for one, chance in deviations.items())
        return np.average(x**2, weights=density * stats.norm.pdf(estimate, x, error))

    assert mean_square({np.sqrt(choice.variance): 1}) == pytest.approx(mean_square(prior.deviations), rel=0.01)


@pytest.mark.parametrize(
    ("change", "months"),
    [({20: 6, 21: 5}, (20, 21)), ({30: 0}, (30,)), ({}, ()), ({57: 4, 58: 4, 59: 4}, ()), ({10: 6, 27: 6, 44: 6}, ())],
    ids=["campaign", "closure", "season alone", "still going on", "again and again"],
)
def test_months_that_stand_out_once(change, months):
    month = np.arange(60)
    expected = (20 + 2 * month) * np.exp(0.8 * np.cos(2 * np.pi * month / 12)) * [change.get(one, 1) for one in month]
    census = replace(
        census_of(*known_vehicles([1], 1.0)),
        monthly=Counts(month, np.random.default_rng(0).poisson(expected)),
        joined=Counts(np.zeros(1, int), np.array([5000])),
    )
    assert outlying_months(census, day_of("1974-12-31"), ()) == months


def test_the_rate_of_leaving_is_learned_from_past_exits_but_not_from_planned_ones():
    rng, n = np.random.default_rng(0), 20_000
    sold = -rng.integers(30, 3000, n)
    vehicles, _ = known_vehicles(np.zeros(n), 40.0, draws=2)

    def yearly(leaves):
        records = with_records(vehicles, in_service=sold, first_day=sold, last_day=sold, out_of_service=leaves).sample[
            0
        ]
        return (
            np.diff(
                np.interp(np.array([2, 6]) * 365.25, AGES, Retirement.learn(count_exits(0, True, records)).hazard)
            ).item()
            / 4
        )

    gone = sold + np.ceil(rng.exponential(3652.5, n))
    assert yearly(np.where(gone <= 0, gone, np.nan)) == pytest.approx(0.1, rel=0.05)
    assert yearly(np.where(np.arange(n) % 2, gone, np.nan)) < 0.006

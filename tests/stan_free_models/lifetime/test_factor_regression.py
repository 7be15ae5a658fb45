"""The factors' columns and their regression, on fleets whose mileages are known."""

import json
from dataclasses import dataclass, replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

from stan_free_models.lifetime.factors.columns import MOST_LEVELS, learn_factors
from stan_free_models.lifetime.posterior import FittedHazard
from stan_free_models.lifetime.settings import LifetimeSettings
from stan_free_models.lifetime.terms.factor import EMPTY, OTHER, Labels, Number
from stan_free_models.records.assumptions import Assumptions
from stan_free_models.records.attributes import packed
from tests.helpers import VehiclesInMemory, aged, estimate_lifetime, in_segments, known_vehicles, with_records

DAILY = 50.0


def with_columns(vehicles, **columns):
    cells = {name: np.array([str(cell) for cell in values], object) for name, values in columns.items()}
    return with_records(vehicles, attributes=packed(cells, len(vehicles.sample[1])))


def column_of(cells, **assumed):
    vehicles, _ = known_vehicles(np.full(len(cells), 1000), DAILY, draws=1)
    (column,) = learn_factors(with_columns(vehicles, x=cells), Assumptions(factors=("x",), **assumed)).columns
    return column


def fleet_with(hazard_ratio, days, rng, shape=2.0, scale=150_000, **columns):
    """Vehicles whose parts are renewed, with a Weibull hazard by distance times each one's ratio."""
    odometer, repairs = DAILY * days, []
    for vehicle, ratio in enumerate(hazard_ratio):
        reached = np.cumsum(scale * (rng.exponential(size=60) / ratio) ** (1 / shape))
        repairs += [(vehicle, at) for at in reached[reached < odometer[vehicle]]]
    vehicles, drawn = known_vehicles(odometer, DAILY, repairs, draws=4)
    return with_columns(aged(vehicles, DAILY), **columns), drawn


def fitted(vehicles, drawn, factors, **settings):
    settings = LifetimeSettings(components=1, **{"effects": ()} | settings)
    return estimate_lifetime(vehicles, drawn, settings, 0, Assumptions(factors=factors))


def log_ratio(finding, label):
    (level,) = [level for level in finding.levels if level.label == label]
    return np.log(level.ratio)


@pytest.mark.parametrize(
    ("cells", "labels"),
    [
        (["Graz", "graz ", "Graz", "Linz", "", ""], ("Graz", EMPTY, "Linz")),
        (["4", "6", "6", "8", "6.0", "4"], ("6", "4", "8")),
        ([f"0{code}" for code in range(8)], tuple(f"0{code}" for code in range(8))),
        (["2019", "2020", "2020"], ("2020", "2019")),
        ([*range(8), "new"], (*map(str, range(8)), "new")),
    ],
)
def test_words_codes_and_a_few_numbers_are_labels_with_the_commonest_first(cells, labels):
    assert column_of(cells) == Labels("x", labels)


def test_numbers_are_labels_when_the_user_says_so_and_the_rarest_share_a_level():
    column = column_of([*range(1000, 1300), 1299, 1299], labels=("X",))
    assert (column.labels[0], len(column.labels)) == ("1299", MOST_LEVELS)
    level, _ = column.encode(np.array(["1299", "1298", "never seen"], object))
    assert [column.levels[index] for index in level] == ["1299", OTHER, OTHER]


@pytest.mark.parametrize(("centre", "deviation"), [(80.0, 0.005), (-80.45, 0.02), (4_810_000.0, 500.0)])
def test_numbers_that_lie_close_together_stay_numbers(centre, deviation):
    numbers = np.random.default_rng(0).normal(centre, deviation, 2000).round(4)
    column = column_of(numbers)
    assert isinstance(column, Number)
    assert column.median == pytest.approx(np.median(numbers), abs=0.01 * deviation)
    assert column.deviation == pytest.approx(numbers.std(), rel=0.01)


def test_a_number_is_standardised_in_logs_only_if_it_has_a_long_tail_and_a_slip_is_held_in():
    rng = np.random.default_rng(0)
    weight, length = rng.normal(1500, 100, 2000).round(1), rng.lognormal(3, 1.2, 2000).round(2)
    column = column_of([*weight, 1_500_000, ""])
    assert isinstance(column, Number)
    assert not column.in_logs
    assert_allclose([column.median, column.deviation], [np.median(weight), weight.std()], rtol=0.01)
    coefficient, value = column.encode(np.array(["1600", "1500000", ""], object))
    assert_array_equal(coefficient, [0, 0, 1])
    assert_allclose(value[0], 1, atol=0.1)
    assert value[1] < 5

    column = column_of(length)
    assert column.in_logs
    assert_allclose([column.median, column.deviation], [np.median(np.log(length)), np.log(length).std()], rtol=0.01)


def test_with_frailty_a_ratio_and_its_doubt_are_those_of_a_negative_binomial_regression():
    rng = np.random.default_rng(0)
    is_hot, days = rng.random(600) < 0.4, np.full(600, 1500)
    ratio = np.where(is_hot, 2, 1) * rng.gamma(1, 1, 600)
    vehicles, drawn = fleet_with(ratio, days, rng, shape=1.0, scale=40_000, climate=np.where(is_hot, "hot", "mild"))
    counts = np.bincount(vehicles.sample[0].repairs.vehicle, minlength=600)

    def cost(parameters):
        level, of_hot, log_size = parameters
        mean, size = np.exp(level + of_hot * is_hot), np.exp(log_size)
        return -stats.nbinom.logpmf(counts, size, size / (size + mean)).sum()

    best = optimize.minimize(cost, np.zeros(3))
    mean = np.exp(best.x[0] + best.x[1] * np.array([0, 1]))
    standard_error = np.sqrt(((1 / mean + np.exp(-best.x[2])) / np.bincount(is_hot)).sum())
    assert standard_error > 1.7 * np.sqrt((1 / np.bincount(is_hot, counts)).sum())  # which a Poisson would give

    lifetime = fitted(vehicles, drawn, ("climate",), effects=("repeat",), factor_spread=100)
    draws = log_ratio(lifetime.review.factors["climate"], "hot")
    assert_allclose(draws.mean(), best.x[1], atol=standard_error / 3)
    assert_allclose(draws.std(), standard_error, rtol=0.1)


@pytest.mark.parametrize("n_sound", [5_000_000, 200_000_000])
def test_a_few_failures_among_very_many_give_the_ratio_of_their_counts(n_sound):
    rng, plant = np.random.default_rng(0), np.repeat(["a", "b", "a", "b"], [100, 200, 1, 1])
    repairs = list(enumerate(rng.uniform(1, 50_000, 300)))
    vehicles, drawn = known_vehicles(np.full(302, 50_000), DAILY, repairs, draws=4)
    vehicles = with_records(aged(vehicles, DAILY), count=np.repeat([1, n_sound], [300, 2]))
    lifetime = fitted(with_columns(vehicles, plant=plant), drawn, ("plant",), factor_spread=100)
    a, b = (log_ratio(lifetime.review.factors["plant"], label) for label in "ab")
    assert_allclose((b - a).mean(), np.log(2), atol=0.02)
    assert_allclose((b - a).std(), np.sqrt(1 / 100 + 1 / 200), rtol=0.1)


def test_a_column_with_one_value_makes_no_difference():
    rng = np.random.default_rng(0)
    vehicles, drawn = fleet_with(np.ones(300), rng.integers(600, 1800, 300), rng, engine=["diesel"] * 300)
    finding = fitted(vehicles, drawn, ("engine",)).review.factors["engine"]
    assert finding.probability == 0 and not finding.spread.any()


def test_a_column_that_only_goes_with_the_time_of_build_is_not_found_once_that_is_allowed_for():
    rng = np.random.default_rng(0)
    days = rng.integers(600, 1800, 4000)
    is_late = days < 1200
    colour = np.where(rng.random(4000) < np.where(is_late, 0.8, 0.1), "red", "blue")
    vehicles, drawn = fleet_with(np.where(is_late, 4, 1), days, rng, colour=colour)
    assert fitted(vehicles, drawn, ("colour",)).review.factors["colour"].found
    adjusted = fitted(vehicles, drawn, ("colour",), effects=("cohort",)).review
    assert adjusted.effects["cohort"].found
    assert not adjusted.factors["colour"].found


def test_two_columns_that_say_the_same_share_one_effect():
    rng = np.random.default_rng(0)
    is_second = rng.random(3000) < 0.4
    columns = {"plant": np.where(is_second, "b", "a"), "supplier": np.where(is_second, "y", "x")}
    vehicles, drawn = fleet_with(np.where(is_second, 2, 1), rng.integers(600, 1800, 3000), rng, **columns)
    lifetime = fitted(vehicles, drawn, ("plant", "supplier"))
    found, hazard = lifetime.review.factors, lifetime.hazard.draws
    assert_allclose(found["plant"].probability, found["supplier"].probability, atol=0.2)
    assert found["plant"].probability + found["supplier"].probability > 1
    one_of_each = hazard.design.factors.traits(vehicles.sample[0].attributes[[is_second.argmin(), is_second.argmax()]])
    (together,) = np.diff(np.log(hazard.factors.factor(one_of_each[:, None], np.arange(len(hazard)))), axis=0)
    assert together.std() < log_ratio(found["plant"], "b").std() / 2
    assert_allclose(together.mean(), np.log(2), atol=3 * together.std())


def test_a_factor_takes_the_difference_from_the_segment_that_it_is_but_not_from_one_that_it_resembles():
    rng = np.random.default_rng(0)
    segment = (rng.random(3000) < 0.4).astype(int)
    columns = {"model": segment, "trim": np.where(rng.random(3000) < 0.8, segment, 1 - segment)}
    vehicles, drawn = in_segments(*fleet_with(1 + 2 * segment, rng.integers(600, 1800, 3000), rng, **columns), segment)

    same = fitted(vehicles, drawn, ("model",))
    draws = log_ratio(same.review.factors["model"], "1")
    assert_allclose(draws.mean(), np.log(3), atol=3 * draws.std())
    assert abs(np.diff(same.scales.centre[:2])) < 0.05

    similar = fitted(vehicles, drawn, ("trim",))
    assert not similar.review.factors["trim"].found
    assert_allclose(np.diff(similar.scales.centre[:2]), -np.log(3) / 2, atol=0.15)


@dataclass
class SampledFleet(VehiclesInMemory):
    """A fleet of which the driver sees only the first batch."""

    @property
    def sample(self):
        return self.batches[0]


@pytest.mark.slow
def test_a_strong_label_that_the_sample_lacks_is_fitted_alike_in_any_batches_and_is_stored():
    rng = np.random.default_rng(0)
    is_bad = np.arange(4000) >= 3900
    plant, days = np.where(is_bad, "bad", "good"), rng.integers(600, 1800, 4000)
    vehicles, drawn = fleet_with(np.where(is_bad, 20, 1), days, rng, plant=plant)
    records, posterior = vehicles.sample

    def in_batches(*cuts):
        batches = [(records[rows], posterior[rows]) for rows in np.split(np.arange(4000), cuts)]
        return fitted(SampledFleet(batches), drawn, ("plant",))

    lifetime = in_batches(1000)
    draws = log_ratio(lifetime.review.factors["plant"], "bad")
    assert_allclose(draws.mean(), np.log(20), atol=3 * draws.std())
    hazard = lifetime.hazard.draws
    traits = hazard.design.factors.traits(records.attributes[[0]])
    of_good = hazard.factors.factor(traits, np.arange(len(hazard))) * hazard.wear.by_distance(np.array(50_000.0))
    assert_allclose(of_good.mean(), (50_000 / 150_000) ** 2, rtol=0.12)

    assert_array_equal(in_batches(1000, 1700, 3950).hazard.draws.factors.coefficients, hazard.factors.coefficients)
    restored = FittedHazard.from_dict(json.loads(json.dumps(lifetime.hazard.to_dict())))
    assert restored.draws.design == replace(hazard.design, axes=restored.draws.design.axes)
    assert_array_equal(restored.draws.factors.factor(traits, np.arange(9)), hazard.factors.factor(traits, np.arange(9)))

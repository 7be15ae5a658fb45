from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats
from sklearn.preprocessing import PowerTransformer

from benchmarks.navy.panel import BASIS, SETTINGS, navy_panel, paper_tables
from stan_free_models.rates.exposure import by_age
from stan_free_models.rates.folds import folds
from stan_free_models.rates.linear_gaussian import sufficient_statistics
from stan_free_models.rates.normal_likelihood import log_marginal
from stan_free_models.rates.normal_model import prefit_archetype
from stan_free_models.rates.rivals import ArchetypeScales, Layers, fit_rival
from stan_free_models.rates.settings import RateSettings
from stan_free_models.rates.spline import Basis, Panel, by_coefficient
from stan_free_models.rates.stacking import Stack, least_squares_weights
from stan_free_models.rates.validation import cross_validate, fit_spline, leave_one_out, sampling_diagnostics
from stan_free_models.rates.yeo_johnson import Scaling
from tests.helpers import history

SMALL = Basis(1, 10, 3)
QUICK = RateSettings(transform="none", chains=2, tune=150, samples=500)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def panel(rng):
    unit = np.repeat(np.arange(8), [6, 1, 5, 7, 3, 6, 5, 4])
    age = np.concatenate([rng.permutation(10)[:n] + 1.0 for n in np.bincount(unit)])
    return Panel(
        unit, age, np.sin(age / 2) + rng.normal(0, 0.5, len(age)), np.ones(len(age)), np.array([0, 0, 0, 1, 1, 2, 2, 2])
    )


def dense_covariance(panel, scales):
    design, group = SMALL(panel.age), panel.group_of[panel.unit]
    layers = ((panel.unit, scales[:2]), (group, scales[2:4]))
    shared = sum((who[:, None] == who) * (design * by_coefficient(*own, 6) ** 2 @ design.T) for who, own in layers)
    return shared, shared + scales[4] ** 2 * np.eye(len(design))


def test_the_marginal_and_its_gradient_agree_with_the_dense_normal(panel):
    def dense(scales):
        return stats.multivariate_normal(cov=dense_covariance(panel, scales)[1]).logpdf(panel.value)

    scales = np.array([0.7, 0.3, 0.05, 1.2, 0.6])
    ours = log_marginal(scales, *sufficient_statistics(panel, SMALL(panel.age), panel.value))
    assert ours[0] - len(panel.value) * np.log(2 * np.pi) / 2 == pytest.approx(dense(scales))
    assert_allclose(ours[1:], [(dense(scales + h) - dense(scales - h)) / 2e-6 for h in 1e-6 * np.eye(5)], rtol=1e-5)


def test_the_posterior_and_loo_agree_with_importance_sampling_of_the_dense_model(panel, rng):
    fit = fit_spline(panel, SMALL, QUICK, rng)
    values = fit.scaling.forward(panel.value)
    centre = SMALL(panel.age) @ prefit_archetype(panel.age, values, SMALL, rng, 1)[0]
    prior = rng.gamma([10, 10, 1, 1, 1], [0.1, 0.1, 1, 1, 1], (200_000, 5))
    data = sufficient_statistics(panel, SMALL(panel.age), values - centre)
    chance = special.softmax([log_marginal(own, *data)[0] for own in prior])
    curves, squares, inverse_loo = [], [], []
    for own in rng.choice(prior, 1000, p=chance):
        shared, covariance = dense_covariance(panel, own)
        precision = np.linalg.inv(covariance)
        pull = precision @ (values - centre)
        curves.append(centre + shared @ pull)
        squares.append(curves[-1] ** 2 + np.diag(shared - shared @ precision @ shared))
        inverse_loo.append(np.sqrt(2 * np.pi / np.diag(precision)) * np.exp(pull**2 / np.diag(precision) / 2))
    mean, square, scale = np.mean(curves, axis=0), np.mean(squares, axis=0), chance @ prior
    assert_allclose(fit.scales.mean(axis=0), scale, atol=0.04)
    assert_allclose(fit.linear(panel).mean(axis=0), mean, atol=0.05)
    assert_allclose(fit.linear(panel).std(axis=0), np.sqrt(square - mean**2), rtol=0.12)
    assert leave_one_out(fit, panel)["elpd"] == pytest.approx(-np.log(np.mean(inverse_loo, axis=0)).sum(), abs=3)


def test_the_joint_rival_agrees_with_the_dense_normal(panel, rng):
    def dense(basis, scales, above):
        design = basis(panel.age)
        layers = ((panel.unit, scales[:2]), (panel.group_of[panel.unit], scales[2:4]), (0 * panel.unit, above))
        size = design.shape[1]
        shared = sum(
            (who[:, None] == who) * (design * by_coefficient(*own, size) ** 2 @ design.T) for who, own in layers
        )
        return shared, shared + scales[4] ** 2 * np.eye(len(design))

    scales, above = np.array([0.7, 0.3, 0.05, 1.2, 0.6]), ArchetypeScales(intercept=1, weights=0.4)
    layers = Layers.of(sufficient_statistics(panel, SMALL(panel.age), panel.value), scales, above)
    expected = stats.multivariate_normal(cov=dense(SMALL, scales, above)[1]).logpdf(panel.value)
    assert layers.log_evidence - len(panel.value) * np.log(2 * np.pi) / 2 == pytest.approx(expected)

    rival = fit_rival("joint", panel, fit_spline(panel, SMALL, QUICK, rng), rng)
    shared, covariance = dense(rival.fit.basis, rival.fit.scales[0], rival.archetype_scales)
    gain, curves = shared @ np.linalg.inv(covariance), rival.fit.linear(panel)
    assert_allclose(curves.mean(axis=0), gain @ rival.fit.scaling.forward(panel.value), atol=0.05)
    assert_allclose(curves.std(axis=0), np.sqrt(np.diag(shared - gain @ shared)), rtol=0.1)


def test_the_stacking_weights_are_the_best_on_a_grid(rng):
    errors = rng.normal(size=(60, 3)) * [1, 2, 1] @ np.array([[1, 0, 2], [0, 1, 0], [0, 0, 1]])
    grid = np.array([(a, b, 200 - a - b) for a in range(201) for b in range(201 - a)]) / 200
    assert_allclose(least_squares_weights(errors), grid[((errors @ grid.T) ** 2).sum(axis=0).argmin()], atol=0.01)


@pytest.mark.parametrize("ageing", [0, 1])
def test_groups_seen_at_different_ages_pass_for_an_effect_of_age_only_if_there_is_one(ageing, rng):
    group_of, unit = np.repeat(np.arange(8), 5), np.repeat(np.arange(40), 6)
    age = (3.0 * group_of + rng.integers(1, 5, 40))[unit] + np.tile(np.arange(6), 40)
    level = np.resize([1, -1], 8) * (0.2 if ageing else 1)
    value = level[group_of[unit]] + ageing * age / 6 + rng.normal(0, 0.4, len(age))
    panel, ages = Panel(unit, age, value, np.ones(len(age)), group_of), np.arange(3.0, 28)
    spline = fit_spline(panel, Basis(1, 30, 5), QUICK, rng)
    alone, stacked = (
        np.std(Stack.of(panel, spline, on, rng).of_new_unit((), ages, 1, rng).mean(axis=0) - ageing * ages / 6)
        for on in (False, True)
    )
    assert stacked < 0.2 and (ageing or alone > 1.5 * stacked)


def test_the_prefit_agrees_with_the_textbook_formulas(rng):
    ages, values = np.arange(1.0, 11), np.cos(np.arange(10) / 2) + rng.normal(0, 0.7, 10)
    design, prior = SMALL(ages), np.eye(6)[0] * stats.linregress(ages, values).intercept
    noises = np.linspace(0.01, 5, 500)
    weight = [
        stats.multivariate_normal(design @ prior, design @ design.T + one**2 * np.eye(10)).pdf(values) * np.exp(-one)
        for one in noises
    ]
    covariances = np.linalg.inv(np.eye(6) + design.T @ design / noises[:, None, None] ** 2)
    means = np.einsum("nij,nj->ni", covariances, prior + design.T @ values / noises[:, None] ** 2)
    variance = np.diag(np.average(covariances, 0, weight) + np.cov(means.T, aweights=weight, ddof=0))
    mean, drawn = prefit_archetype(ages, values, SMALL, rng, 20_000)
    assert_allclose(mean, np.average(means, 0, weight), atol=1e-3)
    assert_allclose(drawn.std(axis=0), np.sqrt(variance), rtol=0.02)


def test_the_scaling_is_scikit_learns_and_its_inverse_is_always_defined(rng):
    values = rng.lognormal(0, 1, 300)
    scaling = Scaling.fit(values, True)
    assert_allclose(scaling.forward(values), PowerTransformer().fit_transform(values[:, None])[:, 0], atol=1e-4)
    assert_allclose(scaling.inverse(scaling.forward(values)), values)
    assert scaling.power < 0
    assert_allclose(scaling.inverse(np.array([-99.0, 99.0])), [0, values.max() + 3 * np.ptp(values)], atol=1e-9)


def test_the_navys_engines_fit_at_least_as_well_as_in_the_paper(reference_file, rng):
    panel = navy_panel(pd.read_csv(reference_file("navy_engines.csv")), "value_per_ship")
    fit = fit_spline(panel, BASIS, SETTINGS, rng)
    tables, (diagnostics, e_bfmi) = paper_tables(panel, fit), sampling_diagnostics(fit)
    assert tables["table 1"][0] <= 0.9475 and tables["table 2"][0] <= 0.9609
    assert tables["table 1"][1] == pytest.approx(0.970, abs=1e-3)
    assert diagnostics.divergences == 0 and diagnostics.r_hat < 1.01 and e_bfmi > 0.3


def test_held_out_values_cannot_reach_their_own_prediction(panel):
    (held,) = folds(panel, "time")
    assert held.sum() == 10 and all(panel.age[held & (panel.unit == 0)].min() > panel.age[~held & (panel.unit == 0)])
    settings = replace(QUICK, transform="yeo-johnson", samples=50, tune=30)
    one, other = (
        cross_validate(rows, SMALL, settings, "time", np.random.default_rng(0))
        for rows in (panel, replace(panel, value=panel.value + 100 * held))
    )
    assert np.array_equal(one.mean, other.mean)
    for how, owner in (("unit", panel.unit), ("group", panel.group_of[panel.unit])):
        assert (sum(folds(panel, how)) == 1).all()
        assert not any(set(owner[mask]) & set(owner[~mask]) for mask in folds(panel, how))


def test_the_count_model_recovers_known_curves(rng):
    ages, group_of = np.arange(1.0, 21), np.repeat([0, 1, 2], 12)

    def truth(age, group):
        return (0.4 + 1.5 * np.exp(-age / 3) + (age / 15) ** 3) * np.array([0.6, 1, 1.7])[group]

    unit = np.repeat(np.arange(36), 8)
    age, exposure = (rng.integers(1, 14, (36, 1)) + np.arange(8.0)).ravel(), rng.uniform(0.5, 5, len(unit))
    mean = truth(age, group_of[unit]) * exposure * rng.lognormal(0, 0.15, 36)[unit]
    panel = Panel(unit, age, rng.negative_binomial(10, 10 / (10 + mean)).astype(float), exposure, group_of)
    fit = fit_spline(panel, Basis(1, 20, 5), replace(QUICK, likelihood="count", samples=300), rng)
    low, middle, high = np.quantile(
        [fit.curve(fit.groups[:, group], ages) for group in range(3)], [0.05, 0.5, 0.95], axis=1
    )
    true = truth(ages, np.arange(3)[:, None])
    assert ((low < true) & (true < high)).mean() >= 0.8
    assert np.median(np.abs(middle / true - 1)) < 0.15
    assert np.quantile(fit.scales[:, 4], 0.01) < 10**-0.5 < np.quantile(fit.scales[:, 4], 0.99)


def test_repairs_and_days_by_age():
    table = by_age(history((0, 0, 0), (400, 9000, 1)), np.zeros(1, int), np.zeros(1, int), np.array(["a"]), 499, 1)
    assert table[["age", "year", "repairs", "days"]].values.tolist() == [
        [1, 0, 0, 366],
        [2, 0, 1, 134],
        [2, 1, 0, 231],
        [3, 1, 0, 135],
    ]

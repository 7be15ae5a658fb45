import numpy as np
import pandas as pd
import pytest
from lifelines import WeibullFitter
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

from stan_free_models.demand.renewal import failure_probability
from stan_free_models.lifetime.census import Steps
from stan_free_models.lifetime.kaplan_meier import KaplanMeier
from stan_free_models.lifetime.life_table import LifeTable
from stan_free_models.lifetime.likelihood import log_likelihood, log_likelihoods, log_posterior
from stan_free_models.lifetime.mixture_fit import FREE, fit_lifetime, sampling_frame
from stan_free_models.lifetime.paper_fit import fit_paper_lifetime
from stan_free_models.lifetime.prior import Coordinates, Prior, mixture_parameters
from stan_free_models.lifetime.settings import LifetimeSettings
from stan_free_models.lifetime.tempering import temper
from stan_free_models.lifetime.weibull import LOG_B10_HAZARD
from tests.helpers import estimate_lifetime, known_vehicles, mixture

FIVE_FAILURES = LifeTable.from_lives(np.arange(1, 7) * 1000.0, np.arange(6) < 5, np.array([1, 1, 1, 1, 1, 100]))
HOURS = {"b10_life": (10, 100_000), "weak_b10_life": (0.1, 1000)}


def likelihood(table, weight, shape, scale):
    return log_likelihoods(np.array([[np.log(weight), shape, np.log(scale)]], float), *table.packed())[0]


def maximum(function, start):
    found = optimize.minimize(
        lambda x: -function(x), start, method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-10, "maxiter": 9000}
    )
    return found.x, -found.fun


def one_weibull(table):
    return np.exp(maximum(lambda x: likelihood(table, [1], np.exp(x[:1]), np.exp(x[1:])), [0, 9])[0])


def covers(draws, value):
    return np.quantile(draws, 0.025) < value < np.quantile(draws, 0.975)


@pytest.fixture
def life_data(reference_file):
    def load(name):
        rows = pd.read_csv(reference_file(f"life_{name}.csv"))
        return LifeTable.from_lives(
            rows.iloc[:, 0].to_numpy(float), rows["failed"].to_numpy(bool), rows["count"].to_numpy()
        )

    return load


def uncertain_table():
    rng = np.random.default_rng(0)
    failures = Steps(np.array([900.0, 4e4, 9e4]), np.array([1.0, 3, 2]))
    return LifeTable(
        failures, np.linspace(0, 2e5, 9), np.array([5.0, 7]), rng.dirichlet(np.ones(9), (1, 2)), np.zeros(2, bool)
    )


def test_the_likelihood_agrees_with_scipy_under_uncertain_mileage():
    table, weight, shape, scale = uncertain_table(), np.array([0.8, 0.2]), np.array([2.5, 0.7]), np.array([1e5, 8e3])
    lives = stats.weibull_min(shape[:, None], scale=scale[:, None])
    expected = table.failures.count @ np.log(weight @ lives.pdf(table.failures.mileage)) + table.cell_count @ np.log(
        table.cell_shares[0] @ (weight @ lives.sf(table.nodes))
    )
    assert likelihood(table, weight, shape, scale) == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize("components", [1, 2, 3])
def test_nuts_and_tempering_share_one_posterior_and_its_gradient_is_right(components):
    rng, packed = np.random.default_rng(components), uncertain_table().packed()
    prior, coordinates = Prior.of(LifetimeSettings(), components), Coordinates(np.full(components, 10.0))
    origin, basis = coordinates.encode(prior.mean[None]).ravel(), np.zeros((3 * components, FREE))
    basis[:, : 3 * components - 1] = 0.2 * rng.standard_normal((3 * components, 3 * components - 1))
    frame, position = sampling_frame(basis, origin, prior, coordinates), rng.standard_normal(FREE)

    def composed(x):
        points, log_jacobian = coordinates.decode((origin + basis @ x).reshape(1, 3, -1))
        terms = prior.log_density(points) + log_jacobian + log_likelihoods(mixture_parameters(points), *packed)
        return terms[0] - (x[3 * components - 1 :] ** 2).sum() / 2

    ours = log_posterior(position, frame, *packed)
    assert ours[0] == pytest.approx(composed(position), rel=1e-12)
    assert_allclose(
        ours[1:], [(composed(position + h) - composed(position - h)) / 2e-6 for h in 1e-6 * np.eye(FREE)], atol=1e-5
    )


def test_five_early_failures_among_many_survivors():
    assert_allclose(one_weibull(FIVE_FAILURES), [1.2155, 71_830], rtol=1e-4)


def test_a_survivor_at_thirty_times_the_scale_keeps_everything_finite():
    table, gradient = LifeTable.from_lives(np.array([3e5]), np.array([False]), np.ones(1)), np.zeros((3, 1))
    assert log_likelihood(np.array([[0], [3], [np.log(1e4)]]), *table.packed(), gradient) == pytest.approx(-27_000)
    assert_allclose(gradient.ravel(), [1, -27_000 * np.log(30), 81_000])
    chance = failure_probability(mixture((1, 3, 1e4)), np.array([3e5]), np.array([1.0]))
    assert chance.item() == pytest.approx(-np.expm1(-0.27), rel=1e-4)


def test_posterior_and_evidence_agree_with_quadrature():
    settings = LifetimeSettings(components=1, samples=1000)
    prior, packed = Prior.of(settings, 1), FIVE_FAILURES.packed()
    log_shape, log_b10 = (axis.ravel() for axis in np.meshgrid(np.linspace(-3, 4, 400), np.linspace(4, 20, 900)))
    points = np.stack([log_shape, log_b10, 0 * log_b10], axis=1)[:, :, None]
    joint = prior.log_density(points) + log_likelihoods(mixture_parameters(points), *packed)
    evidence = special.logsumexp(joint) - special.logsumexp(prior.log_density(points))
    assert np.mean([temper(prior, packed, np.random.default_rng(i)).log_evidence for i in range(5)]) == pytest.approx(
        evidence, abs=0.2
    )

    drawn = fit_lifetime(FIVE_FAILURES, settings, 0).mixture
    shape = drawn.shape[:, 0]
    for ours, grid in ((np.log(shape), log_shape), (np.log(drawn.scale[:, 0]) + LOG_B10_HAZARD / shape, log_b10)):
        exact = np.quantile(grid, [0.1, 0.5, 0.9], weights=special.softmax(joint), method="inverted_cdf")
        assert_allclose(np.quantile(ours, [0.1, 0.5, 0.9]), exact, atol=0.2 * ours.std())


def test_with_nothing_seen_the_posterior_is_the_engineers_prior():
    nothing = LifeTable.from_lives(np.array([1.0]), np.array([False]), np.ones(1))
    drawn = fit_lifetime(nothing, LifetimeSettings(components=1, shape=(2, 4), b10_life=(5e4, 1e5)), 0).mixture
    assert_allclose(np.quantile(drawn.shape[:, 0], [0.05, 0.95]), [2, 4], rtol=0.05)
    assert_allclose(
        np.quantile((drawn.scale * np.exp(LOG_B10_HAZARD / drawn.shape))[:, 0], [0.05, 0.95]), [5e4, 1e5], rtol=0.05
    )


@pytest.mark.parametrize("window", [4_000, 30_000])
def test_late_entry_agrees_with_lifelines(window):
    rng = np.random.default_rng(window)
    entry, life = rng.uniform(2e4, 3e5, 20_000), 2e5 * rng.weibull(2.5, 20_000)
    entry, life = entry[life > entry + 1].round(), life[life > entry + 1].round()
    end, failed = np.minimum(life, entry + window), life <= entry + window
    vehicles, drawn = known_vehicles(end, 40.0, [(i, end[i]) for i in np.flatnonzero(failed)], entry, draws=20)
    ours = estimate_lifetime(vehicles, drawn, LifetimeSettings(entry="first_reading", components=1), 0).fit.mixture
    theirs = WeibullFitter().fit(end / 1e5, failed, entry=entry / 1e5).summary
    for draws, name in ((ours.shape[:, 0], "rho_"), (ours.scale[:, 0] / 1e5, "lambda_")):
        assert draws.mean() == pytest.approx(theirs.loc[name, "coef"], abs=0.3 * draws.std())
        assert draws.std() == pytest.approx(theirs.loc[name, "se(coef)"], rel=0.15)


def test_shock_absorbers(life_data):
    shape, scale = one_weibull(table := life_data("shock_absorber"))
    assert_allclose([np.log(scale), 1 / shape], [10.2299, 0.3164], atol=1e-4)
    fit = fit_lifetime(table, LifetimeSettings(), 0)
    assert covers(fit.mixture.shape[:, 0], shape) and covers(fit.mixture.scale[:, 0], scale)
    assert fit.component_probability[1] > 0.5
    assert fit.diagnostics.converged


def test_voltage_bars_need_two_weibulls(life_data):
    table = life_data("voltage_bars")
    found, peak = maximum(
        lambda x: likelihood(table, [x[4], 1 - x[4]], 1 / x[[1, 3]], np.exp(x[[0, 2]])), [4, 1, 6, 0.3, 0.3]
    )
    assert_allclose([*found, peak], [4.244, 1.214, 5.8001, 0.2081, 0.2574, -274.771], atol=1e-3)
    fit = fit_lifetime(table, LifetimeSettings(**HOURS), 0)
    assert fit.component_probability.get(1, 0) < 0.05
    two = fit.mixture[fit.mixture.weight[:, 2] == 0]
    for component, (log_scale, spread) in ((1, found[:2]), (0, found[2:4])):
        assert covers(np.log(two.scale[:, component]), log_scale) and covers(1 / two.shape[:, component], spread)
    assert covers(two.weight[:, 1], found[4])


def test_bearing_cages(life_data):
    shape, scale = one_weibull(table := life_data("bearing_cage"))
    assert_allclose([shape, scale], [2.0353, 11_792], rtol=1e-4)

    def next_300_hours(lifetime):
        return failure_probability(lifetime, table.nodes, np.array([300.0]))[:, :, 0] @ table.cell_count

    assert next_300_hours(mixture((1, shape, scale))).item() == pytest.approx(5.06, abs=0.005)
    drawn = fit_lifetime(table, LifetimeSettings(components=1, **HOURS), 0).mixture
    assert covers(drawn.shape[:, 0], shape) and covers(drawn.scale[:, 0], scale) and covers(next_300_hours(drawn), 5.06)


def test_a_limited_failure_population_stays_finite(life_data):
    drawn = fit_lifetime(life_data("lfp1370"), LifetimeSettings(**HOURS), 0).mixture
    assert np.median(-np.expm1(drawn.log_survival(np.array([1370.0])))) == pytest.approx(0.0067, rel=0.1)
    assert np.quantile(drawn.scale[drawn.weight > 0], 0.99) < 1e10


def test_many_failures_tied_at_one_mileage_do_not_break_the_fit():
    rng = np.random.default_rng(0)
    mileage = np.append(1.0, np.rint(1e5 * rng.weibull(2, 60)))
    table = LifeTable.from_lives(mileage, np.ones(61, bool), np.append(40, np.ones(60)))
    failed = -np.expm1(fit_lifetime(table, LifetimeSettings(components=2), 0).mixture.log_survival(np.array([100.0])))
    assert covers(failed, 0.4) and failed.std() < 0.07


def test_the_papers_fit_recovers_the_mixture_behind_a_noisy_curve():
    mileage = np.linspace(0, 3e5, 51)[1:]
    survival = np.exp(mixture((0.1, 1.2, 25e3), (0.9, 2.8, 265e3)).log_survival(mileage))
    noisy = survival + 0.002 * np.random.default_rng(0).standard_normal((20, 50))
    drawn = fit_paper_lifetime(
        KaplanMeier(mileage, mileage, noisy, noisy), 3e5, LifetimeSettings(samples=150), 0
    ).mixture
    for ours, truth in ((drawn.weight, (0.1, 0.9)), (drawn.shape, (1.2, 2.8)), (drawn.scale, (25e3, 265e3))):
        assert covers(ours[:, 0], truth[0]) and covers(ours[:, 1], truth[1])
        assert ours[:, 1].std() < 0.02 * truth[1]

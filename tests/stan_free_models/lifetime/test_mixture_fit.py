import numpy as np
import pandas as pd
import pytest
from lifelines import WeibullFitter
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

from benchmarks.mixture import fit_mixture, problem_of, table_of
from stan_free_models.lifetime.fit import SEARCH_WINDOW
from stan_free_models.lifetime.inference.search import find_modes
from stan_free_models.lifetime.inference.structure import Structure
from stan_free_models.lifetime.kaplan_meier import KaplanMeier
from stan_free_models.lifetime.settings import LifetimeSettings
from stan_free_models.lifetime.weibull import LOG_B10_HAZARD, LifetimeFit
from stan_free_models.paper.failure_grid import failure_probability
from stan_free_models.paper.fit import fit_paper_lifetime
from tests.helpers import aged, estimate_lifetime, known_vehicles, mixture

CAR_PRIORS = {"b10_life": (10_000, 2_000_000), "weak_b10_life": (50, 100_000)}
HOURS = {"b10_life": (10, 100_000), "weak_b10_life": (0.1, 1000)}


def exact_table(mileage, failed, count):
    """With a bin that ends at each life, and a very narrow one for each failure."""
    return table_of(mileage, failed, np.unique([0, *mileage, *mileage[failed] * (1 - 1e-7)]), count)


FIVE_FAILURES = exact_table(np.arange(1, 7) * 1000.0, np.arange(6) < 5, np.array([1, 1, 1, 1, 1, 100]))


def likelihood(table, weight, shape, scale):
    """From the hazard of each bin that the compiled model gives for these Weibulls."""
    problem, structure, cells = problem_of(table), Structure(len(weight), age=False, repeat=False), table.cells
    variables = dict.fromkeys(structure.sizes, np.zeros(0)) | {
        "distance_log_shape": np.log(shape),
        "distance_pivot_hazard": shape * (problem.priors.distance.log_pivot[: len(weight)] - np.log(scale)),
        "weak_log_odds": np.log(np.divide(weight[1:], weight[0])),
    }
    at = problem.evaluate(structure, structure.packed(variables)[None], np.zeros(0), np.zeros(0))
    rates = at.bin_hazard[0, cells.distance] / np.diff(table.distance_edges)[cells.distance]
    return cells.failures @ np.log(rates) - at.expected.sum()


def fit_lifetime(table, **settings):
    drawn, diagnostics = fit_mixture(problem_of(table, **settings))
    return LifetimeFit(drawn, diagnostics, {k: ((drawn.weight > 0).sum(axis=1) == k).mean() for k in (1, 2, 3)})


@pytest.fixture
def life_data(reference_file):
    def load(name):
        rows = pd.read_csv(reference_file(f"life_{name}.csv"))
        return exact_table(rows.iloc[:, 0].to_numpy(float), rows["failed"].to_numpy(bool), rows["count"].to_numpy())

    return load


def maximum(function, start):
    """The likelihood is rounded in its ninth digit, so a finer `fatol` would never be met."""
    found = optimize.minimize(
        lambda x: -function(x), start, method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-7, "maxiter": 9000}
    )
    return found.x, -found.fun


def one_weibull(table):
    return np.exp(maximum(lambda x: likelihood(table, [1], np.exp(x[:1]), np.exp(x[1:])), [0, 9])[0])


def covers(draws, value):
    return np.quantile(draws, 0.025) < value < np.quantile(draws, 0.975)


def test_the_likelihood_agrees_with_scipy():
    weight, shape, scale = np.array([0.8, 0.2]), np.array([2.5, 0.7]), np.array([1e4, 8e2])
    lives = stats.weibull_min(shape[:, None], scale=scale[:, None])
    expected = np.log(weight @ lives.pdf(np.arange(1, 6) * 1000)).sum() + 100 * np.log(weight @ lives.sf(6000)).item()
    assert likelihood(FIVE_FAILURES, weight, shape, scale) == pytest.approx(expected, rel=1e-6)


def test_a_survivor_at_thirty_times_the_scale_keeps_everything_finite():
    table = table_of(np.array([3e5]), np.array([False]), np.linspace(0, 3e5, 10_000))
    assert likelihood(table, [1], np.array([3]), [1e4]) == pytest.approx(-27_000)
    chance = failure_probability(mixture((1, 3, 1e4)), np.array([3e5]), np.array([1.0]))
    assert chance.item() == pytest.approx(-np.expm1(-0.27), rel=1e-4)


def test_the_posterior_agrees_with_quadrature_and_the_odds_of_a_weak_population_with_sampling_its_prior():
    def log_likelihood(weight, log_shape, log_b10):
        shape = np.exp(log_shape)[..., None]
        hazard = np.exp(np.minimum(LOG_B10_HAZARD + shape * (np.log(np.arange(1, 7) * 1e3) - log_b10[..., None]), 6))
        alive = weight[..., None] * np.exp(-hazard)
        return np.log((alive * shape * hazard).sum(axis=0)[:, :5] + 1e-300).sum(axis=1) + 100 * np.log(
            alive.sum(axis=0)[:, 5]
        )

    def prior(low, high):
        return stats.norm((low + high) / 2, (high - low) / 2 / stats.norm.ppf(0.95))

    chosen, rng = LifetimeSettings(**CAR_PRIORS), np.random.default_rng(0)
    main = [prior(*np.log(one)) for one in (chosen.shape, chosen.b10_life)]
    log_shape, log_b10 = (axis.ravel() for axis in np.meshgrid(np.linspace(-3, 3, 400), np.linspace(4, 20, 900)))
    joint = (
        main[0].logpdf(log_shape)
        + main[1].logpdf(log_b10)
        + log_likelihood(np.ones((1, 1)), log_shape[None], log_b10[None])
    )
    drawn = fit_lifetime(FIVE_FAILURES, components=1, samples=1000).mixture
    shape = drawn.shape[:, 0]
    for ours, grid in ((np.log(shape), log_shape), (np.log(drawn.scale[:, 0]) + LOG_B10_HAZARD / shape, log_b10)):
        exact = np.quantile(grid, [0.1, 0.5, 0.9], weights=special.softmax(joint), method="inverted_cdf")
        assert_allclose(np.quantile(ours, [0.1, 0.5, 0.9]), exact, atol=0.2 * ours.std())

    weak = [prior(*np.log(one)) for one in (chosen.weak_shape, chosen.weak_b10_life)]
    share = special.expit(prior(*special.logit(chosen.weak_share)).rvs(400_000, rng))
    points = [np.array([one.rvs(len(share), rng) for one in pair]) for pair in zip(main, weak, strict=True)]
    one = special.logsumexp(log_likelihood(np.ones((1, 1)), points[0][:1], points[1][:1]))
    two = special.logsumexp(log_likelihood(np.array([1 - share, share]), *points))
    evidence = {1: -np.inf, 2: -np.inf, 3: -np.inf}
    for mode in find_modes(problem_of(FIVE_FAILURES), SEARCH_WINDOW):
        evidence[mode.structure.components] = np.logaddexp(evidence[mode.structure.components], mode.log_evidence)
    assert evidence[2] - evidence[1] == pytest.approx(two - one, abs=0.7)
    sampled = fit_lifetime(FIVE_FAILURES, samples=1000).component_probability
    assert np.log(sampled[2] / sampled[1]) == pytest.approx(two - one, abs=0.2)


def test_five_early_failures_among_many_survivors():
    assert_allclose(one_weibull(FIVE_FAILURES), [1.2155, 71_830], rtol=1e-4)


def test_with_nothing_seen_the_posterior_is_the_engineers_prior():
    nothing = exact_table(np.array([1.0]), np.array([False]), np.ones(1))
    drawn = fit_lifetime(nothing, components=1, shape=(2, 4), b10_life=(5e4, 1e5)).mixture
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
    ours = estimate_lifetime(
        aged(vehicles, 40.0), drawn, LifetimeSettings(entry="first_reading", components=1, effects=()), 0
    ).fit.mixture
    theirs = WeibullFitter().fit(end / 1e5, failed, entry=entry / 1e5).summary
    for draws, name in ((ours.shape[:, 0], "rho_"), (ours.scale[:, 0] / 1e5, "lambda_")):
        assert draws.mean() == pytest.approx(theirs.loc[name, "coef"], abs=0.3 * draws.std())
        assert draws.std() == pytest.approx(theirs.loc[name, "se(coef)"], rel=0.15)


def test_shock_absorbers(life_data):
    shape, scale = one_weibull(table := life_data("shock_absorber"))
    assert_allclose([np.log(scale), 1 / shape], [10.2299, 0.3164], atol=1e-4)
    fit = fit_lifetime(table)
    assert covers(fit.mixture.shape[:, 0], shape) and covers(fit.mixture.scale[:, 0], scale)
    assert fit.component_probability[1] > 0.5
    assert fit.diagnostics.converged


def test_voltage_bars_need_two_weibulls(life_data):
    table = life_data("voltage_bars")
    found, peak = maximum(
        lambda x: likelihood(table, [x[4], 1 - x[4]], 1 / x[[1, 3]], np.exp(x[[0, 2]])), [4, 1, 6, 0.3, 0.3]
    )
    assert_allclose([*found, peak], [4.244, 1.214, 5.8001, 0.2081, 0.2574, -274.771], atol=1e-3)
    fit = fit_lifetime(table, **HOURS)
    assert fit.component_probability.get(1, 0) < 0.05
    two = fit.mixture[fit.mixture.weight[:, 2] == 0]
    for component, (log_scale, spread) in ((1, found[:2]), (0, found[2:4])):
        assert covers(np.log(two.scale[:, component]), log_scale) and covers(1 / two.shape[:, component], spread)
    assert covers(two.weight[:, 1], found[4])


def test_bearing_cages(life_data, reference_file):
    running = pd.read_csv(reference_file("life_bearing_cage.csv")).query("failed == 0")
    shape, scale = one_weibull(table := life_data("bearing_cage"))
    assert_allclose([shape, scale], [2.0353, 11_792], rtol=1e-4)

    def next_300_hours(lifetime):
        return failure_probability(lifetime, running["hours"].to_numpy(), np.array([300.0]))[:, :, 0] @ running["count"]

    assert next_300_hours(mixture((1, shape, scale))).item() == pytest.approx(5.06, abs=0.005)
    drawn = fit_lifetime(table, components=1, **HOURS).mixture
    assert covers(drawn.shape[:, 0], shape) and covers(drawn.scale[:, 0], scale) and covers(next_300_hours(drawn), 5.06)


def test_a_limited_failure_population_stays_finite(life_data):
    drawn = fit_lifetime(life_data("lfp1370"), **HOURS).mixture
    assert np.median(-np.expm1(drawn.log_survival(np.array([1370.0])))) == pytest.approx(0.0067, rel=0.1)
    assert np.quantile(drawn.scale[drawn.weight > 0], 0.99) < 1e10


def test_many_failures_tied_at_one_mileage_do_not_break_the_fit():
    rng = np.random.default_rng(0)
    mileage = np.append(1.0, np.rint(1e5 * rng.weibull(2, 60)))
    table = exact_table(mileage, np.ones(61, bool), np.append(40, np.ones(60)))
    failed = -np.expm1(fit_lifetime(table, components=2).mixture.log_survival(np.array([100.0])))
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

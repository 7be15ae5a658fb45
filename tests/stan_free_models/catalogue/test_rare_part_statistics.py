"""The fit and the demand of rare parts, on a fleet whose driving is known, against brute force and closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

from stan_free_models.demand.catalogue.projection import Projector
from stan_free_models.demand.catalogue.renewal_curves import DrawnCurves
from stan_free_models.lifetime.catalogue import forms
from stan_free_models.lifetime.catalogue.fit import count_parts, fit_catalogue
from stan_free_models.lifetime.catalogue.likelihood import count_likelihood
from stan_free_models.lifetime.catalogue.posterior import Catalogue
from stan_free_models.lifetime.catalogue.priors import PartCounts, draw_level_priors, shape_range
from stan_free_models.lifetime.catalogue.recent_failures import recent_failures
from stan_free_models.lifetime.catalogue.survivors import factor_at, survival_factors
from stan_free_models.lifetime.settings import LifetimeSettings
from stan_free_models.records.assumptions import Assumptions, Warranty
from stan_free_models.usage.vehicle_paths import Conditions
from tests.helpers import VehiclesInMemory, aged, known_vehicles

N_VEHICLES, N_PARTS, DAYS_AHEAD, WARRANTY_DISTANCE = 1500, 150, 1500, 60_000
RNG = np.random.default_rng(0)
DAILY = RNG.choice([20.0, 30, 45, 70], N_VEHICLES)
ODOMETER = DAILY * RNG.integers(500, 1500, N_VEHICLES)
SHAPES = RNG.lognormal(np.log(2.5), 0.15, N_PARTS)
EXPECTED_SO_FAR = np.geomspace(90, 3, N_PARTS)
SCALES = ((ODOMETER[:, None] ** SHAPES).sum(axis=0) / EXPECTED_SO_FAR) ** (1 / SHAPES)
NAMES = [f"P{index:03}" for index in range(N_PARTS)]
# The odometers of each part's first failures on each vehicle; shape (part, vehicle, failure).
FAILURES = np.cumsum(SCALES[:, None, None] * RNG.weibull(SHAPES[:, None, None], (N_PARTS, N_VEHICLES, 12)), axis=2)
IS_PAST = ODOMETER[:, None] >= FAILURES
IS_FUTURE = ~IS_PAST & ((ODOMETER + DAILY * DAYS_AHEAD)[:, None] >= FAILURES)


@pytest.fixture(scope="module")
def fleet():
    part, vehicle, _ = np.nonzero(IS_PAST)
    order = np.lexsort((FAILURES[IS_PAST], vehicle))
    repairs = list(zip(vehicle[order], FAILURES[IS_PAST][order], strict=True))
    vehicles, drawn = known_vehicles(ODOMETER, DAILY, repairs, draws=4)
    ((records, posterior),) = aged(vehicles, DAILY).batches
    records = replace(records, repair_part=np.array(NAMES, object)[part[order]])
    return VehiclesInMemory([(records, posterior)]), Conditions(drawn)


def fitted(vehicles, conditions, names=NAMES):
    totals = count_parts(vehicles, conditions, names, sales={})
    return fit_catalogue(vehicles, conditions, totals, names, LifetimeSettings(), seed=0, listed=names)


@pytest.fixture(scope="module")
def catalogue(fleet):
    return fitted(*fleet)


def lives_of(part):
    """The mileages of a part's lives that have ended, and of those that still run."""
    ends = np.minimum(FAILURES[part], ODOMETER[:, None])
    lengths = np.diff(ends, axis=1, prepend=0)
    return lengths[IS_PAST[part]], lengths[~IS_PAST[part] & (lengths > 0)]


def test_a_parts_exposure_is_the_sum_over_its_own_lives(fleet, catalogue):
    unit = forms.REFERENCE_DAYS * fleet[1].drawn.fleet.typical_daily
    for index in (0, 70):
        lives = np.concatenate(lives_of(index)) / unit
        part = catalogue.parts[NAMES[index]]
        exposure = catalogue.fleet.corrected(part.group, part.repairs)[forms.DISTANCE]
        np.testing.assert_allclose(exposure, (lives[:, None] ** forms.SHAPES).sum(axis=0), rtol=0.025)
    # So the test can tell the correction from none.
    assert catalogue.fleet.whole[forms.DISTANCE, -1] > 1.1 * ((np.concatenate(lives_of(0)) / unit) ** 9).sum()


def test_the_likelihood_of_the_shape_is_that_of_censored_weibull_lives(catalogue):
    failed, running = lives_of(0)

    def profile(shape):
        def loss(log_scale):
            law = stats.weibull_min(shape, scale=np.exp(log_scale))
            return -law.logpdf(failed).sum() - law.logsf(running).sum()

        return -optimize.minimize_scalar(loss, bounds=(10, 16), method="bounded").fun

    plain = np.flatnonzero((forms.MAIN_CLOCK == forms.DISTANCE) & (forms.EARLY_SHARE == 0))[20:36:2]
    ours = catalogue.evidence(catalogue.parts[NAMES[0]]).log_likelihood[0, plain]
    theirs = np.array([profile(shape) for shape in forms.SHAPES[forms.MAIN_SHAPE[plain]]])
    np.testing.assert_allclose(ours - ours.max(), theirs - theirs.max(), atol=0.3, rtol=0.03)


def test_the_catalogue_learns_its_shapes_and_their_clock(catalogue):
    probability = catalogue.form_priors.mean(axis=(0, 1))
    low, high = shape_range(probability)
    true_low, true_high = np.quantile(SHAPES, [0.05, 0.95])
    assert (low, high) == pytest.approx((true_low, true_high), rel=0.2)
    assert probability @ (forms.MAIN_CLOCK == forms.AGE) < 0.1


def test_the_fit_does_not_depend_on_the_batches_and_survives_json(fleet):
    vehicles, conditions = fleet
    ((records, posterior),) = vehicles.batches
    halves = [np.arange(1, N_VEHICLES, 2), np.arange(0, N_VEHICLES, 2)]

    class InHalves(VehiclesInMemory):
        sample = vehicles.sample

    in_halves = InHalves([(records[rows], posterior[rows]) for rows in halves])
    whole, split = (fitted(batches, conditions, NAMES[::10]) for batches in (vehicles, in_halves))
    assert whole.to_dict() == split.to_dict()
    stored = Catalogue.from_dict(whole.to_dict())
    np.testing.assert_array_equal(stored.draws(NAMES[10], 100).log_hazard, whole.draws(NAMES[10], 100).log_hazard)


def test_the_demand_holds_the_failures_that_follow_and_their_claims(fleet, catalogue):
    vehicles, conditions = fleet
    assumptions = Assumptions(warranty=Warranty(distance=WARRANTY_DISTANCE), retention={0: 0.5})
    conditions = replace(conditions, assumptions=assumptions)
    projector = Projector.of(catalogue, vehicles, N_VEHICLES, None, conditions, DAYS_AHEAD)
    demands = [projector.project(name, n_kept=200).demand for name in NAMES]

    totals, actual = np.array([demand.total for demand in demands]), IS_FUTURE.sum(axis=(1, 2))
    low, high = np.quantile(totals, [0.05, 0.95], axis=1)
    assert 0.83 < np.mean((low <= actual) & (actual <= high)) < 0.98
    assert totals.sum(axis=0).mean() == pytest.approx(actual.sum(), rel=0.08)
    n_claims = (IS_FUTURE & (FAILURES <= WARRANTY_DISTANCE)).sum()
    claims = sum(demand.claims.mean() for demand in demands)
    assert claims == pytest.approx(n_claims, rel=0.1)
    need = sum(demand.need.sum(axis=(0, 2)).mean() for demand in demands)
    assert need == pytest.approx(claims + (totals.sum(axis=0).mean() - claims) / 2, rel=0.01)
    first_year = (IS_FUTURE & ((ODOMETER + DAILY * 364)[:, None] >= FAILURES)).sum()
    assert sum(demand.failures[:, :12].mean(axis=0).sum() for demand in demands) == pytest.approx(first_year, rel=0.06)


def test_a_part_whose_failures_are_all_recent_stands_out(catalogue):
    p_values = [span.p_value for name in NAMES for span in recent_failures(catalogue, name)]
    assert min(p_values) > 1e-3
    part = catalogue.parts[NAMES[20]]
    repairs = replace(part.repairs, n_recent=(int(part.repairs.by_cell.count.sum()),) * 2)
    changed = replace(catalogue, parts={"changed": replace(part, repairs=repairs)})
    assert all(span.p_value < 1e-4 for span in recent_failures(changed, "changed"))


@pytest.mark.parametrize("after_failure", ["replace", "repair", "retire"])
@pytest.mark.parametrize("shape_index", [5, 25, 44])
def test_the_curves_are_the_failures_of_lives_drawn_one_after_another(shape_index, after_failure):
    shape, rng = forms.SHAPES[shape_index], np.random.default_rng(1)
    curve = DrawnCurves.of(np.array([shape_index]), np.zeros(1), after_failure).mean
    nodes = np.searchsorted(forms.NODES, forms.REFERENCE_DAYS * np.array([0.7, 1, 1.5, 3]))
    scales = forms.NODES[nodes] / forms.REFERENCE_DAYS
    if after_failure == "repair":
        expected = scales**shape
    else:
        ends = np.cumsum(rng.weibull(shape, (40_000, 25 if after_failure == "replace" else 1)), axis=1)
        expected = [(ends <= scale).sum(axis=1).mean() for scale in scales]
    np.testing.assert_allclose(curve[nodes], expected, rtol=0.03, atol=0.002)


@pytest.mark.parametrize("listed", ["all", "none", "only those that failed"])
def test_the_levels_are_those_of_the_gamma_poisson_model_however_the_parts_came_to_be_known(listed):
    rng, shape, rate = np.random.default_rng(2), 0.8, 0.5
    count = rng.poisson(rng.gamma(shape, 1 / rate, 6000)).astype(float)
    count = count if listed == "all" else count[count > 0]
    parts = PartCounts(count, np.ones(len(count)), np.full(len(count), listed != "none"))
    prior = draw_level_priors(parts, rng).mean(axis=0)
    seen = np.arange(0 if listed == "all" else 1, 6)
    posterior = prior * count_likelihood(seen, np.zeros(len(seen)))
    mean_level = posterior @ np.exp(forms.LOG_LEVELS) / posterior.sum(axis=1)
    np.testing.assert_allclose(mean_level, (shape + seen) / (rate + 1), rtol=0.08)


def test_the_survival_factor_is_that_of_a_gamma_mileage():
    """With shape 1 and a mileage of gamma shape k, the mean survival is (1 + hazard / k)^-k."""
    vehicles, drawn = known_vehicles(np.zeros(200), np.full(200, 30.0), draws=40)
    ((records, posterior),) = vehicles.batches
    unread = np.full(200, -1000)
    daily = np.tile(15 * stats.gamma(2).ppf((np.arange(40) + 0.5) / 40), (200, 1)).astype(np.float32)
    records = replace(records, in_service=unread, first_day=unread, last_day=unread, last_visit=unread)
    posterior = replace(posterior, last_day=unread, rate=daily)
    factors = survival_factors(Conditions(drawn), "new", records, posterior, limits=np.full(2, forms.N_NODES - 1))
    by_distance, by_age = factor_at(factors, 0.3)[:, np.searchsorted(forms.SHAPES, 1)]
    assert by_distance == pytest.approx(2 * np.log1p(0.3 / 2) / 0.3, abs=0.01) and by_age == pytest.approx(1)

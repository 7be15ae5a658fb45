"""Factors and size under flat priors and with no other effect, against lifelines' Weibull regression."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from lifelines import WeibullAFTFitter
from numpy.testing import assert_allclose
from scipy import stats

from stan_free_models.lifetime.settings import LifetimeSettings
from stan_free_models.records.assumptions import Assumptions
from stan_free_models.records.attributes import packed
from tests.helpers import aged, estimate_lifetime, known_vehicles, project, with_records

FLAT = LifetimeSettings(factor_spread=100, effects=(), components=1, shape=(0.3, 20), b10_life=(1e3, 1e7))
FACTORS = Assumptions(factors=("supplier", "climate", "load"))
N_VEHICLES = 2000
SCALE = 200_000
DAYS_AHEAD = 730
QUANTILES = [0.05, 0.5, 0.95]


def draw_vehicles(rng):
    """Give the table of vehicles. Its columns go with each other and with the daily distance."""
    use, hidden, *own = rng.standard_normal((5, N_VEHICLES))
    vehicles = pd.DataFrame(
        {
            "daily": 45 * np.exp(0.4 * use),
            "supplier": np.where(0.4 * use + 0.6 * hidden + 0.7 * own[0] > 0.3, "B", "A"),
            "climate": np.array(["cold", "mild", "hot"])[np.digitize(0.7 * hidden + 0.7 * own[1], [-0.7, 0.6])],
            "load": np.rint(400 + 100 * (0.5 * use + 0.5 * hidden + 0.7 * own[2])).astype(int),
        }
    )
    return vehicles.assign(odometer=vehicles["daily"] * rng.integers(400, 1800, N_VEHICLES))


def regressors(vehicles):
    """Code the columns against the commonest labels, with the load in hundreds."""
    columns = {
        "B": vehicles["supplier"] == "B",
        "cold": vehicles["climate"] == "cold",
        "hot": vehicles["climate"] == "hot",
        "load": (vehicles["load"] - 400) / 100,
    }
    return pd.DataFrame(columns).astype(float)


def draw_lives(worn, ahead, shape, scale, rng):
    """Follow parts that have run the distance `worn`, and their spares, for the distance `ahead`; a row for each."""
    vehicle = np.arange(len(worn))
    driven = np.zeros(len(worn))
    rounds = []
    while len(vehicle):
        hazard_at_failure = (worn / scale[vehicle]) ** shape + rng.exponential(size=len(vehicle))
        remaining = scale[vehicle] * hazard_at_failure ** (1 / shape) - worn
        failed = driven + remaining < ahead[vehicle]
        run = np.minimum(remaining, ahead[vehicle] - driven)
        rounds.append(pd.DataFrame({"vehicle": vehicle, "run": run, "end": driven + run, "failed": failed}))
        vehicle, driven = vehicle[failed], (driven + run)[failed]
        worn = np.zeros(len(vehicle))
    return pd.concat(rounds).sort_values(["vehicle", "end"], ignore_index=True)


def fit_ours(vehicles, lives, assumptions):
    """Give the vehicles in memory, the draws of their driving, and the fitted lifetime."""
    repairs = lives.loc[lives["failed"], ["vehicle", "end"]].to_numpy().tolist()
    daily = vehicles["daily"].to_numpy()
    known, drawn = known_vehicles(vehicles["odometer"], daily, repairs, draws=40)
    named = [*assumptions.factors, *filter(None, [assumptions.size])]
    attributes = packed({name: vehicles[name].astype(str) for name in named}, N_VEHICLES)
    known = with_records(aged(known, daily), attributes=attributes)
    return known, drawn, estimate_lifetime(known, drawn, FLAT, 1, assumptions)


def their_log_ratios(theirs):
    """Give lifelines' log hazard ratios, which are -shape * coefficient, and their errors by the delta method."""
    shape = np.exp(theirs.params_["rho_", "Intercept"])
    estimates = {}
    for name, coefficient in theirs.params_["lambda_"].drop("Intercept").items():
        involved = [("lambda_", name), ("rho_", "Intercept")]
        gradient = -shape * np.array([1, coefficient])
        variance = gradient @ theirs.variance_matrix_.loc[involved, involved].to_numpy() @ gradient
        estimates[name] = stats.norm(-shape * coefficient, np.sqrt(variance))
    return estimates


def our_log_ratios(findings):
    """Give the draws of the log ratios, under the names of the `regressors`."""
    assert (findings["supplier"].reference, findings["climate"].reference) == ("A", "mild")
    slope = findings["load"].slope
    assert not slope.multiplies
    levels = [*findings["supplier"].levels, *findings["climate"].levels]
    return {level.label: np.log(level.ratio) for level in levels} | {"load": np.log(slope.ratio) * 100 / slope.step}


class BothFits(NamedTuple):
    vehicles: pd.DataFrame
    lives: pd.DataFrame
    theirs: WeibullAFTFitter
    ours: tuple


@pytest.fixture(
    scope="module",
    params=[
        pytest.param((2.2, [1.5, 0.7, 1.3, 1.25]), id="wear-out"),
        pytest.param((0.9, [5.0, 0.3, 1.0, 0.6]), id="early failures and strong factors", marks=pytest.mark.slow),
    ],
)
def fits(request):
    shape, ratios = request.param
    rng = np.random.default_rng(0)
    vehicles = draw_vehicles(rng)
    scale = SCALE * np.exp(-regressors(vehicles).to_numpy() @ np.log(ratios) / shape)
    lives = draw_lives(np.zeros(N_VEHICLES), vehicles["odometer"].to_numpy(), shape, scale, rng)
    table = lives.join(regressors(vehicles), on="vehicle").drop(columns=["vehicle", "end"])
    theirs = WeibullAFTFitter().fit(table.assign(run=table["run"] / SCALE), "run", "failed")
    return BothFits(vehicles, lives, theirs, fit_ours(vehicles, lives, FACTORS))


def test_ratios_and_their_intervals_agree_within_a_fraction_of_a_standard_error(fits):
    *_, lifetime = fits.ours
    ours = our_log_ratios(lifetime.review.factors)
    for name, theirs in their_log_ratios(fits.theirs).items():
        assert_allclose(np.quantile(ours[name], QUANTILES), theirs.ppf(QUANTILES), atol=0.25 * theirs.std())


def test_the_shape_is_that_of_vehicles_that_are_alike(fits):
    *_, lifetime = fits.ours
    log_shape = fits.theirs.summary.loc["rho_", "Intercept"]
    theirs = stats.norm(log_shape["coef"], log_shape["se(coef)"])
    ours = np.log(lifetime.fit.mixture.shape[:, 0])
    assert_allclose(np.quantile(ours, QUANTILES), theirs.ppf(QUANTILES), atol=0.5 * theirs.std())


def test_demand_agrees_with_lives_drawn_from_the_fit_of_lifelines(fits):
    rng = np.random.default_rng(1)
    worn = fits.lives.groupby("vehicle")["run"].last().to_numpy()
    ahead = fits.vehicles["daily"].to_numpy() * DAYS_AHEAD
    design = regressors(fits.vehicles).assign(Intercept=1)
    counts = []
    for values in rng.multivariate_normal(fits.theirs.params_, fits.theirs.variance_matrix_, 300):
        drawn = pd.Series(values, fits.theirs.params_.index)
        scale = SCALE * np.exp(design @ drawn["lambda_"]).to_numpy()
        future = draw_lives(worn, ahead, np.exp(drawn["rho_", "Intercept"]), scale, rng)
        counts.append(np.bincount(future["vehicle"], future["failed"]))
    totals = np.sum(counts, axis=1)

    known, drawn, lifetime = fits.ours
    demand = project(known, drawn, lifetime, DAYS_AHEAD, FACTORS).demand.total
    assert demand.mean() == pytest.approx(totals.mean(), rel=0.02)
    assert demand.std() == pytest.approx(totals.std(), rel=0.15)

    each = fits.vehicles.assign(ours=known.assessed[0]["expected_failures"], theirs=np.mean(counts, axis=0))
    for kind in (each["supplier"], each["climate"], pd.qcut(each["load"], 4)):
        sums = each.groupby(kind, observed=True)[["ours", "theirs"]].sum()
        assert_allclose(sums["ours"], sums["theirs"], rtol=0.06)


def test_failures_are_proportional_to_the_size():
    # Without wear a vehicle's failures are Poisson, at the rate of all failures over all size times distance.
    rng = np.random.default_rng(2)
    vehicles = draw_vehicles(rng)
    vehicles["length"] = np.round(50 * np.exp(0.8 * (vehicles["load"] - 400) / 100), 1)
    scale = (SCALE * 50 / vehicles["length"]).to_numpy()
    lives = draw_lives(np.zeros(N_VEHICLES), vehicles["odometer"].to_numpy(), 1.0, scale, rng)
    rate = lives["failed"].sum() / (vehicles["length"] @ vehicles["odometer"])

    sized = Assumptions(size="length")
    known, drawn, lifetime = fit_ours(vehicles, lives, sized)
    demand = project(known, drawn, lifetime, DAYS_AHEAD, sized).demand.total
    each = vehicles.assign(
        ours=known.assessed[0]["expected_failures"], poisson=rate * vehicles["length"] * vehicles["daily"] * DAYS_AHEAD
    )
    sums = each.groupby(pd.qcut(each["length"], 5), observed=True)[["ours", "poisson"]].sum()
    assert demand.mean() == pytest.approx(each["poisson"].sum(), rel=0.04)
    assert_allclose(sums["ours"], sums["poisson"], rtol=0.08)

"""Forecasts from lives without dates, against lifelines, closed forms and published fits."""

from pathlib import Path

import mlflow.pyfunc
import numpy as np
import pandas as pd
import pytest
from lifelines import KaplanMeierFitter, WeibullAFTFitter, WeibullFitter
from numpy.testing import assert_allclose

import fleetspark
from fleetspark import InputError

# Four years are 1,461 days, and so hold exactly four times the yearly use.
FOUR_YEARS = {"layout": "lives", "as_of": "2019-12-31", "horizon": "2023-12-31"}
HOURS_AHEAD = 400
ONE_WEIBULL = FOUR_YEARS | {"yearly_use": HOURS_AHEAD / 4, "lifetime": {"components": 1}}
LOG_B10_HAZARD = np.log(-np.log(0.9))


def simulated_lives(hazard_ratio, seed):
    """Weibull(1.8, 2,000 h) at a ratio of 1, censored evenly up to 2,000 h."""
    rng = np.random.default_rng(seed)
    life = 2000 * rng.weibull(1.8, len(hazard_ratio)) / hazard_ratio ** (1 / 1.8)
    reached = 10 * rng.integers(1, 200, len(life))
    return pd.DataFrame({"hours": np.minimum(life, reached).round(1), "failed": (life <= reached).astype(int)})


def holds(interval, value):
    return interval["q05"] <= value <= interval["q95"]


@pytest.fixture(scope="module")
def lives():
    return simulated_lives(np.ones(1500), seed=1)


@pytest.fixture(scope="module")
def forecast(lives, tmp_path_factory):
    return fleetspark.forecast(lives, out=tmp_path_factory.mktemp("lives"), engine="local", **ONE_WEIBULL)


@pytest.fixture(scope="module")
def few(lives):
    """So few that the priors matter, and that each failure has its own step in the Kaplan-Meier curve."""
    return lives[:40]


@pytest.fixture(scope="module")
def forecast_of_few(few):
    return fleetspark.forecast(few, **FOUR_YEARS, yearly_use=HOURS_AHEAD / 4)


@pytest.fixture(scope="module")
def chance_to_fail(lives):
    """By lifelines' fit, of a unit that has reached some hours and runs for some more."""
    fit = WeibullFitter().fit(lives["hours"], lives["failed"])

    def chance(hours, more):
        return -np.expm1((hours / fit.lambda_) ** fit.rho_ - ((hours + more) / fit.lambda_) ** fit.rho_)

    return chance


def test_the_fit_and_the_demand_are_those_of_lifelines(forecast, lives, chance_to_fail):
    assert_allclose(chance_to_fail(0, forecast["b10_life"]["q50"]), 0.1, rtol=0.02)
    running = lives.query("failed == 0")["hours"]
    assert_allclose(forecast["future_failures"]["mean"], chance_to_fail(running, HOURS_AHEAD).sum(), rtol=0.02)
    assert (forecast["unit"], forecast["vehicles"], forecast["warnings"]) == ("h", len(lives), [])


def test_the_kaplan_meier_curve_is_that_of_lifelines(forecast_of_few, few):
    curve = forecast_of_few.table("kaplan_meier").query("draw == 0")
    expected = KaplanMeierFitter().fit(few["hours"], few["failed"]).predict(curve["mileage"] + 1e-6)
    assert_allclose(curve["survival"], expected, rtol=1e-6)


def test_each_survivor_goes_on_at_exactly_the_yearly_use(forecast):
    vehicles = forecast.table("vehicles").set_index("vehicle_id")
    assert_allclose(vehicles.loc["running at 500", ["mileage_q05", "mileage_q95"]].astype(float), 900, rtol=1e-5)
    assert not vehicles.filter(like="failed at", axis=0)["expected_failures"].any()


def test_nothing_is_said_of_a_past_in_time(forecast):
    assert "history" not in forecast["tables"]
    assert not any(effect["probability"] for effect in forecast["effects"].values())
    assert forecast["self_check"]["passed"] is None and forecast["beyond_records"]["age_years"] is None
    assert "Left of the upright line" not in Path(forecast["report"]).read_text()


@pytest.mark.parametrize(
    ("factor", "future"),
    [
        (1e-4, {"as_of": "2021-01-01", "horizon": "2021-01-11", "yearly_use": HOURS_AHEAD * 36.525}),
        pytest.param(3e6, {"horizon": "2059-12-31", "yearly_use": HOURS_AHEAD / 40}, marks=pytest.mark.slow),
    ],
)
def test_neither_the_unit_nor_the_pace_changes_the_answer(factor, future, few, forecast_of_few):
    in_cycles = pd.DataFrame({"cycles": few["hours"] * factor, "failed": few["failed"]})
    result = fleetspark.forecast(in_cycles, **FOUR_YEARS | future | {"yearly_use": future["yearly_use"] * factor})
    assert_allclose(result["future_failures"]["mean"], forecast_of_few["future_failures"]["mean"], rtol=0.02)
    assert_allclose(result["b10_life"]["q50"], factor * forecast_of_few["b10_life"]["q50"], rtol=0.02)


def test_a_plan_has_another_horizon_a_warranty_and_new_units(forecast, lives, chance_to_fail):
    plan = fleetspark.plan(out=forecast, horizon="2027-12-31", warranty_distance=1000, sales={"2020-01-01": 500})
    running = np.append(lives.query("failed == 0")["hours"], np.zeros(500))
    covered = np.clip(1000 - running, 0, 2 * HOURS_AHEAD)
    assert_allclose(plan["future_failures"]["mean"], chance_to_fail(running, 2 * HOURS_AHEAD).sum(), rtol=0.02)
    assert_allclose(plan["warranty"]["claims"]["mean"], chance_to_fail(running, covered).sum(), rtol=0.03)
    assert fleetspark.load(forecast.out)["unit"] == plan["unit"] == "h"


def test_what_needs_dates_is_refused_on_a_stored_forecast(forecast, lives):
    with pytest.raises(InputError, match="--warranty-months needs dates"):
        fleetspark.plan(out=forecast, warranty_months=24)
    with pytest.raises(InputError, match="has to know when each failure happened"):
        fleetspark.monitor(lives, out=forecast)


def test_the_model_scores_lives(forecast, chance_to_fail):
    artifacts = Path(forecast.out) / "mlflow" / "artifacts" / forecast["mlflow_run_id"] / "artifacts"
    model = mlflow.pyfunc.load_model(str(artifacts / "model"))
    units = pd.DataFrame({"vehicle_id": list("abc"), "mileage": [0, 1111, 700], "failed": [0, 0, 1], "count": 10})
    scores = model.predict(units.assign(horizon=FOUR_YEARS["horizon"]))
    expected = chance_to_fail(units["mileage"], HOURS_AHEAD) * (1 - units["failed"])
    assert_allclose(scores["expected_failures"], 10 * expected, rtol=0.04)
    with pytest.raises(ValueError, match="In the column mileage"):
        model.predict(units.drop(columns="mileage").assign(horizon=FOUR_YEARS["horizon"]))


@pytest.mark.slow
def test_factors_agree_with_the_regression_of_lifelines():
    rng = np.random.default_rng(2)
    is_south = rng.random(3000) < 0.4
    is_hot = rng.random(3000) < np.where(is_south, 0.7, 0.2)
    lives = simulated_lives(2.0**is_south * 1.5**is_hot, seed=3)
    fit = WeibullAFTFitter().fit(lives.assign(south=is_south, hot=is_hot), "hours", "failed")
    expected = np.exp(-fit.params_["lambda_"] * np.exp(fit.params_["rho_"]["Intercept"]))

    labels = {"plant": np.where(is_south, "south", "north"), "climate": np.where(is_hot, "hot", "mild")}
    result = fleetspark.forecast(lives.assign(**labels), factors=list(labels), **ONE_WEIBULL)
    vehicles = result.table("vehicles").set_index("vehicle_id")
    hazard = -np.log1p(-vehicles["failure_probability"].filter(like="running"))
    hazard.index = pd.MultiIndex.from_tuples(tuple(name.split(" | ")) for name in hazard.index)
    by_life = hazard.unstack([1, 2])
    ratio = by_life.div(by_life["mild", "north"], axis=0).median()
    assert_allclose(ratio["mild", "south"], expected["south"], rtol=0.06)
    assert_allclose(ratio["hot", "north"], expected["hot"], rtol=0.06)


@pytest.mark.slow
def test_a_size_and_segments_reach_the_demand():
    rng = np.random.default_rng(4)
    length, is_weak = rng.choice([1, 2, 4], 3000), rng.random(3000) < 0.5
    ratio = length / 2 * np.where(is_weak, 2, 1)
    lives = simulated_lives(ratio, seed=5).assign(length=length, segment=np.where(is_weak, "weak", "sound"))
    result = fleetspark.forecast(lives, size="length", **ONE_WEIBULL)
    ahead = ((lives["hours"] + HOURS_AHEAD) / 2000) ** 1.8 - (lives["hours"] / 2000) ** 1.8
    true_demand = (-np.expm1(-ratio * ahead) * (1 - lives["failed"])).groupby(lives["segment"]).sum()
    for name, expected in true_demand.items():
        assert_allclose(result["segments"][name]["future_failures"]["mean"], expected, rtol=0.12)


@pytest.mark.slow
@pytest.mark.parametrize(("failed", "code"), [(0, "prior_driven"), (1, "none_in_service")])
def test_lives_that_all_end_alike_get_a_warning(lives, failed, code):
    result = fleetspark.forecast(lives[:200].assign(failed=failed), **FOUR_YEARS, yearly_use=100)
    assert code in [warning["code"] for warning in result["warnings"]]
    assert result["future_failures"]["q50"] == 0


@pytest.mark.slow
def test_one_row_of_survivors_is_not_lost_among_the_failures():
    """With 600 draws the fit's sample holds 2,000 of the 9,000 rows."""
    rng, n_failed, n_running = np.random.default_rng(6), 9000, 891_000
    hazard_at_end = -np.log(0.99)
    hours = 1000 * np.sqrt(-np.log1p(-0.01 * rng.random(n_failed)) / hazard_at_end)
    lives = pd.DataFrame({"hours": hours, "failed": 1, "count": 1})
    lives.loc[n_failed] = [1000, 0, n_running]
    result = fleetspark.forecast(lives, draws=600, **ONE_WEIBULL)
    future = result["future_failures"]
    assert (result["vehicles"], result["beyond_records"]["mileage"]) == (n_failed + n_running, 1000)
    assert_allclose(future["mean"], n_running * -np.expm1(-hazard_at_end * (1.4**2 - 1)), rtol=0.04)
    # By the delta method: the level and the shape each have a relative variance of 1 / n_failed, and the count its own.
    elasticity_to_shape = 2 * np.log(1.4) * 1.4**2 / (1.4**2 - 1)
    relative_sd = np.sqrt((1 + elasticity_to_shape**2) / n_failed + 1 / future["mean"])
    assert_allclose(future["q95"] - future["q05"], 3.29 * relative_sd * future["mean"], rtol=0.15)


@pytest.mark.slow
def test_spark_gives_the_same_tables_from_rows_in_any_order(spark, forecast, lives):
    counted = lives.value_counts().reset_index().sample(frac=1, random_state=0)
    result = fleetspark.forecast(spark.createDataFrame(counted).repartition(3), partitions=2, **ONE_WEIBULL)
    assert result["engine"] == "spark"
    for name, keys in {
        "vehicles": ["vehicle_id"],
        "posterior": ["draw", "component"],
        "demand": ["draw", "month"],
    }.items():
        tables = (
            run.table(name).drop(columns="run_id").sort_values(keys, ignore_index=True) for run in (result, forecast)
        )
        pd.testing.assert_frame_equal(*tables, check_exact=True)


def test_the_bearing_cages_give_the_published_forecast(reference_file):
    """Abernethy et al. 1983: shape 2.0353, scale 11,792 h, and 5.06 failures in the next 300 hours."""
    result = fleetspark.forecast(reference_file("life_bearing_cage.csv"), **FOUR_YEARS, yearly_use=75)
    assert holds(result["future_failures"], 5.06)
    assert_allclose(result["future_failures"]["mean"], 5.06, rtol=0.15)
    assert holds(result["modes"][0]["shape"], 2.0353)
    assert holds(result["b10_life"], 11_792 * np.exp(LOG_B10_HAZARD / 2.0353))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "modes"),
    [
        ("life_shock_absorber.csv", [(10.2299, 0.3164)]),
        ("life_voltage_bars.csv", [(5.8001, 0.2081), (4.244, 1.214)]),
    ],
)
def test_the_posterior_holds_the_published_fit(reference_file, name, modes):
    result = fleetspark.forecast(reference_file(name), **FOUR_YEARS, yearly_use=50, ignore=["failure_mode"])
    for mode, (log_scale, inverse_shape) in zip(result["modes"], modes, strict=True):
        assert holds(mode["shape"], 1 / inverse_shape)
        assert holds(mode["b10_life"], np.exp(log_scale + inverse_shape * LOG_B10_HAZARD))


@pytest.mark.slow
def test_a_limited_failure_population_stays_finite(reference_file):
    """Meeker 1987: 28 of 4,156 circuits failed by 1,370 hours, nearly all of them early."""
    result = fleetspark.forecast(reference_file("life_lfp1370.csv"), **FOUR_YEARS, yearly_use=250)
    draws = result.table("posterior")
    failed = draws["weight"] * -np.expm1(-((1370 / draws["scale"]) ** draws["shape"]))
    assert_allclose(failed.groupby(draws["draw"]).sum().median(), 28 / 4156, rtol=0.1)
    assert "extrapolation" in [warning["code"] for warning in result["warnings"]]

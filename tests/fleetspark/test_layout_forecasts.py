"""Forecasts from claims, units and Nevada charts, and in hours, cycles and days."""

import mlflow.pyfunc
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fleetspark
from stan_free_models.demand.vehicle_risk import MEASURES
from stan_free_models.simulation import layouts
from stan_free_models.simulation.fleet import Scenario, simulate_fleet
from tests.helpers import QUICK, assert_same_tables, out_of, saved

DATES = {"as_of": "2018-06-30", "horizon": "2020-06-30"}
SCENARIO = Scenario(lives=((1, 2.2, 150_000),))

beside_spark = pytest.mark.xdist_group("spark")  # one worker then makes `retired`, which a test on Spark needs too


@pytest.fixture(scope="module")
def fleet():
    return simulate_fleet(3000, 1, SCENARIO).readings


def in_each_layout(rows, folder):
    """The table and the settings. The visits keep their odometers, which are to be ignored."""
    vehicles = saved(folder, "vehicles", layouts.vehicles_table(rows))
    sales, claims = saved(folder, "sales", layouts.sales_table(rows)), layouts.claims_table(rows)
    return {
        "visits": (rows, {"ignore": ["mileage"], "vehicles": vehicles}),
        "claims": (claims[["vehicle_id", "timestamp"]], {"layout": "claims", "vehicles": vehicles}),
        "named": (claims.drop(columns="mileage"), {"layout": "claims", "vehicles": sales}),
        "counts": (layouts.counted_claims_table(rows), {"layout": "claims", "vehicles": sales}),
        "nevada": (layouts.nevada_chart(rows, "2020-12-31"), {"layout": "nevada"}),
        "units": (layouts.units_table(rows), {"layout": "units"}),
    }


def failures_between(rows, after, until):
    return rows.loc[(rows["timestamp"] > after) & (rows["timestamp"] <= until), "repair"].sum()


@pytest.fixture(scope="module")
def retired(fleet, tmp_path_factory):
    """A backtest in each layout, of a fleet whose units end with their first failure."""
    folder, options = tmp_path_factory.mktemp("retired"), {"after_failure": "retire", "engine": "local"}
    return {
        name: fleetspark.backtest(table, out=folder / name, **options, **DATES, **QUICK, **settings)
        for name, (table, settings) in in_each_layout(layouts.until_first_failure(fleet), folder).items()
    }


def forecast_of(backtest):
    return fleetspark.Result(backtest["snapshots"][0], "")


@beside_spark
def test_one_fleet_gives_one_answer_in_every_layout(retired, fleet):
    rows, each = layouts.until_first_failure(fleet), list(map(forecast_of, retired.values()))
    expected = (3000, failures_between(rows, "2000", DATES["as_of"]), failures_between(rows, *DATES.values()))
    assert {(one["vehicles"], one["failures_observed"], one["actual"]) for one in each} == {expected}
    medians = [one["future_failures"]["q50"] for one in each]
    assert max(medians) < 1.1 * min(medians)
    assert all(one["report"] and one["mlflow_run_id"] and one["unit"] == "days" for one in [*each, *retired.values()])


@pytest.mark.parametrize("pair", [("claims", "named"), ("counts", "nevada")], ids=["with ids", "without"])
@pytest.mark.slow
def test_so_do_like_records_of_a_fleet_whose_parts_are_replaced(pair, fleet, tmp_path):
    each = [
        fleetspark.forecast(table, out=tmp_path / name, **DATES, **QUICK, **settings)
        for name, (table, settings) in in_each_layout(fleet, tmp_path).items()
        if name in pair
    ]
    assert {one["failures_observed"] for one in each} == {failures_between(fleet, "2000", DATES["as_of"])}
    assert each[0]["future_failures"]["q50"] == pytest.approx(each[1]["future_failures"]["q50"], rel=0.05)


@pytest.mark.parametrize("name", ["units", "counts", "nevada"])
@pytest.mark.slow
def test_spark_gives_the_same_from_records_that_end_on_the_as_of_date(name, spark, retired, fleet, tmp_path):
    """So a backtest has seen no later failure either."""
    known = layouts.until_first_failure(fleet).query(f"timestamp <= '{DATES['as_of']}'")
    table, settings = in_each_layout(known, tmp_path)[name]
    table = layouts.nevada_chart(known, DATES["as_of"]) if name == "nevada" else table
    settings |= {"engine": "spark", "after_failure": "retire"}
    alone = fleetspark.forecast(table, out=tmp_path / "out", **DATES, **QUICK, **settings)
    assert_same_tables(alone.table, forecast_of(retired[name]).table)


@beside_spark
@pytest.mark.slow
def test_a_backtest_sees_no_later_removal(retired, fleet, tmp_path):
    units = layouts.units_table(layouts.until_first_failure(fleet))
    units.loc[(units["failed"] == 0) & (units.index % 2 == 0), "out_of_service"] = pd.Timestamp("2018-07-01")
    tested = fleetspark.backtest(units, layout="units", out=tmp_path, **DATES, **QUICK)
    assert_same_tables(forecast_of(tested).table, forecast_of(retired["units"]).table)


@pytest.mark.parametrize("name", ["units", "nevada"])
@beside_spark
def test_no_more_units_fail_than_are_left_and_a_plan_needs_no_fit(name, retired):
    made = forecast_of(retired[name])
    same, far = (fleetspark.plan(out_of(made), horizon=day) for day in ("2020-07-01", "2060-12-31"))
    assert same["future_failures"]["mean"] == pytest.approx(made["future_failures"]["mean"], rel=0.02)
    left = 3000 - made["failures_observed"]
    assert 0.9 * left < far["future_failures"]["q50"] <= far["future_failures"]["q95"] <= left


def model_of(result):
    return mlflow.pyfunc.load_model(
        str(out_of(result) / "mlflow" / "artifacts" / result["mlflow_run_id"] / "artifacts" / "model")
    )


@beside_spark
def test_the_model_scores_the_rows_of_a_table_of_units(retired, fleet):
    made = forecast_of(retired["units"])
    known = layouts.units_table(layouts.until_first_failure(fleet).query(f"timestamp <= '{DATES['as_of']}'"))
    dates = {name: known[name].dt.strftime("%Y-%m-%d") for name in ("in_service", "out_of_service")}
    scored = model_of(made).predict(known.assign(horizon=DATES["horizon"], **dates)).set_index("vehicle_id")
    assert_allclose(scored, made.table("vehicles").set_index("vehicle_id").loc[scored.index, MEASURES], rtol=1e-5)
    assert not scored["expected_failures"][known["failed"].to_numpy(bool)].any()


@beside_spark
def test_the_model_scores_a_lot(retired):
    lots = pd.DataFrame({"vehicle_id": "lot", "in_service": "2015-01-15", "count": [1, 500], "horizon": "2020-06-30"})
    one, many = model_of(forecast_of(retired["nevada"])).predict(lots)["expected_failures"]
    assert 0.1 < one < 0.5 and many == pytest.approx(500 * one)


def test_ten_million_units_stay_a_few_thousand_rows(tmp_path):
    """Exponential lives, so that the returns of each month have a closed form."""
    months, rate, lot = pd.period_range("2015-01", periods=72, freq="M").astype(str), 0.001, 10**7 // 60
    age = np.arange(72) - np.arange(60)[:, None]
    expected = lot * rate * np.select([age > 0, age == 0], [1, 0.5], np.nan)
    returns = np.random.default_rng(0).poisson(np.nan_to_num(expected)) + 0 * expected
    chart = pd.DataFrame(returns[:, :60], columns=months[:60]).astype("Int64")
    chart = pd.concat([pd.DataFrame({"month": months[:60], "sold": lot}), chart], axis=1)
    made = fleetspark.forecast(chart, layout="nevada", horizon="2020-12-31", out=tmp_path, **QUICK)
    assert (made["vehicles"], made["failures_observed"]) == (60 * lot, np.nansum(returns[:, :60]))
    assert len(made.table("vehicles")) < 15_000 and made.table("vehicles")["count"].sum() == 60 * lot
    assert made["future_failures"]["q50"] == pytest.approx(expected[:, 60:].sum(), rel=0.03)


def test_odometers_on_claims_give_the_fleets_use_unless_the_user_does(fleet, tmp_path):
    known = fleet[fleet["timestamp"] <= DATES["as_of"]]
    claims, sales = layouts.claims_table(known), saved(tmp_path, "sales", layouts.sales_table(known))
    true = 365.25 * simulate_fleet(3000, 1, SCENARIO).vehicles["mean_daily"].mean()
    of_failed = (365.25 * claims["mileage"] / (claims["timestamp"] - claims["in_service"]).dt.days).mean()
    settings = {"layout": "claims", "vehicles": sales, "as_of": DATES["as_of"], "out": tmp_path / "out"}
    learned = fleetspark.mileage(claims, **settings)
    assert learned["use"]["from"] == "repairs" and "driving_from_repairs" in str(learned)
    assert of_failed > 1.3 * true and learned["use"]["yearly"]["q50"] == pytest.approx(true, rel=0.1)
    given = fleetspark.mileage(claims, driving={"yearly_use": 20_000}, **settings)["use"]
    assert given["from"] == "given" and given["yearly"]["q50"] == pytest.approx(20_000, rel=0.02)


@pytest.mark.parametrize(
    ("unit", "daily", "scale"), [("h", 0.2, 300), ("h", 24, 40_000), ("cycles", 5e4, 8e7), ("km", 600, 900_000)]
)
@pytest.mark.slow
def test_a_meter_at_a_constant_rate_is_ordinary_at_any_scale(unit, daily, scale, tmp_path):
    rng, size, shape = np.random.default_rng(0), 6000, 2.0
    age, life = rng.integers(200, 1000, size), np.ceil(scale * rng.weibull(shape, size) / daily)
    new, end = pd.Timestamp(DATES["as_of"]) - pd.to_timedelta(age, "D"), np.minimum(age, life)
    each = [(0 * end, False), (end // 2, False), (end, life <= age)]
    visits = pd.concat(
        pd.DataFrame({"timestamp": new + pd.to_timedelta(days, "D"), "mileage": daily * days, "repair": repair})
        for days, repair in each
    ).reset_index(names="vehicle_id")
    plain = QUICK | {"lifetime": QUICK["lifetime"] | {"effects": ["age"]}}  # the closed form has no other
    made = fleetspark.forecast(visits, unit=unit, after_failure="retire", out=tmp_path, **DATES, **plain)
    borne = ((age[life > age] + [[0], [731]]) * daily / scale) ** shape
    assert made["future_failures"]["q50"] == pytest.approx(-np.expm1(borne[0] - borne[1]).sum(), rel=0.12)
    assert made["b10_life"]["q50"] == pytest.approx(scale * (-np.log(0.9)) ** (1 / shape), rel=0.1)
    assert made["report"] and made["mlflow_run_id"]

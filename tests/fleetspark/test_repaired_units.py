"""`--after-failure repair` from end to end, and the warning that leads to it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fleetspark
from stan_free_models.demand.vehicle_risk import MEASURES
from stan_free_models.simulation import layouts
from stan_free_models.simulation.fleet import Scenario, simulate_fleet
from stan_free_models.simulation.mechanisms import Mechanisms
from tests.fleetspark.test_layout_forecasts import model_of
from tests.helpers import DATES, QUICK, as_model_input, assert_same_tables, out_of, warnings_of

WEAR_OUT = ((1, 2.5, 60_000),)
REPAIRED = {"after_failure": "repair", "engine": "local"}

pytestmark = pytest.mark.xdist_group("spark")  # one worker then makes the fixtures, which a test on Spark needs too


def visits_of(lives=WEAR_OUT, **mechanisms):
    return simulate_fleet(600, 1, Scenario(lives=lives, mechanisms=Mechanisms(**mechanisms))).readings


def failures_until(visits, horizon):
    return visits.loc[visits["timestamp"].between(DATES["as_of"], horizon, inclusive="right"), "repair"].sum()


def holds(forecast, actual):
    return forecast["future_failures"]["q05"] <= actual <= forecast["future_failures"]["q95"]


@pytest.fixture(scope="module")
def visits():
    return visits_of(minimal_repair=True)


@pytest.fixture(scope="module")
def repaired(visits, tmp_path_factory):
    return fleetspark.forecast(visits, out=tmp_path_factory.mktemp("repaired"), **REPAIRED, **DATES, **QUICK)


def test_the_warning_leads_from_a_forecast_that_is_far_too_low_to_one_that_holds(visits, repaired, tmp_path):
    replaced = fleetspark.forecast(visits, out=tmp_path, engine="local", **DATES, **QUICK)
    actual = failures_until(visits, DATES["horizon"])
    assert "give --after-failure repair" in warnings_of(replaced)["after_failure"]
    assert replaced["future_failures"]["q50"] < 0.8 * actual
    assert repaired["after_failure"] == "repair" and "after_failure" not in warnings_of(repaired)
    assert "repairs on 600 vehicles" in str(repaired)
    assert holds(repaired, actual) and repaired["self_check"]["passed"]
    assert repaired["modes"][0]["shape"]["q05"] < 2.5 < repaired["modes"][0]["shape"]["q95"]


def test_the_simulator_repairs_as_often_as_the_power_law_says():
    fleet = simulate_fleet(600, 1, Scenario(lives=WEAR_OUT, mechanisms=Mechanisms(minimal_repair=True)))
    expected = ((fleet.vehicles["final_mileage"] / 60_000) ** 2.5).sum()
    assert fleet.readings["repair"].sum() == pytest.approx(expected, abs=3 * np.sqrt(expected))


def test_the_plots_follow_nelsons_estimate_on_the_odometers_that_later_visits_show(visits, repaired):
    days = (visits["timestamp"] - np.datetime64(DATES["as_of"])).dt.days
    odometers = np.array([np.interp(0, days[rows.index], rows["mileage"]) for _, rows in visits.groupby("vehicle_id")])
    failed_at = visits.query("repair == 1 and mileage <= 80_000").loc[days <= 0, "mileage"].to_numpy()
    nelson = (1 / (odometers[:, None] >= failed_at).sum(axis=0)).sum()
    fitted, on_record = repaired.plot("kaplan_meier").get_lines()
    assert np.interp(80_000, *on_record.get_data()) == pytest.approx(nelson, rel=0.05)
    assert np.interp(80_000, *fitted.get_data()) == pytest.approx(nelson, rel=0.1)
    assert repaired.plot("weibull").get_yscale() == "log"


def test_the_model_gives_the_risks_of_the_table(visits, repaired):
    scored = model_of(repaired).predict(as_model_input(visits)).set_index("vehicle_id")
    assert_allclose(scored, repaired.table("vehicles").set_index("vehicle_id").loc[scored.index, MEASURES], rtol=1e-4)


def test_check_says_what_a_repair_does_and_the_papers_method_refuses_it(visits, tmp_path):
    checked = fleetspark.check(visits, **REPAIRED)
    assert checked["after_failure"] == "repair" and "as old as it was" in str(checked)
    with pytest.raises(fleetspark.InputError, match=r"parts that are replaced\. Leave out --method paper"):
        fleetspark.forecast(visits, out=tmp_path, method="paper", **REPAIRED, **DATES)


@pytest.mark.slow
def test_a_plan_and_a_monitor_go_on_from_the_snapshot(visits, repaired):
    watched = fleetspark.monitor(visits, out=out_of(repaired), until="2019-03-31")
    assert watched["status"] == "as_forecast"
    planned = fleetspark.plan(out_of(repaired), horizon="2019-12-31")
    assert holds(planned, failures_until(visits, "2019-12-31"))


@pytest.mark.slow
def test_a_backtest_of_claims_without_ids_or_odometers_holds(tmp_path):
    by_age = visits_of(lives=(), by_age=(2, 4), minimal_repair=True)
    records = {"layout": "claims", "vehicles": layouts.sales_table(by_age), "out": tmp_path}
    whole_months = {"as_of": "2018-03-31", "horizon": "2020-11-30"}
    tested = fleetspark.backtest(layouts.counted_claims_table(by_age), **records, **REPAIRED, **whole_months, **QUICK)
    (snapshot,) = tested["snapshots"]
    assert holds(snapshot, snapshot["actual"])


@pytest.mark.slow
def test_frail_vehicles_with_weak_spares_do_not_pass_for_repaired_ones_and_the_warning_leads_back(tmp_path):
    replaced, options = visits_of(spare=0.5, lemons=1.0), DATES | QUICK
    wrong = fleetspark.forecast(replaced, out=tmp_path, **REPAIRED, **options)
    right = fleetspark.forecast(replaced, out=tmp_path, engine="local", after_failure="replace", **options)
    assert "give --after-failure replace" in warnings_of(wrong)["after_failure"]
    assert "after_failure" not in warnings_of(right)


@pytest.mark.slow
def test_a_wear_out_that_the_records_cannot_rule_out_does_not_swamp_the_mean_of_ten_years(tmp_path):
    by_chance = visits_of(lives=(), by_age=(1, 8), minimal_repair=True)
    dates = DATES | {"horizon": "2028-03-15"}
    made = fleetspark.forecast(by_chance, out=tmp_path, ignore=["mileage"], **REPAIRED, **dates, **QUICK)
    assert holds(made, 600 * 10 / 8)
    assert made["future_failures"]["mean"] < 1.2 * made["future_failures"]["q50"]


@pytest.mark.slow
def test_spark_gives_the_same_tables(spark, visits, repaired, tmp_path):
    on_spark = fleetspark.forecast(visits, out=tmp_path, **REPAIRED | {"engine": "spark"}, **DATES, **QUICK)
    assert_same_tables(on_spark.table, repaired.table)

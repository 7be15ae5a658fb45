"""Claims that reach the records late, from the forecast to the plan, the model, the monitor and the backtest.

Nothing wears in this fleet, and every vehicle fails once a year, so what is to be expected is known.
"""

from dataclasses import replace
from pathlib import Path

import mlflow
import numpy as np
import pandas as pd
import pytest

import fleetspark
from tests.fleetspark.advice.following import Advice, follow, run
from tests.helpers import QUICK, out_of, saved, warnings_of

N_VEHICLES, MEAN_DELAY_DAYS = 1200, 120
START, AS_OF, HORIZON = pd.Timestamp("2015-01-01"), "2017-12-31", "2018-12-31"
VEHICLES = pd.DataFrame({"vehicle_id": [f"V{number}" for number in range(N_VEHICLES)], "in_service": START})
READING = {"layout": "claims", "vehicles": VEHICLES, "engine": "local"}
FITTING = QUICK | {"horizon": HORIZON, "effects": "calendar"}


def draw_claims():
    """Draw four years' claims, each with a log-normal delay of its own."""
    rng = np.random.default_rng(0)
    n_claims = rng.poisson(4 * N_VEHICLES)
    day = START + pd.to_timedelta(rng.integers(1, 1461, n_claims), "D")
    delay = np.rint(rng.lognormal(np.log(MEAN_DELAY_DAYS) - 0.5, 1, n_claims))
    vehicle_id = rng.choice(VEHICLES["vehicle_id"], n_claims)
    claims = pd.DataFrame({"vehicle_id": vehicle_id, "timestamp": day, "reported": day + pd.to_timedelta(delay, "D")})
    return claims.drop_duplicates(["vehicle_id", "timestamp"])


CLAIMS = draw_claims()
EXPORTED = CLAIMS[CLAIMS["reported"] <= HORIZON]
N_LATE = ((CLAIMS["timestamp"] <= AS_OF) & (CLAIMS["reported"] > AS_OF)).sum()


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    return fleetspark.forecast(CLAIMS, as_of=AS_OF, out=tmp_path_factory.mktemp("late"), **READING, **FITTING)


def test_the_dip_of_the_last_months_is_no_improvement(result):
    assert result["unrecorded_failures"] == pytest.approx(N_LATE, rel=0.12)
    assert result["future_failures"]["q50"] == pytest.approx(N_VEHICLES, rel=0.05)
    assert result["effects"]["calendar"]["probability"] < 0.8 and result["self_check"]["passed"]
    assert not [code for code in warnings_of(result) if code.startswith("delay")]


def test_the_summary_the_text_and_the_report_give_the_delay(result):
    delay = result["reporting_delay"]
    assert (delay["from"], delay["claims"]) == ("records", result["failures_observed"])
    assert delay["mean"]["q50"] == pytest.approx(MEAN_DELAY_DAYS, rel=0.08)
    assert delay["median"]["q50"] == pytest.approx(MEAN_DELAY_DAYS * np.exp(-0.5), rel=0.08)
    true_days = (CLAIMS["reported"] - CLAIMS["timestamp"]).dt.days
    shares = {row["days"]: row["mean"] for row in delay["on_record"]}
    assert shares == {days: pytest.approx((true_days <= days).mean(), abs=0.025) for days in shares}

    sentence = f"Repairs reach the records after {delay['mean']['q50']:.0f} days on average"
    page = Path(result["report"]).read_text()
    assert sentence in str(result) and sentence in page and "learned from the records" in page
    assert result.plot("reporting_delay").get_lines()[0].get_xdata().tolist() == list(shares)


def test_a_plan_and_a_loaded_result_keep_it(result):
    planned = fleetspark.plan(out_of(result), horizon="2019-06-15", engine="local")
    assert planned["unrecorded_failures"] == pytest.approx(result["unrecorded_failures"])
    assert planned["reporting_delay"] == fleetspark.load(out_of(result))["reporting_delay"] == result["reporting_delay"]


@pytest.mark.parametrize("columns", [["reported"], []])
def test_the_monitor_waits_for_the_claims_on_their_way(result, columns):
    until = "2018-06-30"
    rows = CLAIMS if columns else CLAIMS[CLAIMS["reported"] <= until]
    rows, options = rows[["vehicle_id", "timestamp", *columns]], {"out": out_of(result), "until": until, **READING}
    watched = fleetspark.monitor(rows, **options)
    assert watched["actual"] == ((CLAIMS["timestamp"] > AS_OF) & (CLAIMS["reported"] <= until)).sum()
    assert watched["status"] == "as_forecast" and "delay_may_have_passed" not in warnings_of(watched)
    # Records with the dates have more claims to learn from than the forecast had.
    assert (watched["reporting_delay"]["claims"] > result["reporting_delay"]["claims"]) == bool(columns)
    assert fleetspark.monitor(rows, reporting_delay_days=0, **options)["status"] == "below"


def test_the_day_of_a_migration_is_not_taken_for_a_delay_of_years(tmp_path):
    rows = CLAIMS.assign(reported=(CLAIMS["timestamp"] + pd.Timedelta(days=1)).clip(lower=pd.Timestamp("2017-10-15")))
    drawn = fleetspark.mileage(rows, as_of=AS_OF, out=tmp_path, draws=40, **READING)
    assert "reported on 2017-10-15" in warnings_of(drawn)["delay_uncertain"]
    fitted = fleetspark.lifetime(out=tmp_path, engine="local", **FITTING | {"effects": []})
    assert "reporting_delay" not in fitted.summary
    assert fitted["future_failures"]["q50"] == pytest.approx(N_VEHICLES, rel=0.05)


def test_check_does_not_take_a_long_wait_for_records_that_have_ended():
    rows = CLAIMS.assign(reported=CLAIMS["timestamp"] + pd.Timedelta(days=100))
    rows = rows[rows["reported"] <= AS_OF]
    without, with_dates = (
        warnings_of(fleetspark.check(table, as_of=AS_OF, **READING)) for table in (rows.drop(columns="reported"), rows)
    )
    assert "returns_stop_dead" in without and "returns_stop_dead" not in with_dates


@pytest.mark.slow
def test_a_backtest_knows_only_what_was_on_record_and_expects_only_that(result, tmp_path):
    tested = fleetspark.backtest(EXPORTED, as_of=[AS_OF], out=tmp_path, **READING, **FITTING)
    (snapshot,) = tested["snapshots"]
    assert snapshot["future_failures"] == result["future_failures"]
    assert snapshot["actual"] == (EXPORTED["timestamp"] > AS_OF).sum() < snapshot["future_failures"]["q05"]
    assert snapshot["expected"]["q50"] == pytest.approx(snapshot["actual"], rel=0.08)
    n_on_their_way = ((CLAIMS["timestamp"] > AS_OF) & (CLAIMS["reported"] > HORIZON)).sum()
    assert snapshot["still_to_be_reported"] == pytest.approx(n_on_their_way, rel=0.15)
    assert "not to be reported yet" in str(tested)


@pytest.mark.slow
def test_spark_learns_the_same_and_the_logged_model_has_it(spark, result, tmp_path):
    options = READING | FITTING | {"engine": "spark"}
    on_spark = fleetspark.forecast(CLAIMS, as_of=AS_OF, out=tmp_path, **options)
    for key in ("reporting_delay", "future_failures", "unrecorded_failures"):
        assert on_spark[key] == result[key]
    model = tmp_path / "mlflow/artifacts" / on_spark["mlflow_run_id"] / "artifacts/model"
    scorer = mlflow.pyfunc.load_model(str(model)).unwrap_python_model().scorer
    assert scorer.conditions.assumptions.reporting_delay.mean_days == pytest.approx(
        result["reporting_delay"]["mean"]["mean"]
    )


@pytest.mark.slow
def test_the_advice_on_a_doubtful_delay_can_be_followed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = CLAIMS.assign(part=np.resize(["pump", "seal", "seal"], len(CLAIMS)))
    slowdown = np.where(rows["timestamp"] > "2017-07-01", 1, 0.2) * np.where(rows["part"] == "pump", 1, 0.4)
    rows["reported"] = rows["timestamp"] + ((rows["reported"] - rows["timestamp"]) * slowdown).dt.round("D")
    saved(tmp_path, "claims", rows)
    saved(tmp_path, "vehicles", VEHICLES)
    drawing = f"mileage claims.csv --vehicles vehicles.csv --layout claims --as-of {AS_OF} --draws 40"
    assert run(f"{drawing} --out out --engine local").summary
    fitting = f"lifetime --out out --horizon {HORIZON} --engine local"
    quick = {"lifetime": QUICK["lifetime"] | {"effects": [], "chains": 2}}

    doubted = run(fitting, quick)
    assert {"delay_changed", "delays_differ", "delay_uncertain"} <= set(warnings_of(doubted.summary))
    for says in ("has changed", "too young"):
        assert "--reporting-delay-days" in doubted.saying(says)
    advice = Advice(
        fitting, "serves all parts", {}, give="--only-parts pump --reporting-delay-days 120", settings=quick
    )
    given = follow(advice).summary
    assert (given["reporting_delay"]["from"], given["reporting_delay"]["mean"]["q50"]) == ("given", pytest.approx(120))
    assert not [code for code in warnings_of(given) if code.startswith("delay")]

    overruled = f"{fitting} --reporting-delay-days 0"
    learned = doubted.figures("reporting_delay", "unrecorded_failures")
    follow(
        replace(
            advice,
            command=overruled,
            says="that you gave",
            expected=learned,
            give="",
            leave_out="--reporting-delay-days 0",
        )
    )

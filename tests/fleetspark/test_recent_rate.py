"""A fleet whose hazard was restless and has calmed down leans on its recent rate, from the forecast to the model."""

import shutil
from pathlib import Path

import mlflow
import numpy as np
import pandas as pd
import pytest

import fleetspark
from fleetspark import InputError
from tests.helpers import QUICK, assert_same_tables, out_of

pytestmark = pytest.mark.slow

MONTHS = pd.date_range("2012-01-01", "2019-12-01", freq="MS")
N_VEHICLES, CALM_FAILURES_A_MONTH = 600, 30
# For three years the rate jumps about from one quarter to the next.
RESTLESS = np.repeat([1, 3, 2, 0.6, 0.3, 1, 2.5, 4, 1.5, 0.5, 0.8, 1.6], 3)
VEHICLES = pd.DataFrame(
    {
        "vehicle_id": [f"V{number:03}" for number in range(N_VEHICLES)],
        "in_service": "2011-12-31",
        "segment": np.resize(["north", "south", "south"], N_VEHICLES),
    }
)


def claims_at(level):
    """Draw the claims of a fleet in which nothing wears, with a factor on the rate in each of the MONTHS.

    The first three vehicles never fail, so that the registered model needs no history of theirs.
    """
    rng = np.random.default_rng(0)
    month = MONTHS.repeat(rng.poisson(CALM_FAILURES_A_MONTH * level))
    day = month + pd.to_timedelta(rng.integers(0, month.days_in_month), "D")
    return pd.DataFrame({"vehicle_id": rng.choice(VEHICLES["vehicle_id"][3:], len(day)), "timestamp": day})


CLAIMS = claims_at(np.append(RESTLESS, np.ones(len(MONTHS) - len(RESTLESS))))
FORECAST = {"layout": "claims", "vehicles": VEHICLES, "as_of": "2019-12-31", "horizon": "2023-12-31"} | QUICK


@pytest.fixture(scope="module")
def leaning(tmp_path_factory):
    return fleetspark.forecast(CLAIMS, out=tmp_path_factory.mktemp("leaning"), engine="local", **FORECAST)


@pytest.fixture
def out(leaning, tmp_path):
    return shutil.copytree(out_of(leaning), tmp_path / "out", ignore=shutil.ignore_patterns("mlflow"))


def demand_in(result, year):
    demand = result.table("demand")
    return demand[pd.to_datetime(demand["month"]).dt.year == year].groupby("draw")["failures"].sum()


def test_the_first_year_is_sharper_and_the_fourth_is_the_hazards(leaning, out):
    alone = fleetspark.lifetime(out=out, horizon="2023-12-31", hazard_only=True, engine="local", **QUICK)
    assert "recent_rate" not in alone
    assert leaning["recent_rate"]["weight"] > 0.5

    low, high = demand_in(leaning, 2020).quantile([0.05, 0.95])
    low_alone, high_alone = demand_in(alone, 2020).quantile([0.05, 0.95])
    assert low < 12 * CALM_FAILURES_A_MONTH < high
    assert np.log(high / low) < 0.8 * np.log(high_alone / low_alone)

    # In the fourth year each draw has the same expectation in both, so they differ as two Poisson counts do.
    fourth, fourth_alone = demand_in(leaning, 2023), demand_in(alone, 2023)
    standardised = (fourth - fourth_alone) / np.sqrt(fourth + fourth_alone + 1)
    assert abs(standardised.mean()) < 4 / np.sqrt(len(standardised))
    assert standardised.std() < 1.2


def test_it_says_so(leaning):
    words = f"with a weight of {leaning['recent_rate']['weight']:.0%}"
    assert words in " ".join(str(leaning).split())
    assert "--hazard-only" in str(leaning)
    assert words in Path(leaning["report"]).read_text()


def test_a_plan_draws_the_same_demand_and_follows_the_size_of_the_fleet(leaning, out):
    planned = fleetspark.plan(out, warranty_months=600, engine="local")
    assert planned["recent_rate"] == leaning["recent_rate"]
    assert planned["future_failures"] == leaning["future_failures"]
    assert planned["warranty"]["claims"]["mean"] == pytest.approx(planned["future_failures"]["mean"], rel=0.01)

    doubled = fleetspark.plan(out, sales={"2020-01-01": N_VEHICLES}, engine="local")
    assert demand_in(doubled, 2020).median() == pytest.approx(2 * demand_in(leaning, 2020).median(), rel=0.05)
    with pytest.raises(InputError, match="would change the fit"):
        fleetspark.plan(out, config={"lifetime": {"hazard_only": True}})


def test_the_vehicles_and_the_model_agree_with_the_demand(leaning, out):
    planned = fleetspark.plan(out, horizon="2020-12-31", engine="local")
    risks = planned.table("vehicles").set_index("vehicle_id")["expected_failures"]
    assert risks.sum() == pytest.approx(planned["future_failures"]["mean"], rel=0.05)

    model = mlflow.pyfunc.load_model(
        str(out_of(leaning) / "mlflow/artifacts" / leaning["mlflow_run_id"] / "artifacts/model")
    )
    never_failed = VEHICLES.head(3)
    scores = model.predict(never_failed.assign(horizon="2020-12-31"))["expected_failures"]
    np.testing.assert_allclose(scores, risks[never_failed["vehicle_id"]], rtol=0.01)


def test_both_engines_give_the_same_tables(spark, leaning, tmp_path):
    on_spark = fleetspark.forecast(CLAIMS, out=tmp_path, engine="spark", partitions=2, **FORECAST)
    assert_same_tables(leaning.table, on_spark.table)


def test_records_that_end_with_the_warranty_do_not_lean(out):
    warranty = {"warranty_only": True, "warranty_months": 120}
    result = fleetspark.lifetime(out=out, horizon="2020-12-31", engine="local", **warranty, **QUICK)
    assert result["effects"]["calendar"]["found"]
    assert "recent_rate" not in result


def test_a_steady_fleet_does_not_lean(tmp_path):
    steady = claims_at(np.ones(len(MONTHS)))
    assert "recent_rate" not in fleetspark.forecast(steady, out=tmp_path, engine="local", **FORECAST)


def test_under_a_learned_delay_the_last_months_count_by_their_share_on_record():
    delay = pd.to_timedelta(np.random.default_rng(1).gamma(2, 40, len(CLAIMS)).round(), "D")
    late = fleetspark.forecast(CLAIMS.assign(reported=CLAIMS["timestamp"] + delay), engine="local", **FORECAST)
    assert late["recent_rate"]["weight"] > 0.5
    assert demand_in(late, 2020).median() == pytest.approx(12 * CALM_FAILURES_A_MONTH, rel=0.12)

"""What a release has stored must open in every later one. The fixtures are never regenerated."""

import json
import shutil

import mlflow.pyfunc
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import fleetspark
from fleetspark.storage import snapshots
from stan_free_models.demand.vehicle_risk import MEASURES
from tests.conftest import ROOT
from tests.helpers import QUICK


@pytest.fixture(params=range(1, snapshots.FORMAT_VERSION + 1))
def stored(request, tmp_path, monkeypatch):
    shutil.unpack_archive(ROOT / "tests" / "fixtures" / f"format-{request.param}.zip", tmp_path)
    monkeypatch.chdir(tmp_path)  # the fixture's paths are relative
    return tmp_path


@pytest.mark.parametrize("engine", ["spark", "local"])
@pytest.mark.slow
def test_a_stored_snapshot_opens_and_its_draws_can_be_fitted_again(engine, spark, stored):
    old = fleetspark.load("out")
    assert old.table("demand")["failures"].sum() / 4000 == pytest.approx(old["future_failures"]["mean"])
    before = old.table("vehicles").set_index("vehicle_id")
    same_model = QUICK["lifetime"] | ({} if "effects" in old else {"effects": []})
    new = fleetspark.lifetime(out="out", engine=engine, horizon=old["horizon"], lifetime=same_model)
    assert new["failures_observed"] == old["failures_observed"]
    assert new["future_failures"]["mean"] == pytest.approx(old["future_failures"]["mean"], rel=0.25)
    assert_allclose(
        new.table("vehicles").set_index("vehicle_id").loc[before.index, "mileage_q50"], before["mileage_q50"], rtol=0.15
    )


@pytest.mark.parametrize("engine", ["spark", "local"])
def test_a_stored_snapshot_serves_a_plan(engine, spark, stored):
    old = snapshots.find("out", None, None, "forecast")[1]["forecast"]["summary"]
    new = fleetspark.plan("out", engine=engine, service_level=0.95)
    assert new["future_failures"]["mean"] == pytest.approx(old["future_failures"]["mean"], rel=0.01)
    assert new["stock"]["quantity"] == new["future_failures"]["q95"] and new["report"]


def test_a_stored_snapshot_loads_with_its_words_its_plot_and_its_posterior(stored):
    old, rates = fleetspark.load("out"), fleetspark.load("out", "rates")
    assert f"expect about {old['future_failures']['q50']:,.0f} more" in old._repr_html_()
    (expected,) = [one for one in old.plot("demand", Figure().subplots()).patches if one.get_label() == "expected"]
    assert expected.get_data().values.sum() == pytest.approx(old["future_failures"]["mean"])
    assert_allclose(old.to_arviz()["posterior"]["weight"].sum("component"), 1)
    assert "<img" in rates._repr_html_() and rates.to_arviz()["posterior"].sizes["draw"] == len(rates.table("scales"))
    assert len(fleetspark.load("out", "mileage").table("mileage_draws")) == old["vehicles"]


def test_a_stored_forecast_model_still_scores(stored):
    example = json.loads((stored / "forecast_model" / "input_example.json").read_text())
    scored = mlflow.pyfunc.load_model("forecast_model").predict(
        pd.DataFrame(example["data"], columns=example["columns"])
    )
    assert list(scored) == ["vehicle_id", *MEASURES]
    assert 23_000 < scored["mileage_q05"].item() < scored["mileage_q95"].item() < 45_000


def test_a_stored_rates_run_and_its_model_still_agree(stored):
    forecasts = fleetspark.load("out", "rates").table("forecasts").query("name == 'u1'")
    scored = mlflow.pyfunc.load_model("rates_model").predict(forecasts[["age"]].assign(unit="u1"))
    assert_allclose(scored, forecasts[list(scored)])


def test_a_nearer_plan_of_a_stored_snapshot_has_the_first_months_of_its_demand(stored):
    whole = fleetspark.plan("out", engine="local")
    demand = whole.table("demand")
    month_end = pd.Timestamp(sorted(demand["month"].unique())[1]) + pd.offsets.MonthEnd(0)
    # Format 1 kept no draws, so each of its plans makes its own.
    longest = whole["horizon"] if fleetspark.load("out")["format_version"] == 1 else None
    nearer = fleetspark.plan("out", engine="local", horizon=month_end.date(), drawn_until=longest)
    expected = demand.loc[pd.to_datetime(demand["month"]) <= month_end, "failures"].sum()
    assert nearer.table("demand")["failures"].sum() == expected

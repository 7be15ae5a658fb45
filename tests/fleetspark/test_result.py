"""A result in a notebook: plots, HTML, ArviZ, and loading it again."""

import json
import pickle
import shutil
from pathlib import Path

import arviz
import mlflow.pyfunc
import numpy as np
import pandas as pd
import pytest
import sqlalchemy
from matplotlib import pyplot
from matplotlib.figure import Figure
from mlflow import MlflowClient
from sqlalchemy import make_url

import fleetspark
from fleetspark import InputError
from fleetspark.tracking.local_store import sqlite_uri
from stan_free_models.simulation import layouts
from tests.helpers import DATES, HOSTILE, QUICK, as_model_input

QUICK = QUICK | {"engine": "local"}


@pytest.fixture(scope="module")
def result(visits):
    return fleetspark.forecast(visits, **DATES, **QUICK)


def drawn(result, name, **options):
    """What is on the axes, by label."""
    axes = Figure().subplots()
    assert result.plot(name, axes, **options) is axes
    return {one.get_label(): one for one in [*axes.patches, *axes.lines, *axes.collections]}


def expected_demand(result, **options):
    return drawn(result, "demand", **options)["expected"].get_data().values


def test_the_plots_show_the_results_own_numbers(result):
    table, stock = result.table("demand"), result["stock"]["quantity"]
    np.testing.assert_allclose(expected_demand(result), table.groupby("month")["failures"].mean())
    assert drawn(result, "total")[f"recommended stock: {stock}"].get_xdata()[0] == stock
    assert drawn(result, "cost")[f"recommended: {stock}"].get_xdata()[0] == stock
    totals = table.groupby("draw")["failures"].sum()
    assert drawn(result, "run_out")[f"{stock} parts"].get_ydata()[-1] == pytest.approx((totals > stock).mean())
    for name, label in (("weibull", "fitted"), ("kaplan_meier", "Kaplan-Meier"), ("mileage", "at the horizon")):
        assert label in drawn(result, name)
    with pytest.raises(InputError, match=r'no plot "demnd"\. Choose from: demand, total'):
        result.plot("demnd")


def test_without_axes_a_plot_makes_a_figure_and_changes_no_setting(result):
    before, axes = dict(pyplot.rcParams), result.plot()
    assert axes.figure is pyplot.gcf() and axes.get_ylabel() == "replacements a month"
    assert dict(pyplot.rcParams) | {"backend": 0} == before | {"backend": 0}
    pyplot.close()


def test_a_plan_takes_a_result_and_keeps_its_plots_when_the_next_replaces_it(result):
    near = fleetspark.plan(result, horizon="2019-06-30", unit_cost=10, shortage_cost=90, stock_on_hand=5)
    stored = fleetspark.load(result.out, "plan")
    assert stored.summary == json.loads(json.dumps(near.summary)) and len(expected_demand(stored)) == 16
    safer = fleetspark.plan(near, shortage_cost=9000)
    assert safer["stock"]["quantity"] > near["stock"]["quantity"]
    assert (safer["horizon"], safer["stock"]["on_hand"]) == ("2019-06-30", 5)
    assert fleetspark.plan(result)["stock"] == result["stock"]
    with pytest.raises(InputError, match="A later plan has replaced this one"):
        fleetspark.monitor("no matter", out=near)
    assert expected_demand(near).sum() == pytest.approx(near["future_failures"]["mean"])
    assert near["stock"]["order"] == near["stock"]["quantity"] - 5


def test_a_result_is_loaded_from_a_moved_folder_and_survives_pickling(result, tmp_path):
    assert fleetspark.load(result.out).summary == json.loads(json.dumps(result.summary))
    moved = fleetspark.load(shutil.copytree(result.out, tmp_path / "moved"))
    places = [moved["report"], *moved["files"].values(), *moved["tables"].values()]
    assert all(Path(one).exists() and Path(one).is_relative_to(tmp_path) for one in places)
    assert str(moved).split("\n\n")[0] == str(result).split("\n\n")[0]
    for other in (moved, pickle.loads(pickle.dumps(result))):
        np.testing.assert_array_equal(expected_demand(other), expected_demand(result))


def test_load_says_what_is_missing(result, tmp_path):
    for arguments, options, said in (
        ([tmp_path / "none"], {}, "There is no folder"),
        ([tmp_path], {}, "holds no forecast"),
        ([result.out], {"as_of": "2001-01-01"}, r"It has: 2018-03-15 \(calibrated\)"),
        ([result.out, "rates"], {}, "holds no rates"),
    ):
        with pytest.raises(InputError, match=said):
            fleetspark.load(*arguments, **options)


@pytest.mark.slow
def test_after_a_move_old_and_new_champions_lie_in_the_new_folder(visits, tmp_path):
    options = {"horizon": DATES["horizon"], "register": "engines", **QUICK}
    fleetspark.forecast(visits, as_of=DATES["as_of"], out=tmp_path / "old one", **options)
    new = (tmp_path / "old one").rename(tmp_path / "new é")
    first = fleetspark.load(new)
    assert fleetspark.lifetime(out=first, **options)["registered_model"]["version"] == 2
    assert not (tmp_path / "old one").exists()
    client = MlflowClient(*[sqlite_uri(new / "mlflow" / "mlflow.db")] * 2)
    for version in (1, 2):
        address = client.get_model_version_download_uri("engines", version)
        assert address.startswith(new.as_uri())
        assert len(mlflow.pyfunc.load_model(address).predict(as_model_input(visits).head(2))) == 2
    with pytest.raises(InputError, match="A later run has replaced this one"):
        fleetspark.plan(first)


@pytest.mark.parametrize("name", ["a b", "a%41", "a?b", "50%"])
def test_the_stores_address_means_its_path(name, tmp_path):
    if "?" in name and sqlalchemy.__version__.startswith("2.0."):
        with pytest.raises(InputError, match=r"Set tracking\.uri"):
            sqlite_uri(tmp_path / name)
        return
    assert make_url(sqlite_uri(tmp_path / name)).database == str(tmp_path / name)


@pytest.mark.parametrize("options", [{"register": "a"}, {"format": "delta", "catalog": "a"}])
def test_what_has_to_last_needs_a_folder(options, visits, monkeypatch):
    monkeypatch.setattr("mlflow.is_tracking_uri_set", lambda: False)  # other tests may have set one
    with pytest.raises(InputError, match="Give --out"):
        fleetspark.forecast(visits, **DATES, **options)


def test_the_posterior_in_arviz_gives_the_summarys_quantiles(result):
    posterior = result.to_arviz()
    b10 = posterior["posterior"]["b10_life"]
    assert b10.dims == ("chain", "draw") and float(b10.median()) == pytest.approx(result["b10_life"]["q50"], rel=0.01)
    shape = result.table("posterior")["shape"].mean()
    assert float(arviz.summary(posterior, kind="stats").loc["shape[0]", "mean"]) == pytest.approx(shape, abs=0.01)


def test_several_parts_add_up_or_are_chosen_and_their_names_stay_text(labelled):
    assert fleetspark.load(labelled.out).summary == json.loads(json.dumps(labelled.summary))
    assert drawn(labelled, "demand")["actual"].get_ydata() == [labelled["snapshots"][0]["actual"]]
    result = fleetspark.load(labelled.out, "forecast")
    assert expected_demand(result).sum() == pytest.approx(result["future_failures"]["mean"])
    own = result["parts"]["pump"]
    assert expected_demand(result, part="pump").sum() == pytest.approx(own["future_failures"]["mean"])
    assert float(result.to_arviz("pump")["posterior"]["b10_life"].median()) == pytest.approx(
        own["b10_life"]["q50"], 0.01
    )
    for ask in (lambda: result.plot("cost"), result.to_arviz):
        with pytest.raises(InputError, match="Give part= one of: @belt, pump"):
            ask()
    page = result._repr_html_()
    assert "&lt;script&gt;" in page and HOSTILE[:8] not in page and page.count("<img") == 1


def test_a_result_without_charts_still_has_a_view(visits):
    checked = fleetspark.check(visits)
    assert "1,500 vehicles" in checked._repr_html_() and "<img" not in checked._repr_html_()
    for ask in (checked.plot, checked.to_arviz, lambda: fleetspark.plan(checked)):
        with pytest.raises(InputError):
            ask()


@pytest.mark.slow
def test_sales_and_costs_may_be_data_frames(visits):
    claims, sales = layouts.counted_claims_table(visits), layouts.sales_table(visits)
    costs = pd.DataFrame({"part": ["all"], "unit_cost": 10, "shortage_cost": 90, "stock_on_hand": 7})
    dates = {"as_of": "2018-03-31", "horizon": "2020-12-31"}
    result = fleetspark.forecast(claims, layout="claims", vehicles=sales, cost_table=costs, **dates, **QUICK)
    assert (result["vehicles"], result["stock"]["on_hand"]) == (1500, 7)
    assert fleetspark.plan(result, horizon="2019-12-31")["stock"]["on_hand"] == 7
    with pytest.raises(InputError, match="Give --vehicles again"):
        fleetspark.monitor(claims, out=result, engine="local")
    watched = fleetspark.monitor(claims, out=result, vehicles=sales, until="2019-03-31", engine="local")
    assert drawn(watched, "demand")["on record"].get_ydata()[-1] == watched["actual"] > 0

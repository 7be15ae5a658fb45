"""`backtest`, `monitor` and the registered model on over 100 parts, of which nearly all are rare."""

import json
from dataclasses import replace
from pathlib import Path

import mlflow.pyfunc
import pytest
from matplotlib.figure import Figure

import fleetspark
from stan_free_models.demand.vehicle_scorer import Scorer
from stan_free_models.simulation.manufacturer.catalogue import Catalogue, simulate_catalogue
from stan_free_models.simulation.manufacturer.tables import dealer_visits
from tests.helpers import QUICK, as_model_input, warnings_of

pytestmark = pytest.mark.slow

AS_OF, UNTIL, HORIZON = "2018-12-31", "2019-12-31", "2020-12-31"


@pytest.fixture(scope="module")
def rows():
    catalogue = Catalogue(n_parts=200)
    fleet = replace(catalogue.fleet, segments=((0.5, 1, 1), (0.5, 1, 1)))
    history = simulate_catalogue(700, 0, replace(catalogue, fleet=fleet))
    return dealer_visits(history, HORIZON).merge(history.vehicles[["vehicle_id", "segment"]], on="vehicle_id")


@pytest.fixture(scope="module")
def tested(rows, tmp_path_factory):
    options = {"engine": "local", "effects": "none", "demand_draws": 200} | QUICK
    return fleetspark.backtest(rows, as_of=AS_OF, horizon=HORIZON, out=tmp_path_factory.mktemp("parts"), **options)


@pytest.fixture(scope="module")
def snapshot(tested):
    return tested["snapshots"][0]


@pytest.fixture(scope="module")
def rare(snapshot):
    return [name for name, part in snapshot["parts"].items() if part["fitted"] == "catalogue"]


def repairs_until(rows, until):
    return rows.query("repair == 1 and @AS_OF < timestamp <= @until")


def with_repairs(rows, parts):
    """Turn so many of the routine visits in the watched year into repairs of these parts."""
    routine = rows.query("repair == 0 and @AS_OF < timestamp <= @UNTIL").sample(len(parts), random_state=0)
    changed = rows.copy()
    changed.loc[routine.index, "repair"] = 1
    changed.loc[routine.index, "part"] = parts
    return changed


def monitor(rows, tested):
    return fleetspark.monitor(rows, out=tested.out, until=UNTIL, engine="local")


def test_a_backtest_scores_every_part_and_the_rare_ones_together(rows, tested, snapshot, rare):
    actual = repairs_until(rows, HORIZON)["part"].value_counts().reindex(list(snapshot["parts"]), fill_value=0)
    assert {name: part["actual"] for name, part in snapshot["parts"].items()} == actual.to_dict()
    together = snapshot["rare_parts"]
    assert (together["parts"], together["actual"]) == (len(rare), actual[rare].sum()) and len(rare) > 100
    means = [snapshot["parts"][name]["future_failures"]["mean"] for name in rare]
    assert together["expected"]["mean"] == pytest.approx(sum(means))
    assert f"held for {together['parts_covered_90']} of {len(rare)} rare parts" in str(tested)
    n_enough = sum(part["stock"]["quantity"] >= actual[name] for name, part in snapshot["parts"].items())
    assert f"single parts, {n_enough} would have been enough" in Path(tested["report"]).read_text()


def test_an_unchanged_catalogue_raises_no_alarm_and_its_new_parts_are_named(rows, tested, snapshot):
    calm, repairs = monitor(rows, tested), repairs_until(rows, UNTIL)
    is_forecast = repairs["part"].isin(snapshot["parts"])
    assert (calm["alarms"], calm["actual"]) == ([], is_forecast.sum())
    assert calm["other_parts"] == repairs.loc[~is_forecast, "part"].value_counts().to_dict()
    assert next(iter(calm["other_parts"])) in warnings_of(calm)["not_in_forecast"]

    drawn = fleetspark.load(tested.out, "forecast").table("demand").astype({"month": str}).query("month < '2020'")
    for segment, figures in calm["segments"].items():
        assert figures["actual"] == (is_forecast & (repairs["segment"] == segment)).sum()
        assert figures["expected"]["mean"] == pytest.approx(drawn.query("segment == @segment")["failures"].sum() / 200)
    assert len(calm["segments"]) == 2


def test_a_rare_part_that_jumps_stands_first_with_the_stock_that_it_needs(rows, tested, snapshot, rare):
    name = next(name for name in rare if snapshot["parts"][name]["failures_observed"] == 3)
    found = monitor(with_repairs(rows, [name] * 25), tested)
    (alarm,) = [alarm for alarm in found["alarms"] if alarm["kind"] == "part"]
    assert (alarm["name"], alarm["direction"]) == (name, "above")
    # At that rate it needs about 50 in the two years.
    assert 40 < alarm["stock"]["planned"] + alarm["stock"]["shortfall"] < 110
    table = Path(found["report"]).read_text().split("<h2>The parts</h2>")[1].split("</table>")[0]
    _, first, *others = table.split("<tr")[1:]
    assert name in first and len(others) == 99
    assert found.plot(ax=Figure().subplots(), part=name).lines[-1].get_ydata()[-1] == found["parts"][name]["actual"]


def test_a_rise_of_all_rare_parts_is_found_though_none_stands_out(rows, tested, rare):
    found = monitor(with_repairs(rows, rare), tested)
    kinds = {alarm["kind"] for alarm in found["alarms"]}
    assert "rare_parts" in kinds and "part" not in kinds
    assert "The sum of the rare parts is above the forecast" in str(found)


def test_the_model_scores_rare_parts_as_the_forecast_does(rows, tested, snapshot, rare):
    folder = Path(tested.out) / "mlflow" / "artifacts" / snapshot["mlflow_run_id"] / "artifacts" / "model"
    # With a forecast's default draws, since the mean of this quick one's 40 is off by up to a tenth.
    scorer = Scorer(json.loads((folder / "artifacts" / "model.json").read_text()) | {"draws": 200})
    for name in (rare[0], rare[10]):
        vehicles = as_model_input(rows.assign(repair=(rows["part"] == name).astype(int)), AS_OF)
        vehicles = vehicles.assign(part=name, horizon=HORIZON)
        forecast = snapshot["parts"][name]["future_failures"]["mean"]
        assert scorer.predict(vehicles)["expected_failures"].sum() == pytest.approx(forecast, rel=0.05)

    model = mlflow.pyfunc.load_model(str(folder))
    assert model.predict(vehicles)["expected_failures"].sum() == pytest.approx(forecast, rel=0.25)
    with pytest.raises(ValueError, match='no part "P9"'):
        model.predict(vehicles.head(1).assign(part="P9"))

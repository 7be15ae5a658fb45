"""Forecasts by cause from end to end, against lifelines and against the truth of simulated fleets."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fleetspark
from stan_free_models.simulation.varied import tables
from stan_free_models.simulation.varied.history import simulate_varied
from stan_free_models.simulation.varied.scenario import Cause, Labels, Ties, VariedFleet
from tests.fleetspark.advice.following import Advice, follow, run
from tests.helpers import HOSTILE, QUICK, out_of, saved, warnings_of

AS_OF, HORIZON = "2017-12-31", "2019-12-31"
DATES = {"as_of": AS_OF, "horizon": HORIZON, "engine": "local"}
NO_EFFECTS = QUICK | {"lifetime": QUICK["lifetime"] | {"effects": []}}
# The shape, and the scale in days.
WEIBULLS = {"leak": (0.8, 9000), "wear": (3.0, 1700), HOSTILE: (1.3, 5000)}


def simulate_units(n_units, seed, weibulls=WEIBULLS):
    """Units that go by age, each with its whole `life` in days and its `true_cause`."""
    rng = np.random.default_rng(seed)
    lives = np.array([scale * rng.weibull(shape, n_units) for shape, scale in weibulls.values()])
    units = pd.DataFrame(
        {
            "vehicle_id": [f"U{number}" for number in range(n_units)],
            "in_service": pd.Timestamp("2013-01-01") + pd.to_timedelta(rng.integers(0, 1000, n_units), "D"),
            "life": np.ceil(lives.min(axis=0)).clip(1, 30_000),
            "true_cause": np.array(list(weibulls))[lives.argmin(axis=0)],
        }
    )
    return units.assign(ends=units["in_service"] + pd.to_timedelta(units["life"], "D"))


def on_record(units, cause):
    failed = units["ends"] <= AS_OF
    return units[["vehicle_id", "in_service"]].assign(
        timestamp=units["ends"].where(failed), failed=failed.astype(int), cause=cause.where(failed)
    )


@pytest.fixture(scope="module")
def units():
    return simulate_units(3000, seed=0)


@pytest.fixture(scope="module")
def all_known(units, tmp_path_factory):
    out = tmp_path_factory.mktemp("known")
    return fleetspark.forecast(on_record(units, units["true_cause"]), layout="units", out=out, **DATES, **NO_EFFECTS)


@pytest.fixture(scope="module")
def mostly_unknown(units, tmp_path_factory):
    """No cause was written down in 2016, and since the end of a two-year warranty only one in three."""
    chance = np.where(units["life"] <= 730, 0.9, 0.33) * (units["ends"].dt.year != 2016)
    cause = units["true_cause"].where(np.random.default_rng(0).random(len(units)) < chance, "unknown")
    out = tmp_path_factory.mktemp("unknown")
    return fleetspark.forecast(on_record(units, cause), layout="units", out=out, **DATES, **NO_EFFECTS)


def aalen_johansen(units, cause, days):
    """Lifelines' estimate, from the true causes."""
    from lifelines import AalenJohansenFitter

    failed, observed = units["ends"] <= AS_OF, (pd.Timestamp(AS_OF) - units["in_service"]).dt.days
    # Ties are broken so that a failure comes before the end of an observation on its day.
    duration = units["life"].where(failed, observed + 0.2) + np.linspace(0, 0.1, len(units))
    event = np.where(units["true_cause"] == cause, 1, 2) * failed
    fitted = AalenJohansenFitter(calculate_variance=False).fit(duration, event, event_of_interest=1)
    return fitted.predict(np.add(days, 0.15)).to_numpy()


@pytest.mark.parametrize("cause", WEIBULLS)
def test_the_incidence_is_that_of_lifelines(units, all_known, cause):
    incidence = all_known["causes"][cause]["incidence"]
    assert incidence["share"] == pytest.approx(aalen_johansen(units, cause, incidence["mileage"]), abs=0.005)


@pytest.mark.parametrize("cause", WEIBULLS)
def test_shared_out_causes_give_the_incidence_of_the_true_ones(units, all_known, mostly_unknown, cause):
    incidence, sharp = (result["causes"][cause]["incidence"] for result in (mostly_unknown, all_known))
    true = aalen_johansen(units, cause, incidence["mileage"])
    assert incidence["share"] == pytest.approx(true, abs=0.03)
    assert np.mean((incidence["q05"] <= true) & (true <= incidence["q95"])) >= 0.8
    assert incidence["q95"][-10] - incidence["q05"][-10] > sharp["q95"][-10] - sharp["q05"][-10]


def assert_is_near(spread, truth):
    """Within twice the reach of its 90% interval, which chance alone leaves once in a thousand times."""
    assert 2 * spread["q05"] - spread["q50"] <= truth <= 2 * spread["q95"] - spread["q50"], (spread, truth)


@pytest.mark.parametrize("records", ["all_known", "mostly_unknown"])
def test_each_cause_has_its_own_wear_and_demand(units, records, request):
    result = request.getfixturevalue(records)
    past = units.loc[units["ends"] <= AS_OF, "true_cause"].value_counts()
    future = units.loc[units["ends"].between(AS_OF, HORIZON, inclusive="right"), "true_cause"].value_counts()
    for name, (shape, scale) in WEIBULLS.items():
        cause = result["causes"][name]
        assert_is_near(cause["shape"], shape)
        assert_is_near(cause["b10_life"], scale * (-np.log(0.9)) ** (1 / shape))
        assert_is_near(cause["unknown_shared"], past[name] - cause["failures_observed"])
        assert_is_near(cause["future_failures"], future[name])
    assert (result["causes"]["wear"]["growth"]["reason"], result["causes"]["leak"]["growth"]["reason"]) == (
        "wear",
        None,
    )


def assert_adds_up(part):
    causes = part["causes"].values()
    assert sum(cause["future_failures"]["mean"] for cause in causes) == pytest.approx(part["future_failures"]["mean"])
    assert sum(cause["failures_observed"] for cause in causes) + part["unknown_causes"] == part["failures_observed"]
    assert sum(cause["share"]["mean"] for cause in causes) == pytest.approx(1)


def test_the_causes_add_up_to_the_total(all_known, mostly_unknown):
    assert_adds_up(all_known)
    assert_adds_up(mostly_unknown)
    assert all_known["demand_from"] == "causes"
    of_vehicles = all_known.table("vehicles")["expected_failures"].sum()
    assert of_vehicles == pytest.approx(all_known["future_failures"]["mean"], rel=0.03)
    assert "causes_unknown" in warnings_of(mostly_unknown).keys() - warnings_of(all_known).keys()


@pytest.mark.slow
def test_a_plan_and_a_loaded_forecast_have_the_causes(all_known):
    out = out_of(all_known)
    assert fleetspark.load(out)["causes"] == all_known["causes"]
    nearer, later = (fleetspark.plan(out, horizon=day, engine="local") for day in ("2018-06-30", "2024-12-31"))
    for plan in (nearer, later):
        assert_adds_up(plan)
        for name, cause in all_known["causes"].items():
            assert plan["causes"][name] | {"future_failures": cause["future_failures"]} == cause
    share_of_wear = [
        result["causes"]["wear"]["future_failures"]["mean"] / result["future_failures"]["mean"]
        for result in (nearer, all_known, later)
    ]
    assert share_of_wear == sorted(share_of_wear)


def test_the_text_and_the_page_show_the_causes_as_text(mostly_unknown):
    page = Path(mostly_unknown["report"]).read_text()
    assert HOSTILE not in page
    assert all(words in page for words in ("<h2>Causes</h2>", "Failures by cause", "What parts fail of"))
    assert '"wear" grows as the parts wear' in str(mostly_unknown)
    assert len(mostly_unknown.plot("causes").get_legend().get_texts()) == len(WEIBULLS)


@pytest.mark.slow
def test_a_change_in_the_calendar_and_a_batch_are_told_from_wear_and_from_better_coding(tmp_path):
    causes = (
        Cause("wear", shape=2.8, scale=200_000),
        Cause("leak", shape=1.0, scale=1_200_000, step=("2016-07-01", 4.0)),
        Cause("crack", shape=1.0, scale=1_500_000, label_ratios={"mould": {"new": 4.0}}),
        Cause("impact", shape=1.0, scale=600_000),
    )
    # The new mould came in with the builds of January 2015.
    mould = Labels("mould", {"old": 2 / 3, "new": 1 / 3}, Ties(build=1.0))
    history = simulate_varied(5000, 0, VariedFleet(causes, (mould,)))
    visits, vehicles = tables.visits_table(history, AS_OF), tables.vehicles_table(history, AS_OF)
    is_coded = np.random.default_rng(0).random(len(visits)) < np.where(visits["timestamp"] < "2017-01-01", 0.35, 1)
    visits["cause"] = visits["cause"].where(is_coded)
    result = fleetspark.forecast(visits, vehicles=vehicles.drop(columns="mould"), out=tmp_path, **DATES, **QUICK)

    growth = {name: cause["growth"] for name, cause in result["causes"].items()}
    reasons = {name: of_cause["reason"] for name, of_cause in growth.items()}
    assert reasons == {"wear": "wear", "leak": "calendar", "crack": "batch", "impact": None}
    assert "2016-04" <= growth["leak"]["since"] <= "2016-10"
    assert "2014-10" <= growth["crack"]["since"] <= "2015-04"
    assert_is_near(growth["leak"]["rises"][0]["ratio"], 4.0)


@pytest.mark.slow
def test_a_factor_is_found_for_the_cause_that_has_it(tmp_path):
    causes = (Cause("wear", 2.5, 200_000), Cause("leak", 1.0, 1_000_000, label_ratios={"supplier": {"B": 2.5}}))
    scenario = VariedFleet(causes, (Labels("supplier", {"A": 0.6, "B": 0.4}),), unknown_share=0.3)
    history = simulate_varied(3000, 0, scenario)
    visits, vehicles = tables.visits_table(history, AS_OF), tables.vehicles_table(history, AS_OF)
    result = fleetspark.forecast(visits, vehicles=vehicles, factors=["supplier"], out=tmp_path, **DATES, **NO_EFFECTS)
    wear, leak = (result["causes"][name]["factors"]["supplier"] for name in ("wear", "leak"))
    assert (wear["found"], leak["found"]) == (False, True)
    assert_is_near(leak["levels"]["B"], 2.5)


@pytest.mark.slow
def test_a_dealer_who_seldom_writes_the_cause_down_has_no_fewer_failures(tmp_path):
    units, rng = simulate_units(3000, 0, {"leak": (1.0, 6000), "wear": (3.0, 2000)}), np.random.default_rng(0)
    dealer, colour = rng.choice(["careful", "hasty"], len(units)), rng.choice(["red", "blue"], len(units))
    cause = units["true_cause"].where(rng.random(len(units)) < np.where(dealer == "hasty", 0.3, 0.95))
    table = on_record(units, cause).assign(colour=colour, dealer=dealer)
    result = fleetspark.forecast(table, layout="units", factors="colour,dealer", out=tmp_path, **DATES, **NO_EFFECTS)
    assert result["demand_from"] == "causes"
    assert result["factors"]["dealer"]["levels"]["hasty"]["share_of_demand"] == pytest.approx(0.5, abs=0.05)
    assert not any(cause["factors"]["dealer"]["found"] for cause in result["causes"].values())


@pytest.mark.slow
def test_a_change_of_coding_is_no_growth_and_its_advice_helps(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    units = simulate_units(4000, 0, {"leak": (1.0, 6000), "impact": (1.0, 9000)})
    is_coded = (units["ends"] >= "2016-01-01") | (np.arange(len(units)) % 5 == 0)
    saved(tmp_path, "units", on_record(units, units["true_cause"].where(is_coded, "other")))
    command = (
        f"forecast units.csv --layout units --as-of {AS_OF} --horizon {HORIZON} --engine local --out out --draws 40"
    )
    settings = {"lifetime": QUICK["lifetime"]}
    recoded = run(command, settings)
    assert "--unknown-causes" in recoded.saying("a change of coding")
    assert recoded.summary["demand_from"] == "all_failures"
    mended = run(f"{command} --unknown-causes other", settings)
    assert "causes_recoded" not in warnings_of(mended.summary)
    for outcome in (recoded, mended):
        assert "calendar" not in [cause["growth"]["reason"] for cause in outcome.summary["causes"].values()]


@pytest.fixture(scope="module")
def two_parts():
    """The pump has two causes and some unknown ones, and no cause of the belt is known."""
    visits = fleetspark.simulate(600, seed=1, parts=2).replace({"part": {"P01": "pump", "P02": "belt"}})
    cause = np.random.default_rng(0).choice(["leak", "wear", ""], len(visits))
    return visits.assign(cause=np.where(visits["part"] == "pump", cause, ""))


@pytest.mark.slow
def test_both_engines_give_each_part_the_same_causes_and_later_commands_work(spark, two_parts, tmp_path):
    import mlflow

    options = {"as_of": AS_OF, "horizon": HORIZON} | NO_EFFECTS
    local = fleetspark.forecast(two_parts, out=tmp_path / "local", engine="local", **options)
    shuffled = two_parts.sample(frac=1, random_state=0)
    on_spark = fleetspark.forecast(shuffled, out=tmp_path / "spark", engine="spark", partitions=5, **options)
    assert local["parts"]["pump"]["causes"] == on_spark["parts"]["pump"]["causes"]
    assert_adds_up(local["parts"]["pump"])
    assert "causes" not in local["parts"]["belt"]

    watched = fleetspark.monitor(two_parts, out=tmp_path / "local", until="2018-12-31", engine="local")
    is_new = two_parts["timestamp"].between(AS_OF, "2018-12-31", inclusive="right")
    assert watched["actual"] == two_parts.loc[is_new, "repair"].sum()
    model = mlflow.pyfunc.load_model(
        str(tmp_path / "local/mlflow/artifacts" / local["mlflow_run_id"] / "artifacts/model")
    )
    assert 0 < model.predict(model.input_example)["failure_probability"].iloc[0] < 1


@pytest.mark.slow
def test_causes_that_cannot_be_used_are_refused_or_warned_of(two_parts, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    saved(tmp_path, "visits", two_parts.drop(columns="part").assign(cause="?", mode=two_parts["cause"]))
    command = f"forecast visits.csv --as-of {AS_OF} --horizon {HORIZON} --engine local --out out --draws 40"
    assert run(f"{command} --method paper --column cause=mode").saying("Leave out --method paper")
    settings = {"lifetime": NO_EFFECTS["lifetime"]}
    advice = Advice(
        command, "has a known cause", {"read.causes.names": 2}, give="--column cause=mode", settings=settings
    )
    assert set(follow(advice).summary["causes"]) == {"leak", "wear"}

import json
import shutil
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import fleetspark
from fleetspark.cli import main
from stan_free_models.simulation.fleet import Scenario, simulate_fleet
from tests.conftest import ROOT
from tests.helpers import HOSTILE, QUICK

AUTUMN, WINTER, HORIZON = "2018-09-30", "2018-12-31", "2021-12-31"


@pytest.fixture(scope="module")
def rows():
    fleet = simulate_fleet(700, 1, Scenario(segments=((5, 1, 1), (3, 1.3, 0.6), (2, 0.8, 1))))
    return fleet.readings


@pytest.fixture(scope="module")
def forecast(rows, tmp_path_factory):
    tracking = {"uri": f"sqlite:///{tmp_path_factory.mktemp('tracking')}/runs.db"}

    def made(records=rows, **options):
        usual = {"as_of": AUTUMN, "horizon": HORIZON, "out": tmp_path_factory.mktemp("out"), "engine": "local"}
        return fleetspark.forecast(records, tracking=tracking, **(QUICK | usual | options))

    return made


@pytest.fixture(scope="module")
def autumn(forecast):
    return forecast()


@pytest.fixture(scope="module")
def winter(forecast, autumn, tmp_path_factory):
    """A quarter later, in a folder that has the autumn's forecast too."""
    out = shutil.copytree(autumn.out, tmp_path_factory.mktemp("both") / "my results")
    return forecast(as_of=WINTER, out=out)


@pytest.fixture(scope="module")
def quarter(autumn, winter):
    return compared(autumn, winter)


def copy_of(result, folder):
    return fleetspark.load(shutil.copytree(result.out, folder), as_of=result["as_of"])


def compared(old, new, **options):
    """Compare two results, and check what must hold of any comparison."""
    result = fleetspark.compare(old, new, **options)
    assert (result["before"], result["after"]) == (old["stock"]["quantity"], new["stock"]["quantity"])
    for way in (result, *result.get("parts", {}).values()):
        assert sum(step["change"] for step in way["steps"]) == way["after"] - way["before"]
    assert not result["warnings"]
    json.dumps(result.summary, allow_nan=False)
    return result


def changes(way):
    return {step["cause"]: step["change"] for step in way["steps"]}


def moved(way):
    return {cause: change for cause, change in changes(way).items() if change}


def step_of(way, cause):
    (step,) = (step for step in way["steps"] if step["cause"] == cause)
    return step


def unzipped(name, folder):
    zipfile.ZipFile(ROOT / "tests" / "fixtures" / f"{name}.zip").extractall(folder)
    return folder / "out"


@pytest.mark.parametrize(
    "option",
    [{"horizon": "2021-06-15"}, {"horizon": "2022-06-30"}, {"service_level": 0.99}, {"retirement": 0.05}],
    ids=str,
)
def test_what_a_plan_alone_changed_has_the_whole_difference(autumn, option, tmp_path):
    plan = fleetspark.plan(copy_of(autumn, tmp_path / "out"), **option)
    for old, new in ((autumn, plan), (plan, autumn)):
        result, (cause,) = compared(old, new), option
        assert moved(result) == {cause: result["change"]}
        assert not step_of(result, cause)["within_noise"]


def test_each_cost_has_the_change_of_a_plan_that_stops_there(autumn, tmp_path):
    base = copy_of(autumn, tmp_path / "out")
    by_level = fleetspark.plan(base, service_level=0.99)
    by_costs = fleetspark.plan(base, unit_cost=100, shortage_cost=400)
    with_holding = fleetspark.plan(base, unit_cost=100, shortage_cost=400, holding_cost=40)
    stocks = [plan["stock"]["quantity"] for plan in (by_level, by_costs, with_holding)]

    # The first two plans have been replaced on disk by now.
    result = compared(by_costs, with_holding)
    assert changes(result) == {"holding_cost": stocks[2] - stocks[1]}
    assert step_of(result, "holding_cost")["words"] == "Was not set, now 40."
    result = compared(by_level, by_costs)
    assert moved(result) == {"shortage_cost": stocks[1] - stocks[0]}
    assert step_of(result, "service_level")["counted_in"] == "shortage_cost"

    with_salvage = fleetspark.plan(by_costs, excess_cost=-60)
    result = compared(with_salvage, fleetspark.plan(with_salvage, service_level=0.99))
    assert moved(result) == {"service_level": result["change"]}


def test_two_assumptions_are_told_apart_as_by_a_plan_between_them(autumn, tmp_path):
    base = copy_of(autumn, tmp_path / "out")
    between = fleetspark.plan(base, retirement=0.08)["stock"]["quantity"]
    both = fleetspark.plan(base, retirement=0.08, sales={2019: 1000})
    result = compared(autumn, both)
    assert list(changes(result)) == ["retirement", "sales"]
    assert step_of(result, "retirement")["stock"] == pytest.approx(between, abs=result["noise"])
    assert changes(result)["sales"] == pytest.approx(result["after"] - between, abs=result["noise"])
    assert not step_of(result, "sales")["within_noise"]


def test_a_new_forecast_with_one_small_change_gives_it_the_refit_too(forecast, autumn):
    result = compared(autumn, forecast(retirement=0.003))
    assert changes(result) == {"retirement": result["change"]}
    assert (step_of(result, "retirement")["old"], step_of(result, "retirement")["new"]) == (0, 0.003)


def test_another_seed_is_noise(forecast, autumn):
    result = compared(autumn, forecast(seed=5))
    assert changes(result) == {"sampling_noise": result["change"]}
    assert abs(result["change"]) <= result["noise"]


def test_a_further_segment_is_the_fleet_and_more_failures_are_the_fit(forecast, autumn, rows):
    result = compared(forecast(rows[rows["segment"] != "S02"]), autumn)
    assert changes(result) == {"fleet": result["change"]}

    is_on_record = np.random.default_rng(0).random(len(rows)) < 0.7
    result = compared(forecast(rows.assign(repair=rows["repair"] * is_on_record)), autumn)
    assert changes(result) == {"fit": result["change"]}


def test_a_quarter_later(rows, autumn, quarter):
    result = quarter
    assert list(changes(result)) == ["used", "past_months", "fit", "fleet"]
    in_quarter = rows[(rows["timestamp"] > AUTUMN) & (rows["timestamp"] <= WINTER)]
    assert changes(result)["used"] == -in_quarter["repair"].sum()

    demand = autumn.table("demand")
    months_left = demand[demand["month"].astype(str) > WINTER].groupby("draw")["failures"].sum()
    assert step_of(result, "past_months")["stock"] == np.quantile(months_left, 0.9, method="inverted_cdf")
    assert step_of(result, "fleet")["within_noise"]


def test_a_horizon_that_rolled_on_and_a_new_level_leave_the_other_steps(autumn, winter, quarter, tmp_path):
    plan = fleetspark.plan(copy_of(winter, tmp_path / "out"), horizon="2022-03-31", service_level=0.98)
    result = compared(autumn, plan)
    assert list(changes(result)) == ["used", "past_months", "fit", "fleet", "horizon", "service_level"]
    assert step_of(result, "fleet")["stock"] == pytest.approx(quarter["after"], rel=0.05)
    assert min(changes(result)["horizon"], changes(result)["service_level"]) > 0
    assert changes(plan["since"])["horizon"] == changes(result)["horizon"]


def test_a_forecast_says_what_changed_since_the_one_before(autumn, winter, quarter):
    since, whole = winter["since"], changes(quarter)
    assert "since" not in autumn
    fleet_and_fit = whole.pop("fleet") + whole.pop("fit")
    assert changes(since) == whole | {"fleet_and_fit": fleet_and_fit}
    assert "What changed since 30 September 2018" in Path(winter["report"]).read_text()
    _, *cells = openpyxl.load_workbook(winter["files"]["results"])["What changed"].values
    stocks = [since["before"], *(step["stock"] for step in since["steps"]), since["after"]]
    assert [stock for _, _, stock, *_ in cells if stock is not None] == stocks


def test_a_plan_s_own_section_names_the_assumptions_in_a_joint_step_and_gives_the_order(autumn, winter, tmp_path):
    plan = fleetspark.plan(copy_of(winter, tmp_path / "out"), retirement=0.1, stock_on_hand=5)
    assert "assumptions" in step_of(plan["since"], "fleet_and_fit")["title"]
    assert "assumptions" not in step_of(winter["since"], "fleet_and_fit")["title"]
    orders = f"the order went from {autumn['stock']['order']:,} to {plan['stock']['order']:,}."
    assert orders in Path(plan["report"]).read_text()
    assert "the order went" not in Path(winter["report"]).read_text()


def test_the_command_takes_one_folder_or_two_and_changes_no_snapshot(winter, capsys, tmp_path):
    out = Path(shutil.copytree(winter.out, tmp_path / "my results"))

    def stored():
        return {file: file.read_bytes() for file in out.glob("20*/**/*") if file.is_file()}

    def run(*arguments):
        main(["compare", *map(str, arguments), "--json"])
        return json.loads(capsys.readouterr().out)

    before = stored()
    summary = run(out)
    assert stored() == before
    assert (summary["old"]["as_of"], summary["new"]["as_of"]) == (AUTUMN, WINTER)
    assert Path(summary["report"]).parent == Path(summary["files"]["results"]).parent == out / "comparisons"
    for same in (out, out / WINTER, out / WINTER / "calibrated"):
        assert run(same, summary["new"]["folder"])["steps"] == []

    plan = fleetspark.plan(out, service_level=0.99)
    assert "--plans" in run(out, out)["notes"][0]
    assert run(summary["new"]["folder"], out, "--plans")["after"] == plan["stock"]["quantity"]
    assert list(changes(run(winter.out, out))) == ["service_level"]


def test_without_the_mileage_draws_the_fleet_and_the_fit_are_one_step(autumn, winter, tmp_path):
    old = copy_of(autumn, tmp_path / "out")
    shutil.rmtree(old["tables"]["mileage_draws"])
    result = compared(old, winter)
    assert list(changes(result)) == ["used", "past_months", "fleet_and_fit"]
    assert "mileage draws" in result["notes"][0]


def test_a_damaged_earlier_forecast_does_not_stop_a_plan(winter, tmp_path):
    out = Path(shutil.copytree(winter.out, tmp_path / "out"))
    next((out / AUTUMN).glob("*/*/manifest.json")).write_text("{")
    assert "since" not in fleetspark.plan(out, service_level=0.95)


@pytest.mark.parametrize("name", ["format-4", pytest.param("format-1", marks=pytest.mark.slow)])
def test_a_snapshot_of_an_earlier_release_against_a_new_one(autumn, name, tmp_path):
    old = fleetspark.load(unzipped(name, tmp_path))
    backwards = compared(old, autumn)
    assert {"fit", "fleet"} <= changes(backwards).keys() and changes(backwards)["used"] >= 0
    if name == "format-4":
        assert changes(compared(autumn, old)) == {cause: -change for cause, change in changes(backwards).items()}
    longer = compared(old, fleetspark.plan(old, horizon="2021-06-30"))
    assert changes(longer) == {"horizon": longer["change"]}


def test_what_cannot_be_compared_is_refused(autumn, tmp_path):
    refused = [
        ((autumn, unzipped("format-4-units", tmp_path / "units")), {}, "measures use in"),
        ((autumn, tmp_path / "nowhere"), {}, "There is no folder"),
        ((autumn, tmp_path), {}, "holds no forecast"),
        ((autumn,), {}, "Give a second folder"),
        ((autumn, fleetspark.compare(autumn, autumn)), {}, "results of forecasts or plans"),
        ((autumn, autumn), {"horizon": HORIZON}, "no use for horizon"),
    ]
    for runs, options, words in refused:
        with pytest.raises(fleetspark.InputError, match=words):
            fleetspark.compare(*runs, **options)


def test_a_catalogue_with_parts_dropped_and_a_part_with_its_own_cost(tmp_path):
    old = fleetspark.load(unzipped("format-9-catalogue", tmp_path))
    dropped, dearer, *others = sorted(old["parts"], key=lambda name: -old["parts"][name]["stock"]["quantity"])
    plan = fleetspark.plan(old, only_parts=[dearer, *others], parts={dearer: {"service_level": 0.5}})
    result = compared(old, plan)
    assert moved(result["parts"][dropped]) == {"parts_dropped": -old["parts"][dropped]["stock"]["quantity"]}
    assert list(moved(result["parts"][dearer])) == ["service_level"]
    assert not any(result["parts"][name]["steps"] for name in others)
    assert "parts_added" in changes(compared(plan, old))

    failed = plan["parts"] | {dropped: {"status": "failed", "reason": "it did not settle"}}
    with_failed = fleetspark.compare(old, replace(plan, summary=plan.summary | {"parts": failed}))
    assert changes(with_failed)["parts_failed"] == changes(result)["parts_dropped"]

    labels = [label.get_text() for label in result.plot(part=dropped).get_yticklabels()]
    assert labels == ["Before", "Parts no longer\nforecast", "After"]
    header, *by_part = openpyxl.load_workbook(result["files"]["results"])["By part"].values
    assert sum(row[header.index("After")] for row in by_part) == result["after"]


@pytest.mark.slow
def test_the_fleet_and_the_fit_are_told_apart_when_both_change(forecast, autumn, rows):
    half = rows["vehicle_id"].isin(rows["vehicle_id"].unique()[::2])
    # The fit differs by a prior. Fewer failures would also leave older parts on the vehicles, which is the fleet's.
    small = forecast(rows[half], lifetime=QUICK["lifetime"] | {"shape": [0.9, 1.1]})
    result = compared(small, autumn)
    assert list(changes(result)) == ["fit", "fleet"]
    # Under one fit, the smaller fleet has its vehicles' share of the failures.
    risks = autumn.table("vehicles").set_index("vehicle_id")["expected_failures"]
    share = risks[rows["vehicle_id"][half].unique()].sum() / risks.sum()
    of_half = np.random.default_rng(0).binomial(autumn.table("demand").groupby("draw")["failures"].sum(), share)
    assert step_of(result, "fit")["stock"] == pytest.approx(np.quantile(of_half, 0.9), rel=0.06)


@pytest.mark.slow
def test_a_later_forecast_gives_an_assumption_its_refit(forecast, autumn, winter):
    result = compared(autumn, forecast(as_of=WINTER, retention=0.1))
    assert step_of(result, "fleet")["stock"] == pytest.approx(winter["stock"]["quantity"], rel=0.06)


@pytest.mark.slow
def test_another_yearly_use_later_on_leaves_the_step_of_the_fleet(forecast, tmp_path):
    fleetspark.simulate(1000, example="reserve", out=tmp_path, seed=1)
    claims = {"records": tmp_path / "claims.csv", "config": tmp_path / "settings.yaml"}
    old = forecast(**claims, as_of="2017-06-30", yearly_use=12_000)
    new = forecast(**claims, as_of="2017-12-31", yearly_use=18_000)
    result = compared(old, new)
    fleet = step_of(result, "fleet")
    # A vehicle that has joined since has no more demand than an older one.
    assert 1 < fleet["stock"] / (fleet["stock"] - fleet["change"]) < 1.05 * new["vehicles"] / old["vehicles"]
    assert "counted_in" not in step_of(result, "yearly_use")
    assert "under warranty were expected" in step_of(result, "past_months")["words"]
    assert result["reserve"] == {"before": old["warranty"]["reserve"], "after": new["warranty"]["reserve"]}


@pytest.mark.slow
def test_a_prior_is_the_fit_and_the_method_has_its_own_step(forecast, autumn):
    result = compared(autumn, forecast(lifetime=QUICK["lifetime"] | {"shape": [0.9, 1.1]}))
    assert changes(result) == {"fit": result["change"]}
    assert "1.1" in step_of(result, "fit")["words"]
    result = compared(autumn, forecast(method="paper"))
    assert changes(result) == {"method": result["change"]}


@pytest.mark.slow
def test_superseded_parts_on_spark(spark, forecast):
    rows = simulate_fleet(300, 2, Scenario(parts=(0.6, 1))).readings.replace({"part": {"P02": HOSTILE}})
    old = forecast(rows)
    is_new_number = (rows["part"] == "P01") & (rows["timestamp"] > AUTUMN)
    renumbered = rows.assign(part=rows["part"].mask(is_new_number, "P01-B"))
    new = forecast(renumbered, as_of=WINTER, parts={"P01-B": {"replaces": "P01"}})
    result = compared(old, new, engine="spark")
    assert list(result["parts"]) == [HOSTILE, "P01-B"]
    assert result["parts"]["P01-B"]["before"] == old["parts"]["P01"]["stock"]["quantity"]
    assert result["parts"] == compared(old, new, engine="local")["parts"]
    assert HOSTILE not in Path(result["report"]).read_text()

"""Advice from `plan`, `monitor`, `lifetime`, `backtest` and `rates` leads to the right result."""

import json
import shlex
import shutil
from contextlib import chdir
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fleetspark
from fleetspark.cli import main
from tests.fleetspark.advice.following import Advice, follow, run
from tests.helpers import DATES, QUICK, saved

pytestmark = pytest.mark.slow

# The advice does not depend on the effects, which take most of the time of a fit.
FITTING = {"lifetime": QUICK["lifetime"] | {"effects": [], "chains": 2}}
AS_OF, HORIZON = DATES["as_of"], DATES["horizon"]
FORECAST = f"forecast visits.csv --as-of {AS_OF} --horizon {HORIZON} --engine local --out out"
PLAN = "plan out --only-parts P01"
MONITOR = "monitor visits.csv --out out --engine local"
PRICES = "--unit-cost 100 --shortage-cost 1000"
SECOND_RUN = "--second-run 2019-01-01"


@pytest.fixture(scope="module")
def records():
    return fleetspark.simulate(400, seed=1, parts=2)


@pytest.fixture(scope="module")
def stored(records, tmp_path_factory):
    """A folder with the records, and their forecast in `out`."""
    folder = tmp_path_factory.mktemp("advice")
    saved(folder, "visits", records)
    saved(folder, "stale", records[records["timestamp"] <= "2018-12-31"])
    with chdir(folder):
        assert run(f"{FORECAST} --draws 40 --retirement 0.05 --lead-time-days 30", FITTING).summary
    return folder


@pytest.fixture(autouse=True)
def in_a_copy(stored, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(stored, tmp_path / "work", ignore=shutil.ignore_patterns("mlflow")))


def stock_for(level, part="P01"):
    """The least stock that is enough in this share of the forecast's draws."""
    demand = fleetspark.load("out", "forecast").table("demand")
    totals = demand[demand["part"] == part].groupby("draw")["failures"].sum()
    return int(np.quantile(totals, level, method="inverted_cdf"))


def repairs_between(records, first, last):
    return records.loc[records["timestamp"].between(first, last, inclusive="right"), "repair"].sum()


# Each with the service level that the costs then come to: (shortage - unit) / (shortage + excess).
ON_COSTS = {
    "no excess cost": ("--shortage-cost 3", "needs its counterpart", "--excess-cost 1", "", 0.75),
    "no price": ("--shortage-cost 4", "needs its counterpart", "--unit-cost 1", "", 0.75),
    "no shortage cost": ("--excess-cost 1", "needs its counterpart", "--shortage-cost 3", "", 0.75),
    "a level and costs": (
        "--shortage-cost 3 --excess-cost 1 --service-level 0.5",
        "already fix",
        "",
        "--service-level 0.5",
        0.75,
    ),
    "a price alone": ("--unit-cost 1", "cheapest to order none", "--shortage-cost 4", "", 0.75),
    "a price for a level": ("--unit-cost 1", "cheapest to order none", "--service-level 0.8", "", 0.8),
    "a discount alone": (
        "--discount-rate 0.000001",
        "no costs to discount",
        "--shortage-cost 4 --unit-cost 1",
        "",
        0.75,
    ),
    "a discount and a level": ("--discount-rate 0.1 --service-level 0.8", "no costs to", "--unit-cost 1", "", 0.8),
    "too much salvage": (f"{PRICES} --excess-cost=-200", "never used earns", "--excess-cost 200", "", 0.75),
    "too low a price": (f"{PRICES} --excess-cost=-200", "never used earns", "--unit-cost 400", "", 0.75),
    "half a return": ("--return-share 0.5", "or neither", "", "--return-share 0.5", 0.9),
}


@pytest.mark.parametrize(("options", "says", "give", "leave_out", "level"), ON_COSTS.values(), ids=ON_COSTS)
def test_the_costs_that_are_asked_for_give_their_quantile(options, says, give, leave_out, level):
    follow(Advice(f"{PLAN} {options}", says, {"stock.quantity": stock_for(level)}, give, leave_out))


WITH_SECOND_RUN = {"second_run.date": "2019-01-01"}
ON_PLANS = {
    "a second run without a price": Advice(
        f"{PLAN} {PRICES} {SECOND_RUN}", "or neither", WITH_SECOND_RUN, give="--second-run-cost 120"
    ),
    "a second run without costs": Advice(
        f"{PLAN} {SECOND_RUN} --second-run-cost 120", "weighed by its cost", WITH_SECOND_RUN, give=PRICES
    ),
    "a second run with a level": Advice(
        f"{PLAN} {SECOND_RUN} --second-run-cost 120 --service-level 0.8",
        "weighed by its cost",
        WITH_SECOND_RUN,
        give=PRICES,
        leave_out="--service-level 0.8",
    ),
    "a surcharge for a price": Advice(
        f"{PLAN} {PRICES} {SECOND_RUN} --second-run-cost 20",
        "is cheaper",
        WITH_SECOND_RUN,
        give="--second-run-cost 120",
    ),
    "a second run that earns": Advice(
        f"{PLAN} {PRICES} {SECOND_RUN} --second-run-cost 100 --holding-cost 50 --excess-cost=-220",
        "of the second run that is never used",
        WITH_SECOND_RUN,
        give="--second-run-cost 150",
    ),
    "a long lead time": Advice(
        f"{PLAN} --lead-time-days 1100",
        "ends after the horizon",
        {"horizon": "2021-12-31", "reorder.lead_time_days": 1100},
        give="--horizon 2021-12-31",
    ),
    "a past horizon": Advice(
        f"{PLAN} --horizon 2017-12-31", "is not after", {"horizon": "2019-12-31"}, give="--horizon 2019-12-31"
    ),
    "a far horizon": Advice(
        f"{PLAN} --horizon 2919-12-31", "more than 50 years", {"horizon": "2019-12-31"}, give="--horizon 2019-12-31"
    ),
    "no demand after no warranty": Advice(
        f"{PLAN} --after-warranty-share 0",
        "needs a warranty",
        {"need.q95": 0},
        give="--warranty-distance 1",
    ),
}


@pytest.mark.parametrize("advice", ON_PLANS.values(), ids=ON_PLANS)
def test_the_plan_is_made_as_advised(advice):
    follow(advice)


def test_a_stock_on_hand_goes_to_its_part():
    asked = Advice("plan out --stock-on-hand 10", "cannot serve", {"stock.order": stock_for(0.9) - 10})
    follow(replace(asked, give="--only-parts P01"))
    assert "parts.NAME.stock_on_hand" in run(asked.command).saying("In place of --stock-on-hand")
    each = run("plan out", {"parts.P01.stock_on_hand": 10, "parts.P02.stock_on_hand": 3})
    orders = each.figures("parts.P01.stock.order", "parts.P02.stock.order")
    assert list(orders.values()) == [stock_for(0.9) - 10, stock_for(0.9, "P02") - 3]


def test_a_plan_that_is_missing_is_made_and_loaded():
    with pytest.raises(fleetspark.InputError, match='Run "fleetspark plan" first'):
        fleetspark.load("out", "plan")
    run(f"{PLAN} --service-level 0.75")
    assert fleetspark.load("out", "plan")["stock"]["quantity"] == stock_for(0.75)


ON_WATCHING = {
    "before the forecast": (f"{MONITOR} --until 2018-01-31", "nothing after"),
    "before the records": (f"{MONITOR} --until 2001-01-31", "has no rows"),
    "after the export": (f"{MONITOR.replace('visits', 'stale')} --until 2019-06-30", "The last record is of"),
}


@pytest.mark.parametrize(("command", "says"), ON_WATCHING.values(), ids=ON_WATCHING)
def test_another_until_counts_the_repairs_up_to_it(command, says, records):
    follow(Advice(command, says, {"actual": repairs_between(records, AS_OF, "2018-12-31")}, give="--until 2018-12-31"))


def test_without_the_delay_all_repairs_are_expected_on_record():
    command = f"{MONITOR} --until 2018-12-31"
    complete, delayed = run(command).figures("expected"), f"{command} --reporting-delay-days 60"
    assert run(delayed).summary["expected"]["mean"] < complete["expected"]["mean"]
    follow(Advice(delayed, "The records go on", complete, give="--reporting-delay-days 0"))


def test_a_fit_that_has_not_settled_does_so_with_the_values_that_it_names():
    refit, hasty = f"lifetime --out out --engine local --only-parts P01 --horizon {HORIZON}", {"lifetime.samples": 20}
    settings = {f"lifetime.{name}": value for name, value in FITTING["lifetime"].items()} | hasty
    advised = {"lifetime.tune": 160, "lifetime.samples": 500}
    says = "Set lifetime.tune to 160 and lifetime.samples to 500"
    follow(Advice(refit, says, {"diagnostics.converged": True}, set_in_file=advised, settings=settings))


def test_the_advice_for_a_last_order_can_be_followed():
    far = f"{PLAN} --horizon 2030-12-31 --engine local"
    message = run(f"{far} {PRICES}").saying("If this is your last order")
    assert "--service-level 0.95" in message and "--second-run" in message
    assert run(f"{far} --service-level 0.95").figures("stock.service_level") == {"stock.service_level": 0.95}
    assert run(f"{far} {PRICES} {SECOND_RUN} --second-run-cost 120").summary["second_run"]["value"] > 0


def test_a_changed_seed_is_fitted_with_the_settings_that_were_dropped():
    forecast = fleetspark.load("out", "forecast")
    assert '"fleetspark lifetime"' in run("plan out", {"seed": 5}).saying("would change the fit")
    refit = "lifetime --out out --engine local --only-parts P01 --seed 5 --retirement 0.5"
    first = follow(
        Advice(refit, "No horizon was given", {"horizon": HORIZON}, give=f"--horizon {HORIZON}", settings=FITTING)
    )

    dropped = json.loads(first.saying("this one lacks: lead_time_days.").split("--config, they were: ")[1])
    second = run(f"{refit} --horizon {HORIZON}", FITTING | dropped).summary
    assert second["reorder"]["lead_time_days"] == 30
    assert second["future_failures"]["mean"] < 0.8 * forecast["parts"]["P01"]["future_failures"]["mean"]


def test_other_draws_reach_a_plan_through_the_next_line_of_mileage(capsys):
    folder, changed = shutil.move("out", "my results (2018)"), {"driving.max_daily": 3000}
    plan = f"plan {shlex.quote(folder)}"
    message = run(plan, changed).saying("made with driving.max_daily = ")
    assert '"fleetspark mileage" and then "fleetspark lifetime"' in message

    Path("changed.yaml").write_text(json.dumps({"draws": 40, "driving": {"max_daily": 3000}}))
    main(["mileage", "visits.csv", "--as-of", AS_OF, "--engine", "local", "--out", folder, "--config", "changed.yaml"])
    next_line = capsys.readouterr().out.split("Next:  fleetspark ")[1].replace("DATE", HORIZON)
    refit = run(f"{next_line} --only-parts P01", FITTING)
    assert refit.figures("as_of", "vehicles") == {"as_of": AS_OF, "vehicles": 400}
    assert run(plan, changed).figures("stock", "run_ids") == refit.figures("stock", "run_ids")


def test_a_backtest_is_led_to_its_dates_and_its_parts(records):
    saved(Path(), "unnamed", records.rename(columns={"part": "Qzx"}))
    command = "backtest unnamed.csv --out tested --engine local --horizon 2030-12-31 --only-parts P01 --draws 40"
    steps = {
        "needs the dates": "--as-of 2001-12-31",
        "beyond the data": "--horizon 2019-12-31",
        "has no rows up to": f"--as-of {AS_OF}",
        "no column was read as the part": "--column part=Qzx",
    }
    for says, option in steps.items():
        assert option.split()[0] in run(command, FITTING).saying(says)
        command += f" {option}"
    (snapshot,) = run(command, FITTING).summary["snapshots"]
    assert snapshot["actual"] == repairs_between(records[records["part"] == "P01"], AS_OF, "2019-12-31")


def test_rates_is_led_to_its_groups_its_likelihood_and_its_outlier():
    rates = np.random.default_rng(0).normal(10, 0.5, (8, 4))
    rates[3, 2] = 500
    saved(Path(), "wide", pd.DataFrame(rates, columns=list("ABCD")).assign(age=range(1, 9)))
    saved(Path(), "groups", "unit,group A,east B,east C,west D,west")
    quick = {"rates.chains": 2, "rates.tune": 30, "rates.samples": 50, "rates.stacking": False}
    command = "rates wide.csv --out rates --likelihood count"
    assert "--groups" in run(command, quick).saying("A wide table")
    command += " --groups groups.csv"

    sound = {"units": 4, "groups": 2, "rows": 31}
    fitted = follow(Advice(command, "is not whole", sound, give="--likelihood normal", settings=quick))
    assert "rates.keep_outliers to true" in fitted.saying("It is set aside")
    kept = run(f"{command} --likelihood normal", quick | {"rates.keep_outliers": True})
    assert kept.figures("rows", "corrections") == {"rows": 32, "corrections": {}}

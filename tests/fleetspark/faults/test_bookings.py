import numpy as np
import pandas as pd
import pytest

import fleetspark
from stan_free_models.demand.parts_taken import in_parts
from tests.helpers import QUICK, case, changed, listed, saved, totals, warnings_of

FOURS, FLEET = case("quantity_of_four"), case("fleet_visits")


def with_rows(table, *rows):
    return pd.concat([table, pd.DataFrame(rows, columns=table.columns)], ignore_index=True)


@pytest.mark.parametrize(
    ("rows", "repairs", "parts", "corrections"),
    [
        ([("2021-03-02", "-4")], 2, 8, {"reversed_booking": 2}),
        ([("2021-03-02", "1-")], 3, 11, {"partly_reversed": 1, "reversed_booking": 1}),
        ([("2021-02-28", "4"), ("2021-03-02", "(4)")], 3, 12, {"reversed_booking": 2}),
        ([("2021-03-01", "2"), ("2021-03-02", "-4")], 3, 10, {"reversed_booking": 2}),
        ([("2020-06-01", "-4")], 3, 12, {"reversal_without_booking": 1}),
        ([("2021-02-28", "2 pcs")], 3, 14, {"repeated_row": 1}),
        ([("2021-03-02", "")], 4, 16, {}),
        ([("2021-03-02", "400")], 4, 16, {"implausible_quantity": 1}),
        ([("2021-03-02", "4.5")], 4, 16, {"implausible_quantity": 1}),
    ],
)
def test_further_bookings_beside_one_of_four_parts(rows, repairs, parts, corrections):
    summary = fleetspark.check(with_rows(FOURS, *(("V101", day, "31425", "1", "injector", n) for day, n in rows)))
    assert (summary["failures_observed"], summary["parts_observed"], summary["corrections"]) == (
        repairs,
        parts,
        corrections,
    )


def test_a_quantity_of_claims_is_one_of_parts_only_beside_an_id(tmp_path):
    sales = saved(tmp_path, "sales", "in_service,count 2020-01,50 2020-02,50")
    claims = "in_service,timestamp,qty,vin 2020-01,2020-05,4,a 2020-02,2020-06,3,b 2020-01,2020-07,-1,a"
    named = fleetspark.check(saved(tmp_path, "a", claims), layout="claims", vehicles=sales)
    counted = fleetspark.check(saved(tmp_path, "a", claims.replace("vin", "note")), layout="claims", vehicles=sales)
    assert (named["failures_observed"], named["parts_observed"], counted["failures_observed"]) == (2, 6, 6)


def test_one_large_quantity_is_pointed_out():
    summary = fleetspark.check(changed(FLEET.assign(quantity=FLEET["repair"]), 4, quantity="7"))
    assert "row 3: a quantity of 7" in warnings_of(summary)["large_quantity"]


@pytest.mark.parametrize(
    "row",
    [
        ("V101 Total", "", "103232", "2"),
        ("Subtotal: V101", "", "", "1"),
        ("V101", "Summe", "5", "1"),
        ("V101", "", "103232", "1"),
    ],
)
def test_subtotals(row):
    summary = fleetspark.check(with_rows(case("visits"), row))
    assert (totals(summary), listed(summary)) == ((6, 3, 372_434), {"subtotal": [25]})


def test_an_empty_flag_among_filled_ones_is_listed():
    assert listed(fleetspark.check(changed(FLEET, 4, repair="#REF!"))) == {"missing_repair_flag": [3]}
    assert not fleetspark.check(FLEET.assign(repair=FLEET["repair"].map({"0": "", "1": "x"})))["corrections"]


def test_the_parts_of_many_repairs_have_the_moments_of_a_polya_urn():
    parts = in_parts([np.full((1, 40_000, 2), 15)], {"1": 6, "4": 2}, np.random.default_rng(0))[0].sum(axis=2)
    # The repairs that take four are beta-binomial.
    assert (parts.mean(), parts.var()) == pytest.approx((30 * 1.75, 9 * 30 * 0.25 * 0.75 * 38 / 9), rel=0.02)


@pytest.mark.slow
def test_demand_stock_and_a_backtest_are_in_parts(tmp_path):
    table = FLEET.assign(quantity=FLEET["repair"].astype(int) * 4)
    options = {"as_of": "2021-12-31", "horizon": "2022-12-31", "engine": "local", **QUICK}
    four, one = (
        fleetspark.backtest(table, out=tmp_path / str(len(ignore)), ignore=ignore, **options)["snapshots"][0]
        for ignore in ([], ["quantity"])
    )
    assert (four["failures_observed"], four["failure_ratio"]) == (one["failures_observed"], one["failure_ratio"])
    assert (four["future_repairs"], four["actual"]) == (one["future_failures"], 4 * one["actual"])
    assert four["stock"]["quantity"] == 4 * one["stock"]["quantity"]
    assert fleetspark.Result(four, "").table("demand")["failures"].mean() * 12 == pytest.approx(
        4 * one["future_failures"]["mean"]
    )
    plan = fleetspark.plan(tmp_path / "0", horizon="2022-06-30")
    assert plan["future_failures"]["q50"] == 4 * plan["future_repairs"]["q50"]

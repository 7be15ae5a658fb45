"""Faults that only units, claims, sales and charts can have."""

import pandas as pd
import pytest

import fleetspark
from tests.helpers import RELIAWIKI, changed, counts, listed, saved, warnings_of

UNITS = pd.DataFrame(
    {
        "serial": [f"U{n}" for n in range(40)],
        "in_service": [f"2020-01-{1 + n % 20:02}" for n in range(40)],
        "failed": ["1"] * 12 + ["0"] * 28,
        "failure_date": [f"2020-06-{n + 2:02}" for n in range(12)] + [""] * 28,
    }
)
CLAIMS, VEHICLES = UNITS[:12].drop(columns="failed"), UNITS[["serial", "in_service"]]


@pytest.mark.parametrize(("yes", "no"), [("F", "S"), ("F", "C"), ("F", ""), ("t", "f"), ("1", "0")])
def test_one_stray_flag_does_not_change_what_the_others_mean(yes, no):
    table = changed(UNITS.replace({"failed": {"1": yes, "0": no}}), 30, failed="S")
    assert counts(fleetspark.check(changed(table, 2, failed="Failed"), layout="units")) == (40, 12)


def test_units_that_contradict_themselves(tmp_path):
    table = saved(tmp_path, "units", changed(changed(UNITS, 3, failed="0"), 31, serial="U20"))
    assert listed(fleetspark.check(table, layout="units")) == {
        "date_without_failure": [3],
        "second_in_service_date": [31],
    }


def test_the_number_of_a_claim_is_no_count(tmp_path):
    sales = saved(tmp_path, "sales", "month,sold 2020-01,4000")
    claims = CLAIMS.drop(columns="serial").assign(Number=range(1, 13))
    summary = fleetspark.check(claims, layout="claims", vehicles=sales)
    assert counts(summary) == (4000, 12) and "--column count=" in warnings_of(summary)["several_columns"]
    named = fleetspark.check(claims, layout="claims", vehicles=sales, input={"columns": {"count": "Number"}})
    assert counts(named) == (4000, 78)


def test_a_year_among_the_months_of_sales(tmp_path):
    def check(year):
        sales = saved(tmp_path, "sales", f"month,sold 2020,{year} 2020-01,40 2020-02,30")
        return fleetspark.check(CLAIMS, layout="claims", vehicles=sales)

    assert (counts(check(70)), listed(check(70))) == ((70, 12), {"subtotal": [2]})
    with pytest.raises(fleetspark.InputError, match=r"row 2.*not their sum"):
        check(71)


def test_a_vehicle_without_a_date_is_kept_and_a_remark_is_not(tmp_path):
    vehicles = saved(tmp_path, "vehicles", changed(VEHICLES, 4, in_service=""))
    with open(vehicles, "a") as file:
        file.write("Exported on Monday,\n")
    summary = fleetspark.check(CLAIMS, layout="claims", vehicles=vehicles)
    assert (counts(summary), summary["corrections"]) == ((40, 12), {"missing_date": 1, "missing_vehicle_id": 1})


def test_null_is_no_vehicle(tmp_path):
    vehicles = saved(tmp_path, "vehicles", changed(VEHICLES, 30, serial="NULL"))
    summary = fleetspark.check(CLAIMS, layout="claims", vehicles=vehicles)
    assert (counts(summary), summary["corrections"]) == ((39, 12), {"missing_vehicle_id": 1})


@pytest.mark.parametrize("other", ["produced", "Price", "market", "Margin"])
def test_a_chart_s_count_is_found_by_its_name(other, tmp_path):
    chart = pd.read_csv(saved(tmp_path, "chart", RELIAWIKI))
    chart.insert(1, other, 1000)
    assert counts(fleetspark.check(chart, layout="nevada")) == (390, 21)
    if other == "produced":
        with pytest.raises(fleetspark.InputError, match="could each be the count"):
            fleetspark.check(chart.rename(columns={other: "shipped"}), layout="nevada")


def test_a_lot_after_the_last_returns_does_not_move_the_date(tmp_path):
    summary = fleetspark.check(saved(tmp_path, "chart", f"{RELIAWIKI} 2021-09,100,,,"), layout="nevada")
    assert summary["last_date"] == "2020-09-30" and "row 5" in warnings_of(summary)["later_lots"]


def test_a_lot_that_has_lost_its_last_cell_is_listed(tmp_path):
    chart = saved(tmp_path, "chart", RELIAWIKI.replace("3,3,5", "3,3,#REF!"))
    assert listed(fleetspark.check(chart, layout="nevada")) == {"lot_ends_early": [2]}

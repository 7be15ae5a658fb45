"""Nevada charts as people keep them. The reference has 15,858 sold and 351 returns."""

import numpy as np
import pandas as pd
import pytest

import fleetspark
from fleetspark import InputError
from tests.helpers import CASES, case, changed, counts, said_about, warnings_of

REFERENCE = (15_858, 351)
CHART, TWO_PARTS = case("chart-reference"), case("chart-two-parts")


def check(chart, **options):
    return fleetspark.check(CASES / chart if isinstance(chart, str) else chart, layout="nevada", **options)


@pytest.mark.parametrize(
    ("name", "expected", "last_date"),
    [
        ("chart-reference.csv", REFERENCE, "2024-01-31"),
        ("chart-count-first.csv", REFERENCE, "2024-01-31"),
        ("chart-stars.csv", REFERENCE, "2024-01-31"),
        ("chart-from-B2.xlsx", (10_820, 245), "2023-09-30"),
        ("chart-returned-year.csv", (40_500, 745), "2024-12-31"),
        ("chart-ages-12-24.csv", (40_500, 745), "2024-12-31"),
    ],
)
def test_an_ordinary_chart_is_read_without_a_word(name, expected, last_date):
    read = check(name)
    assert (counts(read), read["last_date"], said_about(read), read["corrections"]) == (expected, last_date, "", {})


def test_a_chart_may_lie_anywhere_on_its_sheet(tmp_path):
    with pd.ExcelWriter(tmp_path / "chart.xlsx", engine="openpyxl") as book:
        CHART[:4].to_excel(book, index=False, startrow=70, startcol=9)
        book.sheets["Sheet1"]["A1"] = "Returns of the water pump"
    assert counts(check(tmp_path / "chart.xlsx")) == (4782, 197)


def test_running_totals_are_asked_about_and_give_the_same_rows(tmp_path):
    untitled = pd.read_csv(CASES / "chart-cumulative.csv", skiprows=2)
    for chart in ("chart-cumulative.csv", untitled):
        with pytest.raises(InputError, match=r"never fall.*--cumulative"):
            check(chart)
    drawn = [
        fleetspark.mileage(CASES / name, layout="nevada", cumulative=cumulative, draws=2)
        for name, cumulative in (("chart-cumulative.csv", True), ("chart-reference.csv", False))
    ]
    assert drawn[0]["input"]["fingerprint"] == drawn[1]["input"]["fingerprint"]
    with pytest.raises(InputError, match=r"row 1.*lower than the running total.*leave out --cumulative"):
        check(CHART, cumulative=True)


def test_returns_of_a_large_fleet_that_wears_out_only_get_a_warning():
    rising = pd.DataFrame({age: [100 * age**2 if lot + age <= 6 else None for lot in range(6)] for age in range(1, 7)})
    chart = pd.concat([CHART.iloc[:6, :1].assign(Sold=10**6), rising], axis=1)
    assert "--cumulative" in warnings_of(check(chart))["running_totals"]
    assert not said_about(check(chart, input={"trust_shape": True}))


def test_running_totals_of_claims_and_of_sales():
    claims, sales = (pd.read_csv(CASES / name) for name in ("claims.csv", "sales.csv"))
    with pytest.raises(InputError, match="running totals, give each period its own count"):
        fleetspark.check(
            claims.assign(Claims=claims.groupby("Sale month")["Claims"].cumsum()), layout="claims", vehicles=sales
        )
    read = fleetspark.check(
        claims, layout="claims", vehicles=sales.assign(**{"Units sold": sales["Units sold"].cumsum()})
    )
    assert "the counts sold never fall" in warnings_of(read)["running_totals"]


@pytest.mark.parametrize("name", ["chart-future-zeros.csv", "chart-ages-zero-filled.csv"])
def test_zeros_for_the_future_are_a_dead_stop(name):
    with pytest.raises(InputError, match=r"stop dead after 2024-01.*--as-of 2024-01-31"):
        check(name)
    assert "stop dead after 2024-01" in warnings_of(check(name, as_of="2024-12-31"))["returns_stop_dead"]


def test_a_forecast_asks_about_a_dead_stop_too(tmp_path):
    with pytest.raises(InputError, match="stop dead after 2024-01"):
        fleetspark.forecast(CASES / "chart-future-zeros.csv", layout="nevada", horizon="2025-12-31", draws=2)


@pytest.mark.parametrize("options", [{}, {"columns": {"part": "Part"}}])
def test_the_parts_of_a_chart_share_its_fleet(options):
    read = check("chart-two-parts.csv", **options)
    assert (counts(read), read["parts"], said_about(read)) == ((15_858, 702), ["Fan", "Pump"], "")
    drawn = fleetspark.mileage(TWO_PARTS, layout="nevada", draws=2, **options).table("mileage_draws")
    by_part = drawn.explode("repair_parts").groupby("repair_parts")["count"].sum()
    assert by_part.to_dict() == {"Fan": 351, "Pump": 351}


def test_parts_that_are_ignored_still_share_the_fleet():
    read = check(TWO_PARTS, ignore=["part"])
    assert (counts(read), read["parts"]) == ((15_858, 702), [])


def test_products_that_were_sold_apart_are_no_parts():
    products = TWO_PARTS.assign(Sold=TWO_PARTS["Sold"].mask(TWO_PARTS["Part"] == "Fan", "500"))
    read = check(products)
    assert counts(read) == (21_858, 702) and '"segment=Part"' in said_about(read)
    with pytest.raises(InputError, match="no parts of one fleet"):
        check(products, columns={"part": "Part"})


def test_a_chart_as_a_pivot_table_leaves_it():
    pivot = TWO_PARTS.sort_values("Month", kind="stable")
    pivot.loc[pivot["Part"] == "Fan", ["Month", "Sold"]] = ""
    read = check(pivot)
    assert counts(read) == (15_858, 702) and '"Month"' in warnings_of(read)["filled_down"]


def test_ages_in_steps_of_several_months():
    monthly = pd.read_csv(CASES / "chart-cumulative.csv", skiprows=2)
    quarterly = monthly[["Ship month", "Shipped", "3 MIS", "6 MIS", "9 MIS", "12 MIS"]]
    last_totals = quarterly.iloc[:, 2:].ffill(axis=1).iloc[:, -1]
    read = check(quarterly, cumulative=True)
    assert (counts(read), read["last_date"]) == ((15_858, np.nansum(last_totals)), "2024-01-31")


def test_months_of_age_are_not_read_as_years():
    chart = case("chart-ages-12-24").set_axis(["Year", "Sold", "1 month", "2 months", "3 months", "4 months"], axis=1)
    with pytest.raises(InputError, match="no whole periods of sale"):
        check(chart)


def test_names_of_months_are_not_read_as_years():
    chart = case("chart-returned-year").set_axis(["Year", "Sold", "Jan", "Feb", "Mar", "Apr"], axis=1)
    with pytest.raises(InputError, match="whole period in one cell"):
        check(chart)


def test_a_slip_in_a_part_s_name_does_not_double_the_fleet():
    assert counts(check(changed(TWO_PARTS, 2, Part="PUMP"))) == (15_858, 702)
    with pytest.raises(InputError, match='no row for "Pmup"'):
        check(changed(TWO_PARTS, 2, Part="Pmup"))
    with pytest.raises(InputError, match="would count several times"):
        check(TWO_PARTS.drop(columns="Part"))


def test_running_totals_with_zeros_for_the_future():
    chart = pd.read_csv(CASES / "chart-cumulative.csv", skiprows=2).fillna(0)
    with pytest.raises(InputError, match="--cumulative"):
        check(chart, as_of="2024-01-31")
    read = check(chart, cumulative=True)
    assert (counts(read), read["last_date"]) == (REFERENCE, "2024-01-31")

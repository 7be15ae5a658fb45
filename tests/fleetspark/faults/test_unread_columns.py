"""A column that is not read, or is read against its header, never changes the answer in silence."""

import pandas as pd
import pytest

import fleetspark
from fleetspark import InputError
from tests.helpers import CASES, case, counts, said_about, totals, warnings_of

CLAIMS, SALES, SERIALS, FLEET = case("claims"), CASES / "sales.csv", CASES / "serials.csv", case("fleet_visits")
ERPNEXT = {"layout": "claims", "vehicles": SERIALS, "columns": {"timestamp": "Issue Date"}}


@pytest.mark.parametrize("header", ["Failure Count", "Frequency", "Sum of Qty", "Amount", "Počet", "件数", "Qzx"])
def test_counts_of_claims_under_any_header_are_asked_about(header):
    claims = case("claims-count-header").rename(columns={"Failure Count": header})
    with pytest.raises(InputError, match=f'--column "count={header}"'):
        fleetspark.check(claims, layout="claims", vehicles=SALES)


def test_numbers_beside_a_list_of_claims_only_get_a_warning():
    listed = CLAIMS.loc[CLAIMS.index.repeat(CLAIMS["Claims"].astype(int))].drop(columns="Claims")
    months = [pd.PeriodIndex(listed[name], freq="M").asi8 for name in ("Return month", "Sale month")]
    harmless = listed.assign(Age=months[0] - months[1], Number=range(351), Cost=[120, 340, 95] * 117)
    read = fleetspark.check(harmless.assign(Qzx=[1, 2, 1] * 117), layout="claims", vehicles=SALES)
    assert counts(read) == (15_858, 351) and '"count=Qzx"' in said_about(read)
    assert not any(name in said_about(read) for name in ('"Age', '"Cost'))


def test_the_odometer_without_a_qualifier_is_asked_for():
    table = FLEET.rename(columns={"mileage": "Current mileage"})
    table["Mileage (last oil change)"] = FLEET["mileage"].astype(int) // 15_000 * 15_000
    with pytest.raises(InputError, match='--column "mileage=Current mileage"'):
        fleetspark.check(table)
    assert "last" in warnings_of(fleetspark.check(table.drop(columns="Current mileage")))["qualified_header"]


@pytest.mark.parametrize(
    ("old", "new", "options"),
    [
        ("mileage", "Odometer (nmi)", {}),
        ("mileage", "Previous odometer", {"columns": {"mileage": "Previous odometer"}}),
        ("timestamp", "Date (Zahlung)", {}),
        ("timestamp", "Next service", {"columns": {"timestamp": "Next service"}}),
    ],
)
def test_a_header_that_qualifies_its_role_is_remarked_on(old, new, options):
    assert f'"{new}"' in warnings_of(fleetspark.check(FLEET.rename(columns={old: new}), **options))["qualified_header"]


def test_sales_in_thousands_are_remarked_on():
    sales = case("sales").rename(columns={"Units sold": "Units sold ('000)"})
    assert "thousands" in warnings_of(fleetspark.check(CLAIMS, layout="claims", vehicles=sales))["qualified_header"]


def test_metres_are_named_or_converted():
    metres = FLEET.assign(mileage=FLEET["mileage"].astype(int) * 1000)
    with pytest.raises(InputError, match=r'"odometer \[m\]".*head it "mileage \(metres\)"'):
        fleetspark.check(metres.rename(columns={"mileage": "odometer [m]"}))
    read = fleetspark.check(metres.rename(columns={"mileage": "mileage (metres)"}))
    assert (totals(read), said_about(read)) == (totals(fleetspark.check(FLEET)), "")


def test_a_stop_for_bad_rows_names_the_header_and_the_unit():
    feet = FLEET.assign(mileage=FLEET["mileage"].astype(int) * 3281).rename(columns={"mileage": "odometer [ft]"})
    with pytest.raises(InputError, match=r'mileage = "odometer \[ft\]".*in km'):
        fleetspark.mileage(feet, draws=2)


def test_a_flag_that_means_the_opposite():
    read = fleetspark.check(CASES / "units-censored.csv", layout="units", columns={"failed": "Censored"})
    assert '"censored" says the opposite' in warnings_of(read)["qualified_header"]


def test_the_id_that_both_tables_have_is_taken():
    read = fleetspark.check(CASES / "claims-erpnext.csv", **ERPNEXT)
    assert (counts(read), read["understood"]["columns"]["vehicle_id"]) == ((300, 50), "Serial No")
    read = fleetspark.check(case("claims-erpnext").rename(columns={"Serial No": "Qzx"}), **ERPNEXT)
    assert counts(read) == (300, 50) and '"Qzx", and not "ID",' in warnings_of(read)["several_columns"]


def test_a_label_that_splits_the_repairs_of_one_day():
    repairs = FLEET[FLEET["repair"] == "1"]
    both_sides = pd.concat([FLEET.assign(Reason="left"), repairs.assign(Reason="right")])
    assert 'differ only in "Reason"' in said_about(fleetspark.check(both_sides))


def test_sales_that_are_repeated_for_each_part():
    sales = pd.concat([case("sales").assign(Qzx=name) for name in ("pump", "belt")])
    with pytest.raises(InputError, match=r'repeats each count sold.*"Qzx"'):
        fleetspark.check(CLAIMS, layout="claims", vehicles=sales)


def test_columns_that_cannot_matter_are_listed_and_not_warned_of():
    harmless = {
        "Invoice no": FLEET.index + 70_001,
        "Dealer": (FLEET.index % 3).map("D{}".format),
        "Labour cost": FLEET.index * 7 % 400 + 80,
        "Closed on": (pd.to_datetime(FLEET["timestamp"]) + pd.to_timedelta(FLEET.index % 40, "D")).astype(str),
        "Month": FLEET["timestamp"].str[:7],
        "Qzx": "the same",
    }
    read = fleetspark.check(FLEET.assign(**harmless))
    assert (said_about(read), read["read"]["tables"][0]["not_read"]) == ("", list(harmless))
    assert 'not read      "Invoice no", "Dealer"' in str(read)


def test_a_segment_may_be_named_in_the_table_of_vehicles():
    vehicles = FLEET.groupby("vehicle_id", as_index=False).agg(in_service=("timestamp", "min"))
    vehicles["Climate"] = ["hot" if row % 2 else "cold" for row in vehicles.index]
    read = fleetspark.check(FLEET.assign(segment="other"), vehicles=vehicles, columns={"segment": "Climate"})
    assert read["segments"] == ["cold", "hot"]


def test_segments_that_only_the_claims_have_are_not_used():
    claims = case("claims-continuation-rows").query("Part == 'Pump'").assign(Segment="North")
    read = fleetspark.check(claims, layout="claims", vehicles=SERIALS)
    assert read["segments"] == [] and "Only the vehicles with a claim" in said_about(read)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"columns": {"count": "mileage"}}, "cannot be obeyed"),
        ({"columns": {"in_service": "Qzx"}}, 'no column "Qzx"'),
        ({"ignore": ["segmnt"]}, '"segmnt", which is no column'),
        ({"cumulative": True}, "--cumulative is for --layout nevada"),
        ({"input": {"time_zone": "Berlin"}}, "such as Europe/Berlin"),
    ],
)
def test_an_option_that_cannot_be_obeyed_is_refused(options, said):
    with pytest.raises(InputError, match=said):
        fleetspark.check(FLEET, **options)


def test_repair_values_need_their_column_and_a_sheet_its_workbook():
    with pytest.raises(InputError, match="no column of repairs for --repair-values"):
        fleetspark.check(CLAIMS, layout="claims", vehicles=SALES, repair_values=["Approved"])
    assert "--sheet is not used" in said_about(fleetspark.check(CASES / "visits.csv", sheet="Visits"))


def test_a_unit_that_only_the_title_names(tmp_path):
    (path := tmp_path / "visits.csv").write_text(f"Repair orders; odometers in miles\n\n{FLEET.to_csv(index=False)}")
    assert "--unit mi" in warnings_of(fleetspark.check(path))["unit"]
    assert not said_about(fleetspark.check(path, unit="mi"))


def test_large_counts_under_a_header_of_money_are_asked_about():
    claims = CLAIMS.assign(Amount=CLAIMS["Claims"].astype(int) * 20).drop(columns="Claims")
    with pytest.raises(InputError, match='--column "count=Amount"'):
        fleetspark.check(claims, layout="claims", vehicles=SALES)

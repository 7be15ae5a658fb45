import unicodedata

import pandas as pd
import pytest

import fleetspark
from tests.helpers import CASES, case, changed, listed, saved, totals, warnings_of

VISITS, FLEET = case("visits"), case("fleet_visits")
CLEAN = (6, 3, 372_434)


@pytest.mark.parametrize(
    "other", ["MÜ 101", "mü101", " Mü\u00a0101", "Mü\u200b101", unicodedata.normalize("NFD", "Mü101"), "\uff2dü101"]
)
def test_the_spellings_of_an_id(other):
    table = changed(VISITS.replace("V101", "Mü101"), 3, vehicle_id=other)
    summary = fleetspark.check(table)
    assert (totals(summary), [(one["vehicle_id"], one["row"]) for one in summary["examples"]]) == (
        CLEAN,
        [("Mü101", 2)],
    )
    assert fleetspark.check(table, input={"exact_names": True})["vehicles"] == 7


def test_zeros_tell_ids_apart_within_a_table(tmp_path):
    table = VISITS.replace({"V101": "00175", "V102": "175", "V103": "0042"})
    vehicles = saved(tmp_path, "a", "vehicle_id,in_service 175,2019-02-14 00175,2019-01-14 42,2019-03-17")
    summary = fleetspark.check(table, vehicles=vehicles)
    assert (totals(summary), listed(summary)) == (CLEAN, {"id_spelling": [4]})


def test_tables_that_share_no_id():
    said = warnings_of(fleetspark.check(VISITS, vehicles=CASES / "vehicles_without_zeros.csv"))["ids_do_not_match"]
    assert '"V101", the other "101"' in said


@pytest.mark.parametrize("ids", [[8.9e18 + 2048 * n for n in range(6)], [f"89012345678901{n}0000" for n in range(6)]])
def test_long_ids_that_have_lost_digits(ids):
    with pytest.raises(fleetspark.InputError, match="has rounded"):
        fleetspark.check(VISITS.assign(vehicle_id=[one for one in ids for _ in range(4)]))
    assert (
        totals(fleetspark.check(VISITS.assign(vehicle_id=VISITS["vehicle_id"].str.replace("V", "8901234567890123"))))
        == CLEAN
    )


def test_labels_of_claims_meet_those_of_sales(tmp_path):
    sales = saved(tmp_path, "sales", "in_service,count,segment 2020-01,50,North 2020-02,50,North 2020-01,30,South")
    claims = "vin,in_service,timestamp,segment a,2020-01-05,2020-06-03,NORTH A,2020-01-05,2021-02-03,North"
    summary = fleetspark.check(saved(tmp_path, "claims", claims), layout="claims", vehicles=sales)
    assert (totals(summary)[:2], summary["segments"]) == ((130, 2), ["North", "South"])
    assert listed(summary) == {"label_spelling": [2]}


def test_the_settings_spelling_of_a_part_stands():
    assert fleetspark.check(case("part_spellings"), parts={"water pump": {"stock_on_hand": 3}})["parts"] == [
        "water pump"
    ]


def test_a_cell_that_lists_known_parts_stands_for_each():
    table = VISITS.assign(part="")
    for row, part in {4: "Pump", 13: "belt; pump", 19: "Belt", 20: "Pump, water"}.items():
        table = changed(table, row, part=part, repair="1")
    summary = fleetspark.check(table)
    assert (summary["parts"], summary["failures_observed"]) == (["Belt", "Pump", "Pump, water"], 5)
    assert listed(summary) == {"several_parts": [12, 12]}


def test_a_slip_in_a_label_is_pointed_out():
    summary = fleetspark.check(changed(FLEET.assign(part="pump"), 4, part="pupm"))
    assert '"pupm" (DataFrame, row 3)' in warnings_of(summary)["odd_label"]
    assert not fleetspark.check(changed(FLEET.assign(part="P-10"), 4, part="P-11"))["warnings"]


@pytest.mark.parametrize(
    ("table", "chosen"),
    [
        (FLEET.rename(columns={"vehicle_id": "Lkw"}).assign(id=FLEET.index, depot=FLEET.index % 7), "Lkw"),
        (FLEET.rename(columns={"vehicle_id": "Plate"}).assign(VIN=""), "Plate"),
        (FLEET.rename(columns={"mileage": "Odometer"}).assign(Mileage=FLEET.index * 7919 % 400), "Odometer"),
        (FLEET.rename(columns={"timestamp": "Service date"}).assign(Date="Monday"), "Service date"),
        (FLEET.rename(columns={"repair": "Replaced"}).assign(Repair="see job card"), "Replaced"),
    ],
    ids=["row number", "empty id", "trip distance", "no date", "free text"],
)
def test_content_decides_between_columns_and_says_so(table, chosen, tmp_path):
    summary = fleetspark.check(saved(tmp_path, "a", table))
    assert totals(summary) == totals(fleetspark.check(FLEET))
    assert f'"{chosen}" is read as' in warnings_of(summary)["several_columns"]


@pytest.mark.parametrize(
    "table",
    [
        VISITS.rename(columns={"timestamp": "Date (repair)"}).assign(**{"Date (invoice)": "2022-12-01"}),
        VISITS.rename(columns={"mileage": "Odometer (km)"}).assign(**{"Odometer (hours)": VISITS.index + 5}),
        VISITS.drop(columns="mileage").assign(**{"Odometer (1000 km)": VISITS["mileage"].astype(int) / 1000}),
        VISITS.rename(columns={"timestamp": "service date"}).assign(completed_at=VISITS["timestamp"]),
    ],
    ids=["word", "unit", "thousands", "the same twice"],
)
def test_headers_that_leave_no_doubt(table):
    summary = fleetspark.check(table)
    assert (totals(summary), summary["last_date"], summary["warnings"]) == (pytest.approx(CLEAN), "2022-07-05", [])


def test_two_plausible_dates_and_a_row_number_alone_are_pointed_out():
    two = VISITS.rename(columns={"timestamp": "Date"}).assign(**{"Repair date": "2022-12-01"})
    assert "--column timestamp=NAME" in warnings_of(fleetspark.check(two))["several_columns"]
    numbered = pd.concat([VISITS.drop(columns="vehicle_id"), VISITS.index.to_series(name="ID")], axis=1)
    assert "differs in nearly every row" in warnings_of(fleetspark.check(numbered))["id_of_rows"]


@pytest.mark.parametrize("slip", ["Waterpump", "Oil change+Water pump", "Water pmup"])
def test_a_slip_in_a_repair_value_is_named(slip):
    table, options = (
        VISITS.replace({"repair": {"1": "Water pump", "0": "Oil change"}}),
        {"repair_values": ["Water pump"]},
    )
    assert not fleetspark.check(table, input=options)["warnings"]
    assert slip in warnings_of(fleetspark.check(changed(table, 3, repair=slip), input=options))["odd_label"]


def test_a_code_with_a_leading_zero_in_a_settings_file(tmp_path):
    (settings := tmp_path / "settings.yaml").write_text("input: {repair_values: [010]}")
    assert totals(fleetspark.check(VISITS.replace({"repair": {"1": "010", "0": "8"}}), config=settings)) == CLEAN

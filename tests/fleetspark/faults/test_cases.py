"""Small files with the faults that people report in their exports. Each has one right outcome."""

import subprocess
import sys

import pytest

import fleetspark
from tests.helpers import CASES, totals, warnings_of

CLEAN, WITH_VEHICLES = (6, 3, 372_434), (8, 3, 372_434)


def check(name, vehicles=None, **options):
    return fleetspark.check(CASES / name, vehicles=vehicles and CASES / vehicles, **options)


@pytest.mark.parametrize(
    ("name", "vehicles", "corrections"),
    [
        ("visits.csv", None, {}),
        ("visits.csv", "vehicles.csv", {}),
        ("date_2099.csv", None, {"date_in_future": 1}),
        ("visits.csv", "vehicles_lower_case.csv", {"id_spelling": 6}),
        ("ids_in_two_cases.csv", None, {"id_spelling": 6}),
        ("ids_with_zeros.csv", "vehicles_without_zeros.csv", {"id_spelling": 6}),
        ("ids_as_floats.csv", "vehicles_without_zeros.csv", {"id_spelling": 6}),
        ("part_spellings.csv", None, {"label_spelling": 2}),
        ("row_number_beside_vehicle.csv", None, {}),
        ("two_date_columns.csv", None, {}),
        ("part_number_header.csv", None, {}),
        ("reversed_booking.csv", None, {"reversed_booking": 2}),
        ("quantity_of_four.csv", None, {}),
        ("group_subtotals.xlsx", None, {"subtotal": 6}),
        ("visits.zip", None, {}),
        ("stray_quotes.txt", None, {}),
        ("visits.csv", "vehicles_by_month.csv", {}),
    ],
)
def test_the_clean_result(name, vehicles, corrections):
    summary = check(name, vehicles)
    assert totals(summary) == (WITH_VEHICLES if vehicles else CLEAN)
    assert (summary["last_date"], summary["corrections"]) == ("2022-07-05", corrections)


def test_what_else_the_cases_say():
    assert check("part_spellings.csv")["parts"] == ["Water pump"]
    assert check("quantity_of_four.csv")["parts_observed"] == 12
    assert '"part=Part Number"' in warnings_of(check("part_number_header.csv"))["unused_column"]
    assert totals(check("several_tasks_in_a_cell.csv", input={"repair_values": ["Water pump"]})) == CLEAN
    months = check("months_only.csv")
    assert (totals(months), months["understood"]["date"]) == (CLEAN, "2019-09 is from 2019-09-01 to 2019-09-30")


@pytest.mark.parametrize("name", ["hours_in_the_header.csv", "hours_as_durations.xlsx"])
def test_hours_are_not_read_as_km(name):
    with pytest.raises(fleetspark.InputError, match="--unit h"):
        check(name)
    assert check(name, unit="h")["total_mileage"] == pytest.approx(372_434 / 40, abs=0.3)


def test_rounded_ids_are_refused():
    with pytest.raises(fleetspark.InputError, match=r"row 2.*a spreadsheet has rounded"):
        check("ids_rounded_by_excel.csv")


def test_a_reader_that_has_gone_is_no_error():
    command = [sys.executable, "-m", "fleetspark", "check", CASES / "visits.csv", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)

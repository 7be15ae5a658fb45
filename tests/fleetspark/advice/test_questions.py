"""The options that a message about the files names, pasted into the command line, give the right result."""

import json

import pandas as pd
import pytest

from fleetspark.cli import main
from tests.helpers import CASES, case, counts, options_in, said_about, saved

CLAIMS, SALES, FLEET, SERIALS = case("claims"), case("sales"), case("fleet_visits"), case("serials")
UNITS, TWO_PARTS, ERPNEXT = case("units-failure-date-only"), case("claims-two-parts"), case("claims-erpnext")
SEGMENTS, LINES = case("claims-segments"), case("claims-continuation-rows").query("Part == 'Pump'")
SALES_BY_SEGMENT = case("sales-segment-renamed").replace("North", "North region")
REFERENCE = {"vehicles": 15_858, "failures_observed": 351}
N_REPAIRS, DISTANCE = (
    (FLEET["repair"] == "1").sum(),
    FLEET["mileage"].astype(int).groupby(FLEET["vehicle_id"]).max().sum(),
)
AS_CLAIMS, AS_UNITS, AS_CHART = (["--layout", name] for name in ("claims", "units", "nevada"))


@pytest.fixture
def check(tmp_path, capsys):
    def run(table, vehicles, options):
        """The summary, or None; and what was said."""
        path = str(CASES / table) if isinstance(table, str) else saved(tmp_path, "input", table)
        listed = [] if vehicles is None else ["--vehicles", saved(tmp_path, "vehicles", vehicles)]
        try:
            main(["check", path, *listed, *options, "--json"])
        except SystemExit:
            return None, capsys.readouterr().err
        summary = json.loads(capsys.readouterr().out)
        return summary, said_about(summary)

    return run


def named(table, **new):
    return table.rename(columns={old: name for name, old in new.items()})


ADVICE = {
    "a count": ("claims-count-header.csv", SALES, AS_CLAIMS, "count=", REFERENCE),
    "no count": ("claims-count-header.csv", SALES, AS_CLAIMS, "--ignore", {"failures_observed": 71}),
    "an awkward header": (
        CLAIMS.rename(columns={"Claims": 'Faults, "$"'}),
        SALES,
        AS_CLAIMS,
        "count=",
        REFERENCE,
    ),
    "an awkward header ignored": (CLAIMS.assign(**{'a, "$b\'s"': 3}), SALES, AS_CLAIMS, "--ignore", REFERENCE),
    "a second count sold": (CLAIMS, named(SALES, Qzx="Units sold").assign(Volume=2000), AS_CLAIMS, "count=", REFERENCE),
    "two counts": (
        "claims-count-header.csv",
        named(SALES, Qzx="Units sold").assign(Volume=2000),
        [*AS_CLAIMS, "--column", "count=Failure Count"],
        "--vehicles-column",
        REFERENCE,
    ),
    "running totals": ("chart-cumulative.csv", None, AS_CHART, "--cumulative", REFERENCE),
    "future zeros": ("chart-future-zeros.csv", None, AS_CHART, "--as-of", REFERENCE | {"last_date": "2024-01-31"}),
    "zeros by age": ("chart-ages-zero-filled.csv", None, AS_CHART, "--as-of", REFERENCE | {"last_date": "2024-01-31"}),
    "a chart's parts": (named(case("chart-two-parts"), Qzx="Part"), None, AS_CHART, "part=", {"vehicles": 15_858}),
    "a chart's products": (case("chart-two-parts")[:-1], None, AS_CHART, "segment=", {"segments": ["Fan", "Pump"]}),
    "a chart as visits": ("chart-reference.csv", None, [], "--layout", REFERENCE),
    "parts": (named(TWO_PARTS, Qzx="Part"), SALES, AS_CLAIMS, "part=", {"parts": ["40017", "40023"]}),
    "segments": (
        named(SEGMENTS, Qzx="Segment"),
        named(SALES_BY_SEGMENT, Qzx="Segment"),
        AS_CLAIMS,
        "segment=",
        {"segments": ["North region", "South region"]},
    ),
    "segments of one table": (
        SEGMENTS,
        named(SALES_BY_SEGMENT, Qzx="Segment"),
        AS_CLAIMS,
        "segment=",
        {"failures_observed": 245},
    ),
    "segments spelt twice": (
        SEGMENTS,
        case("sales-segment-renamed"),
        AS_CLAIMS,
        "--ignore",
        {"failures_observed": 245},
    ),
    "censored": (
        "units-censored.csv",
        None,
        [*AS_UNITS, "--column", "failed=Censored"],
        "--repair-values",
        {"failures_observed": 30},
    ),
    "units as claims": (
        "units-failure-date-only.csv",
        None,
        AS_CLAIMS,
        "--layout",
        {"vehicles": 120, "failures_observed": 30},
    ),
    "counted units": (UNITS.assign(Qzx=[2, 4] * 60), None, AS_UNITS, "count=", {"vehicles": 360}),
    "hours of units": (UNITS.assign(Hours=UNITS.index * 37 % 900 + 100), None, AS_UNITS, "mileage=", {"unit": "h"}),
    "a quantity": (
        FLEET.assign(Qzx=FLEET["repair"].astype(int) * 4),
        None,
        [],
        "quantity=",
        {"parts_observed": 4 * N_REPAIRS},
    ),
    "a flag": (FLEET.assign(repair=0, Qzx=FLEET["repair"]), None, [], "repair=", {"failures_observed": N_REPAIRS}),
    "a column of units": (
        FLEET.assign(Qzx="mi"),
        None,
        [],
        "unit=",
        {"total_mileage": pytest.approx(DISTANCE * 1.609344)},
    ),
    "miles as m": (
        FLEET.rename(columns={"mileage": "odometer [m]"}),
        None,
        [],
        "--unit",
        {"unit": "mi", "total_mileage": DISTANCE},
    ),
    "a current odometer": (
        FLEET.rename(columns={"mileage": "Current mileage"}).assign(**{"Mileage (last service)": 500}),
        None,
        [],
        "mileage=",
        {"total_mileage": DISTANCE},
    ),
    "no odometer": (FLEET.drop(columns="mileage"), case("fleet_vehicles"), [], "--ignore", {"unit": "days"}),
    "a second date": (
        named(FLEET, Qzx="timestamp").assign(Date="2019-01-01"),
        None,
        [],
        "timestamp=",
        {"last_date": FLEET["timestamp"].max()},
    ),
}


@pytest.mark.parametrize(("table", "vehicles", "options", "naming", "expected"), ADVICE.values(), ids=ADVICE)
def test_the_option_that_is_named_settles_it(table, vehicles, options, naming, expected, check):
    _, said = check(table, vehicles, options)
    summary, said_then = check(table, vehicles, [*options, *options_in(said, naming)])
    assert summary, said_then
    assert {key: summary[key] for key in expected} == expected
    assert not set(said_then.splitlines()) & set(said.splitlines())


def test_cancelled_claims_are_left_out_by_the_values_that_count(check):
    options = [*AS_CLAIMS, "--column", "timestamp=Issue Date"]
    _, said = check(ERPNEXT, SERIALS, options)
    summary, said = check(ERPNEXT, SERIALS, [*options, *options_in(said, "repair="), "--repair-values", "Closed"])
    assert counts(summary) == (300, (ERPNEXT["Status"] == "Closed").sum()) and "Status" not in said


def test_a_removal_date_that_is_not_read(check):
    vehicles = SERIALS.assign(Qzx=pd.Series(["2022-12-01"] * 300).where(SERIALS["Delivery Date"] < "2022-06"))
    _, said = check(LINES, vehicles, AS_CLAIMS)
    summary, _ = check(LINES, vehicles, [*AS_CLAIMS, *options_in(said, "out_of_service=")])
    assert summary["corrections"]["failure_after_removal"] > 0


def test_the_warranty_that_is_named_settles_the_dead_stop(check):
    _, said = check(LINES, SERIALS, AS_CLAIMS)
    summary, _ = check(LINES, SERIALS, [*AS_CLAIMS, *options_in(said, "--warranty-only")])
    assert summary["warnings"] == []


def test_both_tables_can_be_given_their_own_header_for_a_role(check):
    sales, options = named(SALES, Qzx="Units sold"), [*AS_CLAIMS, "--column", "count=Failure Count"]
    _, said = check("claims-count-header.csv", sales, options)
    option, _ = options_in(said, "count=NAME")
    assert counts(check("claims-count-header.csv", sales, [*options, option, "count=Qzx"])[0]) == (15_858, 351)

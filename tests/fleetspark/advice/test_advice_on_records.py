"""Advice that comes before any fit, from `check`, `mileage` and `init`, leads to the right result."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
import yaml

from tests.fleetspark.advice.following import Advice, follow, run
from tests.helpers import CASES, RELIAWIKI, case, options_in, saved, workbook

VISITS, VEHICLES = case("visits"), case("vehicles")
FLEET, CLAIMS, UNITS = case("fleet_visits"), case("claims"), case("units-failure-date-only")
SALES = case("sales").assign(**{"Units sold": range(100, 220, 10)[::-1]})
DAYS, ODOMETERS, REPAIRED = pd.to_datetime(VISITS["timestamp"]), VISITS["mileage"].astype(int), VISITS["repair"] == "1"
COUNTS = {"vehicles": VISITS["vehicle_id"].nunique(), "failures_observed": REPAIRED.sum()}
RIGHT = COUNTS | {
    "total_mileage": ODOMETERS.groupby(VISITS["vehicle_id"]).max().sum(),
    "last_date": VISITS["timestamp"].max(),
}
LISTED = RIGHT | {"vehicles": len(VEHICLES)}
DRAWN = {"vehicles": COUNTS["vehicles"], "readings": len(VISITS)}
BY_AGE = DRAWN | {"use.from": "age"}
OF_CLAIMS = {"vehicles": SALES["Units sold"].sum(), "failures_observed": 351}
FLEET_REPAIRS = FLEET[FLEET["repair"] == "1"]
OF_FLEET = {"vehicles": 600, "failures_observed": len(FLEET_REPAIRS)}
# On these days, the day and the month can be taken for each other.
EARLY_DAYS = DAYS.map(lambda day: day.replace(day=min(day.day, 12)))
PLANNED = pd.concat([VISITS, VISITS.assign(timestamp=(DAYS + pd.DateOffset(years=70)).astype(str), mileage=500_000)])

TABLES = {
    "visits": VISITS,
    "vehicles": VEHICLES,
    "sales": SALES,
    "claims": CLAIMS,
    "fleet": FLEET,
    "fleet_vehicles": case("fleet_vehicles"),
    "chart": RELIAWIKI,
    "zeros": case("chart-future-zeros"),
    "hours": case("hours_in_the_header"),
    "late": case("date_2099"),
    "planned": PLANNED,
    "worded": VISITS.assign(repair=REPAIRED.map({True: "swap", False: "look"})),
    "slashes": VISITS.assign(timestamp=EARLY_DAYS.dt.strftime("%d/%m/%Y")),
    "starred": VISITS.assign(timestamp=DAYS.dt.strftime("%Y*%j")),
    "dotted": VISITS.assign(mileage=(ODOMETERS / 1000).map("{:.3f}".format)),
    "in_hours": VISITS.assign(mileage=(ODOMETERS // 40).astype(str) + " h"),
    "miles": VISITS.rename(columns={"mileage": "Odometer (miles)"}),
    "unnamed": VISITS.rename(columns={"timestamp": "Qzx"}),
    "by_age": VISITS.drop(columns="mileage"),
    "watched": VEHICLES.assign(observed_until="2022-12-31"),
    "numbered": VEHICLES.assign(vehicle_id=range(len(VEHICLES)), Qzx=VEHICLES["vehicle_id"]),
    "fine": FLEET.assign(segment="depot " + FLEET["vehicle_id"], Qzx="north"),
    "repaired": FLEET_REPAIRS,
    "repairs": FLEET_REPAIRS.drop(columns="repair"),
    "once": FLEET.groupby("vehicle_id").tail(1),
    "negative": FLEET.assign(mileage=FLEET["mileage"].mask((FLEET.index % 5 < 2) & (FLEET["repair"] == "0"), "-1")),
    "unflagged": UNITS.rename(columns={"Failure date": "Qzx"}),
    "undated": UNITS.assign(Failed=UNITS["Failure date"] != "").rename(columns={"Failure date": "Qzx"}),
    "single": UNITS.assign(repair=UNITS["Failure date"] != "", mileage=100).rename(columns={"Failure date": "Date"}),
    "causes": UNITS.assign(Part=pd.Series(["seal", "motor"] * 60).where(UNITS["Failure date"] != "", "")),
    "unsold": CLAIMS.rename(columns={"Sale month": "Qzx"}).assign(VIN=range(len(CLAIMS))),
    "by_region": case("claims-segments"),
}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("records")
    for name, table in TABLES.items():
        saved(folder, name, table)
    shutil.copy(CASES / "fleet-parked.csv.gz", folder)
    VISITS.assign(part="Ložisko").to_csv(folder / "czech.csv", index=False, encoding="iso8859-2")
    midnights = DAYS.dt.tz_localize("Europe/Berlin").dt.tz_convert("UTC")
    VISITS.assign(timestamp=midnights).to_parquet(folder / "instants.parquet")
    workbook(folder / "claims.xlsx", Claims=CLAIMS)
    return folder


@pytest.fixture(autouse=True)
def among_the_files(files, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(files, tmp_path / "work"))


ON_READING = {
    "words for a repair": Advice("check worded.csv", "may or may not mean", RIGHT, give="--repair-values swap"),
    "words for a repair, in the file": Advice(
        "check worded.csv", "may or may not mean", RIGHT, set_in_file={"input.repair_values": ["swap"]}
    ),
    "day or month": Advice(
        "check slashes.csv", "%d/%m/%Y", RIGHT | {"last_date": f"{EARLY_DAYS.max():%F}"}, give="--date-format %d/%m/%Y"
    ),
    "a rare form of date": Advice("check starred.csv", "is no date", RIGHT, give="--date-format %Y*%j"),
    "a wrong form of date": Advice(
        "check starred.csv",
        "does not fit",
        RIGHT,
        settings={"input.date_format": "%Y-%m-%d"},
        set_in_file={"input.date_format": "%Y*%j"},
    ),
    "dots for thousands": Advice("check dotted.csv", "may be decimal", RIGHT, give="--decimal ,"),
    "a code page": Advice(
        "check czech.csv", "is not in UTF-8", {"parts": ["Ložisko"]}, set_in_file={"input.encoding": "iso8859-2"}
    ),
    "a time zone": Advice(
        "check instants.parquet", "a day early", RIGHT, set_in_file={"input.time_zone": "Europe/Berlin"}
    ),
    "an unknown header": Advice("check unnamed.csv", "no column for", RIGHT, give="--column timestamp=Qzx"),
    "an unknown header, in the file": Advice(
        "check unnamed.csv", "no column for", RIGHT, set_in_file={"input.columns.timestamp": "Qzx"}
    ),
    "hours in the cells": Advice(
        "check in_hours.csv", "is in h", COUNTS | {"unit": "h", "corrections": {}}, give="--unit h"
    ),
    "hours in the header": Advice("check hours.csv", "no distances", COUNTS | {"unit": "h"}, give="--unit h"),
    "distances after all": Advice("check hours.csv", "no distances", COUNTS, give="--unit km"),
    "miles in the header": Advice("check miles.csv", "the file names mi", RIGHT | {"unit": "mi"}, give="--unit mi"),
    "too many segments": Advice("check fine.csv", "different values", OF_FLEET, give="--ignore segment"),
    "coarser segments": Advice(
        "check fine.csv", "different values", {"segments": ["north"]}, give="--column segment=Qzx"
    ),
}
ON_LAYOUTS = {
    "claims alone": Advice("check claims.csv --layout claims", "did not fail", OF_CLAIMS, give="--vehicles sales.csv"),
    "claims as visits": Advice(
        "check claims.csv", "a row for each claim", OF_CLAIMS, give="--layout claims --vehicles sales.csv"
    ),
    "visits as units": Advice("check fleet.csv --layout units", "a row for each", OF_FLEET, give="--layout visits"),
    "a chart with sales": Advice(
        "check chart.csv --layout nevada --vehicles sales.csv",
        "own sales",
        {"vehicles": 390, "failures_observed": 21},
        leave_out="--vehicles sales.csv",
    ),
    "no date of failure": Advice(
        "check undated.csv --layout units",
        "the date of a failure",
        {"vehicles": 120, "failures_observed": 30},
        give="--column timestamp=Qzx",
    ),
    "only a date says failed": Advice(
        "check unflagged.csv --layout units",
        "no column for failed",
        {"vehicles": 120, "failures_observed": 30},
        give="--column timestamp=Qzx",
    ),
    "no date of sale": Advice(
        "check unsold.csv --layout claims --vehicles sales.csv --column count=Claims",
        "cannot be matched",
        OF_CLAIMS,
        give="--column in_service=Qzx",
    ),
    "segments in the claims alone": Advice(
        "check by_region.csv --layout claims --vehicles sales.csv",
        "has segments",
        {"segments": [], "failures_observed": 245},
        give="--ignore segment",
    ),
    "competing parts": Advice(
        "check causes.csv --layout units",
        "as if no other would",
        {"parts": [], "failures_observed": 30},
        give="--ignore part",
    ),
}
ON_CONTENTS = {
    "other ids": Advice(
        "check visits.csv --vehicles numbered.csv --column vehicle_id=vehicle_id",
        "hardly share an id",
        LISTED,
        give="--column vehicle_id=Qzx",
    ),
    "only the repaired": Advice(
        "check repaired.csv", "Nearly every vehicle", OF_FLEET, give="--vehicles fleet_vehicles.csv"
    ),
    "no deliveries": Advice(
        "check by_age.csv --ignore mileage",
        "age counts from its first row",
        COUNTS | {"vehicles": len(VEHICLES)},
        give="--vehicles vehicles.csv",
    ),
    "a far date": Advice(
        "check late.csv",
        "are not believed",
        {"last_date": TABLES["late"]["timestamp"].max()},
        set_in_file={"input.trust_dates": True},
    ),
    "planned visits": Advice(
        "check planned.csv", "lie in the future", RIGHT, give="--as-of 2022-12-31", settings={"input.trust_dates": True}
    ),
    "too early": Advice("check visits.csv --as-of 2001-01-01", "has no rows", RIGHT, give="--as-of 2022-12-31"),
    "zeros that are true": Advice(
        "check zeros.csv --layout nevada",
        "stop dead",
        {"vehicles": 15_858, "failures_observed": 351, "last_date": "2024-12-31"},
        set_in_file={"input.trust_shape": True},
    ),
    "a warranty": Advice(
        "check claims.csv --layout claims --vehicles sales.csv",
        "taken to be all repairs",
        OF_CLAIMS,
        give="--warranty-only --warranty-months 24",
    ),
}
ON_DRAWING = {
    "no folder": Advice("mileage visits.csv", "No out was given", DRAWN, give="--out out"),
    "no settings file": Advice(
        "mileage visits.csv --out out --config nowhere.yaml",
        "Cannot read the settings file",
        DRAWN,
        leave_out="--config nowhere.yaml",
    ),
    "Delta without Spark": Advice(
        "mileage visits.csv --out out --engine local --format delta", "Only Spark", DRAWN, give="--format parquet"
    ),
    "a catalog": Advice("mileage visits.csv --out out --catalog a", "are Delta tables", DRAWN, leave_out="--catalog a"),
    "the paper by age": Advice(
        "mileage by_age.csv --out out --ignore mileage --method paper", "needs odom", BY_AGE, leave_out="--method paper"
    ),
    "the paper with ends": Advice(
        "mileage visits.csv --vehicles watched.csv --out out --method paper",
        "cannot use observed_until",
        {"vehicles": len(VEHICLES), "method": "calibrated"},
        leave_out="--method paper",
    ),
    "use without odometers": Advice(
        "mileage by_age.csv --out out --ignore mileage --yearly-use 9",
        "goes by age",
        BY_AGE,
        leave_out="--yearly-use 9",
    ),
    "single readings": Advice(
        "mileage once.csv --out out",
        "No vehicle has two readings",
        {"use.from": "given", "use.yearly.q50": pytest.approx(5000, rel=0.1)},
        give="--yearly-use 5000",
    ),
    "use from repairs": Advice(
        "mileage repairs.csv --out out --layout claims --vehicles fleet_vehicles.csv",
        "learned largely from repairs",
        {"use.from": "given", "use.yearly.q50": pytest.approx(5000, rel=0.1)},
        give="--yearly-use 5000",
    ),
    "many bad rows": Advice(
        "mileage negative.csv --out out",
        "need correcting",
        {"readings": len(FLEET)},
        set_in_file={"input.max_bad_share": 0.5},
    ),
}
ADVICE = ON_READING | ON_LAYOUTS | ON_CONTENTS | ON_DRAWING


def marked(name, advice):
    """The cases with thousands of vehicles in counted lots take seconds each."""
    has_counts = any(file in advice.command for file in ("sales.csv", "claims.csv", "chart.csv", "zeros.csv"))
    return pytest.param(advice, id=name, marks=[pytest.mark.slow] if has_counts else [])


@pytest.mark.parametrize("advice", [marked(name, advice) for name, advice in ADVICE.items()])
def test_doing_what_it_says_gives_the_right_result(advice):
    follow(advice)


def test_the_date_that_is_named_lies_before_the_fleet_stood_still():
    command = "check fleet-parked.csv.gz --as-of 2020-12-31"
    option, day = options_in(run(command).saying("stands still"), "--as-of")
    outcome = run(f"{command} {option} {day}")
    assert "2019-06-01" < outcome.summary["last_date"] <= day < "2019-08-01"
    assert "stands still" not in " ".join(outcome.messages)


def test_a_table_of_vehicles_or_a_late_entry_may_be_left_out():
    with_table, late = "check visits.csv --vehicles vehicles.csv", {"lifetime.entry": "first_reading"}
    assert "lifetime.entry" in run(with_table, late).saying("Leave out one of the two")
    assert run(with_table).figures(*LISTED) == LISTED
    assert run("check visits.csv", late).figures(*RIGHT) == RIGHT


def test_check_does_not_send_its_reader_to_check():
    assert "fleetspark check" not in run("check negative.csv").saying("A forecast would stop")


def test_init_writes_to_another_file():
    Path("settings.yaml").write_text("seed: 1")
    follow(Advice("init visits.csv", "exists already", RIGHT, give="--out other.yaml"))
    assert Path("settings.yaml").read_text() == "seed: 1"
    assert run("check visits.csv --config other.yaml").figures(*RIGHT) == RIGHT


@pytest.mark.slow
def test_init_takes_the_sales_that_it_asks_for():
    follow(Advice("init claims.xlsx", "--vehicles", OF_CLAIMS, give="--vehicles sales.csv"))
    assert yaml.safe_load(Path("settings.yaml").read_text())["input"]["layout"] == "claims"


@pytest.mark.slow
def test_rates_says_whose_option_the_layout_is():
    assert '"fleetspark forecast"' in run("rates single.csv --out out").saying("--layout")
    assert run("check single.csv --layout units").figures("failures_observed") == {"failures_observed": 30}

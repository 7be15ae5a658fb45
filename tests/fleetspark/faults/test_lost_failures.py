"""Every failure in the files is used, or is counted with the reason why not."""

import pandas as pd
import pytest

import fleetspark
from benchmarks.typos import corrupt
from fleetspark import InputError
from tests.helpers import CASES, case, changed, counts, said_about, saved, warnings_of

CLAIMS, SALES, SERIALS, FLEET = case("claims"), case("sales"), CASES / "serials.csv", case("fleet_visits")
LINES = case("claims-continuation-rows")
WITH_SALES, WITH_SERIALS = {"layout": "claims", "vehicles": SALES}, {"layout": "claims", "vehicles": SERIALS}


def test_the_account_of_a_sound_file():
    read = fleetspark.check(CASES / "claims.csv", layout="claims", vehicles=CASES / "sales.csv", as_of="2023-06-30")
    claimed = CLAIMS.loc[CLAIMS["Return month"] <= "2023-06", "Claims"].astype(int).sum()
    assert read["read"]["failures"] == {"held": 351, "used": claimed, "after_as_of": 351 - claimed, "set_aside": {}}
    assert read["read"]["vehicles"] == {
        "held": 15_858,
        "exact": True,
        "used": SALES["Units sold"][:6].astype(int).sum(),
    }
    assert f"Failures: 351 in the files, {claimed} used. Left out: {351 - claimed} after the as-of date." in str(read)


@pytest.mark.parametrize(
    ("table", "options", "held"),
    [
        (CLAIMS, WITH_SALES | {"vehicles": SALES[1:]}, 351),
        (changed(CLAIMS, 5, **{"Return month": "2099-01"}), WITH_SALES, 351),
        (changed(CLAIMS, 5, **{"Return month": ""}), WITH_SALES | {"as_of": "2023-10-31"}, 351),
        (changed(CLAIMS, 4, Claims="-1"), WITH_SALES, 343),
        (pd.concat([LINES, LINES[:9]]), WITH_SERIALS, 59),
        (LINES.rename(columns={"Quantity": "count"}), WITH_SERIALS | {"after_failure": "retire"}, 60),
        (changed(LINES, 4, **{"Serial Number": "other"}), WITH_SERIALS | {"as_of": "2023-06-30"}, 50),
        (case("reversed_booking"), {}, 4),
        (case("units-failure-date-only").assign(n=3), {"layout": "units", "columns": {"count": "n"}}, 90),
    ],
    ids=["unsold", "future", "undated", "reversed", "twice", "retired", "unknown", "booking", "counted units"],
)
def test_the_failures_add_up(table, options, held):
    read = fleetspark.check(table, **options)
    failures = read["read"]["failures"]
    assert (
        failures["held"]
        == held
        == read["failures_observed"] + failures["after_as_of"] + sum(failures["set_aside"].values())
    )


def test_the_failures_of_a_dirty_fleet_add_up_in_check_and_in_a_run(visits):
    dirty = corrupt(pd.concat([visits, visits[::40]], ignore_index=True), 0.05, 1)
    account = fleetspark.check(dirty, as_of="2019-06-30")["read"]
    failures = account["failures"]
    assert failures["held"] == dirty["repair"].sum() > failures["used"]
    assert failures["held"] == failures["used"] + failures["after_as_of"] + sum(failures["set_aside"].values())
    drawn = fleetspark.mileage(dirty, as_of="2019-06-30", draws=2)
    assert drawn["read"] == account and "What was read" in str(drawn)


def test_a_segment_that_is_spelt_in_two_ways():
    with pytest.raises(InputError, match=r'111 of its 245 claims in "North region".*has "North"'):
        fleetspark.check(CASES / "claims-segments.csv", layout="claims", vehicles=CASES / "sales-segment-renamed.csv")


def test_the_limit_counts_failures_and_not_rows():
    """The 20 rows of the first two lots hold 107 claims."""
    claims = CLAIMS.drop(index=CLAIMS.index[20:][CLAIMS["Sale month"][20:] <= "2023-02"])
    with pytest.raises(InputError, match=r"107 of 351 failures would be set aside, most for unknown_sale"):
        fleetspark.mileage(claims, **WITH_SALES | {"vehicles": SALES[2:]}, draws=2)
    read = fleetspark.check(CLAIMS, **WITH_SALES | {"vehicles": SALES[1:]})
    assert "56 of 351 failures are not used" in warnings_of(read)["failures_set_aside"]


def test_the_limit_names_the_file_whose_rows_are_bad(tmp_path):
    vehicles = case("serials")
    vehicles.loc[200:, "Delivery Date"] = ""
    with pytest.raises(InputError, match=r"vehicles\.csv: 100 of 300 rows need correcting"):
        fleetspark.mileage(LINES, layout="claims", vehicles=saved(tmp_path, "vehicles", vehicles), draws=2)


def test_assets_from_before_1930():
    columns = {"timestamp": "INCIDENT_DATE", "in_service": "INSTALLATION_DATE"}
    mains = CASES / "mains-before-1930.csv"
    read = fleetspark.check(CASES / "breaks-before-1930.csv", layout="claims", vehicles=mains, columns=columns)
    assert (counts(read), read["first_date"], read["corrections"]) == ((250, 72), "1905-01-01", {})


def test_the_further_lines_of_an_order():
    for table in (CASES / "claims-continuation-rows.csv", LINES.iloc[:, :0:-1]):
        drawn = fleetspark.mileage(table, **WITH_SERIALS, draws=2)
        assert drawn.table("mileage_draws")["repair_parts"].explode().value_counts().to_dict() == {
            "Pump": 40,
            "Seal": 10,
        }
        assert "10 rows" in warnings_of(drawn)["filled_down"]


def test_further_lines_that_cannot_be_filled_are_named(spark):
    with pytest.raises(InputError, match='"Seal" in the column "Part" has neither a vehicle nor a date'):
        fleetspark.check(spark.createDataFrame(LINES), **WITH_SERIALS)


def as_pivot(table, *outer):
    table = table[[*outer, *(name for name in table if name not in outer)]].sort_values(list(outer), kind="stable")
    return table.assign(
        **{name: table[name].mask(table.duplicated(list(outer[: at + 1])), "") for at, name in enumerate(outer)}
    )


@pytest.mark.parametrize(
    ("table", "outer", "options"),
    [
        (CLAIMS, ["Sale month"], WITH_SALES),
        (CLAIMS, ["Return month"], WITH_SALES),
        (case("claims-two-parts"), ["Part", "Sale month"], WITH_SALES),
        (FLEET, ["vehicle_id"], {}),
    ],
)
def test_a_pivot_table_gives_the_rows_of_the_plain_one(table, outer, options):
    plain, pivot = (fleetspark.mileage(rows, draws=2, **options) for rows in (table, as_pivot(table, *outer)))
    assert pivot["input"] == plain["input"] and outer[0] in warnings_of(pivot)["filled_down"]


def test_gaps_are_no_groups():
    """Claims without a VIN are of other vehicles, although they stand below one."""
    claims = pd.DataFrame(
        {"VIN": ["A", "", "", "B", "", "C"], "In service": list(SALES["Sale month"][:6]), "Date": "2024-01-15"}
    )
    with pytest.raises(InputError, match=r'row 2: "" in the column "VIN" is empty'):
        fleetspark.check(claims, **WITH_SALES)


def test_the_real_sets_are_read_whole_and_without_a_new_question(reference_file):
    for name, expected in {"kitchener": (15_768, 2031), "lanl_numa": (65, 4177), "gpu_servers": (400, 290)}.items():
        vehicles = reference_file(f"{name}_vehicles.csv")
        read = fleetspark.check(reference_file(f"{name}_claims.csv"), layout="claims", vehicles=vehicles)
        assert (counts(read), read["corrections"]) == (expected, {})
        assert not said_about(read) or list(warnings_of(read)) == ["old_vehicles", "claims_may_end"]


def test_blanks_at_the_end_of_a_sorted_list_are_not_filled_and_others_need_not_be():
    vehicles = case("serials").iloc[:, [1, 0]].drop_duplicates("Delivery Date").sort_values("Delivery Date")
    vehicles.iloc[-40:, 0] = ""
    assert "filled_down" not in warnings_of(fleetspark.check(LINES.dropna()[:1], layout="claims", vehicles=vehicles))
    pivot = as_pivot(case("claims-two-parts"), "Part")
    assert "input.fill_down" in warnings_of(fleetspark.check(pivot, **WITH_SALES))["filled_down"]
    assert "(none)" in fleetspark.check(pivot, input={"fill_down": False}, **WITH_SALES)["parts"]

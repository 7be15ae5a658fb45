from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchmarks.typos import corrupt
from stan_free_models.arrays import is_first
from stan_free_models.records.cleaning import HARMLESS, histories_of, usual_values
from stan_free_models.records.odometer_mending import Usual
from stan_free_models.records.vehicle_sample import joined, keyed, sample_of
from stan_free_models.simulation.fleet import Scenario, simulate_fleet
from tests.helpers import history

STEADY = [(100 * visit, 50_000 + 4000 * visit, 0) for visit in range(7)]
TYPED = Usual(daily=40, spread=0.5, error_share=0.03, noise=0.2)


def rules(cleaned):
    return dict(zip(cleaned.corrections.row.tolist(), cleaned.corrections.rule, strict=True))


def with_days(readings):
    return readings.assign(day=readings["timestamp"].to_numpy("datetime64[D]").astype(float)).reset_index(drop=True)


def cleaned(rows):
    return histories_of(rows, usual_values(keyed(rows), Usual()), 10**5)


def as_rows(ids, histories):
    events = [(histories.readings[histories.routine], 0), (histories.readings[~histories.routine], 1)]
    return pd.concat(
        pd.DataFrame({"vehicle_id": ids[one.vehicle], "day": one.day, "mileage": one.odometer, "repair": repair})
        for one, repair in events
    ).sort_values(["vehicle_id", "day"], ignore_index=True)


@pytest.mark.parametrize(
    ("typed", "rule", "used"),
    [
        (620_003, "extra_digit", 62_000),
        (6200, "missing_digit", 62_000),
        (38_525, "other_unit", 62_000),
        (51_000, "step_backwards", None),
        (1111, "filler", None),
        (0, "filler", None),
        (np.nan, "missing_odometer", None),
        (-1, "missing_odometer", None),
        (3_456_789, "impossible_speed", None),
    ],
)
@pytest.mark.parametrize("repair", [0, 1])
def test_one_wrong_value(typed, rule, used, repair):
    result = history(*STEADY[:3], (300, typed, repair), *STEADY[4:], usual=TYPED)
    unmended = rule in ("step_backwards", "impossible_speed")
    assert rules(result) == {3: "repair_contradicts_neighbours" if repair and unmended else rule}
    assert result.readings.odometer.tolist() == [km for day, km, _ in STEADY if day != 300 or used]
    assert result.repairs.odometer.tolist() == [62_000] * repair


@pytest.mark.parametrize(
    ("start", "shown", "rule"), [(50_000, 61_000, "odometer_replaced"), (90_000, 100_000, "odometer_rolled_over")]
)
def test_an_odometer_that_starts_again(start, shown, rule):
    true = [start + 4000 * visit for visit in range(7)]
    result = history(*((100 * visit, km - shown * (visit >= 3), 0) for visit, km in enumerate(true)), usual=TYPED)
    assert result.readings.odometer.tolist() == true
    assert rules(result) == dict.fromkeys(range(3, 7), rule)


def test_an_unusual_last_reading_is_doubted_only_where_typing_errors_are_common():
    rows = (0, 0, 0), (1000, 412_340, 0)
    assert history(*rows, usual=TYPED).readings.odometer.tolist() == [0, 41_234]
    assert history(*rows, usual=Usual(daily=40, spread=0.5)).readings.odometer.tolist() == [0, 412_340]


def test_a_first_reading_far_beyond_the_fleets_is_doubted_unless_another_bears_it_out():
    usual = Usual(daily=40, spread=0.5, error_share=0.03, highest_start=200_000)
    assert rules(history((0, 7_654_321, 0), usual=usual)) == {0: "implausible_odometer"}
    assert history((0, 7_654_321, 0), (500, 21_000, 0), usual=usual).readings.odometer.tolist() == [21_000]
    assert rules(history((0, 2_400_000, 0), (500, 2_421_000, 0), usual=usual)) == {}
    assert set(rules(history((0, 9_400_000, 0), (500, 9_421_000, 0), usual=replace(usual, highest_start=1e5)))) == {
        0,
        1,
    }


def test_a_reading_is_judged_by_the_vehicles_own_pace():
    assert rules(history((0, 0, 0), (250, 4600, 0), (350, 6400, 0), (930, 139_645, 0), usual=TYPED)) == {
        3: "extra_digit"
    }
    assert rules(history((0, 0, 0), (250, 50_000, 0), (350, 71_000, 0), (930, 189_645, 0), usual=TYPED)) == {}


def test_rows_of_one_day_make_one_reading_and_at_most_one_repair():
    result = history((0, 0, 0), (9, 500, 0), (9, 500, 0), (9, 502, 1), (9, 505, 1))
    assert (result.readings.odometer.tolist(), result.repairs.odometer.tolist()) == ([0, 505], [505])
    assert rules(result) == {1: "merged_same_day", 2: "repeated_row", 3: "second_repair_same_day"}


def test_a_repair_without_a_date_gets_one_from_its_odometer():
    result = history(*STEADY, (np.nan, 60_000, 1), (np.nan, 61_000, 0))
    assert (result.repairs.day.tolist(), result.repairs.odometer.tolist()) == ([250], [60_000])
    assert rules(result) == {7: "missing_date", 8: "missing_date"}


@pytest.mark.parametrize("row", [(5, np.nan, 1), (np.nan, 700, 1), (np.nan, np.nan, 1), (5, 1111, 1)])
def test_a_vehicle_with_nothing_usable_keeps_its_place_and_its_repair(row):
    result = history(row, usual=TYPED)
    assert len(result.readings.day) == len(result.repairs.day) == 1
    assert np.isfinite([result.readings.odometer, result.repairs.odometer]).all()


@pytest.fixture(scope="module", params=[1, 2, 3])
def fleets(request):
    clean = with_days(simulate_fleet(400, request.param, Scenario(visits_per_year=request.param**2 / 2)).readings)
    dirty = corrupt(clean, 0.05, request.param)
    return clean, pd.concat([dirty, dirty.sample(30, random_state=0)], ignore_index=True)


def test_clean_data_are_untouched(fleets):
    clean = fleets[0].drop_duplicates(["vehicle_id", "day"], ignore_index=True)
    ids, histories = cleaned(clean)
    assert not len(histories.corrections.row)
    assert np.array_equal(as_rows(ids, histories), clean[["vehicle_id", "day", "mileage", "repair"]])


def test_cleaning_twice_equals_cleaning_once(fleets):
    ids, once = cleaned(fleets[1])
    placed = once.repairs[
        ~pd.MultiIndex.from_arrays([once.repairs.vehicle, once.repairs.day]).isin(
            list(zip(once.readings.vehicle, once.readings.day, strict=True))
        )
    ]
    # A repair that is no reading goes back in as one without an odometer.
    unread = pd.DataFrame({"vehicle_id": ids[placed.vehicle], "day": placed.day, "mileage": np.nan, "repair": 1})
    again, twice = cleaned(pd.concat([as_rows(ids, once), unread]))
    assert as_rows(again, twice).equals(as_rows(ids, once))
    assert np.array_equal(twice.repairs.day, once.repairs.day)


def test_row_order_does_not_matter(fleets):
    one, other = cleaned(fleets[1]), cleaned(fleets[1].sample(frac=1, random_state=0))
    assert as_rows(*one).equals(as_rows(*other))
    assert np.array_equal(one[1].repairs.odometer, other[1].repairs.odometer)


def test_every_row_is_accounted_for(fleets):
    rows = fleets[1]
    ids, histories = cleaned(rows)
    made = histories.corrections
    used = pd.concat(
        [rows.drop(made.row), rows.iloc[made.row].assign(day=made.day, mileage=made.odometer).dropna(subset="day")]
    )
    results = {
        (ids[v], d, km)
        for one in (histories.readings, histories.repairs)
        for v, d, km in zip(one.vehicle, one.day, one.odometer, strict=True)
    }
    assert set(zip(used["vehicle_id"], used["day"], used["mileage"], strict=True)) == results
    assert len(histories.repairs.day) == len(rows.query("repair == 1").groupby(["vehicle_id", "day"]))


def test_a_sample_does_not_depend_on_how_the_rows_are_divided(fleets, monkeypatch):
    monkeypatch.setattr("stan_free_models.records.vehicle_sample.MAX_ROWS", 700)
    rows = keyed(fleets[0]).sample(frac=1, random_state=0)
    whole, first, second, third = sample_of(rows), *(sample_of(rows.iloc[start::3]) for start in range(3))
    parts = joined(joined(first, second), third)
    assert (
        parts.limit == whole.limit and sorted(parts.rows.index) == sorted(whole.rows.index) and len(whole.rows) <= 700
    )


def test_the_urbana_odometers(reference_file):
    rows = with_days(
        pd.read_csv(reference_file("urbana_odometers.csv"), dtype={"vehicle_id": str}, parse_dates=["timestamp"])
    )
    _, histories = cleaned(rows)
    readings, made = histories.readings, histories.corrections
    assert (np.diff(readings.odometer, prepend=0)[~is_first(readings.vehicle)] >= 0).all()
    assert len(np.unique(readings.vehicle)) == 151
    assert (np.isnan(made.odometer) & ~np.isin(made.rule, HARMLESS)).sum() <= 0.15 * len(rows)


def test_all_of_madisons_replacements_survive(buses):
    _, histories = cleaned(with_days(buses))
    assert len(histories.repairs.day) == 124
    assert pd.Series(histories.corrections.rule).value_counts().to_dict() == {"repair_contradicts_neighbours": 75}

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from stan_free_models.records.histories import Records, in_service_day
from stan_free_models.records.lives import observed_since, part_lives
from stan_free_models.usage.intervals import driving_intervals
from tests.helpers import history


def lives_of(cleaned, entry):
    records = Records.of(cleaned, 25, np.zeros(1, int))
    since = observed_since(records, entry, 25, use_by=lambda day: day)
    return part_lives(records, cleaned.repairs, ~cleaned.repair_preventive, since)[0]


def test_a_repair_below_the_last_odometer_is_kept_and_listed():
    cleaned = history((0, 0, 0), (100, 30_000, 0), (150, 20_000, 1))
    assert cleaned.repairs.day.tolist() == [150]
    assert cleaned.readings.odometer.tolist() == [0, 30_000]
    assert (cleaned.corrections.row.tolist(), *cleaned.corrections.rule) == ([2], "repair_contradicts_neighbours")
    lives = lives_of(cleaned, "new")
    assert (lives.failure.tolist(), lives.running.tolist()) == ([45_000], [-15_000])


def test_a_contradicting_repair_takes_its_odometer_from_its_neighbours():
    cleaned = history((0, 0, 0), (100, 1000, 0), (125, 5000, 1), (200, 2000, 0))
    assert cleaned.repairs.odometer.tolist() == [1250]
    assert 125 not in cleaned.readings.day


def test_a_repair_at_zero_counts_as_the_shortest_life():
    lives = lives_of(history((0, 0, 1), (100, 4000, 0)), "new")
    assert (lives.failure.tolist(), lives.running.tolist()) == ([1], [4000])


def test_each_repair_starts_a_new_life():
    lives = lives_of(history((0, 0, 0), (10, 300, 1), (20, 1000, 1), (30, 1200, 0)), "new")
    assert (lives.failure.tolist(), lives.running.tolist()) == ([300, 700], [200])


def test_late_entry_fits_only_what_happened_under_observation():
    seen_working = lives_of(history((0, 5000, 0), (10, 6000, 1)), "first_reading")
    assert (seen_working.entry.tolist(), seen_working.failure.tolist()) == ([5000], [6000])
    seen_failed = lives_of(history((0, 5000, 1), (10, 6000, 0)), "first_reading")
    assert (len(seen_failed.entry), len(seen_failed.failure), seen_failed.found_failed) == (0, 0, 1)


@pytest.mark.parametrize(
    ("odometers", "days", "rates"),
    [
        ([0, 100, 100, 400, 500], [10, 20, 10], [10, 15, 10]),
        ([0, 100, 300, 300, 300], [10, 30], [10, 20 / 3]),
        ([7] * 5, [], []),
    ],
)
def test_a_standstill_merges_into_a_neighbouring_interval(odometers, days, rates):
    intervals = driving_intervals(history(*((10 * i, km, 0) for i, km in enumerate(odometers))).readings)
    assert_array_equal(intervals.days, days)
    assert_allclose(np.exp(intervals.log_rate), rates)


def test_short_intervals_merge_and_still_cover_the_history():
    intervals = driving_intervals(history(*((30 * i, 900 * i, 0) for i in range(11))).readings, min_days=90)
    assert intervals.days.tolist() == [90, 90, 120]


def test_age_is_extrapolated_back_from_the_first_reading():
    assert in_service_day(history((1000, 5000, 0), (1100, 10_000, 0)), 25).tolist() == [900]
    assert in_service_day(history((1000, 5000, 0)), 25).tolist() == [800]

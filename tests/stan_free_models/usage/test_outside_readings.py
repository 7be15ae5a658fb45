"""What a reading from outside the dealers says about a vehicle's service and its records, and what it does not."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from stan_free_models.arrays import YEAR
from stan_free_models.demand.given_vehicles import given_histories
from stan_free_models.lifetime.estimation import conditions_of
from stan_free_models.records.assumptions import Assumptions
from stan_free_models.records.histories import Events, Records
from stan_free_models.records.odometer_mending import Usual
from stan_free_models.records.outside_readings import with_outside_readings
from stan_free_models.records.service import Service
from stan_free_models.usage.service_by_distance import service_by_distance
from stan_free_models.usage.vehicle_paths import Conditions, vehicle_paths
from tests.helpers import history, known_vehicles, with_records


@pytest.mark.parametrize("feed_ends", [0, 700])
def test_silence_is_judged_apart_for_the_vehicles_that_send_readings(feed_ends):
    """A fifth sends a reading every day until `feed_ends` days before as_of. The others were never seen again."""
    age, n_vehicles = 2500, 5000
    gone = np.minimum(np.random.default_rng(0).exponential(YEAR / -np.log(0.9), n_vehicles), age)
    is_connected = np.arange(n_vehicles) % 5 == 0
    last_seen = np.minimum(gone, age - feed_ends).astype(int) * is_connected
    vehicles, drawn = known_vehicles(40.0 * last_seen, 40.0, draws=40)
    vehicles = with_records(vehicles, in_service=-age, first_day=-age, last_visit=-age, last_day=last_seen - age)
    drawn = replace(drawn, fleet=replace(drawn.fleet, visits_per_year=1.0, readings_per_year=12.0))

    conditions = conditions_of(vehicles, drawn, Assumptions(retirement=0.1))
    leaves = np.concatenate([paths.leaves for _, paths in vehicle_paths(conditions, *vehicles.batches[0])])
    for group in (is_connected, ~is_connected):
        assert (leaves[group] >= 0).mean() == pytest.approx((gone[group] == age).mean(), abs=0.04)
    if not feed_ends:
        assert (leaves[is_connected & (gone < age - YEAR)] >= 0).mean() < 0.1


def test_a_reading_does_not_prolong_the_records():
    vehicles, drawn = known_vehicles([100_000.0], 50.0, draws=2)
    vehicles = with_records(vehicles, in_service=-2000, last_day=0, last_visit=-1500, observed_until=-800.0)
    conditions = Conditions(drawn, Assumptions(records_end_early=True))
    ((_, paths),) = vehicle_paths(conditions, *vehicles.batches[0])
    assert np.allclose(paths.observed_until, -800) and np.allclose(paths.observed, -800 * 50)


def test_readings_change_neither_the_rate_of_visits_nor_their_falling_due_by_distance():
    days = np.cumsum(np.random.default_rng(0).integers(100, 900, 40))
    visits = history(*((day, 15_000 * number, 0) for number, day in enumerate(days)))
    months = np.setdiff1d(np.arange(days[0], days[-1], 30), days)
    outside = Events(0 * months, months, np.interp(months, days, visits.readings.odometer))
    both = with_outside_readings(visits, outside)
    assert both.visits_per_year == visits.visits_per_year
    assert service_by_distance(both) == service_by_distance(visits) is not None


def test_a_scored_history_may_say_which_readings_are_no_visits():
    dates = ["2015-06-01", "2016-01-01", "2016-06-01", "2017-01-01"]
    given = {"dates": dates, "mileages": [5000, 12_000, 11_000, 26_000], "repairs": [0, 1, 0, 0]}
    vehicles = pd.DataFrame(
        [
            given | {"vehicle_id": "claimed", "in_service": "2015-01-01", "at_dealer": [0, 1, 0, 0]},
            given | {"vehicle_id": "visiting", "in_service": "2015-01-01"},
            given | {"vehicle_id": "never came", "repairs": [0] * 4, "at_dealer": [0] * 4},
        ]
    )
    histories, _ = given_histories(vehicles, Service(), Usual(), as_of=20_000)
    records = Records.of(histories, 25, np.zeros(3, int))
    assert records.last_visit.astype("datetime64[D]").astype(str).tolist() == [dates[1], dates[3], dates[0]]
    assert records.last_odometer.tolist() == [26_000] * 3 and records.repairs.odometer[0] == 12_000
    with pytest.raises(ValueError, match="at_dealer must be 1 for a repair"):
        given_histories(vehicles.assign(at_dealer=[[0] * 4] * 3), Service(), Usual(), as_of=20_000)

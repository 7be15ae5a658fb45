"""A part that some vehicles lack, against the same part in a fleet of the others alone."""

from dataclasses import fields

import numpy as np
import pytest

from stan_free_models.demand.future_sales import count_sales_by_kind, like_recent_sales
from stan_free_models.lifetime.estimation import conditions_of, take_census
from stan_free_models.lifetime.parts import Part
from stan_free_models.records.assumptions import Assumptions
from stan_free_models.records.attributes import Fit, packed
from stan_free_models.records.histories import WHOLE
from tests.helpers import VehiclesInMemory, known_vehicles, projected, with_records

N_VEHICLES = 600
IS_DIESEL = np.arange(N_VEHICLES) % 3 == 0
DIESELS = {WHOLE: Fit({"engine": ["diesel"]})}
WEAR = [(1, 2.5, 90_000)]


def engines(is_diesel):
    return packed({"engine": np.where(is_diesel, "diesel", "petrol")}, len(is_diesel))


def fleets(calibrated=True):
    """A mixed fleet, of which some petrol vehicles have a repair too; its diesels alone; and how they were drawn."""
    odometer = np.linspace(10_000, 90_000, N_VEHICLES)
    repairs = [(vehicle, odometer[vehicle] / 2) for vehicle in range(0, N_VEHICLES, 10)]
    vehicles, drawn = known_vehicles(odometer, np.where(IS_DIESEL, 50, 30), repairs, draws=40, calibrated=calibrated)
    mixed = with_records(vehicles, attributes=engines(IS_DIESEL), built=np.where(IS_DIESEL, -100.0, -400.0))
    records, posterior = mixed.sample
    rows = np.flatnonzero(IS_DIESEL)
    return mixed, VehiclesInMemory([(records[rows], posterior[rows])]), drawn


def test_the_census_is_that_of_the_diesels_alone():
    mixed, diesels, drawn = fleets()
    found, expected = (
        take_census(vehicles, conditions_of(vehicles, drawn, Assumptions(fits=fits)), [Part()])[WHOLE]
        for vehicles, fits in ((mixed, DIESELS), (diesels, {}))
    )
    assert (found.vehicles, found.repairs, found.segment_fleet.tolist()) == (200, 20, [600])
    for name in {field.name for field in fields(found)} - {"segment_fleet"}:
        value, expected_value = getattr(found, name), getattr(expected, name)
        np.testing.assert_equal(getattr(value, "__dict__", value), getattr(expected_value, "__dict__", expected_value))


@pytest.mark.parametrize("calibrated", [True, False], ids=["calibrated", "paper"])
def test_the_demand_and_the_curves_are_those_of_the_diesels_alone(calibrated):
    mixed, diesels, drawn = fleets(calibrated)
    effects = {} if calibrated else None
    found, columns = projected(mixed, drawn, WEAR, 700, effects=effects, fits=DIESELS)
    expected, of_diesels = projected(diesels, drawn, WEAR, 700, effects=effects)
    np.testing.assert_allclose(found.demand.expected, expected.demand.expected, rtol=1e-5)
    np.testing.assert_allclose(found.curves.at_risk, expected.curves.at_risk)
    for name in ("failure_probability", "expected_failures"):
        np.testing.assert_allclose(columns[name][IS_DIESEL], of_diesels[name], rtol=1e-5)
        assert of_diesels[name].all() and not columns[name][~IS_DIESEL].any()


@pytest.mark.parametrize(("n_recent", "share"), [(300, 0.2), (100, 0.6)], ids=["the last year", "the last 200"])
def test_vehicles_to_be_sold_are_of_the_kinds_of_recent_sales(n_recent, share):
    is_recent = np.arange(N_VEHICLES) < n_recent
    in_service = np.where(is_recent, -100, np.where(np.arange(N_VEHICLES) < 200, -600, -900))
    is_diesel = ~is_recent | (np.arange(N_VEHICLES) % 5 == 0)
    vehicles = with_records(fleets()[0], attributes=engines(is_diesel), in_service=in_service)
    has_part = DIESELS[WHOLE].covers(like_recent_sales(vehicles.count_records(count_sales_by_kind)))
    assert [half.mean() for half in np.split(has_part, 2)] == pytest.approx([share, share], abs=0.005)

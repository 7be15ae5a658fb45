"""All that happens to a manufacturer's fleet, on record or not.

A seed stands for one fleet in tests and studies, so the order of the random draws must not change.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stan_free_models.simulation.events import YEAR, Array, Events, concatenate_events, dates_after
from stan_free_models.simulation.manufacturer.failures import draw_replacements
from stan_free_models.simulation.manufacturer.scenario import Leaving, Manufacturer
from stan_free_models.simulation.vehicles import MONTH, DrivenVehicles, drive_in_chunks


@dataclass(frozen=True)
class History:
    """A fleet's whole life. Each table has `vehicle_id`, and all but the first have `timestamp` and `mileage`."""

    manufacturer: Manufacturer
    seed: int
    vehicles: pd.DataFrame  # built, in_service, engine, dealer, mean_daily; segment if there are any
    routine_visits: pd.DataFrame  # those at a dealer
    failures: pd.DataFrame  # position, part (the number fitted), under_warranty, comes_to_us; billed: reported, cost
    readings: pd.DataFrame  # from the connected vehicles


def simulate_history(n_vehicles: int, seed: int, manufacturer: Manufacturer) -> History:
    """Simulate a manufacturer's fleet to the end of its scenario. The same arguments always give the same history."""
    rng = np.random.default_rng(seed)
    chunks = [
        # Streams of their own, so that another part or other owners leave the driving as it is.
        _simulate_chunk(driven, manufacturer, seed, rng.spawn(1)[0])
        for driven in drive_in_chunks(n_vehicles, manufacturer.fleet, rng)
    ]
    return History(
        manufacturer=manufacturer,
        seed=seed,
        vehicles=pd.concat([chunk.vehicles for chunk in chunks], ignore_index=True),
        routine_visits=pd.concat([chunk.routine_visits for chunk in chunks], ignore_index=True),
        failures=pd.concat([chunk.failures for chunk in chunks], ignore_index=True),
        readings=pd.concat([chunk.readings for chunk in chunks], ignore_index=True),
    )


def _simulate_chunk(driven: DrivenVehicles, manufacturer: Manufacturer, seed: int, rng: np.random.Generator) -> History:
    """Give the `driven` vehicles their warranty, owners, failures and readings."""
    vehicles, odometers, visits = driven
    start = manufacturer.fleet.start
    owner_rng, dealer_rng, reading_rng, *position_rngs = rng.spawn(3 + len(manufacturer.positions))
    warranty_ends_at = _warranty_ends(driven, manufacturer)
    owner_leaves_at = _draw_leaving_times(manufacturer.leaving, vehicles.sold_at, warranty_ends_at, owner_rng)

    def rows(events: Events) -> pd.DataFrame:
        return pd.DataFrame(
            {
                "vehicle_id": vehicles.ids[events.vehicle],
                "timestamp": dates_after(start, events.time),
                "mileage": np.rint(events.odometer).astype(np.int64),
            }
        )

    events_by_position, position_names, part_names = [], [], []
    for position, position_rng in zip(manufacturer.positions, position_rngs, strict=True):
        events, number = draw_replacements(position, vehicles, odometers, warranty_ends_at, start, position_rng)
        events_by_position.append(events)
        position_names.append(np.full(len(number), position.name, object))
        part_names.append(np.array([part_number.name for part_number in position.numbers], object)[number])

    events = concatenate_events(events_by_position)
    under_warranty = events.time < warranty_ends_at[events.vehicle]
    failures = rows(events).assign(
        position=np.concatenate(position_names),
        part=np.concatenate(part_names),
        under_warranty=under_warranty,
        comes_to_us=under_warranty | (events.time < owner_leaves_at[events.vehicle]),
    )
    return History(
        manufacturer=manufacturer,
        seed=seed,
        vehicles=_vehicle_rows(driven, manufacturer, dealer_rng),
        routine_visits=rows(visits.where(visits.time < owner_leaves_at[visits.vehicle])),
        failures=failures,
        readings=rows(_draw_readings(driven, manufacturer, reading_rng)),
    )


def _warranty_ends(driven: DrivenVehicles, manufacturer: Manufacturer) -> Array:
    """Find the time at which each vehicle's warranty ends, by age or by distance."""
    ends_at = driven.vehicles.sold_at + manufacturer.warranty_months * MONTH
    vehicle = np.flatnonzero(driven.odometers.final > manufacturer.warranty_distance)
    at_limit = driven.odometers.events_at(vehicle, np.full(len(vehicle), manufacturer.warranty_distance))
    ends_at[vehicle] = np.minimum(ends_at[vehicle], at_limit.time)
    return ends_at


def _draw_leaving_times(leaving: Leaving, sold_at: Array, warranty_ends_at: Array, rng: np.random.Generator) -> Array:
    """Draw the time at which each owner leaves the dealers. It is infinite for one who stays."""
    budget = rng.exponential(size=len(sold_at))
    leaves_with_warranty = rng.random(len(sold_at)) < leaving.at_warranty_end
    leaves_at = np.where(leaves_with_warranty, warranty_ends_at, np.inf)
    if not leaving.yearly_share:
        return leaves_at
    age_years = leaving.from_age + budget / -np.log1p(-leaving.yearly_share)
    return np.minimum(leaves_at, sold_at + age_years * YEAR)


def _draw_readings(driven: DrivenVehicles, manufacturer: Manufacturer, rng: np.random.Generator) -> Events:
    """Choose the connected vehicles, and read their odometers at even intervals for as long as they run."""
    vehicles = driven.vehicles
    connected = np.flatnonzero(rng.random(len(vehicles.ids)) < manufacturer.connected_share)
    ages = np.arange(manufacturer.reading_days, manufacturer.fleet.n_days, manufacturer.reading_days)
    times = vehicles.sold_at[connected, None] + ages
    row, column = np.nonzero(times < vehicles.leaves_at[connected, None])
    vehicle = connected[row]
    time = times[row, column]
    return Events(vehicle, time, driven.odometers.distance_at(vehicle, time))


def _vehicle_rows(driven: DrivenVehicles, manufacturer: Manufacturer, rng: np.random.Generator) -> pd.DataFrame:
    """Write a row for each vehicle, and give it a dealer. Segments are named S01, S02, ..."""
    vehicles = driven.vehicles
    columns = {
        "vehicle_id": vehicles.ids,
        "built": dates_after(manufacturer.fleet.start, vehicles.built_at),
        "in_service": dates_after(manufacturer.fleet.start, vehicles.sold_at),
        "engine": vehicles.engine,
        "dealer": rng.integers(manufacturer.dealers.count, size=len(vehicles.ids)),
        "mean_daily": vehicles.mean_daily,
    }
    if manufacturer.fleet.segments:
        columns["segment"] = np.char.mod("S%02d", vehicles.segment + 1).astype(object)
    return pd.DataFrame(columns)

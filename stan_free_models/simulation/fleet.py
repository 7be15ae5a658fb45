"""A fleet with a known truth. It shares no code with the models, and is not the model run backwards.

Driving is a monthly autoregression, sales are staggered, visits come at each owner's own rate or never, and a
replaced part can fail again. Times are days since the scenario's start.

A seed stands for one fleet in tests and studies, so the order of the random draws must not change.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from stan_free_models.simulation.events import Array, Events, concatenate_events, dates_after, draw_renewals
from stan_free_models.simulation.mechanisms import Mechanisms, step_through_time
from stan_free_models.simulation.odometers import Odometers
from stan_free_models.simulation.scenario import Scenario as Scenario
from stan_free_models.simulation.vehicles import DrivenVehicles, Vehicles, drive_in_chunks

# How many times as large as the smallest of `uneven_segments` the largest is. A judgement.
SEGMENT_SIZE_RATIO = 200


@dataclass(frozen=True)
class SimulatedFleet:
    """The workshop's records of a fleet, and the truth about its vehicles."""

    readings: pd.DataFrame  # vehicle_id, timestamp, mileage, repair; part and segment if there are any
    vehicles: pd.DataFrame  # vehicle_id, in_service, mean_daily, final_mileage; perhaps engine and out_of_service


PAPER_LIKE = Scenario()


def simulate_fleet(n_vehicles: int, seed: int, scenario: Scenario = PAPER_LIKE) -> SimulatedFleet:
    """Simulate the deliveries, visits and repairs of a fleet. The same arguments always give the same fleet."""
    rng = np.random.default_rng(seed)
    chunks = [_simulate_chunk(driven, scenario, rng) for driven in drive_in_chunks(n_vehicles, scenario, rng)]
    return SimulatedFleet(
        readings=pd.concat([chunk.readings for chunk in chunks], ignore_index=True),
        vehicles=pd.concat([chunk.vehicles for chunk in chunks], ignore_index=True),
    )


def uneven_segments(
    count: int, seed: int, daily_spread: float = 0.2, life_spread: float = 0.2
) -> tuple[tuple[float, float, float], ...]:
    """Draw `count` segments for `Scenario.segments`, each as (share, factor on daily distance, factor on lives).

    The shares fall geometrically from 200 to 1. The factors are log-normal, and the spreads are those of their logs.
    """
    rng = np.random.default_rng([seed, 2])  # apart from the stream that `simulate_fleet` takes from this seed
    log_factors = rng.normal(0, [daily_spread, life_spread], (count, 2))
    daily_factors, life_factors = np.exp(log_factors).T
    shares = np.geomspace(SEGMENT_SIZE_RATIO, 1, count)
    return tuple(zip(shares.tolist(), daily_factors.tolist(), life_factors.tolist(), strict=True))


def _simulate_chunk(driven: DrivenVehicles, scenario: Scenario, rng: np.random.Generator) -> SimulatedFleet:
    """Draw the repairs of the `driven` vehicles, and write their records."""
    vehicles, odometers, visits = driven
    records_end = scenario.n_days
    repairs_by_part = [
        _draw_repairs(vehicles, odometers, part_factor, scenario, rng) for part_factor in scenario.parts or [1]
    ]

    delivered = np.flatnonzero(vehicles.sold_at < records_end)
    deliveries = Events(delivered, vehicles.sold_at[delivered], odometer=np.zeros(len(delivered)))
    plain_readings = concatenate_events([deliveries, visits])
    return SimulatedFleet(
        readings=_readings_table(vehicles, plain_readings, repairs_by_part, records_end, scenario),
        vehicles=_truth_table(vehicles, odometers, records_end, scenario).iloc[delivered],
    )


def _draw_repairs(
    vehicles: Vehicles, odometers: Odometers, part_factor: float, scenario: Scenario, rng: np.random.Generator
) -> Events:
    """Draw every replacement of one part, whose lives are `part_factor` times as long as the scenario's.

    Wear by distance alone is a renewal process. Any other mechanism needs the slower steps through time.
    """
    life_factor = part_factor * vehicles.life_factor
    if scenario.mechanisms != Mechanisms():
        return step_through_time(
            scenario.mechanisms,
            lives=np.array(scenario.lives),
            stretch=life_factor,
            service=(vehicles.sold_at, vehicles.leaves_at),
            odometer_on=odometers.distance_at,
            start=scenario.start,
            rng=rng,
        )
    vehicle, unscaled_distance = draw_renewals(odometers.final / life_factor, partial(_draw_lives, scenario, rng))
    return odometers.events_at(vehicle, unscaled_distance * life_factor[vehicle])


def _draw_lives(scenario: Scenario, rng: np.random.Generator, count: int) -> Array:
    """Draw `count` distances to failure from the scenario's mixture of Weibulls, or of log-normals."""
    weight, shape, scale = np.array(scenario.lives).T
    mode = rng.choice(len(weight), count, p=weight / weight.sum())
    standard_life = rng.lognormal(size=count) if scenario.log_normal_lives else rng.exponential(size=count)
    return scale[mode] * standard_life ** (1 / shape[mode])


def _readings_table(
    vehicles: Vehicles, plain_readings: Events, repairs_by_part: list[Events], records_end: float, scenario: Scenario
) -> pd.DataFrame:
    """Write all events as the workshop's records: a row for each, sorted by vehicle and mileage, in whole days and km.

    `plain_readings` are those without a repair. Parts are named P01, P02, ..., and segments S01, S02, ...
    """
    batches = [plain_readings, *repairs_by_part]
    events = concatenate_events(batches)
    order = np.lexsort((events.odometer, events.vehicle))
    vehicle = events.vehicle[order]
    # Parts count from 1, and 0 stands for no repair.
    part_number = np.repeat(np.arange(len(batches)), [len(batch.vehicle) for batch in batches])[order]
    day = np.minimum(np.floor(events.time[order]), records_end - 1)

    columns = {
        "vehicle_id": vehicles.ids[vehicle],
        "timestamp": dates_after(scenario.start, day),
        "mileage": np.rint(events.odometer[order]).astype(np.int64),
        "repair": (part_number > 0).astype(np.int32),
    }
    if scenario.parts:
        part_names = [f"P{index + 1:02}" for index in range(len(scenario.parts))]
        columns["part"] = np.array([None, *part_names], object)[part_number]
    if scenario.segments:
        segment_names = [f"S{index + 1:02}" for index in range(len(scenario.segments))]
        columns["segment"] = np.array(segment_names, object)[vehicles.segment[vehicle]]
    return pd.DataFrame(columns)


def _truth_table(vehicles: Vehicles, odometers: Odometers, records_end: float, scenario: Scenario) -> pd.DataFrame:
    """Write a row for each vehicle with its true date of sale, daily distance, final mileage and any end of lease."""
    columns = {
        "vehicle_id": vehicles.ids,
        "in_service": dates_after(scenario.start, np.minimum(vehicles.sold_at, records_end - 1)),
        "mean_daily": vehicles.mean_daily,
        "final_mileage": odometers.final,
    }
    if scenario.diesel_shares:
        columns["engine"] = vehicles.engine
    if scenario.lease_years:
        columns["out_of_service"] = dates_after(scenario.start, vehicles.lease_ends_at)
    return pd.DataFrame(columns)

"""A fleet with a known truth. It shares no code with the models, and is not the model run backwards.

Driving is a monthly autoregression, sales are staggered, visits come at each owner's own rate or never, and a
replaced part can fail again. Times are days since the scenario's start.

A seed stands for one fleet in tests and studies, so the order of the random draws must not change.
"""

from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from stan_free_models.simulation.events import YEAR, Array, Events, concatenate_events, draw_renewals
from stan_free_models.simulation.mechanisms import Mechanisms, step_through_time
from stan_free_models.simulation.odometers import Odometers, draw_autoregression

MONTH = YEAR / 12

# Vehicles that are simulated at once, which bounds the memory. Another value would give a seed another fleet.
VEHICLES_PER_CHUNK = 20_000

# Correlation of the whole fleet's log use from one month to the next. A judgement: a shock lasts about a year.
SHOCK_CORRELATION = 0.92

# Shape of the gamma factor, with mean 1, on each owner's rate of routine visits. A judgement.
VISIT_RATE_SHAPE = 6

# Standard deviation of the log distance between two services, where distance triggers them. A judgement.
SERVICE_DISTANCE_SPREAD = 0.2

# How many times as large as the smallest of `uneven_segments` the largest is. A judgement.
SEGMENT_SIZE_RATIO = 200


@dataclass(frozen=True)
class Scenario:
    """How a fleet is sold, driven and serviced, and how its parts fail. Distances are in km.

    The defaults are a fleet like that of Steinberg et al.
    """

    # The first day of production, and the last day of the records.
    start: str = "2014-01-01"
    end: str = "2020-12-31"
    # A vehicle is sold after two uniform waits, of up to so many days.
    build_days: float = 90
    delivery_days: float = 365
    # The median of the vehicles' daily distances, and the standard deviation of their logs.
    median_daily: float = 37.0
    daily_spread: float = 0.5
    # The standard deviation of a vehicle's log use from month to month, and its autocorrelation.
    monthly_noise: float = 0.3
    monthly_correlation: float = 0.7
    # Routine visits, on average over all owners.
    visits_per_year: float = 0.5
    # The share of owners who come back for a failure only.
    never_return: float = 0.02
    # A service distance that triggers the visits instead.
    visit_every: float | None = None
    # The weight, Weibull shape and scale of each mode of wear by distance.
    lives: tuple[tuple[float, float, float], ...] = ((0.05, 1.2, 25_000), (0.95, 2.8, 265_000))
    # Read the shape as 1 / sigma and the scale as the median of a log-normal.
    log_normal_lives: bool = False
    # The change of use a year: -0.06 is 6% less.
    trend: float = 0.0
    # The standard deviation of the whole fleet's log use in a month.
    shock: float = 0.0
    # The share of the running vehicles that is retired a year.
    retirement: float = 0.0
    # The share of each segment, its factor on the daily distance, and its factor on all lives.
    segments: tuple[tuple[float, float, float], ...] = ()
    # Each part's factor on the lives.
    parts: tuple[float, ...] = ()
    # Vehicles leave at an age between these, on a date that is known in advance.
    lease_years: tuple[float, float] | None = None
    mechanisms: Mechanisms = field(default_factory=Mechanisms)


@dataclass(frozen=True)
class SimulatedFleet:
    """The workshop's records of a fleet, and the truth about its vehicles."""

    readings: pd.DataFrame  # vehicle_id, timestamp, mileage, repair; part and segment if there are any
    vehicles: pd.DataFrame  # vehicle_id, in_service, mean_daily, final_mileage; out_of_service if they are leased


@dataclass(frozen=True)
class _Vehicles:
    """What is drawn once for each vehicle; all of shape (vehicle,)."""

    ids: Array
    sold_at: Array
    lease_ends_at: Array  # infinite without a lease
    leaves_at: Array  # by retirement, or at the end of the lease or of the records
    mean_daily: Array
    segment: Array  # an index into `Scenario.segments`
    life_factor: Array  # its segment's factor on all lives


PAPER_LIKE = Scenario()


def simulate_fleet(n_vehicles: int, seed: int, scenario: Scenario = PAPER_LIKE) -> SimulatedFleet:
    """Simulate the deliveries, visits and repairs of a fleet. The same arguments always give the same fleet."""
    rng = np.random.default_rng(seed)
    n_days = (np.datetime64(scenario.end) - np.datetime64(scenario.start)).astype(int) + 1
    month_edges = np.append(np.arange(0, n_days, MONTH), n_days)
    fleet_shock = scenario.shock * draw_autoregression(1, len(month_edges) - 1, SHOCK_CORRELATION, rng)

    chunks = []
    for first in range(0, n_vehicles, VEHICLES_PER_CHUNK):
        serial_numbers = np.arange(first, min(first + VEHICLES_PER_CHUNK, n_vehicles))
        chunks.append(_simulate_chunk(serial_numbers, month_edges, fleet_shock, scenario, rng))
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


def _simulate_chunk(
    serial_numbers: Array, month_edges: Array, fleet_shock: Array, scenario: Scenario, rng: np.random.Generator
) -> SimulatedFleet:
    """Simulate the vehicles with these serial numbers, from their sale to the last of the `month_edges`.

    `fleet_shock`, of shape (1, month), is the change in log use that all vehicles of the fleet share.
    """
    records_end = month_edges[-1]
    vehicles = _draw_vehicles(serial_numbers, records_end, scenario, rng)
    odometers = _draw_odometers(vehicles, month_edges, fleet_shock, scenario, rng)
    visits = _draw_routine_visits(vehicles, odometers, scenario, rng)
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


def _draw_vehicles(
    serial_numbers: Array, records_end: float, scenario: Scenario, rng: np.random.Generator
) -> _Vehicles:
    """Draw when each vehicle is sold and leaves the fleet, its segment, and its log-normal mean daily distance."""
    n_vehicles = len(serial_numbers)
    built_at = rng.uniform(0, scenario.build_days, n_vehicles)
    sold_at = np.floor(built_at + rng.uniform(0, scenario.delivery_days, n_vehicles))

    yearly_retirement_hazard = max(-np.log1p(-scenario.retirement), 1e-12)
    years_kept = rng.exponential(size=n_vehicles) / yearly_retirement_hazard
    retired_at = sold_at + years_kept * YEAR
    lease_ends_at = np.full(n_vehicles, np.inf)
    if scenario.lease_years:
        lease_ends_at = sold_at + np.rint(rng.uniform(*scenario.lease_years, n_vehicles) * YEAR)
    leaves_at = np.minimum(np.minimum(retired_at, lease_ends_at), records_end)

    mean_daily = scenario.median_daily * np.exp(scenario.daily_spread * rng.standard_normal(n_vehicles))
    shares, daily_factors, life_factors = np.array(scenario.segments or [(1, 1, 1)]).T
    segment = np.zeros(n_vehicles, int)
    if scenario.segments:
        segment = rng.choice(len(shares), n_vehicles, p=shares / shares.sum())

    return _Vehicles(
        ids=np.char.mod("V%07d", serial_numbers).astype(object),
        sold_at=sold_at,
        lease_ends_at=lease_ends_at,
        leaves_at=np.maximum(leaves_at, sold_at),  # a vehicle sold after the records end is never driven
        mean_daily=mean_daily * daily_factors[segment],
        segment=segment,
        life_factor=life_factors[segment],
    )


def _draw_odometers(
    vehicles: _Vehicles, month_edges: Array, fleet_shock: Array, scenario: Scenario, rng: np.random.Generator
) -> Odometers:
    """Draw the distance that each vehicle drives in each month, and add it up to odometers.

    A month's distance is days in service * mean daily distance * exp(noise + `fleet_shock`) * (1 + trend) ** age.
    The noise is each vehicle's own AR(1) series, shifted so that its exponential has the mean 1.
    """
    times = np.clip(month_edges, vehicles.sold_at[:, None], vehicles.leaves_at[:, None])
    mid_month = (times[:, 1:] + times[:, :-1]) / 2
    age_years = (mid_month - vehicles.sold_at[:, None]) / YEAR
    n_vehicles, n_months = age_years.shape

    noise = scenario.monthly_noise * draw_autoregression(n_vehicles, n_months, scenario.monthly_correlation, rng)
    log_use = noise - scenario.monthly_noise**2 / 2 + fleet_shock + np.log1p(scenario.trend) * age_years
    monthly_distance = vehicles.mean_daily[:, None] * np.exp(log_use) * np.diff(times)
    distances = np.column_stack([np.zeros(n_vehicles), np.cumsum(monthly_distance, axis=1)])
    return Odometers(times, distances)


def _draw_routine_visits(
    vehicles: _Vehicles, odometers: Odometers, scenario: Scenario, rng: np.random.Generator
) -> Events:
    """Draw the workshop visits at which nothing has failed. Some owners never make one.

    They come at log-normal distances around `scenario.visit_every` if that is set, and otherwise as a Poisson process
    in time, whose rate is gamma distributed among the owners.
    """
    n_vehicles = len(vehicles.ids)
    comes_back = rng.random(n_vehicles) >= scenario.never_return

    if scenario.visit_every is not None:
        service_distance = scenario.visit_every
        vehicle, distance = draw_renewals(
            odometers.final * comes_back,
            lambda count: service_distance * rng.lognormal(0, SERVICE_DISTANCE_SPREAD, count),
        )
        return odometers.events_at(vehicle, distance)

    owner_factor = rng.gamma(VISIT_RATE_SHAPE, 1 / VISIT_RATE_SHAPE, n_vehicles)
    yearly_rate = comes_back * owner_factor * scenario.visits_per_year / (1 - scenario.never_return)
    n_visits = rng.poisson(yearly_rate * (vehicles.leaves_at - vehicles.sold_at) / YEAR)
    vehicle = np.repeat(np.arange(n_vehicles), n_visits)
    time = rng.uniform(vehicles.sold_at[vehicle], vehicles.leaves_at[vehicle])
    return Events(vehicle, time, odometers.distance_at(vehicle, time))


def _draw_repairs(
    vehicles: _Vehicles, odometers: Odometers, part_factor: float, scenario: Scenario, rng: np.random.Generator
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
    vehicles: _Vehicles, plain_readings: Events, repairs_by_part: list[Events], records_end: float, scenario: Scenario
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
        "timestamp": _dates(scenario.start, day),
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


def _truth_table(vehicles: _Vehicles, odometers: Odometers, records_end: float, scenario: Scenario) -> pd.DataFrame:
    """Write a row for each vehicle with its true date of sale, daily distance, final mileage and any end of lease."""
    columns = {
        "vehicle_id": vehicles.ids,
        "in_service": _dates(scenario.start, np.minimum(vehicles.sold_at, records_end - 1)),
        "mean_daily": vehicles.mean_daily,
        "final_mileage": odometers.final,
    }
    if scenario.lease_years:
        columns["out_of_service"] = _dates(scenario.start, vehicles.lease_ends_at)
    return pd.DataFrame(columns)


def _dates(start: str, days: Array) -> Array:
    """Convert whole `days` since the date `start` to timestamps."""
    return np.datetime64(start, "s") + days.astype("timedelta64[D]")

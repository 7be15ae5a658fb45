"""How simulated vehicles are sold, driven, serviced and scrapped, whatever their parts do.

A seed stands for one fleet in tests and studies, so the order of the random draws must not change.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stan_free_models.simulation.events import YEAR, Array, Events, draw_renewals
from stan_free_models.simulation.odometers import Odometers, draw_autoregression
from stan_free_models.simulation.scenario import Scenario

MONTH = YEAR / 12

# Correlation of the whole fleet's log use from one month to the next. A judgement: a shock lasts about a year.
SHOCK_CORRELATION = 0.92

# Shape of the gamma factor, with mean 1, on each owner's rate of routine visits. A judgement.
VISIT_RATE_SHAPE = 6

# Standard deviation of the log distance between two services, where distance triggers them. A judgement.
SERVICE_DISTANCE_SPREAD = 0.2

# Vehicles that are simulated at once, which bounds the memory. Another value would give a seed another fleet.
VEHICLES_PER_CHUNK = 20_000


@dataclass(frozen=True)
class Vehicles:
    """What is drawn once for each vehicle; all of shape (vehicle,)."""

    ids: Array
    built_at: Array
    sold_at: Array
    lease_ends_at: Array  # infinite without a lease
    leaves_at: Array  # by retirement, or at the end of the lease or of the records
    mean_daily: Array
    engine: Array  # "diesel" or "petrol"
    segment: Array  # an index into `Scenario.segments`
    life_factor: Array  # its segment's factor on all lives


class DrivenVehicles(NamedTuple):
    """Vehicles with their true odometers and their routine visits."""

    vehicles: Vehicles
    odometers: Odometers
    visits: Events


def drive_in_chunks(n_vehicles: int, scenario: Scenario, rng: np.random.Generator) -> Iterator[DrivenVehicles]:
    """Sell, drive and service a fleet, as many vehicles at a time as memory allows. All share the swings in use."""
    month_edges = np.append(np.arange(0, scenario.n_days, MONTH), scenario.n_days)
    fleet_shock = scenario.shock * draw_autoregression(1, len(month_edges) - 1, SHOCK_CORRELATION, rng)
    for first in range(0, n_vehicles, VEHICLES_PER_CHUNK):
        serial_numbers = np.arange(first, min(first + VEHICLES_PER_CHUNK, n_vehicles))
        vehicles = _draw_vehicles(serial_numbers, scenario.n_days, scenario, rng)
        odometers = _draw_odometers(vehicles, month_edges, fleet_shock, scenario, rng)
        yield DrivenVehicles(vehicles, odometers, _draw_routine_visits(vehicles, odometers, scenario, rng))


def _draw_vehicles(serial_numbers: Array, records_end: float, scenario: Scenario, rng: np.random.Generator) -> Vehicles:
    """Draw when each vehicle is sold and leaves the fleet, its kind, and its log-normal mean daily distance."""
    n_vehicles = len(serial_numbers)
    built_at = rng.uniform(0, scenario.build_days, n_vehicles)
    sold_at = np.floor(built_at + rng.uniform(0, scenario.delivery_days, n_vehicles))

    yearly_retirement_hazard = max(-np.log1p(-scenario.retirement), 1e-12)
    years_kept = rng.exponential(size=n_vehicles) / yearly_retirement_hazard
    retired_at = sold_at + years_kept * YEAR
    lease_ends_at = np.full(n_vehicles, np.inf)
    if scenario.lease_years:
        lease_ends_at = sold_at + np.rint(rng.uniform(*scenario.lease_years, n_vehicles) * YEAR)
    if scenario.in_service:
        scrapped_at = sold_at + YEAR * _draw_scrapping_ages(scenario.in_service, n_vehicles, rng)
        retired_at = np.minimum(retired_at, scrapped_at)
    leaves_at = np.minimum(np.minimum(retired_at, lease_ends_at), records_end)

    mean_daily = scenario.median_daily * np.exp(scenario.daily_spread * rng.standard_normal(n_vehicles))
    shares, daily_factors, life_factors = np.array(scenario.segments or [(1, 1, 1)]).T
    segment = np.zeros(n_vehicles, int)
    if scenario.segments:
        segment = rng.choice(len(shares), n_vehicles, p=shares / shares.sum())
    is_diesel = np.zeros(n_vehicles, bool)
    if scenario.diesel_shares:
        is_diesel = rng.random(n_vehicles) < np.interp(built_at, [0, scenario.build_days], scenario.diesel_shares)

    return Vehicles(
        ids=np.char.mod("V%07d", serial_numbers).astype(object),
        built_at=built_at,
        sold_at=sold_at,
        lease_ends_at=lease_ends_at,
        leaves_at=np.maximum(leaves_at, sold_at),  # a vehicle sold after the records end is never driven
        mean_daily=mean_daily * daily_factors[segment] * np.where(is_diesel, scenario.diesel_use, 1),
        engine=np.where(is_diesel, "diesel", "petrol").astype(object),
        segment=segment,
        life_factor=life_factors[segment],
    )


def _draw_scrapping_ages(
    in_service: tuple[tuple[float, float], ...], n_vehicles: int, rng: np.random.Generator
) -> Array:
    """Draw the age in years at which each vehicle is scrapped, by inverting the falling curve `in_service`."""
    ages, shares = np.array([(0, 1), *in_service]).T
    share_left = 1 - rng.random(n_vehicles)
    last_yearly_hazard = np.log(shares[-2] / shares[-1]) / (ages[-1] - ages[-2])
    years_beyond_curve = np.maximum(np.log(shares[-1] / share_left), 0) / last_yearly_hazard
    return np.interp(share_left, shares[::-1], ages[::-1]) + years_beyond_curve


def _draw_odometers(
    vehicles: Vehicles, month_edges: Array, fleet_shock: Array, scenario: Scenario, rng: np.random.Generator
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
    vehicles: Vehicles, odometers: Odometers, scenario: Scenario, rng: np.random.Generator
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

"""A fleet with a known truth. It shares no code with the models, and is not the model run backwards.

Driving is a monthly autoregression, sales are staggered, visits come at each owner's own rate or never, and a
replaced part can fail again.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from stan_free_models.simulation.mechanisms import YEAR, Array, Mechanisms, step_through_time

MONTH = YEAR / 12
CHUNK = 20_000
APART = 1e9  # lays the odometers of many vehicles end to end on one rising line


@dataclass(frozen=True)
class Scenario:
    """The defaults are a fleet like that of Steinberg et al. Distances are in km."""

    start: str = "2014-01-01"
    end: str = "2020-12-31"
    build_days: float = 90
    delivery_days: float = 365
    median_daily: float = 37.0
    daily_spread: float = 0.5
    monthly_noise: float = 0.3
    monthly_correlation: float = 0.7
    visits_per_year: float = 0.5
    never_return: float = 0.02  # share that comes back for a failure only
    visit_every: float | None = None  # a service distance that triggers the visits instead
    lives: tuple[tuple[float, float, float], ...] = ((0.05, 1.2, 25_000), (0.95, 2.8, 265_000))  # weight, shape, scale
    log_normal_lives: bool = False  # read shape as 1 / sigma and scale as the median
    trend: float = 0.0  # change of use a year: -0.06 is 6% less
    shock: float = 0.0  # standard deviation of the whole fleet's log use in a month
    retirement: float = 0.0  # share of the running vehicles retired a year
    segments: tuple[tuple[float, float, float], ...] = ()  # share, factor on the daily distance, factor on all lives
    parts: tuple[float, ...] = ()  # a factor on the lives of each
    lease_years: tuple[float, float] | None = None  # vehicles leave at an age between these, on a date known in advance
    mechanisms: Mechanisms = field(default_factory=Mechanisms)


@dataclass(frozen=True)
class SimulatedFleet:
    readings: pd.DataFrame  # vehicle_id, timestamp, mileage, repair; part and segment if there are any
    vehicles: pd.DataFrame  # vehicle_id, in_service, mean_daily, final_mileage; out_of_service if they are leased


PAPER_LIKE = Scenario()


def simulate_fleet(n_vehicles: int, seed: int, scenario: Scenario = PAPER_LIKE) -> SimulatedFleet:
    rng = np.random.default_rng(seed)
    days = (np.datetime64(scenario.end) - np.datetime64(scenario.start)).astype(int) + 1
    edges = np.append(np.arange(0, days, MONTH), days)
    shock = scenario.shock * _autoregression((1, len(edges) - 1), 0.92, rng)
    chunks = [
        _simulate_chunk(np.arange(first, min(first + CHUNK, n_vehicles)), edges, shock, scenario, rng)
        for first in range(0, n_vehicles, CHUNK)
    ]
    return SimulatedFleet(
        pd.concat([chunk.readings for chunk in chunks], ignore_index=True),
        pd.concat([chunk.vehicles for chunk in chunks], ignore_index=True),
    )


def uneven_segments(
    count: int, seed: int, daily_spread: float = 0.2, life_spread: float = 0.2
) -> tuple[tuple[float, float, float], ...]:
    """For `Scenario.segments`. The largest is 200 times the smallest, and the spreads are of the log factors."""
    daily, life = np.exp(np.random.default_rng([seed, 2]).normal(0, [daily_spread, life_spread], (count, 2))).T
    return tuple(zip(np.geomspace(200, 1, count).tolist(), daily.tolist(), life.tolist(), strict=True))


def _autoregression(shape: tuple[int, int], correlation: float, rng: np.random.Generator) -> Array:
    series = rng.standard_normal(shape[::-1])
    for month in range(1, shape[1]):
        series[month] = correlation * series[month - 1] + np.sqrt(1 - correlation**2) * series[month]
    return series.T


def _simulate_chunk(
    numbers: Array, edges: Array, shock: Array, scenario: Scenario, rng: np.random.Generator
) -> SimulatedFleet:
    n, end = len(numbers), edges[-1]
    sold = np.floor(rng.uniform(0, scenario.build_days, n) + rng.uniform(0, scenario.delivery_days, n))
    years_kept = rng.exponential(size=n) / max(-np.log1p(-scenario.retirement), 1e-12)
    returned = (
        sold + np.rint(rng.uniform(*scenario.lease_years, n) * YEAR) if scenario.lease_years else np.full(n, np.inf)
    )
    gone = np.maximum(np.minimum(np.minimum(sold + years_kept * YEAR, returned), end), sold)
    mean_daily = scenario.median_daily * np.exp(scenario.daily_spread * rng.standard_normal(n))
    share, daily_factor, life_factor = np.array(scenario.segments or [(1, 1, 1)]).T
    segment = rng.choice(len(share), n, p=share / share.sum()) if scenario.segments else np.zeros(n, int)
    mean_daily *= daily_factor[segment]

    times = np.clip(edges, sold[:, None], gone[:, None])
    age = ((times[:, 1:] + times[:, :-1]) / 2 - sold[:, None]) / YEAR
    swing = scenario.monthly_noise * _autoregression(age.shape, scenario.monthly_correlation, rng)
    use = np.exp(swing - scenario.monthly_noise**2 / 2 + shock + np.log1p(scenario.trend) * age)
    odometer = np.column_stack([np.zeros(n), np.cumsum(mean_daily[:, None] * use * np.diff(times), axis=1)])
    lane = APART * np.arange(n)
    time_line, distance_line = (times + lane[:, None]).ravel(), (odometer + lane[:, None]).ravel()

    def at_distance(vehicle: Array, distance: Array) -> tuple[Array, Array, Array]:
        return vehicle, np.interp(distance + lane[vehicle], distance_line, time_line) - lane[vehicle], distance

    def odometer_on(vehicle: Array, time: Array) -> Array:
        return np.interp(time + lane[vehicle], time_line, distance_line) - lane[vehicle]

    returns = rng.random(n) >= scenario.never_return
    if scenario.visit_every is None:
        rate = returns * rng.gamma(6, 1 / 6, n) * scenario.visits_per_year / (1 - scenario.never_return)
        vehicle = np.repeat(np.arange(n), rng.poisson(rate * (gone - sold) / YEAR))
        time = rng.uniform(sold[vehicle], gone[vehicle])
        visits = vehicle, time, odometer_on(vehicle, time)
    else:
        every = scenario.visit_every
        visits = at_distance(*_renewals(odometer[:, -1] * returns, lambda k: every * rng.lognormal(0, 0.2, k)))
    failures = []
    for factor in scenario.parts or [1]:
        stretch = factor * life_factor[segment]
        if scenario.mechanisms != Mechanisms():
            lives, service = np.array(scenario.lives), (sold, gone)
            failures.append(
                step_through_time(scenario.mechanisms, lives, stretch, service, odometer_on, scenario.start, rng)
            )
            continue
        vehicle, worn = _renewals(odometer[:, -1] / stretch, lambda k: _lives(k, scenario, rng))
        failures.append(at_distance(vehicle, worn * stretch[vehicle]))

    delivered = np.flatnonzero(sold < end)
    deliveries = delivered, sold[delivered], np.zeros(len(delivered))
    rows: list[Array] = [np.concatenate(parts) for parts in zip(deliveries, visits, *failures, strict=True)]
    vehicle, time, mileage = rows
    part = np.repeat(
        np.arange(len(failures) + 1), [len(delivered) + len(visits[0]), *(len(one[0]) for one in failures)]
    )
    order = np.lexsort((mileage, vehicle))
    ids = np.char.mod("V%07d", numbers).astype(object)

    def dates(day: Array) -> Array:
        return np.datetime64(scenario.start, "s") + np.minimum(day, end - 1).astype("timedelta64[D]")

    readings = {
        "vehicle_id": ids[vehicle[order]],
        "timestamp": dates(np.floor(time[order])),
        "mileage": np.rint(mileage[order]).astype(np.int64),
        "repair": (part[order] > 0).astype(np.int32),
    }
    if scenario.parts:
        readings["part"] = np.array([None, *(f"P{at + 1:02}" for at in range(len(failures)))], object)[part[order]]
    if scenario.segments:
        readings["segment"] = np.array([f"S{at + 1:02}" for at in range(len(share))], object)[segment[vehicle[order]]]
    vehicles = {
        "vehicle_id": ids,
        "in_service": dates(sold),
        "mean_daily": mean_daily,
        "final_mileage": odometer[:, -1],
    }
    if scenario.lease_years:
        vehicles["out_of_service"] = np.datetime64(scenario.start, "s") + returned.astype("timedelta64[D]")
    return SimulatedFleet(pd.DataFrame(readings), pd.DataFrame(vehicles).iloc[delivered])


def _lives(count: int, scenario: Scenario, rng: np.random.Generator) -> Array:
    weight, shape, scale = np.array(scenario.lives).T
    mode = rng.choice(len(weight), count, p=weight / weight.sum())
    unit = rng.lognormal(size=count) if scenario.log_normal_lives else rng.exponential(size=count)
    return scale[mode] * unit ** (1 / shape[mode])


def _renewals(limit: Array, gaps: Callable[[int], Array]) -> tuple[Array, Array]:
    """The vehicle and odometer of every event below each vehicle's `limit`, one gap after another."""
    vehicle, reached = np.arange(len(limit)), np.zeros(len(limit))
    vehicles, odometers = [], []
    while len(vehicle):
        reached = reached + gaps(len(vehicle))
        inside = reached < limit[vehicle]
        vehicle, reached = vehicle[inside], reached[inside]
        vehicles.append(vehicle)
        odometers.append(reached)
    return np.concatenate(vehicles), np.concatenate(odometers)

"""Each vehicle's mileage posterior, exact and for many vehicles at once, and the distances that follow from it.

Given a vehicle's sigma its level is conjugate, so quadrature over log sigma leaves nothing to MCMC.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields

import numpy as np

from stan_free_models.arrays import Array, blocks
from stan_free_models.records.histories import Histories
from stan_free_models.sampling import random_streams
from stan_free_models.sampling.random_streams import Stream
from stan_free_models.usage.driving_noise import Evidence, log_likelihood, weigh_intervals
from stan_free_models.usage.fleet_driving import FleetDriving
from stan_free_models.usage.intervals import driving_intervals

GRID = 48
LOG_SIGMA_RANGE = (np.log(1e-4), np.log(1e3))
TICKS = 2**24  # the resolution of a cumulative probability


@dataclass(frozen=True)
class Drawn:
    """How the mileage draws were made."""

    fleet: FleetDriving
    draws: int
    seed: int
    exact: bool  # few enough rows to keep every mileage of a life table unrounded

    @property
    def calibrated(self) -> bool:
        return not self.fleet.noise.constant


@dataclass(frozen=True)
class Posterior:
    """One row a vehicle. The draws hold for any horizon, and are not conditional on any part's survival."""

    key: Array
    last_day: Array
    last_odometer: Array
    rate: Array  # (vehicle, draw): mean daily distance at as_of; for the paper's model the median
    noise: Array  # (vehicle, draw): sigma
    # (vehicle, 3 + fleet draw): the filter's state at the last reading, from which `distances` carries on. It holds
    # the explained variance, the response to the level, that to sigma squared, and the rest for each fleet draw.
    habit: Array

    def __len__(self) -> int:
        return len(self.key)

    def __getitem__(self, rows: slice | Array) -> "Posterior":
        return Posterior(*(getattr(self, field.name)[rows] for field in fields(self)))


# (evidence, fleet, keys, seed, draws) -> sigma, and the level's distance from its prior mean; both (vehicle, draw).
Sampler = Callable[[Evidence, FleetDriving, Array, int, int], tuple[Array, Array]]


def exact_sampler(seen: Evidence, fleet: FleetDriving, keys: Array, seed: int, draws: int) -> tuple[Array, Array]:
    """Sigma from its marginal under the mean fleet; the level from its normal, given sigma and its own fleet draw."""
    sigma, level = np.empty((len(keys), draws), np.float32), np.empty((len(keys), draws), np.float32)
    which = fleet.fleet_draw(draws)
    prior_variance = (fleet.spread[which] ** 2).astype(np.float32)
    sums = seen.sums.astype(np.float32)
    # All vehicles without an interval have the same posterior of sigma, so the first stands for them.
    distinct, own = np.unique(np.where(seen.count > 0, np.arange(len(keys)), seen.count.argmin()), return_inverse=True)
    grids = [
        _sigma_grid(seen.count[distinct[rows]], seen.products[distinct[rows]], fleet)
        for rows in blocks(len(distinct), GRID, 30_000)
    ]
    edges, ticks = _cumulative(*map(np.concatenate, zip(*grids, strict=True)))
    for rows in blocks(len(keys), draws):
        rising, shuffle = random_streams.sorted_uniforms(keys[rows], seed, Stream.NOISE, draws)
        np.exp(_invert(edges[own[rows]], ticks[own[rows]], rising)).take(shuffle, out=sigma[rows], mode="clip")
        variance = sigma[rows] ** 2
        shrink = prior_variance / (variance + prior_variance * sums[rows, :1])
        mean = shrink * (sums[rows, 3:].take(which, axis=1) + variance * sums[rows, 1:2])
        level[rows] = mean + np.sqrt(shrink * variance) * random_streams.normals(keys[rows], seed, Stream.RATE, draws)
    return sigma, level


def mileage_posterior(
    histories: Histories,
    keys: Array,
    fleet: FleetDriving,
    seed: int,
    draws: int,
    sampler: Sampler = exact_sampler,
    segment: Array | int = 0,
) -> Posterior:
    """Draws of every vehicle's rate and noise."""
    first, last = histories.first, histories.last
    if fleet.by_age:
        rate = np.ones((len(keys), draws), np.float32)
        return Posterior(
            keys, last.day, last.odometer, rate, 0 * rate, np.zeros((len(keys), 3 + fleet.n_draws), np.float32)
        )
    intervals = driving_intervals(histories.readings, fleet.min_interval_days)
    prior = fleet.prior_level(first.day, first.odometer) + fleet.segment_effect[segment]
    residuals = intervals.log_rate[:, None] - fleet.offsets(intervals.start, intervals.end) - prior[intervals.vehicle]
    seen = weigh_intervals(intervals, np.column_stack([residuals.mean(axis=1), residuals]), fleet.noise, len(keys))
    sigma, rate = sampler(seen, fleet, keys, seed, draws)  # a level for now, and turned in place
    habit = np.column_stack([seen.explained, seen.habit[:, :2], seen.habit[:, 3:] + seen.habit[:, :1] * prior])
    for rows in blocks(len(keys), draws):
        level = rate[rows] + prior[rows].astype(np.float32).take(fleet.fleet_draw(draws), axis=1)
        np.exp(np.clip(level, np.float32(-30), np.float32(np.log(fleet.max_daily)), out=level), out=rate[rows])
    return Posterior(keys, last.day, last.odometer, rate, sigma, habit.astype(np.float32))


def _sigma_grid(count: Array, products: Array, fleet: FleetDriving) -> tuple[Array, Array]:
    """Evenly spaced values of log sigma that span each vehicle's posterior, and its unscaled density there."""
    steps = np.linspace(0, 1, GRID)
    span = np.clip(fleet.log_noise + np.array([-5, 5]) * fleet.noise_spread, *LOG_SIGMA_RANGE)
    low, high = np.full(len(count), span[0]), np.full(len(count), span[1])
    grid, density = np.empty((len(count), GRID)), np.empty((len(count), GRID))
    todo = np.arange(len(count))
    for attempt in range(6):
        points = low[:, None] + (high - low)[:, None] * steps
        log_density = log_likelihood(count[todo], products[todo], float(fleet.spread.mean()), points)
        log_density -= ((points - fleet.log_noise) / fleet.noise_spread) ** 2 / 2
        log_density -= log_density.max(axis=1, keepdims=True)
        grid[todo], density[todo] = points, np.exp(log_density)
        # Many readings make a posterior too narrow for the grid, or push it over the edge: zoom in, or out.
        alive = log_density > -12
        left, right = alive.argmax(axis=1), GRID - 1 - alive[:, ::-1].argmax(axis=1)
        over = (np.maximum(log_density[:, 0], log_density[:, -1]) > -7) & (attempt == 0)
        index = np.arange(len(todo))
        low = np.where(over, LOG_SIGMA_RANGE[0], points[index, np.maximum(left - 1, 0)])
        high = np.where(over, LOG_SIGMA_RANGE[1], points[index, np.minimum(right + 1, GRID - 1)])
        again = over | (right - left < GRID * 0.55)
        todo, low, high = todo[again], low[again], high[again]
        if not len(todo):
            break
    return grid, density


def _cumulative(grid: Array, density: Array) -> tuple[Array, Array]:
    """The edges between grid points, around each of which the density is taken as flat, and the TICKS below them."""
    cumulative = np.zeros((len(grid), GRID + 1))
    np.cumsum(density, axis=1, out=cumulative[:, 1:])
    edges = grid[:, :1] + (grid[:, 1:2] - grid[:, :1]) * (np.arange(GRID + 1) - 0.5)
    return edges, np.rint(cumulative / cumulative[:, -1:] * TICKS)


def _invert(edges: Array, ticks: Array, uniform: Array) -> Array:
    # Whole numbers, so that one interpolation serves all rows and a row's place cannot change its rounding.
    shift = 2.0 * TICKS * np.arange(len(edges))[:, None]
    return np.interp(np.floor(uniform * TICKS) + shift, (ticks + shift).ravel(), edges.ravel()).astype(np.float32)


def distances(posterior: Posterior, fleet: FleetDriving, seed: int, days_ahead: int | Array = 0) -> tuple[Array, Array]:
    """The distance from the last reading to `as_of`, if any, and the daily rate over the `days_ahead` after it.

    Both have shape (vehicle, draw). The rate leaves out the future trend and shocks: see `FleetDriving.future_use`.
    """
    if fleet.by_age:
        return posterior.rate * np.maximum(fleet.as_of - posterior.last_day, 0).astype(np.float32)[
            :, None
        ], posterior.rate
    draws = posterior.rate.shape[1]
    which = fleet.fleet_draw(draws)
    sigma, variance, log_rate = posterior.noise, posterior.noise**2, np.log(posterior.rate)
    state, cap = posterior.habit, np.float32(np.log(fleet.max_daily))
    habit = state[:, 3:].take(which, axis=1) - state[:, 1:2] * log_rate + state[:, 2:3] * variance

    def column(values: Array) -> Array:
        return values.astype(np.float32)[:, None]

    days = np.maximum(fleet.as_of - posterior.last_day, 0).astype(float)
    past = fleet.noise.step(days, state[:, 0].astype(float))
    z = random_streams.normals(posterior.key, seed, Stream.PAST, draws)
    surprise = sigma * column(np.sqrt(past.variance)) * z
    offset = fleet.offsets(posterior.last_day, posterior.last_day + days).astype(np.float32).take(which, axis=1)
    log_past = log_rate + offset + column(past.loading) * habit - column(past.skew) * variance + surprise
    past_rate = np.exp(np.minimum(log_past, cap))
    if fleet.service:
        pick = fleet.service.resample(
            past_rate * column(days), random_streams.uniforms(posterior.key, seed, Stream.SERVICE, draws)
        )
        past_rate, log_rate, habit, surprise, sigma, variance = (
            np.take_along_axis(one, pick, axis=1) for one in (past_rate, log_rate, habit, surprise, sigma, variance)
        )
    if fleet.noise.constant or not np.any(days_ahead):
        # The paper draws one daily distance and keeps it for all time (its eq. 4).
        return past_rate * column(days), past_rate

    habit = column(past.decay) * habit + column(past.gain) * surprise
    future = fleet.noise.step(np.zeros(len(days)) + days_ahead, past.explained)
    surprise = (
        sigma * column(np.sqrt(future.variance)) * random_streams.normals(posterior.key, seed, Stream.FUTURE, draws)
    )
    log_future = log_rate + column(future.loading) * habit - column(future.skew) * variance + surprise
    return past_rate * column(days), np.exp(np.minimum(log_future, cap))

"""Each vehicle's mileage posterior, exact and for many vehicles at once, and the distances that follow from it.

Given a vehicle's sigma its level is conjugate, so quadrature over log sigma leaves nothing to MCMC.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from stan_free_models.arrays import Array, blocks
from stan_free_models.records.histories import Events, Histories
from stan_free_models.sampling import random_streams
from stan_free_models.sampling.random_streams import Stream
from stan_free_models.usage.driving_state import N_SHARED_COLUMNS, DrivingState, FilterState, as_column
from stan_free_models.usage.fleet_driving import FleetDriving
from stan_free_models.usage.intervals import driving_intervals
from stan_free_models.usage.sigma_posterior import SigmaPosterior
from stan_free_models.usage.vehicle_evidence import EXTRA_COLUMNS, ONES, SKEW, Evidence, filter_intervals

# Keeps a daily distance above 0 in float32, so that its log is finite.
MIN_LOG_RATE = np.float32(-30)


@dataclass(frozen=True)
class Drawn:
    """How the mileage draws were made."""

    fleet: FleetDriving
    draws: int
    seed: int
    exact: bool  # few enough rows to keep every mileage of a life table unrounded

    @property
    def calibrated(self) -> bool:
        """Whether the draws come from the method `calibrated`. Only the method `paper` has a constant noise."""
        return not self.fleet.noise.constant


@dataclass(frozen=True)
class Posterior:
    """Posterior draws of how some vehicles drive, with a row for each vehicle.

    The draws hold for any horizon, and are not conditional on any part's survival.
    """

    key: Array  # the hash of the vehicle's id, which picks its random numbers
    last_day: Array
    last_odometer: Array
    rate: Array  # (vehicle, draw): mean daily distance at as_of; for the paper's model the median
    noise: Array  # (vehicle, draw): sigma
    habit: Array  # (vehicle, 3 + fleet draw): a packed `FilterState`, from which `distances` carries on

    def __len__(self) -> int:
        """Return the number of vehicles."""
        return len(self.key)

    def __getitem__(self, rows: slice | Array) -> "Posterior":
        """Return the posterior of the vehicles in `rows` alone."""
        return Posterior(**{field.name: getattr(self, field.name)[rows] for field in fields(self)})


class VehicleDraws(NamedTuple):
    """Posterior draws of each vehicle's two parameters, as float32 of shape (vehicle, draw)."""

    sigma: Array
    level: Array  # the log daily distance, less its prior mean


class Distances(NamedTuple):
    """Draws of each vehicle's driving after its last reading; both arrays have shape (vehicle, draw)."""

    since_last_reading: Array  # the distance until as_of
    daily_ahead: Array  # the mean daily distance after as_of, without the trend and the shocks to come


# Takes the arguments of `exact_sampler`.
Sampler = Callable[[Evidence, FleetDriving, Array, int, int], VehicleDraws]


def exact_sampler(seen: Evidence, fleet: FleetDriving, keys: Array, seed: int, draws: int) -> VehicleDraws:
    """Draw each vehicle's sigma and level from their posterior, without MCMC; both of shape (vehicle, draw).

    Sigma is drawn by inverting its marginal distribution under the mean fleet draw. Given sigma the level is normal:

        shrinkage = spread^2 / (sigma^2 + spread^2 <1, 1>)
        level ~ Normal(mean = shrinkage * <1, residual + sigma^2 * skew>, variance = shrinkage * sigma^2)

    Here each draw has the spread and the residuals of its own fleet draw, which are the extra columns of `seen`.
    `keys` and `seed` pick each vehicle's random numbers.
    """
    sigma = np.empty((len(keys), draws), np.float32)
    level = np.empty((len(keys), draws), np.float32)
    sigma_posterior = SigmaPosterior.of(seen, fleet)
    fleet_draw = fleet.fleet_draw(draws)
    prior_variance = (fleet.spread[fleet_draw] ** 2).astype(np.float32)
    with_ones = seen.with_ones.astype(np.float32)
    for rows in blocks(len(keys), draws):
        # The inversion is far faster for rising probabilities, so the draws are shuffled after it.
        rising, shuffle = random_streams.sorted_uniforms(keys[rows], seed, Stream.NOISE, draws)
        sigma_posterior.quantiles(rows, rising).take(shuffle, out=sigma[rows], mode="clip")

        variance = sigma[rows] ** 2
        shrinkage = prior_variance / (variance + prior_variance * with_ones[rows, ONES, None])
        residual_sum = with_ones[rows, EXTRA_COLUMNS].take(fleet_draw, axis=1)
        mean = shrinkage * (residual_sum + variance * with_ones[rows, SKEW, None])
        normals = random_streams.normals(keys[rows], seed, Stream.RATE, draws)
        level[rows] = mean + np.sqrt(shrinkage * variance) * normals
    return VehicleDraws(sigma, level)


def mileage_posterior(
    histories: Histories,
    keys: Array,
    fleet: FleetDriving,
    seed: int,
    draws: int,
    sampler: Sampler = exact_sampler,
    segment: Array | int = 0,
    attributes: Array | None = None,
) -> Posterior:
    """Draw each vehicle's daily distance at as_of and its sigma, given its readings and with the fleet as its prior.

    A Kalman filter reduces the vehicle's intervals to sufficient statistics, from which `sampler` draws. `keys` and
    `seed` pick each vehicle's random numbers, and `segment` is its row of the fleet's segment effects. Its `attributes`
    give the effects of its kind.
    """
    first = histories.first
    last = histories.last
    if fleet.is_steady:
        return _steady_posterior(keys, last, fleet, draws)

    intervals = driving_intervals(histories.readings, fleet.min_interval_days)
    prior_level = fleet.prior_level(first.day, first.odometer) + fleet.segment_effect[segment]
    if attributes is not None and fleet.kinds:
        prior_level = prior_level + fleet.effect_of_kind(attributes)
    residuals = fleet.residuals(intervals, prior_level)
    mean_then_each_draw = np.column_stack([residuals.mean(axis=1), residuals])
    evidence = filter_intervals(intervals, mean_then_each_draw, fleet.noise, len(keys))
    sigma, level = sampler(evidence, fleet, keys, seed, draws)
    return Posterior(
        key=keys,
        last_day=last.day,
        last_odometer=last.odometer,
        rate=_levels_to_rates(level, prior_level, fleet),
        noise=sigma,
        habit=FilterState.of(evidence, prior_level).packed(),
    )


def _steady_posterior(keys: Array, last_readings: Events, fleet: FleetDriving, draws: int) -> Posterior:
    """Return the posterior of vehicles that all cover the fleet's `typical_daily`, without noise."""
    return Posterior(
        key=keys,
        last_day=last_readings.day,
        last_odometer=last_readings.odometer,
        rate=np.full((len(keys), draws), fleet.typical_daily, np.float32),
        noise=np.zeros((len(keys), draws), np.float32),
        habit=np.zeros((len(keys), N_SHARED_COLUMNS + fleet.n_draws), np.float32),
    )


def _levels_to_rates(level: Array, prior_level: Array, fleet: FleetDriving) -> Array:
    """Return the daily distances exp(prior_level + level), capped at the fleet's `max_daily`; shape (vehicle, draw).

    They overwrite `level`, to save memory. `prior_level` has shape (vehicle, fleet draw).
    """
    n_vehicles, draws = level.shape
    fleet_draw = fleet.fleet_draw(draws)
    max_log_rate = np.float32(np.log(fleet.max_daily))
    for rows in blocks(n_vehicles, draws):
        log_rate = level[rows] + prior_level[rows].astype(np.float32).take(fleet_draw, axis=1)
        np.clip(log_rate, MIN_LOG_RATE, max_log_rate, out=log_rate)
        np.exp(log_rate, out=level[rows])
    return level


def distances(posterior: Posterior, fleet: FleetDriving, seed: int, days_ahead: int | Array = 0) -> Distances:
    """Draw each vehicle's distance from its last reading to as_of, and its daily distance over the `days_ahead` after.

    The two stretches are drawn in turn from the Kalman filter's predictive distribution, so they are correlated with
    the vehicle's recent driving and with each other. Where visits fall due by distance, the draws are conditional on
    the vehicle not having come back. Both results have shape (vehicle, draw). The daily distance leaves out the trend
    and the shocks to come: see `FleetDriving.future_use`.
    """
    days_unseen = np.maximum(fleet.as_of - posterior.last_day, 0).astype(float)
    if fleet.is_steady:
        return Distances(since_last_reading=posterior.rate * as_column(days_unseen), daily_ahead=posterior.rate)

    draws = posterior.rate.shape[1]
    fleet_draw = fleet.fleet_draw(draws)
    filter_state = FilterState.unpacked(posterior.habit)
    level = np.log(posterior.rate)
    habit = filter_state.expected_habit(level, posterior.noise**2, fleet_draw)
    state = DrivingState(level=level, sigma=posterior.noise, habit=habit)

    past_step = fleet.noise.step(days_unseen, filter_state.explained.astype(float))
    offset_by_fleet_draw = fleet.offsets(posterior.last_day, posterior.last_day + days_unseen)
    offset = offset_by_fleet_draw.astype(np.float32).take(fleet_draw, axis=1)
    normals = random_streams.normals(posterior.key, seed, Stream.PAST, draws)
    past = state.draw_stretch(past_step, normals, fleet.max_daily, offset)
    if fleet.service:
        uniform = random_streams.uniforms(posterior.key, seed, Stream.SERVICE, draws)
        given_no_visit = fleet.service.resample(past.daily * as_column(days_unseen), uniform)
        state = state.of_draws(given_no_visit)
        past = past.of_draws(given_no_visit)
    since_last_reading = past.daily * as_column(days_unseen)
    if fleet.noise.constant or not np.any(days_ahead):
        # The paper draws one daily distance and keeps it for all time (its eq. 4).
        return Distances(since_last_reading, daily_ahead=past.daily)

    future_step = fleet.noise.step(np.zeros(len(posterior)) + days_ahead, past_step.explained)
    normals = random_streams.normals(posterior.key, seed, Stream.FUTURE, draws)
    future = state.after(past_step, past).draw_stretch(future_step, normals, fleet.max_daily)
    return Distances(since_last_reading, daily_ahead=future.daily)

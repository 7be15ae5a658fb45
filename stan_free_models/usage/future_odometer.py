"""The two sides of a backtest of mileage: the forecast of each odometer, and what later readings say that it was."""

import numpy as np

from stan_free_models.arrays import Array, blocks
from stan_free_models.records.histories import Histories
from stan_free_models.sampling import random_streams
from stan_free_models.sampling.random_streams import Stream
from stan_free_models.usage.mileage_posterior import Drawn, Posterior, distances

# More days than any history spans. With the vehicles this far apart in time, one interpolation serves them all.
DAYS_BETWEEN_VEHICLES = 10**6


def odometer_quantiles(drawn: Drawn, posterior: Posterior, day: Array, quantiles: list[float]) -> Array:
    """Forecast quantiles of each vehicle's odometer on its `day`, which lies after as_of; shape (quantile, vehicle).

    A draw is the last odometer, plus the distance until as_of, plus the daily distance after it times the fleet's use.
    """
    days_ahead = day - drawn.fleet.as_of
    horizons, horizon_of_vehicle = np.unique(days_ahead, return_inverse=True)
    rng = random_streams.generator(drawn.seed, Stream.SHOCKS)
    use_by_horizon = drawn.fleet.future_use(horizons, drawn.draws, rng).T
    odometer = np.empty((len(quantiles), len(day)))
    for rows in blocks(len(day), drawn.draws):
        driving = distances(posterior[rows], drawn.fleet, drawn.seed, days_ahead[rows])
        driven = driving.since_last_reading + driving.daily_ahead * use_by_horizon[horizon_of_vehicle[rows]]
        odometer[:, rows] = posterior.last_odometer[rows] + np.quantile(driven, quantiles, axis=1)
    return odometer


def odometer_on(day: Array | int, histories: Histories, typical_daily: float) -> Array:
    """Estimate each vehicle's odometer on `day` by linear interpolation between its readings; shape (vehicle,).

    Outside its readings the line goes on at the vehicle's mean daily distance, or at `typical_daily` if it was read
    only once. The result is never below 0.
    """
    first = histories.first
    last = histories.last
    readings = histories.readings
    nearest_day_on_record = np.clip(day, first.day, last.day)
    interpolated = np.interp(
        nearest_day_on_record + DAYS_BETWEEN_VEHICLES * first.vehicle,
        readings.day + DAYS_BETWEEN_VEHICLES * readings.vehicle,
        readings.odometer,
    )
    days_on_record = last.day - first.day
    mean_daily = (last.odometer - first.odometer) / np.maximum(days_on_record, 1)
    daily = np.where(days_on_record > 0, mean_daily, typical_daily)
    return np.maximum(interpolated + daily * (day - nearest_day_on_record), 0)

"""The mileage forecast against later readings."""

import numpy as np

from stan_free_models.arrays import Array, blocks
from stan_free_models.records.histories import Histories
from stan_free_models.sampling import random_streams
from stan_free_models.sampling.random_streams import Stream
from stan_free_models.usage.mileage_posterior import Drawn, Posterior, distances


def odometer_quantiles(drawn: Drawn, posterior: Posterior, day: Array, quantiles: list[float]) -> Array:
    """Of each vehicle's odometer on its own `day`, which lies after as_of; shape (quantile, vehicle)."""
    days, which = np.unique(day - drawn.fleet.as_of, return_inverse=True)
    use = drawn.fleet.future_use(days, drawn.draws, random_streams.generator(drawn.seed, Stream.SHOCKS)).T
    result = np.empty((len(quantiles), len(day)))
    for rows in blocks(len(day), drawn.draws):
        past, rate = distances(posterior[rows], drawn.fleet, drawn.seed, days[which[rows]])
        result[:, rows] = posterior.last_odometer[rows] + np.quantile(past + rate * use[which[rows]], quantiles, axis=1)
    return result


def odometer_on(day: Array | int, histories: Histories, typical_daily: float) -> Array:
    """Between each vehicle's readings, and after its last at its own mean daily distance, or else the fleet's."""
    first, last, readings, lane = histories.first, histories.last, histories.readings, 10**6
    inside = np.clip(day, first.day, last.day)
    between = np.interp(inside + lane * first.vehicle, readings.day + lane * readings.vehicle, readings.odometer)
    daily = np.where(
        last.day > first.day, (last.odometer - first.odometer) / np.maximum(last.day - first.day, 1), typical_daily
    )
    return np.maximum(between + daily * (day - inside), 0)

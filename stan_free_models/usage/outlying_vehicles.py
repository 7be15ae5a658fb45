"""The few vehicles that the fleet's driving is not learned from, which gives that fit heavy tails."""

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.records.histories import Histories

LEAST_FLEET = 30
FEW = 0.005  # more than this share are a kind of vehicle, and no outliers
DEVIATIONS = 5
LEAST_SPREAD = 0.25  # of the log daily distance
LONGER = 1.5  # times the others' longest history, which alone would set the trend
TELLING_DAYS = 90


def outlying_vehicles(sample: Histories) -> Array:
    first, last, most = sample.first, sample.last, max(2, int(FEW * sample.n_vehicles))
    days, distance = last.day - first.day, last.odometer - first.odometer
    if (driven := (days >= TELLING_DAYS) & (distance > 0)).sum() < LEAST_FLEET:
        return np.zeros(sample.n_vehicles, bool)
    log_rate = np.log(distance[driven] / days[driven])
    low, centre, high = np.quantile(log_rate, [0.1, 0.5, 0.9])
    deviations = np.zeros(sample.n_vehicles)
    deviations[driven] = np.abs(log_rate - centre) / max((high - low) / 2.563, LEAST_SPREAD)
    return (deviations > max(DEVIATIONS, np.sort(deviations)[-most - 1])) | (days > LONGER * np.sort(days)[-most - 1])

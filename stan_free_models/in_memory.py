"""The whole forecast without Spark, by the functions that the pipeline runs. For studies and tests."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stan_free_models.arrays import Array
from stan_free_models.cleaning import histories_of, usual_values
from stan_free_models.driving import DrivingSettings, paper_driving
from stan_free_models.driving_fit import learn_driving
from stan_free_models.lives import EXACT_UP_TO, Records
from stan_free_models.mileage import mileage_posterior
from stan_free_models.passes import Drawn, VehiclesInMemory
from stan_free_models.sample import keyed, sample_of
from stan_free_models.streams import vehicle_keys

BATCH = 10_000


@dataclass(frozen=True)
class DrawnFleet:
    ids: Array
    vehicles: VehiclesInMemory
    drawn: Drawn


def day_of(date: str) -> int:
    return int(np.datetime64(date, "D").astype(int))


def draw_fleet(
    readings: pd.DataFrame,
    as_of: str,
    settings: DrivingSettings,
    calibrated: bool = True,
    draws: int = 200,
    seed: int = 0,
) -> DrawnFleet:
    """`readings` has the columns vehicle_id, timestamp, mileage and repair."""
    day = day_of(as_of)
    rows = readings.assign(day=readings["timestamp"].to_numpy("datetime64[D]").astype(int)).query(f"day <= {day}")
    number, ids = pd.factorize(rows["vehicle_id"], sort=True)
    sample = sample_of(keyed(rows)).rows
    usual = usual_values(sample, settings.typical_daily, settings.max_daily)
    if calibrated:
        fleet = learn_driving(histories_of(sample, usual, day)[1], settings, day, draws, seed).fleet
    else:
        fleet = paper_driving(settings, day, draws)
    batches = []
    for _, batch in rows.groupby(number // BATCH):
        own, histories = histories_of(batch, usual, day)
        batches.append((Records.of(histories), mileage_posterior(histories, vehicle_keys(own), fleet, seed, draws)))
    return DrawnFleet(np.asarray(ids), VehiclesInMemory(batches), Drawn(fleet, draws, seed, len(rows) <= EXACT_UP_TO))

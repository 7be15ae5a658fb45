"""The whole forecast without Spark, by the functions that the pipeline runs. For studies and tests."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stan_free_models.arrays import Array
from stan_free_models.cleaning import histories_of, segments_of, usual_values
from stan_free_models.driving import DrivingSettings, paper_driving
from stan_free_models.driving_fit import learn_driving
from stan_free_models.estimation import Failed, Item, Lifetime, conditions_of, estimate_lifetimes
from stan_free_models.facts import Facts
from stan_free_models.histories import WHOLE
from stan_free_models.lifetime_settings import LifetimeSettings
from stan_free_models.lives import EXACT_UP_TO, Records
from stan_free_models.mileage import Drawn, mileage_posterior
from stan_free_models.passes import Vehicles, VehiclesInMemory
from stan_free_models.projection import Projection, project_parts
from stan_free_models.sample import keyed, sample_of
from stan_free_models.streams import vehicle_keys

BATCH = 10_000
NO_FACTS = Facts()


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
    """`readings` has the columns vehicle_id, timestamp, mileage and repair, and perhaps part and segment."""
    day = day_of(as_of)
    rows = readings.assign(day=readings["timestamp"].to_numpy("datetime64[D]").astype(int)).query(f"day <= {day}")
    segments = tuple(sorted(rows["segment"].unique())) if "segment" in rows else ()
    number, ids = pd.factorize(rows["vehicle_id"], sort=True)
    sample = sample_of(keyed(rows)).rows
    usual = usual_values(sample, settings.typical_daily, settings.max_daily)
    if calibrated:
        own, histories = histories_of(sample, usual, day)
        names = segments_of(sample, own) if segments else None
        fleet = learn_driving(histories, settings, day, draws, seed, segments, names).fleet
    else:
        fleet = paper_driving(settings, day, draws).with_segments(segments)
    batches = []
    for _, batch in rows.groupby(number // BATCH):
        own, histories = histories_of(batch, usual, day)
        segment = fleet.segment_index(segments_of(batch, own)) if segments else np.zeros(len(own), int)
        posterior = mileage_posterior(histories, vehicle_keys(own), fleet, seed, draws, segment=segment)
        batches.append((Records.of(histories, fleet.typical_daily, segment), posterior))
    return DrawnFleet(np.asarray(ids), VehiclesInMemory(batches), Drawn(fleet, draws, seed, len(rows) <= EXACT_UP_TO))


def estimate_lifetime(
    vehicles: Vehicles, drawn: Drawn, settings: LifetimeSettings, seed: int, facts: Facts = NO_FACTS
) -> Lifetime:
    """For a fleet with one part."""
    return _succeeded(
        estimate_lifetimes(vehicles, conditions_of(vehicles, drawn, facts), {WHOLE: settings}, seed)[WHOLE]
    )


def project(vehicles: Vehicles, drawn: Drawn, lifetime: Lifetime, horizon: int, facts: Facts = NO_FACTS) -> Projection:
    return _succeeded(next(project_parts(vehicles, conditions_of(vehicles, drawn, facts), [lifetime], horizon))[1])


def _succeeded(result: Item | Failed) -> Item:
    if isinstance(result, Failed):
        raise result.error
    return result

"""The mileage stage: learn the fleet's driving on the driver, then draw every vehicle's posterior on the executors."""

import time
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from fleetspark.engines.engine import Engine, Target, WithRows
from fleetspark.errors import InputError, RunWarning
from fleetspark.reading.readings import Readings
from fleetspark.settings.schema import Settings
from fleetspark.stages.chart_data import sample_vehicles
from fleetspark.stages.corrections import (
    CORRECTIONS,
    Cleaner,
    all_corrections,
    correction_text,
    corrections_of,
    count_rules,
    examples_of,
    refuse_if_too_bad,
    without_vehicle,
)
from fleetspark.stages.input_warnings import about_corrections, about_input
from fleetspark.stages.model_warnings import about_driving
from fleetspark.storage.draws_table import MILEAGE_DRAWS, rows_of
from fleetspark.storage.mileage_record import MILEAGE_SETTINGS, Mileage
from fleetspark.storage.snapshots import FORMAT_VERSION
from fleetspark.storage.tables import Tables
from stan_free_models.lifetime.census import EXACT_UP_TO
from stan_free_models.records.cleaning import segments_of, vehicle_dates
from stan_free_models.records.histories import WHOLE, Records
from stan_free_models.sampling.random_streams import vehicle_keys
from stan_free_models.usage.driving_fit import learn_driving
from stan_free_models.usage.fleet_driving import FleetDriving, paper_driving
from stan_free_models.usage.mileage_in_pymc import nuts_sampler
from stan_free_models.usage.mileage_posterior import exact_sampler, mileage_posterior

MAX_PYMC_VEHICLES = 5000


@dataclass(frozen=True)
class FleetPrior:
    """What the driver learns from the sample."""

    cleaner: Cleaner
    fleet: FleetDriving
    warnings: list[RunWarning]
    examples: list[dict[str, Any]]
    corrected: dict[str, str]


def learn_fleet(readings: Readings, settings: Settings) -> FleetPrior:
    cleaner = Cleaner.of(readings, settings.driving)
    rows, ids, sample = cleaner.clean(readings.survey.sample.rows)
    warnings, segments = about_input(readings, sample, settings), readings.survey.segment_names
    names = segments_of(rows, ids)
    if settings.method == "paper":
        fleet = paper_driving(settings.driving, readings.day, settings.draws).with_segments(segments)
    else:
        learned = learn_driving(sample, settings.driving, readings.day, settings.draws, settings.seed, segments, names)
        fleet, warnings = learned.fleet, warnings + about_driving(learned)
    return FleetPrior(
        cleaner,
        fleet,
        warnings,
        sample_vehicles(ids, sample, fleet.segment_index(names), fleet, settings.seed),
        {one["rule"]: correction_text(one) for one in examples_of(corrections_of(rows, sample), 1)},
    )


def draw_mileage(readings: Readings, prior: FleetPrior, settings: Settings, engine: Engine, tables: Tables) -> Mileage:
    """Write the tables `mileage_draws` and `corrections`."""
    vehicles = readings.survey.sample.fleet_size
    if settings.mileage_sampler == "pymc" and vehicles > MAX_PYMC_VEHICLES:
        raise InputError(
            f"mileage_sampler: pymc is for up to {MAX_PYMC_VEHICLES:,} vehicles, and there are about {vehicles:,}. "
            "Leave it at exact, which gives the same posterior."
        )
    draw = partial(draw_bucket, prior.cleaner, prior.fleet, settings.seed, settings.draws, settings.mileage_sampler)
    target = Target(tables, {"mileage_draws": MILEAGE_DRAWS, "corrections": CORRECTIONS})
    total = engine.by_bucket(readings, settings.draws, draw, target)
    counts = all_corrections(total["corrections"], readings)
    refuse_if_too_bad(counts, readings, settings.input.max_bad_share)
    if readings.survey.without_vehicle:
        engine.by_chunk(readings.input, readings.day, _list_lost_rows, Target(tables, {"corrections": CORRECTIONS}))
    if not counts:
        tables.add("corrections", [CORRECTIONS.empty_table()])
    engine.commit(tables)
    return Mileage(
        run_id=tables.folder.name,
        made=time.time_ns(),
        settings=settings.model_dump(mode="json", include=MILEAGE_SETTINGS) | {"as_of": str(readings.as_of)},
        input=readings.facts,
        vehicles=total["vehicles"],
        readings=readings.survey.visits,
        corrections=counts,
        warnings=prior.warnings + about_corrections(counts),
        tables=["mileage_draws", "corrections"],
        exact=readings.survey.visits <= EXACT_UP_TO,
        fleet=prior.fleet.to_dict(),
        usual=asdict(prior.cleaner.usual),
        format_version=FORMAT_VERSION,
        parts=readings.survey.part_names,
        examples=prior.examples,
        corrected=prior.corrected,
    )


def draw_bucket(
    cleaner: Cleaner, fleet: FleetDriving, seed: int, draws: int, sampler: str, rows: pd.DataFrame
) -> WithRows:
    """Clean each history in a bucket of vehicles, and draw its posterior."""
    rows, ids, histories = cleaner.clean(rows)
    names = segments_of(rows, ids) if fleet.segments else np.full(len(ids), WHOLE, object)
    segment, sample = fleet.segment_index(names), nuts_sampler if sampler == "pymc" else exact_sampler
    posterior = mileage_posterior(histories, vehicle_keys(ids), fleet, seed, draws, sample, segment)
    records = Records.of(histories, fleet.typical_daily, segment, vehicle_dates(rows, ids))
    corrections = corrections_of(rows, histories)
    drawn = rows_of(ids, names, records, posterior, corrections["vehicle_id"].to_numpy())
    return WithRows(
        {"vehicles": len(ids), "corrections": count_rules(corrections)},
        {"mileage_draws": drawn, "corrections": corrections},
    )


def _list_lost_rows(rows: pd.DataFrame) -> WithRows:
    return WithRows(None, {"corrections": without_vehicle(rows)})

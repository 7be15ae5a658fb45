"""The mileage stage: learn the fleet's driving on the driver, then draw every vehicle's posterior on the executors."""

import time
from collections import Counter
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

import pandas as pd
import pyarrow as pa
from pyspark import TaskContext
from pyspark.sql import GroupedData
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema

from fleetspark import cautions, draws_table, exhibits, input_cautions, words
from fleetspark.buckets import in_buckets
from fleetspark.corrections import (
    CORRECTIONS,
    NO_VEHICLE,
    Cleaner,
    corrections_in_spark,
    corrections_of,
    examples_of,
    refusals_from_executors,
    refuse_if_too_bad,
    without_vehicle,
)
from fleetspark.errors import InputError
from fleetspark.mileage_record import MILEAGE_SETTINGS, Mileage
from fleetspark.reading.readings import Readings
from fleetspark.settings import Settings
from fleetspark.snapshots import FORMAT_VERSION
from fleetspark.tables import Tables
from stan_free_models.cleaning import segments_of
from stan_free_models.driving import FleetDriving, paper_driving
from stan_free_models.driving_fit import learn_driving
from stan_free_models.lives import EXACT_UP_TO
from stan_free_models.mileage import exact_sampler
from stan_free_models.mileage_reference import nuts_sampler

MAX_PYMC_VEHICLES = 5000

Draw = Callable[[pd.DataFrame], tuple[pa.RecordBatch, pa.RecordBatch]]


@dataclass(frozen=True)
class FleetPrior:
    """What the driver learns from the sample."""

    cleaner: Cleaner
    fleet: FleetDriving
    warnings: list[cautions.Caution]
    examples: list[dict[str, Any]]
    corrected: dict[str, str]


def learn_fleet(readings: Readings, settings: Settings) -> FleetPrior:
    cleaner = Cleaner.of(readings, settings.driving)
    rows, ids, sample = cleaner.clean(readings.survey.sample.rows)
    warnings, segments = input_cautions.about_input(readings, sample, settings), readings.survey.segment_names
    names = segments_of(rows, ids)
    if settings.method == "paper":
        fleet = paper_driving(settings.driving, readings.day, settings.draws).with_segments(segments)
    else:
        learned = learn_driving(sample, settings.driving, readings.day, settings.draws, settings.seed, segments, names)
        fleet, warnings = learned.fleet, warnings + cautions.about_driving(learned)
    return FleetPrior(
        cleaner,
        fleet,
        warnings,
        exhibits.sample_vehicles(ids, sample, fleet.segment_index(names), fleet, settings.seed),
        {one["rule"]: words.correction_words(one) for one in examples_of(corrections_of(rows, sample), 1)},
    )


def draw_mileage(readings: Readings, prior: FleetPrior, settings: Settings, tables: Tables) -> Mileage:
    """Write the tables `mileage_draws` and `corrections`."""
    vehicles, by_nuts = readings.survey.sample.fleet_size, settings.mileage_sampler == "pymc"
    if by_nuts and vehicles > MAX_PYMC_VEHICLES:
        raise InputError(
            f"mileage_sampler: pymc is for up to {MAX_PYMC_VEHICLES:,} vehicles, and there are about {vehicles:,}. "
            "Leave it at exact, which gives the same posterior."
        )
    arguments = prior.cleaner, prior.fleet, settings.seed, settings.draws, nuts_sampler if by_nuts else exact_sampler

    def draw(bucket: pd.DataFrame) -> tuple[pa.RecordBatch, pa.RecordBatch]:
        return draws_table.draw_bucket(bucket, *arguments)

    buckets = in_buckets(readings.in_spark(), readings.survey, settings.draws, settings.partitions)
    with refusals_from_executors():
        if tables.direct:
            vehicles, counts = _write_directly(buckets, draw, tables)
        else:
            vehicles, counts = _write_through_spark(buckets, draw, tables, readings, prior.cleaner)
    if readings.survey.without_vehicle:
        tables.write("corrections", without_vehicle(readings))
        counts[NO_VEHICLE] = readings.survey.without_vehicle
    if not counts:
        tables.write_small("corrections", CORRECTIONS.empty_table())
    counts = dict(sorted(counts.items()))
    refuse_if_too_bad(counts, readings, settings.input.max_bad_share)
    return Mileage(
        run_id=tables.place.name,
        made=time.time_ns(),
        settings=settings.model_dump(mode="json", include=MILEAGE_SETTINGS) | {"as_of": str(readings.as_of)},
        input=readings.facts,
        vehicles=vehicles,
        readings=readings.survey.visits,
        corrections=counts,
        warnings=prior.warnings + input_cautions.about_corrections(counts),
        tables=["mileage_draws", "corrections"],
        exact=readings.survey.visits <= EXACT_UP_TO,
        fleet=prior.fleet.to_dict(),
        usual=asdict(prior.cleaner.usual),
        format_version=FORMAT_VERSION,
        parts=readings.survey.part_names,
        examples=prior.examples,
        corrected=prior.corrected,
    )


def _write_directly(buckets: GroupedData, draw: Draw, tables: Tables) -> tuple[int, dict[str, int]]:
    """Returns the number of vehicles, and of corrections by rule."""
    write_draws, write_corrections = map(tables.file_writer, ("mileage_draws", "corrections"))

    def write(bucket: pd.DataFrame) -> pd.DataFrame:
        draws, corrections = draw(bucket)
        name = f"{TaskContext.get().partitionId():05}-{bucket['bucket'].iloc[0]}"  # type: ignore[union-attr]
        write_draws(name, [pa.table(draws)])
        if len(corrections):
            write_corrections(name, [pa.table(corrections)])
        counts = Counter(corrections["rule"].to_pylist()) + Counter(vehicles=len(draws))
        return pd.DataFrame(counts.items(), columns=["name", "count"])

    totals = buckets.applyInPandas(write, "name string, count long").groupBy("name").sum("count").collect()
    counts = {name: count for name, count in totals}
    return counts.pop("vehicles"), counts


def _write_through_spark(
    buckets: GroupedData, draw: Draw, tables: Tables, readings: Readings, cleaner: Cleaner
) -> tuple[int, dict[str, int]]:
    packed = buckets.applyInPandas(lambda bucket: draws_table.pack(draw(bucket)[0]), "packed binary")
    tables.write("mileage_draws", packed.mapInArrow(draws_table.unpack, from_arrow_schema(draws_table.SCHEMA)))
    stored = tables.read("mileage_draws")
    vehicles, corrected = stored.agg(F.count("*"), F.sum("corrected_rows")).collect()[0]
    if not corrected:
        return vehicles, {}
    affected = stored.where(F.col("corrected_rows") > 0).select("vehicle_id")
    tables.write("corrections", corrections_in_spark(readings, cleaner, affected))
    return vehicles, {rule: count for rule, count in tables.read("corrections").groupBy("rule").count().collect()}

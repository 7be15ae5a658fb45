"""The mileage stage: learn the fleet's driving on the driver, then draw every vehicle's posterior on the executors."""

import time
from dataclasses import dataclass
from datetime import date
from typing import Any

import pandas as pd
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema

from fleetspark import cautions, draws_table
from fleetspark.buckets import in_buckets
from fleetspark.errors import InputError
from fleetspark.readings import Readings
from fleetspark.settings import Settings, day_number
from fleetspark.tables import Tables
from stan_free_models.driving import FleetDriving, paper_driving
from stan_free_models.driving_fit import learn_driving, sample_share
from stan_free_models.histories import histories_of
from stan_free_models.lives import EXACT_UP_TO
from stan_free_models.mileage import exact_sampler
from stan_free_models.mileage_reference import nuts_sampler
from stan_free_models.passes import Drawn

MAX_PYMC_VEHICLES = 5000
MILEAGE_SETTINGS = {"method", "unit", "seed", "draws", "format", "mileage_sampler", "driving"}


@dataclass(frozen=True)
class Mileage:
    """Stored draws, as the section `mileage` of a manifest describes them."""

    run_id: str
    made: int
    settings: dict[str, Any]
    input: dict[str, Any]
    vehicles: int
    readings: int
    corrections: dict[str, int]
    warnings: list[dict[str, Any]]
    tables: list[str]
    exact: bool
    fleet: dict[str, Any]

    @property
    def as_of(self) -> date:
        return date.fromisoformat(self.settings["as_of"])

    @property
    def drawn(self) -> Drawn:
        return Drawn(FleetDriving.from_dict(self.fleet), self.settings["draws"], self.settings["seed"], self.exact)


def fleet_driving(readings: Readings, settings: Settings) -> tuple[FleetDriving, list[cautions.Caution]]:
    """The driving prior. It is learned from a bounded sample, chosen by a hash of the id."""
    as_of = day_number(readings.as_of)
    if settings.method == "paper":
        return paper_driving(settings.driving, as_of, settings.draws), []
    share = sample_share(readings.vehicles, readings.count)
    chosen = F.pmod(F.xxhash64("vehicle_id"), F.lit(2**30)) < share * 2**30
    _, sample = histories_of(readings.rows.where(chosen).toArrow().to_pandas())
    learned = learn_driving(sample, settings.driving, as_of, settings.draws, settings.seed)
    return learned.fleet, cautions.about_driving(learned)


def draw_mileage(
    readings: Readings, fleet: FleetDriving, warnings: list[cautions.Caution], settings: Settings, tables: Tables
) -> Mileage:
    """Write the tables `mileage_draws` and `corrections`."""
    if settings.mileage_sampler == "pymc" and readings.vehicles > MAX_PYMC_VEHICLES:
        raise InputError(
            f"mileage_sampler: pymc is for up to {MAX_PYMC_VEHICLES:,} vehicles, and there are {readings.vehicles:,}. "
            "Leave it at exact, which gives the same posterior."
        )
    seed, draws, sampler = (
        settings.seed,
        settings.draws,
        nuts_sampler if settings.mileage_sampler == "pymc" else exact_sampler,
    )

    def draw(bucket: pd.DataFrame) -> pd.DataFrame:
        return draws_table.pack(draws_table.draw_bucket(bucket, fleet, seed, draws, sampler))

    buckets = in_buckets(readings.rows, readings.vehicles, readings.count, draws, settings.partitions)
    rows = buckets.applyInPandas(draw, "packed binary").mapInArrow(
        draws_table.unpack, from_arrow_schema(draws_table.SCHEMA)
    )
    tables.write("mileage_draws", rows)

    corrections = tables.read("mileage_draws").select("vehicle_id", F.inline("corrections"))
    tables.write("corrections", corrections)
    counts = {rule: count for rule, count in sorted(tables.read("corrections").groupBy("rule").count().collect())}
    return Mileage(
        run_id=tables.place.name,
        made=time.time_ns(),
        settings=settings.model_dump(mode="json", include=MILEAGE_SETTINGS) | {"as_of": str(readings.as_of)},
        input={"source": readings.source, "fingerprint": readings.fingerprint},
        vehicles=readings.vehicles,
        readings=readings.count,
        corrections=counts,
        warnings=warnings + cautions.about_corrections(counts),
        tables=["mileage_draws", "corrections"],
        exact=readings.count <= EXACT_UP_TO,
        fleet=fleet.to_dict(),
    )

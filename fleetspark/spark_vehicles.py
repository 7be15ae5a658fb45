"""Passes over the stored draws on the executors."""

import pickle
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema

from fleetspark.draws_table import DRAW_COLUMNS, RECORD_COLUMNS, from_format_1, posterior_of, records_of
from fleetspark.gathering import AT_RISK, GATHERED, Gathered, as_row, counting, gather, most_at_risk
from fleetspark.tables import Batches, Tables
from stan_free_models.driving import FleetDriving
from stan_free_models.lives import Records
from stan_free_models.mileage import Posterior
from stan_free_models.passes import Assess
from stan_free_models.risk import MEASURES
from stan_free_models.streams import vehicle_keys
from stan_free_models.tally import Tally

VEHICLES = pa.schema(
    dict.fromkeys(("vehicle_id", "part", "segment"), pa.string()) | dict.fromkeys(MEASURES, pa.float64())
)
WITH_GATHERED = VEHICLES.append(pa.field("gathered", pa.binary()))

Assessed = Callable[[pa.RecordBatch], tuple[dict[str, pa.Table], Gathered]]


@dataclass(frozen=True)
class SparkVehicles:
    """The `Vehicles` of the statistics. `finish` must follow the last `assess`."""

    source: Tables  # holds the draws
    format_version: int
    fleet: FleetDriving
    tables: Tables  # takes the results
    _at_risk: dict[str, pa.Table] = field(default_factory=dict)

    @property
    def draws(self) -> DataFrame:
        stored = self.source.read("mileage_draws")
        return from_format_1(stored) if self.format_version == 1 else stored

    def _map(self, columns: list[str], work: Callable[[Batches], Batches], schema: Any = GATHERED) -> DataFrame:
        if self.source.direct and self.format_version > 1:
            return self.source.map_files("mileage_draws", columns, work, schema)
        return self.draws.select(*columns).mapInArrow(work, schema)

    def count_records(self, count: Callable[[Records], Tally]) -> Tally:
        fleet = self.fleet
        return gather(self._map(RECORD_COLUMNS, counting(lambda batch: count(records_of(batch, fleet))))).tally

    def count_draws(self, count: Callable[[Records, Posterior], Tally]) -> Tally:
        fleet = self.fleet
        work = counting(lambda batch: count(records_of(batch, fleet), posterior_of(batch)))
        return gather(self._map(DRAW_COLUMNS, work)).tally

    def assess(self, assess: Assess) -> Tally:
        fleet = self.fleet

        def assessed(batch: pa.RecordBatch) -> tuple[dict[str, pa.Table], Gathered]:
            by_part, tally = assess(records_of(batch, fleet), posterior_of(batch))
            ids, segments = (batch[name].cast(pa.string()) for name in ("vehicle_id", "segment"))
            rows = {
                part: pa.table([ids, pa.repeat(part, len(ids)), segments, *columns.values()], schema=VEHICLES)
                for part, columns in by_part.items()
            }
            return rows, Gathered(tally, {part: most_at_risk(own) for part, own in rows.items()})

        gathered = gather((self._write_directly if self.tables.direct else self._write_to_scratch)(assessed))
        self._at_risk.update(gathered.at_risk)
        return gathered.tally

    def _write_directly(self, assessed: Assessed) -> DataFrame:
        write = self.tables.file_writer("vehicles")

        def work(batches: Batches) -> Batches:
            total = Gathered()
            tables: dict[str, list[pa.Table]] = {}
            for batch in batches:
                rows, gathered = assessed(batch)
                total, tables = total + gathered, {part: [*tables.get(part, []), own] for part, own in rows.items()}
            for part, pieces in tables.items():
                write(f"{_tag(part)}-{_tag(pieces[0]['vehicle_id'][0].as_py())}", pieces)
            yield as_row([total])

        return self._map(DRAW_COLUMNS, work)

    def _write_to_scratch(self, assessed: Assessed) -> DataFrame:
        # One pass yields the vehicles' rows and the task's tally. Serverless has no cache to split them from.
        def work(batches: Batches) -> Iterator[pa.RecordBatch]:
            total = Gathered()
            for batch in filter(len, batches):
                rows, gathered = assessed(batch)
                total += gathered
                for own in rows.values():
                    yield from own.append_column("gathered", pa.nulls(len(own), pa.binary())).to_batches()
            yield pa.RecordBatch.from_pylist(as_row([total]).to_pylist(), WITH_GATHERED)

        scratch, schema = self.tables.place / "scratch" / str(len(self._at_risk)), from_arrow_schema(WITH_GATHERED)
        self._map(DRAW_COLUMNS, work, schema).write.parquet(scratch.for_spark)
        return self.tables.spark.read.schema(schema).parquet(scratch.for_spark_reader).select("gathered").dropna()

    def finish(self, parts: list[str]) -> list[dict[str, Any]]:
        """Complete the table `vehicles` for these parts, and return the rows of those most at risk for each."""
        if self.tables.direct:
            kept = tuple(f"part-{_tag(part)}" for part in parts)
            for file in (self.tables.place / "vehicles").children():
                if not file.name.startswith(kept):
                    file.remove()
        else:
            scratch = self.tables.place / "scratch"
            rows = self.tables.spark.read.parquet(*(one.for_spark_reader for one in scratch.children()))
            self.tables.write("vehicles", rows.where(F.col("part").isin(parts)).drop("gathered"))
            scratch.remove()
        return [row for part in parts for row in self._at_risk[part][: max(AT_RISK // len(parts), 20)].to_pylist()]

    def run_each(self, work: list[Callable[[], Any]]) -> list[Any]:
        """An `estimation.Runner` on the executors."""

        def run(batches: Batches) -> Batches:
            for task in (task for batch in batches for task in batch.to_pylist()):
                yield pa.record_batch({"index": [task["index"]], "done": [pickle.dumps(pickle.loads(task["call"])())]})

        if not work:
            return []
        tasks = pa.table({"index": range(len(work)), "call": [pickle.dumps(one) for one in work]})
        done = (
            self.tables.spark.createDataFrame(tasks).repartition(len(work)).mapInArrow(run, "index long, done binary")
        )
        return [pickle.loads(one.as_py()) for one in done.toArrow().sort_by("index")["done"]]


def _tag(name: str) -> str:
    """Fit for a file's name."""
    return f"{vehicle_keys(np.array([name], object))[0]:016x}"

"""Passes over the stored draws on the executors. Only a tally, of bounded size, reaches the driver."""

import io
import pickle
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema

from fleetspark.draws_table import DRAW_COLUMNS, RECORD_COLUMNS, posterior_of, records_of
from fleetspark.place import Place
from fleetspark.tables import Tables
from stan_free_models.driving import FleetDriving
from stan_free_models.lives import Records
from stan_free_models.mileage import Posterior
from stan_free_models.passes import Assess
from stan_free_models.risk import MEASURES
from stan_free_models.tally import Counts, Tally, add_tallies

Batches = Iterator[pa.RecordBatch]

AT_RISK = 2000  # rows of the risk list
ASSESSED = pa.schema(
    dict.fromkeys(("vehicle_id", "part", "segment"), pa.string())
    | dict.fromkeys(MEASURES, pa.float64())
    | {"tally": pa.binary()}
)


@dataclass(frozen=True)
class SparkVehicles:
    """The `Vehicles` of the statistics. `finish` must follow the last `assess`."""

    draws: DataFrame
    fleet: FleetDriving
    tables: Tables

    def count_records(self, count: Callable[[Records], Tally]) -> Tally:
        fleet = self.fleet
        return count_batches(self.draws.select(*RECORD_COLUMNS), lambda batch: count(records_of(batch, fleet)))

    def count_draws(self, count: Callable[[Records, Posterior], Tally]) -> Tally:
        fleet = self.fleet
        return count_batches(
            self.draws.select(*DRAW_COLUMNS), lambda batch: count(records_of(batch, fleet), posterior_of(batch))
        )

    def assess(self, assess: Assess) -> Tally:
        fleet = self.fleet

        # One pass yields the vehicles' rows and the task's tally. Serverless has no cache to split them from.
        def rows(batches: Batches) -> Batches:
            total: Tally = {}
            for batch in filter(len, batches):
                by_part, tally = assess(records_of(batch, fleet), posterior_of(batch))
                total, n = add_tallies([total, tally]), len(batch)
                ids, segments = (batch[name].cast(pa.string()) for name in ("vehicle_id", "segment"))
                for part, columns in by_part.items():
                    yield pa.record_batch(
                        [ids, pa.repeat(part, n), segments, *columns.values(), pa.nulls(n, pa.binary())], ASSESSED
                    )
            yield pa.RecordBatch.from_pylist([{"tally": _encode(total)}], ASSESSED)

        scratch = self._scratch / str(len(self._scratch.children()))
        self.draws.select(*DRAW_COLUMNS).mapInArrow(rows, from_arrow_schema(ASSESSED)).write.parquet(scratch.for_spark)
        return _gather(self._assessed(scratch).select("tally").where(F.col("tally").isNotNull()))

    def finish(self, parts: list[str]) -> list[dict[str, Any]]:
        """Write the table `vehicles`, and return the rows of those most at risk for each part."""
        rows = self._assessed(*self._scratch.children()).where(F.col("part").isin(parts)).drop("tally")
        self.tables.write("vehicles", rows)
        order = Window.partitionBy("part").orderBy(
            F.desc("failure_probability"), F.desc("expected_failures"), "vehicle_id"
        )
        ranked = rows.withColumn("rank", F.row_number().over(order)).where(
            F.col("rank") <= max(AT_RISK // len(parts), 20)
        )
        at_risk = (
            ranked.toArrow().sort_by([("part", "ascending"), ("rank", "ascending")]).drop_columns("rank").to_pylist()
        )
        self._scratch.remove()
        return list(at_risk)

    def run_each(self, work: list[Callable[[], Any]]) -> list[Any]:
        """An `estimation.Runner` on the executors."""

        def run(batches: Batches) -> Batches:
            for batch in batches:
                for task in batch.to_pylist():
                    yield pa.record_batch(
                        {"index": [task["index"]], "done": [pickle.dumps(pickle.loads(task["call"])())]}
                    )

        if not work:
            return []
        tasks = pa.table({"index": range(len(work)), "call": [pickle.dumps(one) for one in work]})
        done = (
            self.tables.spark.createDataFrame(tasks).repartition(len(work)).mapInArrow(run, "index long, done binary")
        )
        return [pickle.loads(one.as_py()) for one in done.toArrow().sort_by("index")["done"]]

    @property
    def _scratch(self) -> Place:
        return self.tables.place / "scratch"

    def _assessed(self, *folders: Place) -> DataFrame:
        return self.tables.spark.read.schema(from_arrow_schema(ASSESSED)).parquet(
            *(one.for_spark_reader for one in folders)
        )


def count_batches(rows: DataFrame, count: Callable[[pa.RecordBatch], Tally]) -> Tally:
    """The sum of `count` over all batches of `rows`."""

    def tally(batches: Batches) -> Batches:
        yield pa.record_batch({"tally": [_encode(add_tallies(map(count, filter(len, batches))))]})

    return _gather(rows.mapInArrow(tally, "tally binary"))


def _gather(tallies: DataFrame) -> Tally:
    """Added up on one executor, since their number grows with the fleet."""

    def add(batches: Batches) -> Batches:
        total = add_tallies(_decode(one.as_py()) for batch in batches for one in batch["tally"])
        yield pa.record_batch({"tally": [_encode(total)]})

    return _decode(tallies.repartition(1).mapInArrow(add, "tally binary").toArrow()["tally"][0].as_py())


def _encode(tally: Tally) -> bytes:
    content = io.BytesIO()
    np.savez(content, **{name: np.stack([one.index, one.count]) for name, one in tally.items()})  # type: ignore[arg-type]
    return content.getvalue()


def _decode(content: bytes) -> Tally:
    return {name: Counts(*pair) for name, pair in np.load(io.BytesIO(content)).items()}

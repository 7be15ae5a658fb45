"""Passes over the stored draws on the executors. Only a tally, of bounded size, reaches the driver."""

import io
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from fleetspark.draws_table import DRAW_COLUMNS, RECORD_COLUMNS, posterior_of, records_of
from fleetspark.tables import WHOLE, Tables
from stan_free_models.lives import Records
from stan_free_models.mileage import Posterior
from stan_free_models.passes import Columns
from stan_free_models.risk import MEASURES
from stan_free_models.tally import Counts, Tally, add_tallies

Batches = Iterator[pa.RecordBatch]


@dataclass(frozen=True)
class SparkVehicles:
    """The `Vehicles` of the statistics. `assess` writes the table `vehicles`."""

    draws: DataFrame
    tables: Tables

    def count_records(self, count: Callable[[Records], Tally]) -> Tally:
        return count_batches(self.draws.select(*RECORD_COLUMNS), lambda batch: count(records_of(batch)))

    def count_draws(self, count: Callable[[Records, Posterior], Tally]) -> Tally:
        return count_batches(
            self.draws.select(*DRAW_COLUMNS), lambda batch: count(records_of(batch), posterior_of(batch))
        )

    def assess(self, assess: Callable[[Records, Posterior], tuple[Columns, Tally]]) -> Tally:
        # One pass yields the vehicles' rows and the task's tally. Serverless has no cache to split them from.
        def rows(batches: Batches) -> Batches:
            total: Tally = {}
            for batch in filter(len, batches):
                columns, tally = assess(records_of(batch), posterior_of(batch))
                total = add_tallies([total, tally])
                ids = batch["vehicle_id"].cast(pa.string())
                yield pa.record_batch({"vehicle_id": ids, **columns, "tally": pa.nulls(len(batch), pa.binary())})
            blank = {"vehicle_id": pa.nulls(1, pa.string())} | dict.fromkeys(MEASURES, pa.nulls(1, pa.float64()))
            yield pa.record_batch(blank | {"tally": [_encode(total)]})

        scratch = self.tables.place / "scratch"
        schema = f"vehicle_id string, {', '.join(f'{name} double' for name in MEASURES)}, tally binary"
        self.draws.select(*DRAW_COLUMNS).mapInArrow(rows, schema).write.parquet(scratch.for_spark)
        both = self.tables.spark.read.schema(schema).parquet(scratch.for_spark_reader)
        labels = (F.lit(WHOLE).alias(name) for name in ("part", "segment"))
        self.tables.write(
            "vehicles", both.where(F.col("vehicle_id").isNotNull()).select("vehicle_id", *labels, *MEASURES)
        )
        tally = _gather(both.select("tally").where(F.col("tally").isNotNull()))
        scratch.remove()
        return tally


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

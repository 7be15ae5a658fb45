"""Writing and reading a run's tables: Parquet or Delta in its folder, or Delta in a catalog."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from fleetspark import snapshots
from fleetspark.errors import InputError
from fleetspark.parquet_files import read_files, write_file
from fleetspark.place import Place
from fleetspark.session import explaining_missing_delta, spark_session, starter
from fleetspark.snapshots import Run

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

    from fleetspark.settings import Settings

RATES = "rates"  # stands for the as-of date in the path of a rates run
POINTER = "catalog table "
ATTEMPTS = 3
FILES_A_TASK = 12

Batches = Iterator[pa.RecordBatch]


@dataclass(frozen=True)
class Tables:
    """The tables of one run. Each row carries the run's id, as-of date and method.

    A table in a catalog holds the rows of many runs, and the run's folder a small file that points to it.
    """

    start_spark: Callable[[], SparkSession]
    place: Place
    format: str = "parquet"
    catalog: str | None = None

    @property
    def spark(self) -> SparkSession:
        return self.start_spark()

    @property
    def direct(self) -> bool:
        """Whether the executors' Python writes and reads the files itself, which Spark does several times slower."""
        return self.format == "parquet" and self.place.is_local

    def location(self, name: str) -> str:
        return f"{self.catalog}.{name}" if self.catalog else str(self.place / name)

    @property
    def _labels(self) -> dict[str, str | date]:
        key, method = self.place.parent.parent.name, self.place.parent.name
        snapshot: dict[str, str | date] = (
            {"likelihood": method} if key == RATES else {"as_of": date.fromisoformat(key), "method": method}
        )
        return snapshot | {"run_id": self.place.name}

    def write(self, name: str, rows: DataFrame) -> None:
        from pyspark.sql import functions as F

        rows = rows.withColumns({column: F.lit(value) for column, value in self._labels.items()})
        if self.format == "delta":
            # Through Spark Connect a string arrives with a named collation, which other Delta readers refuse.
            plain = {column: re.sub(r" collate \w+", "", kind) for column, kind in rows.dtypes if "string" in kind}
            rows = rows.withColumns({column: F.expr(f"CAST(`{column}` AS {kind})") for column, kind in plain.items()})
        # Draws hardly repeat, so building a dictionary of them is wasted work.
        options = {"parquet.enable.dictionary": "false"} if name == "mileage_draws" else {}
        with explaining_missing_delta():
            if not self.catalog:
                rows.write.format(self.format).mode("append").options(**options).save((self.place / name).for_spark)
                return
            if not self.spark.catalog.databaseExists(self.catalog):
                raise InputError(f"There is no schema {self.catalog}. Create it, or change --catalog.")
            (self.place / name).write(f"{POINTER}{self.location(name)}".encode())
            # A table that an earlier format made gains the newer columns.
            writer = rows.write.format("delta").mode("append").option("mergeSchema", "true").partitionBy("run_id")
            _retrying(lambda: writer.saveAsTable(self.location(name)))

    def write_small(self, name: str, rows: pa.Table) -> None:
        """A table that the driver holds."""
        if self.format == "delta":
            return self.write(name, self.spark.createDataFrame(rows).coalesce(1))
        self.stage(name, [rows])

    def stage(self, name: str, pieces: Iterable[pa.Table]) -> None:
        """Add to a table that is too large for the driver to hold. `commit` completes it."""
        name = f"scratch-{name}" if self.format == "delta" else name
        self.file_writer(name)(f"{len((self.place / name).children()):05}", pieces)

    def file_writer(self, name: str) -> Callable[[str, Iterable[pa.Table]], None]:
        """Writes one file of the table, also on an executor. A task that runs again replaces its file."""
        (self.place / name).make_folder()
        return partial(write_file, self.place / name, self._labels)

    def map_files(self, name: str, columns: list[str], work: Callable[[Batches], Batches], schema: Any) -> DataFrame:
        """As `mapInArrow` on some columns of a `direct` table."""
        files = [str(one) for one in (self.place / name).children() if one.name.startswith("part-")]
        if not files:
            raise InputError(f"{self.place / name} is gone. Another run may have replaced it: run this one again.")

        def read(indices: Batches) -> Batches:
            return work(read_files([files[index] for batch in indices for index in batch["id"].to_pylist()], columns))

        tasks = min(len(files), 4 * math.ceil(len(files) / (4 * FILES_A_TASK)))
        return self.spark.range(len(files), numPartitions=tasks).mapInArrow(read, schema)

    def commit(self, name: str) -> None:
        if self.format == "delta":
            folder = self.place / f"scratch-{name}"
            self.write(name, self.spark.read.parquet(folder.for_spark_reader))
            folder.remove()

    def read(self, name: str) -> DataFrame:
        with explaining_missing_delta():
            return _read(self.spark, self.location(name), self.place.name, self.format)


def locations(owners: dict[str, Tables]) -> dict[str, dict[str, str]]:
    """The keys of a summary that say where each table is."""
    return {
        "tables": {name: owner.location(name) for name, owner in owners.items()},
        "run_ids": {name: owner.place.name for name, owner in owners.items()},
    }


@contextmanager
def new_run(snapshot: Place, settings: Settings) -> Iterator[Run]:
    """A `snapshots.new_run` that also removes replaced rows from a catalog."""
    with snapshots.new_run(snapshot, partial(discard, starter(settings))) as run:
        yield run


def tables_in(place: Place, settings: Settings) -> Tables:
    return Tables(starter(settings), place, settings.format, settings.catalog)


def discard(spark: Callable[[], SparkSession], entry: Place) -> None:
    """If `entry` of a run's folder points into a catalog, delete that run's rows there."""
    try:
        content = b"" if entry.is_folder() else entry.read()
    except FileNotFoundError:
        return
    table = content.removeprefix(POINTER.encode()).decode(errors="replace")
    if content.startswith(POINTER.encode()) and spark().catalog.tableExists(table):
        _retrying(lambda: spark().sql(f"DELETE FROM {table} WHERE run_id = '{entry.parent.name}'").collect())


def read_small(location: str, run_id: str) -> pd.DataFrame:
    if "/" not in location or Place.of(location).is_delta():
        return _read(spark_session({}, delta=True), location, run_id, "delta").toArrow().to_pandas()
    system, path = Place.of(location).arrow()
    if not Place.of(location).exists():
        raise InputError(f"{location} is gone. A later run of this snapshot replaces it: use that run's result.")
    return pq.read_table(path, filesystem=system, partitioning=None).to_pandas()


def _read(spark: SparkSession, location: str, run_id: str, format: str) -> DataFrame:
    from pyspark.sql import functions as F

    if "/" not in location:
        return spark.table(location).where(F.col("run_id") == run_id)
    place = Place.of(location)
    return spark.read.format(format).load(place.for_spark if format == "delta" else place.for_spark_reader)


def _retrying(commit: Callable[[], object]) -> None:
    """Two runs may create the same table at once. The loser has committed nothing, and can go again."""
    for attempt in range(1, ATTEMPTS + 1):
        try:
            commit()
            return
        except Exception as error:
            if attempt == ATTEMPTS or not re.search(
                r"CONCURRENT|ALREADY_EXISTS|(PROTOCOL|METADATA)_CHANGED", str(error)
            ):
                raise

"""The engine that runs in the calling process, with no JVM. It holds all rows in memory, and one bucket's draws."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import chain
from typing import Any

import pandas as pd
import pyarrow as pa

from fleetspark.engines.engine import Target, Work, add_up, bucket_count
from fleetspark.progress import counting
from fleetspark.reading.readings import Input, Readings, all_rows_until
from fleetspark.storage.parquet_files import read_batches
from fleetspark.storage.tables import Tables
from stan_free_models.records.vehicle_sample import matched


class LocalEngine:
    name = "local"

    def start(self) -> None:
        """There is nothing to start."""

    def by_chunk(self, opened: Input, last_day: float, work: Work[pd.DataFrame], into: Target | None = None) -> Any:
        return add_up(work, _rows(opened, last_day), into.file_writer() if into else None, self.name)

    def by_bucket(self, readings: Readings, draws: int, work: Work[pd.DataFrame], into: Target | None = None) -> Any:
        chunks = _rows(Input(readings.input.all_tables), readings.day)
        rows = pd.concat([rows[rows["vehicle_id"] != ""] for rows in chunks])
        vehicle, ids = pd.factorize(matched(rows), sort=True)
        buckets = rows.groupby(vehicle * math.ceil(bucket_count(readings, draws)) // len(ids))
        return add_up(
            work, counting((one for _, one in buckets), len(buckets)), into.file_writer() if into else None, self.name
        )

    def by_batch(
        self,
        source: Tables,
        name: str,
        columns: list[str] | None,
        work: Work[pa.RecordBatch],
        into: Target | None = None,
    ) -> Any:
        return add_up(work, read_batches(source.files(name), columns), into.file_writer() if into else None, self.name)

    def call_each(self, calls: list[Callable[[], Any]]) -> Iterable[Any]:
        return (call() for call in counting(calls, len(calls)))

    def is_direct(self, tables: Tables) -> bool:
        return True

    def cluster_cores(self) -> int:
        return 0

    def commit(self, tables: Tables, without_parts: Mapping[str, list[str]] | None = None) -> None:
        for name, parts in (without_parts or {}).items():
            tables.drop_parts(name, parts)


def _rows(opened: Input, last_day: float) -> Iterator[pd.DataFrame]:
    return chain.from_iterable(all_rows_until(last_day, *table) for table in opened.tables)

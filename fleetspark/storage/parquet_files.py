"""Parquet files through pyarrow, on the driver or on an executor."""

from collections.abc import Iterable, Iterator
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from fleetspark.storage.damage import Damaged, reading_parquet
from fleetspark.storage.location import Location

PREFIX = "part-"  # of a table's files, as Spark names them too
# Rows that are read at once: of vehicles, which may hold all their draws, and of a table with a row for each draw.
VEHICLES_A_BATCH = 5000
DRAWS_A_BATCH = 65_536
# Columns of text that hardly changes from row to row. As dictionaries they are read many times faster.
LABELS = ("part", "segment", "method", "run_id")


def write_file(file: Location, labels: dict[str, str | date], pieces: Iterable[pa.Table]) -> None:
    content, writer = pa.BufferOutputStream(), None
    for rows in pieces:
        for column, value in labels.items():
            rows = rows.append_column(column, constant(value, len(rows)))
        # Draws and ids hardly repeat, so building a dictionary of them is wasted work.
        repeating = [column for column in rows.column_names if column not in ("vehicle_id", "rate", "noise", "habit")]
        writer = writer or pq.ParquetWriter(
            content, rows.schema, store_schema=False, use_dictionary=repeating, write_statistics=repeating
        )
        writer.write_table(rows)
    assert writer
    writer.close()
    file.write(content.getvalue())


def constant(value: str | date, length: int) -> pa.Array:
    if isinstance(value, str):  # Parquet takes a dictionary many times faster than the same text over and over
        return pa.DictionaryArray.from_arrays(np.zeros(length, np.int8), [value])
    return pa.repeat(value, length)


def parquet_bytes(rows: pa.Table) -> bytes:
    content = pa.BufferOutputStream()
    pq.write_table(rows, content, store_schema=False)
    return bytes(content.getvalue())


def parquet_files(folder: Location) -> list[Location]:
    return [one for one in folder.children() if one.name.startswith(PREFIX)]


def visible_files(folder: Location) -> list[Location]:
    """List all that Spark and Arrow take for the rows of a table in `folder`, whoever has put it there."""
    return [file for file in folder.children() if not file.name.startswith((".", "_"))]


def read_batches(files: list[Location], columns: list[str] | None) -> Iterator[pa.RecordBatch]:
    """Read these columns of the files, or with None all. Text may come as a dictionary."""
    for file in files:
        with reading_parquet(file):
            parquet = _opened(file)
            if missing := set(columns or ()) - set(parquet.schema_arrow.names):
                raise Damaged(f"{file} lacks the column {min(missing)}.")
            if "draw" not in parquet.schema_arrow.names:
                yield from parquet.iter_batches(VEHICLES_A_BATCH, columns=columns, use_threads=False)
                continue
            labels = [name for name in LABELS if name in parquet.schema_arrow.names]
            parquet = _opened(file, metadata=parquet.metadata, read_dictionary=labels)
            yield from parquet.iter_batches(DRAWS_A_BATCH, columns=columns, use_threads=False)


def _opened(file: Location, **options: Any) -> pq.ParquetFile:
    system, path = file.arrow()
    return pq.ParquetFile(path, filesystem=system, pre_buffer=system.type_name != "local", **options)


def read_whole(table: Location) -> pa.Table:
    system, path = table.arrow()
    with reading_parquet(table):
        return pq.read_table(path, filesystem=system, partitioning=None)

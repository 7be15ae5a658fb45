"""Parquet files through pyarrow, on the driver or on an executor."""

from collections.abc import Iterable, Iterator
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from fleetspark.storage.location import Location

PREFIX = "part-"  # of a table's files, as Spark names them too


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


def read_batches(files: list[Location], columns: list[str]) -> Iterator[pa.RecordBatch]:
    for system, path in (file.arrow() for file in files):
        parquet = pq.ParquetFile(path, filesystem=system, pre_buffer=system.type_name != "local")
        yield from parquet.iter_batches(5000, columns=columns, use_threads=False)


def read_whole(table: Location) -> pa.Table:
    system, path = table.arrow()
    return pq.read_table(path, filesystem=system, partitioning=None)

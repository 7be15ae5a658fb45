"""What INPUT can be: a file, a folder of files, a Delta or catalog table, or a pandas, Polars, Arrow or Spark table."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from fleetspark.encodings import Encoding, encoding_of
from fleetspark.errors import InputError, RunWarning, run_warning
from fleetspark.reading import text_spans
from fleetspark.reading.files import Chunk, Piece, arrow_cells, frame_chunk, is_data
from fleetspark.reading.headers import Wanted
from fleetspark.settings.catalog_names import is_name, quoted
from fleetspark.settings.input_settings import InputSettings
from fleetspark.settings.shorthands import NamedTable
from fleetspark.storage.location import Location
from fleetspark.storage.spark_tables import explaining_missing_jars

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

SAMPLE_ROWS = 100_000  # all that the driver reads of a larger input
TASK_ROWS = 400_000
WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
FILE_ENDINGS = (*".csv .tsv .txt .gz .zip .parquet .pq .json .jsonl .ndjson".split(), *WORKBOOKS)


@dataclass(frozen=True)
class Source:
    """An engine reads an input beyond its `sample` from the `pieces` of its files, or else from its Spark `table`."""

    name: str
    sample: list[Chunk]
    whole: bool = True  # the sample is all of it
    pieces: list[Callable[[], Iterator[Chunk]]] = field(default_factory=list)
    table: DataFrame | None = None
    remote: bool = False  # on an object store
    facts: dict[str, Any] = field(default_factory=dict)
    warnings: list[RunWarning] = field(default_factory=list)
    rows: list[pd.DataFrame] = field(default_factory=list)  # the sample, once it is read


def open_source(
    given: Any, wanted: Wanted, options: InputSettings, spark: Callable[..., SparkSession] | None
) -> Source:
    """`spark` is called only if the input needs it. The local engine has none."""
    label, given = (given.name, given.table) if isinstance(given, NamedTable) else ("DataFrame", given)
    if isinstance(given, pd.DataFrame):
        table = given.reset_index() if any(given.index.names) and given.index.names[0] not in given else given
        return Source(label, [frame_chunk(table.set_axis(range(1, len(table) + 1)), wanted, label, {})])
    if hasattr(given, "mapInArrow"):
        if not spark:
            raise InputError(
                "The local engine cannot read a Spark DataFrame. Leave out engine, or pass its toPandas()."
            )
        return _spark_source(given, label, wanted, {})
    if not isinstance(given, str | os.PathLike):
        return open_source(NamedTable(label, _as_pandas(given)), wanted, options, spark)
    name, place = os.fspath(given), Location.of(given)
    if "%" in name and not place.is_local and not place.exists():  # the user has percent-encoded it
        place = Location.of(unquote(name))
    if place.is_delta():
        if not spark:
            raise InputError(f"{name} is a Delta table, which only Spark reads. Leave out --engine local.")
        with explaining_missing_jars():
            return _table_source(spark(delta=True), f"delta.`{place.for_spark.replace('`', '``')}`", name, wanted)
    if place.exists():
        return replace(_file_source(list(_pieces(place, place.name)), name, wanted, options), remote=not place.is_local)
    if is_name(name, 3) and not name.lower().endswith(FILE_ENDINGS):
        if not spark:
            raise InputError(f"There is no file or folder {name}. If it is a catalog table, leave out --engine local.")
        if spark().catalog.tableExists(quoted(name)):
            return _table_source(spark(), quoted(name), name, wanted)
    raise InputError(f"There is no file, folder or table {name}. Check the path or the name.")


def _as_pandas(given: Any) -> pd.DataFrame:
    """From any library that speaks Arrow, such as Polars."""
    given = given.collect() if hasattr(given, "collect_schema") and hasattr(given, "collect") else given
    if hasattr(given, "to_arrow") and hasattr(given, "columns"):
        given = given.to_arrow()  # Polars then uses the plain types, which every pyarrow converts
    try:
        if hasattr(given, "__arrow_c_stream__") and not isinstance(given, pd.Series):
            table = pa.table(given)
            return pd.DataFrame(dict(enumerate(map(arrow_cells, table.columns)))).set_axis(table.column_names, axis=1)
    except (pa.ArrowException, TypeError) as error:
        raise InputError(f"Cannot read this {type(given).__name__}: {error}. Give a table of plain columns.") from None
    raise InputError(
        f"Cannot read a {type(given).__name__}. Give a path, a table's name, or a pandas, Polars, Arrow or Spark table."
    )


def _pieces(place: Location, name: str) -> Iterator[Piece]:
    if not place.is_folder():
        yield Piece(place, name)
    for child in place.children():
        if is_data(child.name):
            yield from _pieces(child, f"{name}/{child.name}")


def _split(piece: Piece, wanted: Wanted, options: InputSettings, sample: list[Chunk]) -> list[Piece]:
    """A Parquet file, or a CSV file that is not compressed, can be shared among tasks."""
    system, path = piece.place.arrow()
    try:
        groups = pq.read_metadata(path, filesystem=system)
    except (pa.ArrowException, OSError):
        return [replace(piece, span=span) for span in _spans(piece, wanted, options, sample)] or [piece]
    count = groups.num_row_groups
    each = max(1, TASK_ROWS * count // max(groups.num_rows, 1))
    return [Piece(piece.place, piece.name, range(at, min(at + each, count))) for at in range(0, count, each)]


def _spans(piece: Piece, wanted: Wanted, options: InputSettings, sample: list[Chunk]) -> list[text_spans.Span]:
    if piece.place.info().size <= text_spans.SPAN_BYTES:
        return []
    first = next(chain((one for one in sample if one.source == piece.name), piece.chunks(wanted, options)), None)
    if not first or first.source != piece.name or first.form["format"] != "csv":  # another source is in an archive
        return []
    system, path = piece.place.arrow()
    with system.open_input_file(path) as file:
        encoding = Encoding(options.encoding) if options.encoding else encoding_of(file)
        return text_spans.spans_of(file, encoding, first.form["separator"], first.form["header_row"])


def _file_source(pieces: list[Piece], name: str, wanted: Wanted, options: InputSettings) -> Source:
    sample: list[Chunk] = []
    rows = 0
    for chunk in chain.from_iterable(piece.chunks(wanted, options) for piece in pieces):
        if rows >= SAMPLE_ROWS:
            settled, many = replace(wanted, rivals=False), len(pieces) > 200
            tasks = pieces if many else [part for piece in pieces for part in _split(piece, settled, options, sample)]
            return Source(name, sample, False, [partial(task.chunks, settled, options) for task in tasks])
        sample.append(chunk)
        rows += len(chunk.cells)
    return Source(name, sample)


def _table_source(spark: SparkSession, table: str, name: str, wanted: Wanted) -> Source:
    from pyspark.errors import PySparkException

    try:
        version = spark.sql(f"DESCRIBE HISTORY {table} LIMIT 1").collect()[0]["version"]
    except PySparkException:  # no Delta table
        return _spark_source(spark.table(table), name, wanted, {})
    try:  # pinned, so that every pass sees the same rows while others write
        pinned = spark.sql(f"SELECT * FROM {table} VERSION AS OF {version}")
        return _spark_source(pinned, name, wanted, {"delta_version": version})
    except PySparkException as error:
        source = _spark_source(spark.table(table), name, wanted, {})  # which fails again for any other cause
        message = (
            f"{name} refuses time travel, as a table with a row filter or a column mask does, so it was read as it "
            "stood. If it was written to during the run, run again, or read a copy of it. "
            f"Spark said: {str(error).strip().splitlines()[0][:200]}"
        )
        return source if source.whole else replace(source, warnings=[run_warning("input_not_pinned", message)])


def _spark_source(table: DataFrame, name: str, wanted: Wanted, facts: dict[str, Any]) -> Source:
    from pyspark.sql import functions as F

    header = table.schema.fields
    positions = wanted.positions([column.name for column in header], name)
    names = {role: header[index].name for role, index in positions.items()}
    # Dates, since a timestamp would reach Python in another time zone than the session's.
    casts = {"timestamp": "date", "timestamp_ntz": "date"}
    kinds = [column.dataType.simpleString() for column in header]
    cells = table.toDF(*(f"c{index}" for index in range(len(header)))).select(
        *((F.col(f"c{i}").cast(casts[kinds[i]]) if kinds[i] in casts else F.col(f"c{i}")) for i in positions.values())
    )
    sample = cells.limit(SAMPLE_ROWS + 1).toArrow()
    return Source(name, [batch_chunk(name, names, sample)], len(sample) <= SAMPLE_ROWS, table=cells, facts=facts)


def batch_chunk(source: str, names: dict[str, str], batch: pa.RecordBatch | pa.Table) -> Chunk:
    cells = pd.DataFrame({role: arrow_cells(column) for role, column in zip(names, batch.columns, strict=True)})
    return Chunk(source, cells.set_axis([0] * len(cells)), names, {"format": "table"})

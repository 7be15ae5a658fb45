"""A pass as Spark's tasks, and the way of their totals back to the driver: as pickles, in a column of bytes."""

import pickle
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import pyarrow as pa
from pyspark import TaskContext
from pyspark.sql import DataFrame

from fleetspark.engines.engine import Work, add_up
from fleetspark.errors import InputError

FEW_TOTALS = 4  # the driver can hold so many at once

Batches = Iterator[pa.RecordBatch]
Task = Callable[[Iterable[Any], str], Any]  # from pieces and a name that is unique within its partition


@dataclass(frozen=True)
class Mapper:
    run: Callable[[Task, Any], DataFrame]  # a task on all partitions, given the schema of its result
    tasks: int | None = None  # where their number is known


def mapping(rows: DataFrame, pieces: Callable[[Batches], Iterable[Any]], tasks: int | None = None) -> Mapper:
    return Mapper(lambda task, schema: rows.mapInArrow(lambda batches: task(pieces(batches), "0"), schema), tasks)


def run_task(work: Work[Any], write: Any, tables: list[str], pieces: Iterable[Any], name: str) -> Batches:
    """A row with the packed rows of each piece, unless `write` takes them; and one with the total."""
    packed: list[dict[str, bytes]] = []

    def pack(_: str, rows: dict[str, pa.Table]) -> None:
        packed.append({table: _packed(own) for table, own in rows.items()})

    try:
        context = TaskContext.get() if write else None
        total = add_up(work, pieces, write or pack, f"{context.partitionId():05}-{name}" if context else name)
        outcome: Any = {"total": total, "written": {table: 1 for row in packed for table in row}}
    except InputError as error:  # as a value, because an exception would make Spark try again
        outcome = error
    schema = pa.schema(dict.fromkeys(["total", *tables], pa.binary()))
    yield pa.RecordBatch.from_pylist([*packed, {"total": pickle.dumps(outcome)}], schema)


def gather(totals: DataFrame, tasks: int | None) -> tuple[Any, list[str]]:
    """The sum, and the tables that got rows. Many are added up on one executor, since they grow with the fleet."""
    if tasks and tasks <= FEW_TOTALS:
        outcome = add_up(_outcome, totals.toArrow().to_pylist(), None, "")
    else:
        added = mapping(totals.repartition(1), each_row).run(partial(run_task, _outcome, None, []), "total binary")
        outcome = _outcome(added.toArrow().to_pylist()[0])["total"]
    if outcome is None:  # a table without rows has no task
        return None, []
    return outcome["total"], list(outcome["written"])


def _outcome(row: dict[str, bytes]) -> dict[str, Any]:
    if isinstance(outcome := pickle.loads(row["total"]), InputError):
        raise outcome
    return dict(outcome)


def each_row(batches: Batches) -> Iterator[dict[str, Any]]:
    return (row for batch in batches for row in batch.to_pylist())


def _packed(rows: pa.Table) -> bytes:
    """Spark would turn arrays in a pandas result into Python lists, one number at a time."""
    content = pa.BufferOutputStream()
    with pa.ipc.new_stream(content, rows.schema) as stream:
        stream.write_table(rows)
    return bytes(content.getvalue())


def unpack(batches: Batches) -> Batches:
    return (rows for batch in batches for packed in batch[0] for rows in pa.ipc.open_stream(packed.as_py()))

"""A pass as Spark's tasks, and the way of their totals back to the driver: as pickles, in a column of bytes."""

import math
import pickle
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
from pyspark import TaskContext
from pyspark.sql import DataFrame

from fleetspark.engines.engine import RowWriter, Work, add, add_up
from fleetspark.errors import InputError
from fleetspark.storage.spark_arrow import Batches, to_arrow

# A task's row: its name, and its pickled `Outcome`.
OUTCOMES = pa.schema({"task": pa.string(), "outcome": pa.binary()})
OUTCOMES_FOR_SPARK = "task string, outcome binary"
# The driver can hold the outcomes of so many tasks at once.
MAX_OUTCOMES_ON_DRIVER = 4
# About so many are added up in one task. Spark may send it all of them in one batch, and each can take megabytes.
OUTCOMES_A_TASK = 64

# Takes some pieces, and a name that is unique within its partition. Gives the batches of its result.
Task = Callable[[Iterable[Any], str], Batches]


@dataclass(frozen=True)
class Mapper:
    """The pieces of a pass, shared among Spark's partitions.

    `run` takes a `Task` and the schema of its result, and gives the results of all partitions. `n_tasks` is None where
    Spark decides on their number.
    """

    run: Callable[[Task, Any], DataFrame]
    n_tasks: int | None = None


@dataclass(frozen=True)
class Outcome:
    """The sum of some pieces' totals, and the names of the tables for which they packed rows."""

    total: Any = None
    tables_with_rows: tuple[str, ...] = ()

    def __add__(self, other: "Outcome") -> "Outcome":
        names = dict.fromkeys(self.tables_with_rows + other.tables_with_rows)
        return Outcome(add(self.total, other.total), tuple(names))


def over_rows(rows: DataFrame, to_pieces: Callable[[Batches], Iterable[Any]], n_tasks: int | None = None) -> Mapper:
    """Make each partition of `rows` a task, whose pieces `to_pieces` makes from the partition's batches."""

    def run(task: Task, schema: Any) -> DataFrame:
        return rows.mapInArrow(lambda batches: task(to_pieces(batches), "0"), schema)

    return Mapper(run, n_tasks)


def run_task(work: Work[Any], pieces: Iterable[Any], name: str, write: RowWriter | None = None) -> Batches:
    """Add up `work` over a task's pieces on an executor, `write` their rows, and yield the task's row of `OUTCOMES`."""
    yield _outcome_batch(lambda: Outcome(add_up(work, pieces, write, _unique(name))), name)


def outcome_row(outcome: Outcome | InputError, name: str) -> dict[str, Any]:
    """Make the row of `OUTCOMES` for a task. A refusal goes as a value, since an exception makes Spark try again."""
    return {"task": _unique(name), "outcome": pickle.dumps(outcome)}


def gather(outcomes: DataFrame, n_tasks: int | None) -> Outcome:
    """Add up the tasks' `OUTCOMES`, or raise the `InputError` that one of them met.

    Together they grow with the fleet. So executors add them up, in rounds, until few are left for the driver.
    """
    while n_tasks is None or n_tasks > MAX_OUTCOMES_ON_DRIVER:
        n_tasks = math.ceil(n_tasks / OUTCOMES_A_TASK) if n_tasks else 1
        # By the task's name, so that one that runs again sends its outcome the same way.
        outcomes = outcomes.repartition(n_tasks, "task").mapInArrow(_added_up, OUTCOMES_FOR_SPARK)
    return _sum_of(to_arrow(outcomes).to_batches())


def each_row(batches: Batches) -> Iterator[dict[str, Any]]:
    for batch in batches:
        yield from batch.to_pylist()


def _unique(name: str) -> str:
    """Put the number of the partition before a name that is unique within it."""
    context = TaskContext.get()
    return f"{context.partitionId():05}-{name}" if context else name


def _added_up(batches: Batches) -> Batches:
    """Yield one row of `OUTCOMES` for all those in a partition."""
    yield _outcome_batch(lambda: _sum_of(batches), "sum")


def _outcome_batch(compute: Callable[[], Outcome], name: str) -> pa.RecordBatch:
    """Give a task's one row of `OUTCOMES`, with what `compute` returns or the refusal that it raises."""
    outcome: Outcome | InputError
    try:
        outcome = compute()
    except InputError as error:
        outcome = error
    return pa.RecordBatch.from_pylist([outcome_row(outcome, name)], OUTCOMES)


def _sum_of(batches: Iterable[pa.RecordBatch]) -> Outcome:
    """Add up rows of `OUTCOMES`, unpickling one at a time, or raise the refusal that one holds."""
    total = Outcome()
    for batch in batches:
        for cell in batch["outcome"]:
            outcome = pickle.loads(cell.as_buffer())
            if isinstance(outcome, InputError):
                raise outcome
            total += outcome
    return total

"""Bringing the executors' results to the driver as one, whose size does not depend on the fleet's."""

import pickle
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import reduce
from operator import add

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from fleetspark.tables import Batches
from stan_free_models.tally import Tally, add_tallies

AT_RISK = 2000  # rows of the risk list
BY_RISK = [("failure_probability", "descending"), ("expected_failures", "descending"), ("vehicle_id", "ascending")]
GATHERED = "gathered binary"


@dataclass(frozen=True)
class Gathered:
    tally: Tally = field(default_factory=dict)
    at_risk: dict[str, pa.Table] = field(default_factory=dict)  # for each part, from the table `vehicles`

    def __add__(self, other: "Gathered") -> "Gathered":
        at_risk = self.at_risk | other.at_risk
        for part in self.at_risk.keys() & other.at_risk.keys():
            at_risk[part] = most_at_risk(pa.concat_tables([self.at_risk[part], other.at_risk[part]]))
        return Gathered(add_tallies([self.tally, other.tally]), at_risk)


def most_at_risk(rows: pa.Table) -> pa.Table:
    chance = rows["failure_probability"].to_numpy()
    rows = rows.filter(chance >= np.sort(chance)[-AT_RISK:][0]).sort_by(BY_RISK)
    return rows.take(np.arange(min(len(rows), AT_RISK)))  # a slice would be pickled with all that it leaves out


def as_row(results: Iterable[Gathered]) -> pa.RecordBatch:
    return pa.record_batch({"gathered": [pickle.dumps(reduce(add, results, Gathered()))]})


def gather(rows: DataFrame) -> Gathered:
    """Added up on one executor, since their number grows with the fleet."""

    def total(batches: Batches) -> Batches:
        yield as_row(pickle.loads(one.as_py()) for batch in batches for one in batch["gathered"])

    return pickle.loads(rows.repartition(1).mapInArrow(total, GATHERED).toArrow()["gathered"][0].as_py())


def counting(count: Callable[[pa.RecordBatch], Tally]) -> Callable[[Batches], Batches]:
    """A function for `mapInArrow` that adds up `count` over a task's batches."""

    def tally(batches: Batches) -> Batches:
        yield as_row(Gathered(count(batch)) for batch in batches if len(batch))

    return tally

"""One pass over the rows, with a result of bounded size: totals, a fingerprint, and a sample of whole vehicles."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import reduce

import numpy as np
import pandas as pd
import pyarrow as pa

from fleetspark.errors import InputError
from fleetspark.reading.layout import to_arrow
from stan_free_models.sample import Sample, joined, keyed, sample_of


@dataclass(frozen=True)
class Survey:
    visits: int
    without_vehicle: int
    first_day: float
    last_day: float
    digest: int  # a sum of the rows' hashes, so that their order does not matter
    sample: Sample

    @classmethod
    def of(cls, rows: pd.DataFrame) -> "Survey":
        named = keyed(rows[rows["vehicle_id"] != ""])
        hashes = pd.util.hash_pandas_object(named[["key", "day", "mileage", "repair"]], index=False).to_numpy()
        days = rows.loc[rows["visit"], "day"].dropna().to_numpy()
        extent = float(days.min(initial=np.inf)), float(days.max(initial=-np.inf))
        return cls(int(rows["visit"].sum()), len(rows) - len(named), *extent, int(hashes.sum()), sample_of(named))

    def __add__(self, other: "Survey") -> "Survey":
        return Survey(
            self.visits + other.visits,
            self.without_vehicle + other.without_vehicle,
            min(self.first_day, other.first_day),
            max(self.last_day, other.last_day),
            (self.digest + other.digest) % 2**64,
            joined(self.sample, other.sample),
        )

    def to_bytes(self) -> bytes:
        totals = [self.visits, self.without_vehicle, self.first_day, self.last_day, self.digest, self.sample.limit]
        table = to_arrow(self.sample.rows).replace_schema_metadata({"totals": json.dumps(totals)})
        content = pa.BufferOutputStream()
        with pa.ipc.new_stream(content, table.schema) as stream:
            stream.write_table(table)
        return bytes(content.getvalue())

    @classmethod
    def from_bytes(cls, content: bytes) -> "Survey":
        table = pa.ipc.open_stream(content).read_all()
        visits, without_vehicle, first, last, digest, limit = json.loads(table.schema.metadata[b"totals"])
        rows = table.to_pandas().astype({"vehicle_id": "string[pyarrow]", "segment": "string[pyarrow]"})
        return cls(visits, without_vehicle, first, last, digest, Sample(keyed(rows), limit))


SURVEYS = "survey binary, problem string"


def report(surveys: Iterable[Survey]) -> Iterator[pa.RecordBatch]:
    """A task's surveys as one row. Bad input comes back as a message, where an exception would make Spark retry."""
    survey, problem = None, None
    try:
        total = reduce(lambda one, other: one + other if one else other, surveys, None)
        survey = total.to_bytes() if total else None
    except InputError as error:
        problem = str(error)
    yield pa.record_batch({"survey": pa.array([survey], pa.binary()), "problem": pa.array([problem], pa.string())})


def received(batches: Iterable[pa.RecordBatch]) -> Iterator[Survey]:
    for batch in batches:
        for row in batch.to_pylist():
            if row["problem"]:
                raise InputError(row["problem"])
            if row["survey"]:
                yield Survey.from_bytes(row["survey"])

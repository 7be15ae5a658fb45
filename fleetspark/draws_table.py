"""The table `mileage_draws`: how a bucket of vehicles becomes its rows, and how its rows become arrays again."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from fleetspark.corrections import Cleaner, corrections_of
from stan_free_models.arrays import Array, offsets
from stan_free_models.cleaning import segments_of
from stan_free_models.driving import FleetDriving
from stan_free_models.histories import WHOLE, Events
from stan_free_models.lives import Records
from stan_free_models.mileage import Posterior, Sampler, in_service_day, mileage_posterior
from stan_free_models.streams import vehicle_keys

SCHEMA = pa.schema(
    {
        "vehicle_id": pa.string(),
        "in_service_date": pa.date32(),
        "segment": pa.string(),
        "first_date": pa.date32(),
        "first_odometer": pa.float64(),
        "last_date": pa.date32(),
        "last_odometer": pa.float64(),
        "repair_dates": pa.list_(pa.date32()),
        "repair_odometers": pa.list_(pa.float64()),
        "repair_parts": pa.list_(pa.string()),
        "corrected_rows": pa.int32(),
        "rate": pa.list_(pa.float32()),
        # As float32 bytes: Spark writes and reads an array one number at a time.
        "noise": pa.binary(),
        "habit": pa.binary(),
    }
)
RECORD_COLUMNS = SCHEMA.names[1 : SCHEMA.names.index("corrected_rows")]
DRAW_COLUMNS = ["vehicle_id", *RECORD_COLUMNS, "rate", "noise", "habit"]


def draw_bucket(
    rows: pd.DataFrame, cleaner: Cleaner, fleet: FleetDriving, seed: int, draws: int, sampler: Sampler
) -> tuple[pa.RecordBatch, pa.RecordBatch]:
    """A row for each vehicle of a bucket, and its rows of the table `corrections`."""
    rows, ids, histories = cleaner.clean(rows)
    names = segments_of(rows, ids) if fleet.segments else np.full(len(ids), WHOLE, object)
    posterior = mileage_posterior(histories, vehicle_keys(ids), fleet, seed, draws, sampler, fleet.segment_index(names))
    repairs, corrections = histories.repairs, corrections_of(rows, histories)
    corrected = corrections["vehicle_id"].to_numpy(zero_copy_only=False)
    columns = [
        pa.array(ids, pa.string()),
        _dates(in_service_day(histories, fleet.typical_daily)),
        pa.array(names, pa.string()),
        _dates(histories.first.day),
        histories.first.odometer,
        _dates(posterior.last_day),
        posterior.last_odometer,
        _ragged(repairs.vehicle, len(ids), _dates(repairs.day)),
        _ragged(repairs.vehicle, len(ids), repairs.odometer),
        _ragged(repairs.vehicle, len(ids), pa.array(histories.repair_part, pa.string())),
        np.bincount(np.searchsorted(ids, corrected), minlength=len(ids)).astype(np.int32),
        _rows(posterior.rate),
        *map(_as_bytes, (posterior.noise, posterior.habit)),
    ]
    return pa.RecordBatch.from_arrays(columns, schema=SCHEMA), corrections


def pack(batch: pa.RecordBatch) -> pd.DataFrame:
    """The batch as bytes. Spark would turn arrays in a pandas result into Python lists, one number at a time."""
    return pd.DataFrame({"packed": [batch.serialize().to_pybytes()]})


def unpack(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        for packed in batch["packed"]:
            yield pa.ipc.read_record_batch(pa.py_buffer(packed.as_py()), SCHEMA)


def from_format_1(draws: DataFrame) -> DataFrame:
    """With the columns that it lacked."""
    parts = F.array_repeat(F.lit(WHOLE), F.size("repair_dates"))
    return draws.withColumns({"segment": F.lit(WHOLE), "first_date": F.col("in_service_date"), "repair_parts": parts})


def records_of(batch: pa.RecordBatch, fleet: FleetDriving) -> Records:
    repairs = batch["repair_odometers"]
    owner = np.repeat(np.arange(len(batch)), repairs.value_lengths().to_numpy())
    segments = batch["segment"].dictionary_encode()
    return Records(
        _days(batch["in_service_date"]),
        _days(batch["first_date"]),
        batch["first_odometer"].to_numpy(),
        _days(batch["last_date"]),
        batch["last_odometer"].to_numpy(),
        fleet.segment_index(segments.dictionary.to_numpy(zero_copy_only=False))[segments.indices.to_numpy()],
        Events(owner, _days(batch["repair_dates"].flatten()), repairs.flatten().to_numpy()),
        batch["repair_parts"].flatten().to_numpy(zero_copy_only=False),
    )


def posterior_of(batch: pa.RecordBatch) -> Posterior:
    keys = vehicle_keys(batch["vehicle_id"].to_numpy(zero_copy_only=False))
    draws = (
        batch["rate"].flatten().to_numpy().reshape(len(batch), -1),
        _from_bytes(batch["noise"]),
        _from_bytes(batch["habit"]),
    )
    return Posterior(keys, _days(batch["last_date"]), batch["last_odometer"].to_numpy(), *draws)


def _dates(days: Array) -> pa.Array:
    return pa.array(days.astype(np.int32), pa.date32())


def _days(dates: pa.Array) -> Array:
    return dates.cast(pa.int32()).to_numpy().astype(np.int64)


def _ragged(owner: Array, n_owners: int, values: Array | pa.Array) -> pa.Array:
    return pa.ListArray.from_arrays(offsets(owner, n_owners).astype(np.int32), values)


def _rows(matrix: Array) -> pa.Array:
    return pa.ListArray.from_arrays(np.arange(len(matrix) + 1, dtype=np.int32) * matrix.shape[1], matrix.ravel())


def _as_bytes(matrix: Array) -> pa.Array:
    content = pa.py_buffer(np.ascontiguousarray(matrix, "<f4").ravel().view(np.uint8))
    return pa.FixedSizeBinaryArray.from_buffers(pa.binary(4 * matrix.shape[1]), len(matrix), [None, content]).cast(
        pa.binary()
    )


def _from_bytes(column: pa.Array) -> Array:
    return np.frombuffer(b"".join(column.to_pylist()), "<f4").reshape(len(column), -1)

"""Cleaning as the pipeline and `check` both do it, and the account of every row that it changes."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pyarrow as pa

from fleetspark.errors import InputError
from stan_free_models.arrays import Array
from stan_free_models.cleaning import HARMLESS, TooManyReadings, histories_of, usual_values
from stan_free_models.histories import Histories
from stan_free_models.odometers import Usual

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

    from fleetspark.reading.readings import Readings
    from stan_free_models.driving import DrivingSettings

NO_VEHICLE = "missing_vehicle_id"
NEW_ODOMETER = ("odometer_replaced", "odometer_rolled_over")  # every later row is shifted, and none is wrong
ALWAYS_ALLOWED = 20  # bad rows, so that one slip does not stop a tiny file
CORRECTIONS = pa.schema(
    {
        "vehicle_id": pa.string(),
        "source": pa.string(),
        "row": pa.int64(),
        "date": pa.date32(),
        "mileage": pa.float64(),
        "repair": pa.bool_(),
        "rule": pa.string(),
        "date_used": pa.date32(),
        "mileage_used": pa.float64(),
    }
)


@dataclass(frozen=True)
class Cleaner:
    usual: Usual
    as_of: int

    @classmethod
    def of(cls, readings: Readings, driving: DrivingSettings) -> Cleaner:
        return cls(usual_values(readings.survey.sample.rows, driving.typical_daily, driving.max_daily), readings.day)

    def clean(self, rows: pd.DataFrame) -> tuple[pd.DataFrame, Array, Histories]:
        """The rows as the corrections index them, the sorted ids, and their histories."""
        # Of equal rows the first in the source stands, whichever order Spark hands them over in.
        rows = rows[rows["vehicle_id"] != ""].sort_values(["visit", "source", "row"], ascending=[False, True, True])
        try:
            return rows, *histories_of(rows, self.usual, self.as_of)
        except TooManyReadings as error:
            raise InputError(str(error)) from None


def corrections_of(rows: pd.DataFrame, histories: Histories) -> pa.RecordBatch:
    """Rows of the table `corrections`."""
    made = histories.corrections
    changed = rows.iloc[made.row].assign(rule=made.rule, day_used=made.day, mileage_used=made.odometer)
    changed = changed[changed["visit"] | ~changed["rule"].isin(HARMLESS)]

    def dates(name: str) -> pa.Array:
        return pa.array(changed[name].to_numpy(float), from_pandas=True).cast(pa.int32()).cast(pa.date32())

    columns = {
        name: pa.array(changed[name].to_numpy(), from_pandas=True) for name in CORRECTIONS.names if name in changed
    }
    columns |= {
        "date": dates("day"),
        "date_used": dates("day_used"),
        "row": pa.array(changed["row"], mask=np.array(changed["row"] == 0)),
    }
    return pa.RecordBatch.from_arrays([columns[one.name].cast(one.type) for one in CORRECTIONS], schema=CORRECTIONS)


def examples_of(changed: pa.RecordBatch, most: int) -> list[dict[str, Any]]:
    """The first few rows for each rule, fit for JSON."""
    rules = changed["rule"].to_pandas()
    rows = changed.take(rules.groupby(rules).head(most).index.to_numpy()).to_pylist()
    return list(json.loads(json.dumps(rows, default=str)))


def corrections_in_spark(readings: Readings, cleaner: Cleaner, vehicles: DataFrame) -> DataFrame:
    """The table `corrections`, from cleaning `vehicles` once more.

    It cannot ride along in the table of draws: row numbers would make that depend on the order of the input.
    """
    from pyspark.sql.pandas.types import from_arrow_schema

    from fleetspark.buckets import in_buckets

    def listed(bucket: pa.Table) -> pa.Table:
        rows, _, histories = cleaner.clean(bucket.to_pandas())
        return pa.Table.from_batches([corrections_of(rows, histories)])

    rows = readings.in_spark()
    found = in_buckets(rows.join(vehicles, "vehicle_id", "left_semi"), readings.survey, 1, None)
    return found.applyInArrow(listed, from_arrow_schema(CORRECTIONS))


def without_vehicle(readings: Readings) -> DataFrame:
    """The other rows of the table `corrections`."""
    from pyspark.sql import functions as F
    from pyspark.sql.pandas.types import from_arrow_schema

    columns = {
        "date": F.date_from_unix_date(F.col("day").cast("int")),
        "row": F.nullif(F.col("row"), F.lit(0)),
        "rule": F.lit(NO_VEHICLE),
    } | dict.fromkeys(("vehicle_id", "date_used", "mileage_used"), F.lit(None))
    rows = readings.in_spark().where(F.col("vehicle_id") == "").withColumns(columns)
    return rows.select(*(F.col(one.name).cast(one.dataType) for one in from_arrow_schema(CORRECTIONS)))


def refuse_if_too_bad(counts: Mapping[str, int], readings: Readings, max_share: float) -> None:
    bad = {rule: count for rule, count in counts.items() if rule not in (*HARMLESS, *NEW_ODOMETER)}
    if sum(bad.values()) > max(ALWAYS_ALLOWED, max_share * readings.survey.visits):
        raise InputError(
            f"{readings.input.name}: {sum(bad.values()):,} of {readings.survey.visits:,} rows need correcting, most "
            f"for {max(bad, key=bad.__getitem__)}. That is over {max_share:.0%}, which suggests a wrong column, unit "
            'or date format. See "fleetspark check". To go on all the same, raise input.max_bad_share.'
        )


@contextmanager
def refusals_from_executors() -> Iterator[None]:
    """Spark wraps an executor's InputError in its own exception and a traceback."""
    try:
        yield
    except Exception as error:
        if found := re.search(r"fleetspark\.errors\.InputError: (.+)", str(error)):
            raise InputError(found[1]) from None
        raise

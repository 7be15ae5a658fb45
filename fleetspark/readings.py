"""From a file or a DataFrame to checked readings: vehicle_id, day, mileage, repair."""

import hashlib
import os
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import pandas as pd
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from fleetspark.errors import InputError
from fleetspark.settings import day_number

COLUMNS = {
    "vehicle_id": "any text",
    "timestamp": "a date as YYYY-MM-DD",
    "mileage": "a number from 0 to 100,000,000",
    "repair": "0 or 1",
}


@dataclass(frozen=True)
class Readings:
    """The rows up to and including `as_of`."""

    rows: DataFrame
    source: str
    as_of: date
    count: int
    vehicles: int
    fingerprint: str


def read_readings(spark: SparkSession, source: Any, as_of: date | None) -> Readings:
    name = os.fspath(source) if isinstance(source, str | os.PathLike) else "DataFrame"
    if isinstance(source, pd.DataFrame):
        raw = spark.createDataFrame(source.astype(str), ", ".join(f"`{column}` string" for column in source))
    elif name == "DataFrame":
        raw = source
    elif not os.path.exists(name):
        raise InputError(f"{name} does not exist. Check the path.")
    else:
        raw = spark.read.csv(name, header=True) if name.endswith(".csv") else spark.read.parquet(name)
    if missing := [column for column in COLUMNS if column not in raw.columns]:
        raise InputError(f"{name} has no column {', '.join(missing)}. It needs {', '.join(COLUMNS)}.")
    text = {column: F.trim(F.col(column).cast("string")) for column in COLUMNS}
    number = text["mileage"].try_cast("double")
    parsed = {
        "vehicle_id": F.nullif(text["vehicle_id"], F.lit("")),
        "timestamp": F.when(
            text["timestamp"].rlike(r"^\d{4}-\d\d-\d\d"), F.unix_date(text["timestamp"].try_cast("date"))
        ),
        "mileage": F.when(number.between(0, 1e8), number),
        "repair": text["repair"].try_cast("boolean"),
    }
    known = parsed["timestamp"] <= day_number(as_of or date.max)
    facts = raw.agg(
        F.count(F.when(known, 1)).alias("rows"),
        F.count_distinct(F.when(known, parsed["vehicle_id"])).alias("vehicles"),
        F.max(parsed["timestamp"]).alias("last"),
        F.sum(F.when(known, F.xxhash64(*parsed.values()).cast("decimal(38,0)"))).alias("digest"),
        *(F.min(F.when(parsed[c].isNull(), F.coalesce(text[c], F.lit("")))).alias(c) for c in COLUMNS),
    ).collect()[0]
    for column, wanted in COLUMNS.items():
        if facts[column] is not None:
            raise InputError(f'{name}: cannot read "{facts[column]}" in the column {column}. It must be {wanted}.')
    if not facts["rows"]:
        raise InputError(f"{name} has no rows up to the as-of date.")
    rows = raw.where(known).select(*(value.alias(c.replace("timestamp", "day")) for c, value in parsed.items()))
    fingerprint = hashlib.sha256(f"{facts['rows']} {facts['digest']}".encode()).hexdigest()[:16]
    last = date(1970, 1, 1) + timedelta(facts["last"])
    return Readings(rows, name, as_of or last, facts["rows"], facts["vehicles"], fingerprint)

"""The readings known at the as-of date, from any source."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from functools import reduce
from operator import add
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pyarrow as pa

from fleetspark.errors import InputError
from fleetspark.reading import survey
from fleetspark.reading.files import Chunk
from fleetspark.reading.headers import Wanted
from fleetspark.reading.layout import LABELS, ROWS, Layout, to_arrow
from fleetspark.reading.options import InputSettings
from fleetspark.reading.sources import Source, open_source
from fleetspark.reading.survey import Survey

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

VISIT_ROLES = ("vehicle_id", "timestamp", "mileage", "repair")
EPOCH = date(1970, 1, 1)


@dataclass(frozen=True)
class Input:
    """The table of visits and, if there is one, that of vehicles."""

    tables: list[tuple[Source, Layout]]
    spark: Callable[..., SparkSession]

    @classmethod
    def open(cls, given: Any, options: InputSettings, unit: str, spark: Callable[..., SparkSession]) -> Input:
        labels = [role for role in LABELS if role not in options.ignore]
        visits = open_source(given, Wanted(VISIT_ROLES, ("unit", *labels), options.columns), options, spark)
        if not any(len(chunk.cells) for chunk in visits.sample):
            raise InputError(f"{visits.name} has no rows. Check that the export is complete.")
        sources = [visits]
        if options.vehicles:
            id_name = visits.sample[0].names["vehicle_id"]
            named = {role: name for role, name in options.columns.items() if role == "in_service"}
            wanted = Wanted(
                ("vehicle_id", "in_service"), tuple({"segment"} & {*labels}), named, hints={"vehicle_id": id_name}
            )
            sources.append(open_source(options.vehicles, wanted, options, spark))
        return cls([(source, Layout.of(source.sample, options, unit)) for source in sources], spark)

    @property
    def name(self) -> str:
        return self.tables[0][0].name

    def until(self, as_of: date | None) -> Readings:
        """Nothing dated after `as_of` gets any further. By default it is the last date among the visits."""
        if as_of is None and len(self.tables) > 1:
            as_of = Input(self.tables[:1], self.spark).until(None).as_of
        last = np.inf if as_of is None else (as_of - EPOCH).days
        surveys: list[Survey] = []
        for source, layout in self.tables:
            if source.on_executors:
                surveys += _survey_on_executors(source, layout, last)
            else:
                surveys += map(Survey.of, _rows(iter(source.sample), layout, last))
        total = reduce(add, surveys)
        if not np.isfinite(total.last_day) or total.sample.rows.empty:
            raise InputError(
                f"{self.name} has no rows with a vehicle and a date"
                + (f" up to {as_of}. Give a later --as-of." if as_of else ". Check that the export is complete.")
            )
        return Readings(self, as_of or EPOCH + timedelta(total.last_day), total)


@dataclass(frozen=True)
class Readings:
    input: Input
    as_of: date
    survey: Survey

    @property
    def day(self) -> int:
        return (self.as_of - EPOCH).days

    @property
    def facts(self) -> dict[str, Any]:
        return {"source": self.input.name, "fingerprint": f"{self.survey.digest:016x}"} | self.input.tables[0][0].facts

    def on_driver(self) -> pd.DataFrame | None:
        """All rows, if the input is small."""
        if any(source.on_executors for source, _ in self.input.tables):
            return None
        return pd.concat(
            [rows for source, layout in self.input.tables for rows in _rows(iter(source.sample), layout, self.day)]
        )

    def in_spark(self) -> DataFrame:
        """All rows, in the columns of `layout.ROWS`."""
        frames = [_frame(source, layout, self.day, self.input.spark()) for source, layout in self.input.tables]
        return reduce(lambda one, other: one.unionByName(other), frames)


def _rows(chunks: Iterator[Chunk], layout: Layout, last_day: float) -> Iterator[pd.DataFrame]:
    for rows in map(layout.rows, chunks):
        yield rows[~(rows["day"] > last_day)]


def _survey_on_executors(source: Source, layout: Layout, last_day: float) -> list[Survey]:
    assert source.on_executors
    # The sample shows most faults before Spark has started.
    list(map(layout.rows, source.sample))
    tasks = source.on_executors(
        lambda chunks: survey.report(map(Survey.of, _rows(chunks, layout, last_day))), survey.SURVEYS
    )
    total = tasks.repartition(1).mapInArrow(lambda batches: survey.report(survey.received(batches)), survey.SURVEYS)
    return list(survey.received(total.toArrow().to_batches()))


def _frame(source: Source, layout: Layout, last_day: int, spark: SparkSession) -> DataFrame:
    from pyspark.sql.pandas.types import from_arrow_schema

    def batches(chunks: Iterator[Chunk]) -> Iterator[pa.RecordBatch]:
        return (batch for rows in _rows(chunks, layout, last_day) for batch in to_arrow(rows).to_batches())

    if source.on_executors:
        return source.on_executors(batches, from_arrow_schema(ROWS))
    return spark.createDataFrame(pa.Table.from_batches(batches(iter(source.sample)), ROWS))

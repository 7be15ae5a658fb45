"""The readings known at the as-of date, from any source."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING, Any

import pandas as pd

from fleetspark.errors import InputError
from fleetspark.reading.files import Chunk
from fleetspark.reading.headers import Wanted
from fleetspark.reading.rows import LABELS, Layout
from fleetspark.reading.sources import Source, open_source
from fleetspark.reading.survey import Survey
from fleetspark.settings.input_settings import InputSettings
from stan_free_models.records.histories import VEHICLE_DATES

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

VISIT_ROLES = ("vehicle_id", "timestamp", "mileage", "repair")
EPOCH = date(1970, 1, 1)


@dataclass(frozen=True)
class Input:
    """The table of visits and, if there is one, that of vehicles."""

    tables: list[tuple[Source, Layout]]

    @classmethod
    def open(cls, given: Any, options: InputSettings, unit: str, spark: Callable[..., SparkSession] | None) -> Input:
        labels = [role for role in LABELS if role not in options.ignore]
        visits = open_source(given, Wanted(VISIT_ROLES, ("unit", *labels), options.columns), options, spark)
        if not any(len(chunk.cells) for chunk in visits.sample):
            raise InputError(f"{visits.name} has no rows. Check that the export is complete.")
        sources = [visits]
        if options.vehicles:
            id_name = visits.sample[0].names["vehicle_id"]
            named = {role: name for role, name in options.columns.items() if role in ("in_service", *VEHICLE_DATES)}
            wanted = Wanted(
                ("vehicle_id", "in_service"),
                (*({"segment"} & {*labels}), *VEHICLE_DATES),
                named,
                hints={"vehicle_id": id_name},
            )
            sources.append(open_source(options.vehicles, wanted, options, spark))
        return cls([(source, Layout.of(source.sample, options, unit)) for source in sources])

    @property
    def sources(self) -> list[Source]:
        return [source for source, _ in self.tables]

    @property
    def name(self) -> str:
        return self.tables[0][0].name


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


def rows_until(last_day: float, layout: Layout, chunks: Iterable[Chunk]) -> Iterator[pd.DataFrame]:
    """In the columns of `rows.ROWS`. Nothing dated later gets any further."""
    for rows in map(layout.rows, chunks):
        yield rows[~(rows["day"] > last_day)]

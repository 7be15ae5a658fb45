"""The input as a whole, and the readings known at the as-of date."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import chain
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fleetspark.errors import InputError
from fleetspark.reading import cells, dates, layouts, nevada, periods
from fleetspark.reading.doubts.rival_columns import open_table
from fleetspark.reading.doubts.screen import Screen
from fleetspark.reading.files import Chunk
from fleetspark.reading.headers import MissingColumn
from fleetspark.reading.readers import Kind, Reader
from fleetspark.reading.rows import Dialect, whole_column
from fleetspark.reading.sources import SAMPLE_ROWS, Source
from fleetspark.reading.survey import Survey
from fleetspark.settings.input_settings import InputSettings
from fleetspark.storage.location import Location
from stan_free_models.records.histories import VEHICLE_DATES
from stan_free_models.records.screening.early_dates import EarlyDates
from stan_free_models.records.service import Service

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

EPOCH = date(1970, 1, 1)


@dataclass(frozen=True)
class Input:
    """INPUT and, if there is one, the table of vehicles or of sales."""

    tables: list[tuple[Source, Reader]]
    layout: str = "visits"
    service: Service = field(default_factory=Service)
    lots: bool = False  # sales are counts
    anonymous: bool = False  # and the claims name no vehicle
    parts: tuple[str, ...] = ()  # that the settings name, whose spelling stands
    segments: tuple[str, ...] = ()  # of a stored forecast, likewise

    @classmethod
    def open(
        cls, given: Any, listed: Any, options: InputSettings, unit: str, spark: Callable[..., SparkSession] | None
    ) -> Input:
        """`listed` is the table of vehicles. Also reads the samples, which show most faults before Spark starts."""
        opened = cls._unread(given, listed, options, unit, spark)
        tables = [
            (replace(source, rows=list(map(reader.rows, source.sample))), reader) for source, reader in opened.tables
        ]
        return replace(opened, tables=tables)

    @classmethod
    def _unread(
        cls, given: Any, listed: Any, options: InputSettings, unit: str, spark: Callable[..., SparkSession] | None
    ) -> Input:
        try:
            records = open_table(given, layouts.input_columns(options, unit), options, spark)
        except MissingColumn as error:
            raise layouts.with_advice(error, options, unit) from None
        _refuse_empty(records)
        if options.layout == "nevada":
            return cls._of_chart(records, options, unit)
        layouts.refuse_other_layout(records.sample, options)
        names, readers = records.sample[0].names, [_reader(options.layout, records, options, unit)]
        meter = "mileage" in names and (options.layout == "visits" or _has_values(records, "mileage"))
        service = Service(meter, options.retires, options.layout != "visits")
        if options.layout == "claims" and not options.vehicles:
            raise InputError(
                "Claims say nothing of the vehicles that did not fail. Give --vehicles: a table of all vehicles "
                "(vehicle_id, in_service), or of sales (in_service, count). If that is a sheet of this workbook, "
                "give the workbook there too."
            )
        if not options.vehicles:
            return cls([(records, readers[0])], options.layout, service)
        wanted, sheet = layouts.vehicle_columns(options, names), options.vehicles_sheet or options.sheet
        if _same_file(given, listed):
            wanted, sheet = replace(wanted, sheet_taken=records.sample[0].form.get("sheet")), options.vehicles_sheet
        vehicles = open_table(
            listed, replace(wanted, sheet_option="--vehicles-sheet"), replace(options, sheet=sheet), spark
        )
        _refuse_empty(vehicles)
        named = _has_values(records, "vehicle_id")
        lots = "count" in vehicles.sample[0].names or not named
        readers.append(replace(_reader("sales" if lots else "vehicles", vehicles, options, unit), listed=True))
        if lots:
            _refuse_unmatched(records, vehicles, options)
            sold = [
                reader.rows(chunk)["sold_span"].to_numpy()
                for reader, source in zip(readers, (records, vehicles), strict=True)
                for chunk in source.sample
            ]
            readers = [replace(one, lot_months=max(periods.months_in(np.concatenate(sold)), 1)) for one in readers]
        tables = list(zip((records, vehicles), readers, strict=True))
        return cls(tables, options.layout, replace(service, listed=service.listed and not lots), lots, not named)

    @classmethod
    def _of_chart(cls, chart: Source, options: InputSettings, unit: str) -> Input:
        if options.vehicles:
            raise InputError("A Nevada chart holds its own sales. Leave out --vehicles.")
        if not chart.whole:
            raise InputError(f"{chart.name} has over {SAMPLE_ROWS:,} lots. Add them up by month first.")
        dialect, ignored = Dialect(options, unit, None, None, False, {}), {*options.ignore} & {"segment"}
        chunks = [replace(one, cells=one.cells.drop(columns=list(ignored), errors="ignore")) for one in chart.sample]
        chunks = [replace(one, cells=nevada.chart_rows(one, dialect)) for one in chunks]
        chart = replace(chart, sample=chunks, warnings=[*chart.warnings, *nevada.about_later_lots(chunks)])
        return cls(
            [(chart, Reader("ready", dialect))],
            "nevada",
            Service(False, options.retires),
            True,
            True,
        )

    @property
    def sources(self) -> list[Source]:
        return [source for source, _ in self.tables]

    @property
    def name(self) -> str:
        return self.tables[0][0].name

    @property
    def options(self) -> InputSettings:
        return self.tables[0][1].dialect.options

    @property
    def other_unit(self) -> str | None:
        """The one that the header of the odometers names, if it is not that of the run."""
        source, reader = self.tables[0]
        words = re.findall("[a-z]+", source.sample[0].names.get("mileage", "").lower())
        said = {cells.UNIT_WORDS[word] for word in words if word in cells.UNIT_WORDS}
        return min(said) if said and reader.dialect.unit not in said and not reader.dialect.unit_column else None

    @property
    def screen(self) -> Screen:
        return self.tables[0][1].screen

    def behind(self, screen: Screen) -> Input:
        return replace(self, tables=[(source, replace(reader, screen=screen)) for source, reader in self.tables])


def _same_file(one: Any, other: Any) -> bool:
    return all(isinstance(path, str | PathLike) for path in (one, other)) and Location.of(one) == Location.of(other)


def _refuse_empty(source: Source) -> None:
    if not any(len(chunk.cells) for chunk in source.sample):
        raise InputError(f"{source.name} has no rows. Check that the export is complete.")


def _has_values(source: Source, role: str) -> bool:
    return not cells.text(whole_column(source.sample, role)).str.lower().isin(cells.MISSING).all()


def _reader(kind: Kind, source: Source, options: InputSettings, unit: str) -> Reader:
    reader = Reader(kind, Dialect.of(source.sample, options, unit))
    if kind == "units":
        _refuse_undated(source)
        return reader.for_units(source.sample)
    if kind not in ("claims", "sales") or options.exact_dates:
        return reader
    # A spreadsheet turns every month into its first day.
    roles = {"timestamp": "day", "in_service": "sold"}
    order = dates.order_of_periods(pd.concat([whole_column(source.sample, role).astype(object) for role in roles]))
    counted, dialect = "count" in source.sample[0].names, reader.dialect
    reader = replace(reader, dialect=replace(dialect, date_order=dialect.date_order or (order if counted else None)))
    rows = pd.concat(map(reader.rows, source.sample))
    months = {role: periods.implied_months(rows[name].to_numpy(), 2 if counted else 3) for role, name in roles.items()}
    written = {"timestamp": rows["span"].any(), "in_service": rows["sold_span"].any()}
    months = {role: one for role, one in months.items() if one and role in source.sample[0].names and not written[role]}
    return replace(reader, dialect=replace(reader.dialect, periods=months))


def _refuse_undated(units: Source) -> None:
    if not {"timestamp", "out_of_service"} & {*units.sample[0].names}:
        raise InputError(
            f"{units.name} has no column for the date of a failure. Name it with --column timestamp=NAME, or with "
            "--column out_of_service=NAME if it also dates the units that were removed."
        )


def _refuse_unmatched(records: Source, sales: Source, options: InputSettings) -> None:
    """Without ids on both sides, a claim finds its lot by its in-service date and its segment."""
    own, other = records.sample[0].names, sales.sample[0].names
    if options.layout != "claims":
        raise InputError(
            f"{sales.name} has counts, which cannot be matched with {options.layout}. Give a row for each vehicle, or "
            "the repairs alone with their in-service dates and --layout claims."
        )
    if "quantity" in own and not _has_values(records, "vehicle_id"):
        raise InputError(
            f'{records.name} names no vehicle, so "{own["quantity"]}" cannot count parts. If it counts claims, give '
            f'--column "count={own["quantity"]}"; if not, --ignore quantity.'
        )
    if "in_service" not in own:
        raise InputError(
            f"The claims in {records.name} cannot be matched with the sales: they share no vehicle ids, and the claims "
            "have no in-service date. Name it with --column in_service=NAME."
        )
    if ("segment" in own) != ("segment" in other):
        raise InputError(
            f"Only one of {records.name} and {sales.name} has segments, and no ids link them. Add the segment to the "
            "other, or give --ignore segment."
        )
    for role in {*VEHICLE_DATES} & {*other}:
        raise InputError(
            f'{sales.name}: the column "{other[role]}" needs vehicle ids in both tables. Add those, or remove it.'
        )


@dataclass(frozen=True)
class Readings:
    input: Input
    as_of: date
    survey: Survey
    early: EarlyDates

    @property
    def day(self) -> int:
        return (self.as_of - EPOCH).days

    @property
    def rows(self) -> int:
        """About as many as INPUT has up to the as-of date."""
        return self.survey.sold if self.input.layout == "units" else self.survey.visits

    @property
    def facts(self) -> dict[str, Any]:
        return {"source": self.input.name, "fingerprint": f"{self.survey.digest:016x}"} | self.input.tables[0][0].facts


def rows_until(last_day: float, reader: Reader, chunks: Iterable[Chunk]) -> Iterator[pd.DataFrame]:
    """In the columns of `rows.ROWS`."""
    return (reader.screen.until(last_day, reader.rows(chunk)) for chunk in chunks)


def all_rows_until(last_day: float, source: Source, reader: Reader) -> Iterator[pd.DataFrame]:
    """Read in the calling process."""
    if source.whole:
        return (reader.screen.until(last_day, rows) for rows in source.rows)
    return rows_until(last_day, reader, chain.from_iterable(read() for read in source.pieces))

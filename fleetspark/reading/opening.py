"""Opening INPUT and the table of vehicles or of sales, and asking what their samples leave in doubt."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fleetspark.errors import InputError, RunWarning, naming_doubts, run_warning
from fleetspark.reading import cells, dates, layouts, periods
from fleetspark.reading.doubts.qualified_headers import about_qualified_headers
from fleetspark.reading.doubts.rival_columns import open_table
from fleetspark.reading.doubts.running_totals import about_running_returns, about_running_sales
from fleetspark.reading.doubts.sampled_table import SampledTable
from fleetspark.reading.doubts.shared_ids import better_ids
from fleetspark.reading.doubts.unread_columns import about_unread_columns
from fleetspark.reading.doubts.unused_options import about_unused_options
from fleetspark.reading.grouped_rows import OF_A_GROUP, with_groups_filled
from fleetspark.reading.header_words import column_option, listed, quoted
from fleetspark.reading.headers import MissingColumn, Wanted
from fleetspark.reading.nevada.columns import RETURNS, with_roles
from fleetspark.reading.nevada.lots import about_later_lots, chart_rows, only_lots
from fleetspark.reading.readers import Kind, Reader
from fleetspark.reading.readings import Input
from fleetspark.reading.rows import DATE_ROLES, Dialect, whole_column
from fleetspark.reading.sources import SAMPLE_ROWS, Source
from fleetspark.reading.time_zones import about_midnights
from fleetspark.settings.input_settings import InputSettings
from fleetspark.storage.location import Location
from stan_free_models.records.histories import VEHICLE_DATES
from stan_free_models.records.service import Service

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


@dataclass(frozen=True)
class Opened:
    """One table, with what it takes to open it again for other columns."""

    given: Any
    source: Source
    table: SampledTable
    spark: Callable[..., SparkSession] | None

    @classmethod
    def of(
        cls, given: Any, wanted: Wanted, options: InputSettings, unit: str, spark: Callable[..., SparkSession] | None
    ) -> Opened:
        wanted = replace(wanted, every_column=True, ignored=options.ignored_headers)
        source = open_table(given, wanted, options, spark)
        if not any(len(chunk.cells) for chunk in source.sample):
            raise InputError(f"{source.name} has no rows. Check that the export is complete.")
        kind: str = options.layout
        if isinstance(wanted, layouts.VehicleColumns):
            kind = "sales" if "count" in source.sample[0].names else "vehicles"
        elif kind == "nevada":
            kind, source = "chart", replace(source, sample=list(map(with_roles, source.sample)))
        if options.fill_down:
            # An empty date among units means that there was no failure.
            roles = [role for role in OF_A_GROUP if (kind, role) != ("units", "timestamp")]
            source = with_groups_filled(source, roles, "set input.fill_down to false")
        if kind == "chart":
            source = replace(source, sample=list(map(only_lots, source.sample)))
        return cls(given, source, SampledTable(kind, source.sample, wanted, options, unit), spark)

    @property
    def names(self) -> dict[str, str]:
        return self.table.names

    def again(self, **changes: Any) -> Opened:
        """The same table with these changes to the columns that are wanted."""
        table = self.table
        return Opened.of(self.given, replace(table.wanted, **changes), table.options, table.unit, self.spark)

    def with_ids_in(self, name: str) -> Opened:
        if name == self.names.get("vehicle_id"):
            return self
        passed_over = f", and not {quoted(self.names['vehicle_id'])}," if "vehicle_id" in self.names else ""
        message = (
            f"{self.table.source}: {quoted(name)}{passed_over} is read as the vehicle_id, since both tables have its "
            "values. If that is wrong, name the column with --column vehicle_id=NAME."
        )
        return self.again(chosen={"vehicle_id": name}).warned([run_warning("several_columns", message)])

    def without(self, role: str) -> Opened:
        return self.again(optional=tuple(other for other in self.table.wanted.optional if other != role))

    def warned(self, warnings: list[RunWarning]) -> Opened:
        return replace(self, source=replace(self.source, warnings=[*self.source.warnings, *warnings]))

    def questioned(self, read_elsewhere: frozenset[str] = frozenset()) -> Opened:
        """With the warnings about its columns. Raises InputError for what has to be asked first."""
        table = replace(self.table, read_elsewhere=read_elsewhere)
        found = about_qualified_headers(table)
        if not table.options.time_zone:
            chunk = self.source.sample[0]
            found += [one for role in DATE_ROLES if role in chunk.cells for one in about_midnights(chunk, role)][:1]
        rivals = " ".join(
            warning["message"] for warning in self.source.warnings if warning["code"] == "several_columns"
        )
        named_already = [column.name for column in table.unread if f'"{column.name}"' in rivals]
        return self.warned(found + about_unread_columns(table, named_already))


def open_records(
    given: Any, listed: Any, options: InputSettings, unit: str, spark: Callable[..., SparkSession] | None
) -> Input:
    """`listed` is the table of vehicles. Also reads the samples, which show most faults before Spark starts."""
    records = _records(given, options, unit, spark)
    if options.layout == "nevada":
        opened = _of_chart(records)
    elif options.vehicles:
        opened = _of_two_tables(records, _vehicles(listed, records))
    elif options.layout == "claims":
        raise InputError(
            "Claims say nothing of the vehicles that did not fail. Give --vehicles: a table of all vehicles "
            "(vehicle_id, in_service), or of sales (in_service, count). If that is a sheet of this workbook, "
            "give the workbook there too."
        )
    else:
        records = records.warned(about_unused_options([records.table], options)).questioned()
        opened = Input([(records.source, _reader(options.layout, records))], options.layout, _service(records))
    with naming_doubts(opened.warnings):
        tables = [
            (replace(source, rows=[*map(reader.rows, source.sample)]), reader) for source, reader in opened.tables
        ]
    return _with_shape_questioned(replace(opened, tables=tables))


def _records(given: Any, options: InputSettings, unit: str, spark: Callable[..., SparkSession] | None) -> Opened:
    wanted = layouts.input_columns(options, unit)
    try:
        records = Opened.of(given, wanted, options, unit, spark)
    except MissingColumn as error:
        if error.role != "failed" or "failed" in wanted.named:
            raise layouts.with_advice(error, options, unit) from None
        records = Opened.of(given, replace(wanted, required=("vehicle_id", "in_service")), options, unit, spark)
        if not layouts.dates_mark_failures(records.table):
            raise layouts.with_advice(error, options, unit) from None
    if options.layout != "nevada":
        layouts.refuse_other_layout(records.source.sample, options)
    return records


def _vehicles(given: Any, records: Opened) -> Opened:
    options = records.table.options
    wanted = replace(layouts.vehicle_columns(options, records.table), sheet_option="--vehicles-sheet")
    sheet = options.vehicles_sheet or options.sheet
    if _same_file(records.given, given):
        wanted, sheet = replace(wanted, sheet_taken=records.source.sample[0].form.get("sheet")), options.vehicles_sheet
    try:
        return Opened.of(given, wanted, replace(options, sheet=sheet), records.table.unit, records.spark)
    except MissingColumn as error:
        raise MissingColumn(_for_second_table(str(error), records), error.role, error.header) from None


def _for_second_table(message: str, records: Opened) -> str:
    """A message about the table of vehicles, with its own option for each role that --column names in INPUT."""
    for role in filter(records.table.is_chosen, records.names):
        message = re.sub(rf"--column(?= .?{role}=)", "--vehicles-column", message)
        message = message.replace(f"input.columns.{role}", f"input.vehicles_columns.{role}")
    return message


def _of_two_tables(records: Opened, vehicles: Opened) -> Input:
    options = records.table.options
    if ids := better_ids(records.table, vehicles.table):
        records, vehicles = records.with_ids_in(ids.in_records), vehicles.with_ids_in(ids.in_vehicles)
    anonymous = not records.table.has_ids
    lots = anonymous or "count" in vehicles.names
    if lots:
        _refuse_unmatched(records, vehicles)
    else:
        records, vehicles = _with_segments_of_all_vehicles(records, vehicles)
    records = records.warned(about_unused_options([records.table, vehicles.table], options))

    # A segment has to be in the table of vehicles, and without ids in both.
    shared_labels = {column.name for column in records.table.unread} & {column.name for column in vehicles.table.unread}
    segment, nothing = frozenset({"segment"}), frozenset[str]()
    records = records.questioned(segment if options.layout == "claims" or "segment" in vehicles.names else nothing)
    vehicles = vehicles.questioned(segment if "segment" in records.names or (lots and not shared_labels) else nothing)
    reworded = [
        warning | {"message": _for_second_table(warning["message"], records)} for warning in vehicles.source.warnings
    ]
    vehicles = replace(vehicles, source=replace(vehicles.source, warnings=reworded))

    readers = [
        _reader(options.layout, records),
        replace(_reader("sales" if lots else "vehicles", vehicles), listed=True),
    ]
    sources = [records.source, vehicles.source]
    if lots:
        spans = [
            reader.rows(chunk)["sold_span"].to_numpy()
            for reader, source in zip(readers, sources, strict=True)
            for chunk in source.sample
        ]
        readers = [replace(reader, lot_months=max(periods.months_in(np.concatenate(spans)), 1)) for reader in readers]
    service = _service(records)
    service = replace(service, listed=service.listed and not lots)
    return Input(list(zip(sources, readers, strict=True)), options.layout, service, lots, anonymous)


def _with_segments_of_all_vehicles(records: Opened, vehicles: Opened) -> tuple[Opened, Opened]:
    """The tables without a column of segments that the user did not mean, or that only failed vehicles have."""
    named = [records.table.is_chosen("segment"), vehicles.table.is_chosen("segment")]
    if "segment" in records.names and named == [False, True]:
        return records.without("segment"), vehicles
    if records.table.kind == "claims" and "segment" in records.names and "segment" not in vehicles.names:
        problem = (
            f"Only the vehicles with a claim have a segment, in {quoted(records.names['segment'])} of "
            f"{records.source.name}, so those segments would seem to fail always."
        )
        remedy = f"Add it to {vehicles.source.name}{_segment_among(vehicles, records)}, or give --ignore segment."
        if named[0]:
            raise InputError(f"{problem} {remedy}")
        warning = run_warning("unused_column", f"{problem} It is not read. {remedy}")
        return records.without("segment").warned([warning]), vehicles
    if "segment" in vehicles.names and named == [True, False] and records.table.kind != "claims":
        return records, vehicles.without("segment")
    return records, vehicles


def _segment_among(lacking: Opened, having: Opened) -> str:
    """Advice for a column of one table that holds the segments of the other, if there is one."""
    segments = {*having.table.read["segment"].levels.index}
    for column in lacking.table.unread:
        if segments & {*column.levels.index}:
            return f", or give {column_option('segment', column.name)} if that is it"
    return ""


def _of_chart(chart: Opened) -> Input:
    options = chart.table.options
    if options.vehicles:
        raise InputError("A Nevada chart holds its own sales. Leave out --vehicles.")
    if not chart.source.whole:
        raise InputError(f"{chart.source.name} has over {SAMPLE_ROWS:,} lots. Add them up by month first.")
    chart = chart.warned(about_unused_options([chart.table], options)).questioned()
    dialect = Dialect(options, chart.table.unit, None, None, False, {})
    chunks = []
    for chunk in chart.source.sample:
        with naming_doubts(chart.source.warnings):
            rows, warnings = chart_rows(chunk, dialect)
        chunks.append(replace(chunk, cells=rows))
        chart = chart.warned(warnings)
    source = replace(chart.warned(about_later_lots(chunks)).source, sample=chunks)
    return Input([(source, Reader("ready", dialect))], "nevada", Service(False, options.retires), True, True)


def _with_shape_questioned(opened: Input) -> Input:
    """With a warning if counts of returns or of sales may be running totals."""
    if not opened.lots or opened.options.trust_shape:
        return opened
    records, sales = opened.sources[0], opened.sources[-1]
    found = about_running_sales(pd.concat(sales.rows), sales.name)
    first, is_chart = records.sample[0], opened.layout == "nevada"
    if opened.anonymous and "count" in first.names and not opened.options.cumulative:
        headers = [name for key, name in first.names.items() if key.startswith(RETURNS if is_chart else "count")]
        headings = " ".join([first.title, *headers])
        found += about_running_returns(pd.concat(records.rows), records.name, headings, is_chart)
    warned = replace(records, warnings=[*records.warnings, *found])
    return replace(opened, tables=[(warned, opened.tables[0][1]), *opened.tables[1:]])


def _same_file(first: Any, second: Any) -> bool:
    are_paths = all(isinstance(path, str | PathLike) for path in (first, second))
    return are_paths and Location.of(first) == Location.of(second)


def _service(records: Opened) -> Service:
    options = records.table.options
    meter = "mileage" in records.names
    if meter and options.layout != "visits":
        meter = not cells.text(whole_column(records.source.sample, "mileage")).str.lower().isin(cells.MISSING).all()
    return Service(meter, options.retires, options.layout != "visits")


def _reader(kind: Kind | Any, opened: Opened) -> Reader:
    sample, options = opened.source.sample, opened.table.options
    reader = Reader(kind, Dialect.of(sample, options, opened.table.unit))
    if kind == "units":
        _refuse_undated(opened)
        return reader.for_units(sample)
    if kind not in ("claims", "sales") or options.exact_dates:
        return reader
    # A spreadsheet turns every month into its first day.
    roles = {"timestamp": "day", "in_service": "sold"}
    order = dates.order_of_periods(pd.concat([whole_column(sample, role).astype(object) for role in roles]))
    counted, dialect = "count" in opened.names, reader.dialect
    reader = replace(reader, dialect=replace(dialect, date_order=dialect.date_order or (order if counted else None)))
    with naming_doubts(opened.source.warnings):
        rows = pd.concat(map(reader.rows, sample))
    months = {role: periods.implied_months(rows[name].to_numpy(), 2 if counted else 3) for role, name in roles.items()}
    written = {"timestamp": rows["span"].any(), "in_service": rows["sold_span"].any()}
    months = {role: length for role, length in months.items() if length and role in opened.names and not written[role]}
    return replace(reader, dialect=replace(reader.dialect, periods=months))


def _unread(opened: Opened) -> str:
    names = [column.name for column in opened.table.unread]
    return f" Not read: {listed(names)}." if names else ""


def _refuse_undated(units: Opened) -> None:
    if not {"timestamp", "out_of_service"} & {*units.names}:
        raise InputError(
            f"{units.source.name} has no column for the date of a failure.{_unread(units)} Name it with --column "
            "timestamp=NAME, or with --column out_of_service=NAME if it also dates the units that were removed."
        )


def _refuse_unmatched(records: Opened, sales: Opened) -> None:
    """Without ids on both sides, a claim finds its lot by its in-service date and its segment."""
    name, layout = records.source.name, records.table.options.layout
    if layout != "claims":
        raise InputError(
            f"{sales.source.name} has counts, which cannot be matched with {layout}.{_unread(sales)} Give a row for "
            "each vehicle, or the repairs alone with their in-service dates and --layout claims."
        )
    if "quantity" in records.names and not records.table.has_ids:
        raise InputError(
            f"{name} names no vehicle, so {quoted(records.names['quantity'])} cannot count parts. If it counts claims, "
            f"give {column_option('count', records.names['quantity'])}; if not, --ignore quantity."
        )
    if "in_service" not in records.names:
        raise InputError(
            f"The claims in {name} cannot be matched with the sales: they share no vehicle ids, and the claims "
            f"have no in-service date.{_unread(records)} Name it with --column in_service=NAME."
        )
    if ("segment" in records.names) != ("segment" in sales.names):
        having, lacking = (records, sales) if "segment" in records.names else (sales, records)
        raise InputError(
            f"Only one of {name} and {sales.source.name} has segments, in {quoted(having.names['segment'])}, and no "
            f"ids link them. Add the segment to the other{_segment_among(lacking, having)}, or give --ignore segment."
        )
    for role in {*VEHICLE_DATES} & {*sales.names}:
        raise InputError(
            f"{sales.source.name}: the column {quoted(sales.names[role])} needs vehicle ids in both tables."
            f"{_unread(records)} Add those, or remove it."
        )

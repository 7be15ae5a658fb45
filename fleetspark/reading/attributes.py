"""The columns of the table of vehicles that the settings name, and those on which a part's repairs are tested.

Neither kind fills a role. `Wanted.positions` finds them under keys that begin with ATTRIBUTE and with WATCHED.
"""

import difflib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import pandas as pd

from fleetspark.errors import InputError
from fleetspark.reading import cells
from fleetspark.reading.files import Chunk
from fleetspark.reading.header_words import column_option, listed, quoted
from fleetspark.reading.headers import ATTRIBUTE, WATCHED
from fleetspark.reading.opened_table import Opened
from fleetspark.reading.rows import whole_column
from stan_free_models.records.attributes import SEGMENT, attribute_name

# A column with more values names vehicles rather than kinds of them. It bounds the tallies by kind. A judgement.
MOST_VALUES = 2000
# Of the unread columns, those with at most so many values are watched. A judgement: engines, models or plants.
MOST_WATCHED_VALUES = 50
# And at most so many of those, since each is carried with every vehicle. A judgement.
MOST_WATCHED = 12


@dataclass(frozen=True)
class Asked:
    """A column that a setting names."""

    header: str  # as the user wrote it
    setting: str  # such as parts.pump.fits or --factors
    use: Literal["fit", "factor", "labels", "size"]  # "labels" is a factor that is said to hold no quantities

    @property
    def name(self) -> str:
        """The name of its attribute."""
        return attribute_name(self.header)


@dataclass(frozen=True)
class AttributeColumns:
    """The columns that tell kinds of vehicles apart."""

    # The header of each attribute that is read from the table of vehicles, of units or of sales, by its name.
    listed: dict[str, str] = field(default_factory=dict)
    of_segment: tuple[str, ...] = ()  # the names of the attributes that are the segment, and are read as that
    segment_header: str = SEGMENT
    watched: tuple[str, ...] = ()  # the headers of some columns that are not read otherwise
    kinds: tuple[str, ...] = ()  # the names of those among the `listed` that have few values

    @property
    def headers(self) -> dict[str, str]:
        """The header of every attribute, by its name."""
        return self.listed | dict.fromkeys(self.of_segment, self.segment_header)


def find_attributes(asked: Sequence[Asked], records: Opened, vehicles: Opened | None, lots: bool) -> AttributeColumns:
    """Find each column that is `asked` for by the setting that goes with it. Raises InputError for one that is not."""
    tables = [table for table in (records, vehicles) if table]
    listing = _listing(records, vehicles)
    segment_headers = [table.names["segment"] for table in tables if "segment" in table.names]
    headers: dict[str, str] = {}
    of_segment: set[str] = set()
    kinds: set[str] = set()
    for wish in asked:
        column, setting, name = wish.header, wish.setting, wish.name
        if segment_headers and name in (SEGMENT, *map(attribute_name, segment_headers)):
            of_segment |= {name, SEGMENT}
        elif not listing:
            raise InputError(f"{setting} names the column {quoted(column)}, {_without_listing(name, records)}")
        elif ATTRIBUTE + name not in listing.names:
            raise InputError(f"{setting} names the column {quoted(column)}, {_not_in_listing(name, listing)}")
        elif lots and ATTRIBUTE + name not in records.names:
            raise InputError(
                f"{setting} names the column {quoted(column)}, which {listing.source.name} has and "
                f"{records.source.name} lacks, and no ids link them. Add the column to the claims."
            )
        else:
            if wish.use == "fit":
                _refuse_too_many_values(listing, ATTRIBUTE + name, setting)
                kinds.add(name)
            headers[name] = listing.names[ATTRIBUTE + name]
    watched = _kinds_among_unread(listing) if listing and not lots else ()
    segment_header = [SEGMENT, *segment_headers][-1]
    return AttributeColumns(headers, tuple(sorted(of_segment)), segment_header, watched, tuple(sorted(kinds)))


def _listing(records: Opened, vehicles: Opened | None) -> Opened | None:
    """Pick the table that has a row for each vehicle or lot, if there is one."""
    return vehicles or (records if records.table.kind == "units" else None)


def _without_listing(name: str, records: Opened) -> str:
    if records.table.kind == "chart":
        return (
            "but a chart tells its vehicles apart only by their segment. Name that column with --column segment=NAME."
        )
    remedy = "Give one with that column in --vehicles"
    for header in records.source.sample[0].header:
        if header and attribute_name(header) == name:
            remedy += f", or read the column of {records.source.name} with {column_option('segment', header)}"
    return f"but there is no table of vehicles. {remedy}."


def _not_in_listing(name: str, listing: Opened) -> str:
    headers = {attribute_name(header): header for header in listing.source.sample[0].header if header}
    nearest = difflib.get_close_matches(name, headers, 1)
    remedy = f"Write {quoted(headers[nearest[0]])} if that is it." if nearest else "Name one of those, or add it there."
    return f"which {listing.source.name} lacks. It has: {listed(list(headers.values()))}. {remedy}"


def _refuse_too_many_values(listing: Opened, key: str, setting: str) -> None:
    if cells.text(whole_column(listing.source.sample, key)).nunique() > MOST_VALUES:
        raise InputError(
            f"{setting} names the column {quoted(listing.names[key])}, which has over {MOST_VALUES:,} different "
            f"values. Add a column to {listing.source.name} that says of which kind each vehicle is, and name that."
        )


def _kinds_among_unread(listing: Opened) -> tuple[str, ...]:
    """Pick the unread columns with a few values, those with the fewest first."""
    unread = sorted(listing.table.unread, key=lambda column: (len(column.levels), column.name))
    few = [column for column in unread if 1 < len(column.levels) <= MOST_WATCHED_VALUES and not column.is_dates]
    return tuple(column.name for column in few[:MOST_WATCHED])


def with_watched(table: Opened, headers: Sequence[str]) -> Opened:
    """Have a table carry these unread columns too. One that is larger than its sample has to be opened again."""
    if not headers:
        return table
    if not table.source.whole:
        reopened = table.again(watched=tuple(headers))
        return replace(table, source=replace(reopened.source, warnings=table.source.warnings))
    sample = [_with_watched_cells(chunk, headers) for chunk in table.source.sample]
    return replace(table, source=replace(table.source, sample=sample))


def _with_watched_cells(chunk: Chunk, headers: Sequence[str]) -> Chunk:
    unread = pd.DataFrame() if chunk.unread is None else chunk.unread
    columns = {WATCHED + header: unread[header].array for header in headers if header in unread}
    return replace(chunk, cells=chunk.cells.assign(**columns))

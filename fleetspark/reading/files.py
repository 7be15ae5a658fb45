"""Any one file as chunks of raw cells. The driver reads small input with this, and the executors large input."""

import io
import lzma
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from typing import IO, Any
from urllib.parse import unquote

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from fleetspark.errors import InputError
from fleetspark.reading import text_files
from fleetspark.reading.headers import MissingColumn, Wanted
from fleetspark.reading.sheets import are_one_table, best_sheets
from fleetspark.reading.text_files import HEADER_WITHIN, Row
from fleetspark.reading.text_spans import Span
from fleetspark.settings.input_settings import InputSettings
from fleetspark.storage.location import Location

CHUNK_ROWS = 100_000
AND = " / "  # between the names of sheets, which cannot hold a slash
NOT_DATA = (".md", ".pdf", ".crc", ".docx", ".yaml", ".yml", ".ini", ".db", "readme.txt", "license.txt")
ZIP, OLD_WORKBOOK, PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"
DAMAGED = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, pa.ArrowException)


def is_data(name: str) -> bool:
    """Of a file or folder within a folder or an archive."""
    return not name.startswith((".", "_", "~$")) and not name.lower().endswith(NOT_DATA)


@dataclass(frozen=True)
class Chunk:
    """`cells` has a column for each role, and the rows' numbers in the source as its index (0 where it has none)."""

    source: str
    cells: pd.DataFrame
    names: dict[str, str]
    form: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Piece:
    """A file, some row groups of a Parquet file, or a span of a CSV file."""

    place: Location
    name: str
    row_groups: range | None = None
    span: Span | None = None

    def chunks(self, wanted: Wanted, options: InputSettings) -> Iterator[Chunk]:
        system, path = self.place.arrow()
        try:
            with system.open_input_file(path) as file:
                if self.span:
                    yield from self._span(self.span, file, wanted)
                else:
                    yield from self._any_format(file, wanted, options, may_unpack=True)
        except UnicodeError as error:
            raise InputError(
                f"{self.name} is not in the encoding it seemed to be ({error}). Set input.encoding."
            ) from None
        except DAMAGED as error:
            raise InputError(f"Cannot read {self.name}: {error}. Check that the file is whole and readable.") from None

    def _any_format(self, file: Any, wanted: Wanted, options: InputSettings, may_unpack: bool) -> Iterator[Chunk]:
        start = file.read(4)
        file.seek(0)
        if start in (ZIP, OLD_WORKBOOK, PARQUET) and not may_unpack:
            file = io.BytesIO(file.read())  # these are read out of order, which is slow within an archive
        if start == PARQUET:
            yield from self._parquet(file, wanted)
        elif start == OLD_WORKBOOK or (start == ZIP and _is_workbook(file)):
            yield from self._workbook(file, wanted, options.sheet)
        elif start == ZIP and may_unpack:
            yield from self._archive(zipfile.ZipFile(file), wanted, options)
        elif start in (ZIP, b"Rar!", b"7z\xbc\xaf"):
            raise InputError(f"{self.name} is a 7z or RAR archive, or one within another. Unpack it first.")
        else:
            yield from self._text(file, wanted, options)

    def _archive(self, archive: zipfile.ZipFile, wanted: Wanted, options: InputSettings) -> Iterator[Chunk]:
        """Like a folder."""
        for name in sorted(archive.namelist()):
            if name.endswith("/") or not all(map(is_data, name.removeprefix("./").split("/"))):
                continue
            try:
                member = archive.open(name)
            except RuntimeError:
                raise InputError(f"{self.name} has a password, or an unusual compression. Unpack it first.") from None
            yield from replace(self, name=f"{self.name}/{name}")._any_format(member, wanted, options, may_unpack=False)

    def _parquet(self, file: IO[bytes], wanted: Wanted) -> Iterator[Chunk]:
        parquet = pq.ParquetFile(file)
        stored = parquet.schema_arrow.names
        # Spark keeps the columns by which it partitions a table in the names of its folders.
        folders = dict(part.split("=", 1) for part in self.name.split("/")[1:-1] if "=" in part)
        header = [*stored, *folders]
        names = {role: header[index] for role, index in wanted.positions(header, self.name).items()}
        groups = self.row_groups or range(parquet.num_row_groups)
        row = 1 + sum(parquet.metadata.row_group(group).num_rows for group in range(groups.start))
        for batch in parquet.iter_batches(
            CHUNK_ROWS, list(groups), [name for name in dict.fromkeys(names.values()) if name in stored]
        ):
            cells = pd.DataFrame(
                {
                    role: arrow_cells(batch[name]) if name in stored else unquote(folders[name])
                    for role, name in names.items()
                }
            )
            yield Chunk(self.name, cells.set_axis(range(row, row + len(batch))), names, {"format": "parquet"})
            row += len(batch)

    def _workbook(self, file: IO[bytes], wanted: Wanted, chosen: str | None) -> Iterator[Chunk]:
        from python_calamine import CalamineError, CalamineWorkbook

        try:
            book = CalamineWorkbook.from_filelike(file)
            names = [name for name in book.sheet_names if chosen in (None, name)]
            names = [name for name in names if name not in (wanted.sheet_taken or "").split(AND)] or names
            sheets = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
        except CalamineError as error:
            raise InputError(
                f"{self.name} is no readable workbook ({error}). Unpack it, or save it as .xlsx or CSV."
            ) from None
        best = best_sheets(sheets, wanted)
        if not are_one_table(best):
            choice = ", ".join(best or book.sheet_names)
            raise InputError(
                f"{self.name}: give the sheet to read in {wanted.sheet_option}, one of: {choice}. "
                'To have several read as one table, name them alike but for a year, as in "Claims 2020".'
            )
        for name in best:
            piece = replace(self, name=f"{self.name}/{name}") if len(best) > 1 else self
            try:
                yield from piece._table(
                    enumerate(sheets[name], 1), wanted, {"format": "workbook", "sheet": AND.join(best)}
                )
            except MissingColumn as error:
                where = f' That is the sheet "{name}": choose another with {wanted.sheet_option}.'
                raise MissingColumn(f"{error}{where * (len(sheets) > 1)}", error.role, error.header) from None

    def _text(self, file: IO[bytes], wanted: Wanted, options: InputSettings) -> Iterator[Chunk]:
        decoded, encoding = text_files.decoded(file, options.encoding)
        form = {"encoding": str(encoding)} | ({"unsure_of": encoding.unsure_of} if encoding.unsure_of else {})
        lines = text_files.lines(decoded, self.name)
        top = list(islice(lines, HEADER_WITHIN))
        if "".join("".join(top)[:1000].split()).startswith(("{", "[{")):
            records = text_files.json_records(chain(top, lines), self.name)
            while some := list(islice(records, CHUNK_ROWS)):
                table = pd.DataFrame([record for _, record in some], [number for number, _ in some], dtype=object)
                yield frame_chunk(table, wanted, self.name, {"format": "json"} | form)
            return
        rows, separator = text_files.csv_rows(chain(top, lines), wanted, options.separator)
        yield from self._table(rows, wanted, {"format": "csv"} | form | {"separator": separator})

    def _span(self, span: Span, file: IO[bytes], wanted: Wanted) -> Iterator[Chunk]:
        lines = text_files.lines(span.encoding.opened(io.BytesIO(span.content(file))), self.name, span.row_number)
        rows = text_files.csv_rows(lines, wanted, span.separator)[0]
        yield from self._table(((span.row_number(number), cells) for number, cells in rows), wanted, {"format": "csv"})

    def _table(self, rows: Iterable[Row], wanted: Wanted, form: dict[str, Any]) -> Iterator[Chunk]:
        """Skips a title above the header, empty rows, and the header where it comes again."""
        rows = (row for row in rows if any(row[1]) or 0 in row[1])
        top = list(islice(rows, HEADER_WITHIN))
        if not top:
            return
        headers = sum(not self.span or number <= self.span.header_row for number, _ in top)
        at = max(range(headers), key=lambda index: (wanted.recognised(top[index][1]), len(top[index][1]) > 1))
        number, first = top[at]
        header = [str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell).strip() for cell in first]
        positions, width = wanted.positions(header, self.name), len(header)
        names = {role: header[index] for role, index in positions.items()}
        body = (row for row in chain(top[at + 1 :], rows) if row[1] != first)
        while some := list(islice(body, CHUNK_ROWS)):
            for line, cells in some:
                if len(cells) > width and "".join(cells[width:]).strip():
                    raise InputError(
                        f"{self.name}, row {line}: {len(cells)} cells under a header of {width}. "
                        "Put a value that holds the separator in quotation marks."
                    )
                cells.extend([""] * (width - len(cells)))
            columns = {role: [cells[index] for _, cells in some] for role, index in positions.items()}
            yield Chunk(
                self.name,
                pd.DataFrame(columns, [line for line, _ in some], dtype=object),
                names,
                form | {"header_row": number},
            )


def _is_workbook(file: IO[bytes]) -> bool:
    names = {name.lower() for name in zipfile.ZipFile(file).namelist()}
    file.seek(0)
    return bool(names & {"[content_types].xml", "mimetype", "xl/workbook.xml"})


def arrow_cells(column: pa.Array | pa.ChunkedArray) -> pd.Series:
    """Whole numbers stay whole beside a null, since a long id would not survive as a float."""
    return column.to_pandas(date_as_object=False, integer_object_nulls=True)


def frame_chunk(table: pd.DataFrame, wanted: Wanted, source: str, form: dict[str, Any]) -> Chunk:
    header: Sequence[str] = [str(name).strip() for name in table.columns]
    positions = wanted.positions(header, source)
    cells = table.iloc[:, list(positions.values())].set_axis(list(positions), axis=1)
    return Chunk(source, cells, {role: header[index] for role, index in positions.items()}, form)

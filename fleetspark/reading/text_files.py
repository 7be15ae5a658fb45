"""The rows of CSV and JSON files, in any common encoding."""

import codecs
import csv
import gzip
import io
import json
from collections.abc import Iterator
from itertools import chain, islice
from typing import IO, Any

from fleetspark.errors import InputError
from fleetspark.reading.headers import Wanted

MAX_LINE = 1_000_000  # characters
HEADER_WITHIN = 50  # rows
SEPARATORS = ",;\t|"

Row = tuple[int, list[Any]]  # its number in the file, from 1, and its cells


def _as_cp1252(error: Any) -> tuple[str, int]:
    """Bytes that are no UTF-8 are Windows-1252. Deciding byte by byte also serves files pasted together from both."""
    wrong = error.object[error.start : error.end]
    return "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in wrong), error.end


codecs.register_error("fleetspark_cp1252", _as_cp1252)


def decoded(file: IO[bytes], encoding: str | None) -> tuple[IO[str], str]:
    """The text of a file, gzipped or not, and the name of its encoding."""
    start = file.read(2)
    file.seek(0)
    binary: Any = gzip.GzipFile(fileobj=file) if start == b"\x1f\x8b" else file
    start = binary.read(200)
    binary.seek(0)
    marks = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32", b"\xff\xfe": "utf-16", b"\xfe\xff": "utf-16"}
    encoding = encoding or next((name for mark, name in marks.items() if start.startswith(mark)), None)
    if not encoding and start.count(0) > len(start) / 4:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    errors = "strict" if encoding else "fleetspark_cp1252"
    return io.TextIOWrapper(binary, encoding or "utf-8", errors, newline=""), encoding or "utf-8, or else cp1252"


def lines(file: IO[str], source: str) -> Iterator[str]:
    for number, line in enumerate(iter(lambda: file.readline(MAX_LINE + 1), ""), 1):
        if len(line) > MAX_LINE:
            raise InputError(
                f"{source}: line {number} has over {MAX_LINE:,} characters. Save the table with a row a line."
            )
        yield line.lstrip("\ufeff").rstrip("\x1a\0")


def csv_rows(text: Iterator[str], wanted: Wanted, separator: str | None, source: str) -> tuple[Iterator[Row], str]:
    """The rows, and the separator: the one under which a line near the top looks most like the header."""
    top = list(islice(text, HEADER_WITHIN))
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE))

    def merit(candidate: str) -> tuple[int, int]:
        rows = [next(csv.reader([line], delimiter=candidate, skipinitialspace=True), []) for line in top]
        return max(map(wanted.recognised, rows), default=0), sum(len(row) > 1 for row in rows)

    separator = separator or max(SEPARATORS, key=merit)

    def rows() -> Iterator[Row]:
        reader, number = csv.reader(chain(top, text), delimiter=separator, skipinitialspace=True), 1
        try:
            for row in reader:
                # A stray quote swallows the rows after it, which then show as lines full of separators in one cell.
                if reader.line_num > number and any(
                    line.count(separator) >= max(3, len(row) - 1) for cell in row for line in cell.splitlines()[1:]
                ):
                    raise csv.Error("a quotation mark is not closed")
                yield number, row
                number = reader.line_num + 1
        except csv.Error as error:
            raise InputError(
                f"{source}, row {number}: {error}. Close or remove the quotation mark in that row."
            ) from None

    return rows(), separator


def json_records(text: Iterator[str], source: str) -> Iterator[tuple[int, dict[str, Any]]]:
    """Of JSON Lines, or of one JSON array."""
    for number, line in enumerate(text, 1):
        if not line.strip():
            continue
        try:
            whole = line.lstrip().startswith("[")
            records = json.loads(line + "".join(text)) if whole else [json.loads(line)]
        except (ValueError, RecursionError) as error:
            raise InputError(f"{source}, line {number}: not valid JSON ({error}). Write one object a line.") from None
        if not all(isinstance(record, dict) for record in records):
            raise InputError(f"{source}, line {number}: expected objects with a key for each column.")
        yield from enumerate(records, number)

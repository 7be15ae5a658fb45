"""Reading a workbook back with openpyxl, which shares no code with what wrote it."""

import io
from itertools import takewhile

import openpyxl


def opened(source):
    return openpyxl.load_workbook(io.BytesIO(source) if isinstance(source, bytes) else source)


def table(sheet):
    """Give the rows above the first empty one, each by the headers."""
    headers, *rows = sheet.iter_rows(values_only=True)
    filled = takewhile(lambda row: any(value is not None for value in row), rows)
    return [dict(zip(headers, row, strict=True)) for row in filled]


def rows_by(sheet, header):
    return {row[header]: row for row in table(sheet)}


def words(sheet):
    return "\n".join(value for row in sheet.iter_rows(values_only=True) for value in row if isinstance(value, str))


def spread_in(row, what):
    names = {"mean": "expected", "q05": "low (5%)", "q50": "median", "q95": "high (95%)"}
    return {name: row[f"{what}: {header}"] for name, header in names.items()}

"""What may befall a stored table or file, and the refusal that must follow."""

import re
import shutil

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest

from fleetspark import InputError


def first_file(table):
    return min(table.glob("part-*"))


def split_in_two(table):
    file = first_file(table)
    rows = pq.read_table(file)
    pq.write_table(rows[: len(rows) // 2], file)
    pq.write_table(rows[len(rows) // 2 :], table / "part-99999.parquet")


def lose_a_file(table):
    split_in_two(table)
    first_file(table).unlink()


def lose_a_row(table):
    pq.write_table(pq.read_table(first_file(table))[1:], first_file(table))


def add_a_file(table):
    shutil.copy(first_file(table), table / "Copy of a file.parquet")


def truncate(path):
    file = first_file(path) if path.is_dir() else path
    file.write_bytes(file.read_bytes()[: file.stat().st_size // 2])


def overwrite_some_bytes(path):
    file = first_file(path) if path.is_dir() else path
    content = bytearray(file.read_bytes())
    middle = len(content) // 2
    content[middle : middle + 8] = b"damaged!"
    file.write_bytes(content)


def change_values(table):
    rows = pq.read_table(first_file(table))
    index = rows.schema.types.index(pa.float64())
    pq.write_table(rows.set_column(index, rows.field(index), pc.add(rows[index], 0.5)), first_file(table))


def remove(path):
    shutil.rmtree(path) if path.is_dir() else path.unlink()


def refusal(place, command="forecast"):
    return pytest.raises(InputError, match=rf'(?s){re.escape(str(place))}.*run "fleetspark {command}" again')

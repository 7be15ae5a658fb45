"""A table with a row of settings for each part."""

import re
from collections import Counter
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from fleetspark.engines.selection import spark_starter
from fleetspark.errors import InputError, RunWarning, run_warning
from fleetspark.reading import cells
from fleetspark.reading.dates import date_order
from fleetspark.reading.files import Chunk
from fleetspark.reading.headers import Wanted, plain
from fleetspark.reading.readings import EPOCH
from fleetspark.reading.rows import Dialect, read_column, refuse, whole_column
from fleetspark.reading.sources import SAMPLE_ROWS, Source, open_source
from fleetspark.settings.input_settings import InputSettings
from fleetspark.settings.layers import overridden
from fleetspark.settings.order_settings import OrderSettings
from fleetspark.settings.schema import Settings, resolve
from stan_free_models.records.screening.spellings import across_tables

PART_NAMES = "part partnumber partno partnr partname partid partcode partdescription parts component teil teilenummer |"
COLUMNS = (*OrderSettings.model_fields, "cost_per_repair")
OTHER_NAMES = {"unit_cost": "unitprice price", "stock_on_hand": "onhand stock", "lead_time_days": "leadtime"}
CURRENCY = "[$€£¥%]|(?i:eur|usd|gbp|chf)"
NEGATIVE = r"^\s*(?:\(\s*([\d.,' ]+)\)|([\d.,' ]+)-)\s*$"  # as accountants write it: (20) and 20-
PERIODS = {"lead_time_days": "day", "return_months": "month", "holding_cost": "year", "discount_rate": "year"}
SCALE = r"(?i)\b(?:(hour|day|week|month|quarter|year)(?:s|ly)?|per ?\d+|thousands?|000s?)\b|/ ?\d+"
LEFT_OUT = ("unused_column", "parts_without_row", "empty_costs")  # the codes of the table's warnings
EVERY_PART_HAS = ("unit_cost", "holding_cost", "shortage_cost", "excess_cost", "stock_on_hand")


def ready_to_order(settings: Settings, parts: list[str], as_of: date) -> tuple[Settings, list[RunWarning]]:
    """With the table's rows for these parts among its `parts`, so that a plan needs the file no more."""
    warnings: list[RunWarning] = []
    if settings.cost_table:
        rows, warnings = _read(settings, parts)
        given = overridden(settings.model_dump(by_alias=True), {"parts": rows})
        settings = resolve(given | {"cost_table": None})
    settings.refuse_orders_without_answer(parts, as_of)
    return settings, warnings


def _read(settings: Settings, parts: list[str]) -> tuple[dict[str, dict[str, Any]], list[RunWarning]]:
    names = {name: f"{plain(name)} {OTHER_NAMES.get(name, '')} |" for name in COLUMNS}
    wanted = Wanted(("part",), COLUMNS, {}, others=True, names=names | {"part": PART_NAMES})
    source = open_source(settings.table(settings.cost_table), wanted, InputSettings(), spark_starter(settings))
    if not source.whole or not source.sample or not {*COLUMNS} & {*source.sample[0].names}:
        raise InputError(
            f"{source.name} needs 1 to {SAMPLE_ROWS:,} rows, and some of the columns {', '.join(COLUMNS)}."
        )
    numeric = [name for name in COLUMNS if name != "second_run"]
    every = pd.concat([_bare(whole_column(source.sample, name), PERIODS.get(name)) for name in numeric])
    decimal = cells.decimal_mark(every, comma_groups=not settings.input.decimal) or settings.input.decimal
    rows: dict[str, dict[str, Any]] = {}
    empty: list[str] = []
    for chunk in source.sample:
        written = cells.text(chunk.cells["part"])
        spelt = {} if settings.input.exact_names else across_tables(Counter(parts), Counter(written))
        part = pd.Series([spelt.get(name, name) for name in written])
        refuse(chunk, "part", (part.duplicated() | part.isin(rows)) & part.isin(parts), "has a row already. Keep one.")
        values = {name: _values(chunk, name, decimal) for name in chunk.cells if name in COLUMNS}
        for at in np.flatnonzero(part.isin(parts)):
            rows[part[at]] = {name: own[at] for name, own in values.items() if pd.notna(own[at])}
            lacking = [name for name in EVERY_PART_HAS if name in values and name not in rows[part[at]]]
            empty += [f"{name} of {part[at][:40]} (row {chunk.cells.index[at]})" for name in lacking]
    if not rows:
        raise InputError(f"{source.name} has a row for none of the parts: {', '.join(parts[:20])}. Check its names.")
    return rows, _left_out(source, sorted({*parts} - {*rows}), empty)


def _left_out(source: Source, without_row: list[str], empty: list[str]) -> list[RunWarning]:
    """Columns of numbers that name no setting, parts that have no row, and cells that hold no number."""
    chunk = source.sample[0]
    unused = [
        f'"{name[:40]}"'
        for key, name in chunk.names.items()
        if key.startswith("column ") and cells.text(_bare(chunk.cells[key])).str.fullmatch(r"[-\d.,' ]+").any()
    ]
    messages = {
        "unused_column": unused
        and f"{source.name}: no use is made of {', '.join(unused[:10])}. A column counts if it is headed "
        f"{', '.join(COLUMNS)}.",
        "parts_without_row": without_row
        and f"{source.name} has no row for {', '.join(without_row[:20])}, so the other settings apply.",
        "empty_costs": empty
        and f"{source.name} has no number for {', '.join(empty[:10])}, so the other settings apply, or else 0.",
    }
    return [run_warning(code, str(message)) for code, message in messages.items() if message]


def _bare(column: pd.Series, period: str | None = None) -> pd.Series:
    """Without a currency, a percent sign or its own `period`, and with any minus in front."""
    text = cells.text(column).astype(object)
    bare = text.str.replace(CURRENCY, "", regex=True).str.replace(NEGATIVE, r"-\1\2", regex=True)
    bare = bare.str.replace(rf"(?i)\s*{period}s?$", "", regex=True) if period else bare
    return column.astype(object).mask((bare != text).to_numpy(bool), bare)


def _values(chunk: Chunk, name: str, decimal: str | None) -> list[Any]:
    if name == "second_run":
        days = Dialect(InputSettings(), "km", date_order(chunk.cells[name]), None, False, {}).spans(chunk, name)[0]
        return [None if np.isnan(day) else EPOCH + timedelta(day) for day in days]
    period, header = PERIODS.get(name), chunk.names[name]
    unit = f"in {period}s" if name.endswith(f"_{period}s") else f"for a {period}" if period else "for one part"
    if any((said[1] or "").lower() != period for said in re.finditer(SCALE, header)):
        raise InputError(f'{chunk.source}: the column "{header}" has another unit than {name}. Give it {unit}.')
    values, written = read_column(chunk, name, lambda column: cells.numbers(_bare(column, period), decimal))
    refuse(chunk, name, written != "", f"has another unit than {name}. Give it {unit}.")
    in_percent = cells.text(chunk.cells[name]).str.contains("%").to_numpy(bool) | ("%" in chunk.names[name])
    refuse(chunk, name, in_percent & ("cost" in name), "is a share. Give the amount for one part.")
    return list(np.where(in_percent, values / 100, values).tolist())

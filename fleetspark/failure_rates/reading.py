"""The input of `fleetspark rates`: a long table, a wide one with a file of groups, or workshop visits."""

import hashlib
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from fleetspark.engines.engine import Engine
from fleetspark.engines.selection import engine_for, engine_for_small_work, spark_starter
from fleetspark.errors import InputError
from fleetspark.reading import cells
from fleetspark.reading.files import Chunk
from fleetspark.reading.headers import MissingColumn, Wanted
from fleetspark.reading.readings import Input
from fleetspark.reading.rows import footers, read_column, whole_column
from fleetspark.reading.sources import SAMPLE_ROWS, open_source
from fleetspark.settings.schema import Settings
from fleetspark.stages.corrections import Cleaner
from fleetspark.stages.survey import open_input, readings_until
from stan_free_models.arrays import YEAR
from stan_free_models.rates.exposure import by_age
from stan_free_models.records.cleaning import segments_of
from stan_free_models.records.histories import WHOLE, in_service_day

MAX_UNITS = 5000


@dataclass(frozen=True)
class RateInput:
    rows: pd.DataFrame  # unit, group, age, value, exposure; sorted by unit and age, with NaN where a unit has no value
    likelihood: Literal["normal", "count"]
    future: pd.DataFrame  # unit, year, age, exposure
    source: str
    engine: Engine

    @property
    def facts(self) -> dict[str, str]:
        digest = hashlib.sha256(pd.util.hash_pandas_object(self.rows, index=False).to_numpy().tobytes())
        return {"source": self.source, "fingerprint": digest.hexdigest()[:16]}


def read_rates(given: Any, settings: Settings) -> RateInput:
    if settings.input.layout != "visits" or settings.input.retires:
        raise InputError("rates reads values by age, or workshop visits. Leave out layout and after_failure.")
    try:
        name, rows = _wide(given, settings) if settings.input.groups else _long(given, settings)
    except MissingColumn as not_long:
        if settings.input.groups or settings.input.value:
            raise
        try:
            visits = open_input(given, settings)
        except MissingColumn:
            raise InputError(
                f"{not_long} A wide table needs --groups; for workshop visits see fleetspark check."
            ) from None
        return _from_visits(visits, settings)
    likelihood = settings.rates.likelihood or "normal"
    _validate(rows, name, likelihood)
    rows = rows.sort_values(["unit", "age"], ignore_index=True).drop(columns="place")
    # Each unit goes on from its last age, at its usual exposure.
    last = rows.dropna().groupby("unit").agg(age=("age", "max"), exposure=("exposure", "median")).reset_index()
    future = pd.concat(last.assign(year=year, age=last["age"] + year) for year in range(1, settings.rates.years + 1))
    engine = engine_for(settings) if settings.format == "delta" else engine_for_small_work(settings)
    return RateInput(rows, likelihood, future, name, engine)


def _chunks(
    given: Any, required: tuple[str, ...], optional: tuple[str, ...], settings: Settings, others: bool = False
) -> tuple[str, list[Chunk]]:
    named = {"member" if role == "unit" else role: name for role, name in settings.input.columns.items()}
    named |= {"value": settings.input.value} if settings.input.value else {}
    source = open_source(given, Wanted(required, optional, named, others), settings.input, spark_starter(settings))
    if not source.whole:
        raise InputError(f"{source.name} has over {SAMPLE_ROWS:,} rows. Add up its values by unit and age first.")
    if not any(len(chunk.cells) for chunk in source.sample):
        raise InputError(f"{source.name} has no rows. Check that the export is complete.")
    return source.name, source.sample


def _table(chunks: list[Chunk], settings: Settings) -> pd.DataFrame:
    """Names as text and all else as numbers, with each row's place."""
    numeric = [role for role in chunks[0].cells if role not in ("member", "group")]
    every = pd.concat([whole_column(chunks, role).astype(object) for role in numeric] or [pd.Series(dtype=object)])
    # A rate may well be 1.234, so unlike in an odometer a lone dot is a decimal point.
    decimal = settings.input.decimal or cells.decimal_mark(every, comma_groups=False)
    decimal = decimal or (None if cells.text(every).str.contains(",").any() else ".")
    tables = []
    for chunk in chunks:
        if "member" in chunk.cells and "age" in chunk.cells:
            chunk = replace(chunk, cells=chunk.cells[~footers(chunk, "member", "age")])
        columns = {role: cells.text(chunk.cells[role]).to_numpy(object) for role in chunk.cells if role not in numeric}
        columns |= {
            role: read_column(chunk, role, lambda column: cells.numbers(column, decimal)[0])
            for role in numeric
            if role in chunk.cells
        }
        places = [f"{chunk.source}, row {row or index + 1}" for index, row in enumerate(chunk.cells.index)]
        tables.append(pd.DataFrame(columns | {"place": places}))
    return pd.concat(tables, ignore_index=True).rename(columns={"member": "unit"})


def _long(given: Any, settings: Settings) -> tuple[str, pd.DataFrame]:
    name, chunks = _chunks(given, ("member", "age", "value"), ("group", "exposure"), settings)
    rows = _table(chunks, settings)
    return name, rows.assign(group=rows.get("group", WHOLE), exposure=rows.get("exposure", 1.0))


def _wide(given: Any, settings: Settings) -> tuple[str, pd.DataFrame]:
    name, chunks = _chunks(given, ("age",), (), settings, others=True)
    groups_name, group_chunks = _chunks(settings.input.groups, ("member", "group"), (), settings)
    groups = _table(group_chunks, settings)
    _refuse_two_groups(groups)
    rows = _table(chunks, settings).melt(["age", "place"], var_name="unit")
    rows["unit"] = rows["unit"].str.removeprefix("column ")
    rows["group"] = rows["unit"].map(dict(zip(groups["unit"], groups["group"], strict=True)))
    for unit in rows.loc[rows["group"].isna(), "unit"]:
        raise InputError(f'{groups_name} has no row for the unit "{unit}" of {name}. Add one.')
    return name, rows.assign(exposure=1.0)


def _refuse(rows: pd.DataFrame, bad: Any, message: str) -> None:
    if bad.any():
        row = rows[bad].iloc[0]
        raise InputError(f"{row['place']}: " + message.format(**row))


def _refuse_two_groups(rows: pd.DataFrame) -> None:
    first = rows.assign(first=rows.groupby("unit")["group"].transform("first"))
    _refuse(
        first,
        first["group"] != first["first"],
        'the unit "{unit}" is in the group "{group}", but before in "{first}". Give it one group.',
    )


def _validate(rows: pd.DataFrame, name: str, likelihood: str) -> None:
    seen = rows["value"].notna()
    _refuse(
        rows,
        (rows["unit"] == "") | (rows["group"] == "") | rows["age"].isna(),
        "a unit, group or age is empty. Fill it in, or remove the row.",
    )
    _refuse(
        rows,
        ~rows["age"].between(0, 1e6) | np.isinf(rows["value"]),
        "the age {age:g} or the value {value:g} is impossible. Mend it.",
    )
    _refuse_two_groups(rows)
    _refuse(
        rows, rows.duplicated(["unit", "age"]), 'the unit "{unit}" has the age {age:g} a second time. Merge the rows.'
    )
    _refuse(
        rows,
        seen & ~(rows["exposure"].between(0, np.inf, "neither")),
        'the exposure of "{unit}" must be positive, but is {exposure:g}. Mend it, or remove the row.',
    )
    if likelihood == "count":
        _refuse(
            rows,
            rows["value"] < 0,
            'the count of "{unit}" is negative ({value:g}). Mend it, or use --likelihood normal.',
        )
        _refuse(
            rows,
            rows["value"] % 1 > 0,
            'the count of "{unit}" is not whole ({value:g}). Mend it, or use --likelihood normal.',
        )
    if not seen.any():
        raise InputError(f"{name} has no values. Check --value.")
    if rows["unit"].nunique() > MAX_UNITS:
        raise InputError(f"{name} has over {MAX_UNITS:,} units. Add them up by batch or model first.")


def _from_visits(visits: Input, settings: Settings) -> RateInput:
    """Each segment is a group with one unit. A vehicle in several belongs to that of its latest row."""
    engine = engine_for(settings, visits.sources)
    readings = readings_until(settings.as_of, visits, engine)
    cleaner, years, from_new = (
        Cleaner.of(readings, settings),
        settings.rates.years,
        settings.lifetime.entry == "new",
    )

    def count(bucket: pd.DataFrame) -> dict[str, dict[tuple[str, int, int], int]]:
        cleaned = cleaner.clean(bucket)
        histories, segment = cleaned.histories, segments_of(cleaned.rows, cleaned.ids, WHOLE)
        in_service = in_service_day(histories, cleaner.usual.daily)
        since = in_service if from_new else histories.first.day
        counts = by_age(histories, in_service, since, segment, cleaner.as_of, years)
        return counts.set_index(["segment", "age", "year"]).to_dict()

    totals = pd.DataFrame(engine.by_bucket(readings, 1, count)).rename_axis(["unit", "age", "year"])
    table = totals.sort_index().reset_index().rename(columns={"repairs": "value"})
    table = table.assign(group=table["unit"], exposure=table["days"].clip(lower=1) / YEAR).astype(
        {"age": float, "value": float}
    )
    past = table.loc[table["year"] == 0, ["unit", "group", "age", "value", "exposure"]]
    return RateInput(
        past,
        settings.rates.likelihood or "count",
        table.loc[table["year"] > 0, ["unit", "year", "age", "exposure"]],
        visits.name,
        engine,
    )

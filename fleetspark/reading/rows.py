"""How the raw cells of a table of visits are to be understood, and the rows that result."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa

from fleetspark.errors import InputError
from fleetspark.reading import cells, dates
from fleetspark.reading.files import Chunk
from fleetspark.settings.input_settings import InputSettings
from stan_free_models.arrays import Array
from stan_free_models.records.histories import UNNAMED, VEHICLE_DATES
from stan_free_models.records.odometer_mending import MILE

ROWS = pa.schema(
    {
        "vehicle_id": pa.string(),
        "day": pa.float64(),
        "mileage": pa.float64(),
        "repair": pa.bool_(),
        "segment": pa.string(),
        "part": pa.string(),  # of a repair, where the input names parts
        "source": pa.string(),
        "row": pa.int64(),
        "visit": pa.bool_(),  # false for a delivery that the table of vehicles supplies
        "preventive": pa.bool_(),  # of a repair: the part had not failed
        **dict.fromkeys(VEHICLE_DATES, pa.float64()),
    }
)

LABELS = ("segment", "part")

Value = TypeVar("Value")


def read_column(chunk: Chunk, role: str, read: Callable[[pd.Series], Value]) -> Value:
    """Turns a bad cell into an error that names its place."""
    column = chunk.cells[role]
    try:
        return read(column)
    except cells.BadCell as bad:
        row = column.index[bad.position]
        place = f"{chunk.source}, row {row}" if row else chunk.source
        value = cells.text(column.iloc[[bad.position]]).iloc[0][:80]
        raise InputError(f'{place}: "{value}" in the column "{chunk.names[role]}" {bad}') from None


def footers(chunk: Chunk, name: str, key: str) -> Array:
    """Rows with an empty `key` that are a total, have no `name`, or hold a lone remark."""
    found = chunk.cells[key].isna().to_numpy()
    if chunk.cells[key].dtype.kind not in "Mif":
        found = (cells.text(chunk.cells[key]) == "").to_numpy(bool)
    if found.any():
        some = {role: cells.text(column[found]) for role, column in chunk.cells.items()}
        total = some.pop(name).str.lower().str.fullmatch(r"((grand |sub)?total|sum|summe|gesamt):?|").to_numpy(bool)
        found = found.copy()
        found[found] = total | np.all([(column == "").to_numpy(bool) for column in some.values()], axis=0)
    return found


def whole_column(sample: list[Chunk], role: str) -> pd.Series:
    found = [chunk.cells[role] for chunk in sample if role in chunk.cells and len(chunk.cells)]
    same = len({column.dtype for column in found}) == 1
    return pd.concat(found if same else [column.astype(object) for column in found] or [pd.Series(dtype=object)])


@dataclass(frozen=True)
class Layout:
    """Decided once, from the driver's sample. A later cell that it does not settle is an error, never a guess."""

    options: InputSettings
    unit: str
    date_order: str | None
    decimal: str | None
    unit_column: bool

    @classmethod
    def of(cls, sample: list[Chunk], options: InputSettings, unit: str) -> "Layout":
        when = [whole_column(sample, role) for role in ("timestamp", "in_service", *VEHICLE_DATES)]
        orders = {dates.date_order(column) for column in when} - {None} if not options.date_format else set()
        decimal = options.decimal or cells.decimal_mark(whole_column(sample, "mileage"), comma_groups=True)
        # A column called "unit" may as well hold the number of a depot.
        units = set(cells.text(whole_column(sample, "unit")).str.lower().unique())
        unit_column = "unit" in options.columns or bool(units & (cells.KM | cells.MILES))
        return cls(options, unit, "both" if len(orders) > 1 else next(iter(orders), None), decimal, unit_column)

    def rows(self, chunk: Chunk) -> pd.DataFrame:
        """In the columns of ROWS. A row without a vehicle has the id "", and a missing day or mileage is NaN."""
        ids = cells.text(chunk.cells["vehicle_id"])
        visit = "timestamp" in chunk.cells
        when = "timestamp" if visit else "in_service"
        footer = footers(chunk, "vehicle_id", when)
        if visit and footer.any():
            # A repair that has lost both its vehicle and its date is no footer.
            marked = cells.flags(chunk.cells["repair"], self.options.repair_values or cells.YES)
            footer = footer & ~(marked & (ids == "").to_numpy(bool))
        if footer.any():
            blanked = chunk.cells.astype(object).mask(np.broadcast_to(footer[:, None], chunk.cells.shape), "")
            chunk, ids = Chunk(chunk.source, blanked, chunk.names), ids.mask(footer, "")
        day = self._days(chunk, when)
        repair = preventive = np.zeros(len(day), bool)
        if visit:
            if self.options.preventive_values:
                preventive = cells.flags(chunk.cells["repair"], self.options.preventive_values)
                chunk = replace(
                    chunk, cells=chunk.cells.assign(repair=chunk.cells["repair"].astype(object).mask(preventive, ""))
                )
            repair = preventive | read_column(
                chunk, "repair", lambda column: cells.flags(column, self.options.repair_values)
            )
        orphan = "is empty in a repair row. Fill it in, since no repair is dropped."
        read_column(chunk, "vehicle_id", lambda _: cells.refuse(repair & (ids == "").to_numpy(bool), orphan))
        absent = pd.arrays.ArrowStringArray(pa.nulls(len(day), pa.large_string()))
        columns = {
            "vehicle_id": ids.array,
            "day": day,
            "mileage": self._mileage(chunk) if visit else 0.0,
            "repair": repair,
            "segment": cells.text(chunk.cells["segment"]).array if "segment" in chunk.cells else absent,
            "part": cells.text(chunk.cells["part"]).replace("", UNNAMED).where(repair).array
            if "part" in chunk.cells
            else absent,
            "source": chunk.source,
            "row": chunk.cells.index.to_numpy(np.int64),
            "visit": visit,
            "preventive": preventive,
            **{role: self._days(chunk, role) if role in chunk.cells else np.nan for role in VEHICLE_DATES},
        }
        if "out_of_service" in chunk.cells:
            early = "lies before the vehicle's in-service date. Mend one of the two, or leave the cell empty."
            read_column(chunk, "out_of_service", lambda _: cells.refuse(columns["out_of_service"] < day, early))
        return pd.DataFrame(columns, copy=False)

    def _days(self, chunk: Chunk, role: str) -> Array:
        return read_column(chunk, role, lambda column: dates.days(column, self.date_order, self.options.date_format))

    def _mileage(self, chunk: Chunk) -> Array:
        mileage, units = read_column(chunk, "mileage", lambda column: cells.numbers(column, self.decimal))
        if chunk.cells["mileage"].dtype.kind in "iuf" and not self.unit_column:
            return mileage
        if self.unit_column and "unit" in chunk.cells:
            written = cells.text(chunk.cells["unit"]).str.lower()
            unknown = ~written.isin(cells.KM | cells.MILES | cells.MISSING).to_numpy(bool)
            read_column(
                chunk, "unit", lambda _: cells.refuse(unknown, "is neither km nor mi. Mend it, or leave it empty.")
            )
            units = np.where(units == "", written.to_numpy(object), units)
        foreign, factor = (cells.MILES, MILE) if self.unit == "km" else (cells.KM, 1 / MILE)
        return np.where(pd.Series(units).isin(foreign), mileage * factor, mileage)


def to_arrow(rows: pd.DataFrame) -> pa.Table:
    return pa.Table.from_pandas(rows, ROWS, preserve_index=False).replace_schema_metadata()

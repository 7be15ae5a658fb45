"""Cleaning as the pipeline and `check` both do it, and the account of every row that it changes."""

import json
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from fleetspark.errors import InputError
from fleetspark.reading.readings import Readings
from stan_free_models.arrays import Array
from stan_free_models.records.cleaning import HARMLESS, TooManyReadings, histories_of, usual_values
from stan_free_models.records.histories import Histories
from stan_free_models.records.odometer_mending import Usual
from stan_free_models.usage.fleet_driving import DrivingSettings

NO_VEHICLE = "missing_vehicle_id"
NEW_ODOMETER = ("odometer_replaced", "odometer_rolled_over")  # every later row is shifted, and none is wrong
ALWAYS_ALLOWED = 20  # bad rows, so that one slip does not stop a tiny file
CORRECTIONS = pa.schema(
    {
        "vehicle_id": pa.string(),
        "source": pa.string(),
        "row": pa.int64(),
        "date": pa.date32(),
        "mileage": pa.float64(),
        "repair": pa.bool_(),
        "rule": pa.string(),
        "date_used": pa.date32(),
        "mileage_used": pa.float64(),
    }
)


@dataclass(frozen=True)
class Cleaner:
    usual: Usual
    as_of: int

    @classmethod
    def of(cls, readings: Readings, driving: DrivingSettings) -> "Cleaner":
        return cls(usual_values(readings.survey.sample.rows, driving.typical_daily, driving.max_daily), readings.day)

    def clean(self, rows: pd.DataFrame) -> tuple[pd.DataFrame, Array, Histories]:
        """The rows as the corrections index them, the sorted ids, and their histories."""
        # Of equal rows the first in the source stands, whichever order Spark hands them over in.
        rows = rows[rows["vehicle_id"] != ""].sort_values(["visit", "source", "row"], ascending=[False, True, True])
        try:
            return rows, *histories_of(rows, self.usual, self.as_of)
        except TooManyReadings as error:
            raise InputError(str(error)) from None


def corrections_of(rows: pd.DataFrame, histories: Histories) -> pa.Table:
    """Rows of the table `corrections`."""
    made = histories.corrections
    changed = rows.iloc[made.row].assign(rule=made.rule, day_used=made.day, mileage_used=made.odometer)
    return _as_table(changed[changed["visit"] | ~changed["rule"].isin(HARMLESS)])


def without_vehicle(rows: pd.DataFrame) -> pa.Table:
    """Its other rows."""
    lost = rows[rows["vehicle_id"] == ""]
    return _as_table(lost.assign(vehicle_id=None, rule=NO_VEHICLE, day_used=np.nan, mileage_used=np.nan))


def _as_table(changed: pd.DataFrame) -> pa.Table:
    def dates(name: str) -> pa.Array:
        return pa.array(changed[name].to_numpy(float), from_pandas=True).cast(pa.int32()).cast(pa.date32())

    columns = {
        name: pa.array(changed[name].to_numpy(), from_pandas=True) for name in CORRECTIONS.names if name in changed
    }
    columns |= {
        "date": dates("day"),
        "date_used": dates("day_used"),
        "row": pa.array(changed["row"], mask=np.array(changed["row"] == 0)),
    }
    return pa.Table.from_arrays([columns[one.name].cast(one.type) for one in CORRECTIONS], schema=CORRECTIONS)


def count_rules(changed: pa.Table) -> dict[str, int]:
    return dict(Counter(changed["rule"].to_pylist()))


def all_corrections(counts: dict[str, int], readings: Readings) -> dict[str, int]:
    """By rule, with the rows that no bucket of vehicles holds."""
    lost = readings.survey.without_vehicle
    return dict(sorted((counts | ({NO_VEHICLE: lost} if lost else {})).items()))


def examples_of(changed: pa.Table, most: int) -> list[dict[str, Any]]:
    """The first few rows for each rule, fit for JSON."""
    rules = changed["rule"].to_pandas()
    rows = changed.take(rules.groupby(rules).head(most).index.to_numpy()).to_pylist()
    return list(json.loads(json.dumps(rows, default=str)))


def correction_text(one: dict[str, Any]) -> str:
    def visit(day: str | None, mileage: float | None) -> str:
        return f"{'no odometer' if mileage is None else f'{mileage:,.0f}'} on {day or 'no date'}"

    outcome = "set aside" if one["date_used"] is None else f"used as {visit(one['date_used'], one['mileage_used'])}"
    row = f"row {one['row']}, " if one["row"] else ""
    return f"{row}vehicle {one['vehicle_id']}: {visit(one['date'], one['mileage'])}, {outcome}"


def refuse_if_too_bad(counts: Mapping[str, int], readings: Readings, max_share: float) -> None:
    bad = {rule: count for rule, count in counts.items() if rule not in (*HARMLESS, *NEW_ODOMETER)}
    if sum(bad.values()) > max(ALWAYS_ALLOWED, max_share * readings.survey.visits):
        raise InputError(
            f"{readings.input.name}: {sum(bad.values()):,} of {readings.survey.visits:,} rows need correcting, most "
            f"for {max(bad, key=bad.__getitem__)}. That is over {max_share:.0%}, which suggests a wrong column, unit "
            'or date format. See "fleetspark check". To go on all the same, raise input.max_bad_share.'
        )

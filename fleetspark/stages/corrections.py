"""Cleaning as the pipeline and `check` both do it, and the account of every row that it changes."""

import json
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from fleetspark.errors import InputError
from fleetspark.reading.readings import Readings
from fleetspark.settings.schema import Settings
from stan_free_models.arrays import Array
from stan_free_models.records.cleaning import (
    HARMLESS,
    TooManyReadings,
    histories_of,
    segments_of,
    usual_values,
    vehicle_counts,
    vehicle_dates,
)
from stan_free_models.records.histories import WHOLE, Histories, Records
from stan_free_models.records.lots import Lots, MoreReturnsThanSales
from stan_free_models.records.odometer_mending import Usual
from stan_free_models.records.service import Service, in_use, on_exact_days
from stan_free_models.records.vehicle_sample import MAX_VEHICLES, keyed, sample_of
from stan_free_models.usage.fleet_driving import FleetDriving

NO_VEHICLE = "missing_vehicle_id"
NEW_ODOMETER = ("odometer_replaced", "odometer_rolled_over")  # every later row is shifted, and none is wrong
NO_FAULT = ("empty_cell_is_zero", "more_returns_than_sales")
MAX_CYCLES = 1e11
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
class Cleaned:
    """Some whole vehicles."""

    rows: pd.DataFrame  # those that are used, as the histories' corrections index them
    noted: pd.DataFrame  # those that have a rule from before the odometers were looked at
    ids: Array  # sorted
    histories: Histories

    @property
    def count(self) -> Array:
        return vehicle_counts(self.rows, self.ids)

    def records(self, fleet: FleetDriving) -> tuple[Array, Records]:
        """Also the name of each vehicle's segment."""
        names = segments_of(self.rows, self.ids) if fleet.segments else np.full(len(self.ids), WHOLE, object)
        dates = vehicle_dates(self.rows, self.ids)
        return names, Records.of(self.histories, fleet.typical_daily, fleet.segment_index(names), dates, self.count)

    def corrections(self, meter: bool) -> pa.Table:
        """Rows of the table `corrections`."""
        made, used = self.histories.corrections, in_use(self.noted)
        changed = self.rows.iloc[made.row].assign(rule=made.rule, day_used=made.day, mileage_used=made.odometer)
        changed = changed[changed["visit"] | ~changed["rule"].isin(HARMLESS)]
        noted = self.noted.assign(
            day_used=self.noted["day"].where(used), mileage_used=self.noted["mileage"].where(used)
        )
        blank = {} if meter else dict.fromkeys(("mileage", "mileage_used"), np.nan)
        return pa.concat_tables(_as_table(one.assign(**blank)) for one in (changed, noted))


@dataclass(frozen=True)
class Cleaner:
    usual: Usual
    as_of: int
    service: Service
    lots: Lots | None

    @classmethod
    def of(cls, readings: Readings, settings: Settings) -> "Cleaner":
        survey, service, driving = readings.survey, readings.input.service, settings.driving
        lots = (
            Lots.of(survey.sample.rows, readings.day, service.retire, survey.sold, survey.counted_claims)
            if readings.input.lots
            else None
        )
        if not service.meter:
            return cls(Usual(daily=1.0), readings.day, service, lots)
        prior = Usual(driving.typical_daily, max_daily=driving.max_daily)
        cleaner = cls(
            replace(prior, max_odometer=MAX_CYCLES) if settings.unit == "cycles" else prior, readings.day, service, lots
        )
        rows = cleaner._of_vehicles(survey.sample.rows)
        return replace(cleaner, usual=usual_values(keyed(rows) if lots else rows, cleaner.usual))

    def _of_vehicles(self, rows: pd.DataFrame) -> pd.DataFrame:
        try:
            rows = self.lots.vehicles(rows) if self.lots else rows.reset_index(drop=True)
        except MoreReturnsThanSales as error:
            raise InputError(str(error)) from None
        return self.service.reconciled(on_exact_days(rows, self.as_of))

    def clean(self, rows: pd.DataFrame) -> Cleaned:
        rows = self._of_vehicles(rows[rows["vehicle_id"] != ""])
        # Of equal rows the first in the source stands, whichever order Spark hands them over in.
        rows = rows.sort_values(["visit", "source", "row"], ascending=[False, True, True])
        noted = rows[rows["rule"].fillna("") != ""]
        rows = rows[in_use(rows)] if len(noted) else rows
        try:
            return Cleaned(rows, noted, *histories_of(rows, self.usual, self.as_of))
        except TooManyReadings as error:
            raise InputError(str(error)) from None

    def sample(self, readings: Readings) -> Cleaned:
        """The survey's. A few lots can hold too many vehicles, so those are thinned once more."""
        cleaned = self.clean(readings.survey.sample.rows)
        if not len(cleaned.ids):
            raise InputError(f'{readings.input.name}: no row can be used. See "fleetspark check" on a part of it.')
        if len(cleaned.ids) <= MAX_VEHICLES:
            return cleaned
        rows = sample_of(keyed(cleaned.rows)).rows
        return Cleaned(rows, cleaned.noted, *histories_of(rows, self.usual, self.as_of))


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
        return (day or "no date") if mileage is None else f"{mileage:,.0f} on {day or 'no date'}"

    outcome = "set aside" if one["date_used"] is None else f"used as {visit(one['date_used'], one['mileage_used'])}"
    row = f"row {one['row']}, " if one["row"] else ""
    return f"{row}vehicle {one['vehicle_id']}: {visit(one['date'], one['mileage'])}, {outcome}"


def refuse_if_too_bad(counts: Mapping[str, int], readings: Readings, max_share: float) -> None:
    bad = {rule: count for rule, count in counts.items() if rule not in (*HARMLESS, *NEW_ODOMETER, *NO_FAULT)}
    if sum(bad.values()) > max(ALWAYS_ALLOWED, max_share * readings.rows):
        raise InputError(
            f"{readings.input.name}: {sum(bad.values()):,} of {readings.rows:,} rows need correcting, most "
            f"for {max(bad, key=bad.__getitem__)}. That is over {max_share:.0%}, which suggests a wrong column, unit "
            'or date format. See "fleetspark check". To go on all the same, raise input.max_bad_share.'
        )

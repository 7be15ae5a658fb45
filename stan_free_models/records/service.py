"""Each vehicle's time in service, and the rows that contradict it. docs/layouts.md states the rules."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stan_free_models.arrays import Array

LATE = "failure_after_removal"
# Their rows stand.
NOTED = (
    "",
    LATE,
    "unknown_vehicle_added",
    "more_returns_than_sales",
    "label_spelling",
    "several_parts",
    "missing_repair_flag",
    "date_without_failure",
    "second_in_service_date",
    "lot_ends_early",
)


@dataclass(frozen=True)
class Service:
    """What holds for the whole input."""

    meter: bool = True  # without one, a vehicle's age in days takes the odometer's place
    retire: bool = False  # a failure ends the vehicle
    listed: bool = False  # every vehicle must have an in-service date

    def reconciled(self, rows: pd.DataFrame) -> pd.DataFrame:
        """With a `rule` in each row that is at odds with its vehicle's dates. Those of NOTED alone are to be used."""
        if self.listed:
            rows = _with_known_vehicles(rows)
        if rows.loc[~rows["visit"], "vehicle_id"].duplicated().any():
            delivered = _of_vehicle(rows, rows["day"].where(~rows["visit"]), "min")
            rows = _with_rule(rows, ~rows["visit"] & (rows["day"] > delivered), "second_in_service_date")
        if self.listed or not self.meter:
            delivered = _of_vehicle(rows, rows["day"].where(~rows["visit"]), "min")
            rows = _with_rule(rows, rows["visit"] & (rows["day"] < delivered), "before_sale")
        if rows["out_of_service"].notna().any():
            removed = _of_vehicle(rows, rows["out_of_service"], "max")
            rows = _with_rule(rows, rows["repair"] & (rows["day"] > removed), LATE)
        if self.retire:
            rows = _ended_by_failure(rows)
        if not self.meter:
            new = _of_vehicle(rows, rows["day"].where(in_use(rows)), "min")
            rows = rows.assign(mileage=rows["day"] - new)
        return rows


def in_use(rows: pd.DataFrame) -> Array:
    return (rows["rule"].isna() | rows["rule"].isin(NOTED)).to_numpy(bool)


def on_exact_days(rows: pd.DataFrame, as_of: int) -> pd.DataFrame:
    """A row that is dated by a month gets a day in it, picked by a hash of its vehicle. Deliveries stay first."""
    if not rows["span"].any():
        return rows
    visit, start = rows["visit"].to_numpy(bool), rows["day"].to_numpy(float)
    same = ["vehicle_id", "visit", "day"]
    # A vehicle's different rows of one month lie evenly over it, in the order of their odometers.
    kind = rows.groupby(["mileage", "repair", "count"], dropna=False).ngroup()
    turn = kind.groupby([rows[one] for one in same], dropna=False).rank(method="dense")
    turns = turn.groupby([rows[one] for one in same], dropna=False).transform("max").to_numpy()
    share = (turn.to_numpy() - pd.util.hash_pandas_object(rows[same], index=False).to_numpy() / 2.0**64) / turns % 1
    day = start + np.floor(share * (np.clip(as_of - start, 0, rows["span"].to_numpy()) + 1))
    first_visit = _of_vehicle(rows, pd.Series(np.where(visit, day, np.nan), rows.index), "min").to_numpy()
    day = np.where(~visit & (first_visit >= start), np.fmin(day, first_visit), day)
    delivered = _of_vehicle(rows, pd.Series(np.where(visit, np.nan, day), rows.index), "min").to_numpy()
    day = np.where(visit & (delivered > day) & (delivered <= start + rows["span"].to_numpy()), delivered, day)
    return rows.assign(day=day, span=0)


def _of_vehicle(rows: pd.DataFrame, values: pd.Series, how: str) -> pd.Series:
    return values.groupby(rows["vehicle_id"]).transform(how)


def _with_rule(rows: pd.DataFrame, broken: pd.Series, rule: str) -> pd.DataFrame:
    broken = broken & in_use(rows)
    return rows.assign(rule=rows["rule"].astype(object).mask(broken, rule)) if broken.any() else rows


def _with_known_vehicles(rows: pd.DataFrame) -> pd.DataFrame:
    """A claim for a vehicle that the table lacks brings its own in-service date, or cannot be placed."""
    unknown = ~rows["vehicle_id"].isin(rows.loc[~rows["visit"], "vehicle_id"])
    dated = (
        rows[unknown & (rows["sold"] <= rows["day"]) & in_use(rows)].sort_values("sold").drop_duplicates("vehicle_id")
    )
    added = rows["vehicle_id"].isin(dated["vehicle_id"])
    rows = _with_rule(_with_rule(rows, unknown & ~added, "unknown_vehicle"), added, "unknown_vehicle_added")
    if not len(dated):
        return rows
    day = np.minimum(dated["sold"] + dated["sold_span"] // 2, dated["day"])
    delivered = dated.assign(day=day, mileage=0.0, visit=False, repair=False, preventive=False, count=1)
    return pd.concat([rows, delivered], ignore_index=True)


def _ended_by_failure(rows: pd.DataFrame) -> pd.DataFrame:
    ended = _of_vehicle(rows, rows["day"].where(rows["repair"] & in_use(rows)), "min")
    later = rows["visit"] & (rows["day"] > ended)
    rows = _with_rule(_with_rule(rows, later & rows["repair"], "second_failure"), later, "visit_after_failure")
    return rows.assign(out_of_service=ended.fillna(rows["out_of_service"]))

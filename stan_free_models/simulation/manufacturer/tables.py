"""The tables that a manufacturer has on some day, and the truth that they do not show.

A table of a later day only adds rows to that of an earlier day. A repair names the number that was fitted.
In a billed history it also has `reported` and `cost`, and is on record from the day on which it was reported.
"""

import numpy as np
import pandas as pd

from stan_free_models.simulation.manufacturer.history import History
from stan_free_models.simulation.manufacturer.scenario import Dealers, Manufacturer

REPAIR_COLUMNS = ["vehicle_id", "timestamp", "mileage", "part", "reported", "cost"]


def vehicles_table(history: History, as_of: str) -> pd.DataFrame:
    """List the vehicles sold by `as_of`: `vehicle_id`, `built`, `in_service`, `engine` and any `segment`."""
    vehicles = history.vehicles.drop(columns=["dealer", "mean_daily"])
    return vehicles[vehicles["in_service"] <= as_of].reset_index(drop=True)


def dealer_visits(history: History, as_of: str) -> pd.DataFrame:
    """List the deliveries, and the routine visits and repairs at dealers, with `repair` (0 or 1) and `part`."""
    deliveries = history.vehicles[["vehicle_id"]].assign(timestamp=history.vehicles["in_service"], mileage=0)
    repairs = history.failures[history.failures["comes_to_us"]].filter(REPAIR_COLUMNS)
    visits = pd.concat([deliveries.assign(repair=0), history.routine_visits.assign(repair=0), repairs.assign(repair=1)])
    return _until(visits, as_of)


def warranty_claims(history: History, as_of: str) -> pd.DataFrame:
    """List the repairs under warranty: `vehicle_id`, `timestamp`, `mileage` and `part`."""
    claims = history.failures[history.failures["under_warranty"]]
    return _until(claims.filter(REPAIR_COLUMNS), as_of)


def readings_table(history: History, as_of: str) -> pd.DataFrame:
    """List the odometers that the connected vehicles sent: `vehicle_id`, `timestamp` and `mileage`."""
    return _until(history.readings, as_of)


def part_sales(history: History, as_of: str, since: str | None = None) -> pd.DataFrame:
    """Count the parts that dealers ordered for repairs after the warranty: `month`, `part`, `count`, any `segment`.

    Each number has a row for every whole month up to `as_of`, from the month of `since` or else the scenario's start.
    """
    manufacturer = history.manufacturer
    failures = history.failures
    repairs = failures[failures["comes_to_us"] & ~failures["under_warranty"]].merge(history.vehicles, on="vehicle_id")
    repairs = repairs.assign(month=repairs["timestamp"].dt.to_period("M")).sort_values("timestamp", kind="stable")

    months = pd.period_range(manufacturer.fleet.start, manufacturer.fleet.end, freq="M")
    axes = {
        "month": months,
        "part": [number.name for position in manufacturer.positions for number in position.numbers],
    }
    if "segment" in history.vehicles:
        axes["segment"] = sorted(history.vehicles["segment"].unique())
    cells = pd.MultiIndex.from_product(list(axes.values()), names=list(axes))

    shelf_rng, swing_rng = np.random.default_rng([history.seed, 3]).spawn(2)  # apart from the history's stream
    ordered = _draw_packs(repairs, manufacturer.dealers, shelf_rng)
    counts = ordered.groupby([repairs[axis] for axis in axes]).sum().reindex(cells, fill_value=0)
    sales = counts.rename("count").reset_index()
    sales["count"] = _draw_swings(sales, manufacturer.dealers.monthly_swing, swing_rng)

    is_whole = sales["month"].dt.end_time.dt.normalize() <= as_of
    is_on_record = sales["month"] >= pd.Period(since or manufacturer.fleet.start, "M")
    return sales[is_whole & is_on_record].astype({"month": str}).reset_index(drop=True)


def part_table(manufacturer: Manufacturer) -> pd.DataFrame:
    """List each number as `part`, with the number that it `replaces`, its `fitted_from`, and what it `fits`."""
    rows = []
    for position in manufacturer.positions:
        predecessors = [None, *(number.name for number in position.numbers[:-1])]
        fits = f"engine={position.fits}" if position.fits else None
        for number, predecessor in zip(position.numbers, predecessors, strict=True):
            rows.append({"part": number.name, "replaces": predecessor, "fitted_from": number.fitted_from, "fits": fits})
    return pd.DataFrame(rows)


def true_demand(history: History) -> pd.DataFrame:
    """Count by `part` and `month` the whole fleet's `failures`, the `need` that comes to us, and the `claims`.

    A chain of numbers goes under its newest. Every month of the scenario has a row.
    """
    manufacturer = history.manufacturer
    failures = history.failures
    counted = pd.DataFrame({"failures": 1, "need": failures["comes_to_us"], "claims": failures["under_warranty"]})
    counts = counted.groupby([failures["position"], failures["timestamp"].dt.to_period("M")]).sum()
    months = pd.period_range(manufacturer.fleet.start, manufacturer.fleet.end, freq="M")
    parts = [position.name for position in manufacturer.positions]
    cells = pd.MultiIndex.from_product([parts, months], names=["part", "month"])
    return counts.reindex(cells, fill_value=0).reset_index().astype({"month": str})


def _draw_packs(repairs: pd.DataFrame, dealers: Dealers, rng: np.random.Generator) -> pd.Series:
    """Give the parts that are ordered at each of the `repairs`, which are in order of time: a pack, or none.

    A shelf starts with anything from no part to a pack less one, so that on average a repair orders one part.
    """
    shelves = repairs.groupby([column for column in ("dealer", "part", "segment") if column in repairs])
    first_stock = rng.integers(dealers.pack_size, size=shelves.ngroups)[shelves.ngroup().to_numpy(int)]
    finds_shelf_empty = shelves.cumcount() % dealers.pack_size == first_stock
    return finds_shelf_empty * dealers.pack_size


def _draw_swings(sales: pd.DataFrame, swing: float, rng: np.random.Generator) -> pd.Series:
    """Multiply the counts by a log-normal factor with mean 1 for each part and month, and round them without bias."""
    part_months = sales.groupby(["month", "part"])
    factor = rng.lognormal(-(swing**2) / 2, swing, part_months.ngroups)[part_months.ngroup()]
    return (sales["count"] * factor + rng.random(len(sales))).astype(int)


def _until(rows: pd.DataFrame, as_of: str) -> pd.DataFrame:
    """Keep the rows that are on record by `as_of`, sorted by vehicle and time."""
    recorded_on = rows["reported"].fillna(rows["timestamp"]) if "reported" in rows else rows["timestamp"]
    return rows[recorded_on <= as_of].sort_values(["vehicle_id", "timestamp", "mileage"], ignore_index=True)

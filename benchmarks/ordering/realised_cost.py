"""The cost of each way to order, on the demand that followed in the field study's random mixtures."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from benchmarks import study
from benchmarks.field.fleets import field_case
from benchmarks.fleets import Case
from benchmarks.forecasters import product_forecast
from benchmarks.real_failures.rivals import RIVALS
from stan_free_models.arrays import Array
from stan_free_models.ordering.economics import Costs, best_stock, course
from stan_free_models.ordering.need import Need
from stan_free_models.simulation.fleet import simulate_fleet

COSTS = Costs(shortage=600, excess=-10, unit=100, holding=10, discount_rate=0.08)
# The same, as the settings of a forecast.
PRICES = {
    "shortage_cost": COSTS.shortage,
    "excess_cost": COSTS.excess,
    "unit_cost": COSTS.unit,
    "holding_cost": COSTS.holding,
    "discount_rate": COSTS.discount_rate,
}
# A vehicle whose readings span fewer days gets the fleet's pace.
MIN_DAYS_FOR_PACE = 30
# A rival's draws are capped here, so that they fit an integer.
MOST_PARTS = 1e9


def lives(readings: pd.DataFrame, as_of: str) -> pd.DataFrame:
    """Give the table that the rivals get, with the columns of `windows.lives`.

    A vehicle goes on from its last reading at its own mean pace. Paces and today's odometers are rounded, so that the
    rivals can take many lives as one.
    """
    known = readings.assign(day=(readings["timestamp"] - pd.Timestamp(as_of)).dt.days).query("day <= 0")
    vehicles = known.groupby("vehicle_id").agg(sold=("day", "min"), seen=("day", "max"), mileage=("mileage", "max"))
    days_driven = (vehicles["seen"] - vehicles["sold"]).where(lambda days: days >= MIN_DAYS_FOR_PACE)
    fleets_pace = vehicles["mileage"].sum() / days_driven.sum()
    pace = (vehicles["mileage"] / days_driven).fillna(fleets_pace).round()
    odometer_today = (vehicles["mileage"] - pace * vehicles["seen"]).round(-2)

    today = pd.DataFrame({"day": 0, "mileage": odometer_today, "repair": 0}).reset_index()
    ends = pd.concat([known[known["repair"] == 1], today], ignore_index=True)
    starts = ends.groupby("vehicle_id")[["day", "mileage"]].shift()  # empty for an original part
    return pd.DataFrame(
        {
            "start": starts["day"].fillna(ends["vehicle_id"].map(vehicles["sold"])),
            "end": ends["day"],
            "first": 0.0,
            "last": (ends["mileage"] - starts["mileage"].fillna(0)).clip(lower=1),
            "pace": ends["vehicle_id"].map(pace),
            "failed": ends["repair"] == 1,
            "running": ends["repair"] == 0,
        }
    )


def actual_by_month(readings: pd.DataFrame, case: Case) -> Array:
    """Count the repairs in each month from the as-of date to the horizon."""
    months = pd.period_range(pd.Timestamp(case.as_of) + pd.Timedelta(days=1), case.horizon, freq="M")
    repair_months = study.repairs_between(readings, case.as_of, case.horizon)["timestamp"].dt.to_period("M")
    return repair_months.value_counts().reindex(months, fill_value=0).to_numpy()


def rivals_orders(readings: pd.DataFrame, case: Case, actual: Array) -> dict[str, int]:
    """Give each rival's cheapest order. They forecast only a total, so they are told the timing of the `actual`."""
    rng = np.random.default_rng(0)
    known_lives = lives(readings, case.as_of)
    days = (pd.Timestamp(case.horizon) - pd.Timestamp(case.as_of)).days
    timing = actual + 0.01  # so that no month is impossible
    orders = {}
    for name, rival in RIVALS.items():
        totals = rival(known_lives, days, renewed=True, rng=rng).clip(0, MOST_PARTS).astype(np.int64)
        by_month = rng.multinomial(totals, timing / timing.sum())
        orders[name] = best_stock(Need(by_month), COSTS)
    return orders


def run(seed: int) -> study.Rows:
    """Order for one fleet in each way, and give a row for each order with what it came to cost."""
    case = field_case("mixed", seed)
    readings = simulate_fleet(case.vehicles, seed, replace(case.scenario, lease_years=None)).readings
    actual = actual_by_month(readings, case)
    need = Need(actual[None])  # as a single draw
    with product_forecast(readings, case.as_of, case.horizon, **PRICES) as (result, _):
        orders = {"fleetspark": result["stock"]["order"], "our mean": round(result["future_failures"]["mean"])}
    orders |= rivals_orders(readings, case, actual)
    orders["foresight"] = best_stock(need, COSTS)
    return [
        {"method": name, "order": order, "cost": course(need, order, COSTS).total.item()}
        for name, order in orders.items()
    ]


def report(rows: pd.DataFrame) -> dict[str, Any]:
    cost = rows.pivot(index="seed", columns="method", values="cost")
    more_than_ours = cost.sub(cost["fleetspark"], axis=0)
    ratio_to_foresight = cost.div(cost["foresight"], axis=0)
    table = {
        "mean cost": cost.mean(),
        "more than ours": more_than_ours.mean(),
        "its s.e.": more_than_ours.sem(),
        "mean ratio to foresight": ratio_to_foresight.mean(),
        "median ratio": ratio_to_foresight.median(),
    }
    return {f"Realised cost in {len(cost)} fleets": pd.DataFrame(table).round(3)}

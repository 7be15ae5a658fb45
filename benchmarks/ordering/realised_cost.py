"""The cost of each way to order, on the demand that followed in the field study's random mixtures."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from benchmarks import study
from benchmarks.field.fleets import field_case
from benchmarks.forecasters import product_forecast
from benchmarks.real_failures.rivals import RIVALS
from stan_free_models.ordering.economics import Costs, best_stock, course
from stan_free_models.ordering.need import Need
from stan_free_models.simulation.fleet import simulate_fleet

COSTS = Costs(shortage=600, excess=-10, unit=100, holding=10, discount_rate=0.08)
PRICES = dict(
    zip(
        ("shortage_cost", "excess_cost", "unit_cost", "holding_cost", "discount_rate"),
        vars(COSTS).values(),
        strict=True,
    )
)


def lives(rows: pd.DataFrame, as_of: str) -> pd.DataFrame:
    """As `windows.lives`. A vehicle goes on from its last reading at its own mean pace, or else the fleet's."""
    rows = rows.assign(day=(rows["timestamp"] - pd.Timestamp(as_of)).dt.days).query("day <= 0")
    each = rows.groupby("vehicle_id").agg(sold=("day", "min"), day=("day", "max"), mileage=("mileage", "max"))
    driven = (each["day"] - each["sold"]).where(lambda days: days >= 30)
    pace = (each["mileage"] / driven).fillna(each["mileage"].sum() / driven.sum()).round()
    now = pd.DataFrame(
        {"day": 0, "mileage": (each["mileage"] - pace * each["day"]).round(-2), "repair": 0}
    ).reset_index()
    ends = pd.concat([rows[rows["repair"] == 1], now], ignore_index=True)
    before = ends.groupby("vehicle_id")[["day", "mileage"]].shift()
    columns = {"start": before["day"].fillna(ends["vehicle_id"].map(each["sold"])), "end": ends["day"], "first": 0.0}
    columns |= {
        "last": (ends["mileage"] - before["mileage"].fillna(0)).clip(lower=1),
        "pace": ends["vehicle_id"].map(pace),
    }
    return pd.DataFrame(columns | {"failed": ends["repair"] == 1, "running": ends["repair"] == 0})


def run(seed: int) -> study.Rows:
    case, rng = field_case("mixed", seed), np.random.default_rng(0)
    rows = simulate_fleet(case.vehicles, seed, replace(case.scenario, lease_years=None)).readings
    months = pd.period_range(pd.Timestamp(case.as_of) + pd.Timedelta(days=1), case.horizon, freq="M")
    later = rows.query("repair == 1 and @case.as_of < timestamp <= @case.horizon")["timestamp"].dt.to_period("M")
    actual = Need(later.value_counts().reindex(months, fill_value=0).to_numpy()[None])
    with product_forecast(rows, case.as_of, case.horizon, **PRICES) as (result, _):
        orders = {"fleetspark": result["stock"]["order"], "our mean": round(result["future_failures"]["mean"])}
    seen, days = lives(rows, case.as_of), (pd.Timestamp(case.horizon) - pd.Timestamp(case.as_of)).days
    for name, rival in RIVALS.items():
        # Only their totals are forecast, so they get the true timing.
        totals, timing = rival(seen, days, True, rng).clip(0, 1e9).astype(np.int64), actual.monthly[0] + 0.01
        orders[name] = best_stock(Need(rng.multinomial(totals, timing / timing.sum())), COSTS)
    orders["foresight"] = best_stock(actual, COSTS)
    return [
        {"method": name, "order": order, "cost": course(actual, order, COSTS).total.item()}
        for name, order in orders.items()
    ]


def report(rows: pd.DataFrame) -> dict[str, Any]:
    cost = rows.pivot(index="seed", columns="method", values="cost")
    ratio, more = cost.div(cost["foresight"], axis=0), cost.sub(cost["fleetspark"], axis=0)
    table = {"mean cost": cost.mean(), "more than ours": more.mean(), "its s.e.": more.sem()}
    table |= {"mean ratio to foresight": ratio.mean(), "median ratio": ratio.median()}
    return {f"Realised cost in {len(cost)} fleets": pd.DataFrame(table).round(3)}

"""What the whole-life study does with one fleet: a forecast with default settings, as a user would make it."""

import tempfile
import time
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

import fleetspark
from benchmarks.study import Rows
from benchmarks.whole_life.decay_curve import DECAY_CURVES
from benchmarks.whole_life.fleets import AS_OF, HORIZON, Case, chains_case, claims_case, named_case
from benchmarks.whole_life.ideal import ideal_need
from stan_free_models.simulation.manufacturer import tables

# The price of a part, and the cost of one that is missing. The cheapest order then has a service level of 80%.
UNIT_COST = 100
SHORTAGE_COST = 500

# From this day on, the hazard of the fleets of the kind "doubled" is twice as high after the warranty.
DOUBLING = ("2018-01-01", 2.0)

# The last day on which each kind of fleet is watched: six months for a doubling, and a year for a false alarm.
WATCHED_UNTIL = {"doubled": "2018-06-30", "unchanged": "2018-12-31"}


def run(group: str, kind: str, seed: int) -> Rows:
    """Forecast one fleet, and give a row for each of its parts. A fleet that is refused counts as missed."""
    case = _case(group, kind, seed)
    label = {"group": group, "kind": kind, "seed": seed}
    if group == "ideal":
        return [label | _judge_the_ideal(case, seed)]
    with tempfile.TemporaryDirectory() as out:
        try:
            result = fleetspark.forecast(
                case.records(),
                **case.keywords(),
                unit_cost=UNIT_COST,
                shortage_cost=SHORTAGE_COST,
                out=out,
                engine="local",
            )
        except fleetspark.InputError as error:
            return [label | {"part": part, "refused": str(error)} for part in case.truth().index]
        if group == "alarms":
            return [label | _watch(case, out, WATCHED_UNTIL[kind])]
        rows = [label | _judge(case, result, part) for part in case.truth().index]
    if group == "claims":
        rows[0]["rival_orders"] = _rival_orders(case)
    return rows


def _case(group: str, kind: str, seed: int) -> Case:
    """Simulate the fleet of a job."""
    if group == "visits":
        return named_case(kind, seed)
    if group == "claims_alone":
        return named_case(kind, seed, layout="claims")
    if group == "chains":
        return chains_case(seed, layout=kind.removeprefix("from_"))
    return claims_case(seed, change=DOUBLING if kind == "doubled" else None)


def _judge(case: Case, result: fleetspark.Result, part: str) -> dict[str, Any]:
    """Set a part's forecast beside the truth.

    The forecast is that of `need`, or else that of `future_failures`, which the stock then covers. The truth is the
    need, except where claims alone give no sign of who has left: there it is the whole fleet's failures.
    """
    summary = result["parts"][part] if result.summary.get("parts") else result.summary
    if not summary.get("future_failures"):
        return {"part": part, "refused": "The fit failed."}
    has_need = bool(summary.get("need"))
    forecast = summary["need" if has_need else "future_failures"]
    can_know_need = has_need or case.layout == "visits" or case.with_part_sales
    truth = case.truth().loc[part]
    return {
        "part": part,
        "actual": int(truth["need" if can_know_need else "failures"]),
        **{quantile: forecast[quantile] for quantile in ("q05", "q50", "q95")},
        "has_need": has_need,
        "fleet_failures": int(truth["failures"]),
        "fleet_q50": summary["future_failures"]["q50"],
        "order": summary["stock"]["quantity"],
        "demand_where_unfit": _demand_where_unfit(case, result, part),
        "warnings": [warning["code"] for warning in result["warnings"] if warning.get("part") in (None, part)],
        "seconds": result["seconds"]["total"],
    }


def _judge_the_ideal(case: Case, seed: int) -> dict[str, Any]:
    """Set the ideal forecaster's need beside the truth."""
    started = time.perf_counter()
    draws = ideal_need(case.history, np.random.default_rng(seed))
    seconds = time.perf_counter() - started
    quantiles = dict(zip(("q05", "q50", "q95"), np.quantile(draws, [0.05, 0.5, 0.95]), strict=True))
    ((part, actual),) = case.truth()["need"].items()
    return {"part": part, "actual": int(actual), **quantiles, "has_need": True, "seconds": seconds}


def _demand_where_unfit(case: Case, result: fleetspark.Result, part: str) -> float:
    """Add up the failures that are forecast on vehicles that do not have the part."""
    (engine,) = [position.fits for position in case.history.manufacturer.positions if position.name == part]
    if not engine:
        return 0.0
    vehicles = case.history.vehicles
    unfit_ids = vehicles.loc[vehicles["engine"] != engine, "vehicle_id"]
    forecast = result.table("vehicles")
    is_unfit = (forecast["part"] == part) & forecast["vehicle_id"].isin(unfit_ids)
    return float(forecast.loc[is_unfit, "expected_failures"].sum())


def _rival_orders(case: Case) -> Mapping[str, int]:
    """Give the order of each planner's rule, from the part's claims and sales in each month."""
    sales = tables.part_sales(case.history, AS_OF).groupby("month")["count"].sum()
    claims = case.records()["timestamp"].dt.strftime("%Y-%m").value_counts()
    issues = sales + claims.reindex(sales.index, fill_value=0)
    months_ahead = (pd.Period(HORIZON, "M") - pd.Period(AS_OF, "M")).n
    service_level = 1 - UNIT_COST / SHORTAGE_COST
    return {name: curve.order(issues.to_numpy(), months_ahead, service_level) for name, curve in DECAY_CURVES.items()}


def _watch(case: Case, out: str, until: str) -> dict[str, Any]:
    """Monitor the forecast in `out` once. An alarm stays, so this look holds those of all earlier months."""
    keywords = case.keywords(as_of=until)
    later_tables = {name: keywords[name] for name in ("vehicles", "readings", "part_sales")}
    watched = fleetspark.monitor(case.records(until), out=out, until=until, engine="local", **later_tables)
    return {
        "alarm": bool(watched["alarms"]),
        "alarm_above": any(alarm["direction"] == "above" for alarm in watched["alarms"]),
    }

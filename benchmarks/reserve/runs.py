"""What the study does with one fleet: a forecast and an offer, as a user would make them, beside rivals and truth."""

import math
import tempfile
from dataclasses import asdict
from typing import Any, get_args

import pandas as pd

import fleetspark
from benchmarks.reserve import chain_ladder as actuary
from benchmarks.reserve.fleets import AS_OF, LAST_YEAR, Fleet, random_fleet
from benchmarks.study import Rows, warning_codes
from stan_free_models.simulation.manufacturer import liabilities, tables
from stan_free_models.simulation.manufacturer.history import History
from stan_free_models.simulation.vehicles import MONTH

# Neither the reserve nor an offer depends on it.
HORIZON = f"{LAST_YEAR + 1}-12-31"

# The periods of the triangles, in months.
PERIODS = {"months": 1, "quarters": 3, "half-years": 6, "years": 12}


def run(layout: str, seed: int) -> Rows:
    """Forecast one fleet, and give one row with its scenario, the truth, our figures and those of the rivals."""
    fleet = random_fleet(seed)
    history = fleet.history
    with tempfile.TemporaryDirectory() as out:
        records, options = _records(history, layout)
        forecast = fleetspark.forecast(records, **options, as_of=AS_OF, horizon=HORIZON, out=out, engine="local")
        plan = fleetspark.plan(
            out, offer_months=fleet.offer_months, offer_distance=_limit(fleet.offer_distance), engine="local"
        )
    warranty, offer = forecast.summary["warranty"], plan.summary["offer"]
    return [
        {
            "layout": layout,
            "seed": seed,
            "scenario": asdict(history.manufacturer),
            "billing": asdict(fleet.billing),
            "vehicles": forecast.summary["vehicles"],
            "claims": len(tables.warranty_claims(history, AS_OF)),
            "actual": _truth(fleet),
            "forecast": {
                "reserve": warranty["reserve"],
                "late claims": warranty["late_claims"],
                "claims to come": warranty["coming_claims"],
                "offer's cost": offer["cost"],
                "offer's claims": offer["claims"],
            },
            "rivals": _rivals(history),
            "warnings": warning_codes(plan.summary),
        }
    ]


def _records(history: History, layout: str) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Give the table that a user of this layout has, and the options that say what else the user knows."""
    manufacturer = history.manufacturer
    options: dict[str, Any] = {
        "warranty_months": manufacturer.warranty_months,
        "warranty_distance": _limit(manufacturer.warranty_distance),
        "retirement": manufacturer.fleet.retirement,
    }
    vehicles = tables.vehicles_table(history, AS_OF).filter(["vehicle_id", "in_service", "segment"])
    if layout == "visits":
        return tables.dealer_visits(history, AS_OF).merge(vehicles.drop(columns="in_service"), on="vehicle_id"), options

    claims = tables.warranty_claims(history, AS_OF)
    options |= {"layout": "claims", "warranty_only": True}
    if layout == "vehicles":
        return claims, options | {"vehicles": vehicles}
    by_month = vehicles.drop(columns="vehicle_id").assign(in_service=vehicles["in_service"].dt.strftime("%Y-%m"))
    return claims.merge(vehicles, on="vehicle_id"), options | {"vehicles": by_month.value_counts().reset_index()}


def _limit(distance: float) -> float | None:
    return distance if math.isfinite(distance) else None


def _truth(fleet: Fleet) -> dict[str, float]:
    """Give what then happened, under the names of the figures that are judged."""
    added = liabilities.offered_claims(fleet.history, AS_OF, fleet.offer_months, fleet.offer_distance)
    reserved, late = liabilities.reserved_claims(fleet.history, AS_OF), liabilities.late_claims(fleet.history, AS_OF)
    return {
        "reserve": reserved["cost"].sum(),
        "late claims": len(late),
        "claims to come": len(reserved) - len(late),
        "offer's cost": added["cost"].sum(),
        "offer's claims": len(added),
    }


def _rivals(history: History) -> dict[str, float]:
    """Give the reserve by each form of the chain ladder and of Cape Cod, from the claims on record.

    The tail runs until the warranty's limit in months has passed, and the mean delay of those claims after it.
    """
    vehicles = tables.vehicles_table(history, AS_OF)
    claims = tables.warranty_claims(history, AS_OF).merge(vehicles, on="vehicle_id")
    mean_delay_months = (claims["reported"] - claims["timestamp"]).dt.days.mean() / MONTH
    months_of_payments = history.manufacturer.warranty_months + mean_delay_months

    reserves = {}
    for period, period_months in PERIODS.items():
        triangle, n_sold = actuary.paid_triangle(claims, vehicles["in_service"], AS_OF, period_months)
        # At the end of its first column, a row's vehicles are half a period old on average.
        n_periods = round(months_of_payments / period_months + 0.5)
        for curve in get_args(actuary.Tail):
            tail = actuary.tail_factor(actuary.development_factors(triangle), n_periods, curve)
            reserves[f"chain ladder by {period}, {curve} tail"] = actuary.chain_ladder(triangle, tail)
            reserves[f"Cape Cod by {period}, {curve} tail"] = actuary.cape_cod(triangle, n_sold, tail)
    return reserves

"""The methods that the studies compare. Each returns draws of the failures in (as_of, horizon]."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from fleetspark.cautions import about_forecast
from stan_free_models.arrays import Array
from stan_free_models.driving import DrivingSettings
from stan_free_models.in_memory import day_of, draw_fleet, estimate_lifetime, project
from stan_free_models.lifetime_settings import LifetimeSettings

DRIVING = {
    "calibrated": DrivingSettings(),
    "calibrated_steady": DrivingSettings(trend=False, shock=0),
    "paper": DrivingSettings(),
    "paper_narrow": DrivingSettings(daily_spread=0.6),
}


@dataclass(frozen=True)
class Draws:
    total: Array
    notes: dict[str, Any] = field(default_factory=dict)


def forecast_by(method: str, readings: pd.DataFrame, as_of: str, horizon: str) -> Draws:
    if method == "usual":
        return usual_practice(readings, as_of, horizon)
    fleet = draw_fleet(readings, as_of, DRIVING[method], calibrated=method.startswith("calibrated"))
    lifetime = estimate_lifetime(fleet.vehicles, fleet.drawn, LifetimeSettings(), seed=0)
    projection = project(fleet.vehicles, fleet.drawn, lifetime, day_of(horizon))
    demand, n = projection.demand, len(lifetime.fit.mixture)
    fleet_draws = fleet.drawn.fleet.n_draws
    # Demand draws d and d + n share a lifetime and differ in the shocks to come; d modulo 40 names the fleet draw.
    expected = demand.expected.reshape(-1, n // fleet_draws, fleet_draws)
    shocks, driving = expected.var(axis=0, ddof=1).mean(), expected.mean(axis=(0, 1)).var()
    variance = {
        "count": (demand.total - demand.expected).var(),
        "shocks": shocks,
        "driving": driving,
        "lifetime": expected.var() - shocks - driving,
    }
    codes = [warning["code"] for warning in about_forecast(lifetime, projection, "km")]
    return Draws(demand.total, {"warnings": codes, "variance": variance})


def usual_practice(readings: pd.DataFrame, as_of: str, horizon: str) -> Draws:
    """Fleet-average usage, one maximum-likelihood Weibull from lifelines, and a Poisson count of first failures."""
    from lifelines import WeibullFitter

    rows = readings[readings["timestamp"] <= as_of].sort_values(["vehicle_id", "timestamp", "mileage"])
    first, last = (rows.groupby("vehicle_id")[["timestamp", "mileage"]].agg(end) for end in ("first", "last"))
    daily = (last["mileage"] - first["mileage"]).sum() / (last["timestamp"] - first["timestamp"]).dt.days.sum()
    repairs = rows[rows["repair"] == 1].groupby("vehicle_id")["mileage"]
    lives = (repairs.obj - repairs.shift(fill_value=0)).clip(lower=1)
    now = last["mileage"] + daily * (pd.Timestamp(as_of) - last["timestamp"]).dt.days
    running = (now - repairs.last().reindex(now.index, fill_value=0)).clip(lower=1).to_numpy()
    if len(lives) < 2:
        return Draws(np.zeros(4000))
    fit = WeibullFitter().fit(
        np.append(lives, running) / running.mean(), np.arange(len(lives) + len(running)) < len(lives)
    )
    ends = np.array([running, running + daily * (day_of(horizon) - day_of(as_of))]) / running.mean()
    before, after = (ends / fit.lambda_) ** fit.rho_
    return Draws(np.random.default_rng(0).poisson(-np.expm1(before - after).sum(), 4000))

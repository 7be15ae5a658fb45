"""The methods that the studies compare. Each returns draws of the failures in (as_of, horizon]."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

import fleetspark
from benchmarks.study import warning_codes
from fleetspark.storage.figures.findings import Findings
from fleetspark.storage.figures.mileage_record import Mileage
from fleetspark.storage.figures.part_findings import PartFindings
from fleetspark.storage.location import Location
from fleetspark.storage.runs import snapshots
from fleetspark.storage.tables.draws_table import posterior_of
from fleetspark.storage.tables.parquet_files import read_whole
from stan_free_models.arrays import Array
from stan_free_models.lifetime.weibull import POSTERIOR_DRAWS
from stan_free_models.usage.fleet_driving import FLEET_DRAWS
from stan_free_models.usage.mileage_posterior import Drawn, Posterior

SETTINGS: dict[str, dict[str, Any]] = {
    "calibrated": {},
    "calibrated_steady": {"driving": {"trend": False, "shock": 0}},
    "paper": {"method": "paper"},
    "paper_narrow": {"method": "paper", "driving": {"daily_spread": 0.6}},
}


@dataclass(frozen=True)
class Draws:
    total: Array
    notes: dict[str, Any] = field(default_factory=dict)


@contextmanager
def product_forecast(
    readings: pd.DataFrame, as_of: str, horizon: str, **settings: Any
) -> Iterator[tuple[fleetspark.Result, PartFindings]]:
    """Forecast as a user would on the local engine, and yield the result with the stored draws of its one part."""
    with tempfile.TemporaryDirectory() as out:
        result = fleetspark.forecast(readings, as_of=as_of, horizon=horizon, out=out, engine="local", **settings)
        findings = Findings.load(Location.of(result["tables"]["demand"]).parent)
        assert findings
        (part,) = findings.parts.values()
        yield result, part


def forecast_by(method: str, readings: pd.DataFrame, as_of: str, horizon: str) -> Draws:
    """Forecast by one of the methods in SETTINGS."""
    with product_forecast(readings, as_of, horizon, **SETTINGS[method]) as (result, part):
        return Draws(part.total, {"warnings": warning_codes(result), "variance": _variance(part.total)})


def _variance(total: Array) -> dict[str, float]:
    """Split the variance of a forecast's draws by its source.

    The draws d and d + POSTERIOR_DRAWS share a lifetime, and differ in what is to come. The fleet's driving is that of
    the draw d modulo FLEET_DRAWS.
    """
    by_draw = total.reshape(-1, POSTERIOR_DRAWS // FLEET_DRAWS, FLEET_DRAWS)
    to_come = by_draw.var(axis=0, ddof=1).mean()
    driving = by_draw.mean(axis=(0, 1)).var()
    return {"shocks and count": to_come, "driving": driving, "lifetime": total.var() - to_come - driving}


def mileage_draws(readings: pd.DataFrame, as_of: str, **settings: Any) -> tuple[Array, Posterior, Drawn]:
    """Give the sorted vehicle ids, their mileage posterior, and what it was drawn with, as the product stores them."""
    with tempfile.TemporaryDirectory() as out:
        stored = fleetspark.mileage(readings, as_of=as_of, out=out, engine="local", **settings)
        rows = read_whole(Location.of(stored["tables"]["mileage_draws"])).sort_by("vehicle_id")
        drawn = Mileage(**snapshots.find(out, None, None, "mileage")[1]["mileage"]).drawn
    (batch,) = rows.combine_chunks().to_batches()
    return rows["vehicle_id"].to_numpy(), posterior_of(batch), drawn

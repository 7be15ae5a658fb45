"""The summary of a run, whose keys are a contract with users' programs."""

from __future__ import annotations

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from fleetspark import cautions
from fleetspark.settings import Settings
from fleetspark.snapshots import FORMAT_VERSION
from stan_free_models.arrays import Array
from stan_free_models.demand import stock_for
from stan_free_models.forecast import Lifetime, Projection

if TYPE_CHECKING:
    from fleetspark.mileage_stage import Mileage

Summary = dict[str, Any]


def mileage_summary(mileage: Mileage) -> Summary:
    return {
        "format_version": FORMAT_VERSION,
        **{name: mileage.settings[name] for name in ("as_of", "method", "unit", "seed", "draws")},
        "vehicles": mileage.vehicles,
        "readings": mileage.readings,
        "corrections": mileage.corrections,
        "input": mileage.input,
        "warnings": mileage.warnings,
    }


def forecast_summary(mileage: Mileage, lifetime: Lifetime, projection: Projection, settings: Settings) -> Summary:
    total, observed, fit = projection.demand.total, lifetime.census.repairs, lifetime.fit
    return mileage_summary(mileage) | {
        "horizon": str(settings.horizon),
        "seed": settings.seed,
        "failures_observed": observed,
        "future_failures": spread(total),
        "failure_ratio": spread((observed + total) / mileage.vehicles),
        "stock": asdict(stock_for(total, settings.target_service_level, fit.diagnostics.ess)),
        "diagnostics": asdict(fit.diagnostics)
        | {
            "converged": fit.diagnostics.converged,
            "components": {str(k): share for k, share in fit.component_probability.items()},
            "share_extrapolated": projection.share_beyond,
        },
        "warnings": mileage.warnings + cautions.about_forecast(lifetime, projection, settings.unit),
    }


def spread(draws: Array) -> dict[str, float]:
    q05, q50, q95 = np.quantile(draws, [0.05, 0.5, 0.95], method="inverted_cdf")
    return {"mean": float(draws.mean()), "q05": float(q05), "q50": float(q50), "q95": float(q95)}

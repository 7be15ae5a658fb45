"""Measures of how far a forecast can be trusted."""

from dataclasses import dataclass

import numpy as np

from stan_free_models.kaplan_meier import KaplanMeier
from stan_free_models.lives import Census
from stan_free_models.weibull import WeibullMixture


@dataclass(frozen=True)
class Misfit:
    """Where the mixture is furthest from the Kaplan-Meier curve, in the curve's standard errors."""

    mileage: float
    observed: float  # share failed
    fitted: float
    standard_errors: float


def worst_misfit(curves: KaplanMeier, lifetime: WeibullMixture) -> Misfit | None:
    """Among the steps after at least 10 failures, with 10 parts still at risk, that miss by a tenth or more."""
    at_risk = curves.at_risk.mean(axis=0)
    solid = np.flatnonzero((np.cumsum(curves.failures) >= 10) & (at_risk - curves.failures >= 10))
    if not len(solid):
        return None
    # Halfway up each step, since a step can stand for many failures on both sides of it.
    after = curves.survival.mean(axis=0)
    observed = ((after + np.append(1, after[:-1])) / 2)[solid]
    fitted = np.exp(lifetime[:500].log_survival(curves.mileage[solid])).mean(axis=0)
    greenwood = np.cumsum(curves.failures / (at_risk * np.maximum(at_risk - curves.failures, 1)))[solid]
    gap = np.abs(observed - fitted)
    z = np.where(gap >= 0.1 * (1 - observed), gap / (np.maximum(observed, 1e-9) * np.sqrt(greenwood)), 0)
    worst = int(z.argmax())
    return Misfit(
        float(curves.mileage[solid][worst]), float(1 - observed[worst]), float(1 - fitted[worst]), float(z[worst])
    )


def failures_before_first_reading(census: Census, lifetime: WeibullMixture) -> float:
    """How many vehicles should have had a repair by the time they were first seen."""
    failed = -np.expm1(lifetime[:500].log_survival(census.first_seen.mileage)).mean(axis=0)
    return float(failed @ census.first_seen.count)

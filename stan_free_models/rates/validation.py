"""Fitting the spline, and judging the fit: diagnostics, posterior predictive checks and cross-validation."""

import warnings
from dataclasses import dataclass

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.rates.count_model import fit_count
from stan_free_models.rates.folds import folds
from stan_free_models.rates.normal_model import fit_normal
from stan_free_models.rates.settings import RateSettings
from stan_free_models.rates.spline import Basis, Panel, SplineFit
from stan_free_models.rates.stacking import Stack
from stan_free_models.sampling.diagnostics import Diagnostics, diagnose


def fit_spline(panel: Panel, basis: Basis, settings: RateSettings, rng: np.random.Generator) -> SplineFit:
    return (fit_count if settings.likelihood == "count" else fit_normal)(panel, basis, settings, rng)


def sampling_diagnostics(fit: SplineFit) -> tuple[Diagnostics, float]:
    """With the smallest E-BFMI of the chains."""
    energy = fit.trace.energy
    e_bfmi = (np.diff(energy, axis=1) ** 2).mean(axis=1) / energy.var(axis=1)
    return diagnose(np.concatenate(list(fit.trace.values.values()), axis=2), fit.trace.diverging), float(e_bfmi.min())


def leave_one_out(fit: SplineFit, panel: Panel) -> dict[str, float]:
    """ArviZ's Pareto-smoothed estimate, and the number of rows for which it is unreliable."""
    import arviz

    groups = {"posterior": {"scales": fit.scales[None]}, "log_likelihood": {"value": fit.log_likelihood(panel)[None]}}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # their content is in the result
        if arviz.__version__.startswith("0."):
            loo = arviz.loo(arviz.from_dict(**groups), pointwise=True, reff=1)
            elpd, parameters = loo.elpd_loo, loo.p_loo
        else:
            loo = arviz.loo(arviz.from_dict(groups), pointwise=True, reff=1)
            elpd, parameters = loo.elpd, loo.p
    unreliable = int((np.asarray(loo.pareto_k) > 0.7).sum())
    return {"elpd": float(elpd), "se": float(loo.se), "parameters": float(parameters), "unreliable_rows": unreliable}


def predictive_checks(values: Array, replicas: Array) -> dict[str, float]:
    """For some statistics, the share of replicas that exceed the data's, ties counted half; and the 90% coverage."""
    checks = {}
    for name, statistic in {"mean": np.mean, "deviation": np.std, "min": np.min, "max": np.max}.items():
        replicated, seen = statistic(replicas, axis=1), statistic(values)  # type: ignore[operator]
        checks[name] = float(np.where(np.isclose(replicated, seen), 0.5, replicated > seen).mean())
    low, high = np.quantile(replicas, [0.05, 0.95], axis=0)
    return checks | {"covered_90": float(((low - 1e-9 <= values) & (values <= high + 1e-9)).mean())}


@dataclass(frozen=True)
class HeldOut:
    """Predictions for rows of a panel, each from a fit without it."""

    rows: Array
    mean: Array
    low: Array
    high: Array

    def figures(self, panel: Panel) -> dict[str, float]:
        value = panel.value[self.rows]
        covered = (self.low - 1e-9 <= value) & (value <= self.high + 1e-9)
        return {
            "rows": len(value),
            "rmse": float(np.sqrt(np.mean((self.mean - value) ** 2))),
            "covered_90": float(covered.mean()),
        }


def cross_validate(
    panel: Panel, basis: Basis, settings: RateSettings, how: str, rng: np.random.Generator
) -> HeldOut | None:
    """Scaling, archetype and stacking know the training rows alone. None if the panel is too small to divide."""
    results = []
    for held in folds(panel, how):
        train, test = panel[~held], panel[held]
        stack = Stack.of(train, fit_spline(train, basis, settings, rng), settings.stacking, rng)
        at = test.age, test.exposure, rng
        values = stack.of_new_unit((), *at) if how == "group" else stack.of_units(test.unit, *at)
        results.append((np.flatnonzero(held), values.mean(axis=0), *np.quantile(values, [0.05, 0.95], axis=0)))
    return HeldOut(*map(np.concatenate, zip(*results, strict=True))) if results else None

"""Fitting the spline, and judging the fit: diagnostics, posterior predictive checks and cross-validation."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.rates.count_model import fit_count
from stan_free_models.rates.normal_model import fit_normal
from stan_free_models.rates.settings import RateSettings
from stan_free_models.rates.spline import Basis, Panel, SplineFit
from stan_free_models.sampling.diagnostics import Diagnostics, diagnose

FOLDS = 5
MOST_GROUP_FOLDS = 10
LAST_AGES, LEAST_AGES = 2, 5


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


def folds(panel: Panel, how: str) -> Iterator[Array]:
    """Masks of the rows to hold out. "time" takes the last two ages of every unit with five or more."""
    if how == "time":
        order = np.lexsort((-panel.age, panel.unit))
        from_end = np.empty(len(order), int)
        from_end[order] = np.arange(len(order)) - np.searchsorted(panel.unit[order], panel.unit[order])
        masks = [(from_end < LAST_AGES) & (np.bincount(panel.unit)[panel.unit] >= LEAST_AGES)]
    elif how == "unit":
        # Dealt out group by group, so that every fold leaves some of each group in the training part.
        fold = np.argsort(np.argsort(panel.group_of, kind="stable")) % FOLDS
        masks = [fold[panel.unit] == k for k in range(FOLDS)]
    else:
        masks = [panel.group_of[panel.unit] % MOST_GROUP_FOLDS == k for k in range(MOST_GROUP_FOLDS)]
    return (mask for mask in masks if mask.any() and not mask.all())


def cross_validate(
    panel: Panel, basis: Basis, settings: RateSettings, how: str, rng: np.random.Generator
) -> HeldOut | None:
    """The scaling and the archetype come from the training rows alone. None if the panel is too small to divide."""
    results = []
    for held in folds(panel, how):
        fit, test = fit_spline(panel[~held], basis, settings, rng), panel[held]
        linear = fit.new_unit(rng) @ fit.basis(test.age).T if how == "group" else fit.linear(test)
        values = fit.observe(linear, test.exposure, rng)
        results.append((np.flatnonzero(held), values.mean(axis=0), *np.quantile(values, [0.05, 0.95], axis=0)))
    return HeldOut(*map(np.concatenate, zip(*results, strict=True))) if results else None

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

# Above this Pareto k, a row's importance sampling is unreliable. It is the usual limit, which ArviZ uses too.
MAX_PARETO_K = 0.7

# The quantiles at the ends of a central 90% interval.
INTERVAL_90 = (0.05, 0.95)

# A value so near an interval's end is covered: only rounding keeps it out.
COVERAGE_TOLERANCE = 1e-9


def fit_spline(panel: Panel, basis: Basis, settings: RateSettings, rng: np.random.Generator) -> SplineFit:
    """Fit the hierarchical spline with the likelihood that the settings name: that of counts, or else the normal."""
    if settings.likelihood == "count":
        return fit_count(panel, basis, settings, rng)
    return fit_normal(panel, basis, settings, rng)


def sampling_diagnostics(fit: SplineFit) -> tuple[Diagnostics, float]:
    """Diagnose the fit's chains over all traced parameters, and find the smallest E-BFMI of any chain.

    A chain's E-BFMI is the mean squared change of its energy from draw to draw, over the variance of that energy.
    """
    trace = fit.trace
    parameters = np.concatenate(list(trace.values.values()), axis=2)
    e_bfmi = (np.diff(trace.energy, axis=1) ** 2).mean(axis=1) / trace.energy.var(axis=1)
    return diagnose(parameters, trace.diverging), float(e_bfmi.min())


def leave_one_out(fit: SplineFit, panel: Panel) -> dict[str, float]:
    """Estimate how well the fit predicts each row when it is left out, by ArviZ's Pareto-smoothed importance sampling.

    Returns the expected log predictive density `elpd`, its standard error `se`, the effective number of `parameters`,
    and the number of `unreliable_rows`, whose Pareto k is too high.
    """
    import arviz

    # The kept draws, as one chain.
    groups = {"posterior": {"scales": fit.scales[None]}, "log_likelihood": {"value": fit.log_likelihood(panel)[None]}}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # their content is in the result
        if arviz.__version__.startswith("0."):
            loo = arviz.loo(arviz.from_dict(**groups), pointwise=True, reff=1)
            elpd, parameters = loo.elpd_loo, loo.p_loo
        else:
            loo = arviz.loo(arviz.from_dict(groups), pointwise=True, reff=1)
            elpd, parameters = loo.elpd, loo.p
    n_unreliable = int((np.asarray(loo.pareto_k) > MAX_PARETO_K).sum())
    return {"elpd": float(elpd), "se": float(loo.se), "parameters": float(parameters), "unreliable_rows": n_unreliable}


def predictive_checks(values: Array, replicas: Array) -> dict[str, float]:
    """Compare the data's `values`, of shape (row,), with posterior predictive `replicas`, of shape (draw, row).

    For the mean, standard deviation, minimum and maximum, it gives the share of replicas whose statistic exceeds the
    data's, with ties counted half. `covered_90` is the share of values within their row's central 90% of replicas.
    """
    checks = {}
    for name, statistic in {"mean": np.mean, "deviation": np.std, "min": np.min, "max": np.max}.items():
        replicated = statistic(replicas, axis=1)  # type: ignore[operator]
        observed = statistic(values)  # type: ignore[operator]
        exceeds = np.where(np.isclose(replicated, observed), 0.5, replicated > observed)
        checks[name] = float(exceeds.mean())
    low, high = np.quantile(replicas, INTERVAL_90, axis=0)
    return checks | {"covered_90": _share_covered(values, low, high)}


@dataclass(frozen=True)
class HeldOut:
    """Predictions for rows of a panel, each from a fit without it; all of shape (row held out,)."""

    rows: Array  # indices into the panel
    mean: Array
    low: Array  # this and `high` are the ends of the central 90% interval
    high: Array

    def figures(self, panel: Panel) -> dict[str, float]:
        """Score the predictions against the panel's values: their number, RMSE, and the 90% intervals' coverage."""
        values = panel.value[self.rows]
        return {
            "rows": len(values),
            "rmse": float(np.sqrt(np.mean((self.mean - values) ** 2))),
            "covered_90": _share_covered(values, self.low, self.high),
        }


def cross_validate(
    panel: Panel, basis: Basis, settings: RateSettings, how: str, rng: np.random.Generator
) -> HeldOut | None:
    """Predict the rows of each fold, held out by "unit", "group" or "time", from a whole new fit to the other rows.

    Scaling, archetype and stacking know the training rows alone. Returns None if the panel is too small to divide.
    """
    by_fold = [_predict_fold(panel, held, basis, settings, how, rng) for held in folds(panel, how)]
    if not by_fold:
        return None
    return HeldOut(
        rows=np.concatenate([fold.rows for fold in by_fold]),
        mean=np.concatenate([fold.mean for fold in by_fold]),
        low=np.concatenate([fold.low for fold in by_fold]),
        high=np.concatenate([fold.high for fold in by_fold]),
    )


def _predict_fold(
    panel: Panel, held: Array, basis: Basis, settings: RateSettings, how: str, rng: np.random.Generator
) -> HeldOut:
    """Fit and stack the spline without the rows that `held` marks, and predict their means and 90% intervals.

    If they are held out by "group" they are forecast as a new group, and otherwise by their own units' curves.
    """
    train, test = panel[~held], panel[held]
    spline = fit_spline(train, basis, settings, rng)
    stack = Stack.of(train, spline, settings.stacking, rng)
    if how == "group":
        draws = stack.of_new_unit((), test.age, test.exposure, rng)
    else:
        draws = stack.of_units(test.unit, test.age, test.exposure, rng)
    low, high = np.quantile(draws, INTERVAL_90, axis=0)
    return HeldOut(rows=np.flatnonzero(held), mean=draws.mean(axis=0), low=low, high=high)


def _share_covered(values: Array, low: Array, high: Array) -> float:
    """Compute the share of `values` that lie within their intervals from `low` to `high`, the ends included."""
    is_covered = (low - COVERAGE_TOLERANCE <= values) & (values <= high + COVERAGE_TOLERANCE)
    return float(is_covered.mean())

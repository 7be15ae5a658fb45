"""The posterior of a two-Weibull mixture against the point estimates of `reliability` and `surpyval`."""

import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

import fleetspark
from stan_free_models.arrays import Array
from stan_free_models.lifetime.axes import Axes, Bins
from stan_free_models.lifetime.design import Design
from stan_free_models.lifetime.fit import SEARCH_WINDOW, effort_for
from stan_free_models.lifetime.inference.draws import diagnostics_of, hazard_of
from stan_free_models.lifetime.inference.importance import sample
from stan_free_models.lifetime.inference.problem import Problem
from stan_free_models.lifetime.inference.search import find_modes
from stan_free_models.lifetime.life_table import Cells, Histories, LifeTable, Rows, Segments
from stan_free_models.lifetime.posterior import Hazard
from stan_free_models.lifetime.settings import LifetimeSettings
from stan_free_models.lifetime.terms.base import Effect
from stan_free_models.lifetime.weibull import POSTERIOR_DRAWS, WeibullMixture
from stan_free_models.sampling.diagnostics import Diagnostics

LIVES = 1_000_000
NAMES = ("weak share", "weak shape", "weak scale", "main shape", "main scale")


def simulated(lives: int = LIVES) -> tuple[Array, Array]:
    """Mileages, and whether each ended in a failure: 5% do."""
    rng = np.random.default_rng(1)
    life = np.where(rng.random(lives) < 0.03, 15e3 * rng.weibull(1.2, lives), 265e3 * rng.weibull(2.8, lives))
    seen = rng.uniform(0, 1, lives)
    seen *= np.quantile(life / seen, 0.05)
    return np.minimum(life, seen), life < seen


def by_reliability(mileage: Array, failed: Array) -> list[float]:
    from reliability.Fitters import Fit_Weibull_Mixture

    fit = Fit_Weibull_Mixture(mileage[failed], mileage[~failed], show_probability_plot=False, print_results=False)
    return _weak_first([(fit.proportion_1, fit.beta_1, fit.alpha_1), (fit.proportion_2, fit.beta_2, fit.alpha_2)])


def by_surpyval(mileage: Array, failed: Array) -> list[float]:
    import surpyval

    fit = surpyval.MixtureModel.fit(mileage, 1 - failed, dist=surpyval.Weibull, m=2)
    return _weak_first([(weight, shape, scale) for weight, (scale, shape) in zip(fit.w, fit.params, strict=True)])


def _weak_first(components: list[tuple[float, float, float]]) -> list[float]:
    weak, main = sorted(components, key=lambda one: one[2])
    return [*weak, *main[1:]]


def table_of(
    mileage: Array, failed: Array, edges: Array, count: Array | None = None, spare: Array | None = None
) -> LifeTable:
    """Count lives of known mileage in bins between some `edges`, with one row for each generation, and no ages.

    Each life stands for `count` alike, and is an original part's unless it is marked as `spare`.
    """
    count = np.ones(len(mileage)) if count is None else count
    generation = np.zeros(len(mileage), int) if spare is None else spare.astype(int)
    n_rows, n_bins = generation.max() + 1, len(edges) - 1
    last_bin = np.clip(np.searchsorted(edges, mileage) - 1, 0, n_bins - 1)

    def by_row_and_bin(weights: Array) -> Array:
        return np.bincount(generation * n_bins + last_bin, weights, n_rows * n_bins).reshape(n_rows, n_bins)

    ending = by_row_and_bin(count)
    ending_later = np.cumsum(ending[:, ::-1], axis=1)[:, ::-1] - ending
    within_last = by_row_and_bin(count * (mileage - edges[last_bin]) / np.diff(edges)[last_bin])
    exposure = np.column_stack([within_last + ending_later, np.zeros(n_rows)])  # the one bin of age is empty
    failures = by_row_and_bin(count * failed)
    row_failures, bin_failures = failures.sum(axis=1), failures.sum(axis=0)

    failed_bins, generations, zeros = np.flatnonzero(bin_failures), np.arange(n_rows), np.zeros(n_rows, int)
    nothing = np.zeros(0, int)
    return LifeTable(
        distance_edges=edges,
        age_edges=np.array([0, 1.0]),
        rows=Rows(spare=generations, month=zeros, group=zeros, number=zeros, failures=row_failures, exposure=exposure),
        cells=Cells(failed_bins, 0 * failed_bins, bin_failures[failed_bins], pace=np.ones(len(failed_bins))),
        histories=Histories(zeros, zeros, generations, np.ones(n_rows), row_failures, exposure),
        segments=Segments(nothing, exposure[:0], Cells(nothing, nothing, nothing, nothing), nothing),
    )


def problem_of(table: LifeTable, effects: tuple[Effect, ...] = (), **settings: Any) -> Problem:
    """Set up the product's model on a table, with a car's priors, and with no effect but those that are given."""
    priors: dict[str, Any] = {"b10_life": (1e4, 2e6), "weak_b10_life": (50, 1e5), "b10_years": (2, 40)}
    chosen = LifetimeSettings(effects=tuple(effect.name for effect in effects), **priors | settings)
    axes = Axes(first_month=0, as_of=1, use=(1.0,), typical_life=table.distance_edges[-1] / 2, typical_daily=1.0)
    return Problem(table, Design(axes, effects), chosen)


def fit_problem(problem: Problem, n_draws: int = POSTERIOR_DRAWS) -> tuple[Hazard, Diagnostics]:
    """Draw from a problem's posterior by the product's own steps, with the effort that its settings ask for."""
    rng, settings = np.random.default_rng(0), problem.settings
    weighted = sample(problem, find_modes(problem, SEARCH_WINDOW), effort_for(settings), rng)
    hazard = hazard_of(problem, weighted.resampled(n_draws, rng))
    return hazard, diagnostics_of(problem, weighted, settings.chains)


def fit_mixture(problem: Problem) -> tuple[WeibullMixture, Diagnostics]:
    """Draw the mixture by distance from a problem's posterior."""
    hazard, diagnostics = fit_problem(problem)
    return hazard.wear.mixture, diagnostics


def against_libraries() -> None:
    mileage, failed = simulated()
    edges = Bins(2 * mileage.mean(), 44).edges
    fit_mixture(problem_of(table_of(mileage[:999], failed[:999], edges), components=2))  # compiles
    start = time.perf_counter()
    drawn, diagnostics = fit_mixture(problem_of(table_of(mileage, failed, edges), components=2))
    ours = time.perf_counter() - start
    draws = np.array([drawn.weight[:, 1], drawn.shape[:, 1], drawn.scale[:, 1], drawn.shape[:, 0], drawn.scale[:, 0]])
    print(f"Mixture on {LIVES:,} lives: {ours:.1f} s for {diagnostics.ess:.0f} effective samples", flush=True)
    print(
        "  " + ", ".join(f"{name} {one.mean():.5g} ± {one.std():.2g}" for name, one in zip(NAMES, draws, strict=True))
    )
    libraries: dict[str, Callable[[Array, Array], list[float]]] = {
        "reliability": by_reliability,
        "surpyval": by_surpyval,
    }
    for name, estimate in libraries.items():
        __import__(name)
        with warnings.catch_warnings(action="ignore"):
            start = time.perf_counter()
            theirs = np.array(estimate(mileage, failed))
        seconds, apart = time.perf_counter() - start, np.abs(theirs - draws.mean(axis=1)) / draws.std(axis=1)
        print(
            f"  {name}: {seconds:.1f} s, {seconds / ours:.1f} times ours; {', '.join(f'{one:.5g}' for one in theirs)}: "
            f"at most {apart.max():.2f} of our standard deviations away",
            flush=True,
        )


def whole_forecast_against_surpyval(units: int = 100_000) -> None:
    """By age, at 40 km a day, on the local engine, with the report and MLflow. Both have run once before."""
    mileage, failed = simulated(units)
    days, today = np.ceil(mileage / 40), pd.Timestamp("2020-12-31")
    # A unit that failed has been in the fleet for longer than it lasted.
    ages = np.where(failed, np.ceil(np.random.default_rng(2).uniform(days, days.max())), days)
    new = today - pd.to_timedelta(ages, "D")
    table = pd.DataFrame({"vehicle_id": np.arange(units), "in_service": new, "failed": failed})
    table["out_of_service"] = (new + pd.to_timedelta(days, "D")).where(failed)

    def ours(count: int) -> None:
        fleetspark.forecast(table[:count], layout="units", as_of=today, horizon="2022-12-31", engine="local")

    def seconds(fit: Callable[[int], Any], count: int) -> float:
        with warnings.catch_warnings(action="ignore"):
            start = time.perf_counter()
            fit(count)
        return time.perf_counter() - start

    fits = ours, lambda count: by_surpyval(days[:count], failed[:count])
    own, theirs = np.array([[seconds(fit, count) for fit in fits] for count in (2000, *[units] * 3)])[1:].T
    print(f"{units:,} units: a forecast {np.median(own):.1f} s, surpyval {np.median(theirs):.1f} s")
    print(f"  {np.median(own / theirs):.2f} times as long")

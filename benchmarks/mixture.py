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
from stan_free_models.lifetime.life_table import LifeTable
from stan_free_models.lifetime.hazard.priors import prior_data
from stan_free_models.lifetime.hazard.sampling import diagnose_runs, hazard_at, run_chains, settled, thinned
from stan_free_models.lifetime.hazard.selection import Problem
from stan_free_models.lifetime.settings import LifetimeSettings
from stan_free_models.lifetime.weibull import WeibullMixture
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


def table_of(mileage: Array, failed: Array, edges: Array, count: Array | None = None) -> LifeTable:
    """Lives of known mileage, in bins between some `edges`, with no months, cohorts or spares."""
    count, bins = np.ones(len(mileage)) if count is None else count, len(edges) - 1
    index = np.clip(np.searchsorted(edges, mileage) - 1, 0, bins - 1)
    ending, within = (
        np.bincount(index, count * one, bins) for one in (1, (mileage - edges[index]) / np.diff(edges)[index])
    )
    exposure = np.append(within + np.cumsum(ending[::-1])[::-1] - ending, 0)[None]
    failures, zero = np.bincount(index, count * failed, bins), np.zeros(1, int)
    cells, total = np.flatnonzero(failures), failures.sum(keepdims=True)
    history = zero, zero, zero, zero + 1, total, exposure
    by_cell = cells, 0 * cells, failures[cells], np.ones(len(cells))
    return LifeTable(edges, np.array([0, 1.0]), zero, zero, zero, total, exposure, *by_cell, *history)


def problem_of(table: LifeTable, **settings: Any) -> Problem:
    """The product's model with no effect."""
    priors: dict[str, Any] = {"b10_life": (1e4, 2e6), "weak_b10_life": (50, 1e5), "b10_years": (2, 40)}  # a car's
    plain = LifetimeSettings(effects=(), **priors | settings)
    axes = Axes(0, 1, (1.0,), (), (0,), table.distance_edges[-1] / 2, 1.0)
    return Problem(table, axes, np.ones(1), prior_data(plain, table), plain)


def fit_mixture(problem: Problem) -> tuple[WeibullMixture, Diagnostics]:
    rng, settings = np.random.default_rng(0), problem.settings
    runs = run_chains(problem, problem.candidates(), settings.chains, settings.tune, settings.samples, rng)
    runs = settled(problem, runs, settings.tune, settings.samples, rng)
    return hazard_at(problem, thinned(runs, 2000), rng).mixture, diagnose_runs(problem, runs, rng)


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

"""The posterior of a two-Weibull mixture against the point estimates of `reliability` and `surpyval`."""

import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from importlib import import_module
from operator import itemgetter
from typing import Any, TypeVar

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
# Turns the simulated mileages into ages, which end on this day.
KM_A_DAY = 40
TODAY = pd.Timestamp("2020-12-31")

Answer = TypeVar("Answer")


def simulated(lives: int = LIVES) -> tuple[Array, Array]:
    """Draw the mileages of some lives, and whether each ended in a failure, as 5% do."""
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
    """Give the parameters in NAMES of two components, each a share, a shape and a scale. The weak one's is shorter."""
    weak, (_share, *main) = sorted(components, key=itemgetter(2))
    return [*weak, *main]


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


def timed(call: Callable[[], Answer]) -> tuple[Answer, float]:
    """Give the answer of a `call` whose warnings are ignored, and its seconds."""
    with warnings.catch_warnings(action="ignore"):
        start = time.perf_counter()
        answer = call()
    return answer, time.perf_counter() - start


def against_libraries() -> None:
    """Print our posterior of the `simulated` lives, and each library's estimate with its time."""
    mileage, failed = simulated()
    edges = Bins(2 * mileage.mean(), 44).edges

    def fit(n_lives: int) -> tuple[WeibullMixture, Diagnostics]:
        return fit_mixture(problem_of(table_of(mileage[:n_lives], failed[:n_lives], edges), components=2))

    fit(999)  # which compiles
    (drawn, diagnostics), our_seconds = timed(partial(fit, LIVES))
    main, weak = 0, 1
    draws = np.array(
        [drawn.weight[:, weak], drawn.shape[:, weak], drawn.scale[:, weak], drawn.shape[:, main], drawn.scale[:, main]]
    )
    mean = draws.mean(axis=1)
    deviation = draws.std(axis=1)
    print(f"Mixture on {LIVES:,} lives: {our_seconds:.1f} s for {diagnostics.ess:.0f} effective samples", flush=True)
    print("  " + ", ".join(map("{} {:.5g} ± {:.2g}".format, NAMES, mean, deviation)))

    for library, estimator in {"reliability": by_reliability, "surpyval": by_surpyval}.items():
        import_module(library)  # before the clock starts
        estimates, seconds = timed(partial(estimator, mileage, failed))
        listed = ", ".join(f"{estimate:.5g}" for estimate in estimates)
        farthest = np.max(np.abs(estimates - mean) / deviation)
        print(
            f"  {library}: {seconds:.1f} s, {seconds / our_seconds:.1f} times ours; {listed}: "
            f"at most {farthest:.2f} of our standard deviations away",
            flush=True,
        )


def units_table(days: Array, failed: Array) -> pd.DataFrame:
    """Make the table of units that have lasted so many `days` by TODAY."""
    # A unit that failed has been in the fleet for longer than it lasted.
    ages = np.where(failed, np.ceil(np.random.default_rng(2).uniform(days, days.max())), days)
    in_service = TODAY - pd.to_timedelta(ages, "D")
    table = pd.DataFrame({"vehicle_id": np.arange(len(days)), "in_service": in_service, "failed": failed})
    return table.assign(out_of_service=(in_service + pd.to_timedelta(days, "D")).where(failed))


def whole_forecast_against_surpyval(n_units: int = 100_000, n_rounds: int = 3) -> None:
    """Time a forecast by age on the local engine, with the report and MLflow, in turns with surpyval's estimate."""
    mileage, failed = simulated(n_units)
    days = np.ceil(mileage / KM_A_DAY)
    table = units_table(days, failed)

    def seconds_of_both(count: int) -> tuple[float, float]:
        settings: dict[str, Any] = {"layout": "units", "as_of": TODAY, "horizon": "2022-12-31", "engine": "local"}
        with tempfile.TemporaryDirectory() as out:
            _, ours = timed(partial(fleetspark.forecast, table[:count], out=out, **settings))
        _, theirs = timed(partial(by_surpyval, days[:count], failed[:count]))
        return ours, theirs

    seconds_of_both(2000)  # which imports and compiles
    ours, theirs = np.transpose([seconds_of_both(n_units) for _ in range(n_rounds)])
    print(f"{n_units:,} units: a forecast {np.median(ours):.1f} s, surpyval {np.median(theirs):.1f} s")
    print(f"  {np.median(ours / theirs):.2f} times as long")

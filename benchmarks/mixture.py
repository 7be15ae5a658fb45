"""The posterior of a two-Weibull mixture against the point estimates of `reliability` and `surpyval`."""

import time
import warnings
from collections.abc import Callable

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.lifetime.life_table import LifeTable
from stan_free_models.lifetime.mixture_fit import fit_lifetime
from stan_free_models.lifetime.settings import LifetimeSettings

LIVES = 1_000_000
NAMES = ("weak share", "weak shape", "weak scale", "main shape", "main scale")


def simulated() -> tuple[Array, Array]:
    """Mileages, and whether each ended in a failure: 5% do."""
    rng = np.random.default_rng(1)
    life = np.where(rng.random(LIVES) < 0.03, 15e3 * rng.weibull(1.2, LIVES), 265e3 * rng.weibull(2.8, LIVES))
    seen = rng.uniform(0, 1, LIVES)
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


def against_libraries() -> None:
    mileage, failed = simulated()
    settings = LifetimeSettings(components=2)
    fit_lifetime(LifeTable.from_lives(mileage[:999], failed[:999], np.ones(999)), settings, 0)  # compiles
    start = time.perf_counter()
    fit = fit_lifetime(LifeTable.from_lives(mileage, failed, np.ones(LIVES)), settings, 0)
    ours, drawn = time.perf_counter() - start, fit.mixture
    draws = np.array([drawn.weight[:, 1], drawn.shape[:, 1], drawn.scale[:, 1], drawn.shape[:, 0], drawn.scale[:, 0]])
    print(f"Mixture on {LIVES:,} lives: {ours:.1f} s for {fit.diagnostics.ess:.0f} effective samples", flush=True)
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

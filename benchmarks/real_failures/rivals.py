"""Three forecasts that a careful analyst might make without fleetspark.

Each takes a table of lives, as `windows.lives` describes it, and the number of `days` ahead. `renewed` says whether a
failed part is replaced and can fail again. Each returns draws of the number of failures in those days.

None knows of later removals. The first two let units leave at last year's rate, and the third sees that in its series.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from stan_free_models.arrays import YEAR, Array

DRAWS = 4000
MONTH = YEAR / 12

# The grid on which the Weibull's shape is drawn.
SHAPES = np.geomspace(0.2, 15, 1500)
# The median of the shape's log-normal prior, whose sigma is 1. Without a prior, a few failures would give nonsense.
TYPICAL_SHAPE = 1.5
# So many counts are drawn from each draw of the Weibull.
COUNTS_A_WEIBULL = 8
# The days ahead are cut into so many steps.
N_STEPS = 12

# Anscombe's offset, with which the root of a Poisson count has a nearly constant variance.
ANSCOMBE = 3 / 8
MIN_MONTHS_FOR_ETS = 10
MIN_MONTHS_FOR_SEASONS = 36


@dataclass(frozen=True)
class Months:
    """A fleet's counts in each month up to the as-of date, the oldest first."""

    failures: Array
    removals: Array
    days_at_risk: Array

    @classmethod
    def of(cls, lives: pd.DataFrame) -> "Months":
        n_months = int(np.ceil(-lives["start"].min() / MONTH))
        edges = MONTH * np.arange(-n_months, 1)
        ended = lives[~lives["running"]]
        failures, _ = np.histogram(ended.loc[ended["failed"], "end"], edges)
        removals, _ = np.histogram(ended.loc[~ended["failed"], "end"], edges)
        edges_in_life = np.clip(edges, lives[["start"]].to_numpy(), lives[["end"]].to_numpy())  # (life, edge)
        return cls(failures, removals, days_at_risk=np.diff(edges_in_life, axis=1).sum(axis=0))

    def last_year(self) -> "Months":
        return Months(self.failures[-12:], self.removals[-12:], self.days_at_risk[-12:])

    @property
    def daily_removal_rate(self) -> float:
        return float(self.removals.sum() / self.days_at_risk.sum())


def last_years_rate(lives: pd.DataFrame, days: int, renewed: bool, rng: np.random.Generator) -> Array:
    """Draw from a negative binomial, with the uncertainty of last year's rate and the scatter of its months."""
    year = Months.of(lives).last_year()
    n_failures = year.failures.sum() + 0.5  # Jeffreys' prior
    daily_rate = n_failures / year.days_at_risk.sum()
    daily_loss = year.daily_removal_rate + (0 if renewed else daily_rate)
    share_still_at_risk = special.exprel(-daily_loss * days)  # on average over the days ahead
    mean = lives["running"].sum() * daily_rate * days * share_still_at_risk

    fitted = n_failures * year.days_at_risk / year.days_at_risk.sum()
    pearson = ((year.failures - fitted) ** 2 / np.maximum(fitted, 0.1)).sum()
    degrees_of_freedom = max(len(fitted) - 1, 1)
    scatter = max(pearson / degrees_of_freedom, 1)
    variance_over_mean = scatter * (1 + mean / n_failures)
    return rng.negative_binomial(mean / (variance_over_mean - 1), 1 / variance_over_mean, DRAWS)


def one_weibull(lives: pd.DataFrame, days: int, renewed: bool, rng: np.random.Generator) -> Array:
    """Draw the parameters of a single Weibull from their posterior, and then the failures of the running parts."""
    unit = lives["last"].mean()  # of wear, so that its powers do not overflow
    shapes, levels = _weibull_draws(lives, unit, rng)

    running = lives[lives["running"]].groupby(["last", "pace"]).size().reset_index(name="n_parts")
    day = np.linspace(0, days, N_STEPS + 1)[:, None]
    wear = (running["last"].to_numpy() + running["pace"].to_numpy() * day) / unit  # (edge of a step, kind of part)
    wear_of_spare = wear[-1] - _middles(wear)  # at the horizon, if it is fitted in that step
    removal_rate = Months.of(lives).last_year().daily_removal_rate
    share_not_removed = np.exp(-removal_rate * _middles(day))

    draws = []
    for shape, level in zip(shapes, levels, strict=True):
        survival = np.exp(-level * (wear**shape - wear[0] ** shape))
        chance_in_step = -np.diff(survival, axis=0) * share_not_removed
        chance = np.minimum(chance_in_step.sum(axis=0), 1)
        first_failures = rng.binomial(running["n_parts"], chance, (COUNTS_A_WEIBULL, len(chance))).sum(axis=1)
        expected_of_spares = (chance_in_step * level * wear_of_spare**shape).sum() if renewed else 0
        draws.append(first_failures + rng.poisson(expected_of_spares, COUNTS_A_WEIBULL))
    return np.concatenate(draws)


def _weibull_draws(lives: pd.DataFrame, unit: float, rng: np.random.Generator) -> tuple[Array, Array]:
    """Draw the shape and the level of the cumulative hazard level * (wear / unit) ** shape, from truncated lives.

    The level is integrated out of the shape's posterior. Given the shape, its own posterior is a gamma.
    """
    alike = lives.groupby(["first", "last"])["failed"].agg(n_lives="size", n_failures="sum").reset_index()
    first = alike["first"].to_numpy() / unit
    last = alike["last"].to_numpy() / unit
    exposure = np.array([alike["n_lives"].to_numpy() @ (last**shape - first**shape) for shape in SHAPES])

    n_failures = alike["n_failures"].sum()
    log_wear_at_failures = alike["n_failures"].to_numpy() @ np.log(last)
    log_likelihood = n_failures * np.log(SHAPES / exposure) + SHAPES * log_wear_at_failures
    log_prior = -(np.log(SHAPES / TYPICAL_SHAPE) ** 2) / 2
    picked = rng.choice(len(SHAPES), DRAWS // COUNTS_A_WEIBULL, p=special.softmax(log_likelihood + log_prior))
    return SHAPES[picked], rng.gamma(n_failures, 1 / exposure[picked])


def _middles(edges: Array) -> Array:
    return (edges[1:] + edges[:-1]) / 2


def time_series(lives: pd.DataFrame, days: int, renewed: bool, rng: np.random.Generator) -> Array:
    """Add up simulated paths of the ETS model that statsforecast chooses for the roots of the monthly failures."""
    from statsforecast.models import AutoETS, Naive

    roots = np.sqrt(Months.of(lives).failures + ANSCOMBE)
    season_length = 12 if len(roots) >= MIN_MONTHS_FOR_SEASONS else 1
    model = AutoETS(season_length=season_length) if len(roots) >= MIN_MONTHS_FOR_ETS else Naive()
    paths = model.fit(roots).simulate(h=round(days / MONTH), n_paths=DRAWS, seed=int(rng.integers(2**31)))
    failures = np.maximum(paths, 0) ** 2 - ANSCOMBE
    return np.rint(np.maximum(failures, 0).sum(axis=1))


RIVALS = {"last year's rate": last_years_rate, "one Weibull": one_weibull, "time series": time_series}

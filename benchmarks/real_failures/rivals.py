"""What a careful analyst would do. Each takes `windows.lives`, and returns draws of the failures in the days ahead.

None knows of later removals. The first two let units leave at last year's rate, and the third sees that in its series.
"""

import numpy as np
import pandas as pd
from scipy import special

from stan_free_models.arrays import YEAR, Array

DRAWS = 4000
MONTH = YEAR / 12


def _by_month(lives: pd.DataFrame) -> tuple[Array, Array, Array]:
    """Failures, removals and days at risk, for each month on record."""
    edges = MONTH * np.arange(-int(np.ceil(-lives["start"].min() / MONTH)), 1)
    ended = lives[~lives["running"]]
    failed, removed = (np.histogram(ended.loc[ended["failed"] == one, "end"], edges)[0] for one in (True, False))
    at_risk = np.diff(np.clip(edges, *(lives[one].to_numpy()[:, None] for one in ("start", "end"))), axis=1)
    return failed, removed, at_risk.sum(axis=0)


def last_years_rate(lives: pd.DataFrame, days: int, renewed: bool, rng: np.random.Generator) -> Array:
    """Negative binomial, with the uncertainty of the rate and with the scatter of last year's months around it."""
    failed, removed, at_risk = (one[-12:] for one in _by_month(lives))
    count = failed.sum() + 0.5
    rate, fitted = count / at_risk.sum(), count * at_risk / at_risk.sum()
    leaving = removed.sum() / at_risk.sum() + rate * (not renewed)
    mean = lives["running"].sum() * rate * days * special.exprel(-leaving * days)
    scatter = max(((failed - fitted) ** 2 / np.maximum(fitted, 0.1)).sum() / max(len(failed) - 1, 1), 1)
    dispersion = scatter * (1 + mean / count)
    return rng.negative_binomial(mean / (dispersion - 1), 1 / dispersion, DRAWS)


def one_weibull(lives: pd.DataFrame, days: int, renewed: bool, rng: np.random.Generator) -> Array:
    """With truncation and censoring. The parameters are drawn from their likelihood, and then the count from them."""
    unit, shapes = lives["last"].mean(), np.geomspace(0.2, 15, 1500)
    rows = lives.groupby(["first", "last"])["failed"].agg(["size", "sum"]).reset_index()
    first, last = (rows[one].to_numpy() / unit for one in ("first", "last"))
    borne = np.array([rows["size"].to_numpy() @ (last**shape - first**shape) for shape in shapes])
    count = rows["sum"].sum()
    # The level is summed out. The shape has a weak prior, without which a few failures would give nonsense.
    fit = (
        count * np.log(shapes / borne)
        + shapes * (rows["sum"].to_numpy() @ np.log(last))
        - np.log(shapes / 1.5) ** 2 / 2
    )
    pick = rng.choice(len(shapes), DRAWS // 8, p=special.softmax(fit))
    running = lives[lives["running"]].groupby(["last", "pace"]).size().reset_index(name="size")
    _, removed, at_risk = (one[-12:].sum() for one in _by_month(lives))
    steps = np.linspace(0, days, 13)[:, None]
    worn, staying = (
        (running["last"].to_numpy() + running["pace"].to_numpy() * steps) / unit,
        np.exp(-removed / at_risk * (steps[1:] + steps[:-1]) / 2),
    )
    draws = []
    for shape, level in zip(shapes[pick], rng.gamma(count, 1 / borne[pick]), strict=True):
        failing = -np.diff(np.exp(-level * (worn**shape - worn[0] ** shape)), axis=0) * staying
        again = (failing * level * (worn[-1] - (worn[1:] + worn[:-1]) / 2) ** shape).sum() * renewed
        chance = np.minimum(failing.sum(axis=0), 1)
        draws.append(rng.binomial(running["size"], chance, (8, len(chance))).sum(axis=1) + rng.poisson(again, 8))
    return np.concatenate(draws)


def time_series(lives: pd.DataFrame, days: int, renewed: bool, rng: np.random.Generator) -> Array:
    """statsforecast's choice of ETS model for the roots of the monthly counts, whose simulated paths are added up."""
    from statsforecast.models import AutoETS, Naive

    series, months = np.sqrt(_by_month(lives)[0] + 3 / 8), round(days / MONTH)
    model = AutoETS(season_length=12 if len(series) >= 36 else 1) if len(series) >= 10 else Naive()
    paths = model.fit(series).simulate(h=months, n_paths=DRAWS, seed=int(rng.integers(2**31)))
    return np.rint(np.maximum(np.maximum(paths, 0) ** 2 - 3 / 8, 0).sum(axis=1))


RIVALS = {"last year's rate": last_years_rate, "one Weibull": one_weibull, "time series": time_series}

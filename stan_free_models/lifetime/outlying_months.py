"""Months whose repairs stand out once, as in a campaign or a closure.

A campaign replaces parts whatever their wear, so a factor on the hazard cannot describe it. Its months are set aside.
"""

import numpy as np
import scipy  # which loads its parts on first use, and so never on an executor

from stan_free_models.arrays import Array, first_day_of, month_of
from stan_free_models.lifetime.census import Census
from stan_free_models.lifetime.terms.season import season_waves
from stan_free_models.tally import Counts

FACTOR = 1.8  # against a smooth trend and a season
STANDARD_ERRORS = 4.5
LONGEST_RUN = 8  # months
MOST_RUNS = 2  # what happens more often is part of how the fleet fails


def outlying_months(census: Census, as_of: int, named: tuple[int, ...]) -> tuple[int, ...]:
    """Beside the `named` ones. A run that lasts until `as_of` may be here to stay, and is not among them."""
    months = np.arange(census.joined.index[0], int(month_of(as_of)) + 1)
    if len(months) < 12:
        return ()

    def monthly(counts: Counts) -> Array:
        return (months[:, None] == counts.index) @ counts.count

    failures, change = monthly(census.monthly), monthly(census.joined) - monthly(census.left)
    days = np.diff(np.append(first_day_of(months), as_of + 1))
    exposure = np.maximum(np.cumsum(change) - change / 2, 0.01) * days
    expected = scipy.ndimage.median_filter(failures / exposure, 13, mode="nearest") * exposure
    for _ in range(5):
        runs = _runs(failures, expected)
        expected = _smooth_fit(months, failures, exposure, (runs == 0) & ~np.isin(months, named))
    runs = _runs(failures, expected) * ~np.isin(months, named)
    found = [run for run in np.unique(runs[runs > 0]) if run != runs[-1] and (runs == run).sum() <= LONGEST_RUN]
    found = [run for run in found if _peak_or_trough(np.flatnonzero(runs == run), failures, exposure)]
    return tuple(months[np.isin(runs, found)].tolist()) if len(found) <= MOST_RUNS else ()


def _peak_or_trough(run: Array, failures: Array, exposure: Array) -> bool:
    """Against the months on both sides. Beside a lasting step, ordinary months stand apart from a smooth trend too."""
    sides = (slice(max(run[0] - 2, 0), run[0]), slice(run[-1] + 1, run[-1] + 3))
    own, *around = (np.log((failures[at].sum() + 0.5) / (exposure[at].sum() + 1)) for at in (run, *sides))
    steps = own - np.array(around[1:] if run[0] == 0 else around)
    return bool((steps > np.log(FACTOR) / 2).all() or (steps < -np.log(FACTOR) / 2).all())


def _runs(failures: Array, expected: Array) -> Array:
    """A number for each run of unusual months that has a clear one among them, and 0 for all other months."""
    z = 2 * (np.sqrt(failures + 3 / 8) - np.sqrt(expected + 3 / 8))
    z = np.abs(z) / max(1, 1.48 * np.median(np.abs(z)))
    clear = (z > STANDARD_ERRORS) & (np.abs(np.log((failures + 1) / (expected + 1))) > np.log(FACTOR))
    runs = scipy.ndimage.label(z > STANDARD_ERRORS / 2)[0]
    return runs * np.isin(runs, runs[clear])


def _smooth_fit(months: Array, failures: Array, exposure: Array, used: Array) -> Array:
    """A Poisson regression on a penalised spline and two yearly waves."""
    knots = np.pad(np.linspace(0, 1, 2 + len(months) // 24), 3, "edge")
    spline = scipy.interpolate.BSpline.design_matrix(np.sqrt(np.linspace(0, 1, len(months))), knots, 3).toarray()
    design, bends = np.hstack([spline, season_waves()[months % 12]]), np.diff(np.eye(spline.shape[1]), 2, axis=0)
    penalty = 4 * np.eye(design.shape[1])
    penalty[: len(bends) + 2, : len(bends) + 2] = bends.T @ bends + 1e-3 * np.eye(len(bends) + 2)
    level = exposure * (failures[used].sum() + 0.5) / exposure[used].sum()
    x = np.zeros(design.shape[1])
    for _ in range(25):
        mean = level * np.exp(design @ x) * used
        step = np.linalg.solve(design.T * mean @ design + penalty, design.T @ (failures * used - mean) - penalty @ x)
        x += step / max(1, np.abs(step).max())
    return level * np.exp(design @ x)

"""The errors of the spline and of the baselines on rows that they have not seen."""

from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.navy.baselines import baselines
from benchmarks.navy.panel import BASIS, SETTINGS
from stan_free_models.arrays import Array
from stan_free_models.rates.spline import Panel
from stan_free_models.rates.validation import cross_validate

SHORT = replace(SETTINGS, chains=2, samples=500, tune=150)
VARIANTS = {
    "default": SHORT,
    "paper alone": replace(SHORT, stacking=False),
    "smooth alone": replace(SHORT, stacking=False, priors="smooth"),
}
N_RESAMPLES = 2000


def out_of_sample(panel: Panel, how: str) -> pd.DataFrame:
    """Tabulate each method's RMSE on the rows held out by "unit", "group" or "time", and its gap to the default."""
    predicted = baselines(panel, how)
    covered = {}
    for name, settings in VARIANTS.items():
        held_out = cross_validate(panel, BASIS, settings, how, np.random.default_rng(0))
        assert held_out
        predicted[name] = pd.Series(held_out.mean, held_out.rows)
        covered[name] = held_out.figures(panel)["covered_90"]

    squared_errors = predicted.sub(panel.value[predicted.index], axis=0) ** 2
    rmse = squared_errors.mean() ** 0.5
    resampled = _resampled_rmse(squared_errors, ship=panel.unit[predicted.index])
    table = pd.DataFrame({"RMSE": rmse, "90% covers": pd.Series(covered)})
    table["default minus it"] = rmse["default"] - rmse
    table["s.e."] = resampled.rsub(resampled["default"], axis=0).std()
    return table


def _resampled_rmse(squared_errors: pd.DataFrame, ship: Array) -> pd.DataFrame:
    """Give each method's RMSE in bootstrap samples of whole ships, since a ship's errors go together."""
    by_ship = squared_errors.groupby(ship)
    n_ships = by_ship.ngroups
    times_drawn = np.random.default_rng(0).multinomial(n_ships, np.full(n_ships, 1 / n_ships), N_RESAMPLES)
    sums = pd.DataFrame(times_drawn @ by_ship.sum().to_numpy(), columns=squared_errors.columns)
    n_rows = times_drawn @ by_ship.size().to_numpy()
    return sums.div(n_rows, axis=0) ** 0.5

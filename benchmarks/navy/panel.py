"""The navy's engines as the spline takes them, and the errors in sample that Moon and Choi's paper tabulates."""

import numpy as np
import pandas as pd

from stan_free_models.arrays import Array
from stan_free_models.rates.settings import RateSettings
from stan_free_models.rates.spline import Basis, Panel, SplineFit

# The ships' ages run from 1 year to so many.
OLDEST = 31
BASIS = Basis(1, OLDEST, 5)
SETTINGS = RateSettings(transform="none")


def navy_panel(rows: pd.DataFrame, column: str) -> Panel:
    """Make the panel of one `column` of values. A ship is a unit, and its type is its group."""
    unit, _ = pd.factorize(rows["unit"], sort=True)
    group_of, _ = pd.factorize(rows.groupby("unit")["group"].first(), sort=True)
    return Panel(unit, rows["age"].to_numpy(float), rows[column].to_numpy(), np.ones(len(rows)), group_of)


def paper_tables(panel: Panel, fit: SplineFit) -> dict[str, tuple[float, float]]:
    """Give the mean of the ships' RMSEs by the spline and by a forecast of zero, as the paper's two tables do.

    Table 1 takes each ship's own curve. Table 2 takes its type's, and gives each type the same weight.
    """
    by_own_curve = _rmse_of_ships(panel, _fitted(fit, fit.units, panel.unit, panel.age))
    by_types_curve = _rmse_of_ships(panel, _fitted(fit, fit.groups, panel.group_of[panel.unit], panel.age))
    by_zero = _rmse_of_ships(panel, np.zeros_like(panel.value))

    def over_types(rmse: pd.Series) -> float:
        return float(rmse.groupby(panel.group_of).mean().mean())

    return {
        "table 1": (by_own_curve.mean(), by_zero.mean()),
        "table 2": (over_types(by_types_curve), over_types(by_zero)),
    }


def _fitted(fit: SplineFit, coefficients: Array, owner: Array, age: Array) -> Array:
    """Give the mean curve of each row's `owner` at its age. `coefficients` have the shape (draw, owner, basis)."""
    ages = np.arange(1.0, OLDEST + 1)
    curves = np.array([fit.curve(of_owner, ages).mean(axis=0) for of_owner in coefficients.transpose(1, 0, 2)])
    return curves[owner, age.astype(int) - 1]


def _rmse_of_ships(panel: Panel, predicted: Array) -> pd.Series:
    return pd.Series((predicted - panel.value) ** 2).groupby(panel.unit).mean() ** 0.5

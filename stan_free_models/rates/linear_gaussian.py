"""What goes into `normal_likelihood`, and draws from what comes out. Unlike that module, this one needs no Numba."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.rates.spline import Panel

if TYPE_CHECKING:
    from stan_free_models.rates.normal_likelihood import UnitPosterior


class Sufficient(NamedTuple):
    """All that the normal likelihood needs of the data, in the order of its arguments.

    X is a unit's design matrix, and r its residuals.
    """

    gram: Array  # (unit, coefficient, coefficient): X'X
    moment: Array  # (unit, coefficient): X'r
    group_of: Array  # (unit,)
    totals: Array  # the number of residuals, their sum of squares, and the number of groups


def sufficient_statistics(panel: Panel, design: Array, residual: Array) -> Sufficient:
    """Reduce a panel's rows to each unit's X'X and X'r, and the totals over all units.

    `design` is X, of shape (row, coefficient), and `residual` is r, of shape (row,).
    """
    n_coefficients = design.shape[1]
    gram = np.zeros((panel.n_units, n_coefficients, n_coefficients))
    np.add.at(gram, panel.unit, design[:, :, None] * design[:, None, :])
    moment = np.zeros((panel.n_units, n_coefficients))
    np.add.at(moment, panel.unit, design * residual[:, None])
    totals = np.array([len(residual), residual @ residual, panel.n_groups], float)
    return Sufficient(gram, moment, panel.group_of.astype(np.int32), totals)


def unit_means_given(group_coefficients: Array, units: "UnitPosterior") -> Array:
    """Compute the posterior mean of each unit's coefficients, given those of its group.

    It is the group's coefficients plus the unit's expected deviation from them. `group_coefficients` has a row for
    each unit: it and the result have the shape (..., unit, coefficient).
    """
    explained_by_group = (units.offsetting @ group_coefficients[..., None])[..., 0]
    return group_coefficients + units.mean - explained_by_group


def draw_centred_normal(covariance: Array, rng: np.random.Generator, n_draws: int | None = None) -> Array:
    """Draw a multivariate normal vector with mean 0 for each matrix in `covariance`, of shape (..., size, size).

    The result has the shape (..., size), or with `n_draws` the shape (draw, ..., size).
    """
    symmetric = (covariance + covariance.swapaxes(-1, -2)) / 2  # which rounding has left it not quite
    cholesky_factor = np.linalg.cholesky(symmetric)
    draw_axis = () if n_draws is None else (n_draws,)
    standard_normal = rng.standard_normal((*draw_axis, *covariance.shape[:-1], 1))
    return (cholesky_factor @ standard_normal)[..., 0]

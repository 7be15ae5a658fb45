"""Sufficient statistics of each vehicle's intervals for its level and sigma, and the likelihood that they give.

A vehicle's residual log rates are r = level * 1 - sigma^2 * skew + sigma * noise, where the noise has the covariance C.
So its likelihood needs only the inner products <a, b> = a' C^-1 b between the columns 1, skew and r. The Kalman filter
gives them without forming C, and since it is linear it can run on all columns at once.
"""

from dataclasses import dataclass

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.usage.driving_noise import Noise
from stan_free_models.usage.intervals import Intervals

# The filter's columns, by which the arrays of `Evidence` are indexed.
ONES = 0
SKEW = 1
RESIDUAL = 2
N_MAIN_COLUMNS = 3
MAIN_COLUMNS = slice(None, N_MAIN_COLUMNS)
# Whatever else the caller has filtered: the residuals under each fleet draw, or a design matrix.
EXTRA_COLUMNS = slice(N_MAIN_COLUMNS, None)


@dataclass(frozen=True)
class Evidence:
    """All that each vehicle's intervals say about its level and sigma."""

    count: Array  # (vehicle,): the number of intervals
    log_determinant: Array  # (vehicle,): of the noise's covariance
    products: Array  # (vehicle, column, column): inner products between the main columns, or between all
    with_ones: Array  # (vehicle, column): the inner product of each column with the column of ones
    habit: Array  # (vehicle, column): the filter's state at the last reading
    explained: Array  # (vehicle,): the variance of the habit that is known at the last reading


def filter_intervals(
    intervals: Intervals, columns: Array, noise: Noise, n_vehicles: int, *, all_products: bool = False
) -> Evidence:
    """Run the Kalman filter along each vehicle's intervals, and add up the inner products of the whitened columns.

    `columns` has a row for each interval: its residual log rate, and then any extra columns. The filter puts 1 and the
    skew in front. The inner product of two columns is the sum, over a vehicle's intervals, of the product of their
    innovations divided by the innovation's variance. Without `all_products`, extra columns are paired with 1 alone.
    """
    n_columns = RESIDUAL + columns.shape[1]
    n_paired = n_columns if all_products else N_MAIN_COLUMNS
    products = np.zeros((n_vehicles, n_paired, n_paired))
    with_ones = np.zeros((n_vehicles, n_columns))
    habit = np.zeros((n_vehicles, n_columns))
    explained = np.zeros(n_vehicles)
    log_determinant = np.zeros(n_vehicles)

    for rows in intervals.by_position:
        vehicle = intervals.vehicle[rows]
        step = noise.step(intervals.days[rows], explained[vehicle])
        habit_before = habit[vehicle]
        observed = np.column_stack([np.ones(len(rows)), step.skew, columns[rows]])
        innovation = observed - step.loading[:, None] * habit_before
        weighted = innovation[:, :n_paired] / step.variance[:, None]

        products[vehicle] += weighted[:, :, None] * innovation[:, None, :n_paired]
        with_ones[vehicle] += weighted[:, ONES, None] * innovation
        habit[vehicle] = step.decay[:, None] * habit_before + step.gain[:, None] * innovation
        explained[vehicle] = step.explained
        log_determinant[vehicle] += np.log(step.variance)

    return Evidence(
        count=np.bincount(intervals.vehicle, minlength=n_vehicles),
        log_determinant=log_determinant,
        products=products,
        with_ones=with_ones,
        habit=habit,
        explained=explained,
    )


def log_likelihood_of_sigma(count: Array, products: Array, spread: float, log_sigma: Array) -> Array:
    """Return each vehicle's log-likelihood at each `log_sigma`, with its level ~ Normal(0, spread) integrated out.

    With y = residual + sigma^2 * skew over n = `count` intervals, and t = sigma^2 + spread^2 <1, 1>, it is

        (1 - n) log sigma - log(t) / 2 - (<y, y> - spread^2 <1, y>^2 / t) / (2 sigma^2)

    but for terms that depend on neither sigma nor `spread`. `products` holds the inner products <., .>, as in
    `Evidence`. `log_sigma` is a grid for all vehicles or one for each, and the result has shape (vehicle, grid point).
    """
    inner = products[..., None]
    variance = np.exp(2 * log_sigma)
    total_variance = variance + spread**2 * inner[:, ONES, ONES]
    weighted_sum = inner[:, ONES, RESIDUAL] + variance * inner[:, ONES, SKEW]
    skew_terms = variance * (2 * inner[:, SKEW, RESIDUAL] + variance * inner[:, SKEW, SKEW])
    sum_of_squares = inner[:, RESIDUAL, RESIDUAL] + skew_terms
    misfit = (sum_of_squares - spread**2 * weighted_sum**2 / total_variance) / variance
    return (1 - count[:, None]) * log_sigma - 0.5 * (np.log(total_variance) + misfit)

"""Estimating how much a part's monthly sales scatter, from their departures from a smooth curve."""

import numpy as np
import scipy  # which loads its parts on first use

from stan_free_models.arrays import Array
from stan_free_models.lifetime.sales.fit import SalesScatter

# The candidates, which are equally probable beforehand. Judgements. The least swing also stands for what the model of
# the sales leaves out, such as the number of working days in a month.
BATCHES = np.geomspace(1, 100, 25)
SWINGS = np.geomspace(0.04, 1, 15)
# The smooth curve is locally a parabola over so many months.
SMOOTHING_MONTHS = 15
DEGREE = 2
# With fewer months than this, the curve is a constant.
FEWEST_MONTHS = 7
# The curve is taken to be at least this, so that a lone sale does not seem absurd.
LEAST_MEAN = 0.5


def smoothed_sales(counts: Array) -> tuple[Array, Array]:
    """Smooth monthly `counts` by Savitzky and Golay's filter.

    Returns the curve, and for each month the share of the scatter's variance that is left in its residual.
    """
    n_months = len(counts)
    if n_months < FEWEST_MONTHS:
        smoother = np.full((n_months, n_months), 1 / n_months)
    else:
        odd_window = min(SMOOTHING_MONTHS, n_months - 1 + n_months % 2)
        smoother = scipy.signal.savgol_filter(np.eye(n_months), odd_window, DEGREE, axis=0)
    residual_share = ((np.eye(n_months) - smoother) ** 2).sum(axis=1)
    return np.maximum(smoother @ counts, 0), residual_share


def estimate_scatter(counts: Array) -> SalesScatter:
    """Estimate the scatter of monthly `counts`, as the posterior means of the logs of its two parameters.

    The likelihood is normal, of the residuals from the smooth curve. Months around which nothing was sold say nothing.
    """
    curve, residual_share = smoothed_sales(counts)
    is_telling = (curve > 0) & (residual_share > 0)
    residual = (counts - curve)[is_telling]
    mean = np.maximum(curve[is_telling], LEAST_MEAN)
    batch, swing = np.meshgrid(BATCHES, SWINGS)
    variance = residual_share[is_telling] * (batch[..., None] * mean + (swing[..., None] * mean) ** 2)
    log_likelihood = -(residual**2 / variance + np.log(variance)).sum(axis=2) / 2
    probability = scipy.special.softmax(log_likelihood)
    return SalesScatter(
        batch=float(np.exp((probability * np.log(batch)).sum())),
        swing=float(np.exp((probability * np.log(swing)).sum())),
    )

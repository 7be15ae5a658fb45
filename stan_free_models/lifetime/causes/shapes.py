"""One Weibull shape for a cause, whose wear may be a mixture and may go by either clock."""

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.lifetime.posterior import FittedHazard

# The shape is taken between the mileages below which these shares of the cause's failures lie. A judgement.
SPAN = (0.2, 0.8)
# The second of them is at least so many times the first.
LEAST_RATIO = 1.5


def apparent_shape(hazard: FittedHazard, mileage: Array, failures: Array) -> Array:
    """Give the slope of the wear on a Weibull plot, where the cause's `failures` lie among the rising `mileage`.

    That is the slope of the log cumulative hazard against the log mileage, in a vehicle of typical use. For a single
    Weibull, by distance or by age, it is that Weibull's shape. The result has the shape (draw,).
    """
    low, high = np.quantile(mileage, SPAN, weights=failures + 1e-9, method="inverted_cdf")
    ends = np.array([low, max(high, LEAST_RATIO * low)])
    cumulative_hazard = hazard.draws.wear.cumulative_hazard(ends, ends / hazard.pilot.axes.typical_daily)
    rise = np.diff(np.log(np.maximum(cumulative_hazard, 1e-300)), axis=1)[:, 0]
    return rise / np.diff(np.log(ends))

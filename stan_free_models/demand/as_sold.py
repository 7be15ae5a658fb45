"""From drawn repairs to the sales that would show them, since dealers order in batches."""

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.lifetime.sales.fit import SalesScatter


def as_sold(used: Array, scatter: SalesScatter, parts_a_repair: float, rng: np.random.Generator) -> Array:
    """Draw the parts that dealers order in the months in which so many are `used`; both of shape (draw, month).

    The `scatter` is that of the sales around their mean, in repairs, and so holds the repairs' own Poisson luck. The
    draws have that luck already. So only the rest is added: a gamma variable with the mean `used` and the variance
    (dispersion - 1) * used, rounded at random.
    """
    used = used.astype(float)
    excess = np.maximum(scatter.dispersion(used / parts_a_repair) - 1, 1e-9) * parts_a_repair
    ordered = rng.gamma(used / excess, excess)
    return np.floor(ordered + rng.random(used.shape)).astype(np.int64)

"""Quick draws of a vehicle's gamma frailty, from a table of strata."""

from functools import cache

import numpy as np
from scipy import special

from stan_free_models.arrays import Array

# Equally likely strata of a gamma distribution, each of which is represented by its mean. A judgement.
N_STRATA = 64
# The gamma shapes that are tabulated, a tenth apart. Beyond the last, the spread is under 2.3% and is left out.
SHAPES = np.geomspace(0.02, 2000, 120)


def gamma_with_mean_one(shape: Array, uniform: Array) -> Array:
    """Turn uniform numbers into draws from gamma distributions with a mean of 1 and about the given `shape`.

    Each draw is the mean of the stratum in which its uniform number falls, under the nearest tabulated shape.
    """
    position = np.log(shape / SHAPES[0]) / np.log(SHAPES[1] / SHAPES[0])
    nearest_shape = np.clip(np.rint(position), 0, len(SHAPES)).astype(np.int32)
    stratum = (uniform * N_STRATA).astype(np.int32)
    return _stratum_means().take(nearest_shape * N_STRATA + stratum)


@cache
def _stratum_means() -> Array:
    """Tabulate the mean of each equally likely stratum of a gamma with a mean of 1; shape (gamma shape, stratum).

    There is a row for each of SHAPES, and a last one, all of ones, for an infinite shape.
    """
    edges = special.gammaincinv(SHAPES[:, None], np.linspace(0, 1, N_STRATA + 1))
    # The share of a gamma's mean that lies below x is the distribution function of the next higher shape.
    means = N_STRATA * np.diff(special.gammainc(SHAPES[:, None] + 1, edges))
    return np.vstack([means, np.ones(N_STRATA)]).astype(np.float32)

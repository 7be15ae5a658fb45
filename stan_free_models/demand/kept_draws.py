"""Fewer draws of demand that say nearly as much as all, for runs with many parts.

The first 200 of 4,000 draws would give a quantile over four times the error. So the kept draws are a stratified
sample instead: those at evenly spaced ranks. They are then arranged like the first draws, by the method of Iman and
Conover, because parts share their mileage draws by position, and their sum has to keep that correlation.
"""

import zlib

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.demand.monthly_demand import DEMAND_DRAWS

# Parts times draws, which is what 100 parts have with all their draws. A judgement on time and disk.
DRAWS_OF_ALL_PARTS = 400_000
# These still show a service level of 99.5%.
FEWEST_BY_DEFAULT = 200


def default_draws(n_parts: int) -> int:
    """Give the number of draws of demand that a run with so many parts keeps, unless it is told otherwise."""
    return min(max(DRAWS_OF_ALL_PARTS // max(n_parts, 1), FEWEST_BY_DEFAULT), DEMAND_DRAWS)


def kept_draws(totals: Array, n_kept: int) -> Array:
    """Choose `n_kept` of the draws whose `totals` are given, and return their indices.

    They are those at the levels (i + 1/2) / n_kept of the totals. Each takes the place that has the same rank among
    the first `n_kept` draws. With DEMAND_DRAWS or more, all are kept as they are. The choice depends on nothing else.
    """
    n_draws = len(totals)
    if n_kept >= min(n_draws, DEMAND_DRAWS):
        return np.arange(n_draws)
    # A rare part's totals are mostly ties. Were those ranked by position, every part would have its surplus in the
    # same few places, and the sum of the parts would be far too wide.
    rng = np.random.default_rng(zlib.crc32(np.ascontiguousarray(totals, float).data))
    shuffled = rng.permutation(n_draws)
    rising = shuffled[np.argsort(totals[shuffled], kind="stable")]

    middle_ranks = (2 * np.arange(n_kept) + 1) * n_draws // (2 * n_kept)
    places = rising[rising < n_kept]
    kept = np.empty(n_kept, np.intp)
    kept[places] = rising[middle_ranks]
    return kept

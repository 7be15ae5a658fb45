"""From repairs to parts, where a repair takes more than one."""

from collections.abc import Mapping

import numpy as np

from stan_free_models.arrays import Array, blocks

Quantities = Mapping[str, int]  # the repairs that took each number of parts


def differ_from_one(quantities: Quantities) -> bool:
    """A column that holds only zeros is not in use."""
    return {*quantities} not in ({"1"}, {"0"}, set())


def mean_quantity(quantities: Quantities) -> float:
    return sum(int(size) * count for size, count in quantities.items()) / sum(quantities.values())


def in_parts(repairs: Array, quantities: Quantities, rng: np.random.Generator) -> Array:
    """`repairs` has the shape (segment, draw, month). Each takes as many as a past one, by the Bayesian bootstrap."""
    sizes, counts = np.array(sorted((int(size), count) for size, count in quantities.items())).T
    shares, parts = rng.dirichlet(counts, repairs.shape[1])[:, None], np.empty(repairs.shape, np.int64)
    for own, taken in zip(repairs, parts, strict=True):
        for draws in blocks(len(own), own.shape[1] * len(sizes)):
            taken[draws] = rng.multinomial(own[draws].astype(np.int64), shares[draws]) @ sizes
    return parts

"""From repairs to parts, where a repair takes more than one."""

from collections.abc import Mapping, Sequence

import numpy as np

from stan_free_models.arrays import Array, blocks
from stan_free_models.demand.monthly_demand import zeros_for

# For each number of parts, as text, the number of past repairs that took so many.
Quantities = Mapping[str, int]


def differ_from_one(quantities: Quantities) -> bool:
    """Tell whether some repairs took another number of parts than one. A column of only zeros is not in use."""
    return set(quantities) not in ({"1"}, {"0"}, set())


def mean_quantity(quantities: Quantities) -> float:
    """Give the mean number of parts that a past repair took."""
    n_parts = sum(int(quantity) * n_repairs for quantity, n_repairs in quantities.items())
    return n_parts / sum(quantities.values())


def in_parts(nested: Sequence[Array], quantities: Quantities, rng: np.random.Generator) -> list[Array]:
    """Draw the number of parts that some counts of repairs take; all have the shape (segment, draw, month).

    Each of the `nested` counts is a part of the one before it, and so is its result. Each repair takes as many parts as
    a past one. By the Bayesian bootstrap, each draw has its own Dirichlet shares of the past `quantities`.
    """
    n_segments, n_draws, n_months = shape = nested[0].shape
    quantity, n_past_repairs = np.array(sorted((int(text), count) for text, count in quantities.items())).T
    shares = rng.dirichlet(n_past_repairs, n_draws)[:, None]
    parts = [np.empty(shape, np.int64), *(zeros_for(shape, int(inner.max()) * quantity[-1]) for inner in nested[1:])]
    for segment in range(n_segments):
        for draws in blocks(n_draws, n_months * len(quantity)):
            repairs_so_far = parts_so_far = np.zeros((), np.int64)
            for repairs, taken in zip(nested[::-1], parts[::-1], strict=True):
                further_repairs = repairs[segment, draws].astype(np.int64) - repairs_so_far
                taken[segment, draws] = parts_so_far + rng.multinomial(further_repairs, shares[draws]) @ quantity
                repairs_so_far, parts_so_far = repairs[segment, draws], taken[segment, draws]
    return parts

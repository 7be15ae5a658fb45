"""From repairs to parts, where a repair takes more than one."""

from collections.abc import Mapping

import numpy as np

from stan_free_models.arrays import Array, blocks

# For each number of parts, as text, the number of past repairs that took so many.
Quantities = Mapping[str, int]


def differ_from_one(quantities: Quantities) -> bool:
    """Tell whether some repairs took another number of parts than one. A column of only zeros is not in use."""
    return set(quantities) not in ({"1"}, {"0"}, set())


def mean_quantity(quantities: Quantities) -> float:
    """Give the mean number of parts that a past repair took."""
    n_parts = sum(int(quantity) * n_repairs for quantity, n_repairs in quantities.items())
    return n_parts / sum(quantities.values())


def in_parts(repairs: Array, quantities: Quantities, rng: np.random.Generator) -> Array:
    """Draw the number of parts that the `repairs` take; both have the shape (segment, draw, month).

    Each repair takes as many as a past one. By the Bayesian bootstrap, each draw has its own Dirichlet shares of the
    past `quantities`.
    """
    _, n_draws, n_months = repairs.shape
    quantity, n_past_repairs = np.array(sorted((int(text), count) for text, count in quantities.items())).T
    shares = rng.dirichlet(n_past_repairs, n_draws)[:, None]
    parts = np.empty(repairs.shape, np.int64)
    for segment, segment_repairs in enumerate(repairs):
        for draws in blocks(n_draws, n_months * len(quantity)):
            repairs_by_quantity = rng.multinomial(segment_repairs[draws].astype(np.int64), shares[draws])
            parts[segment, draws] = repairs_by_quantity @ quantity
    return parts

"""Draws of the fleet's demand by month, as whole counts."""

from dataclasses import dataclass

import numpy as np

from stan_free_models.arrays import Array


@dataclass(frozen=True)
class Demand:
    months: Array  # (month,): datetime64[M]; the first and the last may be partial
    by_segment: Array  # (segment, draw, month)
    expected: Array  # (draw,): the total's mean given the draw's parameters, before the randomness of the count
    claims: Array  # (draw,): the part of the total under warranty
    covered: Array | None = None  # (month,): about the share that is, where the method knows it

    @property
    def failures(self) -> Array:
        """Shape (draw, month)."""
        return self.by_segment.sum(axis=0)

    @property
    def total(self) -> Array:
        return self.failures.sum(axis=1)


def draw_counts(monthly: Array, dispersion: float, rng: np.random.Generator, most: int = 2**31 - 1) -> Array:
    """Whole counts with the means `monthly`, of shape (draw, month), whose totals have variance dispersion * mean.

    A part fails once at a time, which narrows the count below a Poisson; unknown mileages and early failures widen it.
    """
    mean = np.maximum(monthly.sum(axis=1), 1e-300)
    if dispersion < 0.999:
        trials = np.ceil(mean / (1 - max(dispersion, 0)))
        total = rng.binomial(trials.astype(np.int64), mean / trials)
    elif dispersion > 1.001:
        total = rng.negative_binomial(mean / (dispersion - 1), 1 / dispersion)
    else:
        total = rng.poisson(mean)
    return rng.multinomial(np.minimum(total, int(most)), np.minimum(monthly / mean[:, None] * (1 - 1e-12), 1))

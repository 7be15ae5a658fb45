"""Draws of the fleet's demand by month, as whole counts."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from stan_free_models.arrays import Array

# Whatever the number of mileage draws, because the stock is a quantile in the tail. A judgement.
DEMAND_DRAWS = 4000
# Counts are kept in 32 bits.
LARGEST_COUNT = 2**31 - 1
# A variance within this share of the mean counts as a Poisson's, near which the other two laws degenerate.
POISSON_TOLERANCE = 0.001
# Keeps the ratio of two rates' coefficients of variation steady where both are near 0. A judgement.
LEAST_DOUBT = 0.02


@dataclass(frozen=True)
class Demand:
    """Draws of one part's demand until the horizon."""

    months: Array  # (month,): datetime64[M]; the first and the last may be partial
    by_segment: Array  # (segment, draw, month)
    expected: Array  # (draw,): the total's mean given the draw's parameters, before the randomness of the count
    claims: Array  # (draw,): the part of the total under warranty
    covered: Array | None = None  # (month,): about the share that is under warranty, where the method knows it
    covered_by_segment: Array | None = None  # (segment,): likewise
    # Both are like `by_segment`, in the smallest type that holds them.
    need: Array | None = None  # what comes to you, where retention is given or learned
    part_sales: Array | None = None  # what of the need will not be in the records, where the part's sales were fitted

    @property
    def nested(self) -> dict[str, Array]:
        """Name the draws that there are by segment. Each is a part of the one before it."""
        named = {"failures": self.by_segment, "need": self.need, "part_sales": self.part_sales}
        return {name: draws for name, draws in named.items() if draws is not None}

    def with_nested(self, draws: Mapping[str, Array]) -> "Demand":
        """Put other `draws` in the place of the `nested` ones."""
        return replace(self, by_segment=draws["failures"], need=draws.get("need"), part_sales=draws.get("part_sales"))

    def in_draws(self, kept: Array) -> "Demand":
        """Keep the draws with these indices. All of `expected` stays, since only its spread is of use."""
        nested = {name: draws[:, kept] for name, draws in self.nested.items()}
        return replace(self.with_nested(nested), claims=self.claims[kept])

    @property
    def total_need(self) -> Array:
        """Add up what comes to you, or else the whole demand; shape (draw,)."""
        return self.total if self.need is None else self.need.sum(axis=(0, 2))

    @property
    def failures(self) -> Array:
        """Add up the segments' demand; shape (draw, month)."""
        return self.by_segment.sum(axis=0)

    @property
    def total(self) -> Array:
        """Add up the demand of all segments and months; shape (draw,)."""
        return self.failures.sum(axis=1)


@dataclass(frozen=True)
class MeanDemand:
    """One part's expected demand; each array has the shape (month,)."""

    failures: Array
    covered: Array | float  # the share that is under warranty
    need: Array | None  # what comes to you, where retention is given or learned
    doubt: float | None = None  # the coefficient of variation of the need's rate, which is what exceeds a Poisson's

    @classmethod
    def of(cls, demand: Demand) -> "MeanDemand":
        """Average some draws. Without a course of the share under warranty, all months have the same."""
        covered, total = demand.covered, demand.total_need
        excess_variance = max(total.var() - total.mean(), 0)
        return cls(
            failures=demand.failures.mean(axis=0),
            covered=demand.claims.mean() / max(demand.total.mean(), 1e-12) if covered is None else covered,
            need=None if demand.need is None else demand.need.sum(axis=0).mean(axis=0),
            doubt=float(np.hypot(np.sqrt(excess_variance) / max(total.mean(), 1e-12), LEAST_DOUBT)),
        )

    def coming(self, after_warranty_share: float | None) -> Array:
        """Give what comes to you. A constant share after the warranty overrules the `need`."""
        if after_warranty_share is None:
            return self.failures if self.need is None else self.need
        return self.failures * (self.covered + (1 - self.covered) * after_warranty_share)


def zeros_for(shape: tuple[int, ...], largest: int) -> Array:
    """Make an array of zeros in the smallest signed type that holds `largest`. Many segments have small counts."""
    return np.zeros(shape, _type_for(largest))


def compact(counts: Array) -> Array:
    """Put whole counts into the smallest signed type that holds them. The paper's expected counts stay as they are."""
    if not np.issubdtype(counts.dtype, np.integer):
        return counts
    return counts.astype(_type_for(counts.max()))


def _type_for(largest: int) -> np.dtype:
    return np.min_scalar_type(-int(largest) - 1)


def draw_counts(monthly: Array, dispersion: float, rng: np.random.Generator, most: int = LARGEST_COUNT) -> Array:
    """Draw whole counts with the means `monthly`, of shape (draw, month), whose totals have variance dispersion * mean.

    A total is binomial, Poisson or negative binomial, is cut off at `most`, and is split among the months by a
    multinomial. A part fails once at a time, which narrows the count below a Poisson; early failures widen it.
    """
    mean = np.maximum(monthly.sum(axis=1), 1e-300)
    if dispersion < 1 - POISSON_TOLERANCE:
        n_trials = np.ceil(mean / (1 - max(dispersion, 0)))
        total = rng.binomial(n_trials.astype(np.int64), mean / n_trials)
    elif dispersion > 1 + POISSON_TOLERANCE:
        total = rng.negative_binomial(mean / (dispersion - 1), 1 / dispersion)
    else:
        total = rng.poisson(mean)
    # Rounding must not take the sum of the shares above 1.
    month_shares = np.minimum(monthly / mean[:, None] * (1 - 1e-12), 1)
    return rng.multinomial(np.minimum(total, int(most)), month_shares)

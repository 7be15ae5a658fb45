"""What one part's claims cost, and how counts of claims become money.

Two things are uncertain. The mean cost is not known exactly, and that doubt is shared by all claims of a draw. And
single claims scatter about the mean, which matters less the more of them are added up. A claim is priced for the time
of its repair, by the drift that prices have had.
"""

import math
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from statistics import NormalDist
from typing import Any, Literal

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.sampling.random_streams import Stream, generator

Source = Literal["claims", "other_parts", "setting"]
Z_95 = NormalDist().inv_cdf(0.95)
# So many shuffles of normal scores are kept for a seed. Each doubt takes one of them, in one rotation.
N_SHUFFLES = 64
# The drift of prices fades by a factor of e in so many years, so that one past step is not repeated for ever.
# A judgement.
DRIFT_FADES_IN_YEARS = 5

# An uncertain factor on the cost, which is log-normal: the mean and the standard deviation of its logarithm.
Factor = Sequence[float]


def log_normal_spread(median: float, doubt: float) -> dict[str, float]:
    """The mean and the quantiles that a summary gives, of a log-normal whose logarithm has the deviation `doubt`."""
    width = math.exp(Z_95 * doubt)
    return {"mean": median * math.exp(doubt**2 / 2), "q05": median / width, "q50": median, "q95": median * width}


def relative_change(factor: Factor) -> dict[str, float]:
    """The same figures of a factor less 1."""
    log_median, doubt = factor
    return {key: value - 1 for key, value in log_normal_spread(math.exp(log_median), doubt).items()}


@dataclass(frozen=True)
class ClaimCost:
    """The cost of a claim for one part, at the prices of the as-of date."""

    part: str
    source: Source
    n_claims: int  # with a cost, that it was learned from
    median: float  # of what the mean cost may be
    doubt: float = 0.0  # the standard deviation of the log of the mean cost, as far as it is this part's alone
    shared_doubt: float = 0.0  # and as far as all parts share it, as they do the doubt about the drift of prices
    scatter: float = 0.0  # the coefficient of variation of single claims
    drift: Factor = (0.0, 0.0)  # by which prices have risen in a year
    late: Factor = (0.0, 0.0)  # for a claim that has happened and is not on record yet
    segments: Mapping[str, Factor] = field(default_factory=dict)  # what a segment does to the cost of any part
    segments_of_part: Mapping[str, Factor] = field(default_factory=dict)  # and beyond that to this part's
    mix: float = 1.0  # the mean of those two factors over the part's claims, which the `median` holds already

    @classmethod
    def fixed(cls, price: float) -> "ClaimCost":
        """The same price for every claim, as a setting gives it."""
        return cls(part="", source="setting", n_claims=0, median=price)

    @property
    def mean(self) -> float:
        """The expected cost of a claim today."""
        return self.median * math.exp((self.doubt**2 + self.shared_doubt**2) / 2)

    def figures(self) -> dict[str, Any]:
        """The key `warranty.cost_per_claim` of a summary: the range is that of the mean cost, not of single claims."""
        spread = log_normal_spread(self.median, math.hypot(self.doubt, self.shared_doubt))
        return spread | {"from": self.source, "claims": self.n_claims, "sd_of_claims": self.scatter * self.mean}

    def drawn(self, n_draws: int, seed: int) -> "DrawnCost":
        """Draw the mean cost. The same seed gives the same draws, and ties the shared doubt of all parts together."""
        log_factor = self.doubt * _normals(n_draws, seed, "part", self.part)
        log_factor += self.shared_doubt * _normals(n_draws, seed, "prices")
        return DrawnCost(self, seed, self.median * np.exp(log_factor))


@dataclass(frozen=True)
class DrawnCost:
    """Draws of one part's mean cost."""

    cost: ClaimCost
    seed: int
    usual: Array  # (draw,): the mean cost of a claim today, in the part's mix of segments

    def mean(self, segment: str | None = None, late: bool = False) -> Array:
        """The mean cost in each draw of a claim in a `segment`. A `late` one has happened, and is not on record."""
        cost, mean = self.cost, self.usual
        if late and any(cost.late):
            mean = mean * self._factor(cost.late, "late")
        if segment and cost.mix != 1:
            mean = mean / cost.mix
        if segment and segment in cost.segments:
            mean = mean * self._factor(cost.segments[segment], "segment", segment)
        if segment and segment in cost.segments_of_part:
            mean = mean * self._factor(cost.segments_of_part[segment], "segment", segment, cost.part)
        return mean

    def price_level(self, years: Array | float) -> Array:
        """The prices so many `years` after the as-of date, over those of that date; shape (draw, *years.shape).

        Back in time the drift is even, and ahead it is a damped trend. A draw with a steeper drift also has the
        higher price today, since that is reckoned from older claims.
        """
        years_ahead = np.maximum(years, 0)
        faded_years = DRIFT_FADES_IN_YEARS * -np.expm1(-years_ahead / DRIFT_FADES_IN_YEARS)
        return np.power.outer(self._factor(self.cost.drift, "prices"), np.minimum(years, 0) + faded_years)

    def money(self, counts: Array, rng: np.random.Generator, segment: str | None = None, late: bool = False) -> Array:
        """Draw what `counts` of claims cost at the prices of the as-of date; both have the shape (draw, ...).

        The sum of n claims is a gamma with their mean and variance, so that cells add up as their claims would.
        """
        mean = self.mean(segment, late).reshape(-1, *[1] * (counts.ndim - 1))
        if not (variance := self.cost.scatter**2):
            return counts * mean
        in_mean_claims = np.zeros(counts.shape)
        has_claims = counts > 0
        in_mean_claims[has_claims] = rng.gamma(counts[has_claims] / variance, variance)
        return in_mean_claims * mean

    def _factor(self, factor: Factor, *names: str) -> Array:
        log_median, doubt = factor
        return np.exp(log_median + doubt * _normals(len(self.usual), self.seed, *names))


def _normals(n_draws: int, seed: int, *names: str) -> Array:
    """Standard normal draws that are fixed by the seed and the names of a doubt; shape (draw,)."""
    rotation, shuffle = divmod(zlib.crc32("\n".join(names).encode()), N_SHUFFLES)
    start = rotation % n_draws
    return _shuffles(n_draws, seed)[shuffle, start : start + n_draws]


@lru_cache(4)
def _shuffles(n_draws: int, seed: int) -> Array:
    """Evenly spaced normal scores in random orders, each twice in a row; shape (shuffle, 2 * draw).

    Taking a slice of these costs far less than starting a generator for each of thousands of parts.
    """
    scores = [NormalDist().inv_cdf((rank + 0.5) / n_draws) for rank in range(n_draws)]
    rng = generator(seed, Stream.COST)
    return np.tile(rng.permuted(np.tile(scores, (N_SHUFFLES, 1)), axis=1), 2)

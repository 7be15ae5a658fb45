"""The claims that are expected of one part in each draw, before the luck of the count."""

from dataclasses import dataclass, replace

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.demand.hazard_demand import LARGEST_MEAN
from stan_free_models.demand.monthly_demand import LARGEST_COUNT


@dataclass(frozen=True)
class ExpectedClaims:
    """Claims of one kind, late or still to come, by segment, year of sale and quarter of the repair.

    Each segment's total is known in every draw. The other arrays only say how that is divided.
    """

    quarters: Array  # counted from the first of 1970
    by_segment: Array  # (segment, draw)
    timing: Array  # (segment, year, quarter): the mean claims
    year_factor: Array  # (segment, year, pattern): by how much some draws differ from `timing`
    pattern: Array  # (draw,): which of those each draw follows
    quarter_factor: Array  # (draw, quarter): likewise
    dispersion: float = 1.0  # the variance of the count over its mean, given the draw
    most: int = LARGEST_COUNT  # that the count can come to

    @property
    def mean_quarter(self) -> float:
        """The quarter of the repair, averaged over the claims."""
        return float(np.average(self.quarters, weights=self.timing.sum(axis=(0, 1)) + 1e-30))

    def weights(self, segment: int, draws: Array) -> Array:
        """Give the weights by which a segment's total is divided in some `draws`; shape (draw, year, quarter)."""
        year_factor = self.year_factor[segment].T[self.pattern[draws]]
        return self.timing[segment] * year_factor[:, :, None] * self.quarter_factor[draws, None]

    def weights_of_fleet(self, draws: Array) -> Array:
        """Give such weights for the total of all segments."""
        by_year = np.einsum("sy,syp->py", self.timing.sum(axis=2), self.year_factor)
        year_factor = by_year[self.pattern[draws]] / np.maximum(self.timing.sum(axis=(0, 2)), 1e-300)
        return self.timing.sum(axis=0) * year_factor[:, :, None] * self.quarter_factor[draws, None]

    def times(self, factor: Array) -> "ExpectedClaims":
        """Multiply the claims of each quarter by a `factor`, which broadcasts to (draw, quarter)."""
        timing, quarter_factor = self.timing.sum(axis=1), self.quarter_factor * factor
        change = (timing @ quarter_factor.T) / np.maximum(timing @ self.quarter_factor.T, 1e-300)
        by_segment = np.minimum(self.by_segment * change, LARGEST_MEAN / len(change))
        return replace(self, by_segment=by_segment, quarter_factor=quarter_factor)


@dataclass(frozen=True)
class ClaimsOutlook:
    """All that is expected of one part under a cover."""

    years: Array  # of sale, in which any vehicle with the part may have such a claim
    coming: ExpectedClaims
    late: ExpectedClaims | None  # only where the cover has a backlog
    vehicles_by_year: Array  # (year,): the mean number that have any of the cover still ahead
    last_day: int  # from the as-of date, on which a claim can count

    @property
    def kinds(self) -> list[ExpectedClaims]:
        """The late claims, if any, and then those to come."""
        return [self.late, self.coming] if self.late else [self.coming]


def latest(days: Array) -> int:
    """Give the latest of some days from the as-of date, or 0 if there is none."""
    return int(np.max(days, initial=0))

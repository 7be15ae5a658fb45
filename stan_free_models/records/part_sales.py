"""The parts that were issued for repairs which are not in the records, as counts that name no vehicle."""

from dataclasses import dataclass, replace

import numpy as np

from stan_free_models.arrays import Array


@dataclass(frozen=True)
class PartSales:
    """One part's sales in the whole months that are on record, up to the as-of date.

    The counts are of repairs: where a repair takes several parts, the parts sold are divided by their mean number.
    """

    months: Array  # (month,): since January 1970, rising; a month without a sale is there, with a count of 0
    counts: Array  # (segment, month): a row for each of the fleet's segments, or one row if the sales name none
    known_share: float | None = None  # of the repairs after the warranty that come to us, if it is given for all ages

    @property
    def by_segment(self) -> bool:
        """Whether the sales say in which segment each part was sold."""
        return len(self.counts) > 1

    def until(self, last_month: int) -> "PartSales":
        """Keep the months up to and including `last_month`."""
        return self._in(self.months <= last_month)

    def without(self, months: tuple[int, ...]) -> "PartSales":
        """Leave out some `months`, such as those of a campaign."""
        return self._in(~np.isin(self.months, months))

    def _in(self, kept: Array) -> "PartSales":
        return replace(self, months=self.months[kept], counts=self.counts[:, kept])

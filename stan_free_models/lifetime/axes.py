"""The months, and the bins of distance and of age, along which a part's exposure is counted."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from stan_free_models.arrays import Array, first_day_of, month_of
from stan_free_models.lifetime.census import Census
from stan_free_models.usage.fleet_driving import FleetDriving

# Anything earlier is not fitted, which bounds the life table.
MAX_MONTHS = 240
# Where fewer vehicles than this have been, in time or along a life, nothing is fitted. A judgement.
COMPANY = 3
# In a fleet with fewer vehicles than this, every one of them is fitted all the same. A judgement.
LEAST_FLEET = 30
NO_LIMIT = 1e18


@dataclass(frozen=True)
class Bins:
    """Bins of distance or of age: narrow near 0, where early failures fall, and wider far out.

    Edge i lies at scale * (exp(i / fineness) - 1)^2, so far above `scale` each bin is 2 / `fineness` wider than the
    last. The hazard is taken as constant within a bin. Were they wider, its rise would pass for an effect.
    """

    scale: float
    fineness: int

    @property
    def size(self) -> int:
        """The number of bins, which together reach to 100 times the scale."""
        return round(2.4 * self.fineness)

    @cached_property
    def edges(self) -> Array:
        """The bins' edges, rising from 0; shape (bin + 1,)."""
        return self.scale * np.expm1(np.arange(self.size + 1) / self.fineness) ** 2

    def locate(self, value: Array) -> tuple[Array, Array]:
        """Give the index of the bin that holds each value, and the share of that bin which lies below the value."""
        # In place, since a life table locates millions of values.
        position = np.maximum(value, 0, dtype=np.float32)
        position *= np.float32(1 / self.scale)
        np.sqrt(position, out=position)
        position += 1
        np.log(position, out=position)
        position *= np.float32(self.fineness)
        index = position.clip(0, self.size - 1, out=position).astype(np.int32).astype(np.intp)

        share = self.edges.take(index, mode="clip")
        np.subtract(value, share, out=share)
        share /= np.diff(self.edges).take(index, mode="clip")
        return index, share.clip(0, 1, out=share)


@dataclass(frozen=True)
class Limits:
    """How far the fit follows a life. `limits.py` says why."""

    distance: float = NO_LIMIT  # of a part
    age: float = NO_LIMIT  # of a part, in days
    failures: float = NO_LIMIT  # of a vehicle


@dataclass(frozen=True)
class Axes:
    """The past months of one part's fit, and the scales of its two clocks: distance and age."""

    first_month: int  # since January 1970
    as_of: int
    use: tuple[float, ...]  # the fleet's daily distance in each month, in any unit
    typical_life: float  # the distance that a part has done, on average
    typical_daily: float
    by_age: bool = False  # there is no meter
    swing_variance: float = 0.0  # of the log of a typical vehicle's use in a year, around its own level
    set_aside: tuple[int, ...] = ()  # months that are not fitted, such as a campaign's
    n_held_out: int = 0  # the last months, which the self-check keeps from its fit
    limits: Limits = field(default_factory=Limits)
    campaigns: tuple[int, ...] = ()  # those of the months set aside that the user has named
    undated: bool = False  # the records are lives, whose months and ages mean nothing

    @classmethod
    def of(cls, census: Census, fleet: FleetDriving) -> "Axes":
        """Lay out the months from the first vehicles' arrival to the as-of date, with the fleet's use in each."""
        return cls.since(_first_month(census), census.mean_life, fleet)

    @classmethod
    def since(cls, first_month: int, typical_life: float, fleet: FleetDriving) -> "Axes":
        """Lay out the months from `first_month`, or the last MAX_MONTHS, for parts that have done `typical_life`."""
        last_month = int(month_of(fleet.as_of))
        first_month = int(np.clip(first_month, last_month - MAX_MONTHS + 1, last_month))
        month_edges = first_day_of(np.arange(first_month, last_month + 2)) - 1
        log_use = fleet.offsets(month_edges[:-1], month_edges[1:]).mean(axis=1)
        return cls(
            first_month=first_month,
            as_of=fleet.as_of,
            use=tuple(np.exp(log_use).tolist()),
            typical_life=typical_life,
            typical_daily=fleet.typical_daily,
            by_age=fleet.by_age,
            undated=fleet.undated,
            swing_variance=float(np.exp(2 * fleet.log_noise)),
        )

    @cached_property
    def months(self) -> Array:
        """Each month's number since January 1970."""
        return self.first_month + np.arange(len(self.use))

    @cached_property
    def edges(self) -> Array:
        """The days between which the months lie: each runs from one edge, exclusive, to the next, inclusive."""
        return np.append(first_day_of(self.months) - 1, self.as_of).astype(float)

    @property
    def last_fitted_month(self) -> int:
        """The last month before those that are held out, since January 1970."""
        return int(self.months[-1]) - self.n_held_out

    @property
    def last_fitted_day(self) -> int:
        """The day after which months are held out; the as-of date if none is."""
        return int(self.edges[-1 - self.n_held_out])

    @cached_property
    def counted(self) -> Array:
        """Whether each month is fitted: it is neither set aside nor held out."""
        return ~np.isin(self.months, self.set_aside) & (self.months <= self.last_fitted_month)

    @cached_property
    def distance(self) -> Bins:
        """The bins of a part's mileage."""
        return Bins(scale=2 * self.typical_life, fineness=44)

    @cached_property
    def age(self) -> Bins:
        """The bins of a part's age in days. They are finer, since age and calendar are more easily confused."""
        return Bins(scale=4 * self.typical_life / self.typical_daily, fineness=72)

    @property
    def n_bins(self) -> int:
        """The number of bins on both clocks together. In a table those of age follow those of distance."""
        return self.distance.size + self.age.size

    def month_index(self, day: Array) -> Array:
        """Give the index of the month that holds each day, or of the first or last month for a day beyond them."""
        return np.clip(np.searchsorted(self.edges, day) - 1, 0, len(self.use) - 1)

    def use_until(self, day: Array) -> Array:
        """Add up the fleet's daily use from the start of the first month to each day; negative before that start.

        A life's distance is spread over its months in proportion to this.
        """
        until_edge = np.append(0, np.cumsum(np.diff(self.edges) * self.use))
        before_first_month = self.use[0] * np.minimum(day - self.edges[0], 0)
        return np.interp(day, self.edges, until_edge) + before_first_month

    def quickening(self, fitted: Array, failed: Array) -> Array:
        """Estimate a part's daily distance on the day on which it `failed`, over its mean since it was `fitted`.

        That is the fleet's use in the month of the failure, over the fleet's mean use during the life. A vehicle's own
        swings add the factor exp(V / 2), with V the variance of its log use over a year: the mean ratio of a
        log-normal pace at the end of a span to the span's mean. In a large fleet even 2% would pass for wear by age.
        """
        if self.by_age:
            return np.ones(len(failed))
        fitted = np.minimum(fitted, failed - 1)
        mean_use = (self.use_until(failed) - self.use_until(fitted)) / (failed - fitted)
        use_at_failure = np.take(self.use, self.month_index(failed))
        return np.exp(self.swing_variance / 2) * use_at_failure / mean_use


def _first_month(census: Census) -> int:
    """Give the month in which the first vehicle came under observation, unless it was alone for over a year."""
    joined = census.joined
    if census.vehicles < LEAST_FLEET:
        return int(joined.index[0])
    has_company_from = joined.index[np.searchsorted(joined.count.cumsum(), COMPANY)]
    return int(max(joined.index[0], has_company_from - 12))

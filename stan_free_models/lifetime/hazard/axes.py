"""The axes along which a part's exposure is counted: month, cohort, distance and age."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stan_free_models.arrays import Array, first_day_of, month_of
from stan_free_models.lifetime.census import Census
from stan_free_models.usage.fleet_driving import FleetDriving

MAX_MONTHS = 240  # anything earlier is not fitted
MAX_COHORTS = 16
COHORT_MONTHS = (1, 2, 3, 6, 12, 24, 60, 240)
CHECKED_MONTHS = 12
# Where driving varies by about a third from month to month, a part that fails by distance is driven 1.01 to 1.02 times
# as fast as it was on average. In a large fleet even that would pass for wear by age.
UNSTEADY = 1.02
COMPANY, LEAST_FLEET = 3, 30  # where fewer vehicles than the first have been, in a fleet of the second, none is fitted


@dataclass(frozen=True)
class Bins:
    """Narrow near 0, where early failures fall, and growing by 2 / `fineness` each far above `scale`.

    The hazard is taken as constant within a bin. Were they wider, its rise would pass for a cohort or calendar effect.
    """

    scale: float
    fineness: int

    @property
    def size(self) -> int:
        return round(2.4 * self.fineness)

    @cached_property
    def edges(self) -> Array:
        return self.scale * np.expm1(np.arange(self.size + 1) / self.fineness) ** 2

    def locate(self, value: Array) -> tuple[Array, Array]:
        """Each value's bin, and the share of that bin which lies below it."""
        root = np.sqrt(np.maximum(value, 0, dtype=np.float32) * np.float32(1 / self.scale))
        index = np.minimum(np.log(1 + root) * np.float32(self.fineness), self.size - 1).astype(np.intp)
        return index, np.clip((value - self.edges.take(index)) / np.diff(self.edges).take(index), 0, 1)


@dataclass(frozen=True)
class Axes:
    first_month: int
    as_of: int
    use: tuple[float, ...]  # the fleet's daily distance in each month, in any unit
    set_aside: tuple[int, ...]  # months that are not fitted
    cohorts: tuple[int, ...]  # the first month of each; the first and the last cohort take all beyond them
    typical_life: float  # the distance that a part has done, on average
    typical_daily: float
    by_age: bool = False  # there is no meter
    limits: tuple[float, ...] = ()  # a part's distance and age, and a vehicle's failures, beyond which none is fitted

    @classmethod
    def of(cls, census: Census, fleet: FleetDriving, set_aside: tuple[int, ...]) -> "Axes":
        last = int(month_of(fleet.as_of))
        first = census.joined.index[0]
        if census.vehicles >= LEAST_FLEET:
            first = max(first, census.joined.index[np.searchsorted(census.joined.count.cumsum(), COMPANY)] - 12)
        first = int(np.clip(first, last - MAX_MONTHS + 1, last))
        ends = first_day_of(np.arange(first, last + 2)) - 1
        use = np.exp(fleet.offsets(ends[:-1], ends[1:]).mean(axis=1))
        built = census.cohorts
        low, high = (
            np.quantile(built.index, [0.005, 0.995], weights=built.count, method="inverted_cdf").astype(int).tolist()
        )
        width = next(months for months in COHORT_MONTHS if high // months - low // months < MAX_COHORTS)
        cohorts = tuple(range(low // width * width, high + 1, width))
        return cls(
            first,
            fleet.as_of,
            tuple(use.tolist()),
            set_aside,
            cohorts,
            census.mean_life,
            fleet.typical_daily,
            fleet.by_age,
        )

    @cached_property
    def months(self) -> Array:
        return self.first_month + np.arange(len(self.use))

    @cached_property
    def edges(self) -> Array:
        """A month runs from one edge, exclusive, to the next."""
        return np.append(first_day_of(self.months) - 1, self.as_of).astype(float)

    @cached_property
    def counted(self) -> Array:
        return ~np.isin(self.months, self.set_aside)

    @cached_property
    def recent(self) -> Array:
        """The months of the self-check: a year, or a third of a shorter history, and none if that is under three."""
        months = min(CHECKED_MONTHS, len(self.months) // 3)
        return self.months > self.months[-1] - months * (months >= 3)

    @cached_property
    def distance(self) -> Bins:
        return Bins(2 * self.typical_life, 44)

    @cached_property
    def age(self) -> Bins:
        return Bins(4 * self.typical_life / self.typical_daily, 72)

    def month_index(self, day: Array) -> Array:
        return np.clip(np.searchsorted(self.edges, day) - 1, 0, len(self.use) - 1)

    def cohort_index(self, day: Array) -> Array:
        return np.maximum(np.searchsorted(first_day_of(np.array(self.cohorts)), day, side="right") - 1, 0)

    def use_until(self, day: Array) -> Array:
        """The fleet's driving, added up. A life's distance is spread over its months in proportion to it."""
        total = np.append(0, np.cumsum(np.diff(self.edges) * self.use))
        return np.interp(day, self.edges, total) + self.use[0] * np.minimum(day - self.edges[0], 0)

    def quickening(self, fitted: Array, day: Array) -> Array:
        """The pace of a part that fails on `day`, over its mean pace since it was `fitted`."""
        if self.by_age:
            return np.ones(len(day))
        fitted = np.minimum(fitted, day - 1)
        mean_use = (self.use_until(day) - self.use_until(fitted)) / (day - fitted)
        return UNSTEADY * np.take(self.use, self.month_index(day)) / mean_use


def season_waves() -> Array:
    """Shape (month of the year, wave): a yearly sine and cosine, and half-yearly ones of half their size."""
    angle = 2 * np.pi * np.arange(12) / 12
    return np.column_stack([np.cos(angle), np.sin(angle), np.cos(2 * angle) / 2, np.sin(2 * angle) / 2])

"""What a planner knows of a fleet and the records do not show."""

from dataclasses import dataclass, field

import numpy as np

from stan_free_models.arrays import YEAR, Array

MAX_SALES = 100_000_000


@dataclass(frozen=True)
class Warranty:
    """It ends at whichever limit a vehicle reaches first."""

    months: float | None = None
    distance: float | None = None
    cost_per_repair: float | None = None
    recorded_only: bool = False  # the records hold no repair made after it ended

    def __post_init__(self) -> None:
        for name in ("months", "distance", "cost_per_repair"):
            if (value := getattr(self, name)) is not None and not value > 0:
                raise ValueError(f"{name} must be positive, but is {value}")
        if self.recorded_only and not self.limited:
            raise ValueError("recorded_only needs a limit: give months, distance or both")

    @property
    def limited(self) -> bool:
        return bool(self.months or self.distance)

    def last_day(self, in_service: Array) -> Array:
        return in_service + (self.months or np.inf) * YEAR / 12

    def covers(self, in_service: Array, day: Array, odometer: Array) -> Array:
        return (day <= self.last_day(in_service)) & (odometer <= (self.distance or np.inf))


@dataclass(frozen=True)
class Assumptions:
    retirement: float | dict[float, float] = 0.0  # a yearly share, or the share still in service by age in years
    warranty: Warranty = field(default_factory=Warranty)
    reporting_delay_days: float = 0.0  # the mean of an exponential distribution
    sales: dict[str, int] = field(default_factory=dict)  # by year, month or day
    renewed: bool = True  # a failed vehicle goes on with a new part
    records_end_early: bool = False  # some vehicles have a day after which their repairs are not on record

    def __post_init__(self) -> None:
        if isinstance(self.retirement, dict):
            shares = [1, *(self.retirement[age] for age in sorted(self.retirement)), 0]
            if (np.diff(shares) > 0).any() or any(age < 0 or age > 100 for age in self.retirement):
                raise ValueError(
                    "retirement must give, for ages from 0 to 100 years, the share still in service, which falls "
                    "from 1 towards 0, such as {5: 0.95, 10: 0.7, 20: 0.1}"
                )
            if self.retirement.get(0, 1) != 1:
                raise ValueError("retirement must have a share of 1 in service at age 0")
        elif not 0 <= self.retirement < 1:
            raise ValueError(f"retirement must be a share a year, such as 0.05, but is {self.retirement}")
        if not 0 <= self.reporting_delay_days <= 3 * YEAR:
            raise ValueError(f"reporting_delay_days must lie between 0 and 1,095, but is {self.reporting_delay_days}")
        for period in self.sales:
            period_days(period)
        if min(self.sales.values(), default=0) < 0 or sum(self.sales.values()) > MAX_SALES:
            raise ValueError(f"sales must not be negative, and may add up to at most {MAX_SALES:,}")

    @property
    def hides_repairs(self) -> bool:
        return bool(self.reporting_delay_days or self.warranty.recorded_only or self.records_end_early)

    def sales_by_day(self, as_of: int, horizon: int) -> Array:
        """For each day in (as_of, horizon]. A period's vehicles are spread evenly over what is left of it."""
        sold, day = np.zeros(horizon - as_of), np.arange(as_of + 1, horizon + 1)
        for period, count in self.sales.items():
            first, last = period_days(period)
            sold[(day >= first) & (day <= last)] += count / max(last - max(first - 1, as_of), 1)
        return sold


def period_days(period: str) -> tuple[int, int]:
    """The first and the last day."""
    try:
        if len(period) not in (4, 7, 10) or not period[:4].isdigit():
            raise ValueError
        start = np.datetime64(period)
    except ValueError:
        raise ValueError(
            f'sales must be by year, month or day, as in 2031, 2031-06 or 2031-06-15, not "{period}"'
        ) from None
    periods = (np.array([start]).astype(np.int64) + np.arange(2)).astype(start.dtype)
    first, following = periods.astype("datetime64[D]").astype(int)
    return int(first), int(following) - 1

"""What a planner knows of a fleet and the records do not show."""

from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

from stan_free_models.arrays import YEAR, Array
from stan_free_models.records.attributes import Fit
from stan_free_models.records.chains import Chain
from stan_free_models.reporting.delay import NO_DELAY, ReportingDelay

# Larger settings than these are taken for slips. Judgements.
MAX_SALES = 100_000_000
MAX_RETIREMENT_AGE_YEARS = 100
MAX_YEARLY_LEAVING = 0.5
MAX_RETENTION_AGE_YEARS = 60
MAX_REPORTING_DELAY_DAYS = 3 * YEAR
# The ways to write a period of sales.
PERIOD_FORMATS = ("YYYY", "YYYY-MM", "YYYY-MM-DD")

# What follows a failure: the vehicle goes on with a new part, goes on as old as it was, or ends its service.
AfterFailure = Literal["replace", "repair", "retire"]


@dataclass(frozen=True)
class Warranty:
    """A warranty that ends at whichever limit a vehicle reaches first, its age or its distance."""

    months: float | None = None
    distance: float | None = None
    cost_per_repair: float | None = None
    recorded_only: bool = False  # the records hold no repair made after it ended

    def __post_init__(self) -> None:
        """Refuse a limit or cost that is not positive, and `recorded_only` without any limit."""
        for name in ("months", "distance", "cost_per_repair"):
            value = getattr(self, name)
            if value is not None and not value > 0:
                raise ValueError(f"{name} must be positive, but is {value}")
        if self.recorded_only and not self.limited:
            raise ValueError("recorded_only needs a limit: give months, distance or both")

    @property
    def limited(self) -> bool:
        """Whether the warranty has a limit, in months or in distance."""
        return bool(self.months or self.distance)

    def last_day(self, in_service: Array) -> Array:
        """The day on which vehicles that entered service on `in_service` reach the limit in months, or infinity."""
        return in_service + (self.months or np.inf) * YEAR / 12

    def distance_left(self, odometer: Array) -> Array:
        """The distance from each `odometer` to the limit, of shape (vehicle, 1): negative beyond it, or infinite."""
        return ((self.distance or np.inf) - odometer).astype(np.float32)[:, None]

    def covers(self, in_service: Array, day: Array, odometer: Array) -> Array:
        """Whether each repair, on `day` and at `odometer`, lies within both of the warranty's limits."""
        within_months = day <= self.last_day(in_service)
        within_distance = odometer <= (self.distance or np.inf)
        return within_months & within_distance


@dataclass(frozen=True)
class Assumptions:
    """How a fleet's vehicles come and go, and which of their repairs are on record."""

    retirement: float | dict[float, float] = 0.0  # a yearly share, or the share still in service by age in years
    warranty: Warranty = field(default_factory=Warranty)
    reporting_delay: ReportingDelay = NO_DELAY
    sales: dict[str, int] = field(default_factory=dict)  # the vehicles still to be sold, by year, month or day
    after_failure: AfterFailure = "replace"
    records_end_early: bool = False  # some vehicles have a day after which their repairs are not on record
    # A yearly share of the owners that leaves the dealers, or the share that still comes by age in years.
    retention: float | dict[float, float] | None = None
    chains: dict[str, Chain] = field(default_factory=dict)  # of the parts with several numbers, by the newest
    fits: dict[str, Fit] = field(default_factory=dict)  # of the parts that only some vehicles have
    anonymous: bool = False  # the claims named no vehicle, so which of them were repeats is a guess
    factors: tuple[str, ...] = ()  # the headers of the vehicles' attributes that may change the hazard
    labels: tuple[str, ...] = ()  # those of them that hold labels, even if these look like numbers
    size: str | None = None  # the header of the attribute to which a vehicle's hazard is proportional

    def __post_init__(self) -> None:
        """Refuse a retirement, a retention or sales that are malformed or out of range."""
        if isinstance(self.retirement, dict):
            _check_retirement_curve(self.retirement)
        elif not 0 <= self.retirement < 1:
            raise ValueError(f"retirement must be a share a year, such as 0.05, but is {self.retirement}")
        if self.retention is not None:
            _check_retention(self.retention)
        _check_sales(self.sales)

    @property
    def can_fail_again(self) -> bool:
        """Whether a vehicle stays in service after a failure."""
        return self.after_failure != "retire"

    @property
    def hides_repairs(self) -> bool:
        """Whether past repairs can be missing: reported late, made after the warranty, or after the records end."""
        return bool(self.reporting_delay or self.warranty.recorded_only or self.records_end_early)

    @property
    def without_delay(self) -> "Assumptions":
        """The same assumptions, had every repair been reported at once."""
        return replace(self, reporting_delay=NO_DELAY)

    def fit_of(self, part: str) -> Fit:
        """The vehicles that have a part, which may be all."""
        return self.fits.get(part) or Fit()

    def chain_of(self, part: str) -> Chain:
        """The numbers under which a part's repairs are on record, which may be its name alone."""
        return self.chains.get(part) or Chain((part,))

    def sales_by_day(self, as_of: int, horizon: int) -> Array:
        """The number of vehicles sold on each day after `as_of`, up to and including `horizon`.

        All of a period's vehicles are spread evenly over those of its days that lie after `as_of`.
        """
        day = np.arange(as_of + 1, horizon + 1)
        sold = np.zeros(horizon - as_of)
        for name, count in self.sales.items():
            period = period_days(name)
            days_left = period.last - max(period.first - 1, as_of)
            sold[(day >= period.first) & (day <= period.last)] += count / max(days_left, 1)
        return sold


def given_delay(mean_days: float) -> ReportingDelay:
    """Make the exponential delay of a planner's mean, and raise a ValueError if that is out of range."""
    if not 0 <= mean_days <= MAX_REPORTING_DELAY_DAYS:
        raise ValueError(f"reporting_delay_days must lie between 0 and 1,095, but is {mean_days}")
    return ReportingDelay.exponential(mean_days)


def _check_retirement_curve(share_by_age: dict[float, float]) -> None:
    """Raise a ValueError unless the share in service starts at 1 and falls towards 0, over credible ages in years."""
    shares = [share_by_age[age] for age in sorted(share_by_age)]
    ever_rises = (np.diff([1, *shares, 0]) > 0).any()
    has_absurd_age = any(age < 0 or age > MAX_RETIREMENT_AGE_YEARS for age in share_by_age)
    if ever_rises or has_absurd_age:
        raise ValueError(
            "retirement must give, for ages from 0 to 100 years, the share still in service, which falls "
            "from 1 towards 0, such as {5: 0.95, 10: 0.7, 20: 0.1}"
        )
    if share_by_age.get(0, 1) != 1:
        raise ValueError("retirement must have a share of 1 in service at age 0")


def _check_retention(retention: float | dict[float, float]) -> None:
    """Raise a ValueError unless this is a credible yearly share that leaves, or shares by age that never rise."""
    if not isinstance(retention, dict):
        if not 0 <= retention <= MAX_YEARLY_LEAVING:
            raise ValueError(
                f"retention as one number is the share of the owners that leave your dealers each year, from 0 to "
                f"{MAX_YEARLY_LEAVING}, but is {retention}. For the share that still comes to you, give it by age in "
                "years, such as {3: 0.8, 10: 0.3}, or {0: 0.8} for all ages"
            )
        return
    shares = [retention[age] for age in sorted(retention)]
    ever_rises = (np.diff([1, *shares, 0]) > 0).any()
    has_absurd_age = any(age < 0 or age > MAX_RETENTION_AGE_YEARS for age in retention)
    if not shares or ever_rises or has_absurd_age:
        raise ValueError(
            f"retention must give, for ages from 0 to {MAX_RETENTION_AGE_YEARS} years, the share of the repairs that "
            "come to you, which lies between 1 and 0 and never rises, such as {3: 1, 5: 0.6, 10: 0.3}"
        )


def _check_sales(sales: dict[str, int]) -> None:
    """Raise a ValueError if a period cannot be read, a count is negative, or the counts add up to over MAX_SALES."""
    for period in sales:
        period_days(period)
    if min(sales.values(), default=0) < 0 or sum(sales.values()) > MAX_SALES:
        raise ValueError(f"sales must not be negative, and may add up to at most {MAX_SALES:,}")


class Period(NamedTuple):
    """The first and the last day of a period, in days since 1970."""

    first: int
    last: int


def period_days(period: str) -> Period:
    """The first and the last day of a year, a month or a day that is written as 2031, 2031-06 or 2031-06-15."""
    unreadable = ValueError(f'sales must be by year, month or day, as in 2031, 2031-06 or 2031-06-15, not "{period}"')
    year = period[: len("YYYY")]
    if len(period) not in map(len, PERIOD_FORMATS) or not year.isdigit():
        raise unreadable
    try:
        start = np.datetime64(period)
    except ValueError:
        raise unreadable from None
    # As a whole number, `start` counts the years, months or days since 1970, whichever it was written in.
    number = start.astype(np.int64)
    this_and_next = np.array([number, number + 1]).astype(start.dtype)
    first_day, first_day_of_next = this_and_next.astype("datetime64[D]").astype(int)
    return Period(first=int(first_day), last=int(first_day_of_next) - 1)

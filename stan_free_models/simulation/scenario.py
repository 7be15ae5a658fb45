"""What a simulated fleet is like: the arguments of the simulator."""

from dataclasses import dataclass, field

from stan_free_models.simulation.events import days_between
from stan_free_models.simulation.mechanisms import Mechanisms


@dataclass(frozen=True)
class Scenario:
    """How a fleet is sold, driven and serviced, and how its parts fail. Distances are in km.

    The defaults are a fleet like that of Steinberg et al.
    """

    # The first day of production, and the last day of the records.
    start: str = "2014-01-01"
    end: str = "2020-12-31"
    # A vehicle is sold after two uniform waits, of up to so many days.
    build_days: float = 90
    delivery_days: float = 365
    # The median of the vehicles' daily distances, and the standard deviation of their logs.
    median_daily: float = 37.0
    daily_spread: float = 0.5
    # The standard deviation of a vehicle's log use from month to month, and its autocorrelation.
    monthly_noise: float = 0.3
    monthly_correlation: float = 0.7
    # Routine visits, on average over all owners.
    visits_per_year: float = 0.5
    # The share of owners who come back for a failure only.
    never_return: float = 0.02
    # A service distance that triggers the visits instead.
    visit_every: float | None = None
    # The weight, Weibull shape and scale of each mode of wear by distance.
    lives: tuple[tuple[float, float, float], ...] = ((0.05, 1.2, 25_000), (0.95, 2.8, 265_000))
    # Read the shape as 1 / sigma and the scale as the median of a log-normal.
    log_normal_lives: bool = False
    # The change of use a year: -0.06 is 6% less.
    trend: float = 0.0
    # The standard deviation of the whole fleet's log use in a month.
    shock: float = 0.0
    # The share of the running vehicles that is retired a year.
    retirement: float = 0.0
    # Scrapping by a curve: (age in years, share still in service). It is linear between its points, and goes on at the
    # yearly rate between the last two.
    in_service: tuple[tuple[float, float], ...] = ()
    # The share of diesels among the first and the last vehicles built, and their factor on the daily distance.
    diesel_shares: tuple[float, float] | None = None
    diesel_use: float = 1.4
    # The share of each segment, its factor on the daily distance, and its factor on all lives.
    segments: tuple[tuple[float, float, float], ...] = ()
    # Each part's factor on the lives.
    parts: tuple[float, ...] = ()
    # Vehicles leave at an age between these, on a date that is known in advance.
    lease_years: tuple[float, float] | None = None
    mechanisms: Mechanisms = field(default_factory=Mechanisms)

    @property
    def n_days(self) -> int:
        """The number of days from the first to the last, both included."""
        return days_between(self.start, self.end) + 1

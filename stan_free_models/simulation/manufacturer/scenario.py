"""What a simulated manufacturer is like: its fleet, parts, warranty, owners and dealers. Distances are in km."""

from dataclasses import dataclass, field

from stan_free_models.simulation.scenario import Scenario

# Built evenly from 2010 to 2014 and followed to 2027. The earlier buyers drive more, since more of them chose a diesel.
LONG_LIVED_FLEET = Scenario(
    start="2010-01-01",
    end="2027-12-31",
    build_days=1826,
    delivery_days=0,
    visits_per_year=0.9,
    in_service=((3, 0.98), (6, 0.93), (10, 0.78), (14, 0.52), (18, 0.28)),
    diesel_shares=(0.6, 0.2),
)


@dataclass(frozen=True)
class Number:
    """A part number, and its ways to fail. They compete: the first to strike ends the part."""

    name: str
    # Each way to fail by distance: (Weibull shape, scale).
    by_distance: tuple[tuple[float, float], ...] = ()
    # Each way to fail by age: (Weibull shape, scale in years).
    by_age: tuple[tuple[float, float], ...] = ()
    # The build date from which the factory fits it. The first number of a chain has none.
    fitted_from: str | None = None
    # The day from which workshops fit it, if that is another.
    issued_from: str | None = None
    # After that day, the share of the repairs that use up the number before falls to 0 over so many days.
    old_stock_days: float = 0


@dataclass(frozen=True)
class Position:
    """A place on the vehicle, and the chain of numbers that have filled it, the oldest first."""

    numbers: tuple[Number, ...]
    # The only engine that has this part, "diesel" or "petrol".
    fits: str | None = None
    # The hazard changes on vehicles whose warranty has ended: (first day, factor).
    change_after_warranty: tuple[str, float] | None = None

    @property
    def name(self) -> str:
        """The newest number, under which the whole chain goes."""
        return self.numbers[-1].name


@dataclass(frozen=True)
class Leaving:
    """How owners leave the dealers. They never return, except for a repair under warranty."""

    # The share of the remaining owners that leaves each year, from this age of the vehicle in years.
    yearly_share: float = 0.0
    from_age: float = 3.0
    # The share that leaves at once when the warranty ends.
    at_warranty_end: float = 0.0


@dataclass(frozen=True)
class Dealers:
    """How repairs become orders. Each dealer keeps a shelf for each number, and orders a pack when it is empty."""

    count: int = 20
    pack_size: int = 2
    # The standard deviation of the log of a factor, with mean 1, on all orders of a part in a month.
    monthly_swing: float = 0.1


@dataclass(frozen=True)
class Manufacturer:
    """A fleet and those who look after it. Of `fleet`, what describes parts and their lives is not used."""

    positions: tuple[Position, ...]
    fleet: Scenario = LONG_LIVED_FLEET
    # The warranty ends at the limit that comes first.
    warranty_months: float = 36
    warranty_distance: float = 100_000
    leaving: Leaving = field(default_factory=Leaving)
    dealers: Dealers = field(default_factory=Dealers)
    # The share of the vehicles that send their odometer, and the days from one reading to the next.
    connected_share: float = 0.2
    reading_days: int = 30

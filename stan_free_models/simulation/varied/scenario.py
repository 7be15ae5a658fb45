"""What a varied fleet is like: the columns of its table of vehicles, and the causes of which its part fails."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from stan_free_models.simulation.scenario import Scenario

# Built evenly from 2013 to 2015, and followed to 2020.
THREE_MODEL_YEARS = Scenario(start="2013-01-01", end="2020-12-31", build_days=1095, delivery_days=60, visits_per_year=1)


@dataclass(frozen=True)
class Ties:
    """The correlations of a column's normal score with three independent traits. Their squares add up to at most 1."""

    # The vehicle's daily distance.
    use: float = 0.0
    # Its date of build.
    build: float = 0.0
    # Something that no table shows, such as its market. It only ties columns to each other.
    hidden: float = 0.0


@dataclass(frozen=True)
class Labels:
    """A column of labels. They divide its normal score in their order, so that the last has the highest scores."""

    name: str
    shares: Mapping[str, float]
    ties: Ties = field(default_factory=Ties)
    # The share of the cells that the table leaves empty, at random. The hazard still follows the true value.
    empty_share: float = 0.0


@dataclass(frozen=True)
class Numbers:
    """A column of normally distributed numbers, rounded to two decimals."""

    name: str
    median: float
    # The standard deviation of the numbers, or of their logs if they are log-normal.
    spread: float
    is_log_normal: bool = False
    ties: Ties = field(default_factory=Ties)
    empty_share: float = 0.0


@dataclass(frozen=True)
class Cause:
    """A way to fail, with a Weibull hazard since the part was fitted. The first cause to strike ends the part."""

    name: str
    shape: float
    # In km, or in years if it wears by age. It is that of a vehicle whose ratios are all 1.
    scale: float
    by_age: bool = False
    # For a column of labels, the factor on the hazard of each label whose factor is not 1.
    label_ratios: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    # For a column of numbers, the factor on the hazard for each unit above its median.
    unit_ratios: Mapping[str, float] = field(default_factory=dict)
    # The hazard changes on all vehicles at once: (first day, factor).
    step: tuple[str, float] | None = None


@dataclass(frozen=True)
class VariedFleet:
    """A fleet with one part. Of `fleet`, what describes parts and their lives is not used."""

    causes: tuple[Cause, ...]
    columns: tuple[Labels | Numbers, ...] = ()
    fleet: Scenario = THREE_MODEL_YEARS
    # A column of positive numbers. Every hazard is multiplied by the vehicle's number over the column's median.
    size: Numbers | None = None
    # Vehicles that are built later have another hazard: (first day of build, factor).
    later_builds: tuple[str, float] | None = None
    # The variance of a gamma frailty, with mean 1, on all of a vehicle's hazards.
    frailty_variance: float = 0.0
    # The share of the repairs whose cause is not written down, whatever it was.
    unknown_share: float = 0.0

"""What a fit has found out about one factor."""

from dataclasses import dataclass

from stan_free_models.arrays import Array
from stan_free_models.lifetime.terms.base import FOUND


@dataclass(frozen=True)
class Level:
    """The vehicles that share a label."""

    label: str
    vehicles: int  # that have the part
    failures: int  # that were fitted
    ratio: Array  # (draw,): their hazard over that of the reference, other things being equal


@dataclass(frozen=True)
class Slope:
    """How the hazard changes with a number."""

    step: float  # a round amount that is added to the number, or by which it is multiplied
    multiplies: bool  # the step is a multiple, such as 2 for a doubling
    typical: float  # the number's median
    ratio: Array  # (draw,): the hazard after one step over that before it, other things being equal


@dataclass(frozen=True)
class FactorFinding:
    """A column's association with the hazard, adjusted for the other factors, for use and for the time of build."""

    probability: float  # that it makes any difference
    # Those that any vehicle has, the commonest first. A number has at most one: its empty cells, against `typical`.
    levels: tuple[Level, ...]
    reference: str | None  # the commonest label; None for a number
    slope: Slope | None  # None for labels
    # (draw,): the standard deviation over the fleet of what it adds to the log hazard. Factors are ranked by this.
    spread: Array

    @property
    def found(self) -> bool:
        """Whether the factor is probable enough to be reported as real."""
        return self.probability >= FOUND

"""Factors and size: the vehicles' own attributes multiply their hazard.

    log factor = log(size / mean size) + offset + sum over the factors of coefficient * value

A label picks its level's coefficient, with a value of 1. A number has one coefficient, and is standardised. The
combinations of several factors are as many as the vehicles, so they cannot be groups of the life table. Instead each
vehicle's exposure is weighed by its factor under the pilot, and the coefficients are fitted in turns with the hazard.
"""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from stan_free_models.arrays import Array
from stan_free_models.records.attributes import attribute_name, plain_value, unpacked

# The names of two levels that no cell holds.
EMPTY = "(empty)"
OTHER = "(other)"
# Of the mean size. A unit that is listed with none can still fail. A judgement.
LEAST_SIZE = 1e-3
# Bounds a vehicle's log factor, which a flat prior leaves free for a level without records.
MAX_LOG_FACTOR = 12.0


@dataclass(frozen=True)
class Labels:
    """A factor with a coefficient for each label. The last, OTHER, is for the rarest and for those never seen."""

    header: str
    labels: tuple[str, ...]  # the commonest first

    @property
    def levels(self) -> tuple[str, ...]:
        """The name of each coefficient."""
        return (*self.labels, OTHER)

    @property
    def n_coefficients(self) -> int:
        """Count the levels."""
        return len(self.levels)

    def encode(self, cells: Array) -> tuple[Array, Array]:
        """Give the index of the coefficient that each cell of text takes, and the value that multiplies it."""
        level_of = {plain_value(label): level for level, label in enumerate(self.labels)}
        which, texts = pd.factorize(cells)
        levels = np.array([level_of.get(plain_value(text or EMPTY), len(self.labels)) for text in texts], int)
        return levels[which], np.ones(len(cells))


@dataclass(frozen=True)
class Number:
    """A factor whose log hazard is linear in a number, or in its log. A second coefficient is for empty cells."""

    header: str
    in_logs: bool
    # The next four are of the number, or of its log.
    median: float
    deviation: float
    # A value beyond these counts as if it were at them, so that a slip of the pen cannot set the slope.
    lowest: float
    highest: float

    n_coefficients = 2

    def encode(self, cells: Array) -> tuple[Array, Array]:
        """Give the index of the coefficient that each cell of text takes, and the value that multiplies it."""
        number = numbers_in(cells)
        is_empty = np.isnan(number)
        if self.in_logs:
            number = np.log(np.maximum(number, 1e-300))
        standardised = (np.clip(number, self.lowest, self.highest) - self.median) / self.deviation
        return is_empty.astype(int), np.where(is_empty, 1.0, standardised)


@dataclass(frozen=True)
class Size:
    """The attribute to which the hazard is proportional."""

    header: str
    mean: float  # over the fleet

    def relative(self, cells: Array) -> Array:
        """Give each size over the mean. An empty cell has the mean size."""
        return np.maximum(np.nan_to_num(numbers_in(cells) / self.mean, nan=1.0), LEAST_SIZE)


def numbers_in(cells: Array) -> Array:
    """Read cells of text as numbers, with NaN for all that are not finite ones."""
    numbers = np.asarray(pd.to_numeric(cells, errors="coerce"), float)
    return np.where(np.isfinite(numbers), numbers, np.nan)


@dataclass(frozen=True)
class Factors:
    """The columns that may change a vehicle's hazard. Their coefficients stand in one vector, one after another."""

    columns: tuple[Labels | Number, ...] = ()
    size: Size | None = None

    def __bool__(self) -> bool:
        """Whether the vehicles can differ by them at all."""
        return bool(self.columns or self.size)

    @property
    def headers(self) -> list[str]:
        """The header of each column, and of the size."""
        return [column.header for column in (*self.columns, self.size) if column]

    @property
    def n_coefficients(self) -> int:
        """The length of the vector of coefficients."""
        return sum(column.n_coefficients for column in self.columns)

    def with_positions(self) -> Iterator[tuple[Labels | Number, slice]]:
        """Yield each column with the place of its coefficients in the vector."""
        start = 0
        for column in self.columns:
            yield column, slice(start, start + column.n_coefficients)
            start += column.n_coefficients

    def traits(self, attributes: Array) -> Array:
        """Encode each vehicle's attributes as one record, so that they can be indexed as any other array of vehicles.

        A record has the vehicle's "log_size", and for each column the "coefficient" that it takes and its "value".
        """
        each_column = (len(self.columns),)
        fields = [("log_size", np.float32), ("coefficient", np.int32, each_column), ("value", np.float32, each_column)]
        traits = np.zeros(len(attributes), fields)
        if not self:
            return traits
        cells = unpacked(attributes, [attribute_name(header) for header in self.headers])
        if self.size:
            traits["log_size"] = np.log(self.size.relative(cells[attribute_name(self.size.header)]))
        for index, (column, position) in enumerate(self.with_positions()):
            coefficient, traits["value"][:, index] = column.encode(cells[attribute_name(column.header)])
            traits["coefficient"][:, index] = position.start + coefficient
        return traits

    def to_dict(self) -> dict[str, Any]:
        """Give the columns in a form that fits JSON."""
        return asdict(self)

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Factors":
        """Rebuild the columns from what `to_dict` gave."""
        columns = tuple(
            Labels(column["header"], tuple(column["labels"])) if "labels" in column else Number(**column)
            for column in stored["columns"]
        )
        return cls(columns, Size(**stored["size"]) if stored["size"] else None)


@dataclass(frozen=True)
class FactorDraws:
    """Draws of the factors' coefficients."""

    coefficients: Array  # (draw, coefficient)
    offset: Array  # (draw,): keeps the fleet's failures so far as they are, so the wear stays an average vehicle's

    @classmethod
    def of_no_effect(cls, factors: Factors, n_draws: int) -> "FactorDraws":
        """Give draws in which the vehicles differ by their size alone."""
        return cls(np.zeros((n_draws, factors.n_coefficients)), np.zeros(n_draws))

    def __getitem__(self, draws: slice | Array) -> "FactorDraws":
        """Select some draws."""
        return FactorDraws(self.coefficients[draws], self.offset[draws])

    def factor(self, traits: Array, draw: Array | int) -> Array:
        """Give the factor on the hazard of vehicles with these `traits`, in draws whose indices broadcast with them."""
        n_draws, n_coefficients = self.coefficients.shape
        draw = np.asarray(draw) % n_draws
        log_factor = traits["log_size"] + self.offset[draw]
        for column in range(traits["value"].shape[-1]):
            coefficient = self.coefficients.take(draw * n_coefficients + traits["coefficient"][..., column])
            log_factor += coefficient * traits["value"][..., column]
        return np.exp(np.clip(log_factor, -MAX_LOG_FACTOR, MAX_LOG_FACTOR))

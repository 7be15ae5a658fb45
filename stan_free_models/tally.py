"""Counts on a bounded grid: all that leaves the executors. Whole numbers add up the same in any order."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from stan_free_models.arrays import Array

ONE = 2**20  # a count of one, where counts are weighted


@dataclass(frozen=True)
class Counts:
    """Sparse: `index` rises, and holds each value once."""

    index: Array
    count: Array

    @classmethod
    def of(cls, index: Array, count: Array | int = 1) -> "Counts":
        distinct, where = np.unique(index.astype(np.int64), return_inverse=True)
        total = np.zeros(len(distinct), np.int64)
        np.add.at(total, where, count)
        return cls(distinct, total)

    @classmethod
    def from_dense(cls, counts: Array) -> "Counts":
        index = np.flatnonzero(counts)
        return cls(index, counts.ravel()[index].astype(np.int64))

    def __add__(self, other: "Counts") -> "Counts":
        return Counts.of(np.append(self.index, other.index), np.append(self.count, other.count))

    def dense(self, *shape: int) -> Array:
        counts = np.zeros(shape)
        counts.flat[self.index] = self.count
        return counts


NOTHING = Counts(np.zeros(0, np.int64), np.zeros(0, np.int64))

Tally = dict[str, Counts]


def add_tallies(tallies: Iterable[Tally]) -> Tally:
    total: Tally = {}
    for tally in tallies:
        for name, new in tally.items():
            total[name] = total[name] + new if name in total else new
    return total


@dataclass(frozen=True)
class Grid:
    """Distances from 0, evenly spaced below `knee` and by a constant ratio far above it."""

    knee: float
    step: float
    reach: float = 5000  # in knees; anything further counts as the last node

    @property
    def size(self) -> int:
        return int(np.log(self.reach) / self.step)

    @property
    def nodes(self) -> Array:
        return self.knee * np.expm1(self.step * np.arange(self.size))

    def locate(self, distance: Array, uniform: Array) -> Array:
        """One of the two nodes around each distance, picked by `uniform` so that the mean is kept."""
        position = np.log(distance * (1 / self.knee) + 1) * (1 / self.step) + (uniform - self.step / 12)
        return np.minimum(position, self.size - 1).astype(np.int32)


def under(index: int, tally: Tally) -> Tally:
    """As one of several parts' tallies."""
    return {f"{index}/{name}": counts for name, counts in tally.items()}


def within(index: int, tally: Tally) -> Tally:
    return {name.partition("/")[2]: counts for name, counts in tally.items() if name.startswith(f"{index}/")}

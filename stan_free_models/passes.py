"""What each pass over the fleet does with one batch of vehicles. Executors import this, so it imports little.

One pass serves several parts, whose names in a tally start with their index.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from stan_free_models import segment_lives
from stan_free_models.arrays import Array
from stan_free_models.course import Conditions, courses
from stan_free_models.kaplan_meier import count_running
from stan_free_models.life_table import cell_shape, count_cells
from stan_free_models.lives import Records, count_lives
from stan_free_models.mileage import Posterior
from stan_free_models.parts import Part
from stan_free_models.risk import Columns
from stan_free_models.tally import ONE, Counts, Grid, Tally, add_tallies, under

Assess = Callable[[Records, Posterior], tuple[dict[str, Columns], Tally]]


class Vehicles(Protocol):
    """Runs a function on every batch of vehicles, and adds up the tallies."""

    def count_records(self, count: Callable[[Records], Tally]) -> Tally: ...

    def count_draws(self, count: Callable[[Records, Posterior], Tally]) -> Tally: ...

    def assess(self, assess: Assess) -> Tally:
        """Also keeps each part's columns, which have a row for each vehicle."""


@dataclass
class VehiclesInMemory:
    batches: list[tuple[Records, Posterior]]
    assessed: list[Columns] = field(default_factory=list)  # by batch, and within that by part

    def count_records(self, count: Callable[[Records], Tally]) -> Tally:
        return add_tallies(count(records) for records, _ in self.batches)

    def count_draws(self, count: Callable[[Records, Posterior], Tally]) -> Tally:
        return add_tallies(count(*batch) for batch in self.batches)

    def assess(self, assess: Assess) -> Tally:
        results = [assess(*batch) for batch in self.batches]
        self.assessed = [columns for by_part, _ in results for columns in by_part.values()]
        return add_tallies(tally for _, tally in results)


def tally_lives(conditions: Conditions, parts: list[Part], records: Records) -> Tally:
    drawn = conditions.drawn
    tally: Tally = {}
    unseen = drawn.fleet.typical_daily * (drawn.fleet.as_of - records.last_day)
    for index, part in enumerate(parts):
        fitted = part.on(records, conditions.facts)
        own = count_lives(fitted.lives, unseen, fitted.wear, drawn.exact) | {
            "vehicles": Counts.of(records.segment),
            "repairs": Counts.of(records.segment[fitted.repaired]),
            "beyond_warranty": Counts.from_dense(np.array([fitted.beyond_warranty])),
        }
        tally |= under(index, own)
    return tally


def tally_cells(
    conditions: Conditions, parts: list[tuple[Part, Grid]], records: Records, posterior: Posterior
) -> Tally:
    fitted = [part.on(records, conditions.facts) for part, _ in parts]
    counts = [np.zeros(cell_shape(grid, conditions.drawn.fleet.n_draws), np.int32) for _, grid in parts]
    for rows, course in courses(conditions, records, posterior):
        for one, (_, grid), own in zip(fitted, parts, counts, strict=True):
            count_cells(own, grid.locate(one.worn(rows, one.survived(rows, course)), course.start_dither))
    return {f"{index}/cells": Counts.from_dense(own) for index, own in enumerate(counts)}


def tally_segments(
    conditions: Conditions, parts: list[tuple[Part, Grid]], records: Records, posterior: Posterior
) -> Tally:
    fitted = [part.on(records, conditions.facts) for part, _ in parts]
    squares = np.zeros((len(parts), conditions.drawn.fleet.n_segments, conditions.drawn.draws), np.int64)
    running: list[list[Array]] = [[] for _ in parts]
    for rows, course in courses(conditions, records, posterior):
        for index, (_, grid) in enumerate(parts):
            mileage, segment = fitted[index].survived(rows, course), records.segment[rows]
            running[index].append(
                segment_lives.running_indices(grid, segment, grid.locate(mileage, course.start_dither))
            )
            segment_lives.count_squares(squares[index], grid, segment, mileage)
    tally: Tally = {}
    for index, one in enumerate(fitted):
        own = {"running": Counts.of(np.concatenate(running[index])), "squares": Counts.from_dense(squares[index])}
        tally |= under(index, own | segment_lives.count_ended(one.lives, records.segment))
    return tally


def tally_running(
    conditions: Conditions, parts: list[tuple[Part, Array]], records: Records, posterior: Posterior
) -> Tally:
    """Each part comes with the steps of its Kaplan-Meier curve."""
    fitted = [part.on(records, conditions.facts) for part, _ in parts]
    counts = [np.zeros(1, np.int64) for _ in parts]
    for rows, course in courses(conditions, records, posterior):
        for index, (_, steps) in enumerate(parts):
            counts[index] = counts[index] + count_running(steps, fitted[index].survived(rows, course), ONE)
    return {f"{index}/at_risk": Counts.from_dense(own) for index, own in enumerate(counts)}

"""What each pass over the fleet does with one batch of vehicles. Executors import this, so it imports little."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from stan_free_models import streams
from stan_free_models.arrays import Array, blocks
from stan_free_models.driving import FleetDriving
from stan_free_models.kaplan_meier import count_running
from stan_free_models.life_table import cell_shape, count_cells
from stan_free_models.lives import Entry, Records, count_lives, part_lives
from stan_free_models.mileage import Posterior, distances
from stan_free_models.risk import Outlook, assess
from stan_free_models.streams import Stream
from stan_free_models.tally import ONE, Counts, Grid, Tally, add_tallies

Columns = dict[str, Array]


class Vehicles(Protocol):
    """Runs a function on every batch of vehicles, and adds up the tallies."""

    def count_records(self, count: Callable[[Records], Tally]) -> Tally: ...

    def count_draws(self, count: Callable[[Records, Posterior], Tally]) -> Tally: ...

    def assess(self, assess: Callable[[Records, Posterior], tuple[Columns, Tally]]) -> Tally:
        """Also keeps the columns, which have a row for each vehicle."""


@dataclass
class VehiclesInMemory:
    batches: list[tuple[Records, Posterior]]
    assessed: list[Columns] = field(default_factory=list)

    def count_records(self, count: Callable[[Records], Tally]) -> Tally:
        return add_tallies(count(records) for records, _ in self.batches)

    def count_draws(self, count: Callable[[Records, Posterior], Tally]) -> Tally:
        return add_tallies(count(*batch) for batch in self.batches)

    def assess(self, assess: Callable[[Records, Posterior], tuple[Columns, Tally]]) -> Tally:
        results = [assess(*batch) for batch in self.batches]
        self.assessed = [columns for columns, _ in results]
        return add_tallies(tally for _, tally in results)


@dataclass(frozen=True)
class Drawn:
    """How the mileage draws were made."""

    fleet: FleetDriving
    draws: int
    seed: int
    exact: bool  # few enough rows to keep every mileage of a life table unrounded

    @property
    def calibrated(self) -> bool:
        return not self.fleet.noise.constant


def tally_lives(drawn: Drawn, entry: Entry, records: Records) -> Tally:
    lives = part_lives(records, entry)
    unseen = drawn.fleet.typical_daily * (drawn.fleet.as_of - records.last_day)
    return count_lives(lives, np.maximum(lives.running + unseen, 0), drawn.exact)


def _running_now(drawn: Drawn, entry: Entry, records: Records, posterior: Posterior) -> Iterable[tuple[Array, Array]]:
    """Block by block, the vehicles' keys and the mileage of their parts at as_of."""
    running = part_lives(records, entry).running.astype(np.float32)
    for rows in blocks(len(posterior), drawn.draws):
        yield (
            posterior.key[rows],
            np.maximum(running[rows, None] + distances(posterior[rows], drawn.fleet, drawn.seed)[0], 0),
        )


def tally_cells(drawn: Drawn, entry: Entry, grid: Grid, records: Records, posterior: Posterior) -> Tally:
    counts = np.zeros(cell_shape(grid, drawn.fleet.n_draws), np.int64)
    for keys, mileage in _running_now(drawn, entry, records, posterior):
        count_cells(counts, grid.locate(mileage, streams.uniforms(keys, drawn.seed, Stream.ROUND_START, drawn.draws)))
    return {"cells": Counts.from_dense(counts)}


def tally_running(drawn: Drawn, entry: Entry, steps: Array, records: Records, posterior: Posterior) -> Tally:
    counts = [count_running(steps, mileage, ONE) for _, mileage in _running_now(drawn, entry, records, posterior)]
    return {"at_risk": Counts.from_dense(np.sum(counts, axis=0))}


def assess_batch(
    outlook: Outlook, entry: Entry, steps: Array, records: Records, posterior: Posterior
) -> tuple[Columns, Tally]:
    return assess(outlook, posterior, part_lives(records, entry).running, steps)

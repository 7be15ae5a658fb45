"""From mileage draws to demand, over any store of vehicles: Spark in the pipeline, memory in the studies."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from typing import Protocol

import numpy as np

from stan_free_models import streams
from stan_free_models.arrays import Array, blocks
from stan_free_models.demand import Demand, fleet_cells, project_demand
from stan_free_models.driving import FleetDriving
from stan_free_models.kaplan_meier import KaplanMeier, count_running, kaplan_meier
from stan_free_models.life_table import GRID_STEP, LifeTable, cell_shape, count_cells
from stan_free_models.lifetime import LifetimeFit, fit_lifetime
from stan_free_models.lifetime_paper import fit_paper_lifetime
from stan_free_models.lifetime_prior import LifetimeSettings
from stan_free_models.lives import Census, Entry, Records, count_lives, part_lives
from stan_free_models.mileage import Posterior, distances
from stan_free_models.risk import Outlook, assess, make_outlook, share_beyond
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
    batches: Iterable[tuple[Records, Posterior]]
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


@dataclass(frozen=True)
class Lifetime:
    census: Census
    entry: Entry
    fit: LifetimeFit


@dataclass(frozen=True)
class Projection:
    demand: Demand
    curves: KaplanMeier
    share_beyond: float  # of the demand, at mileages beyond the last failure seen


def estimate_lifetime(vehicles: Vehicles, drawn: Drawn, settings: LifetimeSettings) -> Lifetime:
    """Reduce the vehicles to life tables, and fit the mixture to them."""
    entry = settings.entry
    census = Census.from_tally(vehicles.count_records(partial(_count_lives, drawn, entry)))
    if drawn.calibrated:
        cells = vehicles.count_draws(partial(_count_cells, drawn, entry, census.grid(GRID_STEP)))["cells"]
        table = LifeTable.from_cells(census, cells, drawn.fleet.n_draws, drawn.draws)
        return Lifetime(census, entry, fit_lifetime(table, settings, drawn.seed))
    steps = census.failures.merged().mileage
    curves = kaplan_meier(census, vehicles.count_draws(partial(_count_running, drawn, entry, steps))["at_risk"], drawn.draws)
    return Lifetime(census, entry, fit_paper_lifetime(curves, census.reach, settings, drawn.seed))


def project(vehicles: Vehicles, drawn: Drawn, lifetime: Lifetime, horizon: int) -> Projection:
    """Join the lifetime draws with the mileage draws."""
    census, mixture, days_ahead = lifetime.census, lifetime.fit.mixture, horizon - drawn.fleet.as_of
    outlook = make_outlook(mixture, drawn.fleet, census.knee, days_ahead, drawn.draws, drawn.seed, drawn.calibrated)
    tally = vehicles.assess(partial(_assess, outlook, lifetime.entry, census.failures.merged().mileage))
    return Projection(
        project_demand(outlook, mixture, tally, census.vehicles),
        kaplan_meier(census, tally["at_risk"], drawn.draws),
        share_beyond(outlook, mixture, fleet_cells(outlook, tally, census.vehicles).mean(axis=0), census.reach),
    )


def _count_lives(drawn: Drawn, entry: Entry, records: Records) -> Tally:
    lives = part_lives(records, entry)
    unseen = drawn.fleet.typical_daily * (drawn.fleet.as_of - records.last_day)
    return count_lives(lives, lives.running + unseen, drawn.exact)


def _running_now(drawn: Drawn, entry: Entry, records: Records, posterior: Posterior) -> Iterable[tuple[Array, Array]]:
    """Block by block, the vehicles' keys and the mileage of their parts at as_of."""
    running = part_lives(records, entry).running.astype(np.float32)
    for rows in blocks(len(posterior), drawn.draws):
        yield posterior.key[rows], running[rows, None] + distances(posterior[rows], drawn.fleet, drawn.seed)[0]


def _count_cells(drawn: Drawn, entry: Entry, grid: Grid, records: Records, posterior: Posterior) -> Tally:
    counts = np.zeros(cell_shape(grid, drawn.fleet.n_draws), np.int64)
    for keys, mileage in _running_now(drawn, entry, records, posterior):
        count_cells(counts, grid.locate(mileage, streams.uniforms(keys, drawn.seed, Stream.ROUND_START, drawn.draws)))
    return {"cells": Counts.from_dense(counts)}


def _count_running(drawn: Drawn, entry: Entry, steps: Array, records: Records, posterior: Posterior) -> Tally:
    counts = [count_running(steps, mileage, ONE) for _, mileage in _running_now(drawn, entry, records, posterior)]
    return {"at_risk": Counts.from_dense(np.sum(counts, axis=0))}


def _assess(outlook: Outlook, entry: Entry, steps: Array, records: Records, posterior: Posterior) -> tuple[Columns, Tally]:
    return assess(outlook, posterior, part_lives(records, entry).running, steps)

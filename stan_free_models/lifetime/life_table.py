"""The censored likelihood of a fleet's lives, from a table whose size does not depend on the fleet's.

The mileage of a running part is uncertain, and it is known to have survived it: its term is log E[S(mileage)].
Vehicles are grouped into cells by the centre and spread of that mileage, and each cell keeps a histogram.
"""

from dataclasses import dataclass

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.lifetime.census import Census, Steps
from stan_free_models.lifetime.parts import Part
from stan_free_models.lifetime.weibull import WeibullMixture
from stan_free_models.records.histories import Records
from stan_free_models.records.lives import SHORTEST_LIFE
from stan_free_models.tally import Counts, Grid, Tally
from stan_free_models.usage.mileage_posterior import Posterior
from stan_free_models.usage.vehicle_paths import Conditions, vehicle_paths

GRID_STEP = 0.05
NODES_PER_CELL = 3
SPREAD_CLASSES = np.array([0.06, 0.15, 0.3])  # standard deviation of a part's position on the log scale
FAILURE_STEPS = 80
UNDERFLOW = 1e-250  # below this chance, a cell's lowest mileage is all that matters


def cell_shape(grid: Grid, fleet_draws: int) -> tuple[int, int, int]:
    """(fleet draw, cell, node)."""
    return fleet_draws, (grid.size // NODES_PER_CELL + 1) * (len(SPREAD_CLASSES) + 1), grid.size


def cell_of(node: Array) -> Array:
    """For parts' mileages as nodes of shape (vehicle, draw)."""
    spread = np.searchsorted(SPREAD_CLASSES, node.astype(np.float32).std(axis=1) * GRID_STEP)
    return node.sum(axis=1) // (NODES_PER_CELL * node.shape[1]) * (len(SPREAD_CLASSES) + 1) + spread


def count_cells(counts: Array, node: Array) -> None:
    """Add to `counts`, which has `cell_shape`."""
    fleet_draws, n_cells, n_nodes = counts.shape
    index = node + cell_of(node)[:, None] * n_nodes + np.arange(node.shape[1]) % fleet_draws * (n_cells * n_nodes)
    np.add.at(counts.ravel(), index.ravel(), counts.dtype.type(1))


def tally_cells(
    conditions: Conditions, parts: list[tuple[Part, Grid]], records: Records, posterior: Posterior
) -> Tally:
    fitted = [part.on(records, conditions.assumptions) for part, _ in parts]
    counts = [np.zeros(cell_shape(grid, conditions.drawn.fleet.n_draws), np.int32) for _, grid in parts]
    for rows, paths in vehicle_paths(conditions, records, posterior):
        for one, (_, grid), own in zip(fitted, parts, counts, strict=True):
            count_cells(own, grid.locate(one.worn(rows, one.survived(rows, paths)), paths.start_dither))
    return {f"{index}/cells": Counts.from_dense(own) for index, own in enumerate(counts)}


@dataclass(frozen=True)
class LifeTable:
    failures: Steps
    nodes: Array  # mileages of the running parts' histograms
    cell_count: Array  # (cell,)
    cell_shares: Array  # (fleet draw, cell, node); each histogram adds up to 1
    cell_known: Array  # (cell,): its parts' mileages are all but certain
    # Under late entry only, in place of the cells: at each node, the lives that end there less those that begin.
    net_exits: Array | None = None

    @classmethod
    def from_cells(cls, census: Census, cells: Counts, fleet_draws: int, draws: int) -> "LifeTable":
        grid = census.grid(GRID_STEP)
        counts = cells.dense(*cell_shape(grid, fleet_draws))
        used_cells, used_nodes = np.flatnonzero(counts.any(axis=(0, 2))), np.asarray(counts.any(axis=(0, 1)))
        if census.entries.total:
            used_nodes[: max(np.flatnonzero(used_nodes)[-1], np.searchsorted(grid.nodes, census.reach)) + 2] = True
        counts = counts[:, used_cells][:, :, used_nodes]
        return cls(
            census.failures.merged(FAILURE_STEPS),
            grid.nodes[used_nodes],
            counts.sum(axis=(0, 2)) / draws,
            counts / counts.sum(axis=2, keepdims=True),
            used_cells % (len(SPREAD_CLASSES) + 1) == 0,
        )

    @classmethod
    def from_lives(cls, mileage: Array, failed: Array, count: Array) -> "LifeTable":
        """For lives whose mileage is known."""

        def steps(rows: Array) -> Steps:
            distinct, where = np.unique(np.maximum(mileage[rows], SHORTEST_LIFE / 1000), return_inverse=True)
            return Steps(distinct, np.bincount(where, count[rows], len(distinct))).merged()

        running = steps(~failed)
        return cls(steps(failed), running.mileage, running.count, np.eye(len(running.count))[None], running.count > 0)

    @classmethod
    def from_exits(cls, failures: Steps, nodes: Array, net_exits: Array, fleet_draws: int = 1) -> "LifeTable":
        return cls(failures, nodes, np.zeros(0), np.zeros((fleet_draws, 0, len(nodes))), np.zeros(0, bool), net_exits)

    def with_late_entry(self, census: Census, log_survival: Array) -> "LifeTable":
        """The table as failures and exposure, with uncertain mileages weighed by a pilot's `log_survival` at the nodes.

        Dividing a cell's chance by S(entry) will not do. A cell pools its parts, so one of them can seem to have
        survived less than it entered with, and the likelihood then grows without bound as the hazard rises.
        """
        weight = np.where(self.cell_known[:, None], 1, np.exp(np.maximum(log_survival, -600)))
        shares = self.cell_shares.mean(axis=0) * weight
        net = self.cell_count @ (shares / shares.sum(axis=1, keepdims=True))
        for steps, sign in ((census.failures, 1), (census.entries, -1)):
            position = np.interp(steps.mileage, self.nodes, np.arange(len(self.nodes)))
            np.add.at(net, np.floor(position).astype(int), sign * steps.count * (1 - position % 1))
            np.add.at(net, np.ceil(position).astype(int), sign * steps.count * (position % 1))
        at_risk = np.maximum(np.cumsum(net[::-1])[::-1], 1e-6)
        return LifeTable.from_exits(self.failures, self.nodes, -np.diff(at_risk, append=0), len(self.cell_shares))

    def packed(self) -> tuple[Array, Array]:
        """The table for `likelihood`, with the histograms of all fleet draws together.

        The first array has the rows log mileage, count, and 1 for a log density or 0 for a log survival; the nodes
        come first. The second has a column for each cell: its histogram, its count and its lowest node.
        """
        failures, shares = self.failures, self.cell_shares.mean(axis=0)
        terms = [
            (self.nodes, 0 if self.net_exits is None else self.net_exits, 0),
            (failures.mileage, failures.count, 1),
        ]
        if self.net_exits is not None:
            # The exposure already holds the failed lives' survival, which leaves their hazard.
            terms.append((failures.mileage, -failures.count, 0))
        points = np.hstack([np.broadcast_arrays(np.log(np.maximum(at, 1e-30)), *rest) for at, *rest in terms])
        lowest = (shares > 0).argmax(axis=1) if shares.size else np.zeros(0)
        return np.ascontiguousarray(points), np.ascontiguousarray(np.vstack([shares.T, self.cell_count, lowest]))

    def survivor_log_likelihood(self, lifetime: WeibullMixture) -> Array:
        """The running parts' term under each fleet draw's own histograms; shape (fleet draw, lifetime draw)."""
        survival = np.exp(np.maximum(lifetime.log_survival(self.nodes), np.log(UNDERFLOW)))
        return np.array([np.log(survival @ shares.T) @ self.cell_count for shares in self.cell_shares])

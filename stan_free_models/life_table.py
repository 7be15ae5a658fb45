"""The censored likelihood of a fleet's lives, from a table whose size does not depend on the fleet's.

The mileage of a running part is uncertain, and it is known to have survived it: its term is log E[S(mileage)].
Vehicles are grouped into cells by the centre and spread of that mileage, and each cell keeps a histogram.
"""

from dataclasses import dataclass

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.lives import SHORTEST_LIFE, Census, Steps
from stan_free_models.tally import Counts, Grid
from stan_free_models.weibull import WeibullMixture

GRID_STEP = 0.05
NODES_PER_CELL = 3
SPREAD_CLASSES = np.array([0.06, 0.15, 0.3])  # standard deviation of a part's position on the log scale
FAILURE_STEPS = 80
UNDERFLOW = 1e-250  # below this chance, a cell's lowest mileage is all that matters


def cell_shape(grid: Grid, fleet_draws: int) -> tuple[int, int, int]:
    """(fleet draw, cell, node)."""
    return fleet_draws, (grid.size // NODES_PER_CELL + 1) * (len(SPREAD_CLASSES) + 1), grid.size


def count_cells(counts: Array, node: Array) -> None:
    """Add parts' mileages, as nodes of shape (vehicle, draw), to `counts`, which has `cell_shape`."""
    fleet_draws, n_cells, n_nodes = counts.shape
    spread = np.searchsorted(SPREAD_CLASSES, node.astype(np.float32).std(axis=1) * GRID_STEP)
    cell = node.sum(axis=1) // (NODES_PER_CELL * node.shape[1]) * (len(SPREAD_CLASSES) + 1) + spread
    index = node + cell[:, None] * n_nodes + np.arange(node.shape[1]) % fleet_draws * (n_cells * n_nodes)
    np.add.at(counts.ravel(), index.ravel(), 1)


@dataclass(frozen=True)
class LifeTable:
    failures: Steps
    entries: Steps
    nodes: Array  # mileages of the running parts' histograms
    cell_count: Array  # (cell,)
    cell_shares: Array  # (fleet draw, cell, node); each histogram adds up to 1

    @classmethod
    def from_cells(cls, census: Census, cells: Counts, fleet_draws: int, draws: int) -> "LifeTable":
        grid = census.grid(GRID_STEP)
        counts = cells.dense(*cell_shape(grid, fleet_draws))
        used_nodes = counts.any(axis=(0, 1))
        counts = counts[:, counts.any(axis=(0, 2))][:, :, used_nodes]
        cell_count = counts.sum(axis=(0, 2)) / draws
        shares = counts / counts.sum(axis=2, keepdims=True)
        return cls(
            census.failures.merged(FAILURE_STEPS), census.entries.merged(32), grid.nodes[used_nodes], cell_count, shares
        )

    @classmethod
    def from_lives(cls, mileage: Array, failed: Array, count: Array) -> "LifeTable":
        """For lives whose mileage is known."""

        def steps(rows: Array) -> Steps:
            distinct, where = np.unique(np.maximum(mileage[rows], SHORTEST_LIFE / 1000), return_inverse=True)
            return Steps(distinct, np.bincount(where, count[rows], len(distinct))).merged()

        running = steps(~failed)
        return cls(
            steps(failed),
            Steps(np.zeros(0), np.zeros(0)),
            running.mileage,
            running.count,
            np.eye(len(running.count))[None],
        )

    def packed(self) -> tuple[Array, Array]:
        """The table for `lifetime_density`, with the histograms of all fleet draws together.

        The first array has a column for each node, failure and entry, and the rows log mileage, count, and 1 for a
        failure. The second has a column for each cell: its histogram, its count and its lowest node.
        """
        shares = self.cell_shares.mean(axis=0)
        mileage = np.concatenate([self.nodes, self.failures.mileage, self.entries.mileage])
        count = np.concatenate([0 * self.nodes, self.failures.count, -self.entries.count])
        points = np.array([np.log(np.maximum(mileage, 1e-30)), count, count > 0])
        lowest = (shares > 0).argmax(axis=1) if shares.size else np.zeros(0)
        return points, np.ascontiguousarray(np.vstack([shares.T, self.cell_count, lowest]))

    def survivor_log_likelihood(self, lifetime: WeibullMixture) -> Array:
        """The running parts' term under each fleet draw's own histograms; shape (fleet draw, lifetime draw)."""
        survival = np.exp(np.maximum(lifetime.log_survival(self.nodes), np.log(UNDERFLOW)))
        return np.array([np.log(survival @ shares.T) @ self.cell_count for shares in self.cell_shares])

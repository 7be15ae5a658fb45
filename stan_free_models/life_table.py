"""The censored likelihood of a fleet's lives, from a table whose size does not depend on the fleet's.

The mileage of a running part is uncertain, and it is known to have survived it: its term is log E[S(mileage)].
Vehicles are grouped into cells by the centre and spread of that mileage, and each cell keeps a histogram.
"""

from dataclasses import dataclass

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.lives import SHORTEST_LIFE, Census, Steps
from stan_free_models.tally import Counts, Grid
from stan_free_models.weibull import log_terms, sum_components

GRID_STEP = 0.05
NODES_PER_CELL = 3
SPREAD_CLASSES = np.array([0.06, 0.15, 0.3])  # standard deviation of a part's position on the log scale
UNDERFLOW = 1e-250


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
        return cls(census.failures.merged(), census.entries.merged(48), grid.nodes[used_nodes], cell_count, shares)

    @classmethod
    def from_lives(cls, mileage: Array, failed: Array, count: Array) -> "LifeTable":
        """For lives whose mileage is known."""

        def steps(rows: Array) -> Steps:
            distinct, where = np.unique(np.maximum(mileage[rows], SHORTEST_LIFE / 1000), return_inverse=True)
            return Steps(distinct, np.bincount(where, count[rows], len(distinct))).merged()

        running = steps(~failed)
        return cls(
            steps(failed), Steps(np.zeros(0), np.zeros(0)), running.mileage, running.count, np.eye(len(running.count))[None]
        )

    def terms(self, fleet_draw: int | None = None) -> dict[str, Array]:
        """The data of `log_likelihood`, for one fleet draw or for all together."""
        shares = self.cell_shares.mean(axis=0) if fleet_draw is None else self.cell_shares[fleet_draw]
        # A row that counts for nothing keeps every array from being empty.
        shares = np.block([[shares, np.zeros((len(shares), 1))], [np.zeros(len(self.nodes)), 1]])
        return {
            "log_failure": np.log(np.append(self.failures.mileage, 1)),
            "failure_count": np.append(self.failures.count, 0),
            "log_node": np.log(np.maximum(np.concatenate([self.nodes, [0], self.entries.mileage]), 1e-30)),
            "entry_count": np.append(np.zeros(len(self.nodes) + 1), self.entries.count),
            "shares": np.pad(shares, ((0, 0), (0, len(self.entries.count)))),
            "cell_count": np.append(self.cell_count, 0),
            "nearest_node": (shares > 0).argmax(axis=1),
        }


def log_likelihood(log_weight: Array, shape: Array, log_scale: Array, terms: dict[str, Array]) -> Array:
    """For parameters of shape (draw, component)."""
    log_hazard, weighted = log_terms(log_weight, shape, log_scale, terms["log_failure"])
    log_density = sum_components(weighted + log_hazard + np.log(shape)[..., None]) - terms["log_failure"]
    log_survival = sum_components(log_terms(log_weight, shape, log_scale, terms["log_node"])[1])
    running = running_log_likelihood(log_survival, terms)
    return log_density @ terms["failure_count"] - log_survival @ terms["entry_count"] + running


def running_log_likelihood(log_survival: Array, terms: dict[str, Array]) -> Array:
    """The running parts' share of the likelihood, from log survival at `log_node`, of shape (draw, node)."""
    shares, nearest = terms["shares"], terms["nearest_node"]
    chance = np.exp(np.maximum(log_survival, -650)) @ shares.T
    log_chance = np.log(chance)
    if chance.min() <= UNDERFLOW:
        # Where a cell's chance underflows, its lowest mileage is all that matters.
        lowest = log_survival[:, nearest] + np.log(shares[np.arange(len(shares)), nearest])
        log_chance = np.where(chance > UNDERFLOW, log_chance, lowest)
    return log_chance @ terms["cell_count"]

"""Each segment's lives on an even grid of log mileage, on which a change of scale is a shift."""

from dataclasses import dataclass

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.lifetime.life_table import SPREAD_CLASSES, cell_of, cell_shape
from stan_free_models.lifetime.parts import Part
from stan_free_models.records.histories import Records
from stan_free_models.records.lives import Lives
from stan_free_models.tally import NOTHING, Counts, Grid, Tally, under
from stan_free_models.usage.mileage_posterior import Posterior
from stan_free_models.usage.vehicle_paths import Conditions, vehicle_paths

STEP = 0.02
NODES = 950  # from a mileage of 1 to one of 180,000,000
HISTOGRAM_DRAWS = 40


def log_node(mileage: Array) -> Array:
    return np.minimum(np.rint(np.log(np.maximum(mileage, 1)) / STEP), NODES - 1).astype(np.int64)


def count_ended(lives: Lives, segment: Array) -> Tally:
    return {
        "failures": Counts.of(segment[lives.failure_vehicle] * NODES + log_node(lives.failure)),
        "entries": Counts.of(segment[lives.entry_vehicle] * NODES + log_node(lives.entry)),
    }


def running_indices(grid: Grid, segment: Array, node: Array) -> Array:
    """Into (segment, cell, node), for the first draws of `node`."""
    _, cells, nodes = cell_shape(grid, 1)
    return ((segment * cells + cell_of(node))[:, None] * nodes + node[:, :HISTOGRAM_DRAWS]).ravel()


def count_squares(squares: Array, grid: Grid, segment: Array, mileage: Array) -> None:
    """Add to `squares`, of shape (segment, draw): a rough measure of the wear that the running parts have borne."""
    np.add.at(squares, segment, np.rint(np.minimum(mileage / grid.knee, 100) ** 2 * 1024).astype(np.int64))


def tally_segments(
    conditions: Conditions, parts: list[tuple[Part, Grid]], records: Records, posterior: Posterior
) -> Tally:
    fitted = [part.on(records, conditions.assumptions) for part, _ in parts]
    squares = np.zeros((len(parts), conditions.drawn.fleet.n_segments, conditions.drawn.draws), np.int64)
    running: list[list[Array]] = [[] for _ in parts]
    for rows, paths in vehicle_paths(conditions, records, posterior):
        for index, (_, grid) in enumerate(parts):
            mileage, segment = fitted[index].survived(rows, paths), records.segment[rows]
            running[index].append(running_indices(grid, segment, grid.locate(mileage, paths.start_dither)))
            count_squares(squares[index], grid, segment, mileage)
    tally: Tally = {}
    for index, one in enumerate(fitted):
        own = {"running": Counts.of(np.concatenate(running[index])), "squares": Counts.from_dense(squares[index])}
        tally |= under(index, own | count_ended(one.lives, records.segment))
    return tally


@dataclass(frozen=True)
class SegmentLives:
    failures: Array  # (segment, node)
    entries: Array
    drift: Array  # (segment, fleet draw): log mileage of the running parts, against its mean over the fleet draws
    # The running parts, with a value for each occupied (segment, cell, node):
    segment: Array
    cell: Array  # numbered across the segments
    node: Array
    count: Array
    known: Array  # the mileage is all but certain

    @classmethod
    def of(cls, tally: Tally, grid: Grid, segments: int, fleet_draw: Array) -> "SegmentLives":
        _, cells, nodes = cell_shape(grid, 1)
        running, squares = tally["running"], tally.get("squares", NOTHING).dense(segments, len(fleet_draw)) + 1
        belongs = np.eye(fleet_draw.max() + 1)[fleet_draw]
        means = squares @ (belongs / belongs.sum(axis=0))
        cell, node = np.divmod(running.index, nodes)
        return cls(
            tally.get("failures", NOTHING).dense(segments, NODES),
            tally.get("entries", NOTHING).dense(segments, NODES),
            np.log(means / means.mean(axis=1, keepdims=True)) / 2,
            cell // cells,
            np.unique(cell, return_inverse=True)[1],
            log_node(grid.nodes)[node],
            running.count / min(HISTOGRAM_DRAWS, len(fleet_draw)),
            cell % (len(SPREAD_CLASSES) + 1) == 0,
        )

    def running(self, log_survival: Array) -> Array:
        """Shape (segment, node), with uncertain mileages weighed by a `log_survival` of that shape."""
        weight = self.count * np.where(self.known, 1, np.exp(np.maximum(log_survival[self.segment, self.node], -600)))
        weight *= (np.bincount(self.cell, self.count) / np.bincount(self.cell, weight))[self.cell]
        return np.bincount(self.segment * NODES + self.node, weight, self.failures.size).reshape(-1, NODES)

    def net_exits(self, running: Array) -> Array:
        """The lives that end at each node less those that begin there, such that never fewer than none are at risk."""
        at_risk = np.maximum(np.cumsum((running + self.failures - self.entries)[:, ::-1], axis=1)[:, ::-1], 0)
        return -np.diff(at_risk, axis=1, append=0)

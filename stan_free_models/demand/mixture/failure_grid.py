"""A part's chances over a grid of mileages and distances, averaged over its posterior."""

from dataclasses import dataclass

import numpy as np

from stan_free_models.arrays import Array, blocks
from stan_free_models.demand.mixture.renewal import failure_probability, paper_probability, replacements
from stan_free_models.lifetime.weibull import WeibullMixture
from stan_free_models.tally import Grid

GRID_STEP = 0.07
TABLE_DRAWS = 120


@dataclass(frozen=True)
class FailureGrid:
    """Small enough to send to every executor. The tables are over (part's mileage at as_of, distance ahead)."""

    conditional: bool  # on survival so far, and with renewals; the paper does neither
    starts: Grid
    distances: Grid
    log_survival: Array  # (start,)
    chance: Array
    mean: Array
    variance: Array

    def first_failure(self, lifetime: WeibullMixture, start: Array, distance: Array) -> Array:
        """Its chance by this grid's method; shape (draw, start, distance)."""
        return (failure_probability if self.conditional else paper_probability)(lifetime, start, distance)


def table_draws(lifetime: WeibullMixture, knee: float, typical_distance: float) -> WeibullMixture:
    return lifetime.typical_draws(4 * knee + typical_distance, TABLE_DRAWS)


def failure_grid(lifetime: WeibullMixture, knee: float, typical_distance: float, conditional: bool) -> FailureGrid:
    """`knee` places the grid of part mileages, and `typical_distance` that of the distances ahead."""
    starts, ahead = Grid(knee, GRID_STEP), Grid(typical_distance / 4, GRID_STEP, reach=1000)
    some = table_draws(lifetime, knee, typical_distance)
    tables = np.zeros((3, starts.size, ahead.size))
    for rows in blocks(len(some), tables[0].size, 200_000):
        if conditional:
            counts = replacements(some[rows], starts.nodes, ahead.nodes)
            tables += [counts.chance.sum(axis=0), counts.mean.sum(axis=0), counts.variance.sum(axis=0)]
        else:
            tables[:2] += paper_probability(some[rows], starts.nodes, ahead.nodes).sum(axis=0)
    log_survival = np.logaddexp.reduce(some.log_survival(starts.nodes), axis=0) - np.log(len(some))
    return FailureGrid(
        conditional,
        starts,
        ahead,
        np.maximum(log_survival, -1e30).astype(np.float32),
        *(tables / len(some)).astype(np.float32),
    )


def share_beyond(chances: FailureGrid, lifetime: WeibullMixture, cells: Array, mileage: float) -> float:
    """Of the running parts that fail by the horizon, the share that fail beyond `mileage`; for (start, distance)."""
    starts, ahead = chances.starts.nodes, chances.distances.nodes
    inside = np.zeros_like(cells)
    some = lifetime.typical_draws(mileage, TABLE_DRAWS)
    for row in np.flatnonzero(cells.any(axis=1) & (starts < mileage)):
        inside[row] = chances.first_failure(some, starts[row : row + 1], np.array([mileage - starts[row]])).mean()
    beyond = np.where(starts[:, None] + ahead > mileage, np.maximum(chances.chance - inside, 0), 0)
    return float((cells * beyond).sum() / max((cells * chances.chance).sum(), 1e-300))

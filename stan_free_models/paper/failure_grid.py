"""The paper's chance of a failure, and its mean over the posterior on a grid of mileages and distances."""

from dataclasses import dataclass

import numpy as np

from stan_free_models.arrays import Array, blocks
from stan_free_models.lifetime.weibull import WeibullMixture
from stan_free_models.tally import Grid

# Of the log of a distance, between the nodes of a grid. A judgement.
GRID_STEP = 0.07
# Draws of the lifetime over which the grid's chances are averaged. A judgement.
GRID_DRAWS = 120


@dataclass(frozen=True)
class FailureGrid:
    """The mean chance of a failure by a part's mileage and the distance ahead. It is sent to every executor."""

    starts: Grid  # the part's mileage on the as-of date
    distances: Grid
    chance: Array  # (start, distance)


def failure_probability(lifetime: WeibullMixture, start: Array, distance: Array) -> Array:
    """Give the chance that a part still working at `start` fails within `distance`; shape (draw, start, distance)."""
    # In logs, because both survivals underflow for a part far beyond the scale.
    log_ratio = lifetime.log_survival(start[:, None] + distance) - lifetime.log_survival(start)[:, :, None]
    return -np.expm1(np.minimum(log_ratio, 0))


def paper_probability(lifetime: WeibullMixture, start: Array, distance: Array) -> Array:
    """Give the paper's eq. 17, S(start) - S(start + distance); shape (draw, start, distance).

    It is the chance that a new part fails between the two mileages, and so ignores that this one has survived `start`.
    """
    survival_to_start = np.exp(lifetime.log_survival(start))[:, :, None]
    return survival_to_start * failure_probability(lifetime, start, distance)


def grid_draws(lifetime: WeibullMixture, knee: float, typical_distance: float) -> WeibullMixture:
    """Pick GRID_DRAWS draws that span the chances of a failure by a typical part's mileage at the horizon.

    `knee` is a quarter of a typical part's mileage so far, and `typical_distance` what its vehicle has ahead.
    """
    return lifetime.typical_draws(4 * knee + typical_distance, GRID_DRAWS)


def failure_grid(lifetime: WeibullMixture, knee: float, typical_distance: float) -> FailureGrid:
    """Tabulate eq. 17, averaged over typical draws of the lifetime.

    `knee` places the grid of the parts' mileages, and `typical_distance` that of the distances ahead.
    """
    starts = Grid(knee, GRID_STEP)
    distances = Grid(typical_distance / 4, GRID_STEP, reach=1000)
    draws = grid_draws(lifetime, knee, typical_distance)
    total = np.zeros((starts.size, distances.size))
    for rows in blocks(len(draws), total.size, 200_000):
        total += paper_probability(draws[rows], starts.nodes, distances.nodes).sum(axis=0)
    return FailureGrid(starts, distances, (total / len(draws)).astype(np.float32))


def share_beyond(grid: FailureGrid, lifetime: WeibullMixture, vehicles: Array, mileage: float) -> float:
    """Give the share of the failures until the horizon that happen beyond a part's `mileage`.

    `vehicles` is their number in each cell of the grid; shape (start, distance).
    """
    starts, distances = grid.starts.nodes, grid.distances.nodes
    draws = lifetime.typical_draws(mileage, GRID_DRAWS)
    chance_before = np.zeros_like(vehicles)
    for row in np.flatnonzero(vehicles.any(axis=1) & (starts < mileage)):
        start = starts[[row]]
        chance_before[row] = paper_probability(draws, start, mileage - start).mean()
    gets_beyond = starts[:, None] + distances > mileage
    chance_beyond = np.where(gets_beyond, np.maximum(grid.chance - chance_before, 0), 0)
    return float((vehicles * chance_beyond).sum() / max((vehicles * grid.chance).sum(), 1e-300))

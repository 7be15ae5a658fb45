"""Dividing each draw of the fleet's expected demand among its segments, each with its own draw of the scale."""

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from stan_free_models.arrays import Array, blocks
from stan_free_models.demand.failure_grid import FailureGrid
from stan_free_models.demand.renewal import successors
from stan_free_models.lifetime.segment_scales import Scales
from stan_free_models.lifetime.weibull import WeibullMixture

STRETCHES = np.linspace(-4, 4, 81)


def segment_factors(
    chances: FailureGrid, lifetime: WeibullMixture, scales: Scales | None, cells: Array, means: Array
) -> Array:
    """Each segment's demand over that of the whole fleet at the scales' centres; shape (segment, lifetime draw).

    `cells` holds vehicles by (segment, start, distance), and `means` their demand by (segment, fleet draw).
    """
    rows, width = cells.any(axis=(0, 2)), max(np.flatnonzero(cells.any(axis=(0, 1)))[-1] + 1, 2)
    starts, path, cells = chances.starts.nodes[rows], chances.distances.nodes[:width], cells[:, rows, :width]
    flat, expected = cells.reshape(len(cells), -1), np.empty((len(cells), len(lifetime)))
    for some in blocks(len(lifetime), flat.shape[1], 200_000):
        table = chances.first_failure(lifetime[some], starts, path)
        if chances.conditional:
            table += np.diff(table, axis=2) @ successors(lifetime[some], path)[0]
        expected[:, some] = flat @ table.reshape(len(table), -1).T
    by_fleet_draw = (means + 1e-9) / (means + 1e-9).mean(axis=1, keepdims=True)
    expected *= by_fleet_draw[:, np.arange(len(lifetime)) % means.shape[1]]
    shares = expected / np.maximum(expected.sum(axis=0), 1e-300)
    if scales is None:
        return shares

    nodes = chances.starts.nodes, chances.distances.nodes
    mean = RegularGridInterpolator(nodes, chances.mean.astype(float))
    stretched = [
        mean(
            tuple(
                np.minimum(one / np.exp(by), all_[-1]) for one, all_ in zip((starts[:, None], path), nodes, strict=True)
            )
        )
        for by in STRETCHES
    ]
    response = np.log(flat @ np.reshape(stretched, (len(STRETCHES), -1)).T + 1e-300)
    for segment, own in enumerate(response):
        away = scales.draws[segment] - scales.centre[segment]
        shares[segment] *= np.exp(np.interp(away, STRETCHES, own) - own[len(own) // 2])
    return shares

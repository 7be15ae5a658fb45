"""Each segment's level of driving, pooled towards the fleet's by as much as the data support."""

import numpy as np
from scipy import special

from stan_free_models.arrays import Array
from stan_free_models.records.histories import Events
from stan_free_models.usage.driving_noise import weigh_intervals
from stan_free_models.usage.fleet_driving import FleetDriving
from stan_free_models.usage.intervals import Intervals

# Between segments. Before any data are seen it is as likely as not that they are alike.
SPREADS = np.append(0.001, np.geomspace(0.02, 1, 40))
SPREAD_PRIOR = np.log(np.append(40, np.ones(40)))


def segment_effects(
    fleet: FleetDriving, first: Events, intervals: Intervals, segment: Array, rng: np.random.Generator
) -> Array:
    """Shape (segment + 1, fleet draw); the last row is for a segment never seen. `fleet` has no effects yet."""
    prior = fleet.prior_level(first.day, first.odometer)
    residuals = intervals.log_rate[:, None] - fleet.offsets(intervals.start, intervals.end) - prior[intervals.vehicle]
    sums = weigh_intervals(intervals, residuals, fleet.noise, len(segment)).sums
    variance = np.exp(2 * fleet.log_noise + fleet.noise_spread**2)
    shrink = 1 / (variance + fleet.spread.mean() ** 2 * sums[:, 0])
    precision = np.bincount(segment, sums[:, 0] * shrink, len(fleet.segments) + 1)
    pull = np.zeros((len(precision), fleet.n_draws))
    np.add.at(pull, segment, (sums[:, 2:] + variance * sums[:, 1:2]) * shrink[:, None])
    if np.count_nonzero(precision) < 2:
        return 0 * pull

    # Normal means with a flat prior on their common centre; axes (spread, segment).
    means = pull.mean(axis=1) / np.maximum(precision, 1e-300)
    kept = 1 / (1 + SPREADS[:, None] ** 2 * precision)
    weight = precision * kept
    centre = weight @ means / weight.sum(axis=1)
    evidence = (np.log(kept) - weight * (means - centre[:, None]) ** 2).sum(axis=1) - np.log(weight.sum(axis=1))
    levels = (np.arange(fleet.n_draws) + 0.5) / fleet.n_draws
    pick = rng.permutation(np.searchsorted(np.cumsum(special.softmax(evidence / 2 + SPREAD_PRIOR)), levels))

    z = rng.permuted(np.tile(special.ndtri(levels), (len(precision) + 1, 1)), axis=1)
    # The fleet's draws already hold the uncertainty that the centre would have if the segments were alike.
    common = centre[pick] + z[0] * np.sqrt(np.maximum(1 / weight.sum(axis=1)[pick] - 1 / precision.sum(), 0))
    own_variance = SPREADS[pick] ** 2 * kept[pick].T
    return kept[pick].T * common + own_variance * pull + np.sqrt(own_variance) * z[1:]

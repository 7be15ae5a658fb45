"""Each segment's level of driving, pooled towards the fleet's by as much as the data support.

This is the hierarchical model of normal means: a segment's effect is Normal(centre, spread), with a flat prior on the
centre and a grid for the spread.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from stan_free_models.arrays import Array
from stan_free_models.records.histories import Events
from stan_free_models.usage.fleet_driving import FleetDriving
from stan_free_models.usage.intervals import Intervals
from stan_free_models.usage.vehicle_evidence import ONES, RESIDUAL, SKEW, filter_intervals

# The grid for the standard deviation of the log daily distance between segments: first a value that stands for "all
# alike", and then so many that are log-uniform. A judgement.
N_UNLIKE_SPREADS = 40
SPREADS = np.append(0.001, np.geomspace(0.02, 1, N_UNLIKE_SPREADS))
# Before any data are seen it is as likely as not that the segments are alike. A judgement.
LOG_PRIOR_OF_SPREADS = np.log(np.append(N_UNLIKE_SPREADS, np.ones(N_UNLIKE_SPREADS)))


class SegmentEvidence(NamedTuple):
    """The normal likelihood of each segment's effect. Its mean is weighted_sum / precision."""

    precision: Array  # (segment,): 0 for a segment without intervals
    weighted_sum: Array  # (segment, fleet draw)


class Pooling(NamedTuple):
    """The posterior of the hierarchical model at each of SPREADS."""

    chance: Array  # (spread,): the posterior probability of the spread
    centre: Array  # (spread,): the posterior mean of the segments' common centre
    centre_precision: Array  # (spread,)
    shrinkage: Array  # (spread, segment): the weight of the centre in the segment's posterior mean


def segment_effects(
    fleet: FleetDriving, first: Events, intervals: Intervals, segment: Array, rng: np.random.Generator
) -> Array:
    """Draw each segment's effect on the log daily distance, with partial pooling; shape (segment + 1, fleet draw).

    Each draw takes a spread between segments, then their centre given the spread, then each effect given both. The
    last row is for a segment never seen. All effects are 0 unless at least two segments have intervals.

    `first` holds each vehicle's first reading and `segment` its segment's index. Effects in `fleet` are ignored.
    """
    evidence = _segment_evidence(fleet, first, intervals, segment)
    if np.count_nonzero(evidence.precision) < 2:
        return 0 * evidence.weighted_sum
    pooling = _pool(evidence)

    # Each quantity takes the same evenly spaced quantiles, in an order of its own.
    probabilities = (np.arange(fleet.n_draws) + 0.5) / fleet.n_draws
    spread_index = rng.permutation(np.searchsorted(np.cumsum(pooling.chance), probabilities))
    normal_quantiles = special.ndtri(probabilities)
    z_centre = rng.permutation(normal_quantiles)
    z_segments = rng.permuted(np.tile(normal_quantiles, (len(evidence.precision), 1)), axis=1)

    # The fleet's draws already hold the uncertainty that the centre would have if the segments were alike.
    centre_variance = np.maximum(1 / pooling.centre_precision[spread_index] - 1 / evidence.precision.sum(), 0)
    centre = pooling.centre[spread_index] + z_centre * np.sqrt(centre_variance)
    shrinkage = pooling.shrinkage[spread_index].T
    effect_variance = SPREADS[spread_index] ** 2 * shrinkage
    effect_mean = shrinkage * centre + effect_variance * evidence.weighted_sum
    return effect_mean + np.sqrt(effect_variance) * z_segments


def _segment_evidence(fleet: FleetDriving, first: Events, intervals: Intervals, segment: Array) -> SegmentEvidence:
    """Add up, by segment, each vehicle's mean residual log rate weighted by its precision, and those precisions.

    This is generalised least squares, with each vehicle's level integrated out and its sigma^2 at the fleet's typical
    value. A last segment, without vehicles, stands for one never seen.
    """
    residuals = fleet.residuals(intervals, fleet.prior_level(first.day, first.odometer))
    with_ones = filter_intervals(intervals, residuals, fleet.noise, n_vehicles=len(segment)).with_ones
    sigma_squared = np.exp(2 * fleet.log_noise + fleet.noise_spread**2)
    weight = 1 / (sigma_squared + fleet.spread.mean() ** 2 * with_ones[:, ONES])
    residual_sum_by_draw = with_ones[:, RESIDUAL:] + sigma_squared * with_ones[:, SKEW, None]

    n_segments = len(fleet.segments) + 1
    precision = np.bincount(segment, weights=with_ones[:, ONES] * weight, minlength=n_segments)
    weighted_sum = np.zeros((n_segments, fleet.n_draws))
    np.add.at(weighted_sum, segment, residual_sum_by_draw * weight[:, None])
    return SegmentEvidence(precision, weighted_sum)


def _pool(evidence: SegmentEvidence) -> Pooling:
    """Solve the hierarchical model of normal means at each of SPREADS, and find each spread's posterior probability.

    A segment's observed mean is normal around the common centre, with the variance 1 / precision + spread^2. The
    centre has a flat prior, and is integrated out.
    """
    observed_mean = evidence.weighted_sum.mean(axis=1) / np.maximum(evidence.precision, 1e-300)
    shrinkage = 1 / (1 + SPREADS[:, None] ** 2 * evidence.precision)
    marginal_precision = evidence.precision * shrinkage  # (spread, segment)
    centre_precision = marginal_precision.sum(axis=1)
    centre = marginal_precision @ observed_mean / centre_precision

    misfit = marginal_precision * (observed_mean - centre[:, None]) ** 2
    log_likelihood = ((np.log(shrinkage) - misfit).sum(axis=1) - np.log(centre_precision)) / 2
    chance = special.softmax(log_likelihood + LOG_PRIOR_OF_SPREADS)
    return Pooling(chance, centre, centre_precision, shrinkage)

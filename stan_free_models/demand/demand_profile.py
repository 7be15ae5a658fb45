"""What the sampled vehicles say of the demand apart from its amount: its months, its luck and its mileages."""

from dataclasses import dataclass

import numpy as np

from stan_free_models.arrays import Array, blocks
from stan_free_models.demand.fleet_sample import FleetSample
from stan_free_models.demand.part_in_place import PartInPlace
from stan_free_models.demand.replacements import MOST_STEPS, ReplacementModel
from stan_free_models.lifetime.renewal import interpolate_steps

# Vehicles times draws that are solved for a profile, and the most steps in which they are. Both are judgements.
PROFILE_CELLS = 10_000
PROFILE_STEPS = 36
# The share of the whole fleet's sums that each segment's get, so that one which the sample lacks is like the fleet.
SHARE_BORROWED = 0.001


@dataclass(frozen=True)
class DemandProfile:
    """Means over the posterior, with the months' factors left out."""

    by_month: Array  # (segment, month): the expected replacements
    dispersion: Array  # (segment,): the variance of the count over its mean, given the parameters
    share_beyond: float  # of the failures of the parts in place, at mileages beyond the last failure seen


def demand_profile(model: ReplacementModel, sample: FleetSample, n_segments: int, reach: float) -> DemandProfile:
    """Solve the renewal equation in fine steps for every sampled vehicle, each under a few draws of its own.

    `reach` is the stretched mileage of the last failure seen.
    """
    n_vehicles = len(sample.weight)
    n_months = len(model.hazard.month_edges) - 1
    n_steps = int(np.clip(n_months, MOST_STEPS, PROFILE_STEPS))
    mileage_draws = spread_draws(sample, PROFILE_CELLS)
    n_draws = len(mileage_draws)

    by_month = np.zeros((n_segments, n_months))
    variance = np.zeros(n_segments)
    first_failures = first_failures_beyond = 0.0
    for rows in blocks(n_vehicles, n_draws * max(n_steps, n_months), 200_000):
        part = sample.part.select(rows, mileage_draws)
        weight = sample.weight[rows, mileage_draws] / n_draws
        draw = np.arange(rows.start * n_draws, rows.stop * n_draws).reshape(-1, n_draws)
        renewals = model.by_step(part, draw, n_steps, with_month_factors=False)

        monthly = (model.by_month(part, renewals.replacements) * weight).sum(axis=2)
        np.add.at(by_month, sample.segment[rows], monthly.T)
        vehicle_variance = _variance_of_count(model, part, draw, renewals.replacements)
        np.add.at(variance, sample.segment[rows], (vehicle_variance * weight).sum(axis=1))

        distance_to_reach = reach / model.hazard.stretch(part.segment, draw) - part.mileage
        share_to_reach = distance_to_reach / np.maximum(part.distance_ahead, 1e-9)
        (fails_within_reach,) = interpolate_steps(renewals.of_part_in_place, share_to_reach[None])
        fails_by_horizon = renewals.of_part_in_place[-1]
        first_failures += float((fails_by_horizon * weight).sum())
        first_failures_beyond += float(((fails_by_horizon - fails_within_reach) * weight).sum())

    mean = by_month.sum(axis=1)
    dispersion = (variance + SHARE_BORROWED * variance.sum() + 1e-30) / (mean + SHARE_BORROWED * mean.sum() + 1e-30)
    return DemandProfile(np.maximum(by_month, 0), dispersion, first_failures_beyond / (first_failures + 1e-30))


def spread_draws(sample: FleetSample, cells: int) -> Array:
    """Pick evenly spaced mileage draws: at least one, and as many as make `cells` with the sample's vehicles."""
    n_vehicles, n_mileage_draws = sample.weight.shape
    n_draws = int(np.clip(cells // n_vehicles, 1, n_mileage_draws))
    return ((np.arange(n_draws) + 0.5) * n_mileage_draws / n_draws).astype(int)


def _variance_of_count(model: ReplacementModel, part: PartInPlace, draw: Array, replacements: Array) -> Array:
    """Give the variance of each vehicle's number of replacements N in the window; shape (vehicle, draw).

    It is E[N] + 2 E[pairs] - E[N]^2. The pairs are those of each failure, whose means by step are `replacements`, with
    the failures that a new spare has in the steps that are left. A repaired part's count is Poisson, given its frailty.
    """
    mean = replacements.sum(axis=0)
    if model.after_failure == "repair":
        return mean
    from_new = model.by_step(part.renewed(), draw, len(replacements), with_month_factors=False).replacements
    until_middle_of_step = np.cumsum(from_new, axis=0) - from_new / 2
    pairs = (replacements * until_middle_of_step[::-1]).sum(axis=0)
    return np.maximum(mean + 2 * pairs - mean**2, 0)

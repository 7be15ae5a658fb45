"""Converts what older formats stored to what today's code works on, when it is loaded."""

from dataclasses import replace

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.lifetime.axes import Axes
from stan_free_models.lifetime.estimation import Lifetime
from stan_free_models.lifetime.posterior import FittedHazard
from stan_free_models.usage.mileage_posterior import Drawn

# Where the first draws are to match the posterior's chance of a failure, in mean mileages of a part so far. A
# judgement: from the mileages of today to those of a far horizon.
MATCHED_MILEAGES = np.geomspace(1, 16, 5)


def with_hazard(lifetime: Lifetime, drawn: Drawn) -> Lifetime:
    """Give a lifetime of formats 1 and 2, a Weibull mixture by distance alone, a hazard with no effects.

    A vehicle's risk is now averaged over the first draws only, one for each mileage draw, so the draws are reordered
    for those to stand for all. The very first is the most typical, and serves as the pilot that these formats lack.
    """
    order = _typical_first(_relative_risks(lifetime), drawn.draws, drawn.fleet.n_draws)
    mixture, scales = lifetime.fit.mixture[order], lifetime.scales
    return replace(
        lifetime,
        fit=replace(lifetime.fit, mixture=mixture),
        scales=replace(scales, draws=scales.draws[:, order]) if scales else None,
        hazard=FittedHazard.without_effects(Axes.of(lifetime.census, drawn.fleet), mixture),
    )


def _relative_risks(lifetime: Lifetime) -> Array:
    """Describe each draw by some measures of risk, each relative to its mean, less 1; shape (draw, measure).

    They are the chances of a failure by the MATCHED_MILEAGES, and how fast each segment wears.
    """
    risks = -np.expm1(lifetime.fit.mixture.log_survival(lifetime.census.mean_life * MATCHED_MILEAGES))
    if lifetime.scales:
        risks = np.hstack([risks, np.exp(-lifetime.scales.draws.T)])
    return risks / np.maximum(risks.mean(axis=0), 1e-300) - 1


def _typical_first(deviations: Array, n_first: int, n_fleet_draws: int) -> Array:
    """Order the draws so that the `deviations`, of shape (draw, measure), of the first `n_first` add up to about 0.

    This is herding: each place takes the draw that brings the sum so far nearest to 0. Draw d goes with draw d of the
    fleet's driving, modulo `n_fleet_draws`, so a draw moves only by multiples of that.
    """
    order = np.arange(len(deviations))
    sum_so_far = np.zeros(deviations.shape[1])
    for place in range(min(n_first, len(order))):
        later_places = np.arange(place, len(order), n_fleet_draws)
        misses = np.square(sum_so_far + deviations[order[later_places]]).sum(axis=1)
        best = later_places[misses.argmin()]
        order[[place, best]] = order[[best, place]]
        sum_so_far += deviations[order[place]]
    return order

"""Converts what older formats stored to what today's code works on, when it is loaded."""

import numpy as np

from stan_free_models.lifetime.census import Census
from stan_free_models.lifetime.hazard.axes import Axes
from stan_free_models.lifetime.hazard.draws import FittedHazard, Hazard, Pilot
from stan_free_models.lifetime.weibull import WeibullMixture
from stan_free_models.usage.fleet_driving import FleetDriving


def hazard_of_mixture(mixture: WeibullMixture, census: Census, fleet: FleetDriving) -> FittedHazard:
    """Express a lifetime of formats 1 and 2, a Weibull mixture by distance alone, as a hazard with no effects.

    Those formats have no pilot. The draw with the median survival at the mileage of the last failure stands in for it.
    """
    axes = Axes.of(census, fleet, set_aside=())
    pilot = _without_effects(mixture.typical_draws(census.reach, 1), axes)
    return FittedHazard(Pilot(axes, pilot), _without_effects(mixture, axes))


def _without_effects(mixture: WeibullMixture, axes: Axes) -> Hazard:
    """Make draws of a hazard that has the wear of `mixture`, no wear by age, and 0 for every effect."""
    n_draws = len(mixture)
    return Hazard(
        mixture=mixture,
        age_shape=np.ones(n_draws),
        age_scale=np.zeros(n_draws),
        spare=np.zeros(n_draws),
        repeat=np.zeros(n_draws),
        season=np.zeros((n_draws, 12)),
        cohort=np.zeros((n_draws, len(axes.cohorts))),
        calendar=np.zeros((n_draws, len(axes.months))),
        drift=np.zeros(n_draws),
        month_noise=np.zeros(n_draws),
    )

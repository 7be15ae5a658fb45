"""Allowing for what a part's survival says of an uncertain mileage.

The table of exposure holds each vehicle's mean over its mileage draws. But a vehicle whose part has not failed has
probably driven less than that, so its chance to survive is above exp(-mean hazard). That matters for a steep shape once
a few percent of the parts have failed. Without the allowance, a shape of 3.6 comes out near 3.1 when a tenth have.
"""

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.lifetime.catalogue.forms import N_CLOCKS, NODES, REFERENCE_DAYS, SHAPES
from stan_free_models.lifetime.catalogue.positions import observed_positions
from stan_free_models.lifetime.exposure import first_draws
from stan_free_models.records.histories import Records
from stan_free_models.records.lives import Entry
from stan_free_models.usage.mileage_posterior import Posterior
from stan_free_models.usage.vehicle_paths import Conditions, VehiclePaths

# The failures for each vehicle at which the factor is tabulated. It is 1 at the first, and linear between them.
FAILURES_A_VEHICLE = np.array([0, 0.01, 0.03, 0.1, 0.3])
# The factor is smooth in the shape, and is worked out for every so many. Judgements, like the number of vehicles.
SHAPE_STRIDE = 4
MOST_VEHICLES = 2000


def survival_factors(
    conditions: Conditions, entry: Entry, records: Records, posterior: Posterior, limits: Array
) -> Array:
    """Give the factor on the exposure for each of FAILURES_A_VEHICLE; shape (failures a vehicle, clock, shape).

    It is the sum of -log(mean survival) over the sum of the mean hazard, on the first of some sampled vehicles.
    No life is followed beyond the node that `limits` gives for its clock.
    """
    records, posterior = records[:MOST_VEHICLES], posterior[:MOST_VEHICLES]
    conditions, posterior = first_draws(conditions, posterior, conditions.drawn.fleet.n_draws)
    moments = observed_positions(VehiclePaths(conditions, records, posterior, window=None), entry)
    start, end = np.minimum(moments, NODES[limits][:, None, None]) / REFERENCE_DAYS
    share_of_fleet = records.count / records.count.sum()

    probed = SHAPES[SHAPE_STRIDE - 1 :: SHAPE_STRIDE]
    factors = np.ones((len(FAILURES_A_VEHICLE), N_CLOCKS, len(SHAPES)))
    for clock in range(N_CLOCKS):
        exposure = end[clock] ** probed[:, None, None] - start[clock] ** probed[:, None, None]
        mean_exposure = exposure.mean(axis=2) @ share_of_fleet
        if not mean_exposure.all():
            continue
        relative_hazard = exposure / mean_exposure[:, None, None]
        least = relative_hazard.min(axis=2, keepdims=True)  # so that no vehicle's survivals all underflow
        for index, n_failures in enumerate(FAILURES_A_VEHICLE[1:], start=1):
            survival_over_best = np.exp(-n_failures * (relative_hazard - least)).mean(axis=2)
            hazard = n_failures * least[..., 0] - np.log(survival_over_best)
            factors[index, clock] = np.interp(SHAPES, probed, hazard @ share_of_fleet / n_failures)
    return factors


def factor_at(factors: Array, failures_a_vehicle: float) -> Array:
    """Interpolate the `survival_factors` for a part that has had so many failures; shape (clock, shape)."""
    place = np.interp(failures_a_vehicle, FAILURES_A_VEHICLE, np.arange(len(FAILURES_A_VEHICLE)))
    lower = min(int(place), len(FAILURES_A_VEHICLE) - 2)
    return np.asarray(factors[lower] + (place - lower) * (factors[lower + 1] - factors[lower]))

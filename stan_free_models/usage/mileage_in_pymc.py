"""The mileage model in PyMC: the reference that the exact posterior is tested against, and far slower."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.sampling import nuts
from stan_free_models.usage.fleet_driving import FleetDriving
from stan_free_models.usage.mileage_posterior import VehicleDraws
from stan_free_models.usage.vehicle_evidence import EXTRA_COLUMNS, ONES, RESIDUAL, SKEW, Evidence

# Warm-up steps of each vehicle's chain, which has only two parameters. A judgement.
TUNE = 300


class VehicleData(NamedTuple):
    """The entries of the model's data vector, as arrays over vehicles or as PyTensor scalars.

    A name such as `ones_skew` stands for the inner product of those two columns: see `vehicle_evidence`.
    """

    n_intervals: Any
    ones_ones: Any
    ones_skew: Any
    ones_residual: Any
    skew_skew: Any
    skew_residual: Any
    residual_residual: Any
    spread: Any
    log_noise: Any
    noise_spread: Any


def vehicle_model() -> Any:
    """Build the PyMC model of one vehicle's sigma and level, whose variable "result" is (log sigma, level).

        log sigma ~ Normal(log_noise, noise_spread)
        level ~ Normal(0, spread)
        residual log rates ~ MvNormal(level - sigma^2 * skew, sigma^2 * the noise's covariance)

    The intervals enter through their sufficient statistics in the data "known", so one model serves every vehicle.
    """
    import pymc as pm

    n_values = len(VehicleData._fields)
    with pm.Model() as model:
        known = pm.Data("known", np.ones(n_values))
        data = VehicleData(*(known[index] for index in range(n_values)))
        log_sigma = data.log_noise + data.noise_spread * pm.Normal("z_sigma")
        variance = pm.math.exp(2 * log_sigma)

        # Measured from the data's own mean in standard errors, which removes the funnel; the prior is unchanged.
        standard_error = (data.ones_ones / variance + data.spread**-2) ** -0.5
        level = standard_error**2 * data.ones_residual / variance + standard_error * pm.Flat("z_level")
        log_jacobian = pm.math.log(standard_error)
        pm.Potential("level_prior", pm.logp(pm.Normal.dist(0, data.spread), level) + log_jacobian)

        # The squared length of residual + variance * skew - level, multiplied out.
        misfit = data.residual_residual + 2 * variance * data.skew_residual + variance**2 * data.skew_skew
        misfit += level**2 * data.ones_ones - 2 * level * (data.ones_residual + variance * data.ones_skew)
        pm.Potential("intervals", -data.n_intervals * log_sigma - misfit / (2 * variance))
        pm.Deterministic("result", pm.math.stack([log_sigma, level]))
    return model


@cache
def _compiled() -> nuts.Compiled:
    """Compile the PyMC model of one vehicle for NUTS, once in each process."""
    return nuts.compile_model(vehicle_model(), ["result"], "a vehicle's mileage")


def known_values(seen: Evidence, fleet: FleetDriving) -> Array:
    """Return the PyMC model's data, with a row for each vehicle: its sufficient statistics, and the fleet's prior."""
    n_vehicles = len(seen.count)
    data = VehicleData(
        n_intervals=seen.count,
        ones_ones=seen.products[:, ONES, ONES],
        ones_skew=seen.products[:, ONES, SKEW],
        ones_residual=seen.products[:, ONES, RESIDUAL],
        skew_skew=seen.products[:, SKEW, SKEW],
        skew_residual=seen.products[:, SKEW, RESIDUAL],
        residual_residual=seen.products[:, RESIDUAL, RESIDUAL],
        spread=np.full(n_vehicles, fleet.spread.mean()),
        log_noise=np.full(n_vehicles, fleet.log_noise),
        noise_spread=np.full(n_vehicles, fleet.noise_spread),
    )
    return np.column_stack(data)


def nuts_sampler(seen: Evidence, fleet: FleetDriving, keys: Array, seed: int, draws: int) -> VehicleDraws:
    """Draw each vehicle's sigma and level by NUTS, with one chain for each vehicle; both of shape (vehicle, draw).

    The chains run under the mean of the fleet draws. The level's posterior mean is linear in the residuals, so each
    draw is then shifted to where it would lie under its own fleet draw.
    """
    log_sigma = np.empty((len(keys), draws))
    level = np.empty((len(keys), draws))
    for vehicle, known in enumerate(known_values(seen, fleet)):
        rng = np.random.default_rng([seed, int(keys[vehicle])])
        start = np.zeros((1, 2))  # one chain of two parameters
        trace = nuts.sample(_compiled(), {"known": known}, start, rng, tune=TUNE, draws=draws)
        (chain,) = trace.values["result"]
        log_sigma[vehicle], level[vehicle] = chain.T
    sigma = np.exp(log_sigma)

    level_variance = fleet.spread.mean() ** 2
    shrinkage = level_variance / (sigma**2 + level_variance * seen.with_ones[:, ONES, None])
    residual_sum_by_draw = seen.with_ones[:, EXTRA_COLUMNS][:, fleet.fleet_draw(draws)]
    level += shrinkage * (residual_sum_by_draw - seen.with_ones[:, RESIDUAL, None])
    return VehicleDraws(sigma=sigma.astype(np.float32), level=level.astype(np.float32))

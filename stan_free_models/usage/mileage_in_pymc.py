"""The mileage model in PyMC: the reference that the exact posterior is tested against, and far slower."""

from functools import cache
from typing import Any

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.sampling import nuts
from stan_free_models.usage.driving_noise import Evidence
from stan_free_models.usage.fleet_driving import FleetDriving

TUNE = 300


def vehicle_model() -> Any:
    """One vehicle. Its intervals enter through the inner products of 1, the skew and the residual log rates."""
    import pymc as pm

    with pm.Model() as model:
        known = pm.Data("known", np.ones(10))
        count, ones, skew_sum, total, skews, cross, squares, spread, log_noise, noise_spread = (
            known[i] for i in range(10)
        )
        log_sigma = log_noise + noise_spread * pm.Normal("z_sigma")
        variance = pm.math.exp(2 * log_sigma)
        # Measured from the data's own mean in standard errors, which removes the funnel; the prior is unchanged.
        width = (ones / variance + spread**-2) ** -0.5
        level = width**2 * total / variance + width * pm.Flat("z_level")
        pm.Potential("level_prior", pm.logp(pm.Normal.dist(0, spread), level) + pm.math.log(width))
        misfit = squares + 2 * variance * cross + variance**2 * skews
        misfit += level**2 * ones - 2 * level * (total + variance * skew_sum)
        pm.Potential("intervals", -count * log_sigma - misfit / (2 * variance))
        pm.Deterministic("result", pm.math.stack([log_sigma, level]))
    return model


@cache
def _compiled() -> nuts.Compiled:
    return nuts.compile_model(vehicle_model(), ["result"])


def known_values(seen: Evidence, fleet: FleetDriving) -> Array:
    """The model's data, with a row for each vehicle."""
    prior = np.broadcast_to([fleet.spread.mean(), fleet.log_noise, fleet.noise_spread], (len(seen.count), 3))
    return np.column_stack([seen.count, seen.products[:, *np.triu_indices(3)], prior])


def nuts_sampler(seen: Evidence, fleet: FleetDriving, keys: Array, seed: int, draws: int) -> tuple[Array, Array]:
    """A `Sampler` that runs one chain for each vehicle, under the mean of the fleet draws."""
    result = np.empty((len(keys), draws, 2))
    for vehicle, known in enumerate(known_values(seen, fleet)):
        rng = np.random.default_rng([seed, int(keys[vehicle])])
        trace = nuts.sample(_compiled(), {"known": known}, np.zeros((1, 2)), rng, tune=TUNE, draws=draws)
        result[vehicle] = trace.values["result"][0]
    sigma, level = np.exp(result[..., 0]), result[..., 1]
    # The level's mean is linear in the fleet's parameters, so each draw moves to its own fleet draw by a shift.
    shrink = fleet.spread.mean() ** 2 / (sigma**2 + fleet.spread.mean() ** 2 * seen.sums[:, :1])
    level += shrink * (seen.sums[:, 3:][:, fleet.fleet_draw(draws)] - seen.sums[:, 2:3])
    return sigma.astype(np.float32), level.astype(np.float32)

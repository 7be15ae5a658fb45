"""The marginal posterior of each vehicle's sigma, on a grid of log sigma that is narrowed to fit it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stan_free_models.arrays import Array, blocks
from stan_free_models.usage.fleet_driving import FleetDriving
from stan_free_models.usage.vehicle_evidence import Evidence, log_likelihood_of_sigma

# The constants of this file are judgements.
GRID_POINTS = 48
# No grid reaches beyond these values of log sigma.
LOWEST_LOG_SIGMA = np.log(1e-4)
HIGHEST_LOG_SIGMA = np.log(1e3)
# The first grid reaches this many of the prior's standard deviations to either side.
PRIOR_REACH = 5
# A point whose log density lies further below the peak carries no mass to speak of.
NEGLIGIBLE_LOG_DENSITY = -12
# A grid cuts the posterior off if the log density at one of its ends, relative to the peak, is above this.
CUT_OFF_LOG_DENSITY = -7
# A grid is fine enough once the posterior's mass spans this share of it.
MIN_SHARE_SPANNED = 0.55
MAX_ATTEMPTS = 6
# The grid points that are evaluated at once, which keeps the likelihood's many temporaries in the processor's cache.
BLOCK_CELLS = 30_000
# A cumulative probability is held as a whole number of 1 / TICKS, which is the resolution of a float32.
TICKS = 2**24


class DensityOnGrid(NamedTuple):
    """The posterior of log sigma at evenly spaced points; both arrays have shape (vehicle, grid point)."""

    log_sigma: Array
    density: Array  # relative to its peak


@dataclass(frozen=True)
class SigmaPosterior:
    """The distribution function of each vehicle's log sigma, which is linear between the edges of a grid's cells."""

    edges: Array  # (distinct posterior, edge): log sigma
    ticks: Array  # (distinct posterior, edge): the probability below each edge, in whole TICKS
    row_of_vehicle: Array  # (vehicle,): the index of its distinct posterior

    @classmethod
    def of(cls, evidence: Evidence, fleet: FleetDriving) -> "SigmaPosterior":
        """Tabulate the posterior distribution function of each vehicle's log sigma, under the mean fleet draw.

        The density is evaluated on a grid, and taken as flat in a cell around each point.
        """
        # All vehicles without an interval have the same posterior, so the first stands for them.
        stand_in = np.where(evidence.count > 0, np.arange(len(evidence.count)), evidence.count.argmin())
        distinct, row_of_vehicle = np.unique(stand_in, return_inverse=True)
        grids = [
            _density_on_fitted_grid(evidence.count[distinct[rows]], evidence.products[distinct[rows]], fleet)
            for rows in blocks(len(distinct), GRID_POINTS, BLOCK_CELLS)
        ]
        log_sigma = np.concatenate([grid.log_sigma for grid in grids])
        density = np.concatenate([grid.density for grid in grids])

        first_point = log_sigma[:, :1]
        spacing = log_sigma[:, 1:2] - first_point
        edges = first_point + spacing * (np.arange(GRID_POINTS + 1) - 0.5)
        mass_below = np.zeros(edges.shape)
        np.cumsum(density, axis=1, out=mass_below[:, 1:])
        total_mass = mass_below[:, -1:]
        return cls(edges, np.rint(mass_below / total_mass * TICKS), row_of_vehicle)

    def quantiles(self, vehicles: slice, probability: Array) -> Array:
        """Return quantiles of these vehicles' sigmas, by inverting their distribution functions.

        `probability` and the result have shape (vehicle, draw).
        """
        rows = self.row_of_vehicle[vehicles]
        # The rows are laid end to end, so that one interpolation serves all. In whole numbers, a row's place cannot
        # change its rounding.
        row_start = 2.0 * TICKS * np.arange(len(rows))[:, None]
        wanted_ticks = np.floor(probability * TICKS) + row_start
        log_sigma = np.interp(wanted_ticks, (self.ticks[rows] + row_start).ravel(), self.edges[rows].ravel())
        return np.exp(log_sigma.astype(np.float32))


def _density_on_fitted_grid(count: Array, products: Array, fleet: FleetDriving) -> DensityOnGrid:
    """Evaluate each vehicle's posterior of log sigma on an even grid that is adapted to span just that posterior.

    The first grid spans the prior. Many readings can push a posterior over its end, and then the grid is widened to
    the limits; or make it too narrow for the grid, which then zooms in. `count` and `products` are as in `Evidence`.
    """
    n_vehicles = len(count)
    log_sigma = np.empty((n_vehicles, GRID_POINTS))
    density = np.empty((n_vehicles, GRID_POINTS))
    reach = PRIOR_REACH * fleet.noise_spread
    low = np.full(n_vehicles, np.clip(fleet.log_noise - reach, LOWEST_LOG_SIGMA, HIGHEST_LOG_SIGMA))
    high = np.full(n_vehicles, np.clip(fleet.log_noise + reach, LOWEST_LOG_SIGMA, HIGHEST_LOG_SIGMA))
    unsettled = np.arange(n_vehicles)
    for attempt in range(MAX_ATTEMPTS):
        points = low[:, None] + (high - low)[:, None] * np.linspace(0, 1, GRID_POINTS)
        log_density = _log_posterior(count[unsettled], products[unsettled], fleet, points)
        log_sigma[unsettled] = points
        density[unsettled] = np.exp(log_density)

        has_mass = log_density > NEGLIGIBLE_LOG_DENSITY
        first_with_mass = has_mass.argmax(axis=1)
        last_with_mass = GRID_POINTS - 1 - has_mass[:, ::-1].argmax(axis=1)
        must_zoom_in = last_with_mass - first_with_mass < GRID_POINTS * MIN_SHARE_SPANNED
        is_cut_off = np.maximum(log_density[:, 0], log_density[:, -1]) > CUT_OFF_LOG_DENSITY
        must_widen = is_cut_off & (attempt == 0)
        again = must_widen | must_zoom_in
        if not again.any():
            break

        row = np.arange(len(unsettled))
        just_below_mass = points[row, np.maximum(first_with_mass - 1, 0)]
        just_above_mass = points[row, np.minimum(last_with_mass + 1, GRID_POINTS - 1)]
        low = np.where(must_widen, LOWEST_LOG_SIGMA, just_below_mass)[again]
        high = np.where(must_widen, HIGHEST_LOG_SIGMA, just_above_mass)[again]
        unsettled = unsettled[again]
    return DensityOnGrid(log_sigma, density)


def _log_posterior(count: Array, products: Array, fleet: FleetDriving, log_sigma: Array) -> Array:
    """Return the log posterior density at each `log_sigma`, less each vehicle's highest; shape (vehicle, grid point).

    It is the likelihood with the level integrated out, times the fleet's normal prior of log sigma.
    """
    log_density = log_likelihood_of_sigma(count, products, float(fleet.spread.mean()), log_sigma)
    log_density -= ((log_sigma - fleet.log_noise) / fleet.noise_spread) ** 2 / 2
    log_density -= log_density.max(axis=1, keepdims=True)
    return log_density

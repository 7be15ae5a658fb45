"""The paper's demand by month: eq. 17 added up over a histogram of the fleet's vehicles.

Its draws are expected counts, without the luck of the count itself. Demand draw d goes with lifetime draw d, and that
with fleet draw d, each modulo their number.
"""

from dataclasses import dataclass

import numpy as np

from stan_free_models.arrays import Array, blocks
from stan_free_models.demand.monthly_demand import DEMAND_DRAWS, Demand
from stan_free_models.lifetime.weibull import WeibullMixture
from stan_free_models.paper.failure_grid import FailureGrid, paper_probability, share_beyond
from stan_free_models.sampling.random_streams import Stream, generator
from stan_free_models.tally import NOTHING, Tally
from stan_free_models.usage.fleet_driving import FleetDriving
from stan_free_models.usage.mileage_posterior import Drawn
from stan_free_models.usage.window import Window, month_ends


def project_paper(
    drawn: Drawn,
    window: Window,
    grid: FailureGrid,
    lifetime: WeibullMixture,
    tally: Tally,
    n_vehicles: float,
    reach: float,
) -> tuple[Demand, float]:
    """Compute one part's expected demand by segment and month in each draw, from the histograms in its `tally`.

    Returns the demand, and the share of it that lies beyond the mileage `reach`.
    """
    fleet = drawn.fleet
    histograms = _Histograms(fleet, grid, lifetime, tally, n_vehicles)
    months, month_end_days = month_ends(fleet.as_of, window.length)
    progress = _draw_progress(drawn, window, month_end_days, len(lifetime))

    monthly = np.maximum(np.diff(histograms.failures_until("demand", progress), axis=1, prepend=0), 0)
    expected = monthly.sum(axis=1) * histograms.segment_shares("demand", len(monthly))
    by_segment = np.zeros((fleet.n_segments, *monthly.shape))
    for segment in np.flatnonzero(expected.any(axis=1)):
        if "timing" in tally:
            until_day = tally["timing"].dense(fleet.n_segments, len(window.days))[segment]
            until_month_end = np.interp(month_end_days, window.days, until_day)
            by_segment[segment] = _retime(monthly, np.diff(until_month_end, prepend=0), expected[segment])
        else:
            by_segment[segment] = monthly

    claims = by_segment.sum(axis=2)
    if "claims" in tally:
        fleet_claims = histograms.failures_until("claims", progress[:, :, -1:]).ravel()
        expected_claims = fleet_claims * histograms.segment_shares("claims", len(monthly))
        claims = claims * np.clip(expected_claims / np.maximum(expected, 1e-300), 0, 1)
    demand = Demand(months, by_segment, expected=expected.sum(axis=0), claims=claims.sum(axis=0))
    return demand, share_beyond(grid, lifetime, histograms.vehicles("demand").mean(axis=0), reach)


def _draw_progress(drawn: Drawn, window: Window, days: Array, n_lifetime_draws: int) -> Array:
    """Draw the fleet's use until each of `days`, as a share of its mean use in the whole window.

    Each lifetime draw gets as many paths as make up DEMAND_DRAWS; shape (lifetime draw, path, day).
    """
    fleet = drawn.fleet
    # By the run's seed and not the part's, so that all parts meet the same shocks.
    rng = generator(drawn.seed, Stream.DEMAND)
    n_paths = int(np.ceil(DEMAND_DRAWS / n_lifetime_draws))
    use = np.stack([fleet.future_use(days, n_lifetime_draws, rng) for _ in range(n_paths)], axis=1)
    return use / window.mean_use[fleet.fleet_draw(n_lifetime_draws), None, None]


def _retime(monthly: Array, mean_by_month: Array, total: Array) -> Array:
    """Spread each draw's `total` over the months: on average as `mean_by_month`, and varying as `monthly` does.

    `monthly` and the result have the shape (draw, month).
    """
    positive = monthly + 1e-100
    pattern = positive * (np.maximum(mean_by_month, 1e-9) / positive.mean(axis=0))
    return pattern * (total / pattern.sum(axis=1))[:, None]


@dataclass(frozen=True)
class _Histograms:
    """One part's tally of vehicles on the grid. An argument `name` is "demand" or "claims"."""

    fleet: FleetDriving
    grid: FailureGrid
    lifetime: WeibullMixture
    tally: Tally
    n_vehicles: float

    def vehicles(self, name: str) -> Array:
        """Give the number of vehicles by (fleet draw, part's mileage, distance ahead), scaled to the fleet's size."""
        counts = self.tally[name].dense(self.fleet.n_draws, *self.grid.chance.shape)
        return counts * (self.n_vehicles / np.maximum(counts.sum(axis=(1, 2), keepdims=True), 1))

    def failures_until(self, name: str, progress: Array) -> Array:
        """Give the fleet's expected failures until each day, when every vehicle has done `progress` of its distance.

        `progress` has the shape (lifetime draw, path, day), and the result (demand draw, day).
        """
        n_lifetime_draws, n_paths, _ = progress.shape
        shares = progress.reshape(n_lifetime_draws, -1)
        failures = np.empty_like(shares)
        for fleet_draw, vehicles in enumerate(self.vehicles(name)):
            draws = slice(fleet_draw, None, self.fleet.n_draws)
            failures[draws] = _failures_at_shares(self.grid, self.lifetime[draws], vehicles, shares[draws])
        return np.vstack(np.hsplit(failures, n_paths))

    def segment_shares(self, name: str, n_demand_draws: int) -> Array:
        """Give each segment's share of the fleet's expected failures; shape (segment, demand draw).

        Eq. 17 is added up over the segment's histogram under each lifetime draw. That histogram pools the fleet draws,
        so the sum is scaled by how the segment's chances in the draw's own fleet draw compare with their mean.
        """
        fleet, grid, n_lifetime_draws = self.fleet, self.grid, len(self.lifetime)
        if fleet.n_segments == 1:
            return np.ones((1, n_demand_draws))
        vehicles = self.tally[f"{name} by segment"].dense(fleet.n_segments, *grid.chance.shape)
        used_starts, used_distances = vehicles.any(axis=(0, 2)), vehicles.any(axis=(0, 1))
        starts, distances = grid.starts.nodes[used_starts], grid.distances.nodes[used_distances]
        vehicles = vehicles[:, used_starts][:, :, used_distances].reshape(fleet.n_segments, -1)

        expected = np.empty((fleet.n_segments, n_lifetime_draws))
        for draws in blocks(n_lifetime_draws, vehicles.shape[1], 200_000):
            chance = paper_probability(self.lifetime[draws], starts, distances)
            expected[:, draws] = vehicles @ chance.reshape(len(chance), -1).T

        by_fleet_draw = self.tally.get(f"{name} means", NOTHING).dense(fleet.n_segments, fleet.n_draws) + 1e-9
        by_fleet_draw /= by_fleet_draw.mean(axis=1, keepdims=True)
        expected *= by_fleet_draw[:, fleet.fleet_draw(n_lifetime_draws)]
        shares = expected / np.maximum(expected.sum(axis=0), 1e-300)
        return np.tile(shares, n_demand_draws // n_lifetime_draws)


def _failures_at_shares(grid: FailureGrid, lifetime: WeibullMixture, vehicles: Array, shares: Array) -> Array:
    """Add up eq. 17 over a histogram of vehicles, when each has driven some `shares` of its distance ahead.

    `vehicles` has the shape (start, distance). `shares` and the result have the shape (lifetime draw, share). The
    chances are computed on the grid's nodes of distance, and interpolated linearly between them.
    """
    used_starts, used_distances = vehicles.any(axis=1), vehicles.any(axis=0)
    vehicles = vehicles[used_starts][:, used_distances]
    starts, distances_ahead = grid.starts.nodes[used_starts], grid.distances.nodes[used_distances]

    knee, step = grid.distances.knee, grid.distances.step
    driven = shares[:, None, :] * distances_ahead[:, None]  # (draw, distance ahead, share)
    position = np.log1p(driven / knee) / step
    nodes = knee * np.expm1(step * np.arange(int(position.max(initial=0)) + 2))
    node_below = position.astype(np.intp)
    towards_next = np.expm1((position - node_below) * step) / np.expm1(step)

    draw_blocks = blocks(len(lifetime), max(len(starts), 1) * len(nodes), 30_000)
    at_nodes = np.concatenate([vehicles.T @ paper_probability(lifetime[draws], starts, nodes) for draws in draw_blocks])
    row = np.arange(len(lifetime) * len(distances_ahead)).reshape(len(lifetime), -1, 1)
    flat_index = row * len(nodes) + node_below
    low, high = at_nodes.take(flat_index), at_nodes.take(flat_index + 1)
    return (low + (high - low) * towards_next).sum(axis=1)

"""The fleet's demand by month where parts wear by the mixture alone, projected on a histogram of its vehicles."""

from dataclasses import dataclass

import numpy as np
import scipy  # which loads `interpolate` on first use, and so never on an executor

from stan_free_models.arrays import Array, blocks
from stan_free_models.demand.hazard_renewal import DEMAND_DRAWS
from stan_free_models.demand.mixture.failure_grid import FailureGrid
from stan_free_models.demand.mixture.renewal import successors
from stan_free_models.demand.mixture.risk import MixtureRequest
from stan_free_models.demand.monthly_demand import Demand, draw_counts
from stan_free_models.lifetime.hazard.segment_scales import Scales
from stan_free_models.lifetime.weibull import WeibullMixture
from stan_free_models.sampling.random_streams import Stream, generator
from stan_free_models.tally import NOTHING, ONE, Tally
from stan_free_models.usage.mileage_posterior import Drawn
from stan_free_models.usage.vehicle_paths import Window, month_ends

FEW_VEHICLES = 20
STRETCHES = np.linspace(-4, 4, 81)


@dataclass(frozen=True)
class Projector:
    """Demand draw d goes with lifetime draw d modulo their number. `tally` is one part's, from `assess`."""

    drawn: Drawn
    window: Window
    request: MixtureRequest
    lifetime: WeibullMixture
    scales: Scales | None
    tally: Tally
    vehicles: float

    def cells(self, name: str) -> Array:
        """Vehicles by (fleet draw, part's mileage, distance ahead)."""
        cells = self.tally[name].dense(self.drawn.fleet.n_draws, *self.request.chances.chance.shape)
        if self.vehicles < FEW_VEHICLES and self.request.chances.conditional:
            # Scaling each fleet draw to so few would undo the weights by survival.
            cells[:] = cells.mean(axis=0)
        return cells * (self.vehicles / np.maximum(cells.sum(axis=(1, 2), keepdims=True), 1))

    def demand(self) -> Demand:
        fleet, seed, chances = self.drawn.fleet, self.drawn.seed, self.request.chances
        months, days = month_ends(fleet.as_of, self.window.length)
        # All parts meet the same shocks, and each has its own luck.
        rng, n = generator(seed, Stream.DEMAND), len(self.lifetime)
        paths = np.stack([fleet.future_use(days, n, rng) for _ in range(-(-DEMAND_DRAWS // n))], axis=1)
        paths /= self.window.mean_use[fleet.fleet_draw(n), None, None]
        if (own_seed := self.request.part.seed(seed)) != seed:
            rng = generator(own_seed, Stream.DEMAND)

        even = np.maximum(np.diff(self._cumulative("demand", paths), axis=1, prepend=0), 0)
        expected = even.sum(axis=1) * self._factors("demand", len(even))
        by_segment, dispersion = (
            np.zeros((len(expected), *even.shape), np.int32 if chances.conditional else float),
            self._dispersion(),
        )
        for segment in np.flatnonzero(expected.any(axis=1)).tolist():
            monthly = self._retimed(even, days, segment, expected[segment]) if "timing" in self.tally else even
            by_segment[segment] = draw_counts(monthly, dispersion, rng) if chances.conditional else monthly

        claims = by_segment.sum(axis=2)
        if "claims" in self.tally:
            covered = self._cumulative("claims", paths[:, :, -1:])[:, 0] * self._factors("claims", len(even))
            share = np.clip(covered / np.maximum(expected, 1e-300), 0, 1)
            claims = rng.binomial(claims, share) if chances.conditional else claims * share
        return Demand(months, by_segment, expected.sum(axis=0), claims.sum(axis=0))

    def _cumulative(self, name: str, paths: Array) -> Array:
        """Shape (demand draw, month), were every vehicle to spread its distance over the whole window."""
        cells, progress = self.cells(name), paths.reshape(len(paths), -1)
        cumulative = np.empty_like(progress)
        for draw in range(len(cells)):
            own = slice(draw, None, len(cells))
            cumulative[own] = _expected_by_month(self.request.chances, self.lifetime[own], cells[draw], progress[own])
        return np.vstack(np.hsplit(cumulative, paths.shape[1]))

    def _factors(self, name: str, draws: int) -> Array:
        fleet, chances = self.drawn.fleet, self.request.chances
        if fleet.n_segments == 1:
            return np.ones((1, draws))
        cells = self.tally[f"{name} by segment"].dense(fleet.n_segments, *chances.chance.shape)
        means = self.tally.get(f"{name} means", NOTHING).dense(fleet.n_segments, fleet.n_draws)
        means /= np.bincount(fleet.fleet_draw(self.drawn.draws)) if chances.conditional else 1
        return np.tile(segment_factors(chances, self.lifetime, self.scales, cells, means), draws // len(self.lifetime))

    def _retimed(self, even: Array, days: Array, segment: int, total: Array) -> Array:
        """`total` over the months: on average as the segment's vehicles join and leave, and varying as `even` does."""
        by_knot = self.tally["timing"].dense(self.drawn.fleet.n_segments, len(self.window.days))[segment]
        mean = np.maximum(np.diff(np.interp(days, self.window.days, by_knot), prepend=0), 1e-9)
        monthly = (even + 1e-100) * (mean / (even + 1e-100).mean(axis=0))
        return monthly * (total / monthly.sum(axis=1))[:, None]

    def _dispersion(self) -> float:
        """Variance over mean of the fleet's count, given the parameters: the sum of the vehicles' own variances."""
        chances = self.request.chances
        cells = self.tally["demand"].dense(self.drawn.fleet.n_draws, *chances.chance.shape).sum(axis=0)
        cells *= self.vehicles / cells.sum()
        mean, squares = chances.mean.astype(float), self.tally.get("squares", NOTHING).count.sum() / ONE
        return float(((cells * (chances.variance + mean**2)).sum() - squares) / max((cells * mean).sum(), 1e-300))


def _expected_by_month(chances: FailureGrid, lifetime: WeibullMixture, cells: Array, progress: Array) -> Array:
    """Expected failures until each month's end, when every vehicle has done `progress` of its distance."""
    rows, columns = cells.any(axis=1), cells.any(axis=0)
    cells, starts, ends = cells[rows][:, columns], chances.starts.nodes[rows], chances.distances.nodes[columns]
    grid = chances.distances
    position = np.log1p(progress[:, None, :] * ends[:, None] / grid.knee) / grid.step
    path = grid.knee * np.expm1(grid.step * np.arange(int(position.max(initial=0)) + 2))
    below = position.astype(np.intp)
    share = np.expm1((position - below) * grid.step) / np.expm1(grid.step)

    parts = blocks(len(lifetime), max(len(starts), 1) * len(path), 30_000)
    by_distance = np.concatenate([cells.T @ chances.first_failure(lifetime[part], starts, path) for part in parts])
    if chances.conditional:
        by_distance += np.diff(by_distance, axis=2) @ successors(lifetime, path)[0]
    below += len(path) * np.arange(len(lifetime) * len(ends)).reshape(len(lifetime), -1, 1)
    low, high = by_distance.take(below), by_distance.take(below + 1)
    return (low + (high - low) * share).sum(axis=1)


def segment_factors(
    chances: FailureGrid, lifetime: WeibullMixture, scales: Scales | None, cells: Array, means: Array
) -> Array:
    """Each segment's demand over that of the whole fleet at the scales' centres; shape (segment, lifetime draw).

    `cells` holds vehicles by (segment, start, distance), and `means` their demand by (segment, fleet draw).
    """
    rows, width = cells.any(axis=(0, 2)), max(np.flatnonzero(cells.any(axis=(0, 1)))[-1] + 1, 2)
    starts, path, cells = chances.starts.nodes[rows], chances.distances.nodes[:width], cells[:, rows, :width]
    flat, expected = cells.reshape(len(cells), -1), np.empty((len(cells), len(lifetime)))
    for some in blocks(len(lifetime), flat.shape[1], 200_000):
        table = chances.first_failure(lifetime[some], starts, path)
        if chances.conditional:
            table += np.diff(table, axis=2) @ successors(lifetime[some], path)[0]
        expected[:, some] = flat @ table.reshape(len(table), -1).T
    by_fleet_draw = (means + 1e-9) / (means + 1e-9).mean(axis=1, keepdims=True)
    expected *= by_fleet_draw[:, np.arange(len(lifetime)) % means.shape[1]]
    shares = expected / np.maximum(expected.sum(axis=0), 1e-300)
    if scales is None:
        return shares

    nodes = chances.starts.nodes, chances.distances.nodes
    mean = scipy.interpolate.RegularGridInterpolator(nodes, chances.mean.astype(float))
    stretched = [
        mean(
            tuple(
                np.minimum(one / np.exp(by), all_[-1]) for one, all_ in zip((starts[:, None], path), nodes, strict=True)
            )
        )
        for by in STRETCHES
    ]
    response = np.log(flat @ np.reshape(stretched, (len(STRETCHES), -1)).T + 1e-300)
    for segment, own in enumerate(response):
        away = scales.draws[segment] - scales.centre[segment]
        shares[segment] *= np.exp(np.interp(away, STRETCHES, own) - own[len(own) // 2])
    return shares

"""Each vehicle's risk where parts wear by the Weibull mixture alone, and the histograms for `fleet_demand`.

This serves the paper's method, and plans on snapshots from before format 3.
"""

from dataclasses import dataclass, field

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.demand.mixture.failure_grid import FailureGrid
from stan_free_models.demand.vehicle_risk import FINE, MOST_UNSEEN, Assessment
from stan_free_models.lifetime.parts import Part, survival_weights
from stan_free_models.records.histories import Records
from stan_free_models.sampling.random_streams import Stream
from stan_free_models.tally import ONE
from stan_free_models.usage.vehicle_paths import Conditions, VehiclePaths


@dataclass(frozen=True)
class MixtureRequest:
    """What to assess for one part."""

    part: Part
    chances: FailureGrid
    steps: Array = field(default_factory=lambda: np.zeros(0))  # of the Kaplan-Meier curve
    scaled_steps: Array | None = None  # of a second one, on the mixture's own scale
    timing_draws: int = 0  # for the spread of demand over the months, where the histogram cannot give it
    timing_wear: Array = field(
        default_factory=lambda: np.ones((1, 1), np.float32)
    )  # (segment, quantile): beyond the centre's

    def assessment(self, conditions: Conditions, records: Records) -> Assessment:
        return _Assessment(conditions, self, records)


class _Assessment(Assessment):
    def __init__(self, conditions: Conditions, request: MixtureRequest, records: Records) -> None:
        super().__init__(len(records.last_day))
        self.conditions, self.request = conditions, request
        self.fitted = request.part.on(records, conditions)

    def add(self, rows: slice, paths: VehiclePaths) -> None:
        chances, fitted, assumptions = self.request.chances, self.fitted, self.conditions.assumptions
        survived = fitted.survived(rows, paths)
        start = fitted.worn(rows, survived)
        node = chances.starts.locate(start, paths.start_dither)
        weight = survival_weights(chances.log_survival.take(node)) if chances.conditional else np.ones_like(start)
        whole, total = np.rint(weight * ONE).astype(np.int64), weight.sum(axis=1)
        self.count_at_risk(self.request.steps, self.request.scaled_steps, survived, start, weight, paths.records.count)
        if assumptions.hides_repairs:
            now = np.maximum(fitted.worn(rows, fitted.mileage(rows, paths.driven)), start)
            start, unseen = _through_the_unobserved(chances, start, now, paths)
            node = chances.starts.locate(start, paths.start_dither)
            self.counts["unrecorded"] += np.rint((unseen * weight).sum(axis=1) / total * ONE).astype(np.int64).sum()

        def cell_after(distance: Array) -> Array:
            ahead = chances.distances.locate(fitted.worn(rows, distance), paths.distance_dither)
            return node * chances.distances.size + ahead

        cell = cell_after(paths.ahead)
        chance, mean = ((table.take(cell) * weight).sum(axis=1) / total for table in (chances.chance, chances.mean))
        self.fill(rows, paths, weight, chance, mean)
        self._count_cells("demand", cell, whole, paths)
        if assumptions.warranty.limited:
            self._count_cells("claims", cell_after(paths.covered), whole, paths)
        if self.request.timing_draws:
            self._count_timing(rows, start, weight, paths)

    def _count_timing(self, rows: slice, start: Array, weight: Array, paths: VehiclePaths) -> None:
        chances, few, table = self.request.chances, self.request.timing_draws, self.request.timing_wear
        segment, first = paths.records.segment, (paths.posterior.key % table.shape[1]).astype(int)
        wear = table[segment[:, None] % len(table), (first[:, None] + np.arange(few)) % table.shape[1]]
        node = chances.starts.locate(start[:, :few] * wear, paths.start_dither[:, :few])
        by_knot = _interpolated(chances, node, self.fitted.worn(rows, paths.ahead_by_knot(few)) * wear[..., None])
        by_knot = np.rint((by_knot * weight[:, :few, None]).mean(axis=1) * FINE).astype(np.int64)
        np.add.at(self._dense("timing", paths.fleet.n_segments, by_knot.shape[1]), segment, by_knot)

    def _count_cells(self, name: str, cell: Array, whole: Array, paths: VehiclePaths) -> None:
        chances, fleet, segment = self.request.chances, paths.fleet, paths.records.segment
        # The paper's interval holds the spread of single mileage draws, so there each fleet draw gets just one.
        draws, size = cell.shape[1] if chances.conditional else fleet.n_draws, chances.chance.size
        cell, whole = cell[:, :draws], whole[:, :draws]
        np.add.at(
            self._dense(name, fleet.n_draws * size), (cell + fleet.fleet_draw(draws) * size).ravel(), whole.ravel()
        )
        if fleet.n_segments > 1:
            by_segment = self._dense(f"{name} by segment", fleet.n_segments * size)
            np.add.at(by_segment, (cell + segment[:, None] * size).ravel(), whole.ravel())
            means = np.rint(chances.mean.take(cell) * whole * (FINE / ONE)).astype(np.int64)
            index = segment[:, None] * fleet.n_draws + fleet.fleet_draw(draws)
            np.add.at(self._dense(f"{name} means", fleet.n_segments * fleet.n_draws), index.ravel(), means.ravel())


def _through_the_unobserved(chances: FailureGrid, start: Array, end: Array, paths: VehiclePaths) -> tuple[Array, Array]:
    """The mileage of the part in place after driving from `start` to `end`, and the failures on the way."""
    failures, end = np.zeros(end.size, np.float32), end.copy()
    hazard, nodes = np.maximum.accumulate(-chances.log_survival.astype(float)), chances.starts.nodes
    todo = np.flatnonzero(end > start) if chances.conditional else np.zeros(0, int)
    borne = np.interp(start.take(todo), nodes, hazard)
    for generation in range(MOST_UNSEEN):
        if not len(todo):
            break
        life = np.interp(borne - np.log(paths.uniforms(Stream.UNOBSERVED, generation).take(todo)), hazard, nodes)
        failed = life < end.take(todo)
        todo, borne = todo[failed], np.zeros(failed.sum())
        end.flat[todo] -= life[failed]
        failures[todo] += 1
    return end, failures.reshape(end.shape)


def _interpolated(chances: FailureGrid, node: Array, distance: Array) -> Array:
    """Expected failures; `node` has shape (vehicle, draw), and `distance` one more axis."""
    grid = chances.distances
    position = np.minimum(np.log1p(distance / np.float32(grid.knee)) / np.float32(grid.step), grid.size - 1.001)
    below = position.astype(np.int32)
    low, high = (chances.mean.take(node[..., None] * grid.size + below + step) for step in (0, 1))
    return low + (high - low) * (position - below.astype(np.float32))

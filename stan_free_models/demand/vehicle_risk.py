"""Each vehicle's risk until the horizon, and the histograms of the fleet's from which demand is projected."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from stan_free_models.arrays import YEAR, Array
from stan_free_models.demand.failure_grid import FailureGrid
from stan_free_models.demand.odometer_histograms import count_odometers
from stan_free_models.lifetime.kaplan_meier import count_running
from stan_free_models.lifetime.parts import Part
from stan_free_models.records.histories import Records
from stan_free_models.sampling.random_streams import Stream
from stan_free_models.tally import ONE, Counts, Tally, add_tallies, under
from stan_free_models.usage.mileage_posterior import Posterior
from stan_free_models.usage.vehicle_paths import Conditions, VehiclePaths, Window, vehicle_paths

QUANTILES = {"mileage_q05": 0.05, "mileage_q50": 0.5, "mileage_q95": 0.95}
MEASURES = [*QUANTILES, "failure_probability", "expected_failures"]
FINE = 2**24  # a count of one, for expected failures
MOST_UNSEEN = 200  # failures of one vehicle while it was not observed

Columns = dict[str, Array]


@dataclass(frozen=True)
class Request:
    """What to assess for one part."""

    part: Part
    chances: FailureGrid
    steps: Array = field(default_factory=lambda: np.zeros(0))  # of the Kaplan-Meier curve
    scaled_steps: Array | None = None  # of a second one, on the mixture's own scale
    timing_draws: int = 0  # for the spread of demand over the months, where the histogram cannot give it
    timing_wear: Array = field(
        default_factory=lambda: np.ones((1, 1), np.float32)
    )  # (segment, quantile): beyond the centre's


def assess(
    conditions: Conditions, window: Window, requests: list[Request], records: Records, posterior: Posterior
) -> tuple[dict[str, Columns], Tally]:
    """For each part its columns of the table `vehicles`; and a tally, in which a part's names start with its index."""
    each, odometers = [_Assessment(conditions, request, records) for request in requests], []
    for rows, paths in vehicle_paths(conditions, records, posterior, window):
        odometers.append(paths.to_horizon[:, :8])
        for one in each:
            one.add(rows, paths)
    years = (conditions.drawn.fleet.as_of + window.days[-1] - records.last_day) / YEAR
    tallies = [under(index, one.tally()) for index, one in enumerate(each)]
    tallies.append(count_odometers(records.last_odometer, np.vstack(odometers), years))
    return {one.request.part.name: one.columns for one in each}, add_tallies(tallies)


class _Assessment:
    def __init__(self, conditions: Conditions, request: Request, records: Records) -> None:
        self.conditions, self.request = conditions, request
        self.fitted = request.part.on(records, conditions.assumptions)
        self.columns = {name: np.empty(len(records.last_day)) for name in MEASURES}
        self.counts: dict[str, Array] = defaultdict(lambda: np.zeros(1, np.int64))

    def add(self, rows: slice, paths: VehiclePaths) -> None:
        chances, fitted, assumptions = self.request.chances, self.fitted, self.conditions.assumptions
        survived = fitted.survived(rows, paths)
        start = fitted.worn(rows, survived)
        node = chances.starts.locate(start, paths.start_dither)
        weight = _survival_weights(chances.log_survival.take(node)) if chances.conditional else np.ones_like(start)
        whole, total = np.rint(weight * ONE).astype(np.int64), weight.sum(axis=1)
        self.counts["at_risk"] = self.counts["at_risk"] + count_running(self.request.steps, survived, whole)
        if self.request.scaled_steps is not None:
            scaled = count_running(self.request.scaled_steps, start, whole)
            self.counts["scaled_at_risk"] = self.counts["scaled_at_risk"] + scaled
        if assumptions.hides_repairs:
            now = np.maximum(fitted.worn(rows, fitted.mileage(rows, paths.driven)), start)
            start, unseen = _through_the_unobserved(chances, start, now, paths)
            node = chances.starts.locate(start, paths.start_dither)
            self.counts["unrecorded"] += np.rint((unseen * weight).sum(axis=1) / total * ONE).astype(np.int64).sum()

        def cell_after(distance: Array) -> Array:
            ahead = chances.distances.locate(fitted.worn(rows, distance), paths.distance_dither)
            return node * chances.distances.size + ahead

        cell = cell_after(paths.ahead)
        self.columns["failure_probability"][rows] = np.minimum(
            (chances.chance.take(cell) * weight).sum(axis=1) / total, 1
        )
        self.columns["expected_failures"][rows] = (chances.mean.take(cell) * weight).sum(axis=1) / total
        for name, distance in zip(QUANTILES, _quantiles(paths, weight), strict=True):
            self.columns[name][rows] = paths.records.last_odometer + distance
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

    def _dense(self, name: str, *shape: int) -> Array:
        if name not in self.counts:
            self.counts[name] = np.zeros(shape, np.int64)
        return self.counts[name]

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

    def tally(self) -> Tally:
        squares = np.rint(np.minimum(self.columns["expected_failures"], 1e3) ** 2 * ONE).astype(np.int64)
        counts = self.counts | {"squares": squares.sum(keepdims=True)}
        return {name: Counts.from_dense(one) for name, one in counts.items()}


def _survival_weights(log_survival: Array) -> Array:
    """With a mean of 1 for each vehicle."""
    weight = np.exp(log_survival - log_survival.max(axis=1, keepdims=True))
    return weight / weight.mean(axis=1, keepdims=True)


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


def _quantiles(paths: VehiclePaths, weight: Array) -> list[Array]:
    order, rows, draws = paths.horizon_order, np.arange(len(weight)), weight.shape[1]
    cumulative = weight.take(order).cumsum(axis=1)
    return [paths.to_horizon.take(order[rows, (cumulative >= q * draws).argmax(axis=1)]) for q in QUANTILES.values()]

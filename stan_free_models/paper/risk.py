"""The paper's pass over all vehicles: each one's risk by eq. 17, and the histograms that `fleet_demand` projects."""

from dataclasses import dataclass, field

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.demand.vehicle_risk import FINE, Assessment, CurveSteps
from stan_free_models.lifetime.census import Census
from stan_free_models.lifetime.parts import Part
from stan_free_models.lifetime.weibull import WeibullMixture
from stan_free_models.paper.failure_grid import FailureGrid, failure_grid
from stan_free_models.records.histories import Records
from stan_free_models.tally import ONE
from stan_free_models.usage.vehicle_paths import Conditions, VehiclePaths
from stan_free_models.usage.window import Window

# Vehicles times draws that are followed month by month, where the histogram cannot give the months. A judgement.
TIMING_CELLS = 400_000


@dataclass(frozen=True)
class PaperRequest:
    """What to assess for one part under the paper's method."""

    part: Part
    grid: FailureGrid
    curve_steps: CurveSteps = field(default_factory=CurveSteps)
    timing_draws: int = 0  # of each vehicle, for the spread of the demand over the months

    @classmethod
    def of(
        cls,
        conditions: Conditions,
        window: Window,
        part: Part,
        lifetime: WeibullMixture,
        census: Census,
        curve_steps: CurveSteps,
    ) -> "PaperRequest":
        """Tabulate the part's chances, and ask for the months' timing if vehicles join, leave or form segments."""
        drawn = conditions.drawn
        grid = failure_grid(lifetime, census.knee, drawn.fleet.typical_daily * window.length)
        vehicles_join_or_leave = conditions.assumptions.sales or conditions.retirement or len(census.left.index)
        if not vehicles_join_or_leave and drawn.fleet.n_segments == 1:
            return cls(part, grid, curve_steps)
        return cls(part, grid, curve_steps, int(np.clip(TIMING_CELLS // census.vehicles, 2, drawn.draws)))

    def assessment(self, conditions: Conditions, records: Records) -> "PaperAssessment":
        """Begin the assessment of this part on a batch of vehicles."""
        return PaperAssessment(conditions, self, records)


class PaperAssessment(Assessment):
    """Assesses one part on a batch of vehicles, by looking each draw up in the grid of chances."""

    def __init__(self, conditions: Conditions, request: PaperRequest, records: Records) -> None:
        """Find the part's lives on these vehicles, and start with empty columns and counts."""
        self.assumptions = conditions.assumptions
        self.grid = request.grid
        self.timing_draws = request.timing_draws
        self.fitted = request.part.on(records, conditions)
        super().__init__(self.fitted.count, request.curve_steps)

    def add(self, rows: slice, paths: VehiclePaths) -> None:
        """Fill in the risk of the vehicles `rows`, and add them to the histograms."""
        n_alike = self.n_alike[rows, None]
        mileage = self.fitted.survived(rows, paths)
        equal_weights = np.ones_like(mileage)
        self.count_at_risk(mileage, mileage, equal_weights, self.n_alike[rows])
        if self.assumptions.hides_repairs:
            # The paper knows no renewals, so the part is taken to have run on while it was not observed.
            mileage = np.maximum(self.fitted.mileage(rows, paths.driven), mileage)
        start_node = self.grid.starts.locate(mileage, paths.start_dither)

        cell = self._cell(start_node, paths.ahead, paths)
        chance = self.grid.chance.take(cell).mean(axis=1)
        self.fill_columns(rows, paths, equal_weights, failure_probability=chance, expected_failures=chance)
        self._count_cells("demand", cell, n_alike, paths)
        if self.assumptions.warranty.limited:
            self._count_cells("claims", self._cell(start_node, paths.covered, paths), n_alike, paths)
        if self.timing_draws:
            self._count_timing(start_node, n_alike, paths)

    def _cell(self, start_node: Array, distance: Array, paths: VehiclePaths) -> Array:
        """Give the flat index in the grid of each part's mileage node and `distance` ahead; shape (vehicle, draw)."""
        distance_node = self.grid.distances.locate(distance, paths.distance_dither)
        return start_node * self.grid.distances.size + distance_node

    def _count_cells(self, name: str, cell: Array, n_alike: Array, paths: VehiclePaths) -> None:
        """Count the vehicles by (fleet draw, cell of the grid), under `name`. `n_alike` has the shape (vehicle, 1).

        With segments, also count them by (segment, cell), and add up their chances by (segment, fleet draw).
        """
        fleet, n_cells = paths.fleet, self.grid.chance.size
        # The paper's interval holds the spread of single mileage draws, so each fleet draw gets just one.
        cell = cell[:, : fleet.n_draws]
        fleet_draw = fleet.fleet_draw(fleet.n_draws)
        weight = np.broadcast_to(n_alike * ONE, cell.shape).ravel()
        by_draw = self.counts_named(name, fleet.n_draws * n_cells)
        np.add.at(by_draw, (fleet_draw * n_cells + cell).ravel(), weight)
        if fleet.n_segments == 1:
            return
        segment = paths.records.segment[:, None]
        by_segment = self.counts_named(f"{name} by segment", fleet.n_segments * n_cells)
        np.add.at(by_segment, (segment * n_cells + cell).ravel(), weight)
        chances = np.rint(self.grid.chance.take(cell) * FINE).astype(np.int64) * n_alike
        means = self.counts_named(f"{name} means", fleet.n_segments * fleet.n_draws)
        np.add.at(means, (segment * fleet.n_draws + fleet_draw).ravel(), chances.ravel())

    def _count_timing(self, start_node: Array, n_alike: Array, paths: VehiclePaths) -> None:
        """Add up each segment's chances of a failure by each day of the window, averaged over the first few draws."""
        distance_by_day = paths.ahead_by_knot(self.timing_draws)
        chance_by_day = _interpolate_chance(self.grid, start_node[:, : self.timing_draws], distance_by_day).mean(axis=1)
        timing = self.counts_named("timing", paths.fleet.n_segments, chance_by_day.shape[1])
        np.add.at(timing, paths.records.segment, np.rint(chance_by_day * FINE).astype(np.int64) * n_alike)


def _interpolate_chance(grid: FailureGrid, start_node: Array, distance: Array) -> Array:
    """Interpolate the chance of a failure between the grid's distances.

    `start_node` has the shape (vehicle, draw). `distance` and the result have the shape (vehicle, draw, day).
    """
    distances = grid.distances
    position = np.log1p(distance / np.float32(distances.knee)) / np.float32(distances.step)
    position = np.minimum(position, distances.size - 1.001)
    node_below = position.astype(np.int32)
    cell_below = start_node[..., None] * distances.size + node_below
    low, high = grid.chance.take(cell_below), grid.chance.take(cell_below + 1)
    return low + (high - low) * (position - node_below.astype(np.float32))

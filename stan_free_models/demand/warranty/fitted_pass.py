"""The pass over all vehicles that adds up the expected claims of parts with a hazard of their own.

Mileage draw k goes with draw k of the hazard. A cell is a segment and a year of sale. For each of COMING and LATE the
tally has the claims by (cell, mileage draw), and their mean by (cell, quarter), in units of 1 / FINE.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.demand.future_hazard import ObservedLife
from stan_free_models.demand.hazard_risk import HazardAssessment, HazardRequest
from stan_free_models.demand.part_in_place import PartInPlace
from stan_free_models.demand.replacements import MOST_STEPS, ReplacementModel
from stan_free_models.demand.vehicle_risk import FINE
from stan_free_models.demand.warranty.cover import Cover
from stan_free_models.demand.warranty.covered_parts import ClaimsModel, CoveredPart
from stan_free_models.demand.warranty.quarters import N_YEARS, year_index
from stan_free_models.lifetime.catalogue.exposure import own_draws
from stan_free_models.lifetime.renewal import MOST_FAILURES_A_STEP, interpolate_steps
from stan_free_models.records.histories import Records
from stan_free_models.tally import Counts, Tally, add_tallies, under
from stan_free_models.usage.mileage_posterior import Posterior
from stan_free_models.usage.vehicle_paths import Conditions, VehiclePaths, vehicle_paths

COMING, LATE = "coming", "late"
# Of each vehicle, from which its claims are spread over the quarters to come. A judgement.
TIMING_DRAWS = 8


@dataclass(frozen=True)
class ClaimsRequest:
    """What to add up for one part."""

    hazard: HazardRequest
    # (step,): of the cover's backlog, if it has one: the mean of the month's factor times the share not on record.
    late_weight: Array | None


def tally_claims(
    conditions: Conditions, cover: Cover, requests: Sequence[ClaimsRequest], records: Records, posterior: Posterior
) -> Tally:
    """Add up several parts' claims on a batch of vehicles, each under the index of its request."""
    within_reach = np.flatnonzero(cover.may_reach(records))
    if not len(within_reach):
        return {}
    records, posterior = records[within_reach], posterior[within_reach]
    assessments = [request.hazard.assessment(conditions, records) for request in requests]
    total: Tally = {}
    for rows, paths in vehicle_paths(conditions, records, posterior, cover.window):
        block = _Block.of(cover, paths)
        by_part = [
            under(index, dict(block.counts(request, assessment, rows)))
            for index, (request, assessment) in enumerate(zip(requests, assessments, strict=True))
        ]
        total = add_tallies([total, *by_part])
    return total


@dataclass(frozen=True)
class _Block:
    """What all parts share of a block of vehicles."""

    cover: Cover
    paths: VehiclePaths
    cell: Array  # (vehicle,)
    is_ahead: Array  # (vehicle, draw): some of the cover is
    timing_draws: Array  # (vehicle, timing draw)
    shares_at_edges: Array  # (edge, vehicle, timing draw): of the covered driving, that is done by each quarter's end
    covered_past: tuple[Array, Array] | None

    @classmethod
    def of(cls, cover: Cover, paths: VehiclePaths) -> "_Block":
        """Hold the vehicles' paths against the cover."""
        records, timing_draws = paths.records, own_draws(paths, TIMING_DRAWS)
        first, last = cover.shares(paths)
        at_edges = cover.shares_at_edges(paths, timing_draws)
        return cls(
            cover=cover,
            paths=paths,
            cell=records.segment * N_YEARS + year_index(records.in_service),
            is_ahead=last > first,
            timing_draws=timing_draws,
            shares_at_edges=at_edges / np.maximum(at_edges[-1], 1e-9),
            covered_past=cover.backlog.covered_path(cover.warranty, paths) if cover.backlog else None,
        )

    def counts(self, request: ClaimsRequest, assessment: HazardAssessment, rows: slice) -> Iterator[tuple[str, Counts]]:
        """Yield one part's counts by their names. `rows` are the block's vehicles among those of the `assessment`."""
        paths, model, n_alike = self.paths, request.hazard.model, assessment.n_alike[rows]
        life = assessment.pasts.observed_life(rows, paths)
        part, _ = assessment.part_in_place(rows, paths, life)
        covered = CoveredPart.of(part, self.cover, paths)
        _, coming = ClaimsModel.of(model).by_horizon(covered, np.arange(life.weight.shape[1]))
        coming = coming * life.weight
        yield COMING, self._by_cell(coming, n_alike)
        yield f"{COMING} timing", self._by_cell(self._timing(model, covered) * coming.mean(axis=1)[:, None], n_alike)

        share_ahead = (self.is_ahead * life.weight).mean(axis=1)
        yield "vehicles", self._by_cell(share_ahead[:, None], n_alike)
        yield "last day", Counts.of(self.cover.last_days(paths.records)[share_ahead * n_alike > 0])

        if self.cover.backlog and request.late_weight is not None:
            on_record = assessment.part_on_record(rows, paths, life)
            mileage_at_reading = assessment.pasts.fitted.lives.running[rows, None].astype(np.float32)
            late = self._past_failures(model, on_record, life, mileage_at_reading) * life.weight
            late *= request.late_weight[:, None, None]
            yield LATE, self._by_cell(late.sum(axis=0), n_alike)
            yield f"{LATE} timing", self._by_cell(self.cover.backlog.by_quarter(late.mean(axis=2)).T, n_alike)

    def _timing(self, model: ReplacementModel, covered: CoveredPart) -> Array:
        """Give the share of each vehicle's claims in each quarter, before any month's factor; (vehicle, quarter)."""
        part = covered.cut_short(covered.distance_covered).in_draws(self.timing_draws)
        replacements = model.by_step(part, self.timing_draws, MOST_STEPS, with_month_factors=False).replacements
        so_far = interpolate_steps(np.cumsum(replacements, axis=0), self.shares_at_edges)
        by_quarter = np.diff(so_far.sum(axis=2, dtype=float), axis=0).T.clip(0)
        # A vehicle that is covered only in its other draws is close to its limit.
        by_quarter[:, 0] += 1e-30
        return by_quarter / by_quarter.sum(axis=1, keepdims=True)

    def _past_failures(
        self, model: ReplacementModel, part: PartInPlace, life: ObservedLife, mileage_at_reading: Array
    ) -> Array:
        """Give the cumulative hazard of the covered past, before any month's factor; shape (step, vehicle, draw).

        A failure before the last one on record would have fitted a spare that then failed in its turn. So the time
        before the part in place was fitted counts as that part's first days do, which is exact for a constant hazard.
        """
        assert self.covered_past
        days, distance = self.covered_past
        age = days + (self.cover.as_of - life.spell.fitted).astype(np.float32)
        direction = np.sign(age)
        mileage = np.maximum(direction * (mileage_at_reading + distance), 0)
        draw = np.arange(life.weight.shape[1])
        failures = np.zeros((len(days) - 1, *life.weight.shape), np.float32)
        for risk in model.risks:
            stretch, (factor, _) = risk.hazard.stretch(part.segment, draw), risk.part_factors(part, draw)
            wear = direction * risk.hazard.cumulative_wear(draw, mileage * stretch, np.abs(age) * stretch)
            failures += factor * np.diff(wear, axis=0).clip(0)
        return np.minimum(failures, MOST_FAILURES_A_STEP)

    def _by_cell(self, values: Array, n_alike: Array) -> Counts:
        """Add up `values` of shape (vehicle, column) by (cell, column), each for the `n_alike` that it stands for."""
        n_columns = values.shape[1]
        cells, cell_of_vehicle = np.unique(self.cell, return_inverse=True)
        totals = np.zeros((len(cells), n_columns), np.int64)
        np.add.at(totals, cell_of_vehicle, np.rint(values * FINE).astype(np.int64) * n_alike[:, None])
        return Counts((cells[:, None] * n_columns + np.arange(n_columns)).ravel(), totals.ravel())

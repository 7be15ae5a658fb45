"""The default method's pass over all vehicles: each one's risk, and each segment's expected demand in each draw.

Mileage draw k goes with draw k of the hazard.
"""

from dataclasses import dataclass, field

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.demand import factor_cells
from stan_free_models.demand.frailty import gamma_with_mean_one
from stan_free_models.demand.future_hazard import ObservedLife
from stan_free_models.demand.part_in_place import PartInPlace
from stan_free_models.demand.replacements import ReplacementModel
from stan_free_models.demand.unrecorded_failures import draw_unrecorded_failures
from stan_free_models.demand.vehicle_risk import FINE, Assessment, CurveSteps
from stan_free_models.lifetime.parts import Part
from stan_free_models.records.histories import Records
from stan_free_models.sampling.random_streams import Stream
from stan_free_models.tally import ONE
from stan_free_models.usage.vehicle_paths import Conditions, VehiclePaths


@dataclass(frozen=True)
class HazardRequest:
    """What to assess for one part under the default method."""

    part: Part
    model: ReplacementModel
    curve_steps: CurveSteps = field(default_factory=CurveSteps)

    def assessment(self, conditions: Conditions, records: Records) -> "HazardAssessment":
        """Begin the assessment of this part on a batch of vehicles."""
        return HazardAssessment(conditions, self, records)


class HazardAssessment(Assessment):
    """Assesses one part on a batch of vehicles.

    Its tally has "demand", and with a warranty "claims", by (segment, mileage draw) in units of 1 / FINE. Where they
    apply it also has the "unrecorded" failures in units of 1 / ONE, and the vehicles "in service" by segment. With
    factors or a size it has the cells of `factor_cells`.
    """

    def __init__(self, conditions: Conditions, request: HazardRequest, records: Records) -> None:
        """Read the vehicles' pasts, and start with empty columns and counts."""
        self.assumptions = conditions.assumptions
        self.model = request.model
        self.pasts = request.model.hazard.pasts(request.part, conditions, records)
        super().__init__(self.pasts.fitted.count, request.curve_steps)

    def add(self, rows: slice, paths: VehiclePaths) -> None:
        """Fill in the risk of the vehicles `rows`, and add them to the tally."""
        records, n_alike = paths.records, self.n_alike[rows]
        life = self.pasts.observed_life(rows, paths)
        draw = np.arange(life.weight.shape[1])
        self._count_for_curves(rows, life, n_alike)

        part, unrecorded = self.part_in_place(rows, paths, life)
        if self.assumptions.hides_repairs:
            mean_unrecorded = (unrecorded * life.weight).mean(axis=1)
            self.counts["unrecorded"] += np.rint(mean_unrecorded * ONE).astype(np.int64) @ n_alike
        if not self.assumptions.can_fail_again:
            n_in_service = n_alike * (records.leaves_on > paths.fleet.as_of)
            np.add.at(self.counts_named("in service", paths.fleet.n_segments), records.segment, n_in_service)

        chance, replacements = self.model.by_horizon(part, draw)
        demand = replacements * life.weight
        self.fill_columns(
            rows,
            paths,
            life.weight,
            failure_probability=(chance * life.weight).mean(axis=1),
            expected_failures=demand.mean(axis=1) * n_alike,
        )
        self._add_by_segment("demand", demand, rows, paths)
        if self.pasts.factors:
            self._add_by_level(rows, paths)
        if self.assumptions.warranty.limited:
            _, claims = self.model.by_horizon(part.cut_short(paths.covered), draw)
            self._add_by_segment("claims", claims * life.weight, rows, paths)

    def part_in_place(self, rows: slice, paths: VehiclePaths, life: ObservedLife) -> tuple[PartInPlace, Array]:
        """Draw the state of the part on each vehicle's first day in the window, in each mileage draw.

        Returns that, and the number of failures that it had unobserved before then, which broadcasts to
        (vehicle, draw).
        """
        part = self.part_on_record(rows, paths, life)
        if self.assumptions.hides_repairs:
            return draw_unrecorded_failures(self.model, part, life.spell, paths)
        return part, np.zeros(1)

    def part_on_record(self, rows: slice, paths: VehiclePaths, life: ObservedLife) -> PartInPlace:
        """Draw the state of the part likewise, had it not failed since it was last observed."""
        window, records, as_of = self.model.window, paths.records, paths.fleet.as_of
        first_day = np.maximum(records.last_day - as_of, window.days[0])[:, None]
        all_start_together = (first_day == first_day[0]).all()
        start = window.share_on(first_day[:1] if all_start_together else first_day)
        least_mileage = life.spell.last if self.assumptions.hides_repairs else 0
        return PartInPlace(
            mileage=np.maximum(self.pasts.fitted.mileage(rows, paths.driven), least_mileage),
            age=np.maximum(as_of + first_day - life.spell.fitted, 0).astype(np.float32),
            is_spare=life.spell.spare,
            number=life.spell.number,
            group=self.pasts.group[rows, None],
            traits=self.pasts.traits[rows, None],
            segment=records.segment[:, None],
            frailty=self._draw_frailty(rows, paths, life),
            distance_ahead=np.broadcast_to(paths.ahead, life.weight.shape),
            start=start,
            end=np.maximum(window.share_on(paths.leaves), start),
        )

    def _draw_frailty(self, rows: slice, paths: VehiclePaths, life: ObservedLife) -> Array:
        """Draw each vehicle's frailty given its past; shape (vehicle, draw).

        It is gamma, with the shape 1 / variance + failures and the rate 1 / variance + failures due.
        """
        hazard, draw = self.model.hazard, np.arange(life.weight.shape[1])
        failures = self.pasts.failures[rows, None]
        mean = hazard.mean_frailty(draw, failures, life.failures_due)
        variance = hazard.frailty_variance(draw)
        if not variance.any():
            return mean
        gamma_shape = 1 / np.maximum(variance, 1e-9) + failures
        return mean * gamma_with_mean_one(gamma_shape, paths.uniforms(Stream.OWN_FACTOR))

    def _add_by_segment(self, name: str, expected: Array, rows: slice, paths: VehiclePaths) -> None:
        """Add the `expected` counts, of shape (vehicle, draw), to the tally `name` by (segment, draw)."""
        records = paths.records
        totals = self.counts_named(name, paths.fleet.n_segments, expected.shape[1])
        whole_numbers = np.rint(expected * FINE).astype(np.int64)
        whole_numbers *= self.n_alike[rows, None]
        for segment in np.unique(records.segment):
            totals[segment] += whole_numbers[records.segment == segment].sum(axis=0)

    def _add_by_level(self, rows: slice, paths: VehiclePaths) -> None:
        """Add the vehicles `rows` that are in service, and their expected failures, to their cell of each factor."""
        factors = self.pasts.factors
        cells = factor_cells.cells_of(factors, self.pasts.traits[rows])
        n_in_service = self.n_alike[rows] * (paths.records.leaves_on > paths.fleet.as_of)
        demand = np.rint(self.columns["expected_failures"][rows] * FINE).astype(np.int64)
        for name, counts in ((factor_cells.VEHICLES, n_in_service), (factor_cells.DEMAND, demand)):
            np.add.at(self.counts_named(name, factor_cells.n_cells(factors)), cells, counts[:, None])

    def _count_for_curves(self, rows: slice, life: ObservedLife, n_alike: Array) -> None:
        """Count the parts in place as at risk for the Kaplan-Meier curves, up to the mileage that each has survived.

        Where the mileage at which observation began is uncertain, its draws take the place of the census's guess.
        """
        fitted, shape = self.pasts.fitted, life.weight.shape
        self.count_at_risk(life.spell.last, fitted.worn(rows, life.spell.last), life.weight, n_alike)
        if not fitted.unread[rows].any():
            return
        n_uncertain = n_alike * fitted.unread[rows]
        # The curves subtract the parts that enter beyond a mileage. So the guess is added, and the draws subtracted.
        guessed_entry = np.broadcast_to(fitted.running.first[rows, None], shape).astype(np.float32)
        self.count_at_risk(guessed_entry, fitted.worn(rows, guessed_entry), np.ones(shape), n_uncertain)
        drawn_entry = np.broadcast_to(life.spell.first, shape).astype(np.float32)
        self.count_at_risk(drawn_entry, fitted.worn(rows, drawn_entry), -life.weight, n_uncertain)

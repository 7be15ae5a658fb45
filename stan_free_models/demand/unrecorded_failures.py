"""What became of a part between the end of its observation and the as-of date, as after a warranty has run out."""

from dataclasses import dataclass, replace

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.demand.future_hazard import FutureHazard
from stan_free_models.demand.part_in_place import PartInPlace
from stan_free_models.demand.replacements import ReplacementModel
from stan_free_models.records.lives import Spells
from stan_free_models.sampling.random_streams import Stream
from stan_free_models.usage.vehicle_paths import VehiclePaths

# Failures of one vehicle while it was not observed. A judgement: it only bounds the time that absurd draws take.
MOST_UNRECORDED = 200
# Bisections, which place a failure to within 1 / 512 of the stretch that was not observed.
N_BISECTIONS = 8


@dataclass(frozen=True)
class _Gaps:
    """Stretches of a part's life that nobody observed. Each array has one entry for each vehicle and draw."""

    from_mileage: Array
    from_age: Array
    to_mileage: Array
    to_age: Array
    draw: Array
    # These have an entry for each risk, of which there are several where the hazard is the sum of the causes'.
    hazards: list[FutureHazard]
    stretch: Array  # (risk, cell)
    factor: Array  # (risk, cell): on the hazard of the part in place

    def total_factor(self, cells: Array) -> Array:
        """Add up the risks' factors in the gaps `cells`. The sum is above 0."""
        return np.maximum(self.factor[:, cells].sum(axis=0), 1e-30)

    def wear_at(self, cells: Array, share: Array | float) -> Array:
        """Give the cumulative hazard over the `total_factor`, at a `share` of the way through the gaps `cells`."""
        mileage = self.from_mileage[cells] + share * (self.to_mileage[cells] - self.from_mileage[cells])
        age = self.from_age[cells] + share * (self.to_age[cells] - self.from_age[cells])
        weights = self.factor[:, cells] / self.total_factor(cells)
        by_risk = [
            weight * hazard.cumulative_wear(self.draw[cells], mileage * stretch, age * stretch)
            for hazard, stretch, weight in zip(self.hazards, self.stretch[:, cells], weights, strict=True)
        ]
        return np.sum(by_risk, axis=0)

    def share_at(self, cells: Array, wear: Array) -> Array:
        """Find by bisection how far through the gaps `cells` the cumulative hazard reaches `wear`, as a share."""
        share = np.full(len(cells), 0.5)
        for bisection in range(N_BISECTIONS):
            share -= np.sign(self.wear_at(cells, share) - wear) / 2 ** (bisection + 2)
        return share

    def fit_new_parts(self, cells: Array, share: Array) -> None:
        """Restart the gaps `cells` with a new part, fitted at a `share` of the way, which has the rest to go."""
        self.to_mileage[cells] = (1 - share) * (self.to_mileage[cells] - self.from_mileage[cells])
        self.to_age[cells] = (1 - share) * (self.to_age[cells] - self.from_age[cells])
        self.from_mileage[cells] = 0
        self.from_age[cells] = 0


def draw_unrecorded_failures(
    model: ReplacementModel, part: PartInPlace, observed: Spells, paths: VehiclePaths
) -> tuple[PartInPlace, Array]:
    """Simulate the failures between the end of the `observed` spell and the as-of date, with no month's factor.

    `part` is what would be in place had nothing failed. Lives are drawn one after another, by inverting the cumulative
    hazard. Returns the part that is in place after them, and the number of failures; shape (vehicle, draw).
    A part that is repaired stays in place, and its number of failures is the expected one.
    """
    shape = part.distance_ahead.shape
    draw = np.arange(shape[1])

    def flat(values: Array) -> Array:
        """Copy `values` to one entry for each vehicle and draw."""
        return np.broadcast_to(values, shape).flatten()

    observed_age = observed.end - observed.fitted
    days_since_leaving = np.maximum(-paths.leaves, 0)
    gaps = _Gaps(
        from_mileage=flat(observed.last),
        from_age=flat(observed_age),
        to_mileage=flat(part.mileage),
        to_age=flat(np.maximum(part.age - days_since_leaving, observed_age)),
        draw=flat(draw),
        hazards=[risk.hazard for risk in model.risks],
        stretch=np.array([flat(risk.hazard.stretch(part.segment, draw)) for risk in model.risks]),
        factor=np.array([flat(in_place) for in_place, _ in (risk.part_factors(part, draw) for risk in model.risks)]),
    )
    number = flat(part.number)
    if model.after_failure == "repair":
        every_cell = np.arange(len(number))
        wear = gaps.wear_at(every_cell, 1) - gaps.wear_at(every_cell, 0)
        return part, np.clip(gaps.total_factor(every_cell) * wear, 0, MOST_UNRECORDED).reshape(shape)

    factor_of_vehicle = np.array([flat(risk.vehicle_factor(part, draw)) for risk in model.risks])
    factor_of_vehicle *= model.after_failure == "replace"
    last_day = flat(observed.fitted) + gaps.to_age
    failures = np.zeros(len(number), np.float32)

    cells = np.flatnonzero((gaps.to_mileage > gaps.from_mileage) | (gaps.to_age > gaps.from_age))
    for generation in range(MOST_UNRECORDED):
        exponential = -np.log(paths.uniforms(Stream.UNOBSERVED, generation).take(cells))
        fatal_wear = gaps.wear_at(cells, 0) + exponential / gaps.total_factor(cells)
        fails = gaps.wear_at(cells, 1) > fatal_wear
        cells = cells[fails]
        if not len(cells):
            break
        gaps.fit_new_parts(cells, gaps.share_at(cells, fatal_wear[fails]))
        number[cells] = model.hazard.issued_number(last_day[cells] - gaps.to_age[cells])
        of_spare = [hazard.generation_factor(True, number[cells], gaps.draw[cells]) for hazard in gaps.hazards]
        gaps.factor[:, cells] = factor_of_vehicle[:, cells] * np.array(of_spare)
        failures[cells] += 1

    n_failures = failures.reshape(shape)
    part_now = replace(
        part,
        mileage=gaps.to_mileage.reshape(shape).astype(np.float32),
        age=gaps.to_age.reshape(shape).astype(np.float32),
        is_spare=part.is_spare | (n_failures > 0),
        number=number.reshape(shape),
    )
    return part_now, n_failures

"""Each vehicle's risk until the horizon under the hazard with its effects, and the fleet's sums for each draw."""

from dataclasses import dataclass, field, replace
from functools import cache, cached_property

import numpy as np
from scipy import special

from stan_free_models.arrays import Array
from stan_free_models.demand.hazard_renewal import Future, PartInPlace
from stan_free_models.demand.vehicle_risk import FINE, MOST_UNSEEN, Assessment
from stan_free_models.lifetime.hazard.draws import Pilot
from stan_free_models.lifetime.hazard.life_table import own_factor
from stan_free_models.lifetime.hazard.past import Past, Running
from stan_free_models.lifetime.parts import Part
from stan_free_models.records.histories import Records
from stan_free_models.sampling.random_streams import Stream
from stan_free_models.tally import ONE
from stan_free_models.usage.vehicle_paths import Conditions, VehiclePaths

STRATA = 64
SHAPES = np.geomspace(0.02, 2000, 120)
LEAST_STEPS, MOST_STEPS = 4, 12


@dataclass(frozen=True)
class HazardRequest:
    """What to assess for one part. Mileage draw k goes with draw k of the hazard."""

    part: Part
    pilot: Pilot
    future: Future
    scales: Array | None  # (segment, draw): logs
    steps: Array = field(default_factory=lambda: np.zeros(0))  # of the Kaplan-Meier curve
    scaled_steps: Array | None = None  # of a second one, on the mixture's own scale

    @cached_property
    def time_steps(self) -> int:
        """More where a typical vehicle goes through several spares."""
        axes, days, hazard = self.pilot.axes, np.array([float(self.future.window.length)]), self.pilot.hazard
        assert hazard
        shares = np.geomspace(0.01, 2, 40)
        borne = hazard.by_age(days * shares) - hazard.mixture.log_survival(axes.typical_daily * days * shares)
        lives = 1 / shares[min(int((borne[0] * np.exp(hazard.spare[0]) < 0.7).sum()), len(shares) - 1)]
        return int(np.clip(np.ceil(6 * lives), LEAST_STEPS, MOST_STEPS))

    def assessment(self, conditions: Conditions, records: Records) -> "HazardAssessment":
        return HazardAssessment(conditions, self, records)


class HazardAssessment(Assessment):
    def __init__(self, conditions: Conditions, request: HazardRequest, records: Records) -> None:
        super().__init__(len(records.last_day))
        self.conditions, self.request = conditions, request
        self.past = Past(request.pilot, request.part, conditions, records)

    def add(self, rows: slice, paths: VehiclePaths) -> None:
        request, running = self.request, self.past.running(rows, paths)
        weight, survived, draws = running.weight, running.spell.last, running.weight.shape[1]
        like, worn = paths.records.count, self.past.fitted.worn(rows, survived)
        self.count_at_risk(request.steps, request.scaled_steps, survived, worn, weight, like)
        if self.past.fitted.unread[rows].any():
            self._enter_as_drawn(rows, running, like)
        part, unseen = self.part_in_place(rows, paths, running)
        if self.conditions.assumptions.hides_repairs:
            self.counts["unrecorded"] += np.rint((unseen * weight).mean(axis=1) * ONE).astype(np.int64) @ like
        if not request.future.renewed:
            staying = like * (paths.records.leaves_on > request.pilot.axes.as_of)
            np.add.at(self._dense("in service", paths.fleet.n_segments), paths.records.segment, staying)
        chance, count = request.future.in_all(part, np.arange(draws), request.time_steps)
        expected = {"demand": count * weight}
        self.fill(rows, paths, weight, (chance * weight).mean(axis=1), expected["demand"].mean(axis=1) * like)
        if self.conditions.assumptions.warranty.limited:
            covered = under_warranty(part, paths.covered)
            expected["claims"] = request.future.in_all(covered, np.arange(draws), request.time_steps)[1] * weight
        for name, values in expected.items():
            by_segment, whole = (
                self._dense(name, paths.fleet.n_segments, draws),
                np.rint(values * FINE).astype(np.int64),
            )
            whole *= like[:, None]
            for segment in np.unique(paths.records.segment):
                by_segment[segment] += whole[paths.records.segment == segment].sum(axis=0)

    def _enter_as_drawn(self, rows: slice, running: Running, like: Array) -> None:
        """For the Kaplan-Meier curves: where an entry is uncertain, its draws take the place of the census's guess."""
        fitted, request, shape = self.past.fitted, self.request, running.weight.shape
        for entry, weight in (
            (fitted.running.first[rows, None], np.ones(shape)),
            (running.spell.first, -running.weight),
        ):
            entry, unread = np.broadcast_to(entry, shape).astype(np.float32), like * fitted.unread[rows]
            self.count_at_risk(request.steps, request.scaled_steps, entry, fitted.worn(rows, entry), weight, unread)

    def part_in_place(self, rows: slice, paths: VehiclePaths, running: Running) -> tuple[PartInPlace, Array]:
        """Also the failures that the records cannot hold, between the end of its observation and as_of."""
        future, records, as_of, spell = self.request.future, paths.records, self.request.pilot.axes.as_of, running.spell
        draw, scales = np.arange(running.weight.shape[1]), self.request.scales
        repeat = future.hazard.repeat[draw % len(future.hazard)].astype(np.float32)
        failures = self.past.failures[rows, None].astype(np.float32)
        own = own_factor(repeat, failures, running.due)
        if repeat.any():
            own = own * _gamma(1 / np.maximum(repeat, 1e-9) + failures, paths.uniforms(Stream.OWN_FACTOR))
        begins = np.maximum(records.last_day - as_of, future.window.days[0])[:, None]
        start = future.window.share_on(begins if (begins > begins[0]).any() else begins[:1])
        part = PartInPlace(
            np.maximum(
                self.past.fitted.mileage(rows, paths.driven),
                spell.last if self.conditions.assumptions.hides_repairs else 0,
            ),
            np.maximum(as_of + begins - spell.fitted, 0).astype(np.float32),
            spell.spare,
            self.past.cohort[rows, None],
            own,
            np.ones((1, 1), np.float32)
            if scales is None
            else np.exp(-scales[:, draw % scales.shape[1]]).astype(np.float32)[records.segment],
            np.broadcast_to(paths.ahead, running.weight.shape),
            start,
            np.maximum(future.window.share_on(paths.leaves), start),
        )
        if not self.conditions.assumptions.hides_repairs:
            return part, np.zeros(1)
        return _through_the_unobserved(future, part, spell.last, spell.end - spell.fitted, paths)


def under_warranty(part: PartInPlace, covered: Array) -> PartInPlace:
    return replace(
        part, ahead=covered, end=part.start + (part.end - part.start) * covered / np.maximum(part.ahead, 1e-9)
    )


def _gamma(shape: Array, uniform: Array) -> Array:
    """With a mean of 1."""
    position = np.log(shape / SHAPES[0]) / np.log(SHAPES[1] / SHAPES[0])
    index = np.clip(np.rint(position), 0, len(SHAPES)).astype(np.int32)
    return _gamma_strata().take(index * STRATA + (uniform * STRATA).astype(np.int32))


@cache
def _gamma_strata() -> Array:
    """The mean of each of its equally likely strata, for each of SHAPES and last for an infinite one."""
    edges = special.gammaincinv(SHAPES[:, None], np.linspace(0, 1, STRATA + 1))
    return np.vstack([STRATA * np.diff(special.gammainc(SHAPES[:, None] + 1, edges)), np.ones(STRATA)]).astype(
        np.float32
    )


def _through_the_unobserved(
    future: Future, part: PartInPlace, mileage: Array, age: Array, paths: VehiclePaths
) -> tuple[PartInPlace, Array]:
    """From the `mileage` and `age` that the part is known to have reached, by drawing its lives at today's level."""
    shape, draw = part.ahead.shape, np.arange(part.ahead.shape[1])
    gone_for = np.maximum(-paths.leaves, 0)
    columns = (
        mileage,
        age,
        part.mileage,
        np.maximum(part.age - gone_for, age),
        *future.part_factors(part, draw),
        part.wear,
        draw % len(future.hazard),
    )
    distance, days, to_distance, to_days, factor, later, wear, draw = (
        np.broadcast_to(one, shape).flatten() for one in columns
    )
    failures, todo = np.zeros(distance.size, np.float32), np.flatnonzero((to_distance > distance) | (to_days > days))

    def borne(share: Array | float) -> Array:
        reached = (
            low[todo] + share * (high[todo] - low[todo]) for low, high in ((distance, to_distance), (days, to_days))
        )
        return future.clocks(draw[todo], *(one * wear[todo] for one in reached))

    for generation in range(MOST_UNSEEN):
        budget = borne(0) - np.log(paths.uniforms(Stream.UNOBSERVED, generation).take(todo)) / np.maximum(
            factor[todo], 1e-30
        )
        failed = borne(1) > budget
        todo, budget = todo[failed], budget[failed]
        if not len(todo):
            break
        share = np.full(len(todo), 0.5)
        for halving in range(2, 10):
            share -= np.sign(borne(share) - budget) / 2**halving
        for low, high in ((distance, to_distance), (days, to_days)):
            low[todo], high[todo] = 0, (1 - share) * (high[todo] - low[todo])
        factor[todo], failures[todo] = later[todo], failures[todo] + 1
    count, mileage, age = (one.reshape(shape).astype(np.float32) for one in (failures, to_distance, to_days))
    return replace(part, mileage=mileage, age=age, spare=part.spare | (count > 0)), count

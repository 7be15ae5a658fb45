"""What each vehicle's past says of it: which of its mileage draws the part can have survived, and how frail it is."""

from dataclasses import dataclass, replace

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.lifetime.causes.coding import Coding
from stan_free_models.lifetime.parts import Part, survival_weights
from stan_free_models.lifetime.posterior import Pilot
from stan_free_models.records.histories import Records
from stan_free_models.records.lives import Spells
from stan_free_models.usage.vehicle_paths import Conditions, VehiclePaths


@dataclass(frozen=True)
class Running:
    """The part in place, up to the end of its observation. Arrays broadcast to (vehicle, draw)."""

    spell: Spells
    due: Array  # the failures that the pilot expects of the vehicle so far, were its frailty 1
    due_by_distance: Array  # those of them that come from wear by distance
    weight: Array  # of each mileage draw, with a mean of 1 for each vehicle


@dataclass(frozen=True)
class AllCauses:
    """What the fit of one cause takes from that of all the part's failures."""

    part: Part
    pilot: Pilot  # which weighs the mileage draws, since a part in place has survived every cause
    coding: Coding
    n_causes: int


class Past:
    """The lives of one part on a batch of vehicles, and the failures that the pilot expects of them."""

    def __init__(
        self, pilot: Pilot, part: Part, conditions: Conditions, records: Records, all_causes: AllCauses | None = None
    ) -> None:
        """Find the part's spells, and add up for each vehicle the failures had and due in those that have ended."""
        n_vehicles, axes = len(records.count), pilot.axes
        self.pilot = pilot
        self.coding = all_causes.coding if all_causes else None
        self._of_all_causes = Past(all_causes.pilot, all_causes.part, conditions, records) if all_causes else None
        self.fitted = part.on(records, conditions)
        ended, running = self.fitted.ended, self.fitted.running
        if version := pilot.design.version:
            declared = conditions.assumptions.chain_of(part.name).numbers
            ended = version.numbered(ended, records, declared)
            running = version.numbered(running, records, declared)
        else:  # the hazard is the same for all numbers
            ended, running = (replace(spells, number=0 * spells.number) for spells in (ended, running))
        self.fitted = replace(self.fitted, ended=ended, running=running)
        self.group = pilot.design.group_of(records)
        self.traits = pilot.design.factors.traits(records.attributes)
        # What each vehicle's size and attributes multiply its hazard by, under the pilot.
        self.own_factor = pilot.factor_draws.factor(self.traits, draw=0)
        self.segment = records.segment
        # What a unit of distance or age counts for in each vehicle's segment.
        self.stretch = np.ones(n_vehicles) if self.fitted.wear is None else self.fitted.wear

        is_held_out = ended.end > (axes.last_fitted_day if axes.n_held_out else np.inf)
        # A repair that is held out must not tell how long its vehicle was observed.
        self._last_repair = np.full(n_vehicles, -np.inf)
        np.maximum.at(self._last_repair, ended.vehicle[~is_held_out], ended.end[~is_held_out])
        # For each ended spell: whether it ended in a failure that is fitted.
        self.failed = ended.failed & (ended.end > axes.edges[0]) & ~is_held_out
        self.failures = np.bincount(ended.vehicle, self.failed, n_vehicles)
        due, due_by_distance = self.due_in(ended)
        self._due_before = np.bincount(ended.vehicle, due, n_vehicles).astype(np.float32)
        self._due_by_distance_before = np.bincount(ended.vehicle, due_by_distance, n_vehicles).astype(np.float32)

    def as_evidence(self, spells: Spells) -> Spells:
        """Give spells as the life table counts them: with anonymous claims, each under its vehicle's original number.

        Which of those claims were repeats is drawn as if all parts were alike, and so says nothing of a spare's number.
        """
        design = self.pilot.design
        if design.version and design.version.anonymous:
            return replace(spells, number=design.original_number(self.group[spells.vehicle]))
        return spells

    def part_factor(self, spells: Spells) -> Array:
        """Give the pilot's factor on the hazard of the parts of some spells: all but the month's and the frailty."""
        return self.pilot.part_factor(self.group[spells.vehicle], spells) * self.offset(spells)

    def offset(self, spells: Spells) -> Array:
        """Give the factor that no term of the life table fits: the vehicle's own, times a cause's known share."""
        own_factor = self.own_factor[spells.vehicle]
        if not self.coding:
            return own_factor
        return own_factor * self.coding.known_share(spells, self.segment[spells.vehicle], self.traits[spells.vehicle])

    def due_in(self, spells: Spells) -> tuple[Array, Array]:
        """Give the pilot's cumulative hazard during each spell, with all its factors: in all, and by distance alone."""
        factor = (self.part_factor(spells) * self.pilot.mean_month_factor(spells.start, spells.end)).astype(np.float32)
        by_distance, by_age = self.pilot.wear_during(spells, self.stretch[spells.vehicle].astype(np.float32))
        return factor * (by_distance + by_age), factor * by_distance

    def running(self, rows: slice, paths: VehiclePaths) -> Running:
        """Follow the part in place along each mileage draw of some vehicles, and weigh the draws by its survival.

        The weight is exp(-due). With a gamma frailty of variance v it is (1 + v * due)^-(1 / v + failures).
        """
        paths = paths.given_repairs_on(self._last_repair[rows])
        spell = Spells(*(values[rows, None] for values in vars(self.fitted.running).values()))
        end = np.maximum(paths.observed_until + self.pilot.axes.as_of, spell.start)
        first, last = self.fitted.observed(rows, paths)
        spell = replace(spell, end=end, first=first, last=last)

        due_now, due_by_distance_now = self.due_in(spell)
        due = np.broadcast_to(due_now + self._due_before[rows, None], last.shape)
        due_by_distance = due_by_distance_now + self._due_by_distance_before[rows, None]

        if self._of_all_causes:
            return Running(spell, due, due_by_distance, self._of_all_causes.running(rows, paths).weight)
        variance = np.float32(self.pilot.frailty_variance)
        if variance:
            failures = self.failures[rows, None].astype(np.float32)
            log_likelihood = -(1 / variance + failures) * np.log(1 + variance * due)
        else:
            log_likelihood = -due
        return Running(spell, due, due_by_distance, survival_weights(log_likelihood))

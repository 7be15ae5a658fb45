"""What each vehicle's past says of it: which of its mileage draws the part can have survived, and how prone it is."""

from dataclasses import dataclass, replace

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.lifetime.hazard.draws import Pilot
from stan_free_models.lifetime.parts import Part, survival_weights
from stan_free_models.records.histories import Records
from stan_free_models.records.lives import Spells
from stan_free_models.usage.vehicle_paths import Conditions, VehiclePaths


@dataclass(frozen=True)
class Running:
    """The part in place, up to the end of its observation. Arrays broadcast to (vehicle, draw)."""

    spell: Spells
    due: Array  # the failures expected of the vehicle so far, were it an average one
    due_by_distance: Array
    weight: Array  # by the part's survival, with a mean of 1 for each vehicle


class Past:
    """Of one part on a batch of vehicles."""

    def __init__(self, pilot: Pilot, part: Part, conditions: Conditions, records: Records) -> None:
        self.pilot, self.fitted, n = pilot, part.on(records, conditions), len(records.last_day)
        self.cohort = pilot.axes.cohort_index(records.cohort_day)
        self.wear = np.ones(n) if self.fitted.wear is None else self.fitted.wear
        ended = self.fitted.ended
        self.failed = ended.failed & (ended.end > pilot.axes.edges[0])
        self.failures = np.bincount(ended.vehicle, self.failed, n)
        self._due = [np.bincount(ended.vehicle, one, n) for one in self._due_in(ended)]

    def _due_in(self, spells: Spells) -> tuple[Array, Array]:
        """In all, and by distance."""
        factor = self.pilot.part_factor(self.cohort[spells.vehicle], spells.spare)
        factor = (factor * self.pilot.mean_factor(spells.start, spells.end)).astype(np.float32)
        by_distance, by_age = self.pilot.due(spells, self.wear[spells.vehicle].astype(np.float32))
        return factor * (by_distance + by_age), factor * by_distance

    def running(self, rows: slice, paths: VehiclePaths) -> Running:
        spell = Spells(*(values[rows, None] for values in vars(self.fitted.running).values()))
        end = np.maximum(paths.observed_until + self.pilot.axes.as_of, spell.start)
        first, last = self.fitted.observed(rows, paths)
        spell = replace(spell, end=end, first=first, last=last)
        due, by_distance = (
            own + before[rows, None].astype(np.float32)
            for own, before in zip(self._due_in(spell), self._due, strict=True)
        )
        due, repeat = np.broadcast_to(due, spell.last.shape), np.float32(self.pilot.repeat)
        surprise = (
            (1 / repeat + self.failures[rows, None].astype(np.float32)) * np.log(1 + repeat * due) if repeat else due
        )
        return Running(spell, due, by_distance, survival_weights(-surprise))

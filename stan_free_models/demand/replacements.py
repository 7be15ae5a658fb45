"""The replacements that parts in place are expected to need in a window: the renewal solver on the fitted hazard.

Each vehicle's time at risk is cut into steps in which it drives equally far.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.demand.future_hazard import FutureHazard
from stan_free_models.demand.part_in_place import PartInPlace
from stan_free_models.lifetime.competing import competing_renewals
from stan_free_models.lifetime.renewal import Renewals, StepHazards, failures_by_step, interpolate_steps
from stan_free_models.records.assumptions import AfterFailure
from stan_free_models.usage.window import Window

# The numbers of steps are judgements. tests/stan_free_models/demand/test_renewal.py holds their error within bounds.
STEPS_A_LIFE = 6  # in the median life of a typical vehicle's spare
FEWEST_STEPS = 4
MOST_STEPS = 12  # for a whole fleet
FINEST_STEPS = 48  # for a vehicle with many replacements
MOST_REPLACEMENTS_A_STEP = 1 / 3  # beyond which a vehicle's steps are halved


@dataclass(frozen=True)
class ReplacementModel:
    """Counts the replacements within a window. Its months are those of the hazard, and may lie in the past too.

    An argument `draw` says which draw of the hazard each column of the parts meets. It broadcasts to (vehicle, draw).
    """

    window: Window
    hazard: FutureHazard
    after_failure: AfterFailure = "replace"

    @cached_property
    def n_steps(self) -> int:
        """Choose the number of time steps: STEPS_A_LIFE for each median life of a typical spare, within limits."""
        shares_of_window = np.geomspace(0.01, 2, 40)
        cumulative_hazard = self.hazard.typical_spare_wear(self.window.length * shares_of_window)
        n_below_median = int((cumulative_hazard < np.log(2)).sum())
        median_life = shares_of_window[min(n_below_median, len(shares_of_window) - 1)]
        return int(np.clip(np.ceil(STEPS_A_LIFE / median_life), FEWEST_STEPS, MOST_STEPS))

    @property
    def risks(self) -> tuple["ReplacementModel", ...]:
        """The models whose hazards add up to the part's: one for each cause, or else this one alone."""
        return self._of_causes or (self,)

    @cached_property
    def _of_causes(self) -> tuple["ReplacementModel", ...]:
        """A model for each of the hazard's causes."""
        return tuple(replace(self, hazard=cause) for cause in self.hazard.causes)

    def by_horizon(self, part: PartInPlace, draw: Array, n_steps: int | None = None) -> tuple[Array, Array]:
        """Give the chance of any failure, and the expected replacements, in the window; each of shape (vehicle, draw).

        A vehicle that needs many replacements is solved again in twice as many steps. `draw` has one axis.
        """
        n_steps = n_steps or self.n_steps
        renewals = self.by_step(part, draw, n_steps)
        chance = renewals.first_failure[-1]
        expected = np.maximum(renewals.replacements.sum(axis=0), chance)
        too_coarse = np.flatnonzero(expected.mean(axis=1) > MOST_REPLACEMENTS_A_STEP * n_steps)
        if self.after_failure == "replace" and len(too_coarse) and 2 * n_steps <= FINEST_STEPS:
            busy_parts = part.select(too_coarse, slice(None))
            chance[too_coarse], expected[too_coarse] = self.by_horizon(busy_parts, draw, 2 * n_steps)
        return chance, expected

    def by_step(self, part: PartInPlace, draw: Array, n_steps: int, with_month_factors: bool = True) -> Renewals:
        """Solve the renewal equation for each part in place, in `n_steps` that divide its vehicle's driving evenly."""
        hazards = [risk.step_hazards(part, draw, n_steps, with_month_factors) for risk in self.risks]
        if self.hazard.causes:
            return competing_renewals(self.after_failure, hazards)
        return failures_by_step(self.after_failure, *hazards)

    def step_hazards(
        self, part: PartInPlace, draw: Array, n_steps: int, with_month_factors: bool = True
    ) -> StepHazards:
        """Work out the hazard of each part in place and of its successors, in those steps."""
        share_driven = np.linspace(0, 1, n_steps + 1, dtype=np.float32)[:, None, None]
        days = self.window.day_at(part.start + (part.end - part.start) * share_driven)
        days_passed = (days - days[0]).astype(np.float32)
        step_factor = self.mean_month_factor(draw, days) if with_month_factors else np.ones((n_steps, 1, 1), np.float32)
        factor_in_place, factor_of_successors = self.part_factors(part, draw)
        stretch = self.hazard.stretch(part.segment, draw)

        mileage = part.mileage + part.distance_ahead * share_driven
        wear = self.hazard.cumulative_wear(draw, mileage * stretch, (part.age + days_passed) * stretch)
        hazard_in_place = factor_in_place * np.diff(wear, axis=0).clip(0, np.inf)

        def successor_hazard(share: Array) -> Array:
            """Give a new spare's cumulative hazard once it has run for a `share` of its vehicle's time at risk."""
            distance = share * (part.distance_ahead * stretch)
            age = share * (days_passed[-1] * stretch)
            return factor_of_successors * self.hazard.cumulative_wear(draw, distance, age)

        return StepHazards(hazard_in_place, successor_hazard, step_factor)

    def by_month(self, part: PartInPlace, replacements: Array, until: Array | float = np.inf) -> Array:
        """Spread the `replacements` in each vehicle's own steps over the months; shape (month, vehicle, draw).

        Only those count that come before the share `until` of the window's driving is done.
        """
        share_of_window = np.minimum(self.window.share_on(self.hazard.month_edges)[:, None, None], until)
        share_of_steps = (share_of_window - part.start) / np.maximum(part.end - part.start, 1e-9)
        return np.diff(interpolate_steps(np.cumsum(replacements, axis=0), share_of_steps), axis=0)

    def vehicle_factor(self, part: PartInPlace, draw: Array) -> Array:
        """Give the factor on the hazard of every part in a vehicle: frailty * group's * own; shape (vehicle, draw)."""
        of_kind = self.hazard.group_factor(part.group, draw) * self.hazard.own_factor(part.traits, draw)
        return part.frailty.astype(np.float32, copy=False) * of_kind

    def part_factors(self, part: PartInPlace, draw: Array) -> tuple[Array, Array]:
        """Multiply out the factors that stay the same over time: on the part in place, and on its successors.

        Each is the vehicle's factor times its generation's; shape (vehicle, draw). Where a failure ends the vehicle,
        a spare's is 0.
        """
        of_vehicle = self.vehicle_factor(part, draw)
        can_fail_again = self.after_failure != "retire"
        can_fail = ~part.is_spare | can_fail_again
        in_place = self.hazard.generation_factor(part.is_spare, part.number, draw) * can_fail
        return of_vehicle * in_place, of_vehicle * (self.hazard.spare_factor(draw) * can_fail_again)

    def mean_month_factor(self, draw: Array, days: Array) -> Array:
        """Average the months' factors over the time between each two successive `days`, along their first axis."""
        edges, integral = self.hazard.month_edges, self._integral_of_month_factor
        position = np.interp(days, edges, np.arange(len(edges)))
        month = np.minimum(position.astype(int), len(edges) - 2)
        flat_index = draw % len(integral) * len(edges) + month
        at_month_start = integral.take(flat_index)
        at_day = at_month_start + (integral.take(flat_index + 1) - at_month_start) * (position - month)
        return (np.diff(at_day, axis=0) / np.maximum(np.diff(days, axis=0), 1e-6)).astype(np.float32)

    @cached_property
    def _integral_of_month_factor(self) -> Array:
        """Add up the months' factors, day by day, until each edge of a month; shape (draw, month + 1)."""
        within_month = self.hazard.month_factor * np.diff(self.hazard.month_edges)
        return np.pad(np.cumsum(within_month, axis=1), ((0, 0), (1, 0)))

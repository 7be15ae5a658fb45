"""How often a vehicle needs the part in each month of its life, by its pace: the renewal equation from new."""

from dataclasses import dataclass

import numpy as np
import scipy  # which loads its parts on first use

from stan_free_models.arrays import YEAR, Array
from stan_free_models.lifetime.renewal import StepHazards, failures_by_step
from stan_free_models.lifetime.sales.exposure import age_at_use, use_until
from stan_free_models.lifetime.wear import Wear
from stan_free_models.records.assumptions import AfterFailure

# The solver's steps. Judgements: tests/stan_free_models/lifetime/test_part_sales.py holds their error within bounds.
MONTHS_A_STEP = 6
FEWEST_STEPS = 12
MOST_STEPS = 24


@dataclass(frozen=True)
class RenewalsFromNew:
    """Solves the renewal equation for new vehicles, in steps in which each drives equally far."""

    step_use: Array  # (step + 1,): the distance at the steps' edges, in days of driving as when new
    step_age: Array  # (step + 1,): and the age in days
    to_months: Array  # (step, month of age): spreads each step's replacements over the months
    after_failure: AfterFailure

    @classmethod
    def of(cls, n_ages: int, trend: float, after_failure: AfterFailure) -> "RenewalsFromNew":
        """Lay out the steps for `n_ages` calendar months, from that of a sale in its middle, under a `trend` in use.

        A cubic spline through the running total of replacements carries them from the steps to the months.
        """
        month_edges = np.maximum(np.arange(n_ages + 1) - 0.5, 0) * YEAR / 12
        n_steps = int(np.clip(n_ages // MONTHS_A_STEP, FEWEST_STEPS, MOST_STEPS))
        month_use = use_until(month_edges, trend)
        step_use = np.linspace(0, month_use[-1], n_steps + 1)
        running_total_of_each_step = np.tri(n_steps + 1, n_steps, k=-1)
        spline = scipy.interpolate.CubicSpline(step_use, running_total_of_each_step)
        return cls(step_use, age_at_use(step_use, trend), np.diff(spline(month_use), axis=0).T, after_failure)

    def age_and_distance(self, age_years: float, pace: float) -> tuple[float, float]:
        """Give an age in days, and the odometer then of a vehicle with this daily distance when new."""
        return age_years * YEAR, pace * float(np.interp(age_years * YEAR, self.step_age, self.step_use))

    def by_month(
        self, wear: Wear, paces: Array, spare_factor: Array | float = 1.0, original_factor: float = 1.0
    ) -> Array:
        """Give a vehicle's expected replacements in each month of its age; shape (draw, pace, month of age).

        `paces` are daily distances when new. `original_factor` multiplies the first part's hazard, and `spare_factor`
        that of every later one.
        """

        def cumulative_hazard(use: Array, age: Array) -> Array:
            """Give a new part's cumulative hazard at some pairs of a use and an age; shape (pair, pace, draw)."""
            by_distance = wear.by_distance(use[:, None] * paces)
            return np.moveaxis(by_distance + wear.by_age(age)[..., None], 0, -1)

        def successor_hazard(share: Array) -> Array:
            """Give a spare's cumulative hazard once it has run for a `share` of all steps together."""
            share = share.ravel().astype(float)
            return spare_factor * cumulative_hazard(share * self.step_use[-1], share * self.step_age[-1])

        of_original = original_factor * np.diff(cumulative_hazard(self.step_use, self.step_age), axis=0)
        no_factor = np.ones((len(of_original), 1, 1))
        renewals = failures_by_step(self.after_failure, StepHazards(of_original, successor_hazard, no_factor))
        by_draw = np.ascontiguousarray(renewals.replacements.T).reshape(-1, len(of_original))
        return np.maximum(by_draw @ self.to_months, 0).reshape(len(wear), len(paces), -1)

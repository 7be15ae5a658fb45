"""The gaps between a vehicle's visits, cut into pieces within which the rate of visits can be taken as constant.

A gap runs on its own clock, on which the fleet's usual gap has the length 1. Where visits fall due by distance, that
clock runs at the vehicle's pace.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stan_free_models.arrays import YEAR, Array, is_first, is_last, run_number
from stan_free_models.records.histories import Events

# The constants of this file are judgements.
# Where the bins of a gap's clock begin. They are narrow around whole numbers, where regular services fall due.
GAP_BINS = np.array([0, 0.2, 0.5, 0.7, 0.85, 0.95, 1.05, 1.15, 1.3, 1.55, 1.85, 2.15, 2.8, 3.2, 3.8])
# Older vehicles count as being in this year of age.
OLDEST_YEAR = 24
# A gap that is still open is also cut at so many days of age, so that an owner can leave within a short piece.
OPEN_PIECE_DAYS = YEAR / 4
# A reading at a younger age, in days, is the delivery or an inspection that goes with it.
DELIVERY_DAYS = 60
# No vehicle's pace counts as more than so many times the usual one, or less than its inverse.
MAX_PACE_RATIO = 10.0


@dataclass(frozen=True)
class GapClock:
    """How the time since a visit is measured."""

    usual_days: float  # the length of the fleet's usual gap
    usual_daily: float | None = None  # the daily distance at which that holds, if visits fall due by distance

    def speed(self, age_days: Array, odometer: Array) -> Array:
        """Give the share of a usual gap that passes in a day, for vehicles with this odometer at this age."""
        if self.usual_daily is None:
            return np.full(len(age_days), 1 / self.usual_days)
        pace_ratio = odometer / np.maximum(age_days, 1) / self.usual_daily
        shows_pace = (age_days > DELIVERY_DAYS) & (odometer > 0)
        return np.where(shows_pace, np.clip(pace_ratio, 1 / MAX_PACE_RATIO, MAX_PACE_RATIO), 1) / self.usual_days


def year_of_age(age_days: Array, n_years: int) -> Array:
    """Give the index of the year of age, in which the last of `n_years` also stands for all later ones."""
    return np.clip(age_days // YEAR, 0, n_years - 1).astype(np.int64)


@dataclass(frozen=True)
class Pieces:
    """Gaps cut at the bins of their clock and at the years of age, in the order of time; all of shape (piece,)."""

    gap: Array
    start_age: Array  # in days
    end_age: Array
    length: Array  # on the gap's clock
    gap_bin: Array
    year: Array  # of age
    ends_in_visit: Array


@dataclass(frozen=True)
class Gaps:
    """The stretches from each visit to the vehicle's next, or to the end of its records; all of shape (gap,)."""

    vehicle: Array
    start_age: Array  # in days
    end_age: Array
    speed: Array  # of its clock, a day
    is_open: Array  # no visit ends it

    @classmethod
    def after(cls, visits: Events, in_service: Array, records_end: Array, clock: GapClock) -> "Gaps":
        """Make a gap after each of the `visits`. `in_service` and `records_end` hold a day for each vehicle."""
        vehicle = visits.vehicle
        is_open = is_last(vehicle)
        end_day = np.where(is_open, records_end[vehicle], np.roll(visits.day, -1))
        start_age = (visits.day - in_service[vehicle]).astype(float)
        # Half a day, so that even a gap that begins on the last day has a piece.
        end_age = np.maximum(end_day - in_service[vehicle], start_age + 0.5)
        return cls(vehicle, start_age, end_age, clock.speed(start_age, visits.odometer), is_open)

    @cached_property
    def n_years(self) -> int:
        """The number of years of age that the gaps reach into."""
        return int(np.clip(np.ceil(self.end_age.max(initial=0) / YEAR), 1, OLDEST_YEAR + 1))

    @cached_property
    def pieces(self) -> Pieces:
        """The gaps, cut wherever their clock enters another bin or the vehicle another year of age."""
        bin_gap, bin_age = self._bin_starts()
        step_gap, step_age = self._steps_of_age()
        gap = np.append(bin_gap, step_gap)
        start_age = np.append(bin_age, step_age)
        order = np.lexsort((start_age, gap))
        gap, start_age = gap[order], start_age[order]

        ends_gap = is_last(gap)
        end_age = np.where(ends_gap, self.end_age[gap], np.roll(start_age, -1))
        middle_age = (start_age + end_age) / 2
        middle_on_clock = (middle_age - self.start_age[gap]) * self.speed[gap]
        return Pieces(
            gap=gap,
            start_age=start_age,
            end_age=end_age,
            length=(end_age - start_age) * self.speed[gap],
            gap_bin=np.searchsorted(GAP_BINS, middle_on_clock, side="right") - 1,
            year=year_of_age(middle_age, self.n_years),
            ends_in_visit=ends_gap & ~self.is_open[gap],
        )

    def _bin_starts(self) -> tuple[Array, Array]:
        """List each gap's index and the vehicle's age, once for every bin of its clock that the gap enters."""
        age = self.start_age[:, None] + GAP_BINS / self.speed[:, None]
        is_reached = age < self.end_age[:, None]
        return np.nonzero(is_reached)[0], age[is_reached]

    def _steps_of_age(self) -> tuple[Array, Array]:
        """List each gap's index and the vehicle's age, for every birthday within it, or every quarter if it is open."""
        step_days = np.where(self.is_open, OPEN_PIECE_DAYS, YEAR)
        first_step = np.floor(self.start_age / step_days) + 1
        last_cut_age = np.minimum(self.end_age, (OLDEST_YEAR + 1) * YEAR)
        n_steps = np.maximum(np.ceil(last_cut_age / step_days) - first_step, 0).astype(np.int64)
        gap = np.repeat(np.arange(len(n_steps)), n_steps)
        steps_before = running_sum(gap, np.ones(len(gap))) - 1
        return gap, (first_step[gap] + steps_before) * step_days[gap]


def running_sum(owner: Array, values: Array) -> Array:
    """Add up `values` over each owner's rows, up to and including each row. An owner's rows are adjacent."""
    total = np.cumsum(values)
    before_owner = (total - values)[is_first(owner)]
    return total - before_owner[run_number(owner)]

"""How long an owner who is still with you stays silent after a visit. That says what a silence means.

The hazard of the next visit is a factor for the kind of the last one and the time since, times one for the vehicle's
age. It is that of all owners together, so it falls where the rare visitors are left over.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from stan_free_models.arrays import YEAR, Array, is_first, is_last
from stan_free_models.usage.visit_gaps import DELIVERY_DAYS, GAP_BINS, GapClock, Gaps, running_sum, year_of_age

# The constants of this file are judgements.
# Rounds of EM.
EM_ROUNDS = 12
# Each rate leans on a pooled one with the weight of so many visits.
LEAN_VISITS = 2.0


class LastSeen(IntEnum):
    """The kind of visit with which a silence begins. Only a routine one shows an owner who comes without a fault."""

    NEW = 0  # the delivery, or the start of the vehicle's records
    REPAIR = 1
    ROUTINE = 2


def last_seen(age_days: Array, is_repair: Array, is_before_records: Array) -> Array:
    """Give the `LastSeen` of visits at these ages."""
    kind = np.where(age_days <= DELIVERY_DAYS, LastSeen.NEW, LastSeen.ROUTINE)
    kind = np.where(is_repair, LastSeen.REPAIR, kind)
    return np.where(is_before_records, LastSeen.NEW, kind)


@dataclass(frozen=True)
class Silence:
    """The hazard of a next visit by an owner who has not left, apart from the failures of the part in question."""

    clock: GapClock
    rate: Array  # (kind of last visit, gap bin): for each usual gap
    age_factor: Array  # (year of age,)

    @classmethod
    def endless(cls) -> "Silence":
        """Build the silence of a fleet with no visits at all, in which it means nothing."""
        return cls(GapClock(YEAR), np.zeros((len(LastSeen), len(GAP_BINS))), np.ones(1))

    def visits_due(self, kind: Array, speed: Array, age_days: Array) -> Array:
        """Give the cumulative hazard of a visit from the first of each vehicle's rising ages to each of them.

        The silence begins at that first age. `kind` and the `speed` of the clock have the shape (vehicle,), and
        `age_days` and the result (vehicle, knot).
        """
        on_clock = (age_days - age_days[:, :1]) * speed[:, None]
        gap_bin = np.searchsorted(GAP_BINS, on_clock, side="right") - 1
        due_in_bins = self.rate[:, :-1] * np.diff(GAP_BINS)
        due_before_bin = np.column_stack([np.zeros(len(self.rate)), np.cumsum(due_in_bins, axis=1)])
        cell = kind[:, None], gap_bin
        due_at_any_age = due_before_bin[cell] + self.rate[cell] * (on_clock - GAP_BINS[gap_bin])

        middle_age = (age_days[:, 1:] + age_days[:, :-1]) / 2
        due_between = np.diff(due_at_any_age) * self.age_factor[year_of_age(middle_age, len(self.age_factor))]
        return np.column_stack([np.zeros(len(kind)), np.cumsum(due_between, axis=1)])

    def to_dict(self) -> dict[str, Any]:
        """Give the rates in a form that fits JSON."""
        return {"clock": dict(vars(self.clock)), "rate": self.rate.tolist(), "age_factor": self.age_factor.tolist()}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Silence":
        """Rebuild the rates from what `to_dict` gave."""
        return cls(GapClock(**stored["clock"]), np.array(stored["rate"], float), np.array(stored["age_factor"], float))


class Visits(NamedTuple):
    """The visits at the two ends of some gaps; all of shape (gap,)."""

    kind: Array  # the `LastSeen` with which the gap begins
    seen_age: Array  # in days at that visit, which may lie before the vehicle's records begin
    # What the visit that closes it counts for. A part's own failures do not, since its survival weighs the draws later.
    closing_weight: Array
    n_alike: Array  # the vehicles that it stands for


def fit_silence(gaps: Gaps, clock: GapClock, visits: Visits, vanishing: Array) -> Silence:
    """Estimate the hazard of a next visit by EM, in which an open gap counts by the chance that its owner is there.

    The `gaps` are those after visits of any kind, and run on the `clock`. `vanishing` is the yearly hazard with which
    vehicles vanish from the visits, by year of age.
    """
    pieces = gaps.pieces
    cell = visits.kind[pieces.gap] * len(GAP_BINS) + pieces.gap_bin
    n_cells = len(LastSeen) * len(GAP_BINS)
    n_visits = pieces.ends_in_visit * visits.n_alike[pieces.gap]
    visits_by_cell = np.bincount(cell, n_visits, n_cells)
    visits_by_year = np.bincount(pieces.year, n_visits, gaps.n_years)

    is_open = gaps.is_open[pieces.gap]
    open_gap = pieces.gap[is_open]
    hazard_when_seen = _cumulative(vanishing, visits.seen_age)[open_gap]
    there_before = np.exp(hazard_when_seen - _cumulative(vanishing, pieces.start_age[is_open]))
    there_after = np.exp(hazard_when_seen - _cumulative(vanishing, pieces.end_age[is_open]))

    whole_exposure = pieces.length * visits.n_alike[pieces.gap]
    exposure = whole_exposure.copy()
    age_factor = np.ones(gaps.n_years)
    for _ in range(EM_ROUNDS):
        exposure_by_cell = np.bincount(cell, exposure * age_factor[pieces.year], n_cells)
        rate = _leaning_rates(visits_by_cell, exposure_by_cell)
        due_by_year = np.bincount(pieces.year, exposure * rate[cell], gaps.n_years)
        age_factor = (visits_by_year + LEAN_VISITS) / (due_by_year + LEAN_VISITS)
        if vanishing.any():
            open_due = (pieces.length * rate[cell] * age_factor[pieces.year])[is_open]
            exposure[is_open] = whole_exposure[is_open] * _share_there(open_gap, open_due, there_before, there_after)

    counted_visits = np.bincount(cell, n_visits * visits.closing_weight[pieces.gap], n_cells)
    exposure_by_cell = np.bincount(cell, exposure * age_factor[pieces.year], n_cells)
    return Silence(clock, _leaning_rates(counted_visits, exposure_by_cell).reshape(len(LastSeen), -1), age_factor)


def _cumulative(yearly_hazard: Array, age_days: Array) -> Array:
    """Integrate a hazard by year of age from 0 to each age. That of the last year holds for all later ones."""
    year = year_of_age(age_days, len(yearly_hazard))
    before_year = np.cumsum(yearly_hazard) - yearly_hazard
    return before_year[year] + yearly_hazard[year] * (age_days / YEAR - year)


def _leaning_rates(visits: Array, exposure: Array) -> Array:
    """Divide the visits in each cell by its exposure, with a lean towards the rate of all cells together."""
    pooled_rate = (visits.sum() + 1e-9) / exposure.sum()
    return (visits + LEAN_VISITS) / (exposure + LEAN_VISITS / pooled_rate)


def _share_there(gap: Array, due: Array, there_before: Array, there_after: Array) -> Array:
    """Give for each piece of the open gaps the share of it for which its owner was there, given the whole silence.

    `due` is the hazard of a visit in each piece. `there_before` and `there_after` are the chances, from the last visit,
    of being there at its two ends.
    """
    due_by_end = running_sum(gap, due)
    vanished_in_piece = (there_before - there_after) * np.exp(due / 2 - due_by_end)
    vanished_before_records = (1 - there_before) * is_first(gap)
    stayed = there_after * np.exp(-due_by_end) * is_last(gap)
    chance_of_silence = np.bincount(gap, vanished_before_records + vanished_in_piece + stayed)[gap] + 1e-100
    gone_by_middle = running_sum(gap, (vanished_before_records + vanished_in_piece) / chance_of_silence)
    gone_by_middle -= vanished_in_piece / chance_of_silence / 2
    return np.clip(1 - gone_by_middle, 0, 1)

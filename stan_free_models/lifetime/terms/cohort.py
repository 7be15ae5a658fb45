"""Cohorts: the hazard may depend on when a vehicle was built, through a change of design or an odd batch."""

from __future__ import annotations

from calendar import month_name
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from stan_free_models.arrays import Array, first_day_of
from stan_free_models.lifetime.terms.base import Finding, FitView, Picture, SparsePrior, Term, Variable, how_often

if TYPE_CHECKING:
    from stan_free_models.lifetime.axes import Axes
    from stan_free_models.lifetime.census import Census
    from stan_free_models.lifetime.posterior import Hazard
    from stan_free_models.records.histories import Records

# Bounds the life table, which has rows for each cohort.
MAX_COHORTS = 16
# The lengths in months that a cohort may have. The shortest that gives few enough cohorts is taken.
COHORT_LENGTHS = (1, 2, 3, 6, 12, 24, 60, 240)
# So small a share of the vehicles at either end joins the first or the last cohort.
STRAGGLERS = 0.005


def cohort_months(census: Census) -> tuple[int, ...]:
    """Divide the months in which the vehicles were built into equal periods, and give the first month of each."""
    built = census.cohorts
    ends = np.quantile(built.index, [STRAGGLERS, 1 - STRAGGLERS], weights=built.count, method="inverted_cdf")
    earliest, latest = ends.astype(int).tolist()
    length = next(months for months in COHORT_LENGTHS if latest // months - earliest // months < MAX_COHORTS)
    return tuple(range(earliest // length * length, latest + 1, length))


@dataclass(frozen=True)
class Cohort(Term):
    """Lasting steps from one period of build dates to the next, and single odd batches, against the fleet's average.

    Vehicles still to be sold fall into the last cohort.
    """

    first_months: tuple[int, ...]  # of each cohort, since January 1970
    shares: tuple[float, ...]  # of the fleet's vehicles

    name = "cohort"
    along = "vehicle"
    priors: ClassVar = {
        "step": SparsePrior({0: 0.8, 0.05: 0.08, 0.12: 0.08, 0.3: 0.04}, jump_deviation=1.2, expected_jumps=0.2),
        "batch": SparsePrior({0: 0.9, 0.2: 0.07, 0.5: 0.03}, jump_deviation=1.0, expected_jumps=0.1),
    }
    picture = Picture(
        "When the vehicle was made",
        "months",
        "risk against the average vehicle",
        x_label="built, or else put into service",
    )

    @classmethod
    def for_fleet(cls, census: Census, axes: Axes) -> Cohort:
        """Choose the cohorts of a fleet, and count the share of its vehicles in each."""
        first_months, built = cohort_months(census), census.cohorts
        vehicles = np.bincount(_cohort_of(first_months, first_day_of(built.index)), built.count, len(first_months))
        return cls(first_months, tuple((vehicles / vehicles.sum()).tolist()))

    @property
    def n_levels(self) -> int:
        """The number of cohorts."""
        return len(self.first_months)

    def level_of(self, records: Records) -> Array:
        """Give each vehicle's cohort, by the day on which it was built, or else put into service."""
        return _cohort_of(self.first_months, records.cohort_day)

    def columns(self, levels: Array) -> dict[str, Array]:
        """Give a column for each step between cohorts, and one for each cohort alone; all average 0 over the fleet."""
        blocks = {"step": np.tri(self.n_levels, self.n_levels - 1, k=-1), "batch": np.eye(self.n_levels)}
        return {name: (columns - np.array(self.shares) @ columns)[levels] for name, columns in blocks.items()}

    def describe(self, fit: FitView) -> Finding:
        """Describe the cohorts by their size: later vehicles' hazard over earlier ones', at the largest change."""
        draws = fit.hazard.terms[self.name]
        log_factor = self.log_factor(draws, np.arange(self.n_levels))
        first_later_cohort, log_size = _largest_change(log_factor, np.array(self.shares))
        year, month = divmod(self.first_months[first_later_cohort], 12)
        size = np.exp(log_size)
        since = f"{month_name[month + 1]} {1970 + year}"
        words = f"parts in vehicles from {since} on fail {how_often(size, compared=False)}"
        return Finding.of(self.is_present(draws), size, words, np.array(self.first_months), np.exp(log_factor))

    def variables(self, hazard: Hazard) -> dict[str, Variable]:
        """Give draws of the factor on the hazard in each cohort."""
        factor = np.exp(self.log_factor(hazard.terms[self.name], np.arange(self.n_levels)))
        labels = np.array(self.first_months, "datetime64[M]").astype(str)
        return {"cohort_factor": Variable(factor, "cohort", labels)}


def _cohort_of(first_months: tuple[int, ...], day: Array) -> Array:
    """Give the index of the cohort that holds each day. The first and the last cohort take all days beyond them."""
    first_days = first_day_of(np.array(first_months))
    return np.maximum(np.searchsorted(first_days, day, side="right") - 1, 0)


def _largest_change(log_factor: Array, shares: Array) -> tuple[int, Array]:
    """Find the split of the cohorts into earlier and later ones that explains most of the variance of the log hazard.

    `log_factor` has the shape (draw, cohort), and averages 0 under the cohorts' `shares`. Returns the index of the
    first later cohort, and draws of the later cohorts' mean log factor less the earlier ones'.
    """
    if len(shares) < 2:
        return 0, np.zeros(len(log_factor))
    earlier_share = np.clip(np.cumsum(shares)[:-1], 1e-9, 1 - 1e-9)
    balance = earlier_share * (1 - earlier_share)
    change = -np.cumsum(log_factor * shares, axis=1)[:, :-1] / balance
    split = int((np.abs(change.mean(axis=0)) * np.sqrt(balance)).argmax())
    return split + 1, change[:, split]

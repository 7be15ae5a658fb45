"""A rare part's expected repairs by month, as means over its posterior.

They give the course of what is not worked out for each draw: the share under warranty, the ages of the vehicles on
which the repairs fall, and what lies beyond the records.
"""

from dataclasses import dataclass

import numpy as np
import scipy  # which loads its parts on first use

from stan_free_models.arrays import YEAR, Array
from stan_free_models.demand.beyond_records import BeyondRecords, Reach
from stan_free_models.demand.catalogue.future_exposure import GroupFuture
from stan_free_models.demand.repairs_by_age import RepairsByAge, add_at_knots
from stan_free_models.lifetime.catalogue.forms import N_CLOCKS, between_nodes
from stan_free_models.usage.retention import AGE_YEARS
from stan_free_models.usage.window import Window, month_ends


@dataclass(frozen=True)
class Timetable:
    """The months until the horizon, and how the window's knots and the bands of vehicles lie in them."""

    months: Array  # (month,): datetime64[M]
    into_months: Array  # (knot, month): turns running totals at the knots into months, along a cubic spline
    age_days: Array  # (band, month): the mean age of a band's vehicles in the middle of each month

    @classmethod
    def of(cls, as_of: int, window: Window, band_ages: Array) -> "Timetable":
        """Lay out the months of a `window`, for bands that have these ages in days on the day `as_of`."""
        months, ends = month_ends(as_of, window.length)
        edges = np.append(0, ends)
        spline = scipy.interpolate.CubicSpline(window.days, np.eye(len(window.days)))
        return cls(months, np.diff(spline(edges), axis=0).T, band_ages[:, None] + (ends + edges[:-1]) / 2)


@dataclass(frozen=True)
class MeanRepairs:
    """One part's expected repairs in each cell of its group's `future`."""

    future: GroupFuture
    timetable: Timetable
    curves: Array  # (clock, segment, node): the expected failures from new
    claims: Array  # (cell, month)
    after_warranty: Array  # (cell, month). Without a warranty, all repairs count as after it.
    unrecorded: float  # between the end of the vehicles' observation and the as-of date

    @classmethod
    def of(cls, future: GroupFuture, timetable: Timetable, curves: Array) -> "MeanRepairs":
        """Add up the `curves` over each cell's vehicles."""
        expected = future.expected(curves)
        repairs = np.maximum(expected.repairs @ timetable.into_months, 0)
        claims = np.clip(expected.claims @ timetable.into_months, 0, repairs)
        return cls(future, timetable, curves, claims, repairs - claims, expected.unrecorded)

    @property
    def share_covered(self) -> Array:
        """The share of each month's repairs that is under warranty."""
        claims = self.claims.sum(axis=0)
        return claims / (claims + self.after_warranty.sum(axis=0) + 1e-30)

    def by_age(self) -> RepairsByAge:
        """Sort the repairs by segment and by the vehicle's age. Owners who stay have the same parts as the rest."""
        segment, has_ended = self.future.segment, self.future.has_ended[:, None]
        age_years = self.timetable.age_days[self.future.band].T / YEAR
        by_month = (len(self.future.in_service), len(self.timetable.months))
        covered, covered_off_record = np.zeros((2, *by_month))
        after_warranty, of_recorded = np.zeros((2, *by_month, len(AGE_YEARS)))
        np.add.at(covered, segment, self.claims)
        np.add.at(covered_off_record, segment, self.claims * has_ended)
        add_at_knots(after_warranty, segment, age_years, self.after_warranty.T)
        add_at_knots(of_recorded, segment, age_years, (self.after_warranty * ~has_ended).T)
        return RepairsByAge(covered, after_warranty, after_warranty, of_recorded, covered_off_record)

    def beyond(self, reach: Reach, typical_daily: float) -> BeyondRecords:
        """Find the shares of each month's repairs on vehicles that have passed the `reach` of the records."""
        within = MeanRepairs.of(self.future, self.timetable, _level_beyond(self.curves, reach, typical_daily))
        # The ages in a band are spread over a year.
        share_young_enough = np.clip(0.5 + (reach.age_days - self.timetable.age_days[self.future.band]) / YEAR, 0, 1)

        def share_beyond(of_all: Array, within_odometer: Array) -> Array:
            """Give the share of some repairs, by month, that is not within both limits."""
            within_both = np.minimum(within_odometer, of_all * share_young_enough).sum(axis=0)
            return np.clip((of_all.sum(axis=0) - within_both) / (of_all.sum(axis=0) + 1e-30), 0, 1)

        of_claims = share_beyond(self.claims, within.claims)
        return BeyondRecords(reach, of_claims, share_beyond(self.after_warranty, within.after_warranty))

    def share_that_is(self, beyond: BeyondRecords) -> float:
        """Weigh the monthly shares that lie `beyond` the records into one share of all repairs."""
        claims, others = self.claims.sum(axis=0), self.after_warranty.sum(axis=0)
        n_beyond = claims @ beyond.of_claims + others @ beyond.after_warranty
        return float(n_beyond / (claims.sum() + others.sum() + 1e-30))


def _level_beyond(curves: Array, reach: Reach, typical_daily: float) -> Array:
    """Stop the curves of expected failures, of shape (clock, segment, node), where each clock passes the `reach`."""
    lower, towards_upper = between_nodes(np.array([reach.odometer / typical_daily, reach.age_days]))
    clock, weight = np.arange(N_CLOCKS), towards_upper[:, None]
    at_reach = (1 - weight) * curves[clock, :, lower] + weight * curves[clock, :, lower + 1]
    return np.minimum(curves, at_reach[:, :, None])

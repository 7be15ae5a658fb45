"""The vehicles whose repairs were not on record, counted by month, pace and age: those that part sales can serve.

A vehicle is counted from the end of its observation, such as the end of its warranty, until it leaves the fleet. It is
counted whether or not its owner still buys from us, since that is what the sales are to show.
"""

from dataclasses import dataclass, replace

import numpy as np

from stan_free_models.arrays import YEAR, Array, month_of
from stan_free_models.lifetime.axes import Axes
from stan_free_models.lifetime.exposure import first_draws
from stan_free_models.lifetime.parts import Part
from stan_free_models.lifetime.past import Past
from stan_free_models.lifetime.posterior import Pilot
from stan_free_models.records.histories import Records
from stan_free_models.tally import NOTHING, ONE, Counts, Tally, add_tallies, under
from stan_free_models.usage.mileage_posterior import Posterior
from stan_free_models.usage.vehicle_paths import Conditions, VehiclePaths, vehicle_paths

# Classes of pace, around the fleet's typical one. They reach to eight times that, and down to an eighth.
N_PACES = 15
# From one class to the next, in the log of the pace. Each class gets its vehicles' root mean square pace, so the error
# in a wear-out of shape 3 is 1%.
PACE_STEP = 0.3
# A vehicle is taken to be at most so many months old at the as-of date, which bounds the table.
MAX_AGE_MONTHS = 480
# Of a surviving unit's cumulative hazard, so that none stands for more than 20. A judgement.
MOST_DUE = 3.0


@dataclass(frozen=True)
class SalesExposureRequest:
    """What to count for one part. It is small enough to send to every executor."""

    part: Part
    pilot: Pilot
    first_month: int  # of the sales that are fitted, since January 1970
    last_month: int


@dataclass(frozen=True)
class SalesExposure:
    """Vehicle-months without a record of repairs. A vehicle's age is in calendar months since that of its sale."""

    by_month: Array  # (month of the axes, pace, age), with each pace on the fleet's common scale of wear
    paces: Array  # (pace,): the daily distance of a new vehicle in each class
    by_segment: Array  # (segment, original number, plain pace, age), over the months that are fitted
    by_segment_and_group: Array  # (segment, group), likewise
    plain_paces: Array  # (plain pace,): as the odometers show them
    group_shares: Array  # (months from the sale to the last month, group): adding up to 1 where any vehicle was sold
    trend: float  # the change in a vehicle's log use for each year of age

    @classmethod
    def of(cls, tally: Tally, pilot: Pilot, n_segments: int, trend: float) -> "SalesExposure":
        """Read the table from the tally that `tally_sales_exposure` counted under this `pilot`."""
        n_months, daily = len(pilot.axes.months), pilot.axes.typical_daily
        by_sale = _running_totals(tally, "changes by month", MAX_AGE_MONTHS, n_months)
        n_numbers, n_groups = pilot.design.n_numbers, pilot.design.n_groups
        by_segment = _running_totals(tally, "changes by segment", n_segments * n_numbers, MAX_AGE_MONTHS)
        vehicles = tally.get("vehicles by sale", NOTHING).dense(MAX_AGE_MONTHS, n_groups)
        n_ages = int(np.flatnonzero(vehicles.any(axis=1)).max(initial=0)) + 1

        by_month = np.zeros((n_months, N_PACES, n_ages))
        for month in range(n_months):
            months_before_last = n_months - 1 - month
            sold_by_then = by_sale[months_before_last:n_ages, :, month].T
            by_month[month, :, : sold_by_then.shape[1]] = sold_by_then
        is_taken = by_month.any(axis=(0, 2))
        return cls(
            by_month=by_month[:, is_taken],
            paces=daily * _class_paces(tally, "paces")[is_taken],
            by_segment=by_segment[..., :n_ages].reshape(n_segments, n_numbers, N_PACES, n_ages),
            by_segment_and_group=tally.get("months by group", NOTHING).dense(n_segments, n_groups) / ONE,
            plain_paces=daily * _class_paces(tally, "plain paces"),
            group_shares=(vehicles / np.maximum(vehicles.sum(axis=1, keepdims=True), 1))[:n_ages],
            trend=trend,
        )

    @property
    def n_ages(self) -> int:
        """The number of months of age that the oldest vehicle has seen."""
        return self.by_month.shape[2]

    @property
    def age_years(self) -> Array:
        """The mean age of the vehicles in each month of age; shape (age,)."""
        return np.arange(self.n_ages) / 12


def use_until(age_days: Array, trend: float) -> Array:
    """Give the distance that a vehicle has driven by an age, in days of driving as it did when new.

    That is the integral of exp(trend * age in years).
    """
    daily_trend = _daily(trend)
    return np.expm1(daily_trend * age_days) / daily_trend


def age_at_use(use: Array, trend: float) -> Array:
    """Give the age in days by which a vehicle has driven so far. This inverts `use_until`."""
    daily_trend = _daily(trend)
    return np.log1p(daily_trend * use) / daily_trend


def _daily(trend: float) -> float:
    """Turn a trend a year into one a day that is not exactly 0, so that it can be divided by."""
    return (trend or 1e-9) / YEAR


def tally_sales_exposure(
    conditions: Conditions, requests: list[SalesExposureRequest], records: Records, posterior: Posterior
) -> Tally:
    """Count the vehicle-months without a record for several parts, on a batch of vehicles.

    Each part's names start with its index. A repair that is only reported late will be on record, and is no sale.
    """
    conditions, posterior = first_draws(conditions, posterior, conditions.drawn.fleet.n_draws)
    conditions = replace(conditions, assumptions=conditions.assumptions.without_delay)
    counters = [_Counter(conditions, request, records) for request in requests]
    for rows, paths in vehicle_paths(conditions, records, posterior):
        for counter in counters:
            counter.add(rows, paths)
    return add_tallies(under(index, counter.tally()) for index, counter in enumerate(counters))


class _Counter:
    """Adds up one part's counts over a batch of vehicles, as whole numbers in units of 1 / ONE.

    A time without a record is counted by its two ends, as changes along the last axis. Their running total is then the
    share of each month that it covers.
    """

    def __init__(self, conditions: Conditions, request: SalesExposureRequest, records: Records) -> None:
        """Read the vehicles' pasts, and start with no counts."""
        self.request = request
        self.axes: Axes = request.pilot.axes
        self.past = Past(request.pilot, request.part, conditions, records)
        self.months_since_sale = np.clip(self.axes.months[-1] - month_of(records.in_service), 0, MAX_AGE_MONTHS - 1)
        self.can_fail_again = conditions.assumptions.can_fail_again
        n_segments, design = conditions.drawn.fleet.n_segments, request.pilot.design
        self.counts = {
            "changes by month": np.zeros((MAX_AGE_MONTHS, N_PACES, len(self.axes.months) + 2), np.int64),
            "changes by segment": np.zeros((n_segments * design.n_numbers, N_PACES, MAX_AGE_MONTHS + 2), np.int64),
            "months by group": np.zeros((n_segments, design.n_groups), np.int64),
            "paces": np.zeros((2, N_PACES), np.int64),
            "plain paces": np.zeros((2, N_PACES), np.int64),
        }

    def add(self, rows: slice, paths: VehiclePaths) -> None:
        """Count the vehicles `rows` in each of their mileage draws, weighed by their part's survival in it."""
        weight = self._weight(rows, paths)
        n_alike = self.past.fitted.count[rows, None]
        plain_pace = self._relative_pace(paths)
        plain_class = self._classify("plain paces", plain_pace, weight, n_alike)
        pace_class = self._classify("paces", plain_pace * self.past.stretch[rows, None], weight, n_alike)

        start = self._in_months(paths.observed_until)
        end = np.maximum(self._in_months(paths.leaves), start)
        months_since_sale = self.months_since_sale[rows, None]
        self._add_times("changes by month", (months_since_sale, pace_class), start, end, weight, n_alike)

        fitted = np.array([self.request.first_month, self.request.last_month + 1]) - self.axes.first_month
        age_in_first_month = months_since_sale - (len(self.axes.months) - 1)
        first_age, last_age = (np.maximum(np.clip(time, *fitted) + age_in_first_month, 0) for time in (start, end))
        design, segment, group = self.request.pilot.design, paths.records.segment, self.past.group[rows]
        segment_and_number = (segment * design.n_numbers + design.original_number(group))[:, None]
        self._add_times("changes by segment", (segment_and_number, plain_class), first_age, last_age, weight, n_alike)
        n_months = np.rint(weight * (last_age - first_age)).astype(np.int64) * n_alike
        np.add.at(self.counts["months by group"], (segment, group), n_months.sum(axis=1))

    def tally(self) -> Tally:
        """Give the counts so far, and the vehicles by month of sale and group."""
        cell = self.months_since_sale * self.request.pilot.design.n_groups + self.past.group
        counts = {name: Counts.from_dense(values) for name, values in self.counts.items()}
        return counts | {"vehicles by sale": Counts.of(cell, self.past.fitted.count)}

    def _weight(self, rows: slice, paths: VehiclePaths) -> Array:
        """Give what each mileage draw of the vehicles `rows` counts for, in units of 1 / ONE; shape (vehicle, draw).

        The sales are expected of vehicles from new. Where a failure ends a unit, those that failed on record have left
        the fleet, so each survivor is weighed by the inverse of its chance to have survived, and stands for them too.
        A vehicle also counts for as many average ones as its size and attributes make it.
        """
        running = self.past.running(rows, paths)
        weight = running.weight * self.past.own_factor[rows, None]
        if not self.can_fail_again:
            weight = weight * np.exp(np.minimum(running.due, MOST_DUE))
        return np.rint(weight * (ONE / weight.shape[1])).astype(np.int64)

    def _relative_pace(self, paths: VehiclePaths) -> Array:
        """Give the daily distance that each vehicle had when new, over the typical one; shape (vehicle, draw)."""
        records, fleet = paths.records, paths.fleet
        age = np.minimum(paths.leaves, 0) + (fleet.as_of - records.in_service)[:, None]
        odometer = records.last_odometer[:, None] + paths.driven
        return odometer / use_until(np.maximum(age, 1.0), float(fleet.trend.mean())) / self.axes.typical_daily

    def _classify(self, name: str, relative_pace: Array, weight: Array, n_alike: Array) -> Array:
        """Give the class of each pace, and add its weight and its square to the class's two sums under `name`."""
        steps_from_typical = np.log(np.maximum(relative_pace, 1e-9)) / PACE_STEP
        pace_class = np.clip(np.rint(steps_from_typical) + N_PACES // 2, 0, N_PACES - 1).astype(int)
        fastest = np.exp(PACE_STEP * N_PACES / 2)
        squares = np.rint(weight * np.minimum(relative_pace, fastest) ** 2).astype(np.int64)
        sum_of_weights, sum_of_squares = self.counts[name]
        np.add.at(sum_of_weights, pace_class, weight * n_alike)
        np.add.at(sum_of_squares, pace_class, squares * n_alike)
        return pace_class

    def _in_months(self, day: Array) -> Array:
        """Turn days from as_of into months since the start of the axes, with a fraction, and within the axes."""
        edges = self.axes.edges
        return np.interp(day + self.axes.as_of, edges, np.arange(len(edges)))

    def _add_times(
        self, name: str, cell: tuple[Array, Array], start: Array, end: Array, weight: Array, n_alike: Array
    ) -> None:
        """Count the times from `start` to `end`, each in its `cell` of the first two axes, by their two ends."""
        for time, sign in ((start, 1), (end, -1)):
            month = time.astype(int)
            from_next_month = np.rint(weight * (time - month)).astype(np.int64)
            np.add.at(self.counts[name], (*cell, month), sign * (weight - from_next_month) * n_alike)
            np.add.at(self.counts[name], (*cell, month + 1), sign * from_next_month * n_alike)


def _running_totals(tally: Tally, name: str, n_rows: int, n_months: int) -> Array:
    """Add up the changes under `name` into vehicle-months; shape (row, pace, month)."""
    changes = tally.get(name, NOTHING).dense(n_rows, N_PACES, n_months + 2)
    return np.cumsum(changes, axis=2)[..., :n_months] / ONE


def _class_paces(tally: Tally, name: str) -> Array:
    """Give the root mean square of the relative paces in each class, from the two sums under `name`."""
    sum_of_weights, sum_of_squares = tally.get(name, NOTHING).dense(2, N_PACES)
    return np.sqrt(sum_of_squares / np.maximum(sum_of_weights, 1))

"""A few vehicles that never retire, and their repairs added up under each change.

Whether a vehicle retires, or its owner leaves, depends on its age alone and changes nothing in how its part fails. So
either is only a weight on its repairs in each period. Another use is not, and takes repairs of its own.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from stan_free_models.arrays import YEAR, Array
from stan_free_models.demand.fleet_sample import SampledRecords
from stan_free_models.demand.what_if.changes import AS_PLANNED, Change, Ranges, changes_to_try
from stan_free_models.lifetime.exposure import first_draws
from stan_free_models.usage.retention import AGE_YEARS, Retention
from stan_free_models.usage.retirement import AGES, Retirement
from stan_free_models.usage.vehicle_paths import Conditions, VehiclePaths
from stan_free_models.usage.window import Window, month_ends

# These three are judgements. benchmarks/sensitivity.py measures the error that they leave.
MOST_PERIODS = 12
MOST_VEHICLES = 400
N_PATHS = 400  # vehicles times draws

# For a factor on use: a part's repairs on each record's vehicles up to the moments of `LastingSample.progress`, by
# (moment, vehicle, draw).
RepairsUntil = Callable[[float], Array]


class MeanRepairs(NamedTuple):
    """Expected repairs on some sampled vehicles; each of shape (period,)."""

    claims: Array  # under warranty
    after_warranty: Array
    coming: Array  # the claims, and those of the others that come to you


@dataclass(frozen=True)
class WhatIf:
    """A part's mean repairs as planned, and under some changes."""

    changes: list[Change]
    means: Array  # (1 + change, field of MeanRepairs, period): as planned first
    has_retirement: bool  # as planned, whether given or learned

    def to_dict(self) -> dict[str, Any]:
        """Give all but the `means` in a form that fits JSON."""
        changes = [
            {name: value for name, value in vars(change).items() if value is not None} for change in self.changes
        ]
        return {"changes": changes, "has_retirement": self.has_retirement}

    @classmethod
    def from_dict(cls, stored: dict[str, Any], means: Array) -> "WhatIf":
        """Rebuild it from what `to_dict` gave."""
        return cls([Change(**change) for change in stored["changes"]], means, stored["has_retirement"])

    def under(self, change: Change | None) -> MeanRepairs:
        """Give the repairs under one of the changes, or with None as planned."""
        return MeanRepairs(*self.means[1 + self.changes.index(change) if change else 0])


def period_of_month(n_months: int, n_periods: int = MOST_PERIODS) -> Array:
    """Divide the months evenly among at most `n_periods`, and give each month's period."""
    return np.arange(n_months) * min(n_periods, n_months) // n_months


@dataclass(frozen=True, eq=False)
class LastingSample:
    """Sampled vehicles that from the as-of date on leave only on a day that is given for them."""

    paths: VehiclePaths
    stands_for: float  # records of the fleet, for each of its own
    retirement: Retirement  # as planned
    _survival: dict[Change, Array] = field(default_factory=dict)

    @classmethod
    def of(cls, conditions: Conditions, window: Window, sampled: SampledRecords | None) -> "LastingSample | None":
        """Take up to MOST_VEHICLES of those `sampled` that have not left, with a few draws each. None if all have."""
        fleet = conditions.drawn.fleet
        if sampled is None or not len(in_service := np.flatnonzero(sampled.records.leaves_on > fleet.as_of)):
            return None
        rows = in_service[:: -(-len(in_service) // MOST_VEHICLES)]
        lasting, posterior = first_draws(conditions, sampled.posterior[rows], fleet.n_draws)
        if conditions.retirement:
            lasting = replace(lasting, retirement=Retirement.changed_from_now(conditions.retirement, 0.0))
        window = replace(window, use=window.use[: lasting.drawn.draws])
        return cls(
            paths=VehiclePaths(lasting, sampled.records[rows], posterior, window),
            stands_for=sampled.n_in_all / len(sampled.posterior) * len(in_service) / len(rows),
            retirement=conditions.retirement or Retirement.of(0.0),
        )

    @property
    def window(self) -> Window:
        """The time that is forecast."""
        assert self.paths.window
        return self.paths.window

    @cached_property
    def median_age_years(self) -> float:
        """The median age of the records on the as-of date."""
        return float(np.median(self.paths.fleet.as_of - self.paths.records.in_service)) / YEAR

    @cached_property
    def draws(self) -> Array:
        """The mileage draws that are used: as many as make N_PATHS, and at least one."""
        n_in_all = self.paths.conditions.drawn.draws
        return np.arange(np.clip(N_PATHS // len(self.paths.posterior), 1, n_in_all))

    def in_draws(self, values: Array) -> Array:
        """Keep the `draws` of an array that broadcasts to (vehicle, mileage draw)."""
        return np.broadcast_to(values, (len(self.paths.posterior), self.paths.conditions.drawn.draws))[:, self.draws]

    @cached_property
    def _period_edges(self) -> Array:
        """The days from the as-of date on which the periods begin and end; shape (period + 1,)."""
        ends = month_ends(self.paths.fleet.as_of, self.window.length).days
        ends_a_period = np.diff(period_of_month(len(ends)), append=len(ends)) > 0
        return np.append(0, ends[ends_a_period])

    @cached_property
    def _age_days(self) -> Array:
        """Each vehicle's age in the middle of each period, or 0 before its sale; shape (period, vehicle)."""
        middles = (self._period_edges[1:] + self._period_edges[:-1]) / 2
        return np.maximum(self.paths.fleet.as_of - self.paths.records.in_service + middles[:, None], 0)

    @cached_property
    def start(self) -> Array:
        """The share of the window's driving that is done when each vehicle joins; shape (vehicle, 1)."""
        return self.window.share_on(self.paths.records.last_day - self.paths.fleet.as_of)[:, None]

    @cached_property
    def span(self) -> Array:
        """The share of the window's driving for which each vehicle is in service; shape (vehicle, draw)."""
        return np.maximum(self.window.share_on(self.in_draws(self.paths.leaves)) - self.start, 0)

    def progress(self, use_factor: float) -> Array:
        """Give the share of each vehicle's own driving that is done at each edge of a period, and at a last moment.

        That moment is the end of its warranty, or without one its start. The shape is (moment, vehicle, draw).
        """
        paths, warranty = self.paths, self.paths.conditions.assumptions.warranty
        span = np.maximum(self.span, 1e-9)
        at_edges = (self.window.share_on(self._period_edges)[:, None, None] - self.start) / span
        at_warranty_end = np.zeros(span.shape)
        if warranty.limited:
            last_day = warranty.last_day(paths.records.in_service) - paths.fleet.as_of
            by_time = (self.window.share_on(last_day)[:, None] - self.start) / span
            odometer = paths.records.last_odometer[:, None] + self.in_draws(paths.driven)
            ahead = np.maximum(use_factor * self.in_draws(paths.ahead), 1e-9)
            at_warranty_end = np.minimum(by_time, ((warranty.distance or np.inf) - odometer) / ahead)
        return np.clip([*at_edges, at_warranty_end], 0, 1)

    def survival(self, change: Change) -> Array:
        """Give the chance that each vehicle has not retired by the middle of each period; shape (period, vehicle)."""
        change = change if change.assumption == "retirement" else AS_PLANNED
        if change not in self._survival:
            records, retirement = self.paths.records, change.applied_to_retirement(self.retirement)
            hazard_now = np.interp(self.paths.fleet.as_of - records.in_service, AGES, retirement.future_hazard)
            hazard = np.interp(self._age_days, AGES, retirement.future_hazard) - hazard_now
            chance = np.mean([np.exp(-pace * hazard) for pace in retirement.pace], axis=0)
            self._survival[change] = np.where(np.isfinite(records.leaves_on), 1, chance)
        return self._survival[change]

    def means(self, repairs_until: RepairsUntil, changes: list[Change], retention: Array) -> Array:
        """Add up a part's repairs as planned and under each change, as `WhatIf.means`.

        `retention` is the planned share that comes to you, at AGE_YEARS.
        """
        cases = [AS_PLANNED, *changes]
        by_use = {factor: _by_period(repairs_until(factor)) for factor in {case.use_factor for case in cases}}
        planned_share = np.interp(self._age_days / YEAR, AGE_YEARS, retention)
        means = []
        for case in cases:
            claims, after_warranty = by_use[case.use_factor] * self.survival(case)
            share = planned_share
            if case.assumption == "retention":
                share = np.interp(self._age_days / YEAR, AGE_YEARS, case.applied_to_retention(retention))
            means.append(MeanRepairs(claims, after_warranty, coming=claims + share * after_warranty))
        return self.stands_for * np.sum(means, axis=-1)


def _by_period(repairs_until: Array) -> Array:
    """Divide running totals into the claims and the other repairs of each period; shape (2, period, vehicle)."""
    at_edges, at_warranty_end = repairs_until[:-1], repairs_until[-1]
    claims = np.minimum(at_edges, at_warranty_end)
    return np.maximum(np.diff(np.mean([claims, at_edges - claims], axis=-1), axis=1), 0)


def what_if(samples: Mapping[LastingSample, RepairsUntil], ranges: Ranges, retention: Retention | None) -> WhatIf:
    """Add up a part's repairs on some samples, of which the first is the fleet's. Without any, nothing can change."""
    if not samples:
        return WhatIf([], np.zeros((1, len(MeanRepairs._fields), 1), np.float32), has_retirement=False)
    first = next(iter(samples))
    changes = changes_to_try(first.paths.conditions, ranges, first.retirement, retention, first.median_age_years)
    shares = retention.shares.mean(axis=0) if retention else np.ones(len(AGE_YEARS))
    means = [sample.means(repairs_until, changes, shares) for sample, repairs_until in samples.items()]
    return WhatIf(changes, np.sum(means, axis=0).astype(np.float32), first.retirement.any_ahead)

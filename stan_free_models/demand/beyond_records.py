"""How much of the demand falls on parts that are older, or have gone farther, than the records have seen any."""

from dataclasses import dataclass

import numpy as np

from stan_free_models.arrays import YEAR, Array
from stan_free_models.demand.fleet_sample import FleetSample
from stan_free_models.demand.part_in_place import PartInPlace
from stan_free_models.demand.replacements import MOST_STEPS, ReplacementModel
from stan_free_models.lifetime.renewal import interpolate_steps
from stan_free_models.records.histories import Records
from stan_free_models.usage.mileage_posterior import Posterior
from stan_free_models.usage.retention import AGE_YEARS, Retention
from stan_free_models.usage.vehicle_paths import Conditions, VehiclePaths

# The records reach as far as all but a hundredth of the vehicles. A judgement: a few outliers show no wear-out.
REACHED_QUANTILE = 0.99
# The vehicles that are looked at, and those times draws that are solved. Judgements: a share needs two digits only.
MOST_VEHICLES = 1000
MOST_CELLS = 3000
# Of each vehicle's draws, for the ages and odometers. A judgement.
REACH_DRAWS = 8


@dataclass(frozen=True)
class Reach:
    """An age and an odometer that hardly any vehicle has passed."""

    age_days: float  # infinite for undated lives, which have only the odometer
    odometer: float


@dataclass(frozen=True)
class FleetAges:
    """How old the fleet is, and how far its records go."""

    on_record: Reach  # while the vehicles' repairs were in the records
    in_service: Reach  # by the as-of date, as part sales see them
    median_age_days: float  # on the as-of date, of the vehicles that are not known to have left
    share_without_exit: float  # of those, with no day given on which they will

    @classmethod
    def of(cls, conditions: Conditions, records: Records, posterior: Posterior) -> "FleetAges":
        """Measure the first of some sampled vehicles, which come in a random order."""
        records, posterior = records[:MOST_VEHICLES], posterior[:MOST_VEHICLES]
        paths, as_of = VehiclePaths(conditions, records, posterior, window=None), conditions.drawn.fleet.as_of
        age_days, fleet = as_of - records.in_service, conditions.drawn.fleet

        def reach(until: Array, distance: Array) -> Reach:
            """Find the reach of vehicles that are followed `until` a day, at a `distance` from their last reading."""
            ages = age_days[:, None] + np.minimum(until[:, :REACH_DRAWS], 0)
            odometers = records.last_odometer[:, None] + distance[:, :REACH_DRAWS]
            age, odometer = (_quantile(values, records.count, REACHED_QUANTILE) for values in (ages, odometers))
            return Reach(np.inf if fleet.undated else age, odometer)

        n_running = records.count * (records.leaves_on > as_of)
        return cls(
            on_record=reach(paths.observed_until, paths.observed),
            in_service=reach(paths.leaves, paths.driven),
            median_age_days=_quantile(age_days[:, None], n_running, 0.5),
            share_without_exit=float(n_running @ np.isinf(records.leaves_on) / max(n_running.sum(), 1)),
        )

    def with_sales_until(self, days_before: float) -> Reach:
        """Give the reach of the records together with part sales that end so many days before the as-of date."""
        share_of_life = max(1 - days_before / max(self.in_service.age_days, 1), 0)
        return Reach(
            age_days=max(self.on_record.age_days, self.in_service.age_days * share_of_life),
            odometer=max(self.on_record.odometer, self.in_service.odometer * share_of_life),
        )


def _quantile(values: Array, n_alike: Array, level: float) -> float:
    """Give a quantile of `values`, of shape (vehicle, draw), where each row stands for `n_alike` vehicles."""
    order = np.argsort(values, axis=None)
    weight_so_far = np.cumsum(np.broadcast_to(n_alike[:, None], values.shape).ravel()[order])
    return max(float(values.ravel()[order[np.searchsorted(weight_so_far, level * weight_so_far[-1])]]), 0.0)


@dataclass(frozen=True)
class BeyondRecords:
    """The shares of each month's repairs that lie beyond the `reach` of the records. Both have the shape (month,)."""

    reach: Reach
    of_claims: Array
    after_warranty: Array  # of those that come to you. Without a warranty, all repairs count as after it.


def beyond_records(
    model: ReplacementModel, sample: FleetSample, reach: Reach, has_warranty: bool, retention: Retention | None
) -> BeyondRecords:
    """Find the shares of the repairs in which the part that fails has passed the age or the odometer of `reach`."""
    n_mileage_draws = sample.weight.shape[1]
    at_risk = np.flatnonzero((sample.weight * sample.part.distance_ahead).any(axis=1))
    rows = at_risk[:: len(at_risk) // MOST_VEHICLES + 1] if len(at_risk) else np.arange(1)
    columns = np.arange(min(MOST_CELLS // len(rows), n_mileage_draws))
    part, weight = sample.part.select(rows, columns), sample.weight[rows][:, columns]
    draw = np.arange(weight.size).reshape(weight.shape)

    warranty_end = sample.under_warranty().part.select(rows, columns).end if has_warranty else 0.0
    coming = 1.0
    if retention:
        age_years = (sample.age[rows] + model.hazard.month_edges[1:, None, None]) / YEAR
        coming = np.interp(age_years, AGE_YEARS, retention.shares.mean(axis=0))

    def claims_and_others(by_step: Array) -> Array:
        """Add up some repairs by month: those under warranty, and those of the others that come to you."""
        claims = model.by_month(part, by_step, until=warranty_end)
        others = (model.by_month(part, by_step) - claims) * coming
        return np.array([(monthly * weight).sum(axis=(1, 2)) for monthly in (claims, others)])

    repairs, beyond = map(claims_and_others, _repairs_by_step(model, part, draw, reach))
    of_claims, after_warranty = np.clip(beyond / np.maximum(repairs, 1e-30), 0, 1)
    return BeyondRecords(reach, of_claims, after_warranty)


def _repairs_by_step(model: ReplacementModel, part: PartInPlace, draw: Array, reach: Reach) -> tuple[Array, Array]:
    """Give the expected repairs, and those of parts beyond the `reach`; each of shape (step, vehicle, draw).

    The latter are the late failures of the part in place, plus each step's replacements convolved with the late
    failures of a new spare.
    """
    renewals = model.by_step(part, draw, MOST_STEPS, with_month_factors=False)
    step_ends = np.arange(1, MOST_STEPS + 1)[:, None, None] / MOST_STEPS
    so_far = _failed_beyond(model, part, renewals.of_part_in_place, reach, step_ends)
    if model.after_failure == "replace":
        spare = part.renewed()
        spare_has_failed = model.by_step(spare, draw, MOST_STEPS, with_month_factors=False).first_failure
        spare_by_lag = _failed_beyond(model, spare, spare_has_failed, reach, step_ends - 0.5 / MOST_STEPS)
        for step, fitted in enumerate(renewals.replacements):
            so_far[step:] += fitted * spare_by_lag[: MOST_STEPS - step]
    return renewals.replacements, np.diff(so_far, axis=0, prepend=0)


def _failed_beyond(model: ReplacementModel, part: PartInPlace, has_failed: Array, reach: Reach, shares: Array) -> Array:
    """Give the failures that are expected of a part beyond the `reach`, by some `shares` of its vehicle's time at risk.

    `has_failed` holds all that are expected of it by the end of each step.
    """
    window = model.window
    share_at_age = window.share_on(window.day_at(part.start) + reach.age_days - part.age)
    by_age = (share_at_age - part.start) / np.maximum(part.end - part.start, 1e-9)
    by_distance = (reach.odometer - part.mileage) / np.maximum(part.distance_ahead, 1e-9)
    failed_within = interpolate_steps(has_failed, np.minimum(by_age, by_distance)[None])
    return np.maximum(interpolate_steps(has_failed, shares) - failed_within, 0)

"""The months that the self-check holds out: what its fit may know, what is to be forecast, and what happened.

The unit that is forecast is a stretch: a time during which a vehicle was observed, and its part renewed only by
failures. It begins with the held-out months, or later with the vehicle's records or a preventive replacement. Nothing
that describes a stretch tells whether a part failed in it.

Where parts are replaced on a schedule that cannot be had: a failure puts off the next replacement, and so lengthens its
stretch. There each part's own spell is a stretch, and its cumulative hazard is the forecast.
"""

from dataclasses import dataclass, fields, replace

import numpy as np

from stan_free_models.arrays import Array, is_first, month_of
from stan_free_models.lifetime.axes import Axes
from stan_free_models.lifetime.census import Census, Steps
from stan_free_models.lifetime.past import Past
from stan_free_models.lifetime.picked_spells import Picks, joined_spells
from stan_free_models.records.assumptions import Warranty
from stan_free_models.records.histories import Records
from stan_free_models.records.lives import Spells
from stan_free_models.tally import NOTHING, ONE, Counts, Tally
from stan_free_models.usage.vehicle_paths import Conditions

# A year, so that a season cannot pass for a miss.
MAX_HELD_OUT_MONTHS = 12
MIN_HELD_OUT_MONTHS = 3
# The stretches that stand for all. Their forecast then errs by a few percent at most.
N_STAND_INS = 500
# On a schedule each stretch covers only a few of the months, so as many more are needed for the same error in each.
N_SCHEDULED_STAND_INS = 4000
# With more preventive replacements than this for each failure, parts count as replaced on a schedule. A judgement.
SCHEDULED_SHARE = 0.1


def months_to_hold_out(axes: Axes) -> int:
    """Count the months for the self-check: a year, or a third of a shorter history, and none if that is under three."""
    n_months = min(MAX_HELD_OUT_MONTHS, len(axes.months) // 3)
    return n_months if n_months >= MIN_HELD_OUT_MONTHS else 0


def is_scheduled(census: Census) -> bool:
    """Say whether so many parts were replaced without having failed that a schedule has to be assumed."""
    return census.removals.total > SCHEDULED_SHARE * census.failures.total


def census_until(census: Census, last_month: int, as_of_month: int) -> Census:
    """Give the census with only the failures up to `last_month`, and the mileage of those months, to set priors by.

    The fleet's mileage is shared out over the months by the number of vehicles under observation in each.
    """

    def vehicle_months(until: int) -> float:
        """Add up the vehicles under observation over all months up to this one."""
        joined, left = (
            np.maximum(until + 1 - counts.index, 0) @ counts.count for counts in (census.joined, census.left)
        )
        return max(joined - left, 1)

    earlier = census.monthly.index <= last_month
    n_failures = int(census.monthly.count[earlier].sum())
    mileage = census.mean_life * census.n_lives
    mileage *= vehicle_months(last_month) / vehicle_months(as_of_month)
    n_lives = census.n_lives if census.is_repaired else census.vehicles + n_failures
    mean_life = max(mileage / n_lives, 10.0)
    return replace(
        census,
        segment_repairs=np.array([n_failures]),
        mean_life=mean_life,
        failures=Steps(np.array([mean_life]), np.array([float(n_failures)])),
        monthly=Counts(census.monthly.index[earlier], census.monthly.count[earlier]),
    )


@dataclass(frozen=True)
class Stretches:
    """Times within the held-out months, each with the state of its vehicle's part at the start."""

    start: Array  # days
    end: Array
    distance: Array  # that the vehicle drove in it
    mileage: Array  # of the part
    age: Array
    spare: Array
    number: Array
    group: Array
    traits: Array
    segment: Array
    failures_before: Array  # of the vehicle, in the fitted months
    due_before: Array
    pilot_chance: Array  # of a first failure in it
    n_alike: Array  # the vehicles that it stands for

    def __getitem__(self, rows: Array) -> "Stretches":
        """Select some stretches."""
        return Stretches(*(getattr(self, field.name)[rows] for field in fields(self)))

    @property
    def measures(self) -> Array:
        """Two measures of what each stretch adds to the demand: its days, and its chance; shape (2, stretch)."""
        return np.array([self.end - self.start, self.pilot_chance])


@dataclass(frozen=True)
class HeldOut:
    """The held-out months of some vehicles."""

    stretches: Stretches
    failures: Counts  # by the index of the month

    def tally(self) -> Tally:
        """Give the failures by month, and the sums of the stretches' two measures in units of 1 / ONE."""
        whole_measures = np.rint(self.stretches.measures * ONE).astype(np.int64)
        sums = whole_measures @ self.stretches.n_alike
        return {"held-out failures": self.failures, "held-out measures": Counts.from_dense(sums)}

    def standing_for(self, fleet_tally: Tally, scheduled: bool) -> "HeldOut":
        """Reduce a sample's stretches to a few that stand for the fleet, and take the failures from the fleet's tally.

        They are picked systematically, in proportion to their share of the fleet's two measures, and each then stands
        for the inverse of its share (the Hansen-Hurwitz estimator).
        """
        failures = fleet_tally.get("held-out failures", NOTHING)
        fleet_measures = fleet_tally.get("held-out measures", NOTHING).dense(2) / ONE
        is_measured = fleet_measures > 0
        if not (len(self.stretches.end) and is_measured.any()):
            return HeldOut(self.stretches[np.zeros(0, int)], failures)
        share = (self.stretches.measures[is_measured] / fleet_measures[is_measured, None]).mean(axis=0)
        order = np.lexsort((share, month_of(self.stretches.end), month_of(self.stretches.start)))
        cumulative = np.cumsum((share * self.stretches.n_alike)[order])
        n_picks = N_SCHEDULED_STAND_INS if scheduled else N_STAND_INS
        steps = (np.arange(n_picks) + 0.5) / n_picks * cumulative[-1]
        picked, times_picked = np.unique(order[np.searchsorted(cumulative, steps)], return_counts=True)
        n_alike = times_picked / n_picks / share[picked]
        return HeldOut(replace(self.stretches[picked], n_alike=n_alike), failures)


def held_out_stretches(past: Past, picks: Picks, conditions: Conditions, records: Records, scheduled: bool) -> HeldOut:
    """Find the stretches and the failures of a batch of vehicles in the held-out months, along one mileage draw each.

    Vehicles that the fit does not follow, for their mileage or their many failures, are left out of both. If parts are
    replaced on a schedule, every spell is a stretch of its own.
    """
    axes, n_vehicles = past.pilot.axes, len(records.count)
    spells = joined_spells(past.fitted.ended, picks.one_each().spells(past))
    spells = spells[np.argsort(spells.vehicle, kind="stable")]
    is_followed = picks.believed & (past.failures < axes.limits.failures) & (past.fitted.count > 0)
    before, after = _split_spells(spells[is_followed[spells.vehicle]], axes)

    failed = after[after.failed]
    failures = Counts.of(axes.month_index(failed.end), records.count[failed.vehicle])
    due_before = np.bincount(before.vehicle, past.due_in(before)[0], n_vehicles)
    if scheduled:
        unbroken = after
    elif conditions.assumptions.can_fail_again:
        unbroken = _joined_across_failures(after)
    else:
        unbroken = _as_if_still_running(after, conditions, records, picks.dither)
    unbroken = unbroken[unbroken.end > unbroken.start]

    vehicle = unbroken.vehicle
    by_distance, by_age = past.pilot.wear_during(unbroken, past.stretch[vehicle])
    cumulative_hazard = past.part_factor(unbroken) * (by_distance + by_age)
    stretches = Stretches(
        start=unbroken.start,
        end=unbroken.end,
        distance=unbroken.last - unbroken.first,
        mileage=unbroken.first,
        age=unbroken.start - unbroken.fitted,
        spare=unbroken.spare,
        number=unbroken.number,
        group=past.group[vehicle],
        traits=past.traits[vehicle],
        segment=past.segment[vehicle],
        failures_before=past.failures[vehicle],
        due_before=due_before[vehicle],
        pilot_chance=-np.expm1(-cumulative_hazard),
        n_alike=records.count[vehicle],
    )
    return HeldOut(stretches, failures)


def _split_spells(spells: Spells, axes: Axes) -> tuple[Spells, Spells]:
    """Cut spells on the last fitted day, into what lies before it and what lies after it.

    A part's mileage on that day is interpolated in proportion to the fleet's use.
    """
    end = np.minimum(spells.end, axes.as_of)
    last = np.maximum(spells.last, spells.first)
    cut = np.clip(axes.last_fitted_day, spells.start, np.maximum(end, spells.start))
    use_before, use_until_cut, use_until_end = (axes.use_until(day) for day in (spells.start, cut, end))
    share_before = (use_until_cut - use_before) / np.maximum(use_until_end - use_before, 1e-9)
    mileage_at_cut = spells.first + (last - spells.first) * share_before
    before = replace(spells, end=cut, last=mileage_at_cut)[spells.start < axes.last_fitted_day]
    after = replace(spells, start=cut, end=end, first=mileage_at_cut, last=last)[end > axes.last_fitted_day]
    return before, after


def _joined_across_failures(spells: Spells) -> Spells:
    """Join each spell that follows a failure to the one before it, as if the first part had run on through them all."""
    begins_stretch = is_first(spells.vehicle) | ~np.roll(spells.failed, 1)
    stretch = np.cumsum(begins_stretch) - 1
    first_spells = spells[begins_stretch]
    distance = np.bincount(stretch, spells.last - spells.first, len(first_spells.end))
    end = spells.end[np.roll(begins_stretch, -1)]
    return replace(first_spells, end=end, last=first_spells.first + distance)


def _as_if_still_running(spells: Spells, conditions: Conditions, records: Records, uniform: Array) -> Spells:
    """Lengthen the spell of each unit that a failure has ended, at its mean pace, to when its records would have ended.

    That is the as-of date less the reporting delay, the end of its observation, or that of the warranty that limits
    the records. Each vehicle's `uniform` draws the delay, and any day on which its owner would have left the dealers.
    """
    assumptions, vehicle = conditions.assumptions, spells.vehicle
    pace = spells.last / np.maximum(spells.end - spells.fitted, 1)
    in_service = records.in_service[vehicle]

    def end_of(warranty: Warranty) -> Array:
        """Give the day on which each unit would have reached the first of a warranty's limits."""
        days_to_limit = ((warranty.distance or np.inf) - spells.last) / np.maximum(pace, 1e-9)
        return np.minimum(warranty.last_day(in_service), spells.end + days_to_limit)

    delay = assumptions.reporting_delay.pooled.drawn(uniform[vehicle])
    until = np.fmin(conditions.drawn.fleet.as_of - delay, records.observed_until[vehicle])
    if assumptions.warranty.recorded_only:
        until = np.minimum(until, end_of(assumptions.warranty))
    elif leaving := conditions.leaving:
        leaves_on = in_service + leaving.age_on_leaving(spells.end - in_service, uniform[vehicle])
        if leaving.warranty.limited:
            leaves_on = np.maximum(leaves_on, end_of(leaving.warranty))
        until = np.minimum(until, leaves_on)
    further_days = np.where(spells.failed, np.maximum(until - spells.end, 0), 0)
    return replace(spells, end=spells.end + further_days, last=spells.last + pace * further_days)

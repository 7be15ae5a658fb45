"""All that the demand asks of a fitted hazard. No other module of `demand` knows what that is made of.

    hazard = frailty * own factor * month factor * group factor * generation factor * wear(distance, age)

A vehicle's own factor is that of its size and attributes. A generation is an original part or a spare, of one number.
The distance and the age are stretched by the scale of the vehicle's segment.
Where the demand comes from a part's causes, its hazard is the sum of one such product for each, under one frailty.

An argument `draw` holds indices of draws, in any shape that broadcasts with the other arguments. An index beyond the
posterior's draws goes round them again.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stan_free_models.arrays import YEAR, Array
from stan_free_models.demand.monthly_demand import DEMAND_DRAWS
from stan_free_models.lifetime.parts import Part
from stan_free_models.lifetime.past import Past
from stan_free_models.lifetime.posterior import FittedHazard, Pilot
from stan_free_models.lifetime.recent_rate import Leaning
from stan_free_models.lifetime.terms.factor import FactorDraws
from stan_free_models.lifetime.terms.repeat import mean_frailty
from stan_free_models.lifetime.terms.segment import Scales
from stan_free_models.lifetime.wear import WearTable
from stan_free_models.records.histories import Records
from stan_free_models.records.lives import Spells
from stan_free_models.usage.vehicle_paths import Conditions, VehiclePaths
from stan_free_models.usage.window import month_ends

# Takes the seed of the past calendar's doubt beyond those of the calendars to come, of a part and of all its causes.
PAST_SEED_STEP = 1000


@dataclass(frozen=True)
class HazardPosterior:
    """The draws of one part's hazard, with those of its segments' scales if it has any."""

    fitted: FittedHazard
    scales: Scales | None

    @property
    def n_draws(self) -> int:
        """Count the posterior's draws."""
        return len(self.fitted.draws)

    @property
    def months_set_aside(self) -> tuple[int, ...]:
        """Give the past months whose repairs were not fitted."""
        return self.fitted.pilot.axes.set_aside

    @property
    def campaigns(self) -> tuple[int, ...]:
        """Give those of the months set aside that were named as campaigns."""
        return self.fitted.pilot.axes.campaigns

    @property
    def segment_centre(self) -> Array | None:
        """Give the point estimate of each segment's log scale, or None without segments."""
        return self.scales.centre if self.scales else None

    @property
    def leaning(self) -> Leaning | None:
        """Give how far the demand leans on the recent rate, or None if it does not."""
        return self.fitted.leaning

    def without_leaning(self) -> "HazardPosterior":
        """Give the draws of the hazard alone."""
        return replace(self, fitted=replace(self.fitted, leaning=None))

    def until(self, last_day: int, n_draws: int, seed: int) -> "FutureHazard":
        """Carry the first `n_draws` draws forward, from the last day that was fitted until `last_day` days after it.

        Where the demand leans on the recent rate, the months' factors hold the mean change that this makes.
        """
        hazard = self._own_until(last_day, n_draws, seed)
        if self.fitted.sums_causes:
            causes = self.causes_until(last_day, n_draws, seed)
            shares = [cause.share for cause in self.fitted.causes.values()]
            month_factor = np.average([cause.month_factor for cause in causes], axis=0, weights=shares)
            hazard = replace(hazard, month_factor=month_factor.astype(np.float32), causes=causes)
        if self.leaning:
            return hazard.times(self.leaning.mean_factor_until(len(hazard.month_edges) - 1))
        return hazard

    def causes_until(self, last_day: int, n_draws: int, seed: int) -> tuple["FutureHazard", ...]:
        """Carry each cause's draws forward likewise.

        Their calendars wander apart. Without a meter they move together, as an unseen change of use reaches all.
        """
        seed_step = 0 if self.fitted.pilot.axes.by_age else 2  # a calendar uses its seed and the next
        return tuple(
            HazardPosterior(cause.fitted, cause.scales).until(last_day, n_draws, seed + seed_step * place)
            for place, cause in enumerate(self.fitted.causes.values(), start=1)
        )

    def _own_until(self, last_day: int, n_draws: int, seed: int) -> "FutureHazard":
        """Carry forward the draws of this fit itself, whatever its causes."""
        pilot, hazard = self.fitted.pilot, self.fitted.draws[:n_draws]
        months, ends = month_ends(pilot.axes.last_fitted_day, last_day)
        with_each_path = hazard[np.arange(min(n_draws, DEMAND_DRAWS)) % len(hazard)]
        return FutureHazard(
            month_edges=np.append(0, ends),
            month_factor=with_each_path.future_month_factor(months.astype(int), ends, seed).astype(np.float32),
            _pilot=pilot,
            _wear=hazard.wear_table(),
            _group_factor=hazard.group_factor().astype(np.float32),
            _generation_factor=hazard.generation_factor().astype(np.float32),
            _frailty_variance=hazard.frailty_variance.astype(np.float32),
            _stretch=np.exp(-self.scales.draws[:, :n_draws]).astype(np.float32) if self.scales else None,
            _factors=hazard.factors,
        )

    def past_level(self, days: Array) -> Array:
        """Give a point estimate of the month's factor on some past `days`, since 1970: the calendar and the season."""
        pilot = self.fitted.pilot
        assert pilot.hazard
        return pilot.hazard.past_month_factor()[0, pilot.axes.month_index(days)]

    def doubt_of_past_level(self, months: Array, seed: int) -> Array:
        """Draw factors on the hazard in the last `months` of the fit; shape (draw, month).

        Stored draws have lost their past calendar. So it walks back from today's level, as it walks on in the future,
        and only the spread is of use.
        """
        hazard = self.fitted.draws[np.arange(DEMAND_DRAWS) % self.n_draws]
        days_back = np.arange(1, len(months) + 1) * YEAR / 12
        return hazard.future_month_factor(months[::-1], days_back, seed + PAST_SEED_STEP)[:, ::-1]

    def to_dict(self, n_draws: int) -> dict[str, Any]:
        """Write the first `n_draws` draws as plain lists and dicts, for a registered model's JSON."""
        return {
            "centre": self.scales.centre.tolist() if self.scales else None,
            "hazard": self.fitted.to_dict(n_draws),
            "scales": self.scales.draws[:, :n_draws].tolist() if self.scales else None,
        }

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "HazardPosterior":
        """Rebuild the draws from what `to_dict` wrote."""
        scales = Scales(np.array(stored["centre"]), np.array(stored["scales"])) if stored["scales"] else None
        return cls(FittedHazard.from_dict(stored["hazard"]), scales)


@dataclass(frozen=True)
class FutureHazard:
    """Draws of each factor of the hazard, over the months to come."""

    month_edges: Array  # (month + 1,): days after the last one that was fitted
    month_factor: Array  # (draw, month)
    _pilot: Pilot
    _wear: WearTable
    _group_factor: Array  # (draw, group)
    _generation_factor: Array  # (draw, generation)
    _frailty_variance: Array  # (draw,)
    _stretch: Array | None  # (segment, draw)
    _factors: FactorDraws | None = None
    # Where the demand comes from these, `month_factor` is the mean of theirs. The other factors and the wear are still
    # those of the fit of all failures.
    causes: tuple["FutureHazard", ...] = ()

    def times(self, month_factor: Array) -> "FutureHazard":
        """Multiply the hazard, and that of each cause, by a further factor for each month."""
        causes = tuple(cause.times(month_factor) for cause in self.causes)
        return replace(self, month_factor=(self.month_factor * month_factor).astype(np.float32), causes=causes)

    def cumulative_wear(self, draw: Array, distance: Array, age: Array) -> Array:
        """Give the cumulative hazard, before any factor, of a part at a stretched `distance` and `age` in days."""
        return self._wear((draw % len(self._generation_factor)).astype(np.int32), distance, age)

    def stretch(self, segment: Array, draw: Array) -> Array:
        """Give what a unit of distance or of age counts for in a segment: above 1 where its parts wear sooner."""
        if self._stretch is None:
            return np.ones((1, 1), np.float32)
        n_draws = self._stretch.shape[1]
        return self._stretch.take(segment * n_draws + draw % n_draws)

    def group_factor(self, group: Array, draw: Array) -> Array:
        """Give the factor on the hazard of the vehicles in a group, whose index is `VehiclePasts.group`."""
        n_draws, n_groups = self._group_factor.shape
        return self._group_factor.take(draw % n_draws * n_groups + group)

    def own_factor(self, traits: Array, draw: Array) -> Array:
        """Give the factor on the hazard of vehicles by their size and attributes, which are `VehiclePasts.traits`."""
        if self._factors is None:
            return np.ones((1, 1), np.float32)
        return self._factors.factor(traits, draw).astype(np.float32)

    def spare_factor(self, draw: Array) -> Array:
        """Give the factor on the hazard of the spares that are still to be fitted, which have the newest number."""
        return self._generation_factor[draw % len(self._generation_factor), -1]

    def generation_factor(self, is_spare: Array | bool, number: Array, draw: Array) -> Array:
        """Give the factor on the hazard of original parts or spares, by their index in the chain of numbers."""
        return self._generation_factor[draw % len(self._generation_factor), 2 * number + is_spare]

    def issued_number(self, day: Array) -> Array:
        """Give the index of the number that was the usual spare on some days, counted from 1970."""
        return self._pilot.design.issued_number(day)

    def frailty_variance(self, draw: Array) -> Array:
        """Give the variance of the vehicles' gamma frailty, whose mean is 1. It is 0 in a draw without frailty."""
        return self._frailty_variance[draw % len(self._frailty_variance)]

    def mean_frailty(self, draw: Array, failures: Array, failures_due: Array) -> Array:
        """Give the mean frailty of a vehicle that had `failures` where an average one was due `failures_due`.

        It is (1 + variance * failures) / (1 + variance * failures_due), since the gamma is conjugate to the count.
        """
        return mean_frailty(self.frailty_variance(draw), failures, failures_due)

    def typical_spare_wear(self, days: Array) -> Array:
        """Give a point estimate of a spare's cumulative hazard at each of some ages, in a vehicle of typical use."""
        hazard = self._pilot.hazard
        assert hazard
        (wear,) = hazard.wear.cumulative_hazard(self._pilot.axes.typical_daily * days, days)
        ((*_, spare_factor),) = hazard.generation_factor()
        return wear * spare_factor

    def pasts(self, part: Part, conditions: Conditions, records: Records) -> "VehiclePasts":
        """Read the records of a batch of vehicles in the light of this hazard."""
        return VehiclePasts(Past(self._pilot, part, conditions, records))


@dataclass(frozen=True)
class ObservedLife:
    """The part in place, up to the end of its observation. Arrays broadcast to (vehicle, mileage draw)."""

    spell: Spells
    failures_due: Array  # expected of the vehicle so far, were its frailty 1
    weight: Array  # of each mileage draw, by the chance that the part has survived it; a vehicle's mean is 1


class VehiclePasts:
    """What the records of one part say about each vehicle in a batch."""

    def __init__(self, past: Past) -> None:
        """Take from the fit's view of the past what the demand needs of it."""
        self._past = past
        self.fitted = past.fitted  # the part's lives on these vehicles
        self.group: Array = past.group  # (vehicle,): for `FutureHazard.group_factor`
        self.factors = past.pilot.design.factors
        self.traits: Array = past.traits  # (vehicle,): for `FutureHazard.own_factor`
        self.failures: Array = past.failures.astype(np.float32)  # (vehicle,): those that speak of its frailty

    def observed_life(self, rows: slice, paths: VehiclePaths) -> ObservedLife:
        """Follow the part in place on the vehicles `rows` along each of their mileage draws, while it was observed."""
        running = self._past.running(rows, paths)
        return ObservedLife(running.spell, running.due, running.weight)

    def due_in(self, spells: Spells) -> Array:
        """Give the failures that were due in each of some spells on these vehicles, were their frailty 1."""
        due, _ = self._past.due_in(spells)
        return due

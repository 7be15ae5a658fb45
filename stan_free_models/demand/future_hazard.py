"""All that the demand asks of a fitted hazard. No other module of `demand` knows what that is made of.

    hazard = frailty * month factor * group factor * spare factor * wear(stretch * distance, stretch * age)

The spare factor holds for every part but a vehicle's first, and the stretch belongs to the vehicle's segment.

An argument `draw` holds indices of draws, in any shape that broadcasts with the other arguments. An index beyond the
posterior's draws goes round them again.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from stan_free_models.arrays import YEAR, Array, first_day_of
from stan_free_models.demand.monthly_demand import DEMAND_DRAWS
from stan_free_models.lifetime.hazard.axes import Axes
from stan_free_models.lifetime.hazard.draws import Clocks, FittedHazard, Hazard, Pilot
from stan_free_models.lifetime.hazard.life_table import own_factor
from stan_free_models.lifetime.hazard.past import Past
from stan_free_models.lifetime.hazard.segment_scales import Scales
from stan_free_models.lifetime.parts import Part
from stan_free_models.records.histories import Records
from stan_free_models.records.lives import Spells
from stan_free_models.sampling.random_streams import Stream, generator
from stan_free_models.usage.vehicle_paths import Conditions, VehiclePaths, month_ends

MOST_DRIFT = 3.0  # of the log hazard, either way
LEAST_DRIFT, ORDINARY_SHAPE, DOUBT_OF_RISE = 0.025, 3.0, 1.5  # of `unseen_drift`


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
        """Give the past months whose repairs renewed the part but were not fitted."""
        return self.fitted.pilot.axes.set_aside

    @property
    def segment_centre(self) -> Array | None:
        """Give the point estimate of each segment's log scale, or None without segments."""
        return self.scales.centre if self.scales else None

    def until(self, last_day: int, n_draws: int, seed: int) -> "FutureHazard":
        """Carry the first `n_draws` draws forward, from the as-of date until `last_day` days after it."""
        pilot, hazard = self.fitted.pilot, self.fitted.draws[:n_draws]
        months, ends = month_ends(pilot.axes.as_of, last_day)
        return FutureHazard(
            month_edges=np.append(0, ends),
            month_factor=_month_factors(hazard, pilot.axes, months, ends, min(n_draws, DEMAND_DRAWS), seed),
            _pilot=pilot,
            _clocks=Clocks.of(hazard, pilot.axes),
            _group_factor=np.exp(hazard.cohort).astype(np.float32),
            _spare_factor=np.exp(hazard.spare).astype(np.float32),
            _frailty_variance=hazard.repeat.astype(np.float32),
            _stretch=np.exp(-self.scales.draws[:, :n_draws]).astype(np.float32) if self.scales else None,
        )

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

    month_edges: Array  # (month + 1,): days after the as-of date
    month_factor: Array  # (draw, month)
    _pilot: Pilot
    _clocks: Clocks
    _group_factor: Array  # (draw, group)
    _spare_factor: Array  # (draw,)
    _frailty_variance: Array  # (draw,)
    _stretch: Array | None  # (segment, draw)

    def cumulative_wear(self, draw: Array, distance: Array, age: Array) -> Array:
        """Give the cumulative hazard, before any factor, of a part at a stretched `distance` and `age` in days."""
        return self._clocks((draw % len(self._spare_factor)).astype(np.int32), distance, age)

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

    def spare_factor(self, draw: Array) -> Array:
        """Give the hazard of a spare part over that of an original one."""
        return self._spare_factor[draw % len(self._spare_factor)]

    def frailty_variance(self, draw: Array) -> Array:
        """Give the variance of the vehicles' gamma frailty, whose mean is 1. It is 0 in a draw without frailty."""
        return self._frailty_variance[draw % len(self._frailty_variance)]

    def mean_frailty(self, draw: Array, failures: Array, failures_due: Array) -> Array:
        """Give the mean frailty of a vehicle that had `failures` where an average one was due `failures_due`.

        It is (1 + variance * failures) / (1 + variance * failures_due), since the gamma is conjugate to the count.
        """
        return own_factor(self.frailty_variance(draw), failures, failures_due)

    def typical_spare_wear(self, days: Array) -> Array:
        """Give a point estimate of a spare's cumulative hazard at each of some ages, in a vehicle of typical use."""
        hazard = self._pilot.hazard
        assert hazard
        wear = hazard.by_age(days) - hazard.mixture.log_survival(self._pilot.axes.typical_daily * days)
        return (wear * np.exp(hazard.spare[:, None])).ravel()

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
        self.group: Array = past.cohort  # (vehicle,): for `FutureHazard.group_factor`
        self.failures: Array = past.failures.astype(np.float32)  # (vehicle,): those that speak of its frailty

    def observed_life(self, rows: slice, paths: VehiclePaths) -> ObservedLife:
        """Follow the part in place on the vehicles `rows` along each of their mileage draws, while it was observed."""
        running = self._past.running(rows, paths)
        return ObservedLife(running.spell, running.due, running.weight)


def _month_factors(hazard: Hazard, axes: Axes, months: Array, ends: Array, draws: int, seed: int) -> Array:
    """Draw the factor of each month to come: exp(random walk + noise + season); shape (draw, month)."""
    # By month first, so that a nearer horizon meets the same first months.
    steps, noise = (
        generator(seed, Stream.CALENDAR).standard_normal((len(months), 2, DEMAND_DRAWS))[..., :draws].transpose(1, 2, 0)
    )
    own = hazard[np.arange(draws) % len(hazard)]
    drift = np.hypot(own.drift[:, None], unseen_drift(own, axes, ends, seed) if axes.by_age else 0)
    walk = np.clip(np.cumsum(steps * drift, axis=1) / np.sqrt(3), -MOST_DRIFT, MOST_DRIFT)
    return np.exp(walk + noise * own.month_noise[:, None] + own.season[:, months.astype(int) % 12]).astype(np.float32)


def unseen_drift(hazard: Hazard, axes: Axes, days: Array, seed: int) -> Array:
    """What a fleet without a meter may drift in a quarter, whatever it has done so far; shape (draw, day after as_of).

    Its use can change unseen. And a very steep wear-out seldom goes on as it began: the weak run out, or people act.
    """
    edges = np.append(0, np.geomspace(30, 51 * YEAR, 24))
    ages = np.maximum(axes.as_of - first_day_of(np.array(axes.cohorts)), 0)[:, None] + edges

    def rise(borne: Array) -> Array:
        """Of the log hazard in a quarter, with all cohorts together."""
        log_rate = np.log(np.diff(borne.sum(axis=-2)).clip(1e-12) / np.diff(edges))
        return np.diff(log_rate) / (edges[2:] - edges[:-2]) * YEAR / 2

    own = rise(hazard.by_age(ages.ravel()).reshape(-1, *ages.shape) - hazard.mixture.log_survival(ages))
    excess = np.maximum(own - rise(ages**ORDINARY_SHAPE), 0)[:, np.searchsorted(edges[2:-1], days)]
    doubt = generator(seed + 1, Stream.CALENDAR).rayleigh(np.sqrt(0.5), DEMAND_DRAWS)[: len(hazard), None]
    return doubt * np.hypot(LEAST_DRIFT, DOUBT_OF_RISE * excess)

"""The replacements that a part in place is expected to need, under draws of the hazard with all its effects."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from stan_free_models.arrays import YEAR, Array, first_day_of
from stan_free_models.lifetime.hazard.axes import Axes
from stan_free_models.lifetime.hazard.draws import Clocks, FittedHazard, Hazard
from stan_free_models.sampling.random_streams import Stream, generator
from stan_free_models.usage.vehicle_paths import Window, month_ends

DEMAND_DRAWS = 4000  # whatever the number of mileage draws, because the stock is a quantile in the tail
MOST_IN_A_STEP = 1 / 3  # replacements; beyond that the steps are too coarse for a vehicle
FINEST_STEPS = 48
MOST_DRIFT = 3.0  # of the log hazard, either way
LEAST_DRIFT, ORDINARY_SHAPE, DOUBT_OF_RISE = 0.025, 3.0, 1.5  # of `unseen_drift`


@dataclass(frozen=True)
class PartInPlace:
    """On the first day that is forecast for its vehicle. Arrays broadcast to (vehicle, draw)."""

    mileage: Array
    age: Array
    spare: Array
    cohort: Array
    own: Array  # a draw of the vehicle's own factor
    wear: Array  # what a unit of distance or age counts for in its segment
    ahead: Array  # the distance to come
    start: Array  # the shares of the window's driving that are done when that begins, and when it ends
    end: Array

    def select(self, vehicles: Array, draws: Array) -> "PartInPlace":
        def own(values: Array) -> Array:
            values = values[vehicles] if len(values) > 1 else values
            return values[:, draws] if values.shape[1] > 1 else values

        return PartInPlace(*map(own, vars(self).values()))


@dataclass(frozen=True)
class Future:
    """The hazard in the window. Its draws count to DEMAND_DRAWS, and go round those of the posterior."""

    window: Window
    hazard: Hazard
    clocks: Clocks
    month_ends: Array  # days after as_of, from 0
    factor: Array  # (draw, month), for season and calendar
    renewed: bool  # otherwise a failure ends the vehicle, as if its spare never failed

    @classmethod
    def of(cls, fitted: FittedHazard, window: Window, draws: int, seed: int, renewed: bool) -> "Future":
        axes, hazard, draws = fitted.pilot.axes, fitted.draws[:draws], min(draws, DEMAND_DRAWS)
        months, ends = month_ends(axes.as_of, int(window.days[-1]))
        # By month first, so that a nearer horizon meets the same first months.
        steps, noise = (
            generator(seed, Stream.CALENDAR)
            .standard_normal((len(months), 2, DEMAND_DRAWS))[..., :draws]
            .transpose(1, 2, 0)
        )
        own = hazard[np.arange(draws) % len(hazard)]
        drift = np.hypot(own.drift[:, None], unseen_drift(own, axes, ends, seed) if axes.by_age else 0)
        walk = np.clip(np.cumsum(steps * drift, axis=1) / np.sqrt(3), -MOST_DRIFT, MOST_DRIFT)
        factor = np.exp(walk + noise * own.month_noise[:, None] + own.season[:, months.astype(int) % 12])
        return cls(window, hazard, Clocks.of(hazard, axes), np.append(0, ends), factor.astype(np.float32), renewed)

    @cached_property
    def _total_factor(self) -> Array:
        return np.pad(np.cumsum(self.factor * np.diff(self.month_ends), axis=1), ((0, 0), (1, 0)))

    def mean_factor(self, draw: Array, days: Array) -> Array:
        """Between each two of `days`, which lie along the first axis."""
        position = np.interp(days, self.month_ends, np.arange(len(self.month_ends)))
        below = np.minimum(position.astype(int), len(self.month_ends) - 2)
        index = below + draw % len(self.factor) * len(self.month_ends)
        low = self._total_factor.take(index)
        total = low + (self._total_factor.take(index + 1) - low) * (position - below)
        return (np.diff(total, axis=0) / np.maximum(np.diff(days, axis=0), 1e-6)).astype(np.float32)

    @cached_property
    def _by_cohort(self) -> Array:
        return np.exp(self.hazard.cohort).astype(np.float32)

    def part_factors(self, part: PartInPlace, draw: Array) -> tuple[Array, Array]:
        """Of the part in place, and of its successors."""
        draw = draw % len(self.hazard)
        factor, spare = (
            part.own.astype(np.float32, copy=False) * self._by_cohort.take(draw * len(self._by_cohort.T) + part.cohort),
            np.exp(self.hazard.spare[draw]).astype(np.float32) * self.renewed,
        )
        return np.where(part.spare, factor * spare, factor), factor * spare

    def in_all(self, part: PartInPlace, draw: Array, steps: int) -> tuple[Array, Array]:
        """The chance of a failure, and the expected replacements, by the horizon; shape (vehicle, draw)."""
        first, replaced = self.expected(part, draw, steps)
        chance, count = first[-1], np.maximum(replaced.sum(axis=0), first[-1])
        busy = np.flatnonzero(count.mean(axis=1) > MOST_IN_A_STEP * steps)
        if len(busy) and 2 * steps <= FINEST_STEPS:
            chance[busy], count[busy] = self.in_all(part.select(busy, draw), draw, 2 * steps)
        return chance, count

    def expected(self, part: PartInPlace, draw: Array, steps: int, seasons: bool = True) -> tuple[Array, Array]:
        """The chance of a first failure by the end of each step, and all replacements in each; (step, vehicle, draw).

        The steps divide a vehicle's driving evenly. Without `seasons` the season and the calendar are left out.
        """
        done = np.linspace(0, 1, steps + 1, dtype=np.float32)[:, None, None]
        days = self.window.day_at(part.start + (part.end - part.start) * done)
        by_time = self.mean_factor(draw, days) if seasons else np.ones((steps, 1, 1), np.float32)
        own, later = self.part_factors(part, draw)
        draw, passed = (draw % len(self.hazard)).astype(np.int32), (days - days[0]).astype(np.float32)
        borne = self.clocks(draw, (part.mileage + part.ahead * done) * part.wear, (part.age + passed) * part.wear)
        first = _chance(own * _running_sum(by_time * np.diff(borne, axis=0).clip(0, np.inf)))

        if not self.renewed:
            return first, np.diff(first, axis=0, prepend=0 * first[:1])

        # A successor that was fitted at some time in one step is, at the end of a later one, so many steps old.
        nodes, weights = _within_a_step(3 if steps <= 5 else 8)
        lags = np.append(nodes, np.arange(1, steps) + 0.5).astype(np.float32)[:, None, None] / steps
        borne = later * self.clocks(draw, lags * (part.ahead * part.wear), lags * (passed[-1] * part.wear))
        fresh, older = borne[: len(nodes)], borne[len(nodes) :]
        rises = older.copy()
        rises[1:] -= older[:-1]
        # Once the first part has failed, exactly one successor is in place. That gives each step's replacements.
        replaced, worn = np.empty_like(first), np.zeros_like(first)
        for step in range(steps):
            worn[:step] += by_time[step] * rises[:step][::-1]
            in_place = (replaced[:step] * np.exp(-worn[:step])).sum(axis=0)
            lasting = (weights * np.exp(-by_time[step] * fresh)).sum(axis=0)
            replaced[step] = np.maximum(first[step] - in_place, 0) / np.maximum(lasting, 1e-3)
        return first, replaced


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


def _chance(borne: Array) -> Array:
    """Of a failure: 1 - exp(-borne). As exact as with `expm1`, which numpy does not vectorise on most processors."""
    half = np.tanh(borne / 2)
    return 2 * half / (1 + half)


def _running_sum(values: Array) -> Array:
    """In place, along a short first axis, where `cumsum` is slow."""
    for step in range(1, len(values)):
        values[step] += values[step - 1]
    return values


@cache
def _within_a_step(points: int) -> tuple[Array, Array]:
    """Gauss's rule on the root of the share of a step, which also serves a life far shorter than the step."""
    nodes, weights = np.polynomial.legendre.leggauss(points)
    root = (nodes + 1) / 2
    return root**2, (weights * root).astype(np.float32)[:, None, None]

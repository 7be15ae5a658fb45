"""The fleet's driving where odometers are read at repairs alone. The vehicles that fail are the ones that drive most.

Their daily distances are the fleet's, tilted by the hazard. So a rough hazard by distance is fitted together with the
driving, to the first repair of each vehicle and to the silence of the others.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, special

from stan_free_models.arrays import YEAR, Array, is_first
from stan_free_models.records.histories import Histories
from stan_free_models.usage.fleet_driving import DrivingSettings, FleetDriving

NODES = np.linspace(-4.5, 4.5, 31)  # standard deviations of the log daily distance
MIN_REPAIRS = 10
ALIKE = 0.03  # vehicles whose log daily distances spread less cannot be selected by them
GIVEN_ERROR = 0.05  # of the log of a yearly use that the user gives


@dataclass(frozen=True)
class Watched:
    """For each vehicle of a sample."""

    until: Array  # the last day on which a repair would be on record
    count: Array  # of like vehicles


def at_given_use(fleet: FleetDriving, yearly_use: float, normals: Array) -> FleetDriving:
    """The vehicles that failed still say how much all differ: a tilt moves a log-normal, but keeps its spread."""
    level = np.log(yearly_use / YEAR) - fleet.spread**2 / 2 + GIVEN_ERROR * normals
    return _levelled(replace(fleet, trend=0 * fleet.trend), level)


def undo_selection(
    fleet: FleetDriving, sample: Histories, settings: DrivingSettings, normals: Array, watched: Watched | None = None
) -> FleetDriving:
    """`fleet` was learned as if repairs came at random. `normals` has shape (fleet draw, 3)."""
    new = sample.first.odometer == 0
    repairs = sample.repairs[is_first(sample.repairs.vehicle)]
    silent = new & ~np.isin(np.arange(sample.n_vehicles), repairs.vehicle)
    days = repairs.day - sample.first.day[repairs.vehicle]
    usable = new[repairs.vehicle] & (days > 0) & (repairs.odometer > 0)
    if usable.sum() < MIN_REPAIRS or not silent.any() or fleet.spread.mean() < ALIKE:
        return fleet
    days, log_distance = days[usable].astype(float), np.log(repairs.odometer[usable])
    watched = watched or Watched(np.full(len(new), fleet.as_of), np.ones(len(new)))
    # Not beyond the oldest and the farthest repair, where a warranty may have ended.
    step, farthest = min(30, days.max() / 20), log_distance.max()
    waited = np.clip(watched.until - sample.first.day, 0, days.max())[silent] // step * step + step / 2
    waited, which = np.unique(waited, return_inverse=True)
    count, like = np.bincount(which, watched.count[silent]), watched.count[repairs.vehicle[usable]]
    pivot, log_rate = log_distance.mean(), log_distance - np.log(days)
    # Level, log spread and trend of the driving; log shape and log hazard at the pivot of two Weibulls that compete.
    centre = np.array([np.log(settings.typical_daily), np.log(0.5), 0, np.log(2.1), -2, 0, -7])
    width = np.array([settings.daily_spread, 0.7, 0.04 if settings.trend else 1e-3, 0.5, 3, 0.4, 2])

    def loss(z: Array) -> float:
        level, log_spread, trend, *_ = x = centre + width * z
        shape, at_pivot = np.exp(x[3::2])[:, None], x[4::2, None]

        def hazards(log_distance: Array) -> Array:
            return np.exp(np.minimum(at_pivot + shape * (log_distance.ravel() - pivot), 30))

        def log_use(days: Array) -> Array:
            return np.log(days * special.exprel(trend * days / YEAR))

        own, surprise = hazards(log_distance), (log_distance - log_use(days) - level) / np.exp(log_spread)
        failed = np.log((shape * own).sum(axis=0)) + trend * days / YEAR - log_use(days) - own.sum(axis=0)
        unseen = hazards(np.minimum(log_use(waited)[:, None] + level + np.exp(log_spread) * NODES, farthest)).sum(
            axis=0
        )
        survived = special.logsumexp(-unseen.reshape(len(waited), -1) - NODES**2 / 2, axis=1)
        return float(z @ z / 2 - like @ (failed - surprise**2 / 2 - log_spread) - count @ survived)

    start = np.zeros(len(centre))
    start[0] = (log_rate.mean() - 0.3 - centre[0]) / width[0]
    mode, steps = optimize.minimize(loss, start, method="BFGS").x, 1e-3 * np.eye(len(centre))
    curvature = [
        [loss(mode + a + b) - loss(mode + a - b) - loss(mode - a + b) + loss(mode - a - b) for a in steps]
        for b in steps
    ]
    values, vectors = np.linalg.eigh(np.array(curvature) / 4e-6)
    covariance = (vectors / np.maximum(values, 0.5) @ vectors.T)[:3, :3]
    level, log_spread, trend = (centre[:3] + width[:3] * (mode[:3] + normals @ np.linalg.cholesky(covariance).T)).T
    # The spread of single lives' rates also holds their noise, which the first fit has told apart.
    spread = np.exp(log_spread) * min(fleet.spread.mean() / max(log_rate.std(), 1e-3), 1)
    level += (np.exp(2 * log_spread) - spread**2) / 2
    return _levelled(replace(fleet, spread=spread, trend=trend * settings.trend), level)


def _levelled(fleet: FleetDriving, level: Array) -> FleetDriving:
    effect = fleet.segment_effect - (fleet.segment_effect.mean(axis=0) if fleet.n_segments > 1 else 0)
    typical = float(np.exp(level.mean()))
    return replace(fleet, level=level, shocks=0 * fleet.shocks, segment_effect=effect, typical_daily=typical)

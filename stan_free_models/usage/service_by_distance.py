"""Visits that fall due by distance. A vehicle that has not come back has then probably not driven that far."""

from dataclasses import dataclass

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.records.histories import Histories
from stan_free_models.usage.intervals import Intervals, driving_intervals


@dataclass(frozen=True)
class Service:
    """The distance between routine visits is log-normal, and after each a share of the owners stays away for good."""

    log_gap: float
    gap_spread: float
    staying_away: float

    def not_yet_due(self, distance: Array) -> Array:
        from scipy import special  # here, because `fleetspark check` has no time for scipy

        return special.ndtr((self.log_gap - np.log(np.maximum(distance, 1e-6))) / self.gap_spread)

    def updated(self, gaps: Intervals, distance: Array) -> "Service":
        """One step of EM. The open gaps count too, since those that have closed are the shorter ones."""
        waiting = (1 - self.staying_away) * self.not_yet_due(distance).mean(axis=1)
        unseen = self.staying_away + waiting
        z = (np.log(np.maximum(distance, 1e-6)) - self.log_gap) / self.gap_spread
        beyond = (1 - self.staying_away) * self.gap_spread * (np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)).mean(axis=1)
        excess = (gaps.log_rate + np.log(gaps.days) - self.log_gap).sum() + (beyond / unseen).sum()
        log_gap = self.log_gap + excess / (len(gaps.days) + (waiting / unseen).sum())
        away = (self.staying_away / unseen).sum() / (len(gaps.days) + len(unseen))
        return Service(float(log_gap), self.gap_spread, float(np.clip(away, 0.005, 0.9)))

    def resample(self, distance: Array, uniform: Array) -> Array:
        """For draws of the distance since the last visit, shape (vehicle, draw): the draws that take their places.

        A draw stays with the chance that it leaves the vehicle unseen, which keeps most with their own fleet draw.
        """
        chance = self.staying_away + (1 - self.staying_away) * self.not_yet_due(distance)
        chance /= chance.max(axis=1, keepdims=True)
        rows, draws = np.arange(len(chance))[:, None], chance.shape[1]
        # Whole numbers, so that one search serves all rows and a row's place cannot change its rounding.
        ticks = np.cumsum(np.rint(chance * 2**16).astype(np.int64), axis=1)
        spare = (uniform - chance) / np.maximum(1 - chance, 1e-9)
        wanted = (np.clip(spare, 0, 0.999999) * ticks[:, -1:]).astype(np.int64)
        other = np.searchsorted((ticks + (rows << 32)).ravel(), wanted + (rows << 32), side="right") - rows * draws
        return np.where(uniform <= chance, np.arange(draws), other)


def service_by_distance(sample: Histories) -> Service | None:
    """If routine visits are regular in distance, and clearly less so in time."""
    gaps = driving_intervals(sample.readings[sample.routine])
    if len(gaps.days) < 30:
        return None
    log_days = np.log(gaps.days)
    log_gap = gaps.log_rate + log_days
    if log_gap.std() > min(0.4, 0.7 * log_days.std()):
        return None
    return Service(float(log_gap.mean()), float(max(log_gap.std(), 0.05)), staying_away=0.02)

"""Visits that fall due by distance. A vehicle that has not come back has then probably not driven that far."""

from dataclasses import dataclass

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.records.histories import Histories
from stan_free_models.usage.intervals import Intervals, driving_intervals

# The constants of this file are judgements. A gap is the stretch between two routine visits.
# Fewer gaps do not show whether they are regular.
MIN_GAPS = 30
# Visits go by distance if the standard deviation of the gaps' log distances is at most this,
MAX_GAP_SPREAD = 0.4
# and at most this share of that of their log durations.
MAX_SPREAD_RATIO = 0.7
# No owner is taken to be more punctual than this, in the log of the distance.
MIN_GAP_SPREAD = 0.05
# The share of owners who stay away: where its estimate starts, and its limits.
FIRST_STAYING_AWAY = 0.02
MIN_STAYING_AWAY = 0.005
MAX_STAYING_AWAY = 0.9
# Stands in for a distance of 0, which has no log.
MIN_DISTANCE = 1e-6
# A weight of 1, where weights are rounded to whole numbers.
WEIGHT_TICKS = 2**16


@dataclass(frozen=True)
class Service:
    """The distance between routine visits is log-normal, and after each a share of the owners stays away for good."""

    log_gap: float  # the mean of the log of that distance
    gap_spread: float  # its standard deviation
    staying_away: float

    def not_yet_due(self, distance: Array) -> Array:
        """Return the chance that the next visit is not yet due `distance` after the last: a log-normal survival."""
        from scipy import special  # here, because `fleetspark check` has no time for scipy

        return special.ndtr(-self._standardised(distance))

    def _standardised(self, distance: Array) -> Array:
        """Return by how many standard deviations the log of `distance` exceeds the mean log gap between visits."""
        return (np.log(np.maximum(distance, MIN_DISTANCE)) - self.log_gap) / self.gap_spread

    def updated(self, gaps: Intervals, distance: Array) -> "Service":
        """Re-estimate the mean log gap and the share of owners who stay away, by one step of EM for censored data.

        `gaps` are the closed gaps between routine visits. They are the shorter ones, so each vehicle's open gap
        counts too: `distance` holds draws of how far it has come, of shape (vehicle, draw). The spread stays fixed.
        """
        # E step. A vehicle has not been seen since its last visit because its owner stays away, or is still to come.
        returning = 1 - self.staying_away
        chance_waiting = returning * self.not_yet_due(distance).mean(axis=1)
        chance_unseen = self.staying_away + chance_waiting
        n_waiting = (chance_waiting / chance_unseen).sum()
        n_staying_away = (self.staying_away / chance_unseen).sum()

        # By how much the log gaps exceed their present mean. For a normal cut off below z, E[Z; Z > z] = density(z).
        z = self._standardised(distance)
        normal_density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
        open_excess = returning * self.gap_spread * normal_density.mean(axis=1) / chance_unseen
        closed_excess = gaps.log_distance - self.log_gap

        # M step.
        n_closed = len(gaps.days)
        log_gap = self.log_gap + (closed_excess.sum() + open_excess.sum()) / (n_closed + n_waiting)
        staying_away = n_staying_away / (n_closed + len(distance))
        return Service(
            log_gap=float(log_gap),
            gap_spread=self.gap_spread,
            staying_away=float(np.clip(staying_away, MIN_STAYING_AWAY, MAX_STAYING_AWAY)),
        )

    def resample(self, distance: Array, uniform: Array) -> Array:
        """Condition draws of the distance since the last visit on no visit since, and return the indices of the draws.

        This is importance resampling. A draw's weight is the chance that it leaves the vehicle unseen, relative to the
        vehicle's highest. It keeps its place with that probability, which leaves most draws with their own fleet
        draw, and else gives way to one picked by weight. Both arguments and the result have shape (vehicle, draw).
        """
        chance_unseen = self.staying_away + (1 - self.staying_away) * self.not_yet_due(distance)
        weight = chance_unseen / chance_unseen.max(axis=1, keepdims=True)
        keeps_place = uniform <= weight
        # Where a draw gives way, the rest of its uniform is again uniform.
        fresh_uniform = (uniform - weight) / np.maximum(1 - weight, 1e-9)
        return np.where(keeps_place, np.arange(weight.shape[1]), _pick_by_weight(weight, fresh_uniform))


def _pick_by_weight(weight: Array, uniform: Array) -> Array:
    """Turn each `uniform` into the index of a column, picked with a chance proportional to its `weight` in that row.

    The weights are at most 1. Both arguments and the result have shape (vehicle, draw).
    """
    n_rows, n_columns = weight.shape
    cumulative_ticks = np.cumsum(np.rint(weight * WEIGHT_TICKS).astype(np.int64), axis=1)
    total_ticks = cumulative_ticks[:, -1:]
    wanted_ticks = (np.clip(uniform, 0, 0.999999) * total_ticks).astype(np.int64)
    # The rows are laid end to end, so that one search serves all. In whole numbers, a row's place cannot change its
    # rounding.
    row = np.arange(n_rows)[:, None]
    row_start = row << 32
    flat_index = np.searchsorted((cumulative_ticks + row_start).ravel(), wanted_ticks + row_start, side="right")
    return flat_index - row * n_columns


def service_by_distance(sample: Histories) -> Service | None:
    """Return a first estimate of the distance between routine visits if they fall due by distance, and else None.

    They do if the gaps between them are regular in distance, and clearly less so in time.
    """
    gaps = driving_intervals(sample.readings[sample.routine & sample.at_dealer])
    if len(gaps.days) < MIN_GAPS:
        return None
    spread_in_distance = gaps.log_distance.std()
    spread_in_time = np.log(gaps.days).std()
    if spread_in_distance > min(MAX_GAP_SPREAD, MAX_SPREAD_RATIO * spread_in_time):
        return None
    return Service(
        log_gap=float(gaps.log_distance.mean()),
        gap_spread=float(max(spread_in_distance, MIN_GAP_SPREAD)),
        staying_away=FIRST_STAYING_AWAY,
    )

"""When each owner leaves your dealers. The vehicle drives on, and its repairs are no longer on record.

An owner was still with you at the last visit, and silence since then suggests otherwise. Nobody who has left returns,
except for a repair under the warranty.
"""

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from stan_free_models.arrays import YEAR, Array
from stan_free_models.records.assumptions import Assumptions, Warranty
from stan_free_models.records.histories import Records
from stan_free_models.sampling.random_streams import Stream, generator
from stan_free_models.usage.retention import AGE_YEARS, Retention
from stan_free_models.usage.retention_from_visits import draw_retention, shows_leaving
from stan_free_models.usage.retirement import AGES, Retirement
from stan_free_models.usage.silence import Silence, last_seen
from stan_free_models.usage.thinning import Thinning
from stan_free_models.usage.visit_pattern import VisitPattern

# A silence is cut into so many equal stretches, within which the day of leaving is uniform. A judgement.
N_STRETCHES = 24
# A vehicle that is seen at an age when no owner should be left counts as one of this share. A judgement.
LEAST_SHARE = 1e-6
# Taken off the log of the share for each year, so that the curve falls strictly and can be inverted.
LEAST_HAZARD = 1e-9
# A stored share has so many decimals.
DECIMALS = 5


@dataclass(frozen=True)
class Leaving:
    """How owners leave the dealers, as the fit takes it. A plan keeps it, whatever retention or warranty it tries."""

    retention: Retention
    silence: Silence
    warranty: Warranty  # under which a repair is on record even after the owner has left
    # Up to this age, in days, everybody may come whatever the curve says, so visits and silence show nothing.
    telling_from: float = 0.0

    @classmethod
    def of(
        cls, visits: VisitPattern, assumptions: Assumptions, retirement: Retirement | None, seed: int
    ) -> "Leaving | None":
        """Take the user's retention, or else learn it from the `visits`. None if it hides nothing, or nobody leaves."""
        warranty = assumptions.warranty
        if assumptions.retention is not None:
            given = cls(
                Retention.given(assumptions.retention), visits.silence, warranty, first_age_that_counts(assumptions)
            )
            return given if hides_repairs(assumptions) else None
        leaving = visits.thinning and without_retirement(visits.thinning, retirement)
        if not (leaving and shows_leaving(leaving)):
            return None
        shares = draw_retention(leaving, generator(seed, Stream.RETENTION)).shares
        return cls(Retention(shares.round(DECIMALS), "visits"), visits.silence, warranty)

    @cached_property
    def _mean_shares(self) -> Array:
        """The mean share that is still with us at AGE_YEARS, which falls strictly."""
        return np.maximum(self.retention.shares.mean(axis=0), LEAST_SHARE) * np.exp(-LEAST_HAZARD * AGE_YEARS)

    def _share_at(self, age_days: Array) -> Array:
        """Give the mean share that is still with us at some ages."""
        return np.interp(age_days / YEAR, AGE_YEARS, self._mean_shares)

    def _age_at(self, share: Array) -> Array:
        """Give the age in days at which the mean share falls to `share`: 0 if it starts lower, infinity if never."""
        return np.interp(-share, -self._mean_shares, AGE_YEARS * YEAR, right=np.inf)

    def age_on_leaving(self, seen_age: Array, uniform: Array) -> Array:
        """Draw the age in days at which owners leave, given only a visit at `seen_age`, by inverting the curve."""
        return self._age_at(self._share_when_seen(seen_age) * uniform)

    def _share_when_seen(self, seen_age: Array) -> Array:
        """Give the share of all owners that a visit at this age puts its owner among."""
        return np.where(seen_age > self.telling_from, self._share_at(seen_age), 1)

    def days(self, records: Records, silent_until: Array, uniform: Array) -> Array:
        """Draw the day on which each owner leaves, given no visit from the last one to the day `silent_until`.

        The density of leaving on a day is the curve's, times the chance that no visit fell due before it. Failures of
        the part in question are not among those visits. `silent_until` broadcasts to the shape of `uniform` and of the
        result, (vehicle, draw).
        """
        in_service = records.in_service[:, None]
        seen_age = records.last_visit[:, None] - in_service
        age, chance_silent = self._silent_stretches(records, silent_until.max(axis=1))
        share = self._share_at(age)
        share_when_seen = self._share_when_seen(seen_age)

        # The joint chance of the silence and of having left by each knot. Before the first the silence shows nothing.
        left_in_stretch = -np.diff(share) * (chance_silent[:, 1:] + chance_silent[:, :-1]) / 2
        left_before = np.maximum(share_when_seen - share[:, :1], 0)
        left_by_knot = np.cumsum(np.column_stack([left_before, left_in_stretch]), axis=1)

        stretch_days = np.maximum(age[:, 1:2] - age[:, :1], 1e-9)
        end_age = np.maximum(silent_until - in_service, age[:, :1])
        end_knot = np.minimum((end_age - age[:, :1]) / stretch_days, N_STRETCHES)
        left_by_end = _between_knots(left_by_knot, end_knot)
        silent_to_end = np.maximum(_between_knots(chance_silent, end_knot), 1e-100)
        share_at_end = self._share_at(end_age)
        chance = uniform * (left_by_end + share_at_end * silent_to_end)

        # Outside the silence the day follows from the curve alone.
        is_early = chance < left_before
        share_on_leaving = np.where(
            is_early, share_when_seen - chance, share_at_end - (chance - left_by_end) / silent_to_end
        )
        age_in_silence = age[:, :1] + _knot_of(left_by_knot, chance) * stretch_days
        leaves_in_silence = ~is_early & (chance < left_by_end)
        return in_service + np.where(leaves_in_silence, age_in_silence, self._age_at(share_on_leaving))

    def _silent_stretches(self, records: Records, last_day: Array) -> tuple[Array, Array]:
        """Cut into equal stretches the time in which each vehicle's silence is telling, which ends on `last_day`.

        Returns the ages at the knots, and the chance that an owner who stays is silent from the first to each; both of
        shape (vehicle, knot).
        """
        seen_age = records.last_visit - records.in_service
        silent_from = np.fmax(records.last_visit, records.observed_from) - records.in_service
        first_age = np.maximum(silent_from, self.telling_from)
        n_days = np.maximum(last_day - records.in_service - first_age, 0)
        age = first_age[:, None] + n_days[:, None] * np.linspace(0, 1, N_STRETCHES + 1)

        repairs = records.repairs
        was_repair = np.zeros(len(seen_age), bool)
        was_repair[repairs.vehicle[repairs.day == records.last_visit[repairs.vehicle]]] = True
        kind = last_seen(seen_age, was_repair, records.last_visit < records.observed_from)
        speed = self.silence.clock.speed(records.last_day - records.in_service, records.last_odometer)
        due = self.silence.visits_due(kind, speed, np.column_stack([silent_from, age]))[:, 1:]
        return age, np.exp(due[:, :1] - due)

    def to_dict(self) -> dict[str, Any]:
        """Give all of this in a form that fits JSON."""
        return {
            "retention": self.retention.to_dict(),
            "silence": self.silence.to_dict(),
            "warranty": asdict(self.warranty),
            "telling_from": self.telling_from,
        }

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Leaving":
        """Rebuild the leaving from what `to_dict` gave."""
        return cls(
            retention=Retention.from_dict(stored["retention"]),
            silence=Silence.from_dict(stored["silence"]),
            warranty=Warranty(**stored["warranty"]),
            telling_from=stored["telling_from"],
        )


def without_retirement(thinning: Thinning, retirement: Retirement | None) -> Thinning:
    """Take retirement out of the thinning. Listed exits have ended the vehicles' records, and are not in it."""
    if retirement is None or retirement.exits_listed:
        return thinning
    birthdays = np.arange(len(thinning.pull) + 1) * YEAR
    return thinning.less(np.diff(np.interp(birthdays, AGES, retirement.hazard)))


def hides_repairs(assumptions: Assumptions) -> bool:
    """Say whether a given retention keeps repairs off the records that would otherwise be in them."""
    if assumptions.retention is None or assumptions.warranty.recorded_only:
        return False
    return bool((Retention.given(assumptions.retention).shares < 1).any())


def first_age_that_counts(assumptions: Assumptions) -> float:
    """Give the age in days from which a given retention holds: the warranty's end, or else the curve's first point."""
    if assumptions.warranty.months:
        return assumptions.warranty.months * YEAR / 12
    return min(assumptions.retention) * YEAR if isinstance(assumptions.retention, dict) else 0.0


def _between_knots(by_knot: Array, position: Array) -> Array:
    """Interpolate each vehicle's values, of shape (vehicle, knot), at fractional knots of shape (vehicle, draw)."""
    knot = np.minimum(position.astype(np.int64), N_STRETCHES - 1)
    before = np.take_along_axis(by_knot, knot, axis=1)
    after = np.take_along_axis(by_knot, knot + 1, axis=1)
    return before + (after - before) * (position - knot)


def _knot_of(rising: Array, value: Array) -> Array:
    """Find the fractional knot at which each vehicle's `rising` values reach `value`. It inverts `_between_knots`."""
    knot = np.zeros(value.shape, np.int8)
    for at_knot in rising.T[1:-1]:
        knot += value >= at_knot[:, None]
    before = np.take_along_axis(rising, knot, axis=1)
    after = np.take_along_axis(rising, knot + 1, axis=1)
    return knot + np.clip((value - before) / np.maximum(after - before, 1e-300), 0, 1)

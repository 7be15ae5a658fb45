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
from stan_free_models.usage.absence import N_STRETCHES, Absence, MeanCurve
from stan_free_models.usage.retention import Retention
from stan_free_models.usage.retention_from_visits import draw_retention, shows_leaving
from stan_free_models.usage.retirement import AGES, Retirement
from stan_free_models.usage.silence import Silence, last_seen
from stan_free_models.usage.thinning import Thinning
from stan_free_models.usage.visit_pattern import VisitPattern

# A stored share has so many decimals.
DECIMALS = 5


@dataclass(frozen=True)
class Leaving:
    """How owners leave the dealers, as the fit takes it. A plan keeps it, whatever retention or warranty it tries."""

    retention: Retention
    silence: Silence
    warranty: Warranty  # under which a repair is on record even after the owner has left
    # Up to this age, in days, everybody may come whatever the curve says, so a visit shows nothing of leaving.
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
    def _curve(self) -> MeanCurve:
        """The mean of the retention's draws, which says who has left by now."""
        return MeanCurve.of(self.retention)

    def age_on_leaving(self, seen_age: Array, uniform: Array) -> Array:
        """Draw the age in days at which owners leave, given only a visit at `seen_age`, by inverting the curve."""
        return self._curve.age_at(self._share_when_seen(seen_age) * uniform)

    def _share_when_seen(self, seen_age: Array) -> Array:
        """Give the share of all owners that a visit at this age puts its owner among."""
        return np.where(seen_age > self.telling_from, self._curve.share_at(seen_age), 1)

    def since_last_visit(self, records: Records, on_record_until: Array) -> Absence:
        """Weigh each vehicle's silence from its last visit to the day `on_record_until`, of shape (vehicle,)."""
        seen_age = records.last_visit - records.in_service
        silent_from = np.fmax(records.last_visit, records.observed_from) - records.in_service
        last_age = np.maximum(on_record_until - records.in_service, silent_from)
        first_age = np.clip(self.telling_from, silent_from, last_age)
        age = first_age[:, None] + (last_age - first_age)[:, None] * np.linspace(0, 1, N_STRETCHES + 1)

        repairs = records.repairs
        was_repair = np.zeros(len(seen_age), bool)
        was_repair[repairs.vehicle[repairs.day == records.last_visit[repairs.vehicle]]] = True
        kind = last_seen(seen_age, was_repair, records.last_visit < records.observed_from)
        speed = self.silence.clock.speed(records.last_day - records.in_service, records.last_odometer)
        due = self.silence.visits_due(kind, speed, np.column_stack([silent_from, age]))[:, 1:]
        return Absence(
            curve=self._curve,
            in_service=records.in_service[:, None],
            share_when_seen=self._share_when_seen(seen_age)[:, None],
            age=age,
            chance_silent=np.exp(due[:, :1] - due),
            early_days=(first_age - silent_from)[:, None],
            early_visits_due=due[:, :1],
        )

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

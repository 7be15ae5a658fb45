"""What a sample's visits say of the owners: how they thin out with age, and how long those who stay are silent.

Only the sample has all its visits on the driver, so this is learned with the mileage and stored with it. It rests on no
setting that a later fit may change.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stan_free_models.arrays import YEAR, Array, is_first, is_last
from stan_free_models.records.histories import Events, Histories, Records
from stan_free_models.usage.silence import Silence, Visits, fit_silence, last_seen
from stan_free_models.usage.thinning import Thinning, fit_thinning
from stan_free_models.usage.visit_gaps import DELIVERY_DAYS, GapClock, Gaps

# The constants of this file are judgements.
# With fewer vehicles that came for two routine visits, nothing is learned of their thinning.
MIN_RETURNING_VEHICLES = 100
# Routine rows that lie closer on average, in days, are an operator's log of meters and no visits to a dealer.
MIN_MEAN_GAP_DAYS = 60
# The records are incomplete in their last months for as long as a month has at most this share of the visits that
# there were so many months before.
COMPLETE_SHARE = 0.88
MONTHS_BACK = 3
MONTH_DAYS = 30
# The pace of a vehicle first seen used leans on the fleet's with the weight of so many days.
LEAN_DAYS = 90
# A fit takes at most about so many visits, which bounds its time. More would hardly narrow its result.
MAX_VISITS = 50_000
# The silence has few parameters, and takes at most about so many vehicles.
MAX_SILENT_VEHICLES = 5000


@dataclass(frozen=True)
class VisitPattern:
    """The summary of a fleet's visits from which the owners' leaving follows."""

    silence: Silence
    thinning: Thinning | None  # None where there are too few routine visits

    def to_dict(self) -> dict[str, Any]:
        """Give the summary in a form that fits JSON."""
        return {"silence": self.silence.to_dict(), "thinning": self.thinning and self.thinning.to_dict()}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "VisitPattern":
        """Rebuild the summary from what `to_dict` gave."""
        return cls(Silence.from_dict(stored["silence"]), stored["thinning"] and Thinning.from_dict(stored["thinning"]))


def learn_visit_pattern(sample: Histories, records: Records, as_of: int, by_distance: bool) -> VisitPattern:
    """Learn the pattern of a sample's visits. `records` are its own, and `by_distance` says how services fall due."""
    sample = sample.visits  # so that the row after a visit is the next visit, and no reading from elsewhere
    readings = sample.readings
    is_delivery = readings.day - records.in_service[readings.vehicle] <= DELIVERY_DAYS
    is_routine = sample.routine & sample.at_dealer & ~is_delivery
    complete_until = _complete_until(readings.day[is_routine], as_of)
    records_end = np.fmin(np.minimum(records.leaves_on, complete_until), records.observed_until)

    every_nth = int(sample.at_dealer.sum()) // MAX_VISITS + 1
    is_used = sample.at_dealer & (readings.day <= records_end[readings.vehicle]) & (readings.vehicle % every_nth == 0)
    is_before_records = readings.day < records.observed_from[readings.vehicle]
    in_service, has_age = _ages_without_hindsight(sample, records)
    routine_visits = readings[is_used & is_routine & ~is_before_records & has_age]

    clock, thinning = GapClock(YEAR), None
    if _can_show_thinning(routine_visits):
        clock = _gap_clock(routine_visits, by_distance)
        thinning = fit_thinning(Gaps.after(routine_visits, in_service, records_end, clock))
    vanishing = thinning.estimate if thinning else np.zeros(1)
    thinned_further = sample.n_vehicles // (every_nth * MAX_SILENT_VEHICLES) + 1
    is_used &= readings.vehicle % (every_nth * thinned_further) == 0
    return VisitPattern(_silence(sample, records, is_used, records_end, clock, vanishing), thinning)


def _ages_without_hindsight(sample: Histories, records: Records) -> tuple[Array, Array]:
    """Give each vehicle a day of entry into service, and mark the readings from which that day was known.

    For a vehicle first seen used, the records extrapolate it from all readings. Those that never came back would then
    have the wildest ages, and seem to vanish at them. So here it rests on the first two, and holds from the second.
    """
    readings = sample.readings
    age_when_first_seen = records.first_day - records.in_service
    came_used = (age_when_first_seen > DELIVERY_DAYS) & (records.first_odometer > 0)
    if not came_used.any():
        return records.in_service, np.ones(len(readings.day), bool)
    is_first_reading = is_first(readings.vehicle)
    second = readings[np.flatnonzero(is_first_reading) + (records.last_visit > records.first_day)]
    usual_daily = np.median(records.first_odometer[came_used] / age_when_first_seen[came_used])
    distance = second.odometer - records.first_odometer + LEAN_DAYS * usual_daily
    daily = distance / (second.day - records.first_day + LEAN_DAYS)
    in_service = np.where(came_used, records.first_day - records.first_odometer / daily, records.in_service)
    return in_service, ~(is_first_reading & came_used[readings.vehicle])


def _complete_until(visit_days: Array, as_of: int) -> int:
    """Find the day up to which the routine visits are all on record: late reports would pass for owners who left."""
    visits_by_month = np.bincount((as_of - visit_days).clip(min=0).astype(np.int64) // MONTH_DAYS)
    is_complete = visits_by_month[:-MONTHS_BACK] > COMPLETE_SHARE * visits_by_month[MONTHS_BACK:]
    return as_of - MONTH_DAYS * int(is_complete.argmax()) if is_complete.any() else as_of


def _can_show_thinning(visits: Events) -> bool:
    """Say whether enough vehicles came back for a routine visit, and seldom enough for those to be visits at all."""
    has_next = ~is_last(visits.vehicle)
    if len(np.unique(visits.vehicle[has_next])) < MIN_RETURNING_VEHICLES:
        return False
    return bool(np.diff(visits.day)[has_next[:-1]].mean() >= MIN_MEAN_GAP_DAYS)


def _gap_clock(visits: Events, by_distance: bool) -> GapClock:
    """Measure the usual gap between routine visits: their median, apart from quick returns for the same job."""
    days, distance = np.diff(visits.day), np.diff(visits.odometer)
    is_gap = (np.diff(visits.vehicle) == 0) & (days >= MIN_MEAN_GAP_DAYS)
    usual_days = float(np.median(days[is_gap]))
    usual_distance = float(np.median(distance[is_gap]))
    return GapClock(usual_days, usual_distance / usual_days if by_distance and usual_distance > 0 else None)


def _silence(
    sample: Histories, records: Records, is_used: Array, records_end: Array, clock: GapClock, vanishing: Array
) -> Silence:
    """Fit the silence after the readings that `is_used` marks. One before a vehicle's records begins it with those."""
    if not is_used.any():
        return Silence.endless()
    readings = sample.readings
    is_before_records = readings.day < records.observed_from[readings.vehicle]
    next_is_before_records = np.roll(is_before_records & is_used, -1) & ~is_last(readings.vehicle)
    rows = np.flatnonzero(is_used & ~next_is_before_records)
    visits = readings[rows]
    seen_age = visits.day - records.in_service[visits.vehicle]
    kind = last_seen(seen_age, ~sample.routine[rows], is_before_records[rows])

    gap_starts = replace(visits, day=np.fmax(visits.day, records.observed_from[visits.vehicle]))
    gaps = Gaps.after(gap_starts, records.in_service, records_end, clock)
    closing_weight = np.roll(_weight_as_other_visit(sample)[rows], -1)
    return fit_silence(gaps, clock, Visits(kind, seen_age, closing_weight, records.count[visits.vehicle]), vanishing)


def _weight_as_other_visit(sample: Histories) -> Array:
    """Give each reading the chance that it is not for a failure of the part in question; shape (reading,).

    The vehicles' paths serve all parts, so that part is one picked in proportion to its failures. This is exact for a
    lone part, and for many alike.
    """
    is_failure = ~sample.repair_preventive
    failures = sample.repairs[is_failure]
    _, part, n_of_part = np.unique(sample.repair_part[is_failure].astype(str), return_inverse=True, return_counts=True)
    share_of_part = n_of_part[part] / max(len(part), 1)

    def in_order(events: Events) -> Array:
        """Give numbers that rise with the vehicle, and within it with the day."""
        return (events.vehicle.astype(np.int64) << 32) + events.day.astype(np.int64)

    n_readings = len(sample.routine)
    reading = np.searchsorted(in_order(sample.readings), in_order(failures)).clip(max=n_readings - 1)
    return np.maximum(1 - np.bincount(reading, share_of_part, n_readings), 0)

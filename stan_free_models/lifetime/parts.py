"""One part on a batch of vehicles, as every pass over the draws sees it."""

import hashlib
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stan_free_models.arrays import Array, month_of
from stan_free_models.records.histories import WHOLE, Records
from stan_free_models.records.lives import Entry, Lives, Spells, observed_since, part_lives
from stan_free_models.usage.vehicle_paths import Conditions, VehiclePaths

# The most whole bytes of a hash that always fit a signed 64-bit integer.
SEED_BYTES = 7


@dataclass(frozen=True)
class Part:
    """A kind of part, and the rules by which its repairs are read as lives."""

    name: str = WHOLE
    entry: Entry = "new"  # whether a vehicle's repairs are on record from new, or only from its first reading
    # For each segment: the log of the scale by which its mileages are divided, so that one mixture serves them all.
    centre: Array | None = None
    set_aside: tuple[int, ...] = ()  # months, such as a campaign's, whose repairs are not fitted
    campaigns: tuple[int, ...] = ()  # those of them in which every repair is known to have put in a new part
    causes: tuple[str, ...] | None = None  # the only ones that count as a failure; None for all, known or not

    def seed(self, seed: int) -> int:
        """Derive this part's random seed from the run's `seed` and its name, so that no other part can change it.

        Where the input names no parts, it is the run's seed itself. Each of a part's causes has another.
        """
        if self.name == WHOLE and not self.causes:
            return seed
        digest = hashlib.sha256(" ".join([str(seed), self.name, *(self.causes or ())]).encode()).digest()
        return int.from_bytes(digest[:SEED_BYTES])

    def fits(self, records: Records, conditions: Conditions) -> Array:
        """Say of each vehicle whether it has this part."""
        return conditions.assumptions.fit_of(self.name).covers(records.attributes)

    def on(self, records: Records, conditions: Conditions) -> "Fitted":
        """Cut a batch of vehicles' records into this part's lives, from each of its repairs to the next.

        A life ends in a failure unless the repair was preventive, fell in a month that is set aside, or was of
        another cause than the part's `causes`. Where only repairs under warranty are on record, any beyond it are
        counted and left out. A vehicle that the part does not fit gets a `count` of 0 and no repairs, and so adds
        nothing to any sum. Where failed parts are repaired, a life goes on through its failures, until a preventive
        replacement or a campaign.
        """
        fleet = conditions.drawn.fleet
        warranty = conditions.assumptions.warranty

        of_this_part, number = conditions.assumptions.chain_of(self.name).repairs_in(records)
        has_part = self.fits(records, conditions)
        is_on_vehicle_with_part = has_part[records.repairs.vehicle[of_this_part]]
        of_this_part, number = of_this_part[is_on_vehicle_with_part], number[is_on_vehicle_with_part]
        repairs = records.repairs[of_this_part]
        is_preventive = records.repair_preventive[of_this_part]
        is_set_aside = np.isin(month_of(repairs.day), self.set_aside)
        is_failure = ~is_preventive & ~is_set_aside
        cause = None if records.repair_cause is None else records.repair_cause[of_this_part]
        if self.causes is not None:
            is_failure &= pd.Index(cause).isin(self.causes)
        renews = np.ones(len(repairs.day), bool)
        if conditions.assumptions.after_failure == "repair":
            renews = is_preventive | np.isin(month_of(repairs.day), self.campaigns)
        if warranty.recorded_only:
            is_observed = warranty.covers(records.in_service[repairs.vehicle], repairs.day, repairs.odometer)
        else:
            is_observed = np.ones(len(repairs.day), bool)

        since = observed_since(records, self.entry, fleet.typical_daily, fleet.use_by)
        lives, ended, running = part_lives(
            records,
            repairs[is_observed],
            is_failure[is_observed],
            since,
            number[is_observed],
            renews[is_observed],
            shortest_life=fleet.resolution,
        )

        least_observed = None
        if running.first.any():
            least_observed = np.where(running.first > 0, running.first - running.last, -np.inf)

        entered_after_last_reading = records.observed_from > records.last_day
        same_part_since_entry = running.start == records.observed_from
        has_meter = not fleet.by_age

        return Fitted(
            count=records.count * has_part,
            lives=lives,
            ended=ended,
            running=running,
            repaired=repairs.vehicle[~is_preventive],
            beyond_warranty=int(records.count[repairs.vehicle[~is_observed]].sum()),
            wear=None if self.centre is None else np.exp(-self.centre)[records.segment],
            least_observed=least_observed,
            unread=entered_after_last_reading & same_part_since_entry & has_meter,
            repaired_cause=None if cause is None else cause[~is_preventive],
        )


@dataclass(frozen=True)
class Fitted:
    """A part as it is installed in a batch of vehicles: its past lives, and the one that is running in each."""

    count: Array  # (vehicle,): the number of like vehicles that each stands for; 0 if they lack the part
    lives: Lives
    ended: Spells  # those that a repair has ended
    running: Spells  # (vehicle,): the life of the part in place, up to the last reading
    repaired: Array  # the vehicle of each repair, but for the preventive ones
    beyond_warranty: int  # repairs that cannot be fitted, because their vehicle was no longer observed
    wear: Array | None  # (vehicle,): what a unit of distance counts for; None is 1
    # (vehicle,): the distance from the last reading to the start of the running spell, before which that cannot end.
    least_observed: Array | None
    unread: Array  # (vehicle,): observation began after the last reading, so the mileage at that time is uncertain too
    repaired_cause: Array | None = None  # of each of `repaired`, if the records name causes

    def mileage(self, rows: slice, since_reading: Array) -> Array:
        """Compute the mileage on the part in place once its vehicle is `since_reading` beyond its last reading.

        `rows` selects the vehicles. `since_reading` and the result, which is at least 0, have shape (vehicle, draw).
        """
        at_last_reading = self.lives.running[rows, None].astype(np.float32)
        return np.maximum(at_last_reading + since_reading, 0)

    def survived(self, rows: slice, paths: VehiclePaths) -> Array:
        """Compute the mileage at which the part in place is censored: how far it is known to have lasted.

        `paths` are the mileage draws of the vehicles in `rows`. The result has shape (vehicle, draw).
        """
        reading_to_end = paths.observed
        if self.least_observed is not None:
            # Observation cannot end before it began.
            reading_to_start = self.least_observed[rows, None].astype(np.float32)
            reading_to_end = np.maximum(reading_to_end, reading_to_start)
        return self.mileage(rows, reading_to_end)

    def observed(self, rows: slice, paths: VehiclePaths) -> tuple[Array, Array]:
        """Compute the mileages on the part in place at which its observation began, and at which it ended.

        `paths` are the mileage draws of the vehicles in `rows`. Both results broadcast to (vehicle, draw).
        """
        start = self.running.first[rows, None]
        end = self.survived(rows, paths)
        unread = self.unread[rows, None]
        if not unread.any():
            return start, end

        # Where observation began after the last reading, the mileage at its start comes from the draws as well.
        start_day = self.running.start[rows, None] - paths.fleet.as_of
        drawn_start = self.mileage(rows, paths.distance_until(start_day))
        drawn_end = np.maximum(self.mileage(rows, paths.observed), drawn_start)
        return np.where(unread, drawn_start, start), np.where(unread, drawn_end, end)

    def worn(self, rows: slice, distance: Array) -> Array:
        """Multiply each vehicle's `distance` by its segment's wear factor, to put it on the fleet's common scale.

        The first axis of `distance` is the vehicles in `rows`, and the result has the same shape.
        """
        if self.wear is None:
            return distance
        wear = self.wear[rows].astype(np.float32)
        other_axes = (1,) * (distance.ndim - 1)
        return distance * wear.reshape(-1, *other_axes)


def survival_weights(log_survival: Array) -> Array:
    """Weigh each vehicle's draws by the chance that its part has survived in them, to a mean weight of 1.

    These importance weights condition the draws on the part's not having failed. `log_survival` and the result have
    shape (vehicle, draw).
    """
    # Relative to the likeliest draw, because all of a vehicle's survivals may underflow.
    weight = np.exp(log_survival - log_survival.max(axis=1, keepdims=True))
    return weight / weight.mean(axis=1, keepdims=True)

"""Counting the repairs of thousands of parts in one sweep, and what they take from the fleet's exposure."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stan_free_models.arrays import Array
from stan_free_models.lifetime.catalogue.forms import N_CLOCKS, N_COLUMNS, N_NODES, between_nodes, nearest_node
from stan_free_models.lifetime.catalogue.positions import Groups, membership, of_group
from stan_free_models.lifetime.parts import Part
from stan_free_models.records.assumptions import Assumptions
from stan_free_models.records.histories import WHOLE, Events, Records
from stan_free_models.records.lives import Entry, Spells, observed_since
from stan_free_models.tally import NOTHING, ONE, Counts, Tally
from stan_free_models.usage.fleet_driving import FleetDriving
from stan_free_models.usage.vehicle_paths import Conditions

# A shorter life counts as this long, or one part that was dead on arrival would settle the shape. A judgement.
SHORTEST_DAYS = 3.0
# A failure's quickening is its daily distance then, over the mean of its life. These are the logs that it may have.
QUICKENING_STEP = 0.01
LOG_QUICKENINGS = QUICKENING_STEP * np.arange(-150, 151)
FAILURE_CELLS = (N_NODES, N_NODES, len(LOG_QUICKENINGS))
N_FAILURE_CELLS = int(np.prod(FAILURE_CELLS))
# The spans before as_of in which a part's failures are held against its fit. No season shows in a whole year. But a
# steep wear-out can explain almost any share of failures in one, and not a burst within a quarter.
RECENT_DAYS = (365, 91)


class Failures(NamedTuple):
    """A part's failures, with like ones in one row; each of shape (row,)."""

    segment: Array
    distance_node: Array
    age_node: Array
    quickening: Array
    count: Array  # type: ignore[assignment]


@dataclass(frozen=True)
class PartRepairs:
    """All that a rare part's fit takes from its repairs."""

    by_cell: Counts  # its failures, by segment and FAILURE_CELLS
    correction: Counts  # to its group's exposure, by (segment, clock, node) in units of 1 / ONE
    by_segment: Counts  # all its repairs but the preventive ones, whether they are fitted or not
    n_recent: tuple[int, ...]  # failures in each span of RECENT_DAYS

    @classmethod
    def of(cls, tally: Tally, part: int, n_segments: int) -> "PartRepairs":
        """Take the part with this index out of the sums of `tally_repairs`."""
        recent_failures = [tally.get(f"failures in {days} days", NOTHING) for days in RECENT_DAYS]
        return cls(
            by_cell=of_group(tally.get("failures", NOTHING), part, n_segments * N_FAILURE_CELLS),
            correction=of_group(tally.get("correction", NOTHING), part, n_segments * N_COLUMNS),
            by_segment=of_group(tally.get("by segment", NOTHING), part, n_segments),
            n_recent=tuple(int(of_group(recent, part, 1).count.sum()) for recent in recent_failures),
        )

    @property
    def failures(self) -> Failures:
        """Where on the two clocks the part has failed."""
        segment, cell = np.divmod(self.by_cell.index, N_FAILURE_CELLS)
        distance_node, age_node, quickening = np.unravel_index(cell, FAILURE_CELLS)
        return Failures(segment, distance_node, age_node, np.exp(LOG_QUICKENINGS[quickening]), self.by_cell.count)

    def to_dict(self) -> dict[str, Any]:
        """Give the counts in a form that fits JSON."""
        counts = {"by_cell": self.by_cell, "correction": self.correction, "by_segment": self.by_segment}
        listed = {name: [cells.index.tolist(), cells.count.tolist()] for name, cells in counts.items()}
        return listed | {"n_recent": list(self.n_recent)}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "PartRepairs":
        """Rebuild the counts from what `to_dict` gave."""
        counts = {name: Counts(*np.array(stored[name], np.int64)) for name in ("by_cell", "correction", "by_segment")}
        return cls(**counts, n_recent=tuple(stored["n_recent"]))


@dataclass(frozen=True)
class PartList:
    """Some parts by their index, as the executors need them."""

    part_of_number: Mapping[str, int]  # every number of a chain leads to its one part
    group_of_part: Array
    groups: Groups

    @classmethod
    def of(cls, names: list[str], groups: Groups, assumptions: Assumptions) -> "PartList":
        """Index the parts with these `names`, each of which is in one of the `groups`."""
        numbers = {number: part for part, name in enumerate(names) for number in assumptions.chain_of(name).numbers}
        return cls(numbers, np.array([groups.of_part[name] for name in names], int), Groups(groups.fits, {}))

    def repairs_in(self, records: Records) -> tuple[Array, Array]:
        """Find the repairs of these parts on vehicles that they fit: their indices, and the index of each one's part.

        They are sorted by part, vehicle and time. As in a `Chain`, a position is repaired once a day.
        """
        code, numbers = pd.factorize(records.repair_part)
        part = np.array([self.part_of_number.get(number, -1) for number in numbers], np.int64)[code]
        repairs, index = records.repairs, np.flatnonzero(part >= 0)
        is_member = membership(self.groups.fits, records)
        index = index[is_member[self.group_of_part[part[index]], repairs.vehicle[index]]]
        index = index[np.lexsort((repairs.odometer[index], repairs.day[index], repairs.vehicle[index], part[index]))]

        is_same_repair = np.diff([part[index], repairs.vehicle[index], repairs.day[index]]) == 0
        is_kept = np.ones(len(index), bool)
        is_kept[:-1] = ~(is_same_repair.all(axis=0) & (np.diff(code[index]) != 0))
        return index[is_kept], part[index[is_kept]]


def tally_totals(parts: PartList, entry: Entry, fleet: FleetDriving, records: Records) -> Tally:
    """Count on a batch each part's repairs and failures, and each group's vehicles and their days in service."""
    is_member, last_day = membership(parts.groups.fits, records), np.minimum(records.leaves_on, fleet.as_of)

    def days_since(day: Array) -> Counts:
        """Add up each group's days in service from a `day` of each vehicle on."""
        return Counts.from_dense(is_member @ (records.count * np.maximum(last_day - day, 0).astype(np.int64)))

    index, part = parts.repairs_in(records)
    n_alike = records.count[records.repairs.vehicle[index]]
    return {
        "repairs": Counts.of(part, n_alike),
        "failures": Counts.of(part, n_alike * ~records.repair_preventive[index]),
        "vehicles": Counts.from_dense(is_member @ records.count),
        "days": days_since(records.in_service),
        "days on record": days_since(observed_since(records, entry, fleet.typical_daily, fleet.use_by).day),
    }


def tally_repairs(parts: PartList, rules: Part, conditions: Conditions, records: Records, observed: Array) -> Tally:
    """Count the failures of all `parts` on a batch, and the exposure by which each differs from its group.

    A vehicle with a repair of a part gives up its one long life, and has that part's spells instead.

    Args:
        parts: Those to be counted.
        rules: How the repairs of all of them are read as lives.
        conditions: What holds for every part.
        records: The batch.
        observed: Shape (2, clock, vehicle). The mean positions between which each vehicle was observed.
    """
    fleet = conditions.drawn.fleet
    index, part_of_repair = parts.repairs_in(records)
    if not len(index):
        return {}
    pairs, part, vehicle = _pairs(records, index, part_of_repair)
    fitted, n_alike = rules.on(pairs, conditions), pairs.count
    part_and_segment = part * fleet.n_segments + pairs.segment

    start, end = observed[..., vehicle]
    running_start, running_end = _ends(fitted.running, fleet)
    at_last_reading = [pairs.last_odometer / fleet.typical_daily, pairs.last_day - pairs.in_service]
    running_end = np.maximum(running_end + end - at_last_reading, running_start)
    ended_start, ended_end = _ends(fitted.ended, fleet)
    of_ended = fitted.ended.vehicle
    correction = (
        _count_stretches(running_start, running_end, part_and_segment, n_alike)
        + _count_stretches(ended_start, ended_end, part_and_segment[of_ended], n_alike[of_ended])
        + _count_stretches(start, end, part_and_segment, -n_alike)
    )

    failed = fitted.ended[fitted.ended.failed]
    distance_node, age_node = nearest_node(np.maximum(_ends(failed, fleet)[1], SHORTEST_DAYS))
    cell = np.ravel_multi_index((distance_node, age_node, _quickening_index(failed, fleet)), FAILURE_CELLS)
    recent = {days: failed.vehicle[failed.end > fleet.as_of - days] for days in RECENT_DAYS}
    repaired = fitted.repaired
    return {
        "correction": correction,
        "failures": Counts.of(part_and_segment[failed.vehicle] * N_FAILURE_CELLS + cell, n_alike[failed.vehicle]),
        **{f"failures in {days} days": Counts.of(part[pair], n_alike[pair]) for days, pair in recent.items()},
        "by segment": Counts.of(part_and_segment[repaired], n_alike[repaired]),
    }


def _pairs(records: Records, index: Array, part_of_repair: Array) -> tuple[Records, Array, Array]:
    """Make a record for each vehicle and each part that was repaired on it, with that part's repairs alone.

    The repairs are those at `index`, sorted by part and vehicle. Returns the records, in which every repair is of the
    part WHOLE, and each one's part and vehicle.
    """
    n_vehicles, repairs, none = len(records.count), records.repairs[index], np.zeros(0, int)
    keys, pair = np.unique(part_of_repair * n_vehicles + repairs.vehicle, return_inverse=True)
    part, vehicle = np.divmod(keys, n_vehicles)
    pairs = replace(
        replace(records, repairs=records.repairs[none], repair_cause=None)[vehicle],
        repairs=Events(pair, repairs.day, repairs.odometer),
        repair_part=np.full(len(pair), WHOLE, object),
        repair_preventive=records.repair_preventive[index],
    )
    return pairs, part, vehicle


def _ends(spells: Spells, fleet: FleetDriving) -> tuple[Array, Array]:
    """Give the positions of the parts at the start and at the end of some spells; each of shape (clock, spell)."""
    start = np.array([spells.first / fleet.typical_daily, spells.start - spells.fitted])
    end = np.array([spells.last / fleet.typical_daily, spells.end - spells.fitted])
    return start, end


def _count_stretches(start: Array, end: Array, label: Array, weight: Array) -> Counts:
    """Count the ends of some stretches less their starts, by (label, clock, node) in units of 1 / ONE."""
    lower, towards_upper = between_nodes(np.array([end, start]))
    cell = label * N_COLUMNS + N_NODES * np.arange(N_CLOCKS)[:, None] + lower
    in_upper = np.rint(towards_upper * ONE).astype(np.int64)
    signed_weight = np.array([weight, -weight])[:, None]
    counts = np.array([ONE - in_upper, in_upper]) * signed_weight
    return Counts.of(np.array([cell, cell + 1]).ravel(), counts.ravel())


def _quickening_index(failed: Spells, fleet: FleetDriving) -> Array:
    """Find each failure's place among LOG_QUICKENINGS. `Axes.quickening` explains the quantity."""
    day = np.minimum(failed.end, fleet.as_of)
    fitted = np.minimum(failed.fitted, day - 1)
    mean_use = (fleet.use_by(day) - fleet.use_by(fitted)) / (day - fitted)
    use_at_failure = fleet.use_by(day) - fleet.use_by(day - 1)
    of_swings = 0.0 if fleet.is_steady else np.exp(2 * fleet.log_noise) / 2
    steps = (np.log(use_at_failure / mean_use) + of_swings - LOG_QUICKENINGS[0]) / QUICKENING_STEP
    return np.clip(np.rint(steps), 0, len(LOG_QUICKENINGS) - 1).astype(int)

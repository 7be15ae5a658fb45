"""Where vehicles stand on the two clocks at certain moments, and counting that for several groups of vehicles at once.

A position is shared between the two nodes around it. The product of such counts with any function at the nodes then
adds that function up over the vehicles, and the difference between two moments is what happens between them.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy  # which loads its parts on first use

from stan_free_models.arrays import YEAR, Array
from stan_free_models.lifetime.catalogue.forms import N_CLOCKS, N_COLUMNS, N_NODES, between_nodes
from stan_free_models.records.attributes import Fit
from stan_free_models.records.histories import Records
from stan_free_models.records.lives import Entry, observed_since
from stan_free_models.tally import ONE, Counts, Tally
from stan_free_models.usage.vehicle_paths import VehiclePaths

# Vehicles are banded by their whole years of age on the as-of date. Those still to be sold have a negative age.
YOUNGEST_YEARS, OLDEST_YEARS = -50, 60
N_AGE_BANDS = OLDEST_YEARS - YOUNGEST_YEARS + 1


@dataclass(frozen=True)
class Groups:
    """The groups of vehicles that some parts fit. The first is the whole fleet."""

    fits: list[Fit]
    of_part: dict[str, int]

    @classmethod
    def of(cls, parts: Sequence[str], fits: dict[str, Fit]) -> "Groups":
        """Number the distinct `fits` of some parts. A part without one belongs to the first group."""
        keys = {name: str(fits[name]) for name in parts if fits.get(name)}
        distinct = dict(sorted({key: fits[name] for name, key in keys.items()}.items()))
        number = {key: index for index, key in enumerate(distinct, start=1)}
        return cls([Fit(), *distinct.values()], {name: number[keys[name]] if name in keys else 0 for name in parts})

    def __len__(self) -> int:
        """Count the groups."""
        return len(self.fits)


def membership(fits: Sequence[Fit], records: Records) -> Array:
    """Say of each vehicle whether it is in each group; shape (group, vehicle)."""
    return np.array([fit.covers(records.attributes) for fit in fits])


def position(paths: VehiclePaths, day: Array, distance: Array) -> Array:
    """Put the vehicles on both clocks, on a `day` from as_of and at a `distance` from their last reading.

    Both broadcast to (vehicle, draw), and the result has the shape (clock, vehicle, draw).
    """
    records, fleet = paths.records, paths.fleet
    by_distance = (records.last_odometer[:, None] + distance) / fleet.typical_daily
    by_age = (fleet.as_of - records.in_service)[:, None] + day
    shape = (len(records.count), paths.conditions.drawn.draws)
    return np.maximum([np.broadcast_to(by_distance, shape), np.broadcast_to(by_age, shape)], 0)


def past_position(paths: VehiclePaths, day: float) -> Array:
    """Give the `position` on a day before as_of, or on which a vehicle left the fleet if that came first."""
    until = np.minimum(paths.leaves, day)
    return position(paths, until, paths.distance_until(until))


def observed_positions(paths: VehiclePaths, entry: Entry) -> tuple[Array, Array]:
    """Give the `position` at which each vehicle's repairs began to be on record, and that at which they ceased."""
    records, fleet = paths.records, paths.fleet
    since = observed_since(records, entry, fleet.typical_daily, fleet.use_by)
    start = position(paths, (since.day - fleet.as_of)[:, None], (since.odometer - records.last_odometer)[:, None])
    return start, np.maximum(position(paths, paths.observed_until, paths.observed), start)


def count_positions(positions: Array, is_member: Array, label: Array, n_labels: int, n_alike: Array) -> Counts:
    """Count vehicles by (group, label, moment, clock, node), as means over their draws in units of 1 / ONE.

    Args:
        positions: Shape (moment, clock, vehicle, draw).
        is_member: Shape (group, vehicle).
        label: Shape (vehicle,). Any further division of the vehicles, such as their segment.
        n_labels: One more than the largest label there can be.
        n_alike: Shape (vehicle,). The number of like vehicles that each record stands for.
    """
    n_moments, _, _, n_draws = positions.shape
    width = n_moments * N_COLUMNS
    # Vehicles of one label that are in the same groups are of one kind, and are added up first.
    kinds, kind = np.unique(np.column_stack([label, is_member.T]), axis=0, return_inverse=True)
    lower, towards_upper = between_nodes(positions)
    column = lower + N_NODES * np.arange(n_moments * N_CLOCKS).reshape(n_moments, N_CLOCKS, 1, 1)
    row = np.broadcast_to(kind.reshape(-1, 1), column.shape).ravel()
    of_draw = ONE // n_draws
    in_upper = np.rint(towards_upper * of_draw).astype(np.int64)

    def by_kind(weight: Array, column: Array) -> "scipy.sparse.csr_array":
        """Add up each draw's `weight` in its `column`, by the kind of its vehicle."""
        values = (weight * n_alike[:, None]).ravel()
        return scipy.sparse.coo_array((values, (row, column.ravel())), shape=(len(kinds), width)).tocsr()

    counts = by_kind(of_draw - in_upper, column) + by_kind(in_upper, column + 1)
    member_kind, group = np.nonzero(kinds[:, 1:])
    cells, cell = np.unique(group * n_labels + kinds[member_kind, 0], return_inverse=True)
    ones = np.ones(len(cell), np.int64)
    totals = (scipy.sparse.csr_array((ones, (cell, member_kind)), shape=(len(cells), len(kinds))) @ counts).tocoo()
    return Counts.of(cells[totals.row] * width + totals.col, totals.data)


def count_vehicles(is_member: Array, label: Array, n_labels: int, n_alike: Array) -> Counts:
    """Count vehicles by (group, label). The arguments are those of `count_positions`."""
    group, vehicle = np.nonzero(is_member)
    return Counts.of(group * n_labels + label[vehicle], n_alike[vehicle])


def of_group(counts: Counts, group: int, n_cells: int) -> Counts:
    """Take one group's counts out of those of all, where each group has `n_cells`."""
    first, last = np.searchsorted(counts.index, [group * n_cells, (group + 1) * n_cells])
    return Counts(counts.index[first:last] - group * n_cells, counts.count[first:last])


def age_band(records: Records, as_of: int) -> Array:
    """Give the index of each vehicle's band of age."""
    years = np.floor((as_of - records.in_service) / YEAR)
    return np.clip(years, YOUNGEST_YEARS, OLDEST_YEARS).astype(np.int64) - YOUNGEST_YEARS


def count_band_ages(records: Records, as_of: int) -> Tally:
    """Count a batch's vehicles in each band of age, and add up their ages in days."""
    band, age_days = age_band(records, as_of), (as_of - records.in_service).astype(np.int64)
    return {"band/vehicles": Counts.of(band, records.count), "band/days": Counts.of(band, age_days * records.count)}


def band_ages(tally: Tally) -> Array:
    """Give the mean age in days of each band, from the sums of `count_band_ages`; shape (band,)."""
    return tally["band/days"].dense(N_AGE_BANDS) / np.maximum(tally["band/vehicles"].dense(N_AGE_BANDS), 1)

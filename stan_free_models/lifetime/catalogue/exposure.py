"""The fleet's past exposure for every clock and shape: the one table that all rare parts share."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from stan_free_models.arrays import Array, first_day_of
from stan_free_models.lifetime.axes import COMPANY, LEAST_FLEET
from stan_free_models.lifetime.catalogue.forms import DISTANCE, N_CLOCKS, N_COLUMNS, N_NODES, POWERS, SHAPES
from stan_free_models.lifetime.catalogue.positions import (
    N_AGE_BANDS,
    age_band,
    band_ages,
    count_band_ages,
    count_positions,
    count_vehicles,
    membership,
    observed_positions,
    of_group,
    past_position,
)
from stan_free_models.lifetime.catalogue.repairs import RECENT_DAYS, PartList, PartRepairs, tally_repairs
from stan_free_models.lifetime.catalogue.survivors import factor_at
from stan_free_models.lifetime.exposure import first_draws
from stan_free_models.lifetime.parts import Part
from stan_free_models.records.histories import Records
from stan_free_models.tally import NOTHING, ONE, Counts, Tally, add_tallies
from stan_free_models.usage.mileage_posterior import Posterior
from stan_free_models.usage.vehicle_paths import Conditions, VehiclePaths, vehicle_paths

# The moments at which a vehicle is counted: its observation begins, each span of RECENT_DAYS does, and it ends.
N_MOMENTS = len(RECENT_DAYS) + 2
# No life is followed beyond where this share of the vehicles has been, or COMPANY of them if that is more. Under a
# steep shape, a few false odometers would hold most of the exposure. A judgement.
SHARE_BEYOND_LIMIT = 0.0005
# The months of part sales are joined into about so many periods. A judgement: few sales show only a trend.
SALES_PERIODS = 8
# The mileage draws with which the vehicles without a record are counted. A judgement.
SALES_DRAWS = 8


def sales_periods(months: Array) -> Array:
    """Join the `months` of sales into periods without gaps. Each row has a period's first month and its last."""
    if not len(months):
        return np.zeros((0, 2), int)
    length = -(-len(months) // SALES_PERIODS)
    runs = np.split(months, np.flatnonzero(np.diff(months) > 1) + 1)
    periods = [period for run in runs for period in np.array_split(run, -(-len(run) // length))]
    return np.array([[period[0], period[-1]] for period in periods])


def tally_past(
    conditions: Conditions, parts: PartList, rules: Part, periods: Array, records: Records, posterior: Posterior
) -> Tally:
    """Count on a batch of vehicles all that the rare `parts` need: the groups' exposure, and each part's repairs."""
    conditions, posterior = first_draws(conditions, posterior, conditions.drawn.fleet.n_draws)
    fleet, is_member = conditions.drawn.fleet, membership(parts.groups.fits, records)
    tallies = [{"vehicles": count_vehicles(is_member, records.segment, fleet.n_segments, records.count)}]
    mean_observed = np.empty((2, N_CLOCKS, len(records.count)))
    for rows, paths in vehicle_paths(conditions, records, posterior):
        start, end = observed_positions(paths, rules.entry)
        mean_observed[..., rows] = start.mean(axis=2), end.mean(axis=2)
        recent_starts = [np.clip(past_position(paths, -days), start, end) for days in RECENT_DAYS]
        moments = np.array([start, *recent_starts, end])
        tallies.append({"observed": _count_observed(paths, moments, rules.set_aside, is_member[:, rows])})
        if len(periods):
            tallies.append({"unrecorded": _count_unrecorded(paths, rules, periods, is_member[:, rows])})
    of_repairs = tally_repairs(parts, rules, conditions, records, mean_observed)
    return add_tallies([*tallies, of_repairs, count_band_ages(records, fleet.as_of)])


def _count_observed(paths: VehiclePaths, moments: Array, set_aside: tuple[int, ...], is_member: Array) -> Counts:
    """Count the vehicles at their N_MOMENTS, by segment.

    The months `set_aside` have no failures, and so no exposure. Each moves the earlier moments on by what it had.
    """
    records, fleet = paths.records, paths.fleet

    def count(positions: Array, sign: int) -> Counts:
        """Count the vehicles at some positions, with a `sign`."""
        return count_positions(positions, is_member, records.segment, fleet.n_segments, sign * records.count)

    counts = count(moments, 1)
    for month in set(set_aside):
        days = first_day_of(np.array([month, month + 1])) - 1 - fleet.as_of
        before, after = (np.clip(past_position(paths, min(day, 0)), moments, moments[-1]) for day in days)
        counts += count(after, 1) + count(before, -1)
    return counts


def _count_unrecorded(paths: VehiclePaths, rules: Part, periods: Array, is_member: Array) -> Counts:
    """Count where the time without a record of repairs begins and ends within each period, by segment and age.

    A repair that is only reported late will be on record, and is no sale.
    """
    conditions, records, as_of = paths.conditions, paths.records, paths.fleet.as_of
    at_once = replace(conditions, assumptions=conditions.assumptions.without_delay)
    paths = replace(paths, conditions=at_once)
    _, records_end = observed_positions(paths, rules.entry)
    edges = first_day_of(periods + np.array([0, 1])).ravel() - 1 - as_of
    moments = np.array([np.maximum(past_position(paths, day), records_end) for day in edges])
    some_draws = own_draws(paths, SALES_DRAWS)
    moments = np.take_along_axis(moments, some_draws[None, None], axis=3)
    label = records.segment * N_AGE_BANDS + age_band(records, as_of)
    return count_positions(moments, is_member, label, paths.fleet.n_segments * N_AGE_BANDS, records.count)


def own_draws(paths: VehiclePaths, most: int) -> Array:
    """Pick at `most` so many of each vehicle's draws by its id, so that the fleet as a whole has them all."""
    n_draws = paths.conditions.drawn.draws
    first = (paths.posterior.key % np.uint64(n_draws)).astype(np.intp)
    return (first[:, None] + np.arange(min(most, n_draws))) % n_draws


@dataclass(frozen=True)
class FleetExposure:
    """The gain in (days / REFERENCE_DAYS)^shape, added up over the vehicles as if no part had ever been replaced."""

    limits: Array  # (clock,): the last node to which a life is followed
    survival_factors: Array  # (failures a vehicle, clock, shape): see `survivors`
    observed: Array  # (group, segment, clock, shape): while repairs were on record
    recent: Array  # (group, span, clock, shape): what of that lies in each span of RECENT_DAYS
    at_risk: Array  # (group, node): the vehicles that were observed at each distance
    vehicles: Array  # (group, segment)
    periods: Array  # (period, 2): the first and the last month of each period of part sales
    unrecorded: Array  # (group, band, period, clock, shape): while they were not, weighted by the segments' factors
    band_ages: Array  # (band,): the mean age in days on the as-of date, of those bands that have any vehicle

    @classmethod
    def of(
        cls,
        tally: Tally,
        n_groups: int,
        periods: Array,
        factors_within: Callable[[Array], Array],
        segment_factors: Array,
    ) -> "FleetExposure":
        """Read the exposure from the sums of `tally_past`.

        `factors_within` some limits gives the survival factors. The `segment_factors` are on the hazard of all parts.
        """
        n_segments = len(segment_factors)

        def observed_in(group: int) -> Array:
            """Give a group's counts of positions; shape (segment, moment, clock, node)."""
            counts = of_group(tally["observed"], group, n_segments * N_MOMENTS * N_COLUMNS)
            return counts.dense(n_segments, N_MOMENTS, N_CLOCKS, N_NODES) / ONE

        def unrecorded_in(group: int, weight: Array) -> Array:
            """Add up a group's counts with a `weight` for each segment; shape (band, period, edge, clock, node)."""
            n_cells = N_AGE_BANDS * periods.size * N_COLUMNS
            counts = of_group(tally.get("unrecorded", NOTHING), group, n_segments * n_cells)
            segment, cell = np.divmod(counts.index, n_cells)
            edges = np.bincount(cell, weight[segment] * counts.count / ONE, n_cells)
            return edges.reshape(N_AGE_BANDS, *periods.shape, N_CLOCKS, N_NODES)[bands]

        limits = _limits(observed_in(0)[:, -1].sum(axis=0))
        powers, bands = _powers_until(limits), tally["band/vehicles"].index
        at_end_of_sales = unrecorded_in(0, np.ones(n_segments))[:, -1:, 1].sum(axis=(0, 1))
        powers_of_sales = _powers_until(_limits(at_end_of_sales))
        observed, recent, at_risk, unrecorded = [], [], [], []
        for group in range(n_groups):
            start, *recent_starts, end = observed_in(group).swapaxes(0, 1)
            observed.append(_added_up(end - start, powers))
            recent.append(_added_up((end - np.array(recent_starts)).sum(axis=1), powers))
            at_risk.append(np.cumsum((start - end)[:, DISTANCE].sum(axis=0)))
            # A part's level holds the mean factor of what is on record.
            on_record = observed[-1] + 1e-30
            mean_factor = np.tensordot(segment_factors, on_record, 1) / on_record.sum(axis=0)
            edges = unrecorded_in(group, segment_factors)
            unrecorded.append(_added_up(edges[:, :, 1] - edges[:, :, 0], powers_of_sales) / mean_factor)
        return cls(
            limits=limits,
            survival_factors=factors_within(limits),
            observed=np.array(observed),
            recent=np.array(recent),
            at_risk=np.array(at_risk).round(2),
            vehicles=tally["vehicles"].dense(n_groups, n_segments).astype(int),
            periods=periods,
            unrecorded=np.array(unrecorded),
            band_ages=band_ages(tally)[bands],
        )

    @cached_property
    def powers(self) -> Array:
        """The power at each node, level beyond the limits; shape (clock, shape, node)."""
        return _powers_until(self.limits)

    @cached_property
    def whole(self) -> Array:
        """The exposure on record of the whole fleet, by which a level is defined; shape (clock, shape)."""
        one_vehicle_for_a_day = POWERS[:, 5]
        return np.maximum(self.observed[0].sum(axis=0), one_vehicle_for_a_day)

    def corrected(self, group: int, repairs: PartRepairs) -> Array:
        """Give a part's exposure on record, from its group's and its own `repairs`; shape (clock, shape)."""
        return self.corrected_by_segment(group, repairs).sum(axis=0)

    def corrected_by_segment(self, group: int, repairs: PartRepairs) -> Array:
        """Give the same in each segment; shape (segment, clock, shape)."""
        failures_a_vehicle = repairs.by_cell.count.sum() / max(self.vehicles[group].sum(), 1)
        of_its_group = self.observed[group] * factor_at(self.survival_factors, failures_a_vehicle)
        counts = repairs.correction.dense(len(of_its_group), N_CLOCKS, N_NODES) / ONE
        change = (counts.swapaxes(0, 1) @ self.powers.swapaxes(1, 2)).swapaxes(0, 1)
        # The correction takes a vehicle at its mean distance, and so may overshoot where one holds most of the sum.
        return np.maximum(of_its_group + change, of_its_group / 10)

    def to_dict(self) -> dict[str, Any]:
        """Give the tables in a form that fits JSON."""
        return {name: getattr(self, name).tolist() for name in self.__dataclass_fields__}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "FleetExposure":
        """Rebuild the tables from what `to_dict` gave. Without part sales, some have an axis of length 0."""
        arrays = {name: np.array(values) for name, values in stored.items()}
        periods = arrays["periods"].reshape(-1, 2).astype(int)
        by_period = (len(arrays["observed"]), len(arrays["band_ages"]), len(periods), N_CLOCKS, len(SHAPES))
        return cls(**arrays | {"periods": periods, "unrecorded": arrays["unrecorded"].reshape(by_period)})


def _limits(ends: Array) -> Array:
    """Find on each clock the node beyond which hardly any vehicle has been, from where their observation `ends`."""
    at_or_beyond = np.cumsum(ends[:, ::-1], axis=1)[:, ::-1]
    n_vehicles = at_or_beyond[DISTANCE, 0]
    if n_vehicles < LEAST_FLEET:
        return np.full(N_CLOCKS, N_NODES - 1)
    has_company = at_or_beyond >= max(COMPANY, SHARE_BEYOND_LIMIT * n_vehicles)
    return np.minimum(has_company.sum(axis=1), N_NODES - 1)


def _powers_until(limits: Array) -> Array:
    return np.array([POWERS[:, np.minimum(np.arange(N_NODES), limit)] for limit in limits])


def _added_up(gains: Array, powers: Array) -> Array:
    """Turn differences between counts of positions, of shape (..., clock, node), into exposure by clock and shape."""
    by_shape = gains[..., None, :] @ powers.swapaxes(1, 2)
    return np.maximum(by_shape[..., 0, :], 0)

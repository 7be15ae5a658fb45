"""The pass that counts where the fleet's vehicles will stand on both clocks, for all rare parts at once."""

from dataclasses import dataclass, replace

import numpy as np
import scipy  # which loads its parts on first use

from stan_free_models.arrays import Array
from stan_free_models.lifetime.catalogue.exposure import own_draws
from stan_free_models.lifetime.catalogue.forms import N_CLOCKS, N_COLUMNS, N_NODES
from stan_free_models.lifetime.catalogue.positions import (
    N_AGE_BANDS,
    age_band,
    count_band_ages,
    count_positions,
    count_vehicles,
    membership,
    of_group,
    position,
)
from stan_free_models.lifetime.exposure import first_draws
from stan_free_models.records.attributes import Fit
from stan_free_models.records.histories import Records
from stan_free_models.tally import ONE, Tally, add_tallies
from stan_free_models.usage.mileage_posterior import Posterior
from stan_free_models.usage.vehicle_paths import Conditions, VehiclePaths, vehicle_paths
from stan_free_models.usage.window import Window

# The vehicles are counted at the ends of at most so many steps. The steps grow with this power of their number, since
# the first months matter most for a reorder. Judgements.
MOST_STEPS = 18
STEP_POWER = 1.4
# A vehicle's records go on, or have ended for good.
N_FATES = 2


def with_few_knots(window: Window) -> Window:
    """Keep at most MOST_STEPS of a window's steps."""
    n_steps = len(window.days) - 1
    if n_steps <= MOST_STEPS:
        return window
    knots = np.unique(np.rint(n_steps * np.linspace(0, 1, MOST_STEPS + 1) ** STEP_POWER).astype(int))
    return replace(window, days=window.days[knots], progress=window.progress[:, knots])


def tally_future(
    conditions: Conditions, window: Window, fits: list[Fit], n_draws: int, records: Records, posterior: Posterior
) -> Tally:
    """Count a batch of vehicles by group, band of age, fate and segment, along `n_draws` paths of each.

    The moments are the window's knots, then with a warranty the same as far as it goes, and last the end of each
    vehicle's observation.
    """
    conditions, posterior = first_draws(conditions, posterior, conditions.drawn.fleet.n_draws)
    fleet, is_member = conditions.drawn.fleet, membership(fits, records)
    window = replace(window, use=window.use[: conditions.drawn.draws])
    tallies = [count_band_ages(records, fleet.as_of)]
    for rows, paths in vehicle_paths(conditions, records, posterior, window):
        has_ended = np.isfinite(paths.on_record_until[:, 0])
        label = (age_band(paths.records, fleet.as_of) * N_FATES + has_ended) * fleet.n_segments + paths.records.segment
        moments = _moments(paths, own_draws(paths, n_draws))
        counts = count_positions(moments, is_member[:, rows], label, _n_labels(conditions), records.count[rows])
        tallies.append({"future/positions": counts})
    in_service = records.count * (records.leaves_on > fleet.as_of)
    tallies.append({"future/in service": count_vehicles(is_member, records.segment, fleet.n_segments, in_service)})
    return add_tallies(tallies)


def _n_labels(conditions: Conditions) -> int:
    return N_AGE_BANDS * N_FATES * conditions.drawn.fleet.n_segments


def _moments(paths: VehiclePaths, draws: Array) -> Array:
    """Give the vehicles' positions in the `draws` that each has; shape (moment, clock, vehicle, draw)."""
    window, fleet = paths.window, paths.fleet
    assert window

    def picked(day: Array, distance: Array) -> Array:
        """Give the position on a day and at a distance from the last reading, in those draws."""
        return np.take_along_axis(position(paths, day, distance), draws[None], axis=2)

    first_day = np.maximum(paths.records.last_day - fleet.as_of, 0)[:, None]
    ahead = np.moveaxis(paths.ahead_by_knot(paths.conditions.drawn.draws), 2, 0)
    at_knots = np.array(
        [
            picked(np.minimum(paths.leaves, day), paths.driven + distance)
            for day, distance in zip(window.days, ahead, strict=True)
        ]
    )
    records_end = np.minimum(picked(paths.observed_until, paths.observed), at_knots[0])
    if not paths.conditions.assumptions.warranty.limited:
        return np.array([*at_knots, records_end])

    start = window.share_on(first_day)
    end = np.maximum(window.share_on(paths.leaves), start)
    last_day_covered = window.day_at(start + (end - start) * paths.covered / np.maximum(paths.ahead, 1e-9))
    warranty_end = picked(last_day_covered, paths.driven + paths.covered)
    return np.array([*at_knots, *np.minimum(at_knots, warranty_end), records_end])


@dataclass(frozen=True)
class GroupFuture:
    """The future positions of one group's vehicles. A cell holds those of one band of age, fate and segment."""

    n_knots: int
    by_cell: "scipy.sparse.csr_array"  # (cell * moment, clock * segment * node)
    band: Array  # (cell,)
    has_ended: Array  # (cell,): its vehicles' records have
    segment: Array  # (cell,)
    by_segment: Array  # (clock, segment, moment, node)
    in_service: Array  # (segment,): the vehicles, with those still to be sold

    @classmethod
    def of(cls, tally: Tally, group: int, conditions: Conditions, window: Window) -> "GroupFuture":
        """Take one group out of the sums of `tally_future`."""
        n_segments, n_knots = conditions.drawn.fleet.n_segments, len(window.days)
        n_moments = n_knots * (1 + conditions.assumptions.warranty.limited) + 1
        counts = of_group(tally["future/positions"], group, _n_labels(conditions) * n_moments * N_COLUMNS)
        label, moment, column = np.unravel_index(counts.index, (_n_labels(conditions), n_moments, N_COLUMNS))
        labels, cell = np.unique(label, return_inverse=True)
        band, has_ended, segment = np.unravel_index(labels, (N_AGE_BANDS, N_FATES, n_segments))

        n_vehicles, (clock, node) = counts.count / ONE, np.divmod(column, N_NODES)
        by_segment = np.zeros((N_CLOCKS, n_segments, n_moments, N_NODES))
        np.add.at(by_segment, (clock, segment[cell], moment, node), n_vehicles)
        shape = (len(labels) * n_moments, n_segments * N_COLUMNS)
        column = np.ravel_multi_index((clock, segment[cell], node), (N_CLOCKS, n_segments, N_NODES))
        return cls(
            n_knots=n_knots,
            by_cell=scipy.sparse.csr_array((n_vehicles, (cell * n_moments + moment, column)), shape=shape),
            band=band,
            has_ended=has_ended.astype(bool),
            segment=segment,
            by_segment=by_segment,
            in_service=of_group(tally["future/in service"], group, n_segments).dense(n_segments),
        )

    def since_as_of(self, clock: int) -> Array:
        """Give the change in the counts on one clock until each knot; shape (segment, knot, node)."""
        at_knots = self.by_segment[clock, :, : self.n_knots]
        return at_knots - at_knots[:, :1]

    def in_all(self, clock: int) -> Array:
        """Give the change in the counts until the horizon; shape (segment, node)."""
        return self.by_segment[clock, :, self.n_knots - 1] - self.by_segment[clock, :, 0]

    def under_warranty(self, clock: int) -> Array:
        """Give what of that change comes under a warranty, if there is one; shape (segment, node)."""
        return self.by_segment[clock, :, -2] - self.by_segment[clock, :, self.n_knots]

    def expected(self, curves: Array) -> "ExpectedByCell":
        """Add up `curves` of expected failures, of shape (clock, segment, node), over each cell's vehicles."""
        at_moments = (self.by_cell @ curves.ravel()).reshape(len(self.band), self.by_segment.shape[2])
        repairs, claims, at_records_end = np.split(at_moments, [self.n_knots, -1], axis=1)
        return ExpectedByCell(
            repairs=repairs - repairs[:, :1],
            claims=claims - claims[:, :1] if claims.shape[1] else np.zeros_like(repairs),
            unrecorded=max(float((repairs[:, :1] - at_records_end).sum()), 0.0),
        )


@dataclass(frozen=True)
class ExpectedByCell:
    """A part's expected failures."""

    repairs: Array  # (cell, knot): since the as-of date
    claims: Array  # those of them under a warranty
    unrecorded: float  # between the end of the vehicles' observation and the as-of date

"""The expected claims of a catalogue's rare parts. After one pass over the vehicles, a part takes milliseconds.

As with their demand, that pass counts where the vehicles stand on both clocks at some moments, and a part's claims
between two moments are the gain in its renewal curve. Here the moments are the ends of the quarters to come and of the
backlog's steps, each held within the time that is covered.
"""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import scipy  # which loads its parts on first use

from stan_free_models.arrays import Array
from stan_free_models.demand.catalogue.renewal_curves import DrawnCurves
from stan_free_models.demand.catalogue.use_factors import UseFactors
from stan_free_models.demand.hazard_demand import LARGEST_MEAN
from stan_free_models.demand.monthly_demand import DEMAND_DRAWS, LARGEST_COUNT
from stan_free_models.demand.warranty.cover import Cover, LimitsAhead
from stan_free_models.demand.warranty.expected import ClaimsOutlook, ExpectedClaims, latest
from stan_free_models.demand.warranty.quarters import FIRST_YEAR, N_YEARS, year_index
from stan_free_models.lifetime.catalogue.exposure import own_draws
from stan_free_models.lifetime.catalogue.forms import AGE, DISTANCE, N_CLOCKS, N_COLUMNS, N_NODES
from stan_free_models.lifetime.catalogue.positions import (
    Groups,
    count_positions,
    count_vehicles,
    membership,
    of_group,
    position,
)
from stan_free_models.lifetime.catalogue.posterior import Catalogue, PartDraws
from stan_free_models.lifetime.exposure import first_draws
from stan_free_models.lifetime.passes import Vehicles
from stan_free_models.lifetime.weibull import POSTERIOR_DRAWS
from stan_free_models.records.attributes import Fit
from stan_free_models.records.histories import Records
from stan_free_models.tally import NOTHING, ONE, Tally, add_tallies
from stan_free_models.usage.mileage_posterior import Posterior
from stan_free_models.usage.vehicle_paths import Conditions, VehiclePaths, vehicle_paths

# Records times the draws of each that are counted, as for the demand.
N_PATHS = 60_000
# Groups times segments whose tables are kept at hand.
MOST_CACHED = 500


@dataclass(frozen=True)
class _Gains:
    """How one group's counts of vehicles at the nodes change within each quarter, for one kind of claims."""

    quarters: Array
    shape: tuple[int, int, int]  # the numbers of segments, years and quarters
    by_cell: "scipy.sparse.csr_array"  # (segment * year * quarter, clock * segment * node)
    by_segment: Array  # (clock, segment, node)

    @classmethod
    def of(cls, counts: "scipy.sparse.coo_array", into_quarters: Array, quarters: Array, n_segments: int) -> "_Gains":
        """Combine the `counts` by (segment * year * moment, column) with weights by (quarter, moment)."""
        n_cells = counts.shape[0] // into_quarters.shape[1]
        by_cell = scipy.sparse.kron(scipy.sparse.eye_array(n_cells), into_quarters, format="csr") @ counts.tocsr()
        by_segment = by_cell.sum(axis=0).reshape(N_CLOCKS, n_segments, N_NODES)
        return cls(quarters, (n_segments, n_cells // n_segments, len(quarters)), by_cell, by_segment)

    def expected(self, curves: list[DrawnCurves], mean_curves: Array, use_factor: Array | float) -> ExpectedClaims:
        """Add up each draw's `curves` on both clocks, with a `use_factor` on the claims that come by distance."""
        by_distance, by_age = (curves[clock].added_up(self.by_segment[clock]).T for clock in (DISTANCE, AGE))
        (n_segments, n_years, n_quarters), n_draws = self.shape, by_age.shape[1]
        timing = np.maximum(self.by_cell @ mean_curves.ravel(), 0).reshape(self.shape)
        by_segment = np.clip(by_distance * use_factor + by_age, 0, LARGEST_MEAN / n_segments)
        return ExpectedClaims(
            quarters=self.quarters,
            by_segment=by_segment * timing.any(axis=(1, 2))[:, None],
            timing=timing,
            year_factor=np.ones((n_segments, n_years, 1)),
            pattern=np.zeros(n_draws, int),
            quarter_factor=np.broadcast_to(1.0, (n_draws, n_quarters)),
        )


@dataclass(frozen=True)
class _GroupCover:
    """What a cover holds for the vehicles of one group."""

    years: Array
    coming: _Gains
    late: _Gains | None
    vehicles_by_year: Array
    last_day: int


@dataclass(frozen=True)
class RareClaims:
    """Gives the expected claims of any of a catalogue's parts. They do not depend on which others are asked for."""

    catalogue: Catalogue
    conditions: Conditions
    cover: Cover
    groups: Groups
    tally: Tally
    use: UseFactors
    of_delay: Array | None  # (demand draw, past quarter): the factor on the late claims

    _covers: dict[int, _GroupCover] = field(default_factory=dict)

    @classmethod
    def of(
        cls, catalogue: Catalogue, vehicles: Vehicles, n_records: int, conditions: Conditions, cover: Cover
    ) -> "RareClaims":
        """Count the fleet's positions under a `cover`, in one pass over its `n_records`."""
        drawn, groups = conditions.drawn, Groups.of(list(catalogue.parts), conditions.assumptions.fits)
        tally = vehicles.count_draws(partial(_tally, conditions, cover, groups.fits, max(N_PATHS // n_records, 1)))

        def covered(paths: VehiclePaths, ahead: Array) -> Array:
            return ahead * LimitsAhead.of(cover.warranty, paths).share_of(ahead)

        use = UseFactors.of(conditions, cover.window, catalogue.entry, *vehicles.sample, counted=covered)
        of_delay = None
        if backlog := cover.backlog:
            mileage_draw = np.arange(DEMAND_DRAWS) % POSTERIOR_DRAWS % drawn.draws
            of_delay = backlog.factor_of_delay[drawn.fleet.fleet_draw(drawn.draws)[mileage_draw]]
        return cls(catalogue, conditions, cover, groups, tally, use, of_delay)

    def expected(self, name: str, draws: PartDraws | None = None) -> ClaimsOutlook:
        """Give a part's expected claims under some of its first `draws`, or else under all DEMAND_DRAWS."""
        draws, group = draws or self.catalogue.draws(name, DEMAND_DRAWS), self._of_group(self.groups.of_part[name])
        follows = self.conditions.assumptions.after_failure
        log_hazard = draws.log_hazard[:, None] + np.log(self.catalogue.segment_ratios(name, draws))
        curves = [DrawnCurves.of(draws.shape_index[clock], log_hazard[clock], follows) for clock in range(N_CLOCKS)]
        mean_curves = np.array([curve.mean for curve in curves])

        log_factors = self.use.with_sales if self.catalogue.parts[name].sold else self.use.from_repairs
        draw = np.arange(log_hazard.shape[-1])
        use_factor = np.exp(log_factors[draw, draws.shape_index[DISTANCE]])
        coming, late = group.coming.expected(curves, mean_curves, use_factor), None
        if follows == "retire":
            coming = replace(coming, most=min(int(np.ceil(group.vehicles_by_year.sum())), LARGEST_COUNT))
        if group.late and self.of_delay is not None:
            late = group.late.expected(curves, mean_curves, use_factor=1.0).times(self.of_delay[draw])
        return ClaimsOutlook(group.years, coming, late, group.vehicles_by_year, group.last_day)

    def _of_group(self, group: int) -> _GroupCover:
        if group not in self._covers:
            if len(self._covers) * self.conditions.drawn.fleet.n_segments >= MOST_CACHED:
                self._covers.clear()
            self._covers[group] = _group_cover(self.tally, group, self.cover, self.conditions.drawn.fleet.n_segments)
        return self._covers[group]


def _tally(
    conditions: Conditions, cover: Cover, fits: list[Fit], n_draws: int, records: Records, posterior: Posterior
) -> Tally:
    """Count a batch of vehicles by group, segment and year of sale, along `n_draws` paths of each."""
    within_reach = np.flatnonzero(cover.may_reach(records))
    conditions, posterior = first_draws(conditions, posterior[within_reach], conditions.drawn.fleet.n_draws)
    window = replace(cover.window, use=cover.window.use[: conditions.drawn.draws])
    n_labels, tallies = conditions.drawn.fleet.n_segments * N_YEARS, []
    for _, paths in vehicle_paths(conditions, records[within_reach], posterior, window):
        block, year = paths.records, year_index(paths.records.in_service)
        is_member, moments = membership(fits, block), _moments(cover, paths, own_draws(paths, n_draws))
        first, last = cover.shares(paths)
        n_covered = np.rint((last > first).mean(axis=1) * ONE).astype(np.int64) * block.count
        tallies.append(
            {
                "positions": count_positions(moments, is_member, block.segment * N_YEARS + year, n_labels, block.count),
                "vehicles": count_vehicles(is_member, year, N_YEARS, n_covered),
                "last day": count_vehicles(is_member, cover.last_days(block), window.length + 1, n_covered),
            }
        )
    return add_tallies(tallies)


def _moments(cover: Cover, paths: VehiclePaths, draws: Array) -> Array:
    """Give the positions at the cover's edges and then at its backlog's; shape (moment, clock, vehicle, draw)."""
    window = cover.window

    def picked(values: Array) -> Array:
        """Keep the `draws` that each vehicle has, of `values` that end in the axes (vehicle, draw)."""
        return np.take_along_axis(values, np.broadcast_to(draws, (*values.shape[:-2], *draws.shape)), axis=-1)

    at_as_of = picked(position(paths, np.zeros(1), paths.driven))
    share_of_window = picked(np.broadcast_to(window.share_on(paths.leaves), paths.ahead.shape))
    shares = cover.shares_at_edges(paths, draws)
    by_clock = {
        DISTANCE: shares * picked(paths.ahead) / paths.fleet.typical_daily,
        AGE: window.day_at(shares * share_of_window),
    }
    ahead = at_as_of + np.stack([by_clock[clock] for clock in range(N_CLOCKS)], axis=1)
    if not cover.backlog:
        return ahead
    past = zip(*cover.backlog.covered_path(cover.warranty, paths), strict=True)
    return np.concatenate([ahead, [picked(position(paths, day, distance)) for day, distance in past]])


def _group_cover(tally: Tally, group: int, cover: Cover, n_segments: int) -> _GroupCover:
    """Take one group out of the sums of `_tally`."""
    backlog, n_ahead = cover.backlog, len(cover.edges)
    n_moments = n_ahead + (len(backlog.edges) if backlog else 0)
    shape = (n_segments, N_YEARS, n_moments, N_CLOCKS, N_NODES)
    positions = of_group(tally.get("positions", NOTHING), group, int(np.prod(shape)))
    segment, year, moment, clock, node = np.unravel_index(positions.index, shape)
    years, place = np.unique(year, return_inverse=True)
    row = (segment * len(years) + place) * n_moments + moment
    column = (clock * n_segments + segment) * N_NODES + node
    size = (n_segments * len(years) * n_moments, n_segments * N_COLUMNS)
    counts = scipy.sparse.coo_array((positions.count / ONE, (row, column)), shape=size)

    differences, late = np.diff(np.eye(n_moments), axis=0), None
    if backlog:
        share_missing = backlog.by_step(backlog.share_missing.mean(axis=0))
        into_quarters = backlog.by_quarter(differences[n_ahead:] * share_missing[:, None])
        late = _Gains.of(counts, into_quarters, backlog.quarters, n_segments)
    last_days = of_group(tally.get("last day", NOTHING), group, cover.window.length + 1)
    return _GroupCover(
        years=FIRST_YEAR + years,
        coming=_Gains.of(counts, differences[: n_ahead - 1], cover.quarters, n_segments),
        late=late,
        vehicles_by_year=of_group(tally.get("vehicles", NOTHING), group, N_YEARS).dense(N_YEARS)[years] / ONE,
        last_day=latest(last_days.index[last_days.count > 0]),
    )

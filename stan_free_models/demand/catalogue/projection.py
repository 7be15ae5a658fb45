"""Each rare part's demand by segment and month. After one pass over the vehicles, a part takes milliseconds.

A draw's expected demand is its renewal curve times the table of the fleet's future positions, and the count is Poisson
around that. All DEMAND_DRAWS get a total, but only those that are kept are spread over the segments and months.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from stan_free_models.arrays import Array, first_day_of
from stan_free_models.demand.beyond_records import BeyondRecords, FleetAges
from stan_free_models.demand.catalogue.future_exposure import GroupFuture, tally_future, with_few_knots
from stan_free_models.demand.catalogue.mean_repairs import MeanRepairs, Timetable
from stan_free_models.demand.catalogue.renewal_curves import DrawnCurves
from stan_free_models.demand.catalogue.use_factors import UseFactors
from stan_free_models.demand.fleet_sample import SampledRecords
from stan_free_models.demand.future_sales import as_sold
from stan_free_models.demand.hazard_demand import LARGEST_MEAN
from stan_free_models.demand.kept_draws import kept_draws
from stan_free_models.demand.monthly_demand import DEMAND_DRAWS, Demand, MeanDemand, compact
from stan_free_models.demand.own_demand import Channels, OwnDemand
from stan_free_models.lifetime.catalogue.forms import AGE, DISTANCE, N_CLOCKS
from stan_free_models.lifetime.catalogue.positions import Groups, band_ages
from stan_free_models.lifetime.catalogue.posterior import Catalogue, PartDraws
from stan_free_models.lifetime.parts import Part
from stan_free_models.lifetime.passes import Vehicles
from stan_free_models.records.histories import Records
from stan_free_models.sampling.random_streams import Stream, generator
from stan_free_models.tally import Tally, add_tallies
from stan_free_models.usage.mileage_posterior import Posterior
from stan_free_models.usage.retention import Retention
from stan_free_models.usage.vehicle_paths import Conditions
from stan_free_models.usage.window import Window

# Records times the draws of each that are counted. The table's error is then about 1%. A judgement.
N_PATHS = 60_000
# Groups times segments whose tables are kept at hand, at about 100 kB each.
MOST_CACHED = 500


@dataclass(frozen=True)
class RareProjection:
    """One rare part's demand until the horizon."""

    demand: Demand  # with the kept draws
    draws: PartDraws  # of the posterior, all DEMAND_DRAWS
    unrecorded: float  # failures expected up to as_of that the records cannot hold
    sold_with_part: int  # vehicles that join by the horizon, and that it fits
    retention: Retention | None
    beyond: BeyondRecords
    share_beyond: float  # of all the demand
    mean_curves: Array  # (clock, segment, node): the expected failures from new


@dataclass(frozen=True)
class Projector:
    """Draws the demand of any of a catalogue's parts. A part's draws do not depend on which others are asked for."""

    catalogue: Catalogue
    conditions: Conditions
    window: Window
    groups: Groups
    tally: Tally
    use: UseFactors
    sample: tuple[Records, Posterior]
    sold_in_group: Array  # the vehicles still to be sold
    to_be_sold: SampledRecords | None = None  # their stand-ins

    _futures: dict[int, GroupFuture] = field(default_factory=dict)
    _ages: dict[int, FleetAges] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        catalogue: Catalogue,
        vehicles: Vehicles,
        n_records: int,
        to_be_sold: SampledRecords | None,
        conditions: Conditions,
        horizon: int,
    ) -> "Projector":
        """Count the fleet's future positions until the day `horizon`, in one pass over its `n_records`."""
        whole_window = Window.of(conditions.drawn, 0, horizon - conditions.drawn.fleet.as_of)
        window, groups = with_few_knots(whole_window), Groups.of(list(catalogue.parts), conditions.assumptions.fits)
        count = partial(tally_future, conditions, window, groups.fits)
        tally = vehicles.count_draws(partial(count, max(N_PATHS // n_records, 1)))
        sold_in_group = np.zeros(len(groups))
        if to_be_sold:
            stand_ins = to_be_sold.records
            of_stand_ins = count(N_PATHS // len(stand_ins.count), stand_ins, to_be_sold.posterior)
            tally = add_tallies([tally, as_sold(of_stand_ins, to_be_sold.n_in_all)])
            sold_in_group = to_be_sold.n_in_all * np.mean([fit.covers(stand_ins.attributes) for fit in groups.fits], 1)
        use = UseFactors.of(conditions, whole_window, catalogue.entry, *vehicles.sample)
        return cls(catalogue, conditions, window, groups, tally, use, vehicles.sample, sold_in_group, to_be_sold)

    @cached_property
    def _timetable(self) -> Timetable:
        return Timetable.of(self.conditions.drawn.fleet.as_of, self.window, band_ages(self.tally))

    @property
    def n_sold(self) -> int:
        """The vehicles that join the fleet by the horizon."""
        return round(self.sold_in_group[0])

    def ages(self, group: int = 0) -> FleetAges:
        """Measure how far the records of a group go. If the sample lacks it, those of the whole fleet stand in."""
        if group not in self._ages:
            records, posterior = self.sample
            rows = np.flatnonzero(self.groups.fits[group].covers(records.attributes))
            self._ages[group] = (
                FleetAges.of(self.conditions, records[rows], posterior[rows]) if len(rows) else self.ages()
            )
        return self._ages[group]

    def project(self, name: str, n_kept: int) -> RareProjection:
        """Draw one part's demand, of which `n_kept` draws are kept."""
        part, group = self.catalogue.parts[name], self.groups.of_part[name]
        future, seed = self._future(group), Part(name).seed(self.catalogue.seed)
        rng = generator(seed, Stream.CATALOGUE_DEMAND)
        draws = self.catalogue.draws(name, DEMAND_DRAWS)
        curves = self._curves(draws, self.catalogue.segment_ratios(name, draws), has_sales=bool(part.sold))

        by_segment = _added_up(curves, future.in_all)
        expected = np.clip(by_segment, 0, LARGEST_MEAN / by_segment.shape[1])
        total = rng.poisson(expected.sum(axis=1))
        if not self.conditions.assumptions.can_fail_again:
            total = np.minimum(total, int(future.in_service.sum()))
        kept = kept_draws(total, n_kept)
        kept_curves = [curve[kept] for curve in curves]
        means = self._monthly_means(kept_curves, future, expected[kept])
        counts = _spread_out(total[kept], means, rng)
        demand = Demand(self._timetable.months, counts, expected[kept].sum(axis=1), claims=total[kept])

        repairs = MeanRepairs.of(future, self._timetable, np.array([curve.mean for curve in curves]))
        share_claimed = None
        if self.conditions.assumptions.warranty.limited:
            claims = _added_up(kept_curves, future.under_warranty)
            share_claimed = np.clip(claims / np.maximum(by_segment[kept], 1e-300), 0, 1).T
            demand = _with_claims(demand, share_claimed, repairs, rng)

        bought = part.bought_from_us(self.catalogue.bought_from_us) if part.sold else None
        channels = Channels.with_bought(self.conditions, bought)
        if channels:
            own_demand = OwnDemand(_paired_with(draws.prior[kept], channels), repairs.by_age(), seed)
            demand = own_demand.added_to(demand, enumerate(means), share_claimed)

        beyond = self._beyond(group, repairs, has_sales=bool(part.sold))
        return RareProjection(
            demand=demand,
            draws=draws,
            unrecorded=repairs.unrecorded if self.conditions.assumptions.hides_repairs else 0.0,
            sold_with_part=round(self.sold_in_group[group]),
            retention=channels.retention(len(self.catalogue.level_priors)) if channels else None,
            beyond=beyond,
            share_beyond=repairs.share_that_is(beyond),
            mean_curves=repairs.curves,
        )

    def mean_demand(self, name: str) -> MeanDemand:
        """Give one part's expected demand by month, without drawing any count."""
        part, future = self.catalogue.parts[name], self._future(self.groups.of_part[name])
        draws = self.catalogue.draws(name, DEMAND_DRAWS)
        curves = self._curves(draws, self.catalogue.segment_ratios(name, draws), has_sales=bool(part.sold))
        repairs = MeanRepairs.of(future, self._timetable, np.array([curve.mean for curve in curves]))
        claims, need = repairs.claims.sum(axis=0), None
        bought = part.bought_from_us(self.catalogue.bought_from_us) if part.sold else None
        if channels := Channels.with_bought(self.conditions, bought):
            by_age, need = repairs.by_age(), claims.copy()
            for segment in np.unique(future.segment):
                coming, _ = channels.chances(by_age, segment, len(self.catalogue.level_priors))
                need += coming.mean(axis=0) * by_age.after_warranty[segment].sum(axis=1)
        return MeanDemand(claims + repairs.after_warranty.sum(axis=0), repairs.share_covered, need)

    def _future(self, group: int) -> GroupFuture:
        if group not in self._futures:
            if len(self._futures) * self.conditions.drawn.fleet.n_segments >= MOST_CACHED:
                self._futures.clear()
            self._futures[group] = GroupFuture.of(self.tally, group, self.conditions, self.window)
        return self._futures[group]

    def _curves(self, draws: PartDraws, segment_ratios: Array, has_sales: bool) -> list[DrawnCurves]:
        """Give each draw its curve on each clock and in each segment, with the fleet's driving of that draw."""
        log_factors = self.use.with_sales if has_sales else self.use.from_repairs
        shape_index, log_hazard = draws.shape_index, draws.log_hazard[:, None] + np.log(segment_ratios)
        log_hazard[DISTANCE] += log_factors[np.arange(DEMAND_DRAWS), shape_index[DISTANCE]]
        follows = self.conditions.assumptions.after_failure
        return [DrawnCurves.of(shape_index[clock], log_hazard[clock], follows) for clock in range(N_CLOCKS)]

    def _monthly_means(self, curves: list[DrawnCurves], future: GroupFuture, expected: Array) -> Array:
        """Spread the `expected` demand, of shape (draw, segment), over the months; shape (segment, draw, month)."""
        at_knots = _added_up(curves, future.since_as_of)
        monthly = np.maximum(np.swapaxes(at_knots, 0, 1) @ self._timetable.into_months, 1e-300)
        monthly *= (expected.T / monthly.sum(axis=2))[:, :, None]
        return monthly

    def _beyond(self, group: int, repairs: MeanRepairs, has_sales: bool) -> BeyondRecords:
        """Find how much of a part's demand lies beyond what its repairs on record, and its sales, have shown."""
        reach = self.ages(group).on_record
        if has_sales:
            last_day_of_sales = int(first_day_of(self.catalogue.fleet.periods[-1, 1] + 1)) - 1
            reach = self.ages(group).with_sales_until(max(self.catalogue.as_of - last_day_of_sales, 0))
        beyond = repairs.beyond(reach, self.conditions.drawn.fleet.typical_daily)
        if self.conditions.assumptions.warranty.recorded_only and not has_sales:
            return replace(beyond, after_warranty=np.ones_like(beyond.after_warranty))
        return beyond


def _added_up(curves: list[DrawnCurves], counts_on: Callable[[int], Array]) -> Array:
    """Add up each draw's failures on both clocks, over the counts of vehicles that a function gives for each."""
    return curves[DISTANCE].added_up(counts_on(DISTANCE)) + curves[AGE].added_up(counts_on(AGE))


def _paired_with(prior: Array, channels: Channels) -> Channels:
    """Give each draw the share bought from us of the `prior` under which its form was drawn."""
    if not (bought := channels.bought):
        return channels
    return replace(channels, bought=Retention(bought.shares[prior % len(bought.shares)], bought.source))


def _spread_out(total: Array, means: Array, rng: np.random.Generator) -> Array:
    """Divide each draw's `total` in proportion to the `means`, which like the result are by (segment, draw, month)."""
    by_segment = means.sum(axis=2).T + 1e-300
    in_segment = rng.multinomial(total, by_segment / by_segment.sum(axis=1, keepdims=True)).T
    # Rounding must not take the sum of the shares above 1.
    month_shares = means / by_segment.T[:, :, None] * (1 - 1e-12)
    return compact(rng.multinomial(in_segment, month_shares))


def _with_claims(demand: Demand, share_claimed: Array, repairs: MeanRepairs, rng: np.random.Generator) -> Demand:
    """Draw the repairs under warranty, whose share is by (segment, draw)."""
    totals = demand.by_segment.sum(axis=2)
    claims = rng.binomial(totals, share_claimed)
    return replace(
        demand,
        claims=claims.sum(axis=0),
        covered=repairs.share_covered,
        covered_by_segment=claims.sum(axis=1) / np.maximum(totals.sum(axis=1), 1),
    )

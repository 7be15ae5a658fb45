"""Each rare part's demand by segment and month. After one pass over the vehicles, a part takes milliseconds.

A draw's expected demand is its renewal curve times the table of the fleet's future positions, and the count is Poisson
around that. All DEMAND_DRAWS get a total, but only those that are kept are spread over the segments and months.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
import scipy  # which loads its parts on first use

from stan_free_models.arrays import YEAR, Array, first_day_of
from stan_free_models.demand.beyond_records import BeyondRecords, FleetAges, Reach
from stan_free_models.demand.catalogue.future_exposure import GroupFuture, tally_future, with_few_knots
from stan_free_models.demand.catalogue.renewal_curves import DrawnCurves
from stan_free_models.demand.catalogue.use_factors import UseFactors
from stan_free_models.demand.fleet_sample import SampledRecords
from stan_free_models.demand.future_sales import as_sold
from stan_free_models.demand.hazard_demand import LARGEST_MEAN
from stan_free_models.demand.kept_draws import kept_draws
from stan_free_models.demand.monthly_demand import DEMAND_DRAWS, Demand, compact
from stan_free_models.demand.own_demand import Channels, OwnDemand
from stan_free_models.demand.repairs_by_age import RepairsByAge, add_at_knots
from stan_free_models.lifetime.catalogue.forms import AGE, DISTANCE, N_CLOCKS, between_nodes
from stan_free_models.lifetime.catalogue.positions import Groups, band_ages
from stan_free_models.lifetime.catalogue.posterior import Catalogue, PartDraws
from stan_free_models.lifetime.parts import Part
from stan_free_models.lifetime.passes import Vehicles
from stan_free_models.records.histories import Records
from stan_free_models.sampling.random_streams import Stream, generator
from stan_free_models.tally import Tally, add_tallies
from stan_free_models.usage.mileage_posterior import Posterior
from stan_free_models.usage.retention import AGE_YEARS, Retention
from stan_free_models.usage.vehicle_paths import Conditions
from stan_free_models.usage.window import MonthEnds, Window, month_ends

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


@dataclass(frozen=True)
class MeanRepairs:
    """A part's expected repairs, as means over the posterior; each of shape (cell, month)."""

    claims: Array
    after_warranty: Array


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
        return cls(catalogue, conditions, window, groups, tally, use, vehicles.sample, sold_in_group)

    @cached_property
    def calendar(self) -> MonthEnds:
        """The months until the horizon, and their ends."""
        return month_ends(self.conditions.drawn.fleet.as_of, self.window.length)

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
        demand = Demand(self.calendar.months, counts, expected[kept].sum(axis=1), claims=total[kept])

        mean_curves = np.array([curve.mean for curve in curves])
        repairs, share_claimed = self._mean_repairs(future, mean_curves), None
        if self.conditions.assumptions.warranty.limited:
            claims = _added_up(kept_curves, future.under_warranty)
            share_claimed = np.clip(claims / np.maximum(by_segment[kept], 1e-300), 0, 1).T
            demand = _with_claims(demand, share_claimed, repairs, rng)

        bought = part.bought_from_us(self.catalogue.bought_from_us) if part.sold else None
        channels, retention = Channels.with_bought(self.conditions, bought), None
        if channels:
            retention = channels.retention(len(self.catalogue.level_priors))
            if bought:  # a draw of the sales' share stays with the form that it was drawn with
                paired = Retention(bought.shares[draws.prior[kept] % len(bought.shares)], bought.source)
                channels = replace(channels, bought=paired)
            own = OwnDemand(channels, self._by_age(future, repairs), seed)
            demand = own.added_to(demand, enumerate(means), share_claimed)
        beyond = self._beyond(group, mean_curves, repairs, has_sales=bool(part.sold))
        claims, others = repairs.claims.sum(axis=0), repairs.after_warranty.sum(axis=0)
        n_beyond = claims @ beyond.of_claims + others @ beyond.after_warranty
        return RareProjection(
            demand=demand,
            draws=draws,
            unrecorded=future.expected(mean_curves).unrecorded if self.conditions.assumptions.hides_repairs else 0.0,
            sold_with_part=round(self.sold_in_group[group]),
            retention=retention,
            beyond=beyond,
            share_beyond=float(n_beyond / (claims.sum() + others.sum() + 1e-30)),
        )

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

    @cached_property
    def _into_months(self) -> Array:
        """The matrix that turns running totals at the knots into months, along a cubic spline; shape (knot, month)."""
        spline = scipy.interpolate.CubicSpline(self.window.days, np.eye(len(self.window.days)))
        return np.diff(spline(np.append(0, self.calendar.days)), axis=0).T

    def _monthly_means(self, curves: list[DrawnCurves], future: GroupFuture, expected: Array) -> Array:
        """Spread the `expected` demand, of shape (draw, segment), over the months; shape (segment, draw, month)."""
        at_knots = _added_up(curves, future.since_as_of)
        monthly = np.maximum(np.swapaxes(at_knots, 0, 1) @ self._into_months, 1e-300)
        monthly *= (expected.T / monthly.sum(axis=2))[:, :, None]
        return monthly

    def _mean_repairs(self, future: GroupFuture, curves: Array) -> MeanRepairs:
        """Add up a curve for each clock and segment over each cell's vehicles, by month."""
        expected = future.expected(curves)
        repairs = np.maximum(expected.repairs @ self._into_months, 0)
        claims = np.clip(expected.claims @ self._into_months, 0, repairs)
        return MeanRepairs(claims, repairs - claims)

    def _age_days(self, future: GroupFuture) -> Array:
        """Give the mean age of each cell's vehicles in the middle of each month; shape (cell, month)."""
        ends = self.calendar.days
        return self._band_ages[future.band, None] + (ends + np.append(0, ends[:-1])) / 2

    @cached_property
    def _band_ages(self) -> Array:
        return band_ages(self.tally)

    def _by_age(self, future: GroupFuture, repairs: MeanRepairs) -> RepairsByAge:
        """Sort the mean repairs by segment and by the vehicle's age. Those who stay have the same parts as the rest."""
        by_month = (self.conditions.drawn.fleet.n_segments, len(self.calendar.days))
        age_years, has_ended = self._age_days(future).T / YEAR, future.has_ended[:, None]
        covered, covered_off_record = np.zeros((2, *by_month))
        after_warranty, of_recorded = np.zeros((2, *by_month, len(AGE_YEARS)))
        np.add.at(covered, future.segment, repairs.claims)
        np.add.at(covered_off_record, future.segment, repairs.claims * has_ended)
        add_at_knots(after_warranty, future.segment, age_years, repairs.after_warranty.T)
        add_at_knots(of_recorded, future.segment, age_years, (repairs.after_warranty * ~has_ended).T)
        return RepairsByAge(covered, after_warranty, after_warranty, of_recorded, covered_off_record)

    def _beyond(self, group: int, curves: Array, repairs: MeanRepairs, has_sales: bool) -> BeyondRecords:
        """Find the shares of each month's repairs on vehicles that have passed the reach of the records."""
        future, reach = self._future(group), self.ages(group).on_record
        if has_sales:
            last_day_of_sales = int(first_day_of(self.catalogue.fleet.periods[-1, 1] + 1)) - 1
            reach = self.ages(group).with_sales_until(max(self.catalogue.as_of - last_day_of_sales, 0))
        within = self._mean_repairs(future, _level_beyond(curves, reach, self.conditions.drawn.fleet.typical_daily))
        # The ages in a band are spread over a year.
        is_young_enough = np.clip(0.5 + (reach.age_days - self._age_days(future)) / YEAR, 0, 1)

        def share_beyond(of_all: Array, within_odometer: Array) -> Array:
            """Give the share of some repairs, by month, that is not within both limits."""
            within_both = np.minimum(within_odometer, of_all * is_young_enough).sum(axis=0)
            return np.clip((of_all.sum(axis=0) - within_both) / (of_all.sum(axis=0) + 1e-30), 0, 1)

        after_warranty = share_beyond(repairs.after_warranty, within.after_warranty)
        if self.conditions.assumptions.warranty.recorded_only and not has_sales:
            after_warranty = np.ones_like(after_warranty)
        return BeyondRecords(reach, share_beyond(repairs.claims, within.claims), after_warranty)


def _added_up(curves: list[DrawnCurves], counts_on: Callable[[int], Array]) -> Array:
    """Add up each draw's failures on both clocks, over the counts of vehicles that a function gives for each."""
    return curves[DISTANCE].added_up(counts_on(DISTANCE)) + curves[AGE].added_up(counts_on(AGE))


def _level_beyond(curves: Array, reach: Reach, typical_daily: float) -> Array:
    """Stop the curves of expected failures, of shape (clock, segment, node), where each clock passes the `reach`."""
    lower, towards_upper = between_nodes(np.array([reach.odometer / typical_daily, reach.age_days]))
    clock, weight = np.arange(N_CLOCKS), towards_upper[:, None]
    at_reach = (1 - weight) * curves[clock, :, lower] + weight * curves[clock, :, lower + 1]
    return np.minimum(curves, at_reach[:, :, None])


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
    of_month = repairs.claims.sum(axis=0)
    return replace(
        demand,
        claims=claims.sum(axis=0),
        covered=of_month / (of_month + repairs.after_warranty.sum(axis=0) + 1e-30),
        covered_by_segment=claims.sum(axis=1) / np.maximum(totals.sum(axis=1), 1),
    )

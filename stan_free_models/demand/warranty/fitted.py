"""The expected claims of parts with a hazard of their own, in every draw.

One pass gives the claims of all vehicles in each mileage draw. Those to come are then carried over to the demand's
draws, with their hazard, their months to come and their use, by the probes of `segment_demand`. The late claims, and
the shares of the years of sale, stay with the mileage draws: each demand draw takes the one that has its own rank.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from stan_free_models.arrays import Array, month_of
from stan_free_models.demand.demand_profile import demand_profile
from stan_free_models.demand.fleet_sample import FleetSample, SampledRecords
from stan_free_models.demand.future_hazard import HazardPosterior
from stan_free_models.demand.hazard_demand import LARGEST_MEAN, demand_draws, expected_of_sample
from stan_free_models.demand.hazard_risk import HazardRequest
from stan_free_models.demand.monthly_demand import DEMAND_DRAWS, LARGEST_COUNT
from stan_free_models.demand.recent_demand import RecentDemand, vehicles_in_service
from stan_free_models.demand.replacements import ReplacementModel
from stan_free_models.demand.segment_demand import DemandDraws, expected_in_every_draw
from stan_free_models.demand.vehicle_risk import FINE
from stan_free_models.demand.warranty.backlog import Backlog
from stan_free_models.demand.warranty.cover import Cover
from stan_free_models.demand.warranty.covered_parts import ClaimsModel, CoveredPart
from stan_free_models.demand.warranty.expected import ClaimsOutlook, ExpectedClaims, latest
from stan_free_models.demand.warranty.fitted_pass import COMING, LATE, ClaimsRequest, tally_claims
from stan_free_models.demand.warranty.quarters import FIRST_YEAR, N_YEARS
from stan_free_models.lifetime.estimation import Lifetime
from stan_free_models.lifetime.passes import Failed, Vehicles, attempt, in_groups
from stan_free_models.tally import NOTHING, Tally, within
from stan_free_models.usage.vehicle_paths import Conditions, VehiclePaths

# Sampled vehicles times mileage draws, among which the probes are chosen. A judgement: ten vehicles for each probe.
SAMPLE_CELLS = 200_000


def expected_claims(
    vehicles: Vehicles, conditions: Conditions, lifetimes: list[Lifetime], cover: Cover
) -> Iterator[tuple[Lifetime, ClaimsOutlook | Failed]]:
    """Yield each part's lifetime with the claims that are expected of it under a `cover`, or with the failure."""
    for group in in_groups(lifetimes, conditions):
        requests = [_request(conditions, cover, lifetime) for lifetime in group]
        tally = vehicles.count_draws(partial(tally_claims, conditions, cover, requests))
        for index, (lifetime, request) in enumerate(zip(group, requests, strict=True)):
            fit, n_records = conditions.assumptions.fit_of(lifetime.part.name), lifetime.census.groups
            sampled = SampledRecords(*vehicles.sample_with(fit, n_records), n_records)
            claims = _PartClaims(conditions, cover, _posterior(lifetime), request.hazard, sampled, within(index, tally))
            yield lifetime, attempt(claims.outlook)


def _posterior(lifetime: Lifetime) -> HazardPosterior:
    assert lifetime.hazard, "Only the default method has a hazard."
    return HazardPosterior(lifetime.hazard, lifetime.scales)


def _request(conditions: Conditions, cover: Cover, lifetime: Lifetime) -> ClaimsRequest:
    """Gather what the executors need of one part: its hazard in the window, and its level in the months before."""
    drawn, posterior, late_weight = conditions.drawn, _posterior(lifetime), None
    hazard = posterior.without_leaning().until(cover.window.length, drawn.draws, lifetime.part.seed(drawn.seed))
    if backlog := cover.backlog:
        level = posterior.past_level(backlog.as_of + backlog.days)
        late_weight = backlog.by_step(level * backlog.share_missing.mean(axis=0)).astype(np.float32)
    model = ReplacementModel(cover.window, hazard, conditions.assumptions.after_failure)
    return ClaimsRequest(HazardRequest(lifetime.part, model), late_weight)


@dataclass(frozen=True)
class _PartClaims:
    """Turns one part's `tally` from the pass into draws."""

    conditions: Conditions
    cover: Cover
    posterior: HazardPosterior
    request: HazardRequest
    sampled: SampledRecords  # of the vehicles that the part fits
    tally: Tally

    def outlook(self) -> ClaimsOutlook:
        """Give the claims to come and the late ones in every draw."""
        n_vehicles = self._dense("vehicles", 1).sum(axis=(0, 2))
        coming = self._coming()
        if not self.conditions.assumptions.can_fail_again:
            coming = replace(coming, most=min(int(np.ceil(n_vehicles.sum())), LARGEST_COUNT))
        late = self._late(self.cover.backlog, coming.pattern) if self.cover.backlog else None
        if self.posterior.leaning:
            by_month = self._factor_of_recent_rate()
            coming = coming.times(self._by_quarter(by_month))
            late = late and late.times(by_month[:, :1])
        last_day = latest(self.tally.get("last day", NOTHING).index)
        return ClaimsOutlook(FIRST_YEAR + self._years, coming, late, n_vehicles, last_day)

    @cached_property
    def _seed(self) -> int:
        return self.request.part.seed(self.conditions.drawn.seed)

    @cached_property
    def _draws(self) -> DemandDraws:
        return demand_draws(self.conditions.drawn, self.request.model, self.posterior, self._seed)

    @cached_property
    def _years(self) -> Array:
        """The places among N_YEARS of the years of sale that have any claim."""
        by_kind = [self.tally.get(kind, NOTHING) for kind in (COMING, LATE)]
        cells = np.concatenate([counts.index[counts.count > 0] for counts in by_kind]) // self.conditions.drawn.draws
        return np.unique(cells % N_YEARS)

    def _dense(self, name: str, n_columns: int) -> Array:
        """Read some expected counts from the tally; shape (segment, year, column)."""
        counts, n_segments = self.tally.get(name, NOTHING), self.conditions.drawn.fleet.n_segments
        segment, year, column = np.unravel_index(counts.index, (n_segments, N_YEARS, n_columns))
        is_listed = np.isin(year, self._years)
        place = np.searchsorted(self._years, year[is_listed])
        dense = np.zeros((n_segments, len(self._years), n_columns))
        dense[segment[is_listed], place, column[is_listed]] = counts.count[is_listed] / FINE
        return dense

    def _coming(self) -> ExpectedClaims:
        """Carry the claims to come over from the mileage draws to the demand draws."""
        draws, exact = self._draws, self._dense(COMING, self.conditions.drawn.draws)
        exact_by_segment = exact.sum(axis=1)
        by_segment, dispersion = exact_by_segment[:, draws.mileage_draw], 1.0
        if exact.any() and (sample := self._covered_sample()):
            claims_draws = replace(draws, model=ClaimsModel.of(draws.model))
            exact_model = ClaimsModel.of(self.request.model)
            by_segment = expected_in_every_draw(exact_by_segment, sample, exact_model, claims_draws).by_segment
            as_one_segment = replace(sample.under_warranty(), segment=np.zeros_like(sample.segment))
            (dispersion,) = demand_profile(draws.model, as_one_segment, n_segments=1, reach=0.0).dispersion
        return ExpectedClaims(
            quarters=self.cover.quarters,
            by_segment=np.minimum(by_segment, LARGEST_MEAN / len(by_segment)),
            timing=self._dense(f"{COMING} timing", len(self.cover.quarters)),
            year_factor=_over_mean(exact),
            pattern=_of_same_rank(by_segment.sum(axis=0), exact_by_segment.sum(axis=0)),
            quarter_factor=self._by_quarter(draws.model.hazard.month_factor),
            dispersion=float(dispersion),
        )

    def _covered_sample(self) -> FleetSample | None:
        """Draw the part in place on some sampled vehicles that may have claims to come; None if there is none."""
        conditions, sampled = self.conditions, self.sampled
        may_have_claims = replace(self.cover, backlog=None).may_reach(sampled.records)
        rows = np.flatnonzero(may_have_claims)[: max(SAMPLE_CELLS // conditions.drawn.draws, 1)]
        if not len(rows):
            return None
        sampled = replace(sampled, records=sampled.records[rows], posterior=sampled.posterior[rows])
        sample = FleetSample.of(conditions, self.request, sampled)
        paths = VehiclePaths(conditions, sampled.records, sampled.posterior, self.cover.window)
        part = CoveredPart.of(sample.part, self.cover, paths)
        return replace(sample, part=part, distance_covered=part.distance_covered)

    def _late(self, backlog: Backlog, pattern: Array) -> ExpectedClaims:
        """Give each demand draw the late claims of its `pattern`, its own delay, and its own level of those months."""
        drawn, exact = self.conditions.drawn, self._dense(LATE, self.conditions.drawn.draws)
        delay_draw = drawn.fleet.fleet_draw(drawn.draws)[self._draws.mileage_draw]
        of_delay = backlog.factor_of_delay[delay_draw]

        months, month_of_day = np.unique(month_of(backlog.as_of + backlog.days), return_inverse=True)
        missing_by_month = backlog.share_missing.mean(axis=0) * (month_of_day == np.arange(len(months))[:, None])
        into_quarters = backlog.added_by_quarter(missing_by_month)
        of_level = _over_mean((self.posterior.doubt_of_past_level(months, self._seed) @ into_quarters).T).T
        late = ExpectedClaims(
            quarters=backlog.quarters,
            by_segment=exact.sum(axis=1)[:, pattern],
            timing=self._dense(f"{LATE} timing", len(backlog.quarters)),
            year_factor=_over_mean(exact),
            pattern=pattern,
            quarter_factor=np.ones_like(of_delay),
        )
        return late.times(of_delay * of_level)

    def _factor_of_recent_rate(self) -> Array:
        """Give the factor by which the recent rate changes the demand of the whole fleet; shape (draw, month)."""
        drawn, leaning, model = self.conditions.drawn, self.posterior.leaning, self._draws.model
        assert leaning
        sample = FleetSample.of(self.conditions, self.request, self.sampled)
        of_hazard = expected_of_sample(drawn, self.request.model, self.posterior, sample, self._seed)
        in_service = vehicles_in_service(model, sample, leaning.n_in_service)
        recent = RecentDemand.of(leaning.rate, leaning.season, model, in_service, drawn, self._seed)
        return recent.factor_on(of_hazard, leaning.weight)

    def _by_quarter(self, by_month: Array) -> Array:
        """Average factors of shape (draw, month) over the days of each quarter to come; shape (draw, quarter)."""
        month_edges, edges = self.request.model.hazard.month_edges, self.cover.edges
        first_months = np.searchsorted(month_edges, edges[:-1])
        return np.add.reduceat(by_month * np.diff(month_edges), first_months, axis=1) / np.diff(edges)


def _over_mean(draws: Array) -> Array:
    """Divide draws, which lie along the last axis, by their mean."""
    return draws / np.maximum(draws.mean(axis=-1, keepdims=True), 1e-300)


def _of_same_rank(totals: Array, mileage_totals: Array) -> Array:
    """Give each demand draw the mileage draw whose total has the same rank among the mileage draws."""
    rank = np.argsort(np.argsort(totals, kind="stable"))
    return np.argsort(mileage_totals, kind="stable")[rank * len(mileage_totals) // DEMAND_DRAWS]

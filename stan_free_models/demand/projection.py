"""From lifetimes and mileage draws to each part's demand, over any store of vehicles."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial, reduce

import numpy as np

from stan_free_models.arrays import YEAR, first_day_of
from stan_free_models.demand.beyond_records import BeyondRecords, FleetAges, beyond_records
from stan_free_models.demand.by_cause import CauseOutlook, cause_outlook
from stan_free_models.demand.factor_demand import FactorDemand
from stan_free_models.demand.fleet_lives import FleetLives
from stan_free_models.demand.fleet_sample import FleetSample, SampledRecords
from stan_free_models.demand.future_hazard import HazardPosterior
from stan_free_models.demand.future_sales import MOST_KINDS, as_sold, count_sales_by_kind, like_recent_sales, stand_ins
from stan_free_models.demand.hazard_demand import project_hazard
from stan_free_models.demand.hazard_risk import HazardRequest
from stan_free_models.demand.monthly_demand import Demand
from stan_free_models.demand.odometer_histograms import OdometerHistograms
from stan_free_models.demand.own_demand import Channels
from stan_free_models.demand.replacements import ReplacementModel
from stan_free_models.demand.sampled_lives import SampledLives
from stan_free_models.demand.vehicle_risk import CurveSteps, assess
from stan_free_models.demand.what_if.changes import Ranges
from stan_free_models.demand.what_if.repairs import solved_repairs
from stan_free_models.demand.what_if.sample import LastingSample, WhatIf, what_if
from stan_free_models.lifetime.causes.results import CauseReview
from stan_free_models.lifetime.estimation import Lifetime
from stan_free_models.lifetime.kaplan_meier import KaplanMeier, kaplan_meier
from stan_free_models.lifetime.passes import Failed, Vehicles, attempt, in_groups
from stan_free_models.paper.fleet_demand import project_paper
from stan_free_models.paper.risk import PaperRequest
from stan_free_models.sampling.threads import few_at_a_time
from stan_free_models.tally import NOTHING, ONE, Tally, add_tallies, within
from stan_free_models.usage.retention import Retention
from stan_free_models.usage.vehicle_paths import Conditions
from stan_free_models.usage.window import Window, month_ends

# Enough to keep two or three threads evenly busy.
MOST_PARTS_AT_A_TIME = 6
# Of all the parts that are projected together. The draws of so many take about 100 MB.
SEGMENT_MONTHS_AT_A_TIME = 6000


@dataclass(frozen=True)
class Projection:
    """One part's demand until the horizon, and what the pass over the vehicles found on the way."""

    demand: Demand
    curves: KaplanMeier  # by the odometer
    scaled_curves: KaplanMeier  # on the mixture's scale
    share_beyond: float  # of the demand, at mileages beyond the last failure seen
    unrecorded: float  # failures expected up to as_of that the records cannot hold
    sold: int  # vehicles that join by the horizon
    sold_with_part: int  # those of them that the part fits
    odometers: OdometerHistograms
    retention: Retention | None = None  # by which the demand's need was drawn, in a typical segment
    # Neither is known to the paper's method.
    ages: FleetAges | None = None
    beyond: BeyondRecords | None = None
    lives: FleetLives | None = None  # only from a new fit of the hazard, since a stored one has lost the past calendar
    by_factor: FactorDemand | None = None  # where the hazard has factors or a size
    causes: CauseOutlook | None = None  # where the part's causes were fitted
    cause_lives: dict[str, FleetLives | None] = field(default_factory=dict)  # like `lives`, for each cause alone
    what_if: WhatIf | None = None  # where ranges were asked for, and not by the paper's method


@dataclass(frozen=True)
class _Fleet:
    """What the projections of all parts share."""

    to_be_sold: SampledRecords | None
    odometers: OdometerHistograms
    ages: FleetAges | None
    ranges: Ranges | None


def project_parts(
    vehicles: Vehicles, conditions: Conditions, lifetimes: list[Lifetime], horizon: int, ranges: Ranges | None = None
) -> Iterator[tuple[Lifetime, Projection | Failed]]:
    """Project each part's demand until the day `horizon`, and yield its lifetime with the result or the failure.

    One pass over the vehicles serves a group of parts. Only a few projections are made and held at a time, since a
    demand by segment can be large. With `ranges` each also says how it moves with the assumptions.
    """
    drawn = conditions.drawn
    window = Window.of(drawn, 0, horizon - drawn.fleet.as_of)
    to_be_sold = vehicles_to_be_sold(vehicles, conditions, horizon)

    # The paper's method needs no sample, which would take a pass of its own.
    ages = FleetAges.of(conditions, *vehicles.sample) if drawn.calibrated else None

    for group in in_groups(lifetimes, conditions):
        ready, requests = [], []
        for lifetime in group:
            request = attempt(request_for, conditions, window, lifetime)
            if isinstance(request, Failed):
                yield lifetime, request
            else:
                ready.append(lifetime)
                requests.append(request)
        if not requests:
            continue

        tally = vehicles.assess(partial(assess, conditions, window, requests))
        if to_be_sold:
            _, of_stand_ins = assess(conditions, window, requests, to_be_sold.records, to_be_sold.posterior)
            tally = add_tallies([tally, as_sold(of_stand_ins, to_be_sold.n_in_all)])
        fleet = _Fleet(to_be_sold, OdometerHistograms.of(tally, drawn.fleet.resolution), ages, ranges)
        calls = []
        for index, (lifetime, request) in enumerate(zip(ready, requests, strict=True)):
            in_service, counted = _sample_for(lifetime, vehicles, conditions), within(index, tally)
            calls.append(partial(attempt, _project, conditions, window, lifetime, request, counted, in_service, fleet))
        yield from zip(ready, few_at_a_time(calls, parts_at_a_time(conditions, horizon)), strict=True)


def parts_at_a_time(conditions: Conditions, horizon: int) -> int:
    """Give the number of parts whose demand until the day `horizon` may be in memory together."""
    fleet = conditions.drawn.fleet
    months, _ = month_ends(fleet.as_of, horizon - fleet.as_of)
    return int(np.clip(SEGMENT_MONTHS_AT_A_TIME // (fleet.n_segments * len(months)), 1, MOST_PARTS_AT_A_TIME))


def _sample_for(lifetime: Lifetime, vehicles: Vehicles, conditions: Conditions) -> SampledRecords | None:
    """Sample the vehicles that a part fits, which can take a pass. The paper's method needs none."""
    if not conditions.drawn.calibrated:
        return None
    fit, n_records = conditions.assumptions.fit_of(lifetime.part.name), lifetime.census.groups
    return SampledRecords(*vehicles.sample_with(fit, n_records), n_records)


def vehicles_to_be_sold(vehicles: Vehicles, conditions: Conditions, horizon: int) -> SampledRecords | None:
    """Invent stand-ins for the vehicles that are to be sold until the day `horizon`; None if there are none."""
    sales_by_day = conditions.assumptions.sales_by_day(conditions.drawn.fleet.as_of, horizon)
    if not sales_by_day.any():
        return None
    attributes = like_recent_sales(_sales_by_kind(vehicles, conditions))
    return SampledRecords(*stand_ins(conditions.drawn, sales_by_day, attributes), sales_by_day.sum())


def _sales_by_kind(vehicles: Vehicles, conditions: Conditions) -> Tally:
    """Count the vehicles of each kind by month of sale. If the kinds are too many to count, the sample stands in."""
    if conditions.drawn.calibrated:  # the paper's method has no factors, and needs no sample otherwise
        records, _ = vehicles.sample
        if len(set(records.attributes)) > MOST_KINDS:
            return count_sales_by_kind(records)
    return vehicles.count_records(count_sales_by_kind)


def request_for(conditions: Conditions, window: Window, lifetime: Lifetime) -> HazardRequest | PaperRequest:
    """Gather what the executors need to assess one part, by the default method or by the paper's."""
    drawn = conditions.drawn
    curve_steps = CurveSteps(
        by_odometer=lifetime.plain_census.failures.merged().mileage,
        scaled=lifetime.census.failures.merged().mileage if lifetime.scales else None,
    )
    if not drawn.calibrated:
        return PaperRequest.of(conditions, window, lifetime.part, lifetime.fit.mixture, lifetime.census, curve_steps)
    hazard = _hazard_posterior(lifetime).until(int(window.days[-1]), drawn.draws, lifetime.part.seed(drawn.seed))
    model = ReplacementModel(window, hazard, conditions.assumptions.after_failure)
    return HazardRequest(lifetime.part, model, curve_steps)


def _hazard_posterior(lifetime: Lifetime) -> HazardPosterior:
    """Take the draws of the hazard and of the segments' scales from a lifetime of the default method."""
    assert lifetime.hazard, "The default method projects a hazard. An older snapshot gets one when it is loaded."
    return HazardPosterior(lifetime.hazard, lifetime.scales)


def _project(
    conditions: Conditions,
    window: Window,
    lifetime: Lifetime,
    request: HazardRequest | PaperRequest,
    tally: Tally,
    in_service: SampledRecords | None,
    fleet: _Fleet,
) -> Projection:
    """Turn one part's `tally` from the pass over the vehicles into its demand and its Kaplan-Meier curves."""
    drawn, census = conditions.drawn, lifetime.census
    n_sold = n_sold_with_part = 0.0
    if to_be_sold := fleet.to_be_sold:
        n_sold = to_be_sold.n_in_all
        n_sold_with_part = n_sold * lifetime.part.fits(to_be_sold.records, conditions).mean()
    retention = beyond = lives = by_factor = causes = moves = None
    cause_lives = {}
    if isinstance(request, HazardRequest):
        fit = conditions.assumptions.fit_of(lifetime.part.name)
        assert in_service
        samples = [FleetSample.of(conditions, request, sampled) for sampled in (in_service, to_be_sold) if sampled]
        sample = reduce(FleetSample.followed_by, samples)
        posterior, channels = _hazard_posterior(lifetime), Channels.of(conditions, lifetime.sales)
        demand, share_beyond = project_hazard(drawn, request, posterior, sample, tally, census.reach, channels)
        retention = channels.retention(posterior.n_draws, sample.share_on_record()) if channels else None
        assert fleet.ages
        ages = FleetAges.of(conditions, in_service.records, in_service.posterior) if fit else fleet.ages
        beyond = _beyond_records(conditions, lifetime, request, sample, ages, retention)
        lives = _fleet_lives(conditions, lifetime, request, in_service)
        if fleet.ranges:
            sources = (in_service, to_be_sold)
            lasting = filter(None, (LastingSample.of(conditions, window, sampled) for sampled in sources))
            repairs = {lasting_sample: solved_repairs(lasting_sample, request) for lasting_sample in lasting}
            moves = what_if(repairs, fleet.ranges, retention)
        if factors := posterior.fitted.draws.design.factors:
            by_factor = FactorDemand.of(factors, tally, request.model, sample)
        if posterior.fitted.causes:
            causes = cause_outlook(request.model, posterior, sample, lifetime.part.seed(drawn.seed))
        for name in lifetime.causes.fits if isinstance(lifetime.causes, CauseReview) else ():
            cause_lives[name] = _fleet_lives(conditions, lifetime.of_cause(name), request, in_service)
    else:
        n_vehicles = census.vehicles + n_sold_with_part
        demand, share_beyond = project_paper(
            drawn, window, request.grid, lifetime.fit.mixture, tally, n_vehicles, census.reach
        )
    curves = kaplan_meier(lifetime.plain_census, tally["at_risk"], drawn.draws)
    return Projection(
        demand=demand,
        curves=curves,
        scaled_curves=kaplan_meier(census, tally["scaled_at_risk"], drawn.draws) if lifetime.scales else curves,
        share_beyond=share_beyond,
        unrecorded=float(tally.get("unrecorded", NOTHING).count.sum() / ONE),
        sold=round(n_sold),
        sold_with_part=round(n_sold_with_part),
        odometers=fleet.odometers,
        retention=retention,
        ages=fleet.ages,
        beyond=beyond,
        lives=lives,
        by_factor=by_factor,
        causes=causes,
        cause_lives=cause_lives,
        what_if=moves,
    )


def _fleet_lives(
    conditions: Conditions, lifetime: Lifetime, request: HazardRequest, sampled: SampledRecords
) -> FleetLives | None:
    """Put the lives of the sampled vehicles under all draws of the hazard, if the fit is a new one."""
    if not lifetime.review or lifetime.review.past_level is None:
        return None
    posterior = _hazard_posterior(lifetime)
    hazard = posterior.until(round(YEAR), posterior.n_draws, lifetime.part.seed(conditions.drawn.seed))
    lives = SampledLives.of(conditions, request, sampled)
    model = replace(request.model, hazard=hazard)
    return FleetLives(model, lifetime.review.past_level, lives, lifetime.census.mean_life)


def _beyond_records(
    conditions: Conditions,
    lifetime: Lifetime,
    request: HazardRequest,
    sample: FleetSample,
    ages: FleetAges,
    retention: Retention | None,
) -> BeyondRecords:
    """Find how much of a part's demand lies beyond what its repairs on record, and its sales, have shown."""
    warranty, reach = conditions.assumptions.warranty, ages.on_record
    if lifetime.sales:
        last_day_of_sales = int(first_day_of(lifetime.sales.months[-1] + 1)) - 1
        reach = ages.with_sales_until(max(conditions.drawn.fleet.as_of - last_day_of_sales, 0))
    beyond = beyond_records(request.model, sample, reach, warranty.limited, retention)
    if warranty.recorded_only and not lifetime.sales:
        return replace(beyond, after_warranty=np.ones_like(beyond.after_warranty))
    return beyond

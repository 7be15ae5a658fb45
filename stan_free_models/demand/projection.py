"""From lifetimes and mileage draws to each part's demand, over any store of vehicles."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from stan_free_models.demand.future_sales import as_sold, stand_ins
from stan_free_models.demand.hazard_demand import Some, project_hazard
from stan_free_models.demand.hazard_renewal import Future
from stan_free_models.demand.hazard_risk import HazardRequest
from stan_free_models.demand.mixture.failure_grid import failure_grid, share_beyond
from stan_free_models.demand.mixture.fleet_demand import Projector
from stan_free_models.demand.mixture.risk import MixtureRequest
from stan_free_models.demand.monthly_demand import Demand
from stan_free_models.demand.odometer_histograms import OdometerHistograms
from stan_free_models.demand.vehicle_risk import assess
from stan_free_models.lifetime.estimation import Failed, Lifetime, Vehicles, attempt, in_groups
from stan_free_models.lifetime.kaplan_meier import KaplanMeier, kaplan_meier
from stan_free_models.records.histories import Records
from stan_free_models.tally import NOTHING, ONE, Tally, add_tallies, within
from stan_free_models.usage.mileage_posterior import Posterior
from stan_free_models.usage.vehicle_paths import Conditions, Window

TIMING_CELLS = 400_000  # vehicles times draws


@dataclass(frozen=True)
class Projection:
    demand: Demand
    curves: KaplanMeier  # by the odometer
    scaled_curves: KaplanMeier  # on the mixture's scale
    share_beyond: float  # of the demand, at mileages beyond the last failure seen
    unrecorded: float  # failures expected up to as_of that the records cannot hold
    sold: int  # vehicles that join by the horizon
    odometers: OdometerHistograms


def project_parts(
    vehicles: Vehicles, conditions: Conditions, lifetimes: list[Lifetime], horizon: int
) -> Iterator[tuple[Lifetime, Projection | Failed]]:
    """Join the lifetime draws with the mileage draws. One part at a time, since a demand by segment can be large."""
    as_of = conditions.drawn.fleet.as_of
    window, sold = Window.of(conditions.drawn, 0, horizon - as_of), conditions.assumptions.sales_by_day(as_of, horizon)
    to_be_sold = stand_ins(conditions.drawn, sold) if sold.any() else None
    for group in in_groups(lifetimes, conditions):
        asked = [(lifetime, attempt(request_for, conditions, window, lifetime)) for lifetime in group]
        yield from ((lifetime, one) for lifetime, one in asked if isinstance(one, Failed))
        ready = [(lifetime, one) for lifetime, one in asked if not isinstance(one, Failed)]
        if not (requests := [one for _, one in ready]):
            continue
        tally = vehicles.assess(partial(assess, conditions, window, requests))
        samples = [(*vehicles.sample, lifetimes[0].census.groups)] if lifetimes[0].hazard else []
        if to_be_sold:
            tally = add_tallies([tally, as_sold(assess(conditions, window, requests, *to_be_sold)[1], sold.sum())])
            samples.append((*to_be_sold, sold.sum()))
        for index, (lifetime, request) in enumerate(ready):
            own = within(index, tally)
            yield (
                lifetime,
                attempt(
                    _project,
                    conditions,
                    window,
                    lifetime,
                    request,
                    own,
                    samples,
                    sold.sum(),
                    OdometerHistograms.of(tally),
                ),
            )


def request_for(conditions: Conditions, window: Window, lifetime: Lifetime) -> HazardRequest | MixtureRequest:
    drawn, census, scales = conditions.drawn, lifetime.census, lifetime.scales
    steps = lifetime.plain_census.failures.merged().mileage, census.failures.merged().mileage if scales else None
    if fitted := lifetime.hazard:
        future = Future.of(fitted, window, drawn.draws, lifetime.part.seed(drawn.seed), conditions.assumptions.renewed)
        return HazardRequest(
            lifetime.part, fitted.pilot, future, scales.draws[:, : drawn.draws] if scales else None, *steps
        )
    uneven = (
        conditions.retirement or conditions.assumptions.sales or drawn.fleet.n_segments > 1 or len(census.left.index)
    )
    request = MixtureRequest(
        lifetime.part,
        failure_grid(lifetime.fit.mixture, census.knee, drawn.fleet.typical_daily * window.length, drawn.calibrated),
        *steps,
        int(np.clip(TIMING_CELLS // census.vehicles, 2, drawn.draws)) if uneven else 0,
    )
    return replace(request, timing_wear=lifetime.scales.wear_quantiles) if lifetime.scales else request


def _project(
    conditions: Conditions,
    window: Window,
    lifetime: Lifetime,
    request: HazardRequest | MixtureRequest,
    tally: Tally,
    samples: list[tuple[Records, Posterior, float]],
    sold: float,
    odometers: OdometerHistograms,
) -> Projection:
    drawn, census, mixture = conditions.drawn, lifetime.census, lifetime.fit.mixture
    if isinstance(request, HazardRequest):
        assert lifetime.hazard
        groups = [
            Some.of(conditions, request, records, posterior, count / len(posterior))
            for records, posterior, count in samples
        ]
        seed = lifetime.part.seed(drawn.seed)
        demand, beyond = project_hazard(drawn, request, lifetime.hazard, groups, tally, census.reach, seed)
    else:
        projector = Projector(drawn, window, request, mixture, lifetime.scales, tally, census.vehicles + sold)
        demand = projector.demand()
        beyond = share_beyond(request.chances, mixture, projector.cells("demand").mean(axis=0), census.reach)
    curves = kaplan_meier(lifetime.plain_census, tally["at_risk"], drawn.draws)
    return Projection(
        demand,
        curves,
        kaplan_meier(census, tally["scaled_at_risk"], drawn.draws) if lifetime.scales else curves,
        beyond,
        float(tally.get("unrecorded", NOTHING).count.sum() / ONE),
        round(sold),
        odometers,
    )

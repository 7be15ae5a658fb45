"""From lifetimes and mileage draws to each part's demand, over any store of vehicles."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from stan_free_models.demand.failure_grid import failure_grid, share_beyond
from stan_free_models.demand.future_sales import count_sales
from stan_free_models.demand.monthly_demand import Demand, Projector
from stan_free_models.demand.odometer_histograms import OdometerHistograms
from stan_free_models.demand.vehicle_risk import Request, assess
from stan_free_models.lifetime.estimation import Failed, Lifetime, Vehicles, attempt, in_groups
from stan_free_models.lifetime.kaplan_meier import KaplanMeier, kaplan_meier
from stan_free_models.tally import NOTHING, ONE, Tally, add_tallies, within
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
    for group in in_groups(lifetimes, conditions):
        asked = [(lifetime, attempt(_request, conditions, window, lifetime)) for lifetime in group]
        yield from ((lifetime, one) for lifetime, one in asked if isinstance(one, Failed))
        ready = [(lifetime, one) for lifetime, one in asked if isinstance(one, Request)]
        if not (requests := [one for _, one in ready]):
            continue
        tally = vehicles.assess(partial(assess, conditions, window, requests))
        if sold.any():
            tally = add_tallies([tally, count_sales(conditions, window, requests, sold)])
        for index, (lifetime, request) in enumerate(ready):
            own = within(index, tally)
            yield (
                lifetime,
                attempt(_project, conditions, window, lifetime, request, own, sold.sum(), OdometerHistograms.of(tally)),
            )


def _request(conditions: Conditions, window: Window, lifetime: Lifetime) -> Request:
    drawn, census = conditions.drawn, lifetime.census
    uneven = conditions.retirement or conditions.assumptions.sales or drawn.fleet.n_segments > 1
    request = Request(
        lifetime.part,
        failure_grid(lifetime.fit.mixture, census.knee, drawn.fleet.typical_daily * window.length, drawn.calibrated),
        lifetime.plain_census.failures.merged().mileage,
        census.failures.merged().mileage if lifetime.scales else None,
        int(np.clip(TIMING_CELLS // census.vehicles, 2, drawn.draws)) if uneven else 0,
    )
    return replace(request, timing_wear=lifetime.scales.wear_quantiles) if lifetime.scales else request


def _project(
    conditions: Conditions,
    window: Window,
    lifetime: Lifetime,
    request: Request,
    tally: Tally,
    sold: float,
    odometers: OdometerHistograms,
) -> Projection:
    drawn, census, mixture = conditions.drawn, lifetime.census, lifetime.fit.mixture
    projector = Projector(drawn, window, request, mixture, lifetime.scales, tally, census.vehicles + sold)
    curves = kaplan_meier(lifetime.plain_census, tally["at_risk"], drawn.draws)
    return Projection(
        projector.demand(),
        curves,
        kaplan_meier(census, tally["scaled_at_risk"], drawn.draws) if lifetime.scales else curves,
        share_beyond(request.chances, mixture, projector.cells("demand").mean(axis=0), census.reach),
        float(tally.get("unrecorded", NOTHING).count.sum() / ONE),
        round(sold),
        odometers,
    )

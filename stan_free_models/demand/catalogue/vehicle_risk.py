"""Each vehicle's risk from some rare parts, by the same pass that serves a full fit."""

from dataclasses import replace
from functools import partial

from stan_free_models.demand.future_hazard import HazardPosterior
from stan_free_models.demand.hazard_risk import HazardRequest
from stan_free_models.demand.odometer_histograms import OdometerHistograms
from stan_free_models.demand.replacements import ReplacementModel
from stan_free_models.demand.vehicle_risk import Columns, assess
from stan_free_models.lifetime.catalogue.posterior import Catalogue
from stan_free_models.lifetime.exposure import first_draws
from stan_free_models.lifetime.passes import Vehicles, in_groups
from stan_free_models.records.histories import Records
from stan_free_models.tally import Tally
from stan_free_models.usage.mileage_posterior import Posterior
from stan_free_models.usage.vehicle_paths import Conditions
from stan_free_models.usage.window import Window

# Of each vehicle's draws. A judgement: with more, a hundred rare parts would take longer than five hundred.
N_DRAWS = 40


def assess_rare_parts(catalogue: Catalogue, vehicles: Vehicles, conditions: Conditions, horizon: int) -> None:
    """Have the `vehicles` keep their risk until the day `horizon` from each part of a `catalogue`."""
    drawn, follows = conditions.drawn, conditions.assumptions.after_failure
    window, n_draws = _window(conditions, horizon), min(N_DRAWS, drawn.draws)
    for names in in_groups(list(catalogue.parts), conditions):
        requests = []
        for name in names:
            posterior = HazardPosterior(catalogue.hazard(name, drawn.fleet, n_draws), catalogue.scales(name, n_draws))
            part = replace(catalogue.rules(name), centre=posterior.segment_centre)
            hazard = posterior.until(window.length, n_draws, part.seed(drawn.seed))
            requests.append(HazardRequest(part, ReplacementModel(window, hazard, follows)))
        vehicles.assess(partial(_assess_first_draws, conditions, window, requests))


def fleet_odometers(vehicles: Vehicles, conditions: Conditions, horizon: int) -> OdometerHistograms:
    """Count the fleet's odometers, now and on the day `horizon`."""
    window = _window(conditions, horizon)
    tally = vehicles.count_draws(lambda *batch: _assess_first_draws(conditions, window, [], *batch)[1])
    return OdometerHistograms.of(tally, conditions.drawn.fleet.resolution)


def _window(conditions: Conditions, horizon: int) -> Window:
    window = Window.of(conditions.drawn, 0, horizon - conditions.drawn.fleet.as_of)
    return replace(window, use=window.use[:N_DRAWS])


def _assess_first_draws(
    conditions: Conditions, window: Window, requests: list[HazardRequest], records: Records, posterior: Posterior
) -> tuple[dict[str, Columns], Tally]:
    conditions, posterior = first_draws(conditions, posterior, N_DRAWS)
    return assess(conditions, window, requests, records, posterior)

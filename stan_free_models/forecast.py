"""From mileage draws to demand, over any store of vehicles: Spark in the pipeline, memory in the studies."""

from dataclasses import dataclass
from functools import partial

from stan_free_models.demand import Demand, fleet_cells, project_demand
from stan_free_models.kaplan_meier import KaplanMeier, kaplan_meier
from stan_free_models.life_table import GRID_STEP, LifeTable
from stan_free_models.lifetime import LifetimeFit, allow_for_late_entry, calibrated_model, fit_lifetime
from stan_free_models.lifetime_paper import fit_paper_lifetime, paper_model
from stan_free_models.lifetime_settings import LifetimeSettings
from stan_free_models.lives import Census, Entry
from stan_free_models.passes import Drawn, Vehicles, assess_batch, tally_cells, tally_lives, tally_running
from stan_free_models.risk import make_outlook, share_beyond


@dataclass(frozen=True)
class Lifetime:
    census: Census
    entry: Entry
    fit: LifetimeFit


@dataclass(frozen=True)
class Projection:
    demand: Demand
    curves: KaplanMeier
    share_beyond: float  # of the demand, at mileages beyond the last failure seen


def compile_lifetime(calibrated: bool, settings: LifetimeSettings) -> None:
    """Get the PyMC model ready, which can be done while other work goes on."""
    if calibrated:
        calibrated_model()
    else:
        paper_model(settings.paper.components)


def estimate_lifetime(vehicles: Vehicles, drawn: Drawn, settings: LifetimeSettings, seed: int) -> Lifetime:
    """Reduce the vehicles to life tables, and fit the mixture to them."""
    entry = settings.entry
    census = Census.from_tally(vehicles.count_records(partial(tally_lives, drawn, entry)))
    if drawn.calibrated:
        cells = vehicles.count_draws(partial(tally_cells, drawn, entry, census.grid(GRID_STEP)))["cells"]
        table = LifeTable.from_cells(census, cells, drawn.fleet.n_draws, drawn.draws)
        if census.entries.total:
            table = allow_for_late_entry(table, census, settings, seed)
        return Lifetime(census, entry, fit_lifetime(table, settings, seed))
    steps = census.failures.merged().mileage
    curves = kaplan_meier(
        census, vehicles.count_draws(partial(tally_running, drawn, entry, steps))["at_risk"], drawn.draws
    )
    return Lifetime(census, entry, fit_paper_lifetime(curves, census.reach, settings, seed))


def project(vehicles: Vehicles, drawn: Drawn, lifetime: Lifetime, horizon: int) -> Projection:
    """Join the lifetime draws with the mileage draws."""
    census, mixture, days_ahead = lifetime.census, lifetime.fit.mixture, horizon - drawn.fleet.as_of
    outlook = make_outlook(mixture, drawn.fleet, census.knee, days_ahead, drawn.draws, drawn.seed, drawn.calibrated)
    tally = vehicles.assess(partial(assess_batch, outlook, lifetime.entry, census.failures.merged().mileage))
    return Projection(
        project_demand(outlook, mixture, tally, census.vehicles),
        kaplan_meier(census, tally["at_risk"], drawn.draws),
        share_beyond(outlook, mixture, fleet_cells(outlook, tally, census.vehicles).mean(axis=0), census.reach),
    )

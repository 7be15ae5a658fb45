"""From mileage draws to each part's lifetime. One pass over the vehicles serves several parts."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol, TypeVar

from stan_free_models.arrays import Array
from stan_free_models.lifetime.borrowed_priors import borrows, lenders_among, may_lend, with_borrowed_shape
from stan_free_models.lifetime.census import Census, tally_lives
from stan_free_models.lifetime.default_priors import CAR_DAY, with_priors
from stan_free_models.lifetime.hazard.draws import FittedHazard
from stan_free_models.lifetime.hazard.exposure import tally_exposure
from stan_free_models.lifetime.hazard.fit import HazardJob, Review
from stan_free_models.lifetime.hazard.model import compiled_model
from stan_free_models.lifetime.hazard.segment_scales import Scales
from stan_free_models.lifetime.kaplan_meier import kaplan_meier, tally_running
from stan_free_models.lifetime.parts import Part
from stan_free_models.lifetime.settings import LifetimeSettings
from stan_free_models.lifetime.weibull import LifetimeFit
from stan_free_models.paper.fit import fit_paper_lifetime, paper_model
from stan_free_models.records.assumptions import Assumptions
from stan_free_models.records.histories import Records
from stan_free_models.sampling.threads import side_by_side
from stan_free_models.tally import Tally, within
from stan_free_models.usage.mileage_posterior import Drawn, Posterior
from stan_free_models.usage.retirement import Retirement, count_exits
from stan_free_models.usage.vehicle_paths import Conditions, vehicle_paths

PARTS_A_PASS = 10  # bounds the size of a tally

Item = TypeVar("Item")
# Calls each function, on this machine or on others.
Runner = Callable[[list[Callable[[], Any]]], Iterable[Any]]


class Vehicles(Protocol):
    """Runs a function on every batch of vehicles, and adds up the tallies."""

    @property
    def sample(self) -> tuple[Records, Posterior]:
        """A bounded number of them, in an order that does not depend on the batches."""

    def count_records(self, count: Callable[[Records], Tally]) -> Tally: ...

    def count_draws(self, count: Callable[[Records, Posterior], Tally]) -> Tally: ...

    def assess(self, assess: Callable[[Records, Posterior], tuple[dict[str, dict[str, Array]], Tally]]) -> Tally:
        """Also keeps each part's columns, which have a row for each vehicle."""


@dataclass(frozen=True)
class Lifetime:
    part: Part
    census: Census  # on the mixture's scale
    plain_census: Census  # as the odometers show it; another only where the part has `scales`
    fit: LifetimeFit
    scales: Scales | None = None
    # None for the paper's method, and in snapshots before format 3, where parts wear by the mixture alone.
    hazard: FittedHazard | None = None
    review: Review | None = None


@dataclass(frozen=True)
class Failed:
    error: Exception

    @property
    def reason(self) -> str:
        return f"{type(self.error).__name__}: {self.error}"[:300]


def attempt(work: Callable[..., Item], *arguments: Any) -> Item | Failed:
    """One part's trouble must not cost the others their results."""
    try:
        return work(*arguments)
    except Exception as error:
        return Failed(error)


def in_groups(items: list[Item], conditions: Conditions) -> Iterator[list[Item]]:
    size = max(1, PARTS_A_PASS // (1 + conditions.drawn.fleet.n_segments // 50))
    return (items[at : at + size] for at in range(0, len(items), size))


def compile_lifetime(calibrated: bool, settings: LifetimeSettings) -> None:
    """Get the PyMC model ready, which can be done while other work goes on."""
    if calibrated:
        compiled_model()
    else:
        paper_model(settings.paper.components)


def conditions_of(vehicles: Vehicles, drawn: Drawn, assumptions: Assumptions, exits: bool = False) -> Conditions:
    """With `exits` the input may say that some vehicles have left."""
    tally = vehicles.count_records(partial(count_exits, drawn.fleet.as_of, assumptions.renewed)) if exits else {}
    learned = Retirement.learn(tally) if tally and tally["undated"].count.any() else None
    if not assumptions.retirement:
        return Conditions(drawn, assumptions, learned)
    curve = Retirement.of(assumptions.retirement)
    if learned:
        return Conditions(drawn, assumptions, replace(curve, exits_listed=True))
    tally = vehicles.count_records(partial(curve.count_in_service, drawn.fleet.as_of))
    return Conditions(drawn, assumptions, curve.matched_to(tally, drawn.fleet.visits_per_year))


def take_census(vehicles: Vehicles, conditions: Conditions, parts: list[Part]) -> dict[str, Census]:
    tally = vehicles.count_records(partial(tally_lives, conditions, parts)) if parts else {}
    segments = conditions.drawn.fleet.n_segments
    return {part.name: Census.from_tally(within(index, tally), segments) for index, part in enumerate(parts)}


def lifetimes_of(vehicles: Vehicles, conditions: Conditions, fits: list[tuple[Any, ...]]) -> dict[str, Lifetime]:
    """From each part, its fit, and the further fields of a `Lifetime`."""
    parts = [part for part, *_ in fits]
    scaled = plain = take_census(vehicles, conditions, parts)
    if any(part.centre is not None for part in parts):
        plain = take_census(vehicles, conditions, [replace(part, centre=None) for part in parts])
    return {part.name: Lifetime(part, scaled[part.name], plain[part.name], *rest) for part, *rest in fits}


def estimate_lifetimes(
    vehicles: Vehicles,
    conditions: Conditions,
    settings: Mapping[str, LifetimeSettings],
    seed: int,
    run: Runner,
    car_day: float = CAR_DAY,
) -> dict[str, Lifetime | Failed]:
    """Reduce the vehicles to life tables, and fit each part that `settings` names. `car_day` is for `with_priors`."""
    drawn, parts = conditions.drawn, {name: Part(name, own.entry) for name, own in settings.items()}
    census, passes = take_census(vehicles, conditions, list(parts.values())), Passes(vehicles, conditions, run)
    settings = {
        name: with_priors(own, census[name], car_day, drawn.fleet.typical_daily) for name, own in settings.items()
    }
    if not drawn.calibrated:
        steps = {name: (part, census[name].failures.merged().mileage) for name, part in parts.items()}
        return passes.each(
            {
                name: partial(_fit_as_the_paper, parts[name], census[name], drawn, settings[name], seed, tally)
                for name, tally in passes.count(tally_running, steps).items()
            }
        )

    def pilot(name: str) -> HazardJob:
        job = HazardJob.of(parts[name], census[name], drawn, settings[name], parts[name].seed(seed))
        return job.piloted(conditions, records, blocks)

    records, posterior = vehicles.sample
    blocks = list(vehicle_paths(conditions, records, posterior))
    compiled_model()  # before two threads ask for it at once
    jobs: dict[str, Any] = dict(zip(parts, side_by_side(partial(attempt, pilot, name) for name in parts), strict=True))
    # Small segments need all their vehicles. In a large fleet, a pilot's error would pass for effects.
    # It can do with one mileage draw for each draw of the fleet's driving.
    for round_ in range(2):
        rough = {name: job for name, job in _sound(jobs).items() if job.rounds_on_all(len(posterior)) > round_}
        tallies = passes.exposure(rough, drawn.fleet.n_draws)
        jobs |= passes.each({name: partial(job.refined, tallies[name]) for name, job in rough.items()})
    fits = jobs | _fit_hazards(_sound(jobs), passes)
    done = {name: (jobs[name].part, *one) for name, one in _sound(fits).items()}
    # The first census still holds for a part whose mileages are neither scaled nor set aside.
    again = [one for one in done.values() if one[0].centre is not None or one[0].set_aside]
    return (
        fits
        | {name: Lifetime(one[0], census[name], census[name], *one[1:]) for name, one in done.items()}
        | lifetimes_of(vehicles, conditions, again)
    )


@dataclass(frozen=True)
class Passes:
    """Counting for several parts at once, and then each part's own work."""

    vehicles: Vehicles
    conditions: Conditions
    run: Runner

    def count(self, count: Callable[..., Tally], requests: Mapping[str, Any]) -> dict[str, Tally]:
        tallies: dict[str, Tally] = {}
        for names in in_groups(list(requests), self.conditions):
            tally = self.vehicles.count_draws(partial(count, self.conditions, [requests[name] for name in names]))
            tallies |= {name: within(index, tally) for index, name in enumerate(names)}
        return tallies

    def exposure(self, jobs: Mapping[str, HazardJob], draws: int) -> dict[str, Tally]:
        requests = {name: (job.part, job.pilot, job.census.groups) for name, job in jobs.items()}
        return self.count(partial(tally_exposure, draws=draws), requests)

    def each(self, work: Mapping[str, Callable[[], Any]]) -> dict[str, Any]:
        return dict(zip(work, self.run([partial(attempt, one) for one in work.values()]), strict=True))


def _sound(each: Mapping[str, Any]) -> dict[str, Any]:
    return {name: one for name, one in each.items() if not isinstance(one, Failed)}


def _fit_hazards(jobs: Mapping[str, HazardJob], passes: Passes) -> dict[str, Any]:
    """The parts with few failures come last, and borrow from the others."""
    tallies = passes.exposure(jobs, passes.conditions.drawn.draws)
    late = {name: job for name, job in jobs.items() if borrows(job.census, job.settings)}
    fits = passes.each({name: partial(job.fit, tallies[name]) for name, job in jobs.items() if name not in late})
    able = [name for name in _sound(fits) if may_lend(jobs[name].census, jobs[name].settings)]
    lenders = lenders_among({name: fits[name][0].mixture for name in able})
    late = {
        name: replace(job, settings=with_borrowed_shape(job.settings, lenders), lenders=tuple(lenders))
        for name, job in late.items()
    }
    return fits | passes.each({name: partial(job.fit, tallies[name]) for name, job in late.items()})


def _fit_as_the_paper(
    part: Part, census: Census, drawn: Drawn, settings: LifetimeSettings, seed: int, tally: Tally
) -> Lifetime:
    curves = kaplan_meier(census, tally["at_risk"], drawn.draws)
    return Lifetime(part, census, census, fit_paper_lifetime(curves, census.reach, settings, part.seed(seed)))

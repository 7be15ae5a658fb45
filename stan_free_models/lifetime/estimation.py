"""From mileage draws to each part's lifetime. One pass over the vehicles serves several parts."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol, TypeVar

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.lifetime.census import Census, tally_lives
from stan_free_models.lifetime.kaplan_meier import kaplan_meier, tally_running
from stan_free_models.lifetime.life_table import GRID_STEP, LifeTable, tally_cells
from stan_free_models.lifetime.mixture_fit import LifetimeFit, allow_for_late_entry, calibrated_model, fit_lifetime
from stan_free_models.lifetime.paper_fit import fit_paper_lifetime, paper_model
from stan_free_models.lifetime.parts import Part
from stan_free_models.lifetime.segment_lives import SegmentLives, tally_segments
from stan_free_models.lifetime.segment_scales import Pooled, Scales, pool_scales
from stan_free_models.lifetime.settings import LifetimeSettings
from stan_free_models.records.assumptions import Assumptions
from stan_free_models.records.histories import Records
from stan_free_models.tally import Tally, within
from stan_free_models.usage.mileage_posterior import Drawn, Posterior
from stan_free_models.usage.retirement import Retirement
from stan_free_models.usage.vehicle_paths import Conditions

PARTS_A_PASS = 10  # bounds the size of a tally

Item = TypeVar("Item")
# Calls each function, on this machine or on others.
Runner = Callable[[list[Callable[[], Any]]], Iterable[Any]]


class Vehicles(Protocol):
    """Runs a function on every batch of vehicles, and adds up the tallies."""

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


def one_by_one(work: list[Callable[[], Any]]) -> Iterable[Any]:
    return (one() for one in work)


def in_groups(items: list[Item], conditions: Conditions) -> Iterator[list[Item]]:
    size = max(1, PARTS_A_PASS // (1 + conditions.drawn.fleet.n_segments // 50))
    return (items[at : at + size] for at in range(0, len(items), size))


def compile_lifetime(calibrated: bool, settings: LifetimeSettings) -> None:
    """Get the PyMC model ready, which can be done while other work goes on."""
    if calibrated:
        calibrated_model()
    else:
        paper_model(settings.paper.components)


def conditions_of(vehicles: Vehicles, drawn: Drawn, assumptions: Assumptions) -> Conditions:
    if not assumptions.retirement:
        return Conditions(drawn, assumptions)
    curve = Retirement.of(assumptions.retirement)
    tally = vehicles.count_records(partial(curve.count_in_service, drawn.fleet.as_of))
    return Conditions(drawn, assumptions, curve.matched_to(tally, drawn.fleet.visits_per_year))


def take_census(vehicles: Vehicles, conditions: Conditions, parts: list[Part]) -> dict[str, Census]:
    tally = vehicles.count_records(partial(tally_lives, conditions, parts)) if parts else {}
    segments = conditions.drawn.fleet.n_segments
    return {part.name: Census.from_tally(within(index, tally), segments) for index, part in enumerate(parts)}


def estimate_lifetimes(
    vehicles: Vehicles,
    conditions: Conditions,
    settings: Mapping[str, LifetimeSettings],
    seed: int,
    run: Runner = one_by_one,
) -> dict[str, Lifetime | Failed]:
    """Reduce the vehicles to life tables, and fit a mixture for each part that `settings` names."""
    plain = take_census(vehicles, conditions, parts := [Part(name, own.entry) for name, own in settings.items()])
    jobs = [
        _Job(part, conditions.drawn, settings[part.name], part.seed(seed), plain[part.name], plain[part.name])
        for part in parts
    ]

    def step(jobs: list[_Job], count: Callable[..., Tally], work: Callable[[_Job, Tally], Any]) -> dict[str, Any]:
        """A pass over the draws for each group of parts, and then each part's work on its tally."""
        calls: list[Callable[[], Any]] = []
        for group in in_groups(jobs, conditions):
            tally = vehicles.count_draws(partial(count, conditions, [(job.part, job.axis) for job in group]))
            calls += [partial(attempt, work, job, within(index, tally)) for index, job in enumerate(group)]
        return dict(zip((job.part.name for job in jobs), run(calls), strict=True))

    if not conditions.drawn.calibrated:
        return step(jobs, tally_running, _Job.fit_as_the_paper)
    if np.count_nonzero(jobs[0].census.segment_vehicles) == 1:
        return step(jobs, tally_cells, _Job.fit)
    pooled = step(jobs, tally_segments, _Job.pool)
    jobs = [job for job in pooled.values() if isinstance(job, _Job)]
    scaled = take_census(vehicles, conditions, [job.part for job in jobs])
    return pooled | step([replace(job, census=scaled[job.part.name]) for job in jobs], tally_cells, _Job.fit)


@dataclass(frozen=True)
class _Job:
    """All that one part's fit needs beside a tally, so that it can run anywhere."""

    part: Part
    drawn: Drawn
    settings: LifetimeSettings
    seed: int
    census: Census
    plain_census: Census
    pooled: Pooled | None = None

    @property
    def axis(self) -> Any:
        """On which its running parts are counted: a grid, or the paper's Kaplan-Meier steps."""
        return self.census.grid(GRID_STEP) if self.drawn.calibrated else self.census.failures.merged().mileage

    def pool(self, tally: Tally) -> "_Job":
        fleet = self.drawn.fleet
        lives = SegmentLives.of(tally, self.axis, fleet.n_segments, fleet.fleet_draw(self.drawn.draws))
        pooled = pool_scales(lives, self.settings, self.seed)
        return replace(self, part=replace(self.part, centre=pooled.centre), pooled=pooled)

    def fit(self, tally: Tally) -> Lifetime:
        table = LifeTable.from_cells(self.census, tally["cells"], self.drawn.fleet.n_draws, self.drawn.draws)
        if self.census.entries.total:
            table = allow_for_late_entry(table, self.census, self.settings, self.seed)
        fit = fit_lifetime(table, self.settings, self.seed)
        scales = self.pooled.draw(fit.mixture, self.seed) if self.pooled else None
        return Lifetime(self.part, self.census, self.plain_census, fit, scales)

    def fit_as_the_paper(self, tally: Tally) -> Lifetime:
        curves = kaplan_meier(self.census, tally["at_risk"], self.drawn.draws)
        fit = fit_paper_lifetime(curves, self.census.reach, self.settings, self.seed)
        return Lifetime(self.part, self.census, self.plain_census, fit)

"""From mileage draws to each part's lifetime, over any store of vehicles: Spark in the pipeline, memory in studies."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from stan_free_models.course import Conditions
from stan_free_models.facts import Facts
from stan_free_models.kaplan_meier import kaplan_meier
from stan_free_models.life_table import GRID_STEP, LifeTable
from stan_free_models.lifetime import LifetimeFit, allow_for_late_entry, calibrated_model, fit_lifetime
from stan_free_models.lifetime_paper import fit_paper_lifetime, paper_model
from stan_free_models.lifetime_settings import LifetimeSettings
from stan_free_models.lives import Census
from stan_free_models.mileage import Drawn
from stan_free_models.parts import Part
from stan_free_models.passes import Vehicles, tally_cells, tally_lives, tally_running, tally_segments
from stan_free_models.retirement import Retirement
from stan_free_models.segment_lives import SegmentLives
from stan_free_models.segment_scales import Pooled, Scales, pool_scales
from stan_free_models.tally import Tally, within

PARTS_A_PASS = 10  # bounds the size of a tally

Item = TypeVar("Item")
# Calls each function, on this machine or on others.
Runner = Callable[[list[Callable[[], Any]]], Iterable[Any]]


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


def conditions_of(vehicles: Vehicles, drawn: Drawn, facts: Facts) -> Conditions:
    if not facts.retirement:
        return Conditions(drawn, facts)
    curve = Retirement.of(facts.retirement)
    tally = vehicles.count_records(partial(curve.count_in_service, drawn.fleet.as_of))
    return Conditions(drawn, facts, curve.matched_to(tally, drawn.fleet.visits_per_year))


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
    drawn, parts = conditions.drawn, [Part(name, own.entry) for name, own in settings.items()]
    plain = take_census(vehicles, conditions, parts)

    def for_each(parts: list[Part], count: Any, given: Mapping[str, Any], work: Callable[[Part, Tally], Any]) -> Any:
        """One pass for each group of parts. `work` turns a part's tally into the call that `run` is to make."""
        calls: list[Callable[[], Any]] = []
        for group in in_groups(parts, conditions):
            tally = vehicles.count_draws(partial(count, conditions, [(part, given[part.name]) for part in group]))
            calls += [partial(attempt, *work(part, within(index, tally))) for index, part in enumerate(group)]
        return dict(zip((part.name for part in parts), run(calls), strict=True))

    if not drawn.calibrated:
        steps = {name: census.failures.merged().mileage for name, census in plain.items()}
        return dict(
            for_each(
                parts,
                tally_running,
                steps,
                lambda part, tally: (_fit_paper, part, plain[part.name], tally, drawn, settings[part.name], seed),
            )
        )

    pooled, censuses = {}, plain
    if np.count_nonzero(plain[parts[0].name].segment_vehicles) > 1:
        grids = {name: census.grid(GRID_STEP) for name, census in plain.items()}
        pooled = for_each(
            parts,
            tally_segments,
            grids,
            lambda part, tally: (_pool, part, plain[part.name], tally, drawn, settings[part.name], seed),
        )
        parts = [replace(part, centre=one.centre) for part in parts if isinstance(one := pooled[part.name], Pooled)]
        censuses = take_census(vehicles, conditions, parts)

    def fit(part: Part, tally: Tally) -> tuple[Any, ...]:
        name = part.name
        return _fit, part, censuses[name], tally, drawn, settings[name], seed, plain[name], pooled.get(name)

    return pooled | for_each(parts, tally_cells, {name: one.grid(GRID_STEP) for name, one in censuses.items()}, fit)


def _pool(part: Part, census: Census, tally: Tally, drawn: Drawn, settings: LifetimeSettings, seed: int) -> Pooled:
    fleet = drawn.fleet
    lives = SegmentLives.of(tally, census.grid(GRID_STEP), fleet.n_segments, fleet.fleet_draw(drawn.draws))
    return pool_scales(lives, settings, part.seed(seed))


def _fit(
    part: Part,
    census: Census,
    tally: Tally,
    drawn: Drawn,
    settings: LifetimeSettings,
    seed: int,
    plain: Census,
    pooled: Pooled | None,
) -> Lifetime:
    table, seed = LifeTable.from_cells(census, tally["cells"], drawn.fleet.n_draws, drawn.draws), part.seed(seed)
    if census.entries.total:
        table = allow_for_late_entry(table, census, settings, seed)
    fit = fit_lifetime(table, settings, seed)
    return Lifetime(part, census, plain, fit, pooled.draw(fit.mixture, seed) if pooled else None)


def _fit_paper(
    part: Part, census: Census, tally: Tally, drawn: Drawn, settings: LifetimeSettings, seed: int
) -> Lifetime:
    curves = kaplan_meier(census, tally["at_risk"], drawn.draws)
    return Lifetime(part, census, census, fit_paper_lifetime(curves, census.reach, settings, part.seed(seed)))

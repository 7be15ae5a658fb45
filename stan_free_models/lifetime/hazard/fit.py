"""One part's fit: a pilot on a sample of vehicles, then the posterior on the fleet's life table, and its checks."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from stan_free_models.arrays import first_day_of
from stan_free_models.lifetime.census import Census
from stan_free_models.lifetime.hazard.axes import Axes
from stan_free_models.lifetime.hazard.checks import BinMisfit, History, SelfCheck, history, self_check, worst_bins
from stan_free_models.lifetime.hazard.draws import FittedHazard, Hazard, Pilot
from stan_free_models.lifetime.hazard.effect_sizes import EffectSize, effect_sizes
from stan_free_models.lifetime.hazard.exposure import count_exposure, picks_for
from stan_free_models.lifetime.hazard.life_table import LifeTable
from stan_free_models.lifetime.hazard.limits import limits_of
from stan_free_models.lifetime.hazard.outlying_months import outlying_months
from stan_free_models.lifetime.hazard.past import Past
from stan_free_models.lifetime.hazard.priors import prior_data
from stan_free_models.lifetime.hazard.sampling import (
    diagnose_runs,
    hazard_at,
    run_chains,
    settled,
    thinned,
    typical_hazard,
)
from stan_free_models.lifetime.hazard.segment_scales import Scales, pool_scales
from stan_free_models.lifetime.hazard.selection import Problem
from stan_free_models.lifetime.parts import Part
from stan_free_models.lifetime.settings import LifetimeSettings
from stan_free_models.lifetime.weibull import POSTERIOR_DRAWS, LifetimeFit
from stan_free_models.records.histories import Records
from stan_free_models.sampling.random_streams import Stream, generator
from stan_free_models.sampling.threads import one_blas_thread, side_by_side
from stan_free_models.tally import NOTHING, Tally, within
from stan_free_models.usage.mileage_posterior import Drawn
from stan_free_models.usage.vehicle_paths import Conditions, VehiclePaths

PILOT_PATHS = (7000, 60_000)  # in early rounds, and in the last ones, whose noise would reach the posterior
PILOT_ROUNDS = 3
MOST_ROUNDS = 6  # with segments or a repeat effect, which take longer to settle


@dataclass(frozen=True)
class Review:
    """What a fit says about itself."""

    effects: dict[str, EffectSize]
    history: History
    misfit: BinMisfit | None
    settings: LifetimeSettings  # with the priors that were used
    lenders: tuple[str, ...]  # the parts from which that of the shape is borrowed
    self_check: SelfCheck | None = None


@dataclass(frozen=True)
class HazardJob:
    """All that one part's fit needs beside a tally, so that it can run anywhere."""

    part: Part
    pilot: Pilot
    census: Census
    drawn: Drawn
    settings: LifetimeSettings
    seed: int
    lenders: tuple[str, ...] = ()

    @classmethod
    def of(cls, part: Part, census: Census, drawn: Drawn, settings: LifetimeSettings, seed: int) -> "HazardJob":
        months = tuple(np.array(settings.campaigns, "datetime64[M]").astype(int).tolist())
        months += outlying_months(census, drawn.fleet.as_of, months) if "calendar" in settings.effects else ()
        centre = np.zeros(drawn.fleet.n_segments) if np.count_nonzero(census.segment_vehicles) > 1 else None
        part = replace(part, centre=centre, set_aside=tuple(sorted(months)))
        return cls(part, Pilot(Axes.of(census, drawn.fleet, part.set_aside)), census, drawn, settings, seed)

    def _problem(self, table: LifeTable, priors_of: LifeTable | None = None) -> Problem:
        axes, built = self.pilot.axes, self.census.cohorts
        share = (
            np.bincount(axes.cohort_index(first_day_of(built.index)), built.count, len(axes.cohorts))
            / built.count.sum()
        )
        return Problem(table, axes, share, prior_data(self.settings, priors_of or table), self.settings)

    def piloted(
        self, conditions: Conditions, records: Records, blocks: list[tuple[slice, VehiclePaths]]
    ) -> "HazardJob":
        """On a sample. Each round weighs its mileages by the hazard of the round before."""
        whole = LifeTable.of(self._counted(conditions, records, blocks, 1), self.pilot, every_month=True)
        job = replace(self, pilot=Pilot(replace(self.pilot.axes, limits=limits_of(whole, records.count.sum()))))
        early = bool(self.rounds_on_all(len(records.last_day)))
        for round_ in range(MOST_ROUNDS):
            if round_ >= PILOT_ROUNDS - early and job.part.centre is None and not job.pilot.repeat:
                break
            paths = PILOT_PATHS[round_ > 0 and not early]
            picks = picks_for(conditions, paths // len(records.last_day))
            job = job.refined(job._counted(conditions, records, blocks, picks))
        return job

    def _counted(
        self, conditions: Conditions, records: Records, blocks: list[tuple[slice, VehiclePaths]], picks: int
    ) -> Tally:
        return within(
            0, count_exposure([Past(self.pilot, self.part, conditions, records)], blocks, picks, records.segment)
        )

    def rounds_on_all(self, sampled: int) -> int:
        """How many more rounds the pilot needs, on the whole fleet."""
        if self.part.centre is not None:
            return 2 * (sampled < self.census.groups)
        return int(2 * sampled < self.census.groups)

    def refined(self, tally: Tally) -> "HazardJob":
        """With the pilot, and the centres of the segments' scales, that a tally leads to."""
        with one_blas_thread():
            problem = self._problem(LifeTable.of(tally, self.pilot))
            if not self.pilot.hazard:  # nothing says yet what each vehicle was due
                effects = tuple(name for name in self.settings.effects if name != "repeat")
                problem.settings = replace(self.settings, effects=effects)
            best, part = problem.candidates(most_components=2)[0][1], self.part
            pilot = Pilot(
                self.pilot.axes, hazard_at(problem, [(best, best.position[None])], generator(self.seed, Stream.PILOT))
            )
            if part.centre is not None and self.pilot.hazard:
                part = replace(part, centre=pool_scales(tally, pilot, part.centre).centre)
        return replace(self, part=part, pilot=pilot)

    def fit(self, tally: Tally) -> tuple[LifetimeFit, Scales | None, FittedHazard, Review]:
        problem = self._problem(LifeTable.of(tally, self.pilot))
        steps: list[Callable[[], Any]] = [partial(self._fit, problem, tally), partial(self._self_check, tally)]
        (fit, scales, hazard, review), check = side_by_side(steps)
        return fit, scales, hazard, replace(review, self_check=check)

    def _self_check(self, tally: Tally) -> SelfCheck | None:
        earlier, recent = (LifeTable.of(tally, self.pilot, (period,)) for period in (0, 1))
        rng = generator(self.seed, Stream.SELF_CHECK)
        return self_check(self._problem(earlier), self._problem(recent, earlier), self.pilot.axes, rng)

    def _fit(self, problem: Problem, tally: Tally) -> tuple[LifetimeFit, Scales | None, FittedHazard, Review]:
        axes, settings, table = self.pilot.axes, self.settings, problem.table
        candidates, rng = problem.candidates(), generator(self.seed, Stream.LIFETIME)
        runs = run_chains(problem, candidates, settings.chains, settings.tune, settings.samples, rng)
        runs = settled(problem, runs, settings.tune, settings.samples, rng)
        draws = self._with_the_driving(
            _spread_out(hazard_at(problem, thinned(runs, POSTERIOR_DRAWS), rng), axes), tally, table
        )
        components: dict[int, float] = {}
        for run in runs:
            components[run.candidate.structure.components] = (
                components.get(run.candidate.structure.components, 0) + run.share
            )
        fit = LifetimeFit(draws.mixture, diagnose_runs(problem, runs, rng), dict(sorted(components.items())))

        review = Review(
            effect_sizes(problem, candidates, runs, self.census.vehicles, rng),
            history(self._problem(LifeTable.of(tally, self.pilot, every_month=True), table), runs, tally, axes, rng),
            worst_bins(problem, runs[0].candidate),
            settings,
            self.lenders,
        )
        scales = None
        if self.part.centre is not None:
            pooled = pool_scales(tally, self.pilot, self.part.centre)
            scales = pooled.draw(self.part.centre, self.drawn.draws, generator(self.seed, Stream.SEGMENTS))
        return fit, scales, FittedHazard(self.pilot, replace(draws, calendar=draws.calendar[:, :0])), review

    def _with_the_driving(self, hazard: Hazard, tally: Tally, table: LifeTable) -> Hazard:
        """If the fleet drove further in a draw, its parts last longer: by as much as keeps the failures due so far."""
        fleet_draw, pilot = self.drawn.fleet.fleet_draw(self.drawn.draws), self.pilot.hazard
        assert pilot
        due = np.bincount(fleet_draw, tally.get("due by draw", NOTHING).dense(len(fleet_draw)) + 1) / np.bincount(
            fleet_draw
        )
        exposure = table.exposure.sum(axis=0)[: len(table.distance_edges) - 1]
        more, less = (
            np.minimum(-np.diff(pilot.mixture.log_survival(table.distance_edges * by)[0]), 20) @ exposure
            for by in (1.05, 1 / 1.05)
        )
        elasticity = max(np.log((more + 1e-300) / (less + 1e-300)) / (2 * np.log(1.05)), 0.5)
        stretch = (due / due.mean()) ** (1 / elasticity)
        mixture, own = hazard.mixture, stretch[fleet_draw[np.arange(len(hazard)) % len(fleet_draw)], None]
        return replace(hazard, mixture=replace(mixture, scale=np.where(mixture.weight > 0, mixture.scale * own, 1)))


def _spread_out(hazard: Hazard, axes: Axes) -> Hazard:
    """In an order in which the first few draws, which are all that the vehicles get, already span the posterior."""
    rank = np.argsort(np.argsort((0.5 + np.arange(len(hazard)) * (np.sqrt(5) - 1) / 2) % 1))
    return hazard[np.argsort(typical_hazard(hazard, axes, np.array([2.0]))[:, 0], kind="stable")[rank]]

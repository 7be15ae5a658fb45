"""The default method's fits of all parts: pilots on a sample, life tables of the fleet, and then the posteriors.

Each part is fitted twice, by the same steps: on all months, and without the last ones for the self-check.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from stan_free_models.lifetime.census import Census
from stan_free_models.lifetime.exposure import first_draws, tally_exposure
from stan_free_models.lifetime.factors.columns import learn_factors
from stan_free_models.lifetime.fit import HazardFit, fit_hazard
from stan_free_models.lifetime.held_out import HeldOut, held_out_stretches, is_scheduled
from stan_free_models.lifetime.job import FINE, ROUGH, HazardJob, SamplePaths
from stan_free_models.lifetime.model import compiled_model
from stan_free_models.lifetime.parts import Part
from stan_free_models.lifetime.passes import Failed, Passes, succeeded
from stan_free_models.lifetime.past import Past
from stan_free_models.lifetime.picked_spells import pick_spells
from stan_free_models.lifetime.repair_evidence import RepairEvidence, repair_evidence
from stan_free_models.lifetime.sales.exposure import SalesExposure, SalesExposureRequest, tally_sales_exposure
from stan_free_models.lifetime.sales.likelihood import SalesEvidence
from stan_free_models.lifetime.sales.retention import RetentionPrior
from stan_free_models.lifetime.settings import LifetimeSettings
from stan_free_models.records.part_sales import PartSales
from stan_free_models.tally import Tally
from stan_free_models.usage.mileage_posterior import Drawn
from stan_free_models.usage.vehicle_paths import vehicle_paths

# The most passes over the fleet in which the factors' pilot may go on moving, after the first.
FURTHER_FACTOR_PASSES = 3


class JobKey(NamedTuple):
    """Names one of a part's two fits, or that of one of its causes."""

    part: str
    holding_out: bool
    cause: str | None = None


@dataclass(frozen=True)
class EarlierFit:
    """A fit that has not seen the last months, and those months."""

    fit: HazardFit
    held_out: HeldOut
    has_records: bool  # any vehicle was observed before them
    scheduled: bool  # parts are replaced on a schedule, so each stretch is one part's spell


@dataclass(frozen=True)
class PartFit:
    """Both fits of a part."""

    part: Part  # with its segments' centres and the months that were set aside
    fit: HazardFit
    earlier: EarlierFit | None  # None if the history is too short
    repair_evidence: RepairEvidence | None


def fit_hazards(
    passes: Passes,
    census: Mapping[str, Census],
    settings: Mapping[str, LifetimeSettings],
    seed: int,
    car_day: float,
    part_sales: Mapping[str, PartSales],
) -> dict[str, PartFit | Failed]:
    """Fit the hazard of each part that `settings` names. A part fails if either of its fits does."""
    fleet, samples = passes.conditions.drawn.fleet, sample_paths(passes, {name: census[name] for name in settings})
    factors = learn_factors(passes.vehicles, passes.conditions.assumptions)

    def pilot_of(key: JobKey) -> Callable[[], HazardJob | None]:
        """Give the call that sets up one fit and gives it its pilot."""
        part, part_settings = Part(key.part, settings[key.part].entry), settings[key.part]
        set_up = partial(HazardJob.of, part, census[key.part], fleet, part_settings, car_day, key.holding_out, factors)
        return partial(_piloted, set_up, samples[key.part])

    compiled_model()  # before two threads ask for it at once
    # The longer fits come first, so that no core is left with one at the end.
    keys = [JobKey(name, holding_out) for holding_out in (False, True) for name in settings]
    started = passes.each({key: pilot_of(key) for key in keys})
    jobs, tallies = counted_on_all_vehicles({key: job for key, job in started.items() if job}, passes, samples)
    sound_jobs = _with_sales(succeeded(jobs), part_sales, passes)
    drawn = passes.conditions.drawn
    fits = passes.each(
        {key: partial(_fitted, job, drawn, seed, tallies[key], samples[key.part]) for key, job in sound_jobs.items()}
    )

    def part_fit(name: str) -> PartFit | Failed:
        """Join a part's two fits, or give the first failure among its steps."""
        whole, earlier = JobKey(name, holding_out=False), JobKey(name, holding_out=True)
        steps = [results.get(key) for key in (whole, earlier) for results in (jobs, fits)]
        if failure := next((step for step in steps if isinstance(step, Failed)), None):
            return failure
        whole_fit, earlier_fit = fits[whole], fits.get(earlier)
        assert isinstance(whole_fit, PartFit)
        return replace(whole_fit, earlier=earlier_fit) if isinstance(earlier_fit, EarlierFit) else whole_fit

    return {name: part_fit(name) for name in settings}


def _piloted(set_up: Callable[[], HazardJob | None], sample: SamplePaths) -> HazardJob | None:
    """Set up one fit and give it its pilot; None if it has no months to hold out."""
    job = set_up()
    return job and job.piloted(sample)


def _fitted(job: HazardJob, drawn: Drawn, seed: int, tally: Tally, sample: SamplePaths) -> PartFit | EarlierFit:
    """Draw a job's posterior, and add what the sample says: of the months held out, or else of the repairs."""
    fit = fit_hazard(job, drawn, seed, tally)
    if job.pilot.axes.n_held_out:
        return _with_held_out_months(job, fit, tally, sample)
    return PartFit(job.part, fit, earlier=None, repair_evidence=repair_evidence(job, sample))


def sample_paths(passes: Passes, census: Mapping[str, Census]) -> dict[str, SamplePaths]:
    """Follow a sample of each part's vehicles along one mileage draw for each draw of the fleet's driving.

    Parts that fit the same vehicles share one.
    """
    fits = {name: passes.conditions.assumptions.fit_of(name) for name in census}
    by_fit: dict[str, SamplePaths] = {}
    for name, fit in fits.items():
        if str(fit) not in by_fit:
            records, posterior = passes.vehicles.sample_with(fit, census[name].groups)
            conditions, posterior = first_draws(passes.conditions, posterior, passes.conditions.drawn.fleet.n_draws)
            by_fit[str(fit)] = SamplePaths(conditions, records, list(vehicle_paths(conditions, records, posterior)))
    return {name: by_fit[str(fit)] for name, fit in fits.items()}


def counted_on_all_vehicles(
    jobs: dict[JobKey, HazardJob | Failed], passes: Passes, samples: Mapping[str, SamplePaths]
) -> tuple[dict[JobKey, HazardJob | Failed], dict[JobKey, Tally]]:
    """Count each job's life table on the whole fleet. Returns the jobs, with any better pilot, and their tallies.

    Where the sample is only a part of the fleet, the pilot of the main fit is first refined on all vehicles: its error
    would pass for effects, and small segments and rare labels need all of theirs.
    """
    conditions = passes.conditions

    def count(counted_jobs: Mapping[JobKey, HazardJob], n_draws: int) -> dict[JobKey, Tally]:
        """Count the life tables of some jobs in one pass, from the first `n_draws` mileage draws."""
        requests = {
            key: job.request(conditions, job.census.groups, ROUGH if key.holding_out else FINE)
            for key, job in counted_jobs.items()
        }
        return passes.count(partial(tally_exposure, n_draws=n_draws), requests)

    sound = succeeded(jobs)
    rough = {key: job for key, job in sound.items() if not key.holding_out and _pilot_is_rough(job, samples[key.part])}
    if not rough:
        return jobs, count(sound, conditions.drawn.draws)
    earlier = {key: job for key, job in sound.items() if key.holding_out}
    tallies = count(rough | earlier, conditions.drawn.fleet.n_draws)
    jobs = jobs | passes.each({key: partial(job.refined, tallies[key]) for key, job in rough.items()})
    for _ in range(FURTHER_FACTOR_PASSES):
        moving = {key: job for key, job in succeeded(jobs).items() if key in rough and job.factors_moved}
        if not moving:
            break
        counted = count(moving, conditions.drawn.fleet.n_draws)
        jobs = jobs | passes.each({key: partial(job.refined, counted[key]) for key, job in moving.items()})
    main = {key: job for key, job in succeeded(jobs).items() if not key.holding_out}
    return jobs, tallies | count(main, conditions.drawn.draws)


def _pilot_is_rough(job: HazardJob, sample: SamplePaths) -> bool:
    """Say whether a pilot has seen too few of the records: under half, or with segments or factors, not all."""
    needed_share = 0.5 if job.part.centre is None and not job.pilot.design.factors.columns else 1
    return len(sample.records.count) < needed_share * job.census.groups


def _with_sales(
    jobs: dict[JobKey, HazardJob], part_sales: Mapping[str, PartSales], passes: Passes
) -> dict[JobKey, HazardJob]:
    """Give the jobs of the parts that have sales those, and the vehicles without a record, counted in one pass."""
    requests = {
        key: SalesExposureRequest(job.part, job.pilot, int(sales.months[0]), int(sales.months[-1]))
        for key, job in jobs.items()
        if (sales := part_sales.get(key.part)) and len(sales.months)
    }
    conditions, fleet = passes.conditions, passes.conditions.drawn.fleet
    with_sales = dict(jobs)
    for key, tally in passes.count(tally_sales_exposure, requests).items():
        job, sales = jobs[key], part_sales[key.part]
        exposure = SalesExposure.of(tally, job.pilot, fleet.n_segments, float(fleet.trend.mean()))
        prior = RetentionPrior.of(conditions, sales.known_share)
        evidence = SalesEvidence(sales, exposure, prior, conditions.assumptions.after_failure)
        with_sales[key] = replace(job, sales=evidence)
    return with_sales


def _with_held_out_months(job: HazardJob, fit: HazardFit, tally: Tally, sample: SamplePaths) -> EarlierFit:
    """Join a job's fit with the months that it held out: the fleet's failures, and stretches that stand for it."""
    past, scheduled = Past(job.pilot, job.part, sample.conditions, sample.records), is_scheduled(job.census)
    (picks,) = pick_spells([past], sample.blocks, n_picks=[1])
    in_sample = held_out_stretches(past, picks, sample.conditions, sample.records, scheduled)
    has_records = bool(len(job.table(tally).rows.month))
    return EarlierFit(fit, in_sample.standing_for(tally, scheduled), has_records, scheduled)

"""The posterior of one part's hazard on the fleet's life table, and what the fit says about itself."""

from dataclasses import dataclass, field, replace

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.lifetime.checks import BinMisfit, History, SelfCheck, history, worst_bins
from stan_free_models.lifetime.factors.finding import FactorFinding, describe_factors
from stan_free_models.lifetime.inference.draws import diagnostics_of, evaluated, hazard_at, hazard_of, retention_of
from stan_free_models.lifetime.inference.importance import Effort, WeightedDraws, sample
from stan_free_models.lifetime.inference.laplace import Mode
from stan_free_models.lifetime.inference.problem import Problem
from stan_free_models.lifetime.inference.search import find_modes
from stan_free_models.lifetime.job import PILOT_SWEEPS, HazardJob
from stan_free_models.lifetime.life_table import LifeTable
from stan_free_models.lifetime.posterior import FittedHazard, Hazard, Pilot
from stan_free_models.lifetime.sales.fit import SalesFit
from stan_free_models.lifetime.sales.likelihood import SalesRows
from stan_free_models.lifetime.sales.posterior import HeldOutSales, sales_fit_of, with_segment_sales
from stan_free_models.lifetime.settings import LifetimeSettings
from stan_free_models.lifetime.terms.base import Finding, FitView
from stan_free_models.lifetime.terms.factor import FactorDraws
from stan_free_models.lifetime.terms.segment import Scales, pool_scales
from stan_free_models.lifetime.unseen_wear import with_unseen_wear
from stan_free_models.lifetime.weibull import POSTERIOR_DRAWS, LifetimeFit
from stan_free_models.sampling.diagnostics import MIN_ESS, Diagnostics
from stan_free_models.sampling.random_streams import Stream, generator
from stan_free_models.sampling.threads import one_blas_thread
from stan_free_models.tally import NOTHING, Tally
from stan_free_models.usage.mileage_posterior import Drawn

# A structure whose log probability is within this of the best one's has its neighbours tried.
SEARCH_WINDOW = 2.0
# The draws from which the effects are described and the past is fitted, and those of the self-check.
REVIEW_DRAWS = 400
# The setting `tune` allows one round of importance sampling for each so many.
TUNE_A_ROUND = 5
# Bounds the memory of a round, which holds each draw's expected failures in every row of the life table.
MAX_DRAWS_A_ROUND = 5000
# The draws are ordered so that each run of so many spans the posterior.
SPANNING_DRAWS = 20
# The sweeps of the factors' sampler. They give a factor's probability to about 0.02.
FACTOR_SWEEPS = 100
# Of the failures due to the distance driven. Below it, as in a spent weak population, lives would stretch absurdly.
MIN_ELASTICITY = 0.5


@dataclass(frozen=True)
class Review:
    """What a fit says about itself."""

    effects: dict[str, Finding]
    history: History
    misfit: BinMisfit | None
    settings: LifetimeSettings  # with the priors that were used
    self_check: SelfCheck | None = None
    factors: dict[str, FactorFinding] = field(default_factory=dict)  # by the column's header
    past_level: Array | None = None  # `Hazard.past_yearly_factor`, in the order of the draws that are kept


@dataclass(frozen=True)
class HazardFit:
    """The result of a job."""

    lifetime: LifetimeFit
    hazard: FittedHazard
    scales: Scales | None
    review: Review | None  # None for a fit that holds months out
    sales: SalesFit | None = None  # where the part's sales were fitted, and no months held out
    held_out_sales: HeldOutSales | None = None  # where they were fitted, and some of their months held out
    past_month_factor: Array | None = None  # (draw, month) for the first REVIEW_DRAWS, in the fit of one cause


def effort_for(settings: LifetimeSettings, is_for_self_check: bool = False) -> Effort:
    """Translate the settings `chains`, `samples` and `tune` into rounds of importance sampling, and when to stop.

    The self-check takes half the draws a round and half the rounds. A forecast that asks for fewer draws than the
    diagnostics need is a trial run: it gets just those, and is then not converged.
    """
    n_draws = settings.chains * settings.samples
    draws_a_round = int(np.clip(n_draws // 2, REVIEW_DRAWS, MAX_DRAWS_A_ROUND))
    max_rounds = settings.tune // TUNE_A_ROUND
    wanted_size = max(n_draws / 2, 1.5 * MIN_ESS)
    if is_for_self_check:
        return Effort(draws_a_round // 2, max_rounds // 2, wanted_size / 4)
    if n_draws < MIN_ESS:
        return Effort(draws_a_round=n_draws, max_rounds=1, wanted_size=n_draws)
    return Effort(draws_a_round, max_rounds, wanted_size)


def fit_hazard(job: HazardJob, drawn: Drawn, seed: int, tally: Tally) -> HazardFit:
    """Draw a part's hazard, and its segments' scales, from the tally of the whole fleet under the job's pilot.

    The sampler's random numbers do not depend on the part, so that parts with the same records get the same posterior.
    The order of the draws does, so that the parts are independent within a draw.
    """
    is_for_self_check = bool(job.pilot.axes.n_held_out)
    n_draws = REVIEW_DRAWS if is_for_self_check else POSTERIOR_DRAWS
    rng, seed_of_part = generator(seed, Stream.LIFETIME), job.part.seed(seed)
    rng_of_part = generator(seed_of_part, Stream.SEGMENTS)
    with one_blas_thread():
        table = job.table(tally)
        problem, modes = _problem_and_modes(job, table)
        weighted = sample(problem, modes, effort_for(job.settings, is_for_self_check), rng)
        batches = weighted.resampled(n_draws, rng)
        hazard = hazard_of(problem, batches)
        diagnostics = diagnostics_of(problem, weighted, job.settings.chains)

        order = _spanning_order(hazard, rng_of_part)
        ordered, retention = hazard[order], retention_of(batches)[order]
        factors, factor_findings = _factor_draws(job, tally, table, n_draws, seed)
        draws = replace(hazard.for_projection()[order], factors=factors)
        scales = _segment_scales(job, table, drawn.draws, rng_of_part)
        if is_for_self_check:
            held_out_sales = HeldOutSales.of(problem.sales, ordered, retention) if problem.sales else None
            lifetime = _lifetime_fit(draws, diagnostics)
            return HazardFit(lifetime, FittedHazard(job.pilot, draws), scales, None, held_out_sales=held_out_sales)

        review = _review(job, tally, problem, modes[0], weighted, hazard, rng)
        review = replace(review, factors=factor_findings, past_level=ordered.past_yearly_factor())
        sales = None
        if problem.sales:
            rng_of_sales = generator(seed_of_part, Stream.PART_SALES)
            sales = sales_fit_of(problem.sales, ordered, retention, rng_of_sales)
            if scales and problem.sales.evidence.sales.by_segment:
                typical = hazard_at(problem, modes[0].point)
                sales, scales = with_segment_sales(sales, scales, problem.sales, typical, rng_of_sales)

        wear = draws.wear
        # A steep wear-out ends a part once. Were it repaired it would fail without end, and swamp the mean.
        if not job.census.is_repaired:
            n_causes = job.all_causes.n_causes if job.all_causes else 1
            wear = with_unseen_wear(wear, retention, problem, generator(seed_of_part, Stream.UNSEEN_WEAR), n_causes)
        draws = _matched_to_the_driving(replace(draws, wear=wear), job, table, drawn, tally)
    fit = HazardFit(_lifetime_fit(draws, diagnostics), FittedHazard(job.pilot, draws), scales, review, sales)
    return replace(fit, past_month_factor=ordered[:REVIEW_DRAWS].past_month_factor()) if job.all_causes else fit


def _factor_draws(
    job: HazardJob, tally: Tally, table: LifeTable, n_draws: int, seed: int
) -> tuple[FactorDraws | None, dict[str, FactorFinding]]:
    """Draw the factors' coefficients and describe them. There are no draws if the fit has neither factors nor size."""
    factors = job.pilot.design.factors
    if not factors.columns:
        return FactorDraws.of_no_effect(factors, n_draws) if factors else None, {}
    n_sweeps = 2 * PILOT_SWEEPS if job.pilot.axes.n_held_out else FACTOR_SWEEPS
    posterior = job.factor_posterior(tally, table, n_sweeps)
    draws = posterior.draw(n_draws, generator(job.part.seed(seed), Stream.FACTORS))
    return draws, describe_factors(factors, posterior, draws)


def _segment_scales(job: HazardJob, table: LifeTable, n_draws: int, rng: np.random.Generator) -> Scales | None:
    """Draw each segment's factor on the part's life, partially pooled; None if the fleet has no segments."""
    if job.part.centre is None:
        return None
    assert job.pilot.hazard
    pooled = pool_scales(table, job.pilot.hazard.wear, job.part.centre)
    return pooled.draw(job.part.centre, n_draws, rng)


def _lifetime_fit(draws: Hazard, diagnostics: Diagnostics) -> LifetimeFit:
    """Sum up the wear by distance: its mixture, and the share of the draws that have each number of components."""
    mixture = draws.wear.mixture
    n_components, n_draws = np.unique(np.count_nonzero(mixture.weight, axis=1), return_counts=True)
    component_probability = dict(zip(n_components.tolist(), (n_draws / len(draws)).tolist(), strict=True))
    return LifetimeFit(mixture, diagnostics, component_probability)


def _problem_and_modes(job: HazardJob, table: LifeTable) -> tuple[Problem, list[Mode]]:
    """Join the life table with any sales, and find the modes of that posterior.

    The sales of a chain of numbers are exact only at the pilot's steps, so they are set up again at the best mode.
    """
    design = job.pilot.design
    sales_rows = SalesRows.fitted(job.sales, job.pilot) if job.sales else None
    problem = Problem(table, design, job.settings, sales=sales_rows)
    # The pilot's modes have not seen the sales, which can lead far from them.
    modes = find_modes(problem, SEARCH_WINDOW, () if sales_rows else job.starts)
    if not (sales_rows and design.version):
        return problem, modes
    sales_rows = replace(sales_rows, pilot=Pilot(design, hazard_at(problem, modes[0].point)))
    problem = Problem(table, design, job.settings, sales=sales_rows)
    return problem, find_modes(problem, SEARCH_WINDOW, tuple(mode.point for mode in modes))


def _review(
    job: HazardJob,
    tally: Tally,
    problem: Problem,
    best: Mode,
    weighted: WeightedDraws,
    hazard: Hazard,
    rng: np.random.Generator,
) -> Review:
    """Have each effect describe itself, and compare the fit with the past: by month, and along each clock."""
    axes, table, point = job.pilot.axes, problem.table, best.point
    every_month = Problem(job.table(tally, every_month=True), problem.design, job.settings, problem.priors)
    fitted = evaluated(every_month, weighted.resampled(REVIEW_DRAWS, rng))
    not_fitted = tally.get("repairs not fitted", NOTHING).dense(len(axes.months))
    view = FitView(axes, table, hazard, fitted.bin_hazard, job.census.vehicles)
    at_mode = problem.evaluate(point.structure, point.parameters[None], point.standardised, point.deviations)
    return Review(
        effects={effect.name: effect.describe(view) for effect in problem.design.effects},
        history=history(every_month.table, fitted.expected, not_fitted, axes, rng),
        misfit=worst_bins(table, at_mode.bin_hazard[0], at_mode.expected[0, : len(table.rows.month)]),
        settings=job.settings,
    )


def _spanning_order(hazard: Hazard, rng: np.random.Generator) -> Array:
    """Order the draws so that the first few, which are all that the vehicles get, already span the posterior.

    They are ranked by their cumulative hazard at twice the typical life, and taken in steps of the golden ratio. Each
    run of SPANNING_DRAWS is then shuffled, or all parts would have their high draws in the same places.
    """
    axes = hazard.design.axes
    distance = np.array(2 * axes.typical_life)
    rising = np.argsort(hazard.wear.cumulative_hazard(distance, distance / axes.typical_daily), kind="stable")
    golden_steps = (0.5 + np.arange(len(hazard)) * (np.sqrt(5) - 1) / 2) % 1
    ranks = np.argsort(np.argsort(golden_steps))
    return rising[rng.permuted(ranks.reshape(-1, SPANNING_DRAWS), axis=1).ravel()]


def _matched_to_the_driving(hazard: Hazard, job: HazardJob, table: LifeTable, drawn: Drawn, tally: Tally) -> Hazard:
    """Stretch each draw's lives by distance to suit its draw of the fleet's driving, keeping the failures due so far.

    The life table holds the mean over those draws. If the fleet drove further in one, its parts last longer: by the
    ratio of the failures due, to the power of 1 over their elasticity to distance.
    """
    fleet_draw = drawn.fleet.fleet_draw(drawn.draws)
    due_by_mileage_draw = tally.get("due by draw", NOTHING).dense(drawn.draws) + 1
    due = np.bincount(fleet_draw, due_by_mileage_draw) / np.bincount(fleet_draw)
    stretch = (due / due.mean()) ** (1 / _elasticity(job, table))

    mixture = hazard.wear.mixture
    stretch_by_draw = stretch[fleet_draw[np.arange(len(hazard)) % drawn.draws], None]
    stretched = replace(mixture, scale=np.where(mixture.weight > 0, mixture.scale * stretch_by_draw, 1))
    return replace(hazard, wear=replace(hazard.wear, mixture=stretched))


def _elasticity(job: HazardJob, table: LifeTable) -> float:
    """Give d log(failures due by distance) / d log(distance driven) under the pilot; a Weibull's is its shape."""
    assert job.pilot.hazard
    exposure, _ = table.split_by_clock(table.rows.exposure.sum(axis=0))
    factors = np.array([[1.05], [1 / 1.05]])
    (across_bins,) = np.diff(job.pilot.hazard.wear.by_distance(factors * table.distance_edges))
    further, less_far = np.minimum(across_bins, 20) @ exposure + 1e-300
    return max(np.log(further / less_far) / (2 * np.log(1.05)), MIN_ELASTICITY)

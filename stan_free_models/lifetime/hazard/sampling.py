"""Draws of the hazard: NUTS on each probable structure, in coordinates that Laplace's approximation has made round."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.lifetime.hazard.axes import Axes
from stan_free_models.lifetime.hazard.draws import Hazard
from stan_free_models.lifetime.hazard.priors import SPARSE_PRIORS
from stan_free_models.lifetime.hazard.selection import NONLINEAR, Candidate, Problem
from stan_free_models.lifetime.weibull import WeibullMixture
from stan_free_models.sampling import nuts
from stan_free_models.sampling.diagnostics import Diagnostics, diagnose, worst_of
from stan_free_models.sampling.threads import side_by_side

MOST_STRUCTURES = 4
NEGLIGIBLE = 0.03  # a structure with less posterior probability is not sampled
RARE = 0.25
LEAST_SAMPLES = 25  # of a chain
# The share of steps that NUTS aims to accept. Above the usual 0.8, because a mixture's posterior is curved.
TARGET_ACCEPT = 0.9
# For a structure that is sampled again: smaller steps are the usual cure for divergences.
CAREFUL_TARGET_ACCEPT = 0.97
# Its chains are then so many times as long, which halves their Monte Carlo error.
LENGTHENING = 4
# Draws of a chain from which sound chains meet the limits; a judgement from simulated fleets. With 100, one fit in six
# did not.
TELLING_SAMPLES = 250
# Multiples of the typical life at which chains are compared: from early failures to beyond any horizon.
DIAGNOSED_LIVES = np.array([0.1, 0.3, 1, 2, 4])


@dataclass(frozen=True)
class Chains:
    candidate: Candidate
    share: float
    positions: Array  # (chain, draw, entry)
    diverging: Array


def run_chains(
    problem: Problem,
    candidates: list[tuple[float, Candidate]],
    chains: int,
    tune: int,
    samples: int,
    rng: np.random.Generator,
) -> list[Chains]:
    """Sample each probable structure, with its share of `samples` draws in each chain."""
    kept = [
        (chance, one) for at, (chance, one) in enumerate(candidates[:MOST_STRUCTURES]) if chance >= NEGLIGIBLE or not at
    ]
    samplers = []
    for chance, candidate in kept:
        share = chance / sum(chance for chance, _ in kept)
        draws = max(min(samples, LEAST_SAMPLES), round(samples * share))
        samplers.append(_sampler(problem, problem.averaged(candidate), share, chains, tune, draws, TARGET_ACCEPT, rng))
    return side_by_side(samplers)


def settled(problem: Problem, runs: list[Chains], tune: int, samples: int, rng: np.random.Generator) -> list[Chains]:
    """Sample again, with longer chains, each structure whose own chains miss the limits of the diagnostics.

    A small share of `samples` is so few draws that even sound chains can miss them. A structure that had all of
    `samples`, or that still misses them with long chains, is left as it is, and `diagnose_runs` reports it.
    """
    lengthened = []
    for run in runs:
        chains, draws, _ = run.positions.shape
        long_enough = max(samples, TELLING_SAMPLES) if draws < samples else samples
        while draws < long_enough and not _diagnose_run(problem, run, rng).converged:
            draws *= LENGTHENING
            run = _sampler(problem, run.candidate, run.share, chains, tune, draws, CAREFUL_TARGET_ACCEPT, rng)()
        lengthened.append(run)
    return lengthened


def _sampler(
    problem: Problem,
    candidate: Candidate,
    share: float,
    chains: int,
    tune: int,
    draws: int,
    target_accept: float,
    rng: np.random.Generator,
) -> Callable[[], Chains]:
    """Prepare a call that samples one structure, and needs `rng` no more."""
    free = np.append(candidate.structure.free, np.ones(len(candidate.active) - NONLINEAR, bool))
    basis = np.zeros((len(candidate.position), free.sum()))
    basis[candidate.active[free]] = np.linalg.inv(np.linalg.cholesky(candidate.precision[free][:, free])).T
    density = partial(_density, problem, candidate, basis, problem.lean(candidate).arguments(candidate))
    whitened = nuts.Compiled({}, density, ["z"], lambda z: [z], problem.model.threaded)
    # A rare structure supplies few of the final draws, so it gets one short chain, which is cut into several.
    n_starts = chains if share > RARE else 1
    options = {"tune": tune, "draws": draws * chains // n_starts, "target_accept": target_accept, "maxdepth": 6}
    sample = nuts.seeded(whitened, {}, rng.normal(0, 0.5, (n_starts, free.sum())), rng, **options)
    return partial(_run, sample, candidate, share, basis, chains)


def _run(sample: Callable[[], nuts.Trace], one: Candidate, share: float, basis: Array, chains: int) -> Chains:
    trace = sample()
    positions = one.position + trace.values["z"].reshape(chains, -1, basis.shape[1]) @ basis.T
    return Chains(one, share, positions, trace.diverging.reshape(chains, -1))


def _density(problem: Problem, one: Candidate, basis: Array, arguments: list[Array], z: Array) -> tuple[float, Array]:
    value, gradient = problem.model.density(one.position + basis @ z, *arguments)
    return value, gradient @ basis


def thinned(runs: list[Chains], draws: int) -> list[tuple[Candidate, Array]]:
    """So many positions in all, evenly spaced, from each run by its share."""
    counts = np.diff(np.rint(np.cumsum([0, *(run.share for run in runs)]) * draws)).astype(int)
    flat = [run.positions.reshape(-1, run.positions.shape[2]) for run in runs]
    return [
        (run.candidate, own[np.linspace(0, len(own) - 1, count).round().astype(int)])
        for run, own, count in zip(runs, flat, counts, strict=True)
        if count
    ]


def results_of(problem: Problem, positions: list[tuple[Candidate, Array]], *names: str) -> dict[str, Array]:
    by_row = {"expected", "bin_hazard"} & {*names}
    each = [(problem if by_row else problem.lean(one)).results(one, own, names) for one, own in positions]
    return {name: np.concatenate([own[name] for own in each]) for name in names}


def hazard_at(problem: Problem, positions: list[tuple[Candidate, Array]], rng: np.random.Generator) -> Hazard:
    values = results_of(problem, positions, *"log_weight shape log_scale repeat season cohort_effect calendar".split())
    linear = np.concatenate([own[:, NONLINEAR:] for _, own in positions])
    weight, scale = np.exp(values["log_weight"]), np.exp(np.clip(values["log_scale"], -30, 300))
    used = weight > 1e-100

    def to_come(name: str) -> Array:
        """Draws of its standard deviation. Large steps are taken to go on at the rate at which they have come."""
        deviations = []
        for one, own in positions:
            choice, past = one.choices.get(name), own[:, NONLINEAR:][:, problem.entries[name]]
            usual = (
                rng.choice(list(SPARSE_PRIORS[name].deviations), len(own), p=choice.chances)
                if choice
                else 0 * own[:, 0]
            )
            deviations.append(
                np.sqrt(usual**2 + ((past[:, choice.jumps] ** 2).sum(axis=1) / past.shape[1] if choice else 0))
            )
        return np.concatenate(deviations)

    return Hazard(
        WeibullMixture(weight * used, np.where(used, values["shape"][:, :3], 1), np.where(used, scale[:, :3], 1)),
        values["shape"][:, 3],
        scale[:, 3] * np.concatenate([np.full(len(own), one.structure.age) for one, own in positions]),
        linear[:, problem.entries["spare"]][:, 0],
        values["repeat"],
        values["season"],
        values["cohort_effect"],
        values["calendar"] + linear[:, problem.entries["month_noise"]],
        to_come("calendar_step"),
        to_come("month_noise"),
    )


def typical_hazard(hazard: Hazard, axes: Axes, lives: Array) -> Array:
    """The log cumulative hazard of a typical vehicle's part at multiples of the typical life; shape (draw, life)."""
    distance = axes.typical_life * lives
    return np.log(
        np.maximum(hazard.by_age(distance / axes.typical_daily) - hazard.mixture.log_survival(distance), 1e-15)
    )


def diagnose_runs(problem: Problem, runs: list[Chains], rng: np.random.Generator) -> Diagnostics:
    """Diagnose each structure on its own chains, and report the worst.

    In pooled chains, the differences between the structures would hide those between the chains of any one of them.
    """
    return worst_of([_diagnose_run(problem, run, rng) for run in runs])


def _diagnose_run(problem: Problem, run: Chains, rng: np.random.Generator) -> Diagnostics:
    """Diagnose one structure, by quantities that the forecast depends on and that no swap of labels changes.

    Its effective sample size is divided by its share: the average would have that size if all mixed as this one does.
    """
    chains, draws, _ = run.positions.shape
    hazard = hazard_at(problem, [(run.candidate, run.positions.reshape(chains * draws, -1))], rng)
    quantities = np.column_stack(
        [typical_hazard(hazard, problem.axes, DIAGNOSED_LIVES), hazard.spare, hazard.repeat, hazard.cohort[:, -1]]
    )
    diagnostics = diagnose(quantities.reshape(chains, draws, -1), run.diverging)
    return replace(diagnostics, ess=diagnostics.ess / run.share)

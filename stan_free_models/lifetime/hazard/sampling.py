"""Draws of the hazard: NUTS on each probable structure, in coordinates that Laplace's approximation has made round."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.lifetime.hazard.axes import Axes
from stan_free_models.lifetime.hazard.draws import Hazard
from stan_free_models.lifetime.hazard.priors import SPARSE_PRIORS
from stan_free_models.lifetime.hazard.selection import NONLINEAR, Candidate, Problem
from stan_free_models.lifetime.weibull import WeibullMixture
from stan_free_models.sampling import nuts
from stan_free_models.sampling.diagnostics import Diagnostics, diagnose
from stan_free_models.sampling.threads import side_by_side

MOST_STRUCTURES = 4
NEGLIGIBLE = 0.03  # a structure with less posterior probability is not sampled
RARE = 0.25
LEAST_SAMPLES = 25  # of a chain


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
    kept = [
        (chance, one) for at, (chance, one) in enumerate(candidates[:MOST_STRUCTURES]) if chance >= NEGLIGIBLE or not at
    ]
    runs: list[Callable[[], Chains]] = []
    for chance, one in kept:
        share, one = chance / sum(chance for chance, _ in kept), problem.averaged(one)
        free = np.append(one.structure.free, np.ones(len(one.active) - NONLINEAR, bool))
        basis = np.zeros((len(one.position), free.sum()))
        basis[one.active[free]] = np.linalg.inv(np.linalg.cholesky(one.precision[free][:, free])).T
        density = partial(_density, problem, one, basis, problem.lean(one).arguments(one))
        whitened = nuts.Compiled({}, density, ["z"], lambda z: [z], problem.model.threaded)
        # A rare structure supplies few of the final draws, so it gets one short chain, which is cut into several.
        draws, own = max(min(samples, LEAST_SAMPLES), round(samples * share)), chains if share > RARE else 1
        options = {"tune": tune, "draws": draws * chains // own, "target_accept": 0.9, "maxdepth": 6}
        sample = nuts.seeded(whitened, {}, rng.normal(0, 0.5, (own, free.sum())), rng, **options)
        runs.append(partial(_run, sample, one, share, basis, chains))
    return side_by_side(runs)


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


def diagnose_runs(
    problem: Problem, runs: list[Chains], axes: Axes, samples: int, rng: np.random.Generator
) -> Diagnostics:
    """Of what the forecast depends on, which is unchanged when components swap labels.

    Chain c interleaves chain c of every structure, each by its share.
    """
    quantities, diverging, places = [], [], []
    for run in runs:
        chains, taken = len(run.positions), min(run.positions.shape[1], max(1, round(samples * run.share)))
        hazard = hazard_at(problem, [(run.candidate, run.positions[:, :taken].reshape(chains * taken, -1))], rng)
        own = [
            typical_hazard(hazard, axes, np.array([0.1, 0.3, 1, 2, 4])),
            hazard.spare,
            hazard.repeat,
            hazard.cohort[:, -1],
        ]
        quantities.append(np.column_stack(own).reshape(chains, taken, -1))
        diverging.append(run.diverging[:, :taken])
        places.append((np.arange(taken) + 0.5) / taken)
    order = np.argsort(np.concatenate(places), kind="stable")
    return diagnose(np.concatenate(quantities, axis=1)[:, order], np.concatenate(diverging, axis=1))

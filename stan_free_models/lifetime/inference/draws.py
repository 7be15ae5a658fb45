"""From points and draws of the model's free variables to a hazard, and how far the draws can be trusted."""

from collections import defaultdict

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.lifetime.inference.importance import Batch, WeightedDraws
from stan_free_models.lifetime.inference.laplace import Point
from stan_free_models.lifetime.inference.problem import Evaluation, Problem
from stan_free_models.lifetime.inference.wear_draws import wear_of
from stan_free_models.lifetime.posterior import Hazard
from stan_free_models.lifetime.terms.base import BlockDraws, TermDraws
from stan_free_models.sampling.diagnostics import Diagnostics, diagnose_weighted

# Multiples of the typical life at which the draws are diagnosed: from early failures to beyond any horizon.
DIAGNOSED_LIVES = np.array([0.1, 0.3, 1, 2, 4])


def hazard_at(problem: Problem, point: Point) -> Hazard:
    """Give the hazard at one point, as a single draw that has no variation to come."""
    wear, frailty_variance = wear_of(problem.priors, [(point.structure, point.parameters[None])])
    terms = _by_term(problem, point.coefficients[None], np.zeros((1, len(problem.blocks))))
    return Hazard(problem.design, wear, frailty_variance, terms)


def hazard_of(problem: Problem, batches: list[Batch]) -> Hazard:
    """Give the hazard in each draw of some batches, one batch after another."""
    wear, frailty_variance = wear_of(problem.priors, [(batch.mode.structure, batch.parameters) for batch in batches])
    coefficients = [batch.coefficients.standardised * batch.coefficients.deviations for batch in batches]
    to_come = [_deviations_to_come(batch, values) for batch, values in zip(batches, coefficients, strict=True)]
    terms = _by_term(problem, np.concatenate(coefficients), np.concatenate(to_come))
    return Hazard(problem.design, wear, frailty_variance, terms)


def retention_of(batches: list[Batch]) -> Array:
    """Give the variables of the sales' retention in each draw of some batches; shape (draw, parameter)."""
    return np.concatenate([batch.mode.structure.named(batch.parameters)["retention"] for batch in batches])


def evaluated(problem: Problem, batches: list[Batch]) -> Evaluation:
    """Evaluate a problem's model at each draw of some batches, which may come from another table of the same fit."""
    results = [
        problem.evaluate(
            batch.mode.structure, batch.parameters, batch.coefficients.standardised, batch.coefficients.deviations
        )
        for batch in batches
    ]
    return Evaluation(
        *(np.concatenate(values) for values in zip(*(vars(result).values() for result in results), strict=True))
    )


def diagnostics_of(problem: Problem, draws: WeightedDraws, n_chains: int) -> Diagnostics:
    """Diagnose weighted draws by the log cumulative hazard at several lives, which no swap of labels changes."""
    wear, _ = wear_of(problem.priors, [(batch.mode.structure, batch.parameters) for batch in draws.batches])
    axes = problem.design.axes
    distance = axes.typical_life * DIAGNOSED_LIVES
    log_hazard = np.log(wear.cumulative_hazard(distance, distance / axes.typical_daily).clip(1e-15, 1e15))
    return diagnose_weighted(log_hazard, draws.weights, draws.pareto_k, n_chains)


def _deviations_to_come(batch: Batch, coefficients: Array) -> Array:
    """Give the standard deviation of a further coefficient of each block; shape (draw, block).

    It is that of the ordinary coefficients, widened as if jumps of the same size went on at the same rate.
    """
    variance = np.zeros(batch.coefficients.alternatives.shape)
    for index, alternatives in enumerate(batch.mode.sizes):
        taken = batch.coefficients.alternatives[:, index]
        jumps = coefficients[:, alternatives.block.columns] * alternatives.jumps[taken]
        variance[:, index] = alternatives.deviation[taken] ** 2 + (jumps**2).sum(axis=1) / max(jumps.shape[1], 1)
    return np.sqrt(variance)


def _by_term(problem: Problem, coefficients: Array, deviations: Array) -> dict[str, TermDraws]:
    """Hand the columns of `coefficients`, and the `deviations` of shape (draw, block), to their terms and blocks."""
    terms: dict[str, TermDraws] = defaultdict(dict)
    for block, deviation in zip(problem.blocks, deviations.T, strict=True):
        terms[block.term][block.name] = BlockDraws(coefficients[:, block.columns], deviation)
    return dict(terms)

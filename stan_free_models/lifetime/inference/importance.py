"""Adaptive importance sampling of the posterior, over all probable structures together.

The first round draws the wear parameters around Laplace's modes. Each further round draws where the weights are still
too large. A draw is weighed against the mixture of all rounds' proposals (Cornuet, Marin, Mira and Robert, 2012), so no
draw is wasted, and the weights of a structure's draws add up to its posterior probability.
"""

from dataclasses import dataclass, field

import numpy as np
import scipy  # which loads its parts on first use

from stan_free_models.arrays import Array
from stan_free_models.lifetime.inference.coefficient_proposal import CoefficientProposal, ProposedCoefficients
from stan_free_models.lifetime.inference.laplace import Mode
from stan_free_models.lifetime.inference.problem import Problem
from stan_free_models.lifetime.inference.structure import Structure
from stan_free_models.sampling.diagnostics import MAX_PARETO_K
from stan_free_models.sampling.importance import StudentT, effective_size, pareto_smoothed, systematic_sample

# A mode with less probability by Laplace's approximation gets no draws.
NEGLIGIBLE = 0.005
# A round's draws are handed out in so many lots, each from one proposal.
LOTS_A_ROUND = 8
# The next three shape a new proposal. They gave the largest effective samples on hard simulated and real fleets, and
# bear only on the time that a fit takes.
# So many of the largest weights, for each wear parameter, are cut to the same size, so that no few draws set the shape.
LEVELLED_A_PARAMETER = 4
# The share of a structure's weight that a draw's neighbours hold.
NEIGHBOURHOOD = 0.3
# The share of the way from the draw to their mean at which the proposal is centred.
TOWARDS_NEIGHBOURS = 0.25


@dataclass(frozen=True)
class Effort:
    """How long to sample."""

    draws_a_round: int
    max_rounds: int
    wanted_size: float  # the effective sample size at which to stop


@dataclass(frozen=True)
class Batch:
    """Draws that share a structure, and whose coefficients were proposed around the same mode."""

    mode: Mode
    parameters: Array  # (draw, wear parameter)
    coefficients: ProposedCoefficients
    log_target: Array  # (draw,): the log of the posterior density over that of the coefficients' proposal

    def __len__(self) -> int:
        """Count the draws."""
        return len(self.parameters)

    def __getitem__(self, draws: Array) -> "Batch":
        """Select some draws."""
        coefficients = ProposedCoefficients(*(values[draws] for values in vars(self.coefficients).values()))
        return Batch(self.mode, self.parameters[draws], coefficients, self.log_target[draws])


@dataclass(frozen=True)
class WeightedDraws:
    """The result of the sampling."""

    batches: list[Batch]
    weights: Array  # of the draws of all batches, one after another; smoothed, and adding up to 1
    pareto_k: float

    def resampled(self, n_draws: int, rng: np.random.Generator) -> list[Batch]:
        """Pick `n_draws` equally weighted draws in all, by systematic resampling."""
        picked = systematic_sample(self.weights, n_draws, rng)
        starts = np.cumsum([0, *map(len, self.batches)])
        by_batch = np.split(picked, np.searchsorted(picked, starts[1:-1]))
        return [
            batch[draws - start]
            for batch, draws, start in zip(self.batches, by_batch, starts[:-1], strict=True)
            if len(draws)
        ]


@dataclass
class _StructureSampler:
    """The proposals and the draws so far of one structure."""

    problem: Problem
    structure: Structure
    around_modes: list[CoefficientProposal]
    proposals: list[tuple[StudentT, int]] = field(default_factory=list)  # each with the number of its draws
    batches: list[Batch] = field(default_factory=list)
    log_mixture: Array = field(default_factory=lambda: np.zeros(0))  # of all proposals, at each draw

    @property
    def parameters(self) -> Array:
        """The wear parameters of all draws so far."""
        return np.concatenate([batch.parameters for batch in self.batches])

    @property
    def log_weights(self) -> Array:
        """The log importance weight of each draw so far. The weights add up to the structure's unnormalised mass."""
        return np.concatenate([batch.log_target for batch in self.batches]) - self.log_mixture

    def draw(self, proposals: list[tuple[StudentT, int]], rng: np.random.Generator) -> None:
        """Draw the given number of wear parameters from each proposal, with their coefficients, and keep them."""
        if self.batches:
            self.log_mixture = np.logaddexp(self.log_mixture, self._log_mixture_of(proposals, self.parameters))
        self.proposals += proposals
        parameters = np.concatenate([proposal.draw(n_draws, rng) for proposal, n_draws in proposals])
        nearest_mode = self._nearest_mode(parameters)
        for index in np.unique(nearest_mode):
            batch = self._completed(self.around_modes[index], parameters[nearest_mode == index], rng)
            self.batches.append(batch)
            self.log_mixture = np.append(self.log_mixture, self._log_mixture_of(self.proposals, batch.parameters))

    def _nearest_mode(self, parameters: Array) -> Array:
        """Give the index of the mode whose Laplace approximation has the greatest mass at each row of `parameters`."""
        modes = [proposal.mode for proposal in self.around_modes]
        return np.argmax([mode.score + _around(mode).log_density(parameters) for mode in modes], axis=0)

    def _completed(self, proposal: CoefficientProposal, parameters: Array, rng: np.random.Generator) -> Batch:
        """Add coefficients to draws of the wear `parameters`, and evaluate the PyMC model's density at the whole."""
        coefficients = proposal.draw(parameters, rng)
        at = self.problem.evaluate(self.structure, parameters, coefficients.standardised, coefficients.deviations)
        log_prior = self.structure.log_prior(has_meter=not self.problem.design.axes.by_age)
        return Batch(proposal.mode, parameters, coefficients, at.log_density + log_prior + coefficients.log_correction)

    def _log_mixture_of(self, proposals: list[tuple[StudentT, int]], parameters: Array) -> Array:
        """Give the log of the sum of the proposals' densities, each times its number of draws, at some `parameters`.

        Where two weak populations can change places, each proposal stands half for itself and half for its mirror.
        """
        views = [parameters, self.structure.mirrored(parameters)] if self.structure.n_orders > 1 else [parameters]
        terms = [np.log(n_draws) + proposal.log_density(view) for proposal, n_draws in proposals for view in views]
        return scipy.special.logsumexp(terms, axis=0) - np.log(len(views))

    def proposal_at(self, draw: int) -> StudentT:
        """Build a proposal near a draw whose weight is too large, with the shape that the posterior has around it.

        Its scale matrix is the weighted scatter of the draw's neighbours, shrunk towards that of the proposal under
        which the draw was most probable. This follows Raftery and Bao's incremental mixture (2010).
        """
        parameters = self.parameters
        point, n_parameters = parameters[draw], parameters.shape[1]
        log_densities = [np.log(n_draws) + proposal.log_density(point[None]) for proposal, n_draws in self.proposals]
        source, _ = self.proposals[np.argmax(log_densities)]

        weights = np.exp(self.log_weights - self.log_weights.max()) + 1e-300
        n_levelled = min(len(weights), LEVELLED_A_PARAMETER * n_parameters)
        weights = np.minimum(weights, np.sort(weights)[-n_levelled])
        nearest_first = np.argsort(StudentT(point, source.lower).squared_distance(parameters))
        weight_reached = np.cumsum(weights[nearest_first])
        neighbours = nearest_first[: 1 + np.searchsorted(weight_reached, NEIGHBOURHOOD * weight_reached[-1])]
        weights = weights[neighbours] / weights[neighbours].sum()

        centre = point + TOWARDS_NEIGHBOURS * (weights @ parameters[neighbours] - point)
        offsets, n_effective = parameters[neighbours] - centre, effective_size(weights)
        scatter, narrower_source = offsets.T * weights @ offsets, source.lower @ source.lower.T / 2
        scale_matrix = (n_effective * scatter + n_parameters * narrower_source) / (n_effective + n_parameters)
        return StudentT.of(centre, scale_matrix)


def sample(problem: Problem, modes: list[Mode], effort: Effort, rng: np.random.Generator) -> WeightedDraws:
    """Draw from the posterior in rounds, until the weights are even enough or the `effort` is spent."""
    probabilities = scipy.special.softmax([mode.score for mode in modes])
    kept = probabilities >= NEGLIGIBLE
    modes = [mode for mode, is_kept in zip(modes, kept, strict=True) if is_kept]
    # The root favours the less probable modes, whose mass Laplace's approximation may have underrated.
    shares = np.sqrt(probabilities[kept]) / np.sqrt(probabilities[kept]).sum()
    samplers = []
    for structure in dict.fromkeys(mode.structure for mode in modes):
        its_modes = [(mode, share) for mode, share in zip(modes, shares, strict=True) if mode.structure == structure]
        sampler = _StructureSampler(problem, structure, [CoefficientProposal(problem, mode) for mode, _ in its_modes])
        sampler.draw([(_around(mode), int(np.ceil(share * effort.draws_a_round))) for mode, share in its_modes], rng)
        samplers.append(sampler)

    for rounds_left in reversed(range(effort.max_rounds)):
        weights, pareto_k = pareto_smoothed(np.concatenate([sampler.log_weights for sampler in samplers]))
        is_enough = effective_size(weights) >= effort.wanted_size and pareto_k <= MAX_PARETO_K
        if is_enough or not rounds_left:
            break
        _draw_where_weights_are_large(samplers, weights, effort.draws_a_round, rng)
    return WeightedDraws([batch for sampler in samplers for batch in sampler.batches], weights, pareto_k)


def _draw_where_weights_are_large(
    samplers: list[_StructureSampler], weights: Array, n_draws: int, rng: np.random.Generator
) -> None:
    """Make one round of draws, from new proposals at earlier draws that are picked by their squared `weights`.

    The squared weights are what each draw adds to the variance of an estimate.
    """
    picked = systematic_sample(weights**2, LOTS_A_ROUND, rng)
    start = 0
    for sampler in samplers:
        end = start + len(sampler.log_mixture)
        draws, n_lots = np.unique(picked[(picked >= start) & (picked < end)] - start, return_counts=True)
        lot = -(-n_draws // LOTS_A_ROUND)
        if len(draws):
            sampler.draw(
                [(sampler.proposal_at(draw), count * lot) for draw, count in zip(draws, n_lots, strict=True)], rng
            )
        start = end


def _around(mode: Mode) -> StudentT:
    """Give Laplace's approximation of the wear parameters at a mode, with heavier tails."""
    return StudentT.of(mode.point.parameters, mode.covariance)

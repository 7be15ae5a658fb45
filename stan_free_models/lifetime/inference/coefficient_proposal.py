"""Proposing the terms' coefficients, and the sizes of their priors, for given wear parameters.

The Poisson log likelihood is expanded to second order in the rows' log expected failures, around their values at the
mode. Whatever the wear, the coefficients then have a normal likelihood with the same information.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy  # which loads its parts on first use

from stan_free_models.arrays import Array, blocks
from stan_free_models.lifetime.inference.laplace import Mode
from stan_free_models.lifetime.inference.problem import Problem
from stan_free_models.sampling.importance import systematic_sample

# The combinations of the blocks' alternatives among which one batch of draws chooses.
N_COMBINATIONS = 24


@dataclass(frozen=True)
class ProposedCoefficients:
    """The coefficients of a batch of draws."""

    standardised: Array  # (draw, coefficient)
    deviations: Array  # (draw, coefficient): of the prior
    alternatives: Array  # (draw, block): the index of the alternative that gives those
    log_correction: Array  # (draw,): the log prior of the alternatives, less the log density of this proposal


@dataclass(frozen=True)
class CoefficientProposal:
    """Proposes coefficients around one mode."""

    problem: Problem
    mode: Mode

    @cached_property
    def _information(self) -> Array:
        """Fisher's information about the coefficients at the mode; shape (coefficient, coefficient)."""
        matrix = self.problem.matrix
        return matrix.T * self.mode.slopes.expected @ matrix

    def draw(self, parameters: Array, rng: np.random.Generator) -> ProposedCoefficients:
        """Draw, for each row of wear `parameters`, an alternative of each block and then the coefficients.

        A few combinations of alternatives are drawn for the whole batch. Each draw takes one of them, by the evidence
        that its own wear leaves for it.
        """
        n_draws, shape = len(parameters), (len(parameters), self.problem.n_coefficients)
        combinations, deviations, log_mass = self._combinations(rng)
        if not deviations.any():
            alternatives = np.repeat(combinations[:1], n_draws, axis=0)
            log_correction = np.full(n_draws, np.logaddexp.reduce(log_mass))
            return ProposedCoefficients(np.zeros(shape), np.zeros(shape), alternatives, log_correction)

        pull = self._pull(parameters)
        normals = [_StandardisedNormal.of(self._information, pull, deviation) for deviation in deviations]
        log_odds = log_mass + np.column_stack([normal.log_evidence for normal in normals])
        log_chances = scipy.special.log_softmax(log_odds, axis=1)
        chosen = (log_chances + rng.gumbel(size=log_chances.shape)).argmax(axis=1)

        standardised, log_proposal = np.zeros(shape), log_chances[np.arange(n_draws), chosen]
        for combination in np.unique(chosen):
            draws, normal = np.flatnonzero(chosen == combination), normals[combination]
            values, log_density = normal.draw(draws, rng)
            standardised[np.ix_(draws, normal.present)] = values
            log_proposal[draws] += log_density
        log_correction = log_mass[chosen] - log_proposal
        return ProposedCoefficients(standardised, deviations[chosen], combinations[chosen], log_correction)

    def _combinations(self, rng: np.random.Generator) -> tuple[Array, Array, Array]:
        """Draw combinations of the blocks' alternatives, under their probabilities at the mode.

        Returns the distinct ones, of shape (combination, block), and the prior deviations that each gives the
        coefficients. Last comes the log of the prior mass that each stands for, as an importance sample of them all.
        """
        combinations, shares = self._latin_hypercube(N_COMBINATIONS, rng)
        if len(combinations) <= N_COMBINATIONS / 4:
            # Few are probable, so a far larger sample costs little, and gives their shares with less noise.
            combinations, shares = self._latin_hypercube(8 * N_COMBINATIONS, rng)
        log_mass = np.log(shares)
        deviations = np.zeros((len(combinations), self.problem.n_coefficients))
        for alternatives, taken in zip(self.mode.sizes, combinations.T, strict=True):
            log_mass += alternatives.log_prior[taken] - np.log(alternatives.probability[taken])
            deviations[:, alternatives.block.columns] = np.sqrt(alternatives.variance(taken))
        return combinations, deviations, log_mass

    def _latin_hypercube(self, n_drawn: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Draw an alternative of each block `n_drawn` times, and give the distinct combinations and their shares."""
        drawn = np.zeros((n_drawn, len(self.mode.sizes)), int)
        for index, alternatives in enumerate(self.mode.sizes):
            drawn[:, index] = rng.permutation(systematic_sample(alternatives.probability, n_drawn, rng))
        combinations, times_drawn = np.unique(drawn, axis=0, return_counts=True)
        return combinations, times_drawn / n_drawn

    def _pull(self, parameters: Array) -> Array:
        """Give the gradient of the expanded log likelihood, at coefficients of 0, for each row of wear `parameters`."""
        problem, at_mode, absent = self.problem, self.mode.slopes.expected, np.zeros(self.problem.n_coefficients)
        without_terms = problem.evaluate(self.mode.structure, parameters, absent, absent).expected
        pull = np.empty((len(parameters), problem.n_coefficients))
        for draws in blocks(*without_terms.shape):
            # `fmax` also replaces the NaN of a draw that overflows.
            bounded = np.fmax(without_terms[draws], 1e-100).clip(max=1e100)
            log_ratio = np.log(bounded / np.maximum(at_mode, 1e-100))
            pull[draws] = (problem.failures - at_mode - at_mode * log_ratio) @ problem.matrix
        return pull


@dataclass(frozen=True)
class _StandardisedNormal:
    """The normal posterior of the standardised coefficients under one prior, for each of a batch of pulls."""

    present: Array  # the indices of the coefficients that the prior has
    whitening: Array  # the inverse of the Cholesky factor of their precision
    whitened_mean: Array  # (draw, present coefficient)

    @classmethod
    def of(cls, information: Array, pull: Array, deviations: Array) -> "_StandardisedNormal":
        """Combine a normal likelihood, with a `pull` of shape (draw, coefficient), and the prior's `deviations`."""
        present = np.flatnonzero(deviations)
        deviations = deviations[present]
        precision = np.eye(len(present)) + information[np.ix_(present, present)] * np.outer(deviations, deviations)
        whitening = np.linalg.inv(np.linalg.cholesky(precision))
        return cls(present, whitening, pull[:, present] @ (whitening * deviations).T)

    @property
    def log_evidence(self) -> Array:
        """The log of the evidence for this prior against coefficients of 0, for each draw."""
        return (self.whitened_mean**2).sum(axis=1) / 2 + np.log(self.whitening.diagonal()).sum()

    def draw(self, draws: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Draw the present coefficients for some of the batch's `draws`, and give the log density of each."""
        noise = rng.standard_normal((len(draws), len(self.present)))
        log_density = -(noise**2 + np.log(2 * np.pi)).sum(axis=1) / 2 - np.log(self.whitening.diagonal()).sum()
        return (self.whitened_mean[draws] + noise) @ self.whitening, log_density

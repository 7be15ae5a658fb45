"""How large the terms' coefficients are: which standard deviation each block has, and which coefficients are jumps.

Near a mode the likelihood of the coefficients c is nearly normal: exp(pull @ c - c @ information @ c / 2). The evidence
for any prior variances then has a closed form.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy  # which loads its parts on first use

from stan_free_models.arrays import Array
from stan_free_models.lifetime.design import Block
from stan_free_models.lifetime.terms.base import SparsePrior

# In one block. Beyond that a larger standard deviation describes the records as well.
MAX_JUMPS = 3


@dataclass(frozen=True)
class NormalLikelihood:
    """A likelihood of some coefficients c that is proportional to exp(pull @ c - c @ information @ c / 2)."""

    information: Array
    pull: Array

    def integrated(self, variance: Array) -> tuple[float, "NormalLikelihood"]:
        """Add to the coefficients independent normal ones with this `variance` each, and integrate those out.

        Returns the log of the evidence for them, and the likelihood that they leave for further coefficients.
        """
        present = np.flatnonzero(variance)
        if not len(present):
            return 0.0, self
        deviation = np.sqrt(variance[present])
        scaled = deviation[:, None] * np.column_stack([self.information[present], self.pull[present]])
        lower = np.linalg.cholesky(np.eye(len(present)) + scaled[:, present] * deviation)
        whitened = scipy.linalg.solve_triangular(lower, scaled, lower=True, check_finite=False)
        taken, explained = whitened[:, :-1], whitened[:, -1]
        log_evidence = float(explained @ explained / 2 - np.log(lower.diagonal()).sum())
        return log_evidence, NormalLikelihood(self.information - taken.T @ taken, self.pull - explained @ taken)

    def log_evidence_of_each_alone(self, variance: float) -> Array:
        """Give, for each coefficient, the log of the evidence that it alone has a further normal part of `variance`."""
        spread = 1 + variance * np.maximum(self.information.diagonal(), 0)
        return (variance * self.pull**2 / spread - np.log(spread)) / 2

    def of_block(self, columns: slice) -> "NormalLikelihood":
        """Give the likelihood of some of the coefficients, with the others held at 0."""
        return NormalLikelihood(self.information[columns, columns], self.pull[columns])


@dataclass(frozen=True)
class Alternatives:
    """The priors that one block of coefficients may have, with the evidence for each."""

    block: Block
    deviation: Array  # (alternative,): of the ordinary coefficients
    jumps: Array  # (alternative, coefficient): whether it is one
    log_prior: Array  # (alternative,)
    log_evidence: Array  # (alternative,): given the other blocks' most probable alternatives

    @classmethod
    def of(cls, block: Block, likelihood: NormalLikelihood) -> "Alternatives":
        """List each of the prior's standard deviations, without a jump and with some, under a block's likelihood."""
        rows = [
            (np.full(len(jumps), deviation), jumps, np.log(probability) + log_odds, log_evidence)
            for deviation, probability in block.prior.deviations.items()
            for jumps, log_odds, log_evidence in _sets_of_jumps(block.prior, deviation, likelihood)
        ]
        return cls(block, *(np.concatenate(column) for column in zip(*rows, strict=True)))

    @cached_property
    def probability(self) -> Array:
        """The posterior probability of each alternative."""
        return scipy.special.softmax(self.log_prior + self.log_evidence)

    @property
    def best(self) -> int:
        """The index of the most probable alternative."""
        return int((self.log_prior + self.log_evidence).argmax())

    @property
    def log_gain_from_averaging(self) -> float:
        """The log of the evidence of all alternatives, each with its prior, over that of the most probable alone."""
        return float(np.logaddexp.reduce(self.log_prior + self.log_evidence) - self.log_evidence[self.best])

    def variance(self, alternative: Array | int) -> Array:
        """Give the prior variance of each coefficient, under one alternative or each of several."""
        ordinary = np.asarray(self.deviation[alternative])[..., None] ** 2
        return ordinary + self.jumps[alternative] * self.block.prior.jump_deviation**2


def weigh_sizes(blocks: list[Block], likelihood: NormalLikelihood, variance: Array) -> tuple[list[Alternatives], Array]:
    """Weigh the alternatives of each block in turn, with the other blocks' coefficients integrated out.

    The others start with their present prior `variance`, and take their most probable one after their turn. Returns
    each block's alternatives, and those most probable variances of all coefficients.
    """
    variance, by_block = variance.copy(), []
    for block in blocks:
        variance[block.columns] = 0
        _, left_by_others = likelihood.integrated(variance)
        alternatives = Alternatives.of(block, left_by_others.of_block(block.columns))
        variance[block.columns] = alternatives.variance(alternatives.best)
        by_block.append(alternatives)
    return by_block, variance


def _sets_of_jumps(
    prior: SparsePrior, deviation: float, likelihood: NormalLikelihood
) -> list[tuple[Array, Array, Array]]:
    """List sets of jumps among a block's coefficients, whose others have this standard `deviation`.

    The sets are: none; any one; the best one and any other; and so on. For each size of set it gives which coefficients
    jump, of shape (set, coefficient), and each set's log prior odds against none and its log evidence.
    """
    n_coefficients, jump_variance = len(likelihood.pull), prior.jump_deviation**2
    log_evidence, left = likelihood.integrated(np.full(n_coefficients, deviation**2))
    chosen = np.zeros(n_coefficients, bool)
    sets = [(chosen[None], np.zeros(1), np.array([log_evidence]))]
    if not (prior.expected_jumps and n_coefficients):
        return sets
    log_odds_of_a_jump = np.log(prior.expected_jumps / n_coefficients)
    for n_jumps in range(1, min(MAX_JUMPS, n_coefficients) + 1):
        further = np.eye(n_coefficients, dtype=bool)[~chosen]
        gains = left.log_evidence_of_each_alone(jump_variance)[~chosen]
        sets.append((chosen | further, np.full(len(gains), n_jumps * log_odds_of_a_jump), log_evidence + gains))
        if np.logaddexp.reduce(gains) + log_odds_of_a_jump < 0:  # so many are less probable than one fewer
            break
        best = further[gains.argmax()]
        gain, left = left.integrated(best * jump_variance)
        log_evidence, chosen = log_evidence + gain, chosen | best
    return sets

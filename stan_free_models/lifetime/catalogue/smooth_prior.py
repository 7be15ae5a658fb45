"""Learning a smooth distribution on a grid from many noisy observations of it: Efron's g-modelling.

    log probability = base + basis @ coefficients - normalisation,    coefficients ~ Normal(0, 1)

The coefficients maximise the marginal likelihood times that prior (Efron, "Empirical Bayes deconvolution estimates",
Biometrika 103, 2016). Fits with random weights on the observations, and a random centre of the prior, stand for draws
from their posterior, as in Newton and Raftery's weighted likelihood bootstrap.
"""

from dataclasses import dataclass

import numpy as np
import scipy  # which loads its parts on first use

from stan_free_models.arrays import Array

# Keeps the log of a probability finite.
TINY = 1e-250
# Of the optimiser's gradient, in units of the log posterior. Far below the noise of the weights.
TOLERANCE = 0.01


def bumps(values: Array, width: float, deviation: float) -> Array:
    """Lay Gaussian bumps along `values`, whose sum is a smooth curve with this `deviation`; shape (value, bump)."""
    centres = np.arange(values.min() - width, values.max() + 2 * width, width)
    basis = np.exp(-(((values[:, None] - centres) / width) ** 2) / 2)
    return deviation * basis / np.linalg.norm(basis, axis=1, keepdims=True)


@dataclass(frozen=True)
class Observations:
    """What is seen of some independent draws from the distribution."""

    likelihood: Array  # (row, node), each row up to a factor
    class_of_row: Array
    # (row, node): the chance that such a row is seen at all, where that depends on the node.
    chance_seen: Array | None = None

    def log_likelihood(self, probability: Array, weight: Array) -> tuple[float, Array]:
        """Give the weighted log marginal likelihood, and its gradient to the `probability` by (class, node)."""
        value, gradient = self._weighted_log_means(self.likelihood, probability, weight)
        if self.chance_seen is None:
            return value, gradient
        value_seen, gradient_seen = self._weighted_log_means(self.chance_seen, probability, weight)
        return value - value_seen, gradient - gradient_seen

    def _weighted_log_means(self, table: Array, probability: Array, weight: Array) -> tuple[float, Array]:
        """Add up weight * log(row of the table @ its class's probability), and give the gradient of that sum."""
        rows = np.arange(len(table))
        mean = (table @ probability.T)[rows, self.class_of_row] + TINY
        slope = np.zeros((len(probability), len(table)))
        slope[self.class_of_row, rows] = weight / mean
        return float(weight @ np.log(mean)), slope @ table


@dataclass(frozen=True)
class SmoothFamily:
    """The distributions that may be learned. Each class of observations has its own, under common coefficients."""

    log_base: Array  # (node,): the distribution that is expected beforehand
    basis: Array  # (class, node, coefficient)

    @property
    def n_coefficients(self) -> int:
        """The length of a vector of coefficients."""
        return self.basis.shape[2]

    def probability(self, coefficients: Array) -> Array:
        """Give the distribution of each class; shape (class, node)."""
        return scipy.special.softmax(self.log_base + self.basis @ coefficients, axis=1)

    def most_probable(self, observations: Observations, weight: Array, centre: Array | None = None) -> Array:
        """Find the posterior mode of the coefficients, with a `weight` on each row and the prior's `centre`."""
        centre = np.zeros(self.n_coefficients) if centre is None else centre

        def loss(coefficients: Array) -> tuple[float, Array]:
            """Give minus the log posterior, and its gradient."""
            probability, departure = self.probability(coefficients), coefficients - centre
            value, to_probability = observations.log_likelihood(probability, weight)
            to_logits = probability * (to_probability - (probability * to_probability).sum(axis=1, keepdims=True))
            return float(departure @ departure) / 2 - value, departure - np.tensordot(to_logits, self.basis, 2)

        return scipy.optimize.minimize(loss, centre, jac=True, method="L-BFGS-B", options={"gtol": TOLERANCE}).x

    def highest_log_posterior(self, observations: Observations) -> float:
        """Give the log posterior at its mode, by which observations under rival assumptions can be compared."""
        one_each = np.ones(len(observations.likelihood))
        coefficients = self.most_probable(observations, one_each)
        log_likelihood, _ = observations.log_likelihood(self.probability(coefficients), one_each)
        return log_likelihood - float(coefficients @ coefficients) / 2

    def draw(self, observations: Observations, n_alike: Array, rng: np.random.Generator) -> Array:
        """Draw the distribution from about its posterior, where each row stands for `n_alike`; shape (class, node)."""
        weight, centre = rng.gamma(n_alike), rng.standard_normal(self.n_coefficients)
        return self.probability(self.most_probable(observations, weight, centre))

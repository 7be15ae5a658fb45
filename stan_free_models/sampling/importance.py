"""Tools of adaptive importance sampling: Student's t proposals, Pareto smoothing, and resampling."""

from dataclasses import dataclass

import numpy as np
import scipy  # which loads its parts on first use

from stan_free_models.arrays import Array

# Of every proposal. Tails heavier than the posterior's keep the weights bounded.
DEGREES_OF_FREEDOM = 4


@dataclass(frozen=True)
class StudentT:
    """A multivariate Student's t with DEGREES_OF_FREEDOM."""

    centre: Array
    lower: Array  # the Cholesky factor of its scale matrix

    @classmethod
    def of(cls, centre: Array, scale_matrix: Array) -> "StudentT":
        """Build the distribution from a scale matrix that is symmetric and positive definite up to rounding."""
        values, vectors = np.linalg.eigh(scale_matrix)
        return cls(centre, np.linalg.cholesky(vectors * np.maximum(values, 1e-12 * values.max()) @ vectors.T))

    def draw(self, n_draws: int, rng: np.random.Generator) -> Array:
        """Draw from the distribution; shape (draw, dimension)."""
        normal = rng.standard_normal((n_draws, len(self.centre))) @ self.lower.T
        return self.centre + normal / np.sqrt(rng.chisquare(DEGREES_OF_FREEDOM, (n_draws, 1)) / DEGREES_OF_FREEDOM)

    def squared_distance(self, points: Array) -> Array:
        """Give the squared Mahalanobis distance of each point from the centre, under the scale matrix."""
        whitened = (points - self.centre) @ np.linalg.inv(self.lower).T
        return np.einsum("ij,ij->i", whitened, whitened)

    def log_density(self, points: Array) -> Array:
        """Give the log density at each of some points, of shape (point, dimension)."""
        freedom, n_dimensions = DEGREES_OF_FREEDOM, len(self.centre)
        log_constant = (
            scipy.special.gammaln((freedom + n_dimensions) / 2)
            - scipy.special.gammaln(freedom / 2)
            - n_dimensions * np.log(freedom * np.pi) / 2
            - np.log(self.lower.diagonal()).sum()
        )
        return log_constant - (freedom + n_dimensions) / 2 * np.log1p(self.squared_distance(points) / freedom)


def effective_size(weights: Array) -> float:
    """Give Kish's effective sample size of some weights: their sum squared, over their sum of squares."""
    return float(weights.sum() ** 2 / (weights**2).sum())


def pareto_smoothed(log_weights: Array) -> tuple[Array, float]:
    """Replace the largest importance weights by the quantiles of a generalised Pareto that is fitted to them.

    Returns the weights, which add up to 1, and the Pareto's shape k. Above 0.7 they are not to be trusted. The method
    is PSIS (Vehtari, Simpson, Gelman, Yao and Gabry, 2024). ArviZ has it too, but takes longer to import than a fit.
    """
    weights = np.exp(log_weights - log_weights.max())
    n_tail = int(np.ceil(min(len(weights) / 5, 3 * np.sqrt(len(weights)))))
    order = np.argsort(weights, kind="stable")
    tail, threshold = order[-n_tail:], weights[order[-n_tail - 1]]
    excess = weights[tail] - threshold
    if not np.quantile(excess, 0.25, method="lower") > 1e-300:  # a few draws have all the weight
        return weights / weights.sum(), float("inf")
    shape, scale = _fit_generalised_pareto(excess)
    levels = (np.arange(n_tail) + 0.5) / n_tail
    weights[tail] = np.minimum(threshold + scale * np.expm1(-shape * np.log1p(-levels)) / shape, 1)
    return weights / weights.sum(), shape


def _fit_generalised_pareto(excess: Array) -> tuple[float, float]:
    """Estimate a generalised Pareto's shape and scale from a rising sample, by Zhang and Stephens's method (2009).

    It averages theta = -shape / scale over a grid, by its profile likelihood. The shape is then shrunk towards 0.5 as
    by ten further values, as PSIS does.
    """
    n_values = len(excess)
    n_grid = 30 + int(np.sqrt(n_values))
    first_quartile = excess[int(n_values / 4 + 0.5) - 1]
    thetas = 1 / excess[-1] + (1 - np.sqrt(n_grid / (np.arange(n_grid) + 0.5))) / (3 * first_quartile)
    shapes = np.log1p(-thetas[:, None] * excess).mean(axis=1)
    log_profile = n_values * (np.log(-thetas / shapes) - shapes - 1)
    theta = scipy.special.softmax(log_profile) @ thetas
    shape = np.log1p(-theta * excess).mean()
    return float((n_values * shape + 5) / (n_values + 10)), float(-shape / theta)


def systematic_sample(weights: Array, n_draws: int, rng: np.random.Generator) -> Array:
    """Give `n_draws` rising indices, each as often as its weight calls for to within one: systematic resampling."""
    cumulative = np.cumsum(weights)
    steps = (np.arange(n_draws) + rng.random()) / n_draws * cumulative[-1]
    return np.minimum(np.searchsorted(cumulative, steps, side="right"), len(weights) - 1)

"""The marginal likelihood of the fleet's driving parameters, and its expansion around the posterior's mode."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, special

from stan_free_models.arrays import Array
from stan_free_models.usage.driving_noise import Evidence, Noise, log_likelihood, weigh_intervals
from stan_free_models.usage.intervals import Intervals

# The parameter vector. From LEVEL on it holds the coefficients of the design matrix.
SPREAD, NOISE, NOISE_SPREAD, MEMORY, PASSING, LEVEL, USED, TREND, SHOCKS = range(9)


def noise_of(log_memory: float, logit_passing: float) -> Noise:
    return Noise(float(np.exp(log_memory)), float(special.expit(logit_passing)))


@dataclass(frozen=True)
class Likelihood:
    """Of the parameter vector, with each vehicle's level and sigma summed out."""

    intervals: Intervals
    design: Array
    n_vehicles: int
    tilt: Array  # a further term, linear in the coefficients

    def evidence(self, x: Array, with_design: bool = False) -> Evidence:
        residuals = (self.intervals.log_rate - self.design @ x[LEVEL:])[:, None]
        columns = np.hstack([residuals, self.design]) if with_design else residuals
        return weigh_intervals(
            self.intervals, columns, noise_of(x[MEMORY], x[PASSING]), self.n_vehicles, 2 + columns.shape[1]
        )

    def by_vehicle(self, x: Array, seen: Evidence) -> tuple[Array, Array, Array]:
        """Each vehicle's log-likelihood; the grid of sigma squared; and each vehicle's posterior on it."""
        z = np.linspace(-4.5, 4.5, int(np.clip(5 * np.sqrt(len(self.intervals.by_position)), 13, 61)))
        log_sigma = np.clip(x[NOISE] + np.exp(x[NOISE_SPREAD]) * z, -7, 3)
        terms = log_likelihood(seen.count, seen.products, np.exp(x[SPREAD]), log_sigma) - z**2 / 2
        peak = terms.max(axis=1)
        density = np.exp(terms - peak[:, None])
        total = density.sum(axis=1)
        return peak + np.log(total) - seen.log_determinant / 2, np.exp(2 * log_sigma), density / total[:, None]

    def value(self, x: Array) -> float:
        return float(self.by_vehicle(x, self.evidence(x))[0].sum() + self.tilt @ x[LEVEL:])

    def derivatives(self, x: Array) -> tuple[Array, Array]:
        """The gradient and the information, in which the variances and the coefficients are taken as unrelated."""
        seen = self.evidence(x, with_design=True)
        base, variance, chance = self.by_vehicle(x, seen)
        nudged = x + 1e-6 * np.eye(len(x))[:LEVEL]
        scores = [self.by_vehicle(y, seen if axis < MEMORY else self.evidence(y))[0] for axis, y in enumerate(nudged)]
        scores = (np.array(scores) - base) / 1e-6

        # Given sigma this is generalised least squares; the uncertainty of sigma takes some information away.
        p, level_variance = seen.products, np.exp(2 * x[SPREAD])
        shrink = level_variance / (variance + level_variance * p[:, 0, :1])
        level = shrink * (p[:, 0, 2:3] + variance * p[:, 0, 1:2])
        factors = np.stack([-level / variance, np.ones_like(level), np.broadcast_to(1 / variance, level.shape)], axis=1)
        mean = (factors * chance[:, None]).sum(axis=2)
        lost = (factors * chance[:, None]) @ factors.transpose(0, 2, 1) - mean[:, :, None] * mean[:, None]
        lost[:, 0, 0] += (chance * shrink / variance).sum(axis=1)
        cross = p[:, :3, 3:]
        information = np.tensordot(mean[:, 2], p[:, 3:, 3:], 1) - np.tensordot(cross, lost @ cross, ((0, 1), (0, 1)))
        values, vectors = np.linalg.eigh(information)
        return (
            np.concatenate([scores.sum(axis=1), np.tensordot(mean, cross, 2) + self.tilt]),
            linalg.block_diag(scores @ scores.T, vectors * np.maximum(values, 0) @ vectors.T),
        )


def expand(likelihood: Likelihood, start: Array, centre: Array, precision: Array) -> tuple[Array, Array]:
    """The log-likelihood near the posterior's mode as pull @ d - d @ curvature @ d / 2, with d = x - centre."""

    def objective(x: Array) -> float:
        return likelihood.value(x) - (x - centre) @ precision @ (x - centre) / 2

    mode, best = start, objective(start)
    for _ in range(100):
        gradient, curvature = likelihood.derivatives(mode)
        step = np.linalg.solve(curvature + precision, gradient - precision @ (mode - centre))
        step /= max(1, np.abs(step).max())
        gain = 0.0
        for length in 0.5 ** np.arange(12):
            if (value := objective(mode + length * step)) > best:
                mode, gain, best = mode + length * step, value - best, value
                break
        if gain < 0.03:
            break
    return curvature, (curvature + precision) @ (mode - centre)

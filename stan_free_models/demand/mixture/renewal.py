"""How many replacements a part needs over a distance, when its successors can fail too."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from stan_free_models.arrays import Array
from stan_free_models.lifetime.weibull import WeibullMixture

LATTICE = {1: 96, 2: 384}  # by the highest moment, since a lattice keeps the mean life but adds variance


@dataclass(frozen=True)
class Replacements:
    """Shape (draw, start, distance), for a part that works at `start`."""

    chance: Array  # of at least one
    mean: Array
    variance: Array


def failure_probability(lifetime: WeibullMixture, start: Array, distance: Array) -> Array:
    """Chance that a part still working at `start` fails within `distance`; shape (draw, start, distance)."""
    change = lifetime.log_survival(start[:, None] + distance) - lifetime.log_survival(start)[:, :, None]
    return -np.expm1(np.minimum(change, 0))


def paper_probability(lifetime: WeibullMixture, start: Array, distance: Array) -> Array:
    """S(start) - S(start + distance), the paper's eq. 17, which ignores that the part has survived `start`."""
    return np.exp(lifetime.log_survival(start))[:, :, None] * failure_probability(lifetime, start, distance)


def replacements(lifetime: WeibullMixture, start: Array, distance: Array) -> Replacements:
    """`distance` rises from 0 in small steps, which are also those of the integration."""
    chance = failure_probability(lifetime, start, distance)
    first = np.diff(chance, axis=2)
    later, later_square = successors(lifetime, distance, orders=2)
    mean = chance + first @ later
    return Replacements(chance, mean, np.maximum(chance + first @ (2 * later + later_square) - mean**2, 0))


def successors(lifetime: WeibullMixture, distance: Array, orders: int = 1) -> list[Array]:
    """The mean, and the mean square, of the successors' failures by each distance, given a first one in each step.

    Each has shape (draw, step, distance).
    """
    left = np.maximum(distance - ((distance[1:] + distance[:-1]) / 2)[:, None], 0)
    below = np.minimum(np.searchsorted(distance, left, side="right") - 1, len(distance) - 2)
    share = (left - distance[below]) / np.diff(distance)[below]
    return [
        moment[:, below] + np.diff(moment, axis=1)[:, below] * share
        for moment in renewal_moments(lifetime, distance, orders)
    ]


def renewal_moments(lifetime: WeibullMixture, distance: Array, orders: int = 2) -> list[Array]:
    """The mean and the mean square of the number of failures from new; shape (draw, distance).

    The first failure is exact. The later ones come from a lattice with the same mean life, summed over all
    generations in Fourier space. Short distances get a finer lattice of their own.
    """
    first = -np.expm1(lifetime.log_survival(distance))
    moments = [first.copy() for _ in range(orders)]
    reach, points = distance.max(), LATTICE[orders]
    size = 2 * points
    damping = 1e-10 ** (np.arange(points + 1) / size)  # keeps the transform from wrapping around
    while reach > 0:
        step = reach / points
        # Mean survival over each step: exactly where it may fall within one step, and at the midpoint beyond.
        survival = np.exp(lifetime.log_survival(step * (np.arange(points + 1) + 0.5)))
        survival[:, :4] = np.diff(lifetime.mean_life_below(step * np.arange(5)), axis=1) / step
        life = fft.rfft(-np.diff(survival, axis=1, prepend=1) * damping, size)
        generations = life**2 / (1 - life)
        finest = reach / 8 < distance.max() / 100
        inside = (distance <= reach) & (distance > (0 if finest else reach / 8))
        # Lattice point k holds the mass up to k + 1/2 steps.
        knots = np.append(0, np.arange(points + 1) + 0.5)
        position = np.interp(distance[inside] / step, knots, np.arange(points + 2))
        below, share = position.astype(int), position % 1
        for order, moment in enumerate(moments):
            transform = generations * (1 + 2 / (1 - life)) if order else generations
            mass = np.maximum(fft.irfft(transform, size)[:, : points + 1] / damping, 0)
            moment[:, inside] += np.cumsum(mass, axis=1)[:, below] - (1 - share) * mass[:, below]
        reach = 0 if finest else reach / 8
    return moments

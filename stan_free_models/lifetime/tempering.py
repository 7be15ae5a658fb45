"""Sequential Monte Carlo from the prior to the posterior of the mixture.

It finds every mode, and measures what each mode and each number of components is worth, which NUTS cannot.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from stan_free_models.arrays import Array
from stan_free_models.lifetime.prior import Coordinates, Prior, mixture_parameters

PARTICLES = {1: 300, 2: 600, 3: 800}
MOVES = {1: 4, 2: 8, 3: 10}


@dataclass(frozen=True)
class Cloud:
    points: Array  # (particle, 3, component), equally weighted
    log_evidence: float


def systematic_picks(weights: Array, n: int, rng: np.random.Generator) -> Array:
    """`n` indices, each as often as its weight deserves to within one."""
    cumulative = np.cumsum(weights)
    return np.searchsorted(cumulative / cumulative[-1], (np.arange(n) + rng.random()) / n)


def temper(prior: Prior, table: tuple[Array, Array], rng: np.random.Generator) -> Cloud:
    """`table` is a packed `LifeTable`."""
    components = prior.mean.shape[1]
    n = PARTICLES[components]
    points = prior.draw(n, rng)
    # The weak populations are exchangeable, so keeping them in order of B10 life loses nothing.
    points[:, :, 1:] = np.take_along_axis(points[:, :, 1:], points[:, 1:2, 1:].argsort(axis=2), axis=2)
    fit = _fit(points, table)
    heat, log_evidence, stride = 0.0, 0.0, 1.0
    while heat < 1:
        rise = _next_rise(fit, 1 - heat)
        heat = 1.0 if rise == 1 - heat else heat + rise
        log_evidence += special.logsumexp(rise * fit) - np.log(n)
        picks = systematic_picks(special.softmax(rise * fit), n, rng)
        points, fit = points[picks], fit[picks]
        for _ in range(MOVES[components] * (2 if heat == 1 else 1)):
            accepted = _move(points, fit, heat, stride, prior, table, rng)
            stride *= np.exp(accepted - 0.3)
    return Cloud(points, float(log_evidence))


def _fit(points: Array, table: tuple[Array, Array]) -> Array:
    from stan_free_models.lifetime.likelihood import log_likelihoods

    fit = log_likelihoods(mixture_parameters(points), *table)
    return np.nan_to_num(fit, nan=-1e300, neginf=-1e300, posinf=-1e300)


def _next_rise(fit: Array, room: float) -> float:
    """The rise in heat that leaves half the particles' worth."""

    def surplus(log_rise: float) -> float:
        weights = np.exp(np.exp(log_rise) * (fit - fit.max()))
        return float(weights.sum() ** 2 / (weights @ weights) - len(fit) / 2)

    if surplus(np.log(room)) >= 0:
        return room
    return float(np.exp(optimize.brentq(surplus, -740, np.log(room), xtol=0.01)))


def _move(
    points: Array,
    fit: Array,
    heat: float,
    stride: float,
    prior: Prior,
    table: tuple[Array, Array],
    rng: np.random.Generator,
) -> float:
    """One Metropolis step in place, along differences between other particles. Returns the share accepted."""
    n, _, components = points.shape
    coordinates = Coordinates.suited_to(points)
    here = coordinates.encode(points)
    length = stride * np.exp(0.7 * rng.standard_normal(n)) / np.sqrt(3 * components - 1)
    length[rng.random(n) < 0.1] = 1  # a whole difference leads from one mode to another
    there = here + length[:, None, None] * (here[rng.permutation(n)] - here[rng.permutation(n)])
    with np.errstate(all="ignore"):
        proposed, log_jacobian = coordinates.decode(there)
        new_fit = _fit(proposed, table)
        gain = heat * (new_fit - fit) + prior.log_density(proposed) - prior.log_density(points)
        gain += log_jacobian - coordinates.decode(here)[1]
    accept = (np.log(rng.random(n)) < gain) & (np.diff(proposed[:, 1, 1:], axis=1) >= 0).all(axis=1)
    points[accept], fit[accept] = proposed[accept], new_fit[accept]
    return float(accept.mean())

"""Each segment's lifetime is the fleet's mixture stretched by a scale of its own, pooled towards 1.

EM finds a centre for each scale. The mixture is then sampled on mileages divided by those centres, and each scale is
drawn anew, on a grid, for every draw of the mixture.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import optimize, special

from stan_free_models.arrays import Array
from stan_free_models.lifetime.census import Steps
from stan_free_models.lifetime.life_table import LifeTable
from stan_free_models.lifetime.mixture_fit import FREE, mixture_of, sampling_frame
from stan_free_models.lifetime.prior import Coordinates, Prior
from stan_free_models.lifetime.segment_lives import NODES, STEP, SegmentLives
from stan_free_models.lifetime.settings import LifetimeSettings
from stan_free_models.lifetime.weibull import WeibullMixture
from stan_free_models.sampling.random_streams import Stream, generator

REACH = 100  # steps: a scale lies between e^-2 and e^2
SHIFTS = np.arange(-REACH, REACH + 1)
MILEAGE = np.exp(STEP * np.arange(-REACH, NODES + REACH))
# Of the log scales. Before any data are seen it is as likely as not that the segments are alike.
SPREADS = np.append(0.001, np.geomspace(0.02, 0.7, 19))
SPREAD_PRIOR = np.log(np.append(19, np.ones(19)))
FREEDOM = 4  # Student's t, so that one bad batch among many good ones is not pulled back
ROUNDS = 10
MOST_POINTS = 48


@dataclass(frozen=True)
class Scales:
    """Logs, for each segment; the last row is for a segment never seen."""

    centre: Array
    draws: Array  # (segment, lifetime draw)

    @property
    def wear_quantiles(self) -> Array:
        """The centre over the scale; shape (segment, quantile)."""
        quantiles = np.quantile(self.draws, (np.arange(20) + 0.5) / 20, axis=1).T
        return np.exp(self.centre[:, None] - quantiles).astype(np.float32)


@dataclass(frozen=True)
class Pooled:
    """Where EM ends. `prior` is each segment's, given all the others; it and `posterior` are over SHIFTS."""

    lives: SegmentLives
    running: Array
    prior: Array
    posterior: Array

    @property
    def centre(self) -> Array:
        return _centre(self.posterior)

    def draw(self, mixture: WeibullMixture, seed: int) -> Scales:
        rng, lives = generator(seed, Stream.SEGMENTS), self.lives
        net = lives.net_exits(self.running)
        used = np.flatnonzero(np.abs(net).sum(axis=0) + lives.failures.sum(axis=0) > 1e-9)
        span = slice(used[0], used[-1] + 2 * REACH + 1)
        log_survival, log_hazard = _curves(mixture, MILEAGE[span])
        draws = np.empty((len(net), len(mixture)))
        for segment, posterior in enumerate(self.posterior):
            likely = SHIFTS[posterior > 1e-5 * posterior.max()]
            stride = -(-(np.ptp(likely) + 16) // MOST_POINTS)
            shifts = SHIFTS[(SHIFTS % stride == 0) & (likely[0] - 8 <= SHIFTS) & (likely[-1] + 8 >= SHIFTS)]
            nearest = np.abs(SHIFTS - shifts[:, None]) <= stride / 2
            prior = (nearest / np.maximum(nearest.sum(axis=0), 1)) @ self.prior[segment]
            own = (one[segment, span] for one in (net, self.running, lives.failures))
            exits, running, failures = map(_shifted_sums, (log_survival, log_survival, log_hazard), own, [shifts] * 3)
            # If the segment drove further in this draw, its parts last longer.
            drift = np.resize(lives.drift[segment], len(mixture))[:, None] / STEP
            fit = exits + failures - drift * np.gradient(running, stride, axis=1) + np.log(prior + 1e-300)
            draws[segment] = STEP * shifts[(fit + rng.gumbel(size=fit.shape)).argmax(axis=1)]
        return Scales(self.centre, draws)


def pool_scales(lives: SegmentLives, settings: LifetimeSettings, seed: int) -> Pooled:
    rng, prior = generator(seed, Stream.PILOT), Prior.of(settings, settings.components or 2)
    levels = np.arange(-15, 16)  # all scales may move together, which EM alone would take long to find
    edges = (np.append(SHIFTS - 0.5, REACH + 0.5) - levels[:, None, None]) * STEP / SPREADS[:, None]
    masses = np.diff(special.stdtr(FREEDOM, edges)) + 1e-30  # (level, spread, shift)
    masses /= masses.sum(axis=2, keepdims=True)

    running, posterior = lives.running(0 * lives.failures), np.tile(SHIFTS == 0, (len(lives.failures), 1)) * 1.0
    point = prior.mean
    for round_ in range(ROUNDS):
        starts = np.concatenate([point[None], prior.draw(5 if round_ < 3 else 0, rng)])
        point = _best_mixture(_pooled_table(lives, running, posterior), prior, starts)
        log_survival, log_hazard = (
            sliding_window_view(curve[0], NODES)[::-1] for curve in _curves(mixture_of(point[None]), MILEAGE)
        )
        running = lives.running(log_survival[np.rint(_centre(posterior) / STEP).astype(int) + REACH])
        fit = lives.net_exits(running) @ log_survival.T + lives.failures @ log_hazard.T
        likelihood = np.exp(fit - fit.max(axis=1, keepdims=True))
        each = np.log(masses @ likelihood.T)  # (level, spread, segment)
        moved = point + STEP * levels[:, None, None] * np.array([[0], [1], [0]])
        joint = each.sum(axis=2) + prior.log_density(moved)[:, None] + SPREAD_PRIOR
        level = special.logsumexp(joint, axis=1).argmax()
        others = special.softmax(special.logsumexp(joint[..., None] - each, axis=0), axis=0).T  # (segment, spread)
        posterior = likelihood * (others @ masses[level])
        padded = np.pad(posterior, ((0, 0), (len(levels), len(levels))))
        posterior = np.roll(padded, -levels[level], axis=1)[:, len(levels) : -len(levels)] + 1e-300
        posterior /= posterior.sum(axis=1, keepdims=True)
    return Pooled(lives, running, others @ masses[len(levels) // 2], posterior)


def ratios_to_fleet(logs: Array, vehicles: Array) -> Array:
    """Draws by segment, against the geometric mean over the fleet's vehicles."""
    return np.exp(logs - vehicles @ logs / vehicles.sum())


def fails_sooner(life_ratio: Array) -> Array:
    """Shorter by a twentieth or more, with a probability of 95%."""
    return (life_ratio < 0.95).mean(axis=-1) >= 0.95


def _centre(posterior: Array) -> Array:
    """The scale that keeps the mean cumulative hazard of a Weibull with shape 2."""
    return -np.log(posterior @ np.exp(-2 * STEP * SHIFTS)) / 2


def _curves(mixture: WeibullMixture, mileage: Array) -> tuple[Array, Array]:
    return np.maximum(mixture.log_survival(mileage), -1e6), mixture.log_hazard(mileage)


def _shifted_sums(curve: Array, weight: Array, shifts: Array) -> Array:
    """For each draw of `curve` and each shift, the sum over nodes n of weight[n] * curve[n + REACH - shift]."""
    nodes = np.flatnonzero(np.abs(weight) > 1e-9)
    if not len(nodes):
        return np.zeros((len(curve), len(shifts)))
    at = nodes[:, None] + REACH - shifts
    design = np.zeros((np.ptp(at) + 1, len(shifts)))
    design[at - at.min(), np.arange(len(shifts))] = weight[nodes, None]
    return curve[:, at.min() : at.max() + 1] @ design


def _pooled_table(lives: SegmentLives, running: Array, posterior: Array) -> tuple[Array, Array]:
    """All segments' lives, spread over their scales, as a packed table with five nodes in one."""
    coarse = np.rint((np.arange(NODES) + REACH - SHIFTS[:, None]) / 5).astype(int).ravel()
    net, failures = (
        np.bincount(coarse, (posterior.T @ one).ravel()) for one in (lives.net_exits(running), lives.failures)
    )
    mileage, ends, fails = MILEAGE[0] * np.exp(5 * STEP * np.arange(len(net))), np.abs(net) > 1e-6, failures > 1e-6
    return LifeTable.from_exits(Steps(mileage[fails], failures[fails]), mileage[ends], net[ends]).packed()


def _best_mixture(table: tuple[Array, Array], prior: Prior, starts: Array) -> Array:
    from stan_free_models.lifetime.likelihood import log_posterior

    components = prior.mean.shape[1]
    coordinates = Coordinates(np.full(components, np.average(table[0][0], weights=np.abs(table[0][1]))))
    free = np.delete(np.arange(3 * components), 2 * components)
    basis = np.zeros((3 * components, FREE))
    basis[free, np.arange(len(free))] = 1
    frame = sampling_frame(basis, np.zeros(3 * components), prior, coordinates)

    def loss(position: Array) -> tuple[float, Array]:
        result = log_posterior(position, frame, *table)
        return (-result[0], -result[1:]) if np.isfinite(result).all() else (1e30, 0 * position)

    peaks = [
        optimize.minimize(loss, coordinates.encode(one).ravel() @ basis, jac=True, method="BFGS") for one in starts
    ]
    return coordinates.decode((basis @ min(peaks, key=lambda peak: peak.fun).x).reshape(3, -1))[0]

"""The calibrated lifetime: a Weibull mixture fitted to the censored likelihood, averaged over 1 to 3 components.

Tempering weighs the numbers of components and the modes. NUTS, started from its particles, draws the posterior.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy import spatial, special

from stan_free_models.arrays import Array
from stan_free_models.lifetime.census import Census
from stan_free_models.lifetime.life_table import LifeTable
from stan_free_models.lifetime.prior import COMPONENT_PRIOR, MAX_COMPONENTS, Coordinates, Prior, mixture_parameters
from stan_free_models.lifetime.settings import LifetimeSettings
from stan_free_models.lifetime.tempering import Cloud, systematic_picks, temper
from stan_free_models.lifetime.weibull import WeibullMixture
from stan_free_models.sampling import nuts
from stan_free_models.sampling.diagnostics import Diagnostics, diagnose
from stan_free_models.sampling.random_streams import Stream, generator

POSTERIOR_DRAWS = 2000
NEGLIGIBLE = 0.01  # a number of components with less posterior probability is not sampled
NO_COMPONENT = np.array([[0], [0], [-np.inf]])
FREE = 3 * MAX_COMPONENTS - 1


@dataclass(frozen=True)
class LifetimeFit:
    mixture: WeibullMixture  # draw d goes with fleet draw d modulo their number
    diagnostics: Diagnostics
    component_probability: dict[int, float]


@dataclass(frozen=True)
class _Chains:
    points: Array  # (chain, draw, 3, MAX_COMPONENTS), padded with NO_COMPONENT
    diverging: Array
    weight: Array  # (chain,)


def fit_lifetime(table: LifeTable, settings: LifetimeSettings, seed: int) -> LifetimeFit:
    rng = generator(seed, Stream.LIFETIME)
    candidates = [settings.components] if settings.components else list(COMPONENT_PRIOR)
    packed = table.packed()

    def explore(components: int, own: np.random.Generator) -> Cloud:
        return temper(Prior.of(settings, components), packed, own)

    with ThreadPoolExecutor(2) as pool:
        clouds = dict(
            zip(candidates[::-1], pool.map(explore, candidates[::-1], rng.spawn(len(candidates))), strict=True)
        )
    probability = special.softmax([clouds[k].log_evidence + np.log(COMPONENT_PRIOR[k]) for k in candidates])
    kept = {k: p for k, p in zip(candidates, probability, strict=True) if p >= NEGLIGIBLE}
    kept = {k: float(p / sum(kept.values())) for k, p in kept.items()}

    checkpoints = _checkpoints(table)
    fits = {}
    for k, share in kept.items():
        # A rare number of components supplies few of the final draws, so it needs few.
        samples = max(min(settings.samples, 50), round(settings.samples * share))
        fits[k] = _run_chains(clouds[k], packed, checkpoints, samples, settings, rng)
    points = np.concatenate([fit.points.reshape(-1, 3, MAX_COMPONENTS) for fit in fits.values()])
    weight = np.concatenate(
        [np.repeat(kept[k] * fit.weight / fit.points.shape[1], fit.points.shape[1]) for k, fit in fits.items()]
    )
    mixture = _for_each_fleet_draw(mixture_of(points), weight, table, rng)
    return LifetimeFit(mixture, _diagnose(fits, kept, checkpoints, settings.samples), kept)


def allow_for_late_entry(table: LifeTable, census: Census, settings: LifetimeSettings, seed: int) -> LifeTable:
    """A rough first fit supplies the survival by which the table weighs uncertain mileages."""
    unweighed = table.with_late_entry(census, np.zeros(len(table.nodes)))
    pilot = temper(Prior.of(settings, settings.components or 2), unweighed.packed(), generator(seed, Stream.PILOT))
    return table.with_late_entry(census, np.median(mixture_of(pilot.points).log_survival(table.nodes), axis=0))


@cache
def calibrated_model() -> nuts.Compiled:
    """One PyMC model for every table, prior and number of components: all of them arrive as data."""
    import pymc as pm

    from stan_free_models.lifetime.likelihood import log_posterior
    from stan_free_models.sampling.density_op import Density

    with pm.Model() as model:
        frame = pm.Data("frame", np.ones((3, 2, FREE + 4)))
        table = pm.Data("points", np.ones((3, 2))), pm.Data("cells", np.zeros((2, 3)))
        position = pm.Flat("position", shape=FREE)
        pm.Potential("posterior", Density(log_posterior)(position, frame, *table)[0])
    return nuts.compile_model(model, ["position"])


def sampling_frame(basis: Array, origin: Array, prior: Prior, coordinates: Coordinates) -> Array:
    """The `frame` of `likelihood.log_posterior`. `basis` has shape (3 * component, FREE)."""
    extras = np.array(np.broadcast_arrays(coordinates.log_pivot, prior.shape_wall, 0))
    return np.dstack([basis.reshape(3, -1, FREE), origin.reshape(3, -1), prior.mean, prior.precision, extras])


def _run_chains(
    cloud: Cloud,
    packed: tuple[Array, Array],
    checkpoints: Array,
    samples: int,
    settings: LifetimeSettings,
    rng: np.random.Generator,
) -> _Chains:
    n, _, components = cloud.points.shape
    coordinates = Coordinates.suited_to(cloud.points)
    moved = coordinates.encode(cloud.points).reshape(n, -1)
    free = np.delete(np.arange(3 * components), 2 * components)
    basis = np.zeros((3 * components, FREE))
    root = np.linalg.cholesky(np.cov(moved[:, free].T) + 1e-10 * np.eye(len(free)))
    basis[free, : len(free)], origin = root, moved.mean(axis=0)

    # Starts spread from the most hopeful particles to the gloomiest, so that R-hat sees modes that do not mix.
    curves = _curves(cloud.points, checkpoints)
    chosen = np.argsort(curves[:, -1])[((np.arange(settings.chains) + 0.5) / settings.chains * n).astype(int)]
    starts = np.zeros((settings.chains, FREE))
    starts[:, : len(free)] = np.linalg.solve(root, (moved[chosen] - origin)[:, free].T).T

    frame = sampling_frame(basis, origin, Prior.of(settings, components), coordinates)
    data = {"frame": frame, "points": packed[0], "cells": packed[1]}
    trace = nuts.sample(
        calibrated_model(), data, starts, rng, tune=settings.tune, draws=samples, target_accept=0.9, maxdepth=6
    )
    points = coordinates.decode((origin + trace.values["position"] @ basis.T).reshape(-1, samples, 3, components))[0]

    # Each particle votes for the chain that came nearest to it. Chains that mix share the votes evenly.
    scale = curves.std(axis=0) + 1e-12
    nearest = spatial.KDTree(_curves(points.reshape(-1, 3, components), checkpoints) / scale).query(curves / scale)[1]
    weight = np.bincount(nearest // samples, minlength=settings.chains) / n
    padding = np.broadcast_to(NO_COMPONENT, (*points.shape[:3], MAX_COMPONENTS - components))
    return _Chains(np.concatenate([points, padding], axis=3), trace.diverging, weight)


def mixture_of(points: Array) -> WeibullMixture:
    log_weight, shape, log_scale = mixture_parameters(points).transpose(1, 0, 2)
    return WeibullMixture(np.exp(log_weight), shape, np.exp(np.minimum(log_scale, 300)))


def _checkpoints(table: LifeTable) -> Array:
    """Mileages from early in life to well beyond the typical one seen."""
    counts = np.append(table.failures.count, table.cell_count @ table.cell_shares.mean(axis=0))
    typical = np.average(np.append(table.failures.mileage, table.nodes), weights=counts)
    return max(typical, 1.0) * np.array([0.1, 0.3, 1, 2, 4])


def _curves(points: Array, checkpoints: Array) -> Array:
    """Log cumulative hazard: what the forecast depends on, and unchanged when components swap labels."""
    return np.log(np.maximum(-mixture_of(points).log_survival(checkpoints), 1e-15))


def _diagnose(fits: dict[int, _Chains], kept: dict[int, float], checkpoints: Array, samples: int) -> Diagnostics:
    """Of the averaged posterior: chain c interleaves chain c of every number of components, each by its share."""
    taken = {k: min(fit.points.shape[1], max(1, round(samples * kept[k]))) for k, fit in fits.items()}
    order = np.argsort(np.concatenate([(np.arange(n) + 0.5) / n for n in taken.values()]), kind="stable")
    points = np.concatenate([fits[k].points[:, :n] for k, n in taken.items()], axis=1)[:, order]
    curves = _curves(points.reshape(-1, 3, MAX_COMPONENTS), checkpoints).reshape(*points.shape[:2], -1)
    return diagnose(curves, np.concatenate([fits[k].diverging[:, :n] for k, n in taken.items()], axis=1))


def _for_each_fleet_draw(
    mixture: WeibullMixture, weight: Array, table: LifeTable, rng: np.random.Generator
) -> WeibullMixture:
    """Resample the draws for each fleet draw's own table: if the fleet drove further, its parts last longer.

    Every fleet draw keeps the same share of the result. The lives may not vote on the driving, because the
    likelihood holds the survivors' side of that evidence only.
    """
    own = table.survivor_log_likelihood(mixture)
    pooled = replace(table, cell_shares=table.cell_shares.mean(axis=0, keepdims=True)).survivor_log_likelihood(mixture)
    chances = special.softmax(own - pooled + np.log(np.maximum(weight, 1e-300)), axis=1)
    each = -(-POSTERIOR_DRAWS // len(chances))
    return mixture[
        np.column_stack([rng.permutation(systematic_picks(chance, each, rng)) for chance in chances]).ravel()
    ]

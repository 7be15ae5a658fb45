"""The calibrated lifetime: a Weibull mixture fitted to the censored likelihood, averaged over 1 to 3 components.

Tempering weighs the numbers of components and the modes. NUTS, started from its particles, draws the posterior.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy import spatial, special

from stan_free_models import nuts
from stan_free_models.arrays import Array
from stan_free_models.life_table import LifeTable, running_log_likelihood
from stan_free_models.lifetime_prior import (
    COMPONENT_PRIOR,
    MAX_COMPONENTS,
    Coordinates,
    LifetimeSettings,
    log_prior,
    mixture_parameters,
    prior_terms,
)
from stan_free_models.streams import Stream, generator
from stan_free_models.tempering import Cloud, systematic_picks, temper
from stan_free_models.weibull import WeibullMixture

POSTERIOR_DRAWS = 4000
NEGLIGIBLE = 0.01  # a number of components with less posterior probability is not sampled
NO_COMPONENT = [0.0, 0.0, -1000.0]  # log odds that give a weight of exactly 0
FREE = 3 * MAX_COMPONENTS - 1


@dataclass(frozen=True)
class LifetimeFit:
    mixture: WeibullMixture  # draw d goes with fleet draw d modulo their number
    diagnostics: nuts.Diagnostics
    component_probability: dict[int, float]


@dataclass(frozen=True)
class _Chains:
    points: Array  # (chain, draw, 3, MAX_COMPONENTS), padded with NO_COMPONENT
    diverging: Array
    weight: Array  # (chain,)


def fit_lifetime(table: LifeTable, settings: LifetimeSettings, seed: int) -> LifetimeFit:
    rng = generator(seed, Stream.LIFETIME)
    candidates = [settings.components] if settings.components else list(COMPONENT_PRIOR)
    terms = {k: table.terms() | prior_terms(settings, k) for k in candidates}
    with ThreadPoolExecutor(2) as pool:
        clouds = dict(zip(candidates[::-1], pool.map(temper, [*terms.values()][::-1], rng.spawn(len(terms))), strict=True))
    probability = special.softmax([clouds[k].log_evidence + np.log(COMPONENT_PRIOR[k]) for k in candidates])
    kept = {k: p for k, p in zip(candidates, probability, strict=True) if p >= NEGLIGIBLE}
    kept = {k: float(p / sum(kept.values())) for k, p in kept.items()}

    checkpoints = _checkpoints(table)
    fits = {}
    for k, share in kept.items():
        # A rare number of components supplies few of the final draws, so it needs few.
        samples = max(min(settings.samples, 100), round(settings.samples * share))
        fits[k] = _run_chains(clouds[k], terms[k], checkpoints, samples, settings, rng)
    points = np.concatenate([fit.points.reshape(-1, 3, MAX_COMPONENTS) for fit in fits.values()])
    weight = np.concatenate(
        [np.repeat(kept[k] * fit.weight / fit.points.shape[1], fit.points.shape[1]) for k, fit in fits.items()]
    )
    mixture = _for_each_fleet_draw(_mixture(points), weight, table, rng)
    return LifetimeFit(mixture, _diagnose(fits, kept, checkpoints, settings.samples), kept)


@cache
def compiled_model() -> Any:
    """One PyMC model for every table, prior and number of components: all of them arrive as data."""
    import pymc as pm
    import pytensor.tensor as pt

    from stan_free_models.likelihood_op import TERMS, LifeTableLikelihood

    example = LifeTable.from_lives(np.array([1e4, 2e4, 3e4]), np.array([True, False, False]), np.ones(3)).terms()
    fixed = prior_terms(LifetimeSettings(), MAX_COMPONENTS) | {
        "log_pivot": np.full(MAX_COMPONENTS, 10.0),
        "start": np.zeros((3, MAX_COMPONENTS)),
        "basis": np.zeros((3, MAX_COMPONENTS, FREE)),
        "spare": np.ones(FREE),
    }
    with pm.Model() as model:
        table = [pm.Data(name, example[name]) for name in TERMS]
        data = {name: pt.specify_shape(pm.Data(name, value), value.shape) for name, value in fixed.items()}
        position = pm.Flat("position", shape=FREE)
        moved = data["start"] + (data["basis"] * position).sum(axis=2)
        point, log_jacobian = Coordinates(data["log_pivot"]).decode(moved, pt)
        pm.Potential("prior", log_prior(point, data, pt) + log_jacobian - (data["spare"] * position**2).sum() / 2)
        pm.Potential("likelihood", LifeTableLikelihood()(pt.stack(mixture_parameters(point, pt)), *table)[0])
    # nutpie refuses a start at which any part of the gradient is exactly zero.
    return nuts.compile_model(model, jitter_rvs=set(), initial_points={"position": np.full(FREE, 1e-3)})


def _padded(values: Array, fill: float | list[float] = 0.0, axis: int = -1) -> Array:
    """With an entry for every component of the compiled model."""
    missing = list(values.shape)
    missing[axis] = MAX_COMPONENTS - values.shape[axis]
    return np.concatenate([values, np.zeros(missing) + np.reshape(fill, (-1, 1) if np.ndim(fill) else ())], axis)


def _run_chains(
    cloud: Cloud,
    terms: dict[str, Array],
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
    basis[free, : len(free)] = np.linalg.cholesky(np.cov(moved[:, free].T) + 1e-10 * np.eye(len(free)))
    spare = (np.arange(FREE) >= len(free)).astype(float)
    unused = {"prior_mean": 0, "prior_precision": 0, "shape_wall": 30}
    model = compiled_model().with_data(
        **terms | {name: _padded(terms[name], fill) for name, fill in unused.items()},
        log_pivot=_padded(coordinates.log_pivot),
        basis=_padded(basis.reshape(3, components, FREE), axis=1),
        spare=spare,
    )

    # Starts spread from the most hopeful particles to the gloomiest, so that R-hat sees modes that do not mix.
    curves = _curves(cloud.points, checkpoints)
    starts = moved[np.argsort(curves[:, -1])[((np.arange(settings.chains) + 0.5) / settings.chains * n).astype(int)]]

    def chain(start: Array, own: np.random.Generator) -> tuple[Array, Array]:
        options = {"chains": 1, "cores": 1, "tune": settings.tune, "draws": samples, "target_accept": 0.9, "maxdepth": 8}
        started = model.with_data(start=_padded(start.reshape(3, components), NO_COMPONENT))
        trace = nuts.sample(started, ["position"], own, **options)
        visited = (start + trace.values["position"][0] @ basis.T).reshape(samples, 3, components)
        return coordinates.decode(visited)[0], trace.diverging[0]

    with ThreadPoolExecutor(settings.chains) as pool:
        points, diverging = map(np.array, zip(*pool.map(chain, starts, rng.spawn(settings.chains)), strict=True))

    # Each particle votes for the chain that came nearest to it. Chains that mix share the votes evenly.
    scale = curves.std(axis=0) + 1e-12
    nearest = spatial.KDTree(_curves(points.reshape(-1, 3, components), checkpoints) / scale).query(curves / scale)[1]
    weight = np.bincount(nearest // samples, minlength=settings.chains) / n
    return _Chains(_padded(points, NO_COMPONENT), diverging, weight)


def _mixture(points: Array) -> WeibullMixture:
    log_weight, shape, log_scale = mixture_parameters(points)
    return WeibullMixture(np.exp(log_weight), shape, np.exp(np.minimum(log_scale, 300)))


def _checkpoints(table: LifeTable) -> Array:
    """Mileages from early in life to well beyond the typical one seen."""
    counts = np.append(table.failures.count, table.cell_count @ table.cell_shares.mean(axis=0))
    typical = np.average(np.append(table.failures.mileage, table.nodes), weights=counts)
    return max(typical, 1.0) * np.array([0.1, 0.3, 1, 2, 4])


def _curves(points: Array, checkpoints: Array) -> Array:
    """Log cumulative hazard: what the forecast depends on, and unchanged when components swap labels."""
    return np.log(np.maximum(-_mixture(points).log_survival(checkpoints), 1e-15))


def _diagnose(fits: dict[int, _Chains], kept: dict[int, float], checkpoints: Array, samples: int) -> nuts.Diagnostics:
    """Of the averaged posterior: chain c interleaves chain c of every number of components, each by its share."""
    taken = {k: min(fit.points.shape[1], max(1, round(samples * kept[k]))) for k, fit in fits.items()}
    order = np.argsort(np.concatenate([(np.arange(n) + 0.5) / n for n in taken.values()]), kind="stable")
    points = np.concatenate([fits[k].points[:, :n] for k, n in taken.items()], axis=1)[:, order]
    curves = _curves(points.reshape(-1, 3, MAX_COMPONENTS), checkpoints).reshape(*points.shape[:2], -1)
    return nuts.diagnose(curves, np.concatenate([fits[k].diverging[:, :n] for k, n in taken.items()], axis=1))


def _for_each_fleet_draw(
    mixture: WeibullMixture, weight: Array, table: LifeTable, rng: np.random.Generator
) -> WeibullMixture:
    """Resample the draws for each fleet draw's own table: if the fleet drove further, its parts last longer.

    Every fleet draw keeps the same share of the result. The lives may not vote on the driving, because the
    likelihood holds the survivors' side of that evidence only.
    """
    pooled = table.terms()
    log_survival = mixture.log_survival(np.exp(pooled["log_node"]))
    base = np.log(np.maximum(weight, 1e-300)) - running_log_likelihood(log_survival, pooled)
    fleet_draws = len(table.cell_shares)
    each = -(-POSTERIOR_DRAWS // fleet_draws)
    picks = []
    for draw in range(fleet_draws):
        chance = special.softmax(base + running_log_likelihood(log_survival, table.terms(draw)))
        picks.append(rng.permutation(systematic_picks(chance, each, rng)))
    return mixture[np.column_stack(picks).ravel()]

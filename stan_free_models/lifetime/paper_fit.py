"""The lifetime estimator of Steinberg et al. (eq. 6 to 16): normal errors around the Kaplan-Meier curves."""

from functools import cache

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.lifetime.kaplan_meier import KaplanMeier
from stan_free_models.lifetime.settings import LifetimeSettings, PaperSettings
from stan_free_models.lifetime.weibull import POSTERIOR_DRAWS, LifetimeFit, WeibullMixture
from stan_free_models.sampling import nuts
from stan_free_models.sampling.diagnostics import diagnose
from stan_free_models.sampling.random_streams import Stream, generator

SEARCHES = 16
ERROR_RATE = 100.0  # eq. 7
SMALLEST_ERROR = 1e-5  # a flat curve, with no failure, could otherwise be met with no error at all


def fit_paper_lifetime(curves: KaplanMeier, reach: float, settings: LifetimeSettings, seed: int) -> LifetimeFit:
    """`reach` is the mileage of the last failure. Each draw's curve counts for 1 / draws, whatever their number."""
    paper = settings.paper
    points = np.linspace(0, reach, paper.points + 1)[1:]
    survival = curves.at(points)
    data = {
        "log_mileage": np.log(points),
        "observed": survival.mean(axis=0),
        "scatter": survival.var(axis=0),
        "prior": _prior(paper),
    }
    rng = generator(seed, Stream.LIFETIME)
    model = paper_model(paper.components)
    starts = nuts.best_starts(model, data, rng.normal(-1, 1, (SEARCHES, 3 * paper.components + 1)), settings.chains)
    options = {"tune": 5 * settings.tune, "draws": 2 * settings.samples, "target_accept": 0.85, "maxdepth": 7}
    trace = nuts.sample(model, data, starts, rng, **nuts.low_rank(), **options)

    # Eq. 15. The priors are exchangeable, so sorting each draw gives the posterior of the sorted model.
    order = trace.values["weight"].argsort(axis=2)
    drawn = [np.take_along_axis(trace.values[name], order, axis=2) for name in ("weight", "shape", "scale")]
    diagnostics = diagnose(np.concatenate(drawn, axis=2), trace.diverging)
    mixture = WeibullMixture(*(values.reshape(-1, paper.components) for values in drawn))
    picks = rng.permutation(np.resize(rng.permutation(len(mixture)), POSTERIOR_DRAWS))
    return LifetimeFit(mixture[picks], diagnostics, {paper.components: 1.0})


def _prior(paper: PaperSettings) -> Array:
    return np.array([paper.shape_min, paper.shape_mean, paper.scale_min, paper.scale_mean])


@cache
def paper_model(components: int) -> nuts.Compiled:
    import pymc as pm
    import pytensor.tensor as pt

    with pm.Model() as model:
        log_mileage = pm.Data("log_mileage", np.ones(2))
        observed, scatter = pm.Data("observed", np.ones(2)), pm.Data("scatter", np.ones(2))
        prior = pm.Data("prior", _prior(PaperSettings()))
        shape = pm.Deterministic("shape", prior[0] + prior[1] * pm.Exponential("extra_shape", 1, shape=components))
        scale = pm.Deterministic("scale", prior[2] + prior[3] * pm.Exponential("extra_scale", 1, shape=components))
        # Exponentials over their sum are Dirichlet(1, ..., 1), also for a single component.
        mass = pm.Exponential("mass", 1, shape=components)
        weight = pm.Deterministic("weight", mass / mass.sum())
        error = SMALLEST_ERROR + pm.Exponential("error", ERROR_RATE)
        survival = sum(
            weight[k] * pt.exp(-pt.exp(pt.minimum(shape[k] * (log_mileage - pt.log(scale[k])), 5)))
            for k in range(components)
        )
        pm.Potential("curves", (-pt.log(error) - ((observed - survival) ** 2 + scatter) / (2 * error**2)).sum())
    return nuts.compile_model(model, ["weight", "shape", "scale"])

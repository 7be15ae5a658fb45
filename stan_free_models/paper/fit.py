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

# Random points from which the posterior's modes are sought, to start the chains at the best. A judgement.
N_SEARCHES = 16
# Of the exponential prior on the errors' standard deviation: the paper's eq. 7.
ERROR_RATE = 100.0
# Of that standard deviation. A flat curve, with no failure, could otherwise be met with no error at all.
SMALLEST_ERROR = 1e-5
# Beyond this log of a cumulative hazard the survival is as good as 0, and its gradient stays finite.
MAX_LOG_HAZARD = 5
# The settings of the prior, in the order in which the model's data "prior" holds them.
PRIOR_SETTINGS = ("shape_min", "shape_mean", "scale_min", "scale_mean")


def fit_paper_lifetime(curves: KaplanMeier, reach: float, settings: LifetimeSettings, seed: int) -> LifetimeFit:
    """Sample by NUTS the Weibull mixture that follows the Kaplan-Meier curves, one for each mileage draw.

    The curves are read at evenly spaced mileages up to `reach`, that of the last failure. Each counts for 1 / draws,
    whatever their number. Returns POSTERIOR_DRAWS draws, with their components in rising order of weight.
    """
    paper = settings.paper
    mileages = np.linspace(0, reach, paper.points + 1)[1:]
    survival = curves.at(mileages)
    data = {
        "log_mileage": np.log(mileages),
        "observed": survival.mean(axis=0),
        "scatter": survival.var(axis=0),
        "prior": _prior_values(paper),
    }
    rng = generator(seed, Stream.LIFETIME)
    model = paper_model(paper.components)
    n_parameters = 3 * paper.components + 1  # a weight, a shape and a scale each, and the error
    starts = nuts.best_starts(model, data, rng.normal(-1, 1, (N_SEARCHES, n_parameters)), settings.chains)
    options = {"tune": 5 * settings.tune, "draws": 2 * settings.samples, "target_accept": 0.85, "maxdepth": 7}
    trace = nuts.sample(model, data, starts, rng, **nuts.low_rank(), **options)

    # Eq. 15. The priors are exchangeable, so sorting each draw gives the posterior of the sorted model.
    by_weight = trace.values["weight"].argsort(axis=2)
    chains = {name: np.take_along_axis(trace.values[name], by_weight, axis=2) for name in ("weight", "shape", "scale")}
    diagnostics = diagnose(np.concatenate(list(chains.values()), axis=2), trace.diverging)
    mixture = WeibullMixture(**{name: draws.reshape(-1, paper.components) for name, draws in chains.items()})
    kept = rng.permutation(np.resize(rng.permutation(len(mixture)), POSTERIOR_DRAWS))
    return LifetimeFit(mixture[kept], diagnostics, {paper.components: 1.0})


def _prior_values(paper: PaperSettings) -> Array:
    """List the settings of the prior as the model's data, in the order of PRIOR_SETTINGS."""
    return np.array([getattr(paper, name) for name in PRIOR_SETTINGS])


@cache
def paper_model(n_components: int) -> nuts.Compiled:
    """Build and compile the paper's PyMC model: Kaplan-Meier curves with normal errors around a Weibull mixture.

    Each shape and each scale is a minimum plus an exponential, and the weights are uniform. The log likelihood is the
    mean over the curves, which needs only their mean, "observed", and their variance, "scatter", at each mileage.
    """
    import pymc as pm
    import pytensor.tensor as pt

    with pm.Model() as model:
        log_mileage = pm.Data("log_mileage", np.ones(2))
        observed = pm.Data("observed", np.ones(2))
        scatter = pm.Data("scatter", np.ones(2))
        prior_values = pm.Data("prior", _prior_values(PaperSettings()))
        prior = {name: prior_values[index] for index, name in enumerate(PRIOR_SETTINGS)}

        extra_shape = pm.Exponential("extra_shape", 1, shape=n_components)
        shape = pm.Deterministic("shape", prior["shape_min"] + prior["shape_mean"] * extra_shape)
        extra_scale = pm.Exponential("extra_scale", 1, shape=n_components)
        scale = pm.Deterministic("scale", prior["scale_min"] + prior["scale_mean"] * extra_scale)
        # Exponentials over their sum are Dirichlet(1, ..., 1), also for a single component.
        mass = pm.Exponential("mass", 1, shape=n_components)
        weight = pm.Deterministic("weight", mass / mass.sum())
        error = SMALLEST_ERROR + pm.Exponential("error", ERROR_RATE)

        log_hazards = [shape[k] * (log_mileage - pt.log(scale[k])) for k in range(n_components)]
        survival = sum(
            weight[k] * pt.exp(-pt.exp(pt.minimum(log_hazard, MAX_LOG_HAZARD)))
            for k, log_hazard in enumerate(log_hazards)
        )
        mean_square = (observed - survival) ** 2 + scatter
        pm.Potential("curves", (-pt.log(error) - mean_square / (2 * error**2)).sum())
    return nuts.compile_model(model, ["weight", "shape", "scale"], "the paper's lifetime")

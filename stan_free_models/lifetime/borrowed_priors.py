"""The prior on the shape that a part with few failures borrows from the fleet's other parts.

Lives are not borrowed: the parts that can lend are those that have failed often, so their lives are the short ones.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy import special

from stan_free_models.arrays import Array
from stan_free_models.lifetime.census import Census
from stan_free_models.lifetime.hazard.priors import Z90
from stan_free_models.lifetime.settings import LifetimeSettings, Range
from stan_free_models.lifetime.weibull import WeibullMixture

FEW_FAILURES = 10
DEFAULT_SHAPE = LifetimeSettings().shape
PRIOR_MEAN, PRIOR_DEVIATION = np.log(DEFAULT_SHAPE).mean(), np.ptp(np.log(DEFAULT_SHAPE)) / (2 * Z90)
STEEPEST = (10.0, 30.0)  # as when failures are tied at one mileage
# The share of the prior's variance that all parts of a fleet have in common. Each value is as probable beforehand.
LIKENESS = np.linspace(0, 0.8, 17)


def may_lend(census: Census, settings: LifetimeSettings) -> bool:
    """A prior that the user has set would pass for what the records show."""
    return census.failures.total >= FEW_FAILURES and settings.shape == DEFAULT_SHAPE


def borrows(census: Census, settings: LifetimeSettings) -> bool:
    return census.failures.total < FEW_FAILURES and settings.shape == DEFAULT_SHAPE


def with_borrowed_shape(settings: LifetimeSettings, lenders: Mapping[str, Array]) -> LifetimeSettings:
    if not lenders:
        return settings
    shape = shape_of_another(*np.array([[draws.mean(), draws.var()] for draws in lenders.values()]).T)
    return replace(settings, shape=shape, age_shape=settings.age_shape or settings.shape)


def lenders_among(fits: Mapping[str, WeibullMixture]) -> dict[str, Array]:
    """Draws of the main population's log shape, of the parts whose records have at least halved the doubt about it."""
    logs = {name: np.log(mixture.shape[:, 0]) for name, mixture in fits.items()}
    return {name: draws for name, draws in logs.items() if draws.std() < PRIOR_DEVIATION / 2}


def shape_of_another(estimate: Array, variance: Array) -> Range:
    """From some parts' log shapes, each an `estimate` with an error of that `variance`. With none it is the default.

    A log shape is the fleet's level plus the part's own departure. Both are normal, and add up to the default prior.
    """
    common, own = (share * PRIOR_DEVIATION**2 for share in (LIKENESS, 1 - LIKENESS))
    scatter, apart = own[:, None] + variance, estimate - PRIOR_MEAN
    information, pull = (1 / scatter).sum(axis=1), (apart / scatter).sum(axis=1)
    doubt = common / (1 + common * information)
    misfit = (apart**2 / scatter + np.log(scatter)).sum(axis=1) + np.log1p(common * information) - doubt * pull**2
    chance, level = special.softmax(-misfit / 2), doubt * pull
    mean = chance @ level
    deviation = np.sqrt(chance @ (own + doubt + (level - mean) ** 2))
    low, high = np.exp(PRIOR_MEAN + mean + Z90 * deviation * np.array([-1, 1]))
    return float(min(low, STEEPEST[0])), float(min(high, STEEPEST[1]))

"""The prior on the shape that a part with few failures borrows from the fleet's other parts.

Lives are not borrowed: the parts that can lend are those that have failed often, so their lives are the short ones.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy import special

from stan_free_models.arrays import Array
from stan_free_models.lifetime.census import Census
from stan_free_models.lifetime.settings import LifetimeSettings, Range
from stan_free_models.lifetime.weibull import WeibullMixture

# A normal's central 90% lie within so many standard deviations of its mean.
Z90 = float(special.ndtri(0.95))

# A part with fewer failures than this borrows, and one with at least as many may lend. A judgement.
FEW_FAILURES = 10

# The default 90% range of the Weibull shape, and the normal prior on the log shape that it stands for.
DEFAULT_SHAPE = LifetimeSettings().shape
PRIOR_MEAN = np.log(DEFAULT_SHAPE).mean()
PRIOR_DEVIATION = np.ptp(np.log(DEFAULT_SHAPE)) / (2 * Z90)

# Caps on the two ends of a borrowed range, against lenders whose failures are tied at one mileage. A judgement.
STEEPEST = (10.0, 30.0)

# The share of the prior's variance that all parts of a fleet may have in common. Each value is as probable beforehand.
# The upper end is a judgement: see docs/parts.md.
LIKENESS = np.linspace(0, 0.8, 17)


def may_lend(census: Census, settings: LifetimeSettings) -> bool:
    """Tell whether a part may lend its shape to others: it has enough failures, and the default prior on the shape.

    A prior that the user has set would pass for what the records show.
    """
    return census.failures.total >= FEW_FAILURES and settings.shape == DEFAULT_SHAPE


def borrows(census: Census, settings: LifetimeSettings) -> bool:
    """Tell whether a part takes its prior on the shape from others: it has few failures, and the user has set none."""
    return census.failures.total < FEW_FAILURES and settings.shape == DEFAULT_SHAPE


def with_borrowed_shape(settings: LifetimeSettings, lenders: Mapping[str, Array]) -> LifetimeSettings:
    """Replace the settings' prior range of the shape by the range that other parts predict, if there are any.

    `lenders` holds each of those parts' posterior draws of its log shape. Wear by age keeps the prior that it had.
    """
    if not lenders:
        return settings
    estimate = np.array([log_shape.mean() for log_shape in lenders.values()])
    variance = np.array([log_shape.var() for log_shape in lenders.values()])
    return replace(
        settings,
        shape=shape_of_another(estimate, variance),
        age_shape=settings.age_shape or settings.shape,
    )


def lenders_among(fits: Mapping[str, WeibullMixture]) -> dict[str, Array]:
    """Pick the parts whose records have more than halved the prior's standard deviation of the log shape.

    The result holds, by the part's name, the draws of the log shape of its main population.
    """
    main_population = 0  # the index of its component
    log_shapes = {name: np.log(mixture.shape[:, main_population]) for name, mixture in fits.items()}
    return {name: draws for name, draws in log_shapes.items() if draws.std() < PRIOR_DEVIATION / 2}


def shape_of_another(estimate: Array, variance: Array) -> Range:
    """Predict the 90% range of a further part's Weibull shape from other parts', by a normal random-effects model.

        log shape = PRIOR_MEAN + the fleet's level + the part's departure
        level ~ Normal(0, likeness * PRIOR_DEVIATION^2)
        departure ~ Normal(0, (1 - likeness) * PRIOR_DEVIATION^2)

    The two add up to the default prior, which is therefore the result if there are no other parts. The level is
    integrated out exactly, and the likeness over the grid `LIKENESS`. The range is that of a normal with the mean and
    the variance of the predicted log shape, capped at `STEEPEST`.

    Args:
        estimate: Shape (part,). The other parts' estimated log shapes.
        variance: Shape (part,). The variance of each estimate's error.
    """
    level_prior_variance = LIKENESS * PRIOR_DEVIATION**2
    departure_variance = (1 - LIKENESS) * PRIOR_DEVIATION**2
    residual = estimate - PRIOR_MEAN
    variance_given_level = departure_variance[:, None] + variance  # (likeness, part)

    # The level's normal posterior, for each likeness.
    precision = (1 / variance_given_level).sum(axis=1)
    weighted_residual = (residual / variance_given_level).sum(axis=1)
    level_variance = level_prior_variance / (1 + level_prior_variance * precision)
    level_mean = level_variance * weighted_residual

    # The posterior of the likeness. A deviance is -2 times the log marginal likelihood, up to a constant.
    deviance_at_level_zero = (residual**2 / variance_given_level + np.log(variance_given_level)).sum(axis=1)
    cost_of_level = np.log1p(level_prior_variance * precision)
    gain_from_level = level_variance * weighted_residual**2
    deviance = deviance_at_level_zero + cost_of_level - gain_from_level
    probability = special.softmax(-deviance / 2)

    # The further part's log shape, by the laws of total expectation and total variance.
    shift = probability @ level_mean
    deviation = np.sqrt(probability @ (departure_variance + level_variance + (level_mean - shift) ** 2))
    low, high = np.exp(PRIOR_MEAN + shift + Z90 * deviation * np.array([-1, 1]))
    max_low, max_high = STEEPEST
    return float(min(low, max_low)), float(min(high, max_high))

"""The catalogue's priors: how its parts' levels are spread, which forms are common, and who buys the parts from us.

Each is learned N_PRIORS times, and these draws carry the doubt that all rare parts have in common.
"""

from dataclasses import dataclass

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.lifetime.catalogue.forms import (
    AGE,
    EARLY_SHARE,
    EARLY_SHARES,
    LEVEL_STEP,
    LOG_LEVELS,
    MAIN_CLOCK,
    MAIN_SHAPE,
    SHAPES,
)
from stan_free_models.lifetime.catalogue.likelihood import count_likelihood
from stan_free_models.lifetime.catalogue.smooth_prior import Observations, SmoothFamily, bumps
from stan_free_models.lifetime.settings import LifetimeSettings
from stan_free_models.lifetime.wear_model import normal_with_90_percent_in

# The constants of this file are judgements.
N_PRIORS = 32

# The mean and the standard deviation of the log level, before any part is seen.
LOG_LEVEL_MEAN, LOG_LEVEL_DEVIATION = 1.0, 3.0
# The width and the size of the broad and of the narrow bends that its log density may take.
LEVEL_BENDS = ((2.5, 3.0), (0.6, 1.5))
# Parts with a higher count than this say nothing about the rare ones.
HIGHEST_COUNT = 2000
# A list of parts is taken as whole unless that costs the fit of the parts that have failed so much log likelihood.
WHOLE_LIST_COST = 4.0

# Before any part is seen: the odds of wear by age against wear by distance, and of each share of early failures.
ODDS_OF_AGE = 0.25
ODDS_OF_EARLY = 0.15
# The standard deviation of the catalogue's change to each of those log odds.
ODDS_DEVIATION = 1.5
# The settings' prior on the log shape is for any part of any fleet. This share of its variance is expected to lie
# within a catalogue, and the rest between catalogues.
SHARE_WITHIN = 0.5
# Of the tilt and of the curvature in the log density of the log shape, which is counted in those deviations within.
SHAPE_TILT, SHAPE_CURVATURE = np.sqrt(1 / SHARE_WITHIN - 1), 0.4
SHAPE_BENDS = (0.6, 1.2)
# Beyond so many of those deviations, the catalogue does not bend what the prior has ruled out.
FURTHEST_BEND = 4.5
# A prior on the log shape with a smaller deviation than this says what is known, and is bent that much less.
FREE_DEVIATION = 0.4
# Parts that fail less often may have other shapes. These are the classes' lowest counts, and their typical ones.
CLASS_EDGES = np.array([0, 2, 5, 15, 40])
CLASS_COUNTS = np.array([1, 3, 8, 25, 60])
# Of the change in the tilt with the log of the count.
TILT_BY_COUNT = 0.15


def class_of(count: Array | float) -> Array:
    """Give the class of parts with this count of failures."""
    return np.searchsorted(CLASS_EDGES, count, side="right") - 1


@dataclass(frozen=True)
class PartCounts:
    """The counts of all of a catalogue's parts, the frequent ones too; each of shape (part,)."""

    count: Array
    exposure: Array  # the count that is expected at a level of 1
    is_listed: Array  # it would be known even if it had never failed


def draw_level_priors(parts: PartCounts, rng: np.random.Generator) -> Array:
    """Learn how the parts' levels are spread; shape (prior, level).

    A part that is on record only because it failed is conditioned on that. A listed part is not, and so those that have
    never failed count too. But a list may itself have been made from the parts that failed. It shows that by too few
    parts without a failure, and all parts are then conditioned.
    """
    standardised = (LOG_LEVELS - LOG_LEVEL_MEAN) / LOG_LEVEL_DEVIATION
    basis = np.hstack([bumps(LOG_LEVELS, width, size) for width, size in LEVEL_BENDS])
    family = SmoothFamily(-(standardised**2) / 2, basis[None])

    observations, n_alike = _counts_as_seen(parts, is_conditioned=np.ones(len(parts.count), bool))
    if parts.is_listed.any():
        with_list = _counts_as_seen(parts, is_conditioned=~parts.is_listed)
        without_list_fits, with_list_fits = (
            observations.log_likelihood(family.probability(family.most_probable(*seen)), n_alike)[0]
            for seen in ((observations, n_alike), with_list)
        )
        if without_list_fits - with_list_fits < WHOLE_LIST_COST:
            observations, n_alike = with_list
    return np.concatenate([family.draw(observations, n_alike, rng) for _ in range(N_PRIORS)])


def _counts_as_seen(parts: PartCounts, is_conditioned: Array) -> tuple[Observations, Array]:
    """Give the distinct counts as observations of the level, and the number of parts that each stands for."""
    is_taken = (parts.count <= HIGHEST_COUNT) & ((parts.count > 0) | ~is_conditioned)
    steps = np.rint(np.log(parts.exposure) / LEVEL_STEP)
    rows = np.column_stack([parts.count.round(1), steps, is_conditioned])[is_taken]
    distinct, n_alike = np.unique(rows, axis=0, return_counts=True)
    count, steps, is_conditioned = distinct.T
    chance_of_none = count_likelihood(0.0, steps)
    chance_seen = 1 - is_conditioned[:, None] * chance_of_none
    return Observations(count_likelihood(count, steps), np.zeros(len(count), int), chance_seen), n_alike


def form_family(settings: LifetimeSettings, has_meter: bool) -> SmoothFamily:
    """Lay out the distributions of forms around the settings' prior on the shape.

    No part wears by age if that effect is switched off, and none has early failures with one component.
    """
    mean, deviation = normal_with_90_percent_in(np.log(settings.shape))
    # However narrow the prior, the shapes on either side of it stay possible.
    deviation_within = max(deviation * np.sqrt(SHARE_WITHIN), np.log(SHAPES[1] / SHAPES[0]) / 4)
    log_shape = (np.log(SHAPES[MAIN_SHAPE]) - mean) / deviation_within
    by_age, has_early = MAIN_CLOCK == AGE, EARLY_SHARE > 0
    log_base = -(log_shape**2) / 2 + np.log(ODDS_OF_AGE) * by_age + np.log(ODDS_OF_EARLY) * has_early
    log_base[by_age & (not has_meter or "age" not in settings.effects)] = -np.inf
    log_base[has_early & (settings.components == 1)] = -np.inf

    log_shape = np.clip(log_shape, -FURTHEST_BEND, FURTHEST_BEND)
    freedom = min(deviation / FREE_DEVIATION, 1)
    odds = ODDS_DEVIATION * np.column_stack([by_age, has_early, max(EARLY_SHARES) == EARLY_SHARE])
    curves = [SHAPE_TILT * log_shape, SHAPE_CURVATURE * log_shape**2, bumps(log_shape, *SHAPE_BENDS)]
    common = np.column_stack([odds, freedom * np.column_stack(curves)])
    relative_counts = freedom * np.log(CLASS_COUNTS / np.median(CLASS_COUNTS))
    basis = [np.column_stack([common, TILT_BY_COUNT * relative * log_shape]) for relative in relative_counts]
    return SmoothFamily(log_base, np.array(basis))


def shape_range(form_probability: Array) -> tuple[float, float]:
    """Give the central 90% of the main shape under a distribution of forms, as a log-normal with its moments has it."""
    log_shape = np.log(SHAPES[MAIN_SHAPE])
    mean = form_probability @ log_shape
    _, deviation_of_unit_range = normal_with_90_percent_in(np.array([0.0, 1.0]))
    half_range = np.sqrt(form_probability @ (log_shape - mean) ** 2) / deviation_of_unit_range / 2
    return float(np.exp(mean - half_range)), float(np.exp(mean + half_range))

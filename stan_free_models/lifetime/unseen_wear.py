"""A wear-out by age that has not begun: the records cannot show it, and a long forecast has to allow for it.

The fit's own wear by age has an ordinary shape, and so would have left its trace early. A steep one, such as corrosion
or a seal that hardens, leaves none until it comes. Some draws get such a wear-out, from its prior, given that it has
caused too few failures so far to be told from chance.
"""

from dataclasses import replace

import numpy as np

from stan_free_models.arrays import YEAR, Array
from stan_free_models.lifetime.inference.problem import Problem
from stan_free_models.lifetime.wear import Wear
from stan_free_models.lifetime.wear_model import normal_with_90_percent_in
from stan_free_models.lifetime.weibull import LOG_B10_HAZARD

# The constants of this file are judgements.
# The prior probability that a part has such a wear-out.
PROBABILITY = 0.2
# Each range holds its quantity with a prior probability of 90%.
SHAPE = (3.0, 8.0)
B10_YEARS = (4.0, 25.0)
# It has not begun if it has caused fewer failures than this many standard errors of their total.
UNNOTICED_ERRORS = 0.5


def with_unseen_wear(
    wear: Wear, retention: Array, problem: Problem, rng: np.random.Generator, n_causes: int = 1
) -> Wear:
    """Give a late wear-out to some of the draws of `wear` that have none by age, by rejection sampling.

    `retention` has each draw's variables for the part's sales, if the `problem` has any. Nothing changes where the
    effect `age` is switched off, or without a meter, where the fit itself looks for a late wear-out. A part's
    `n_causes` share its one chance of such a wear-out.
    """
    if "age" not in problem.settings.effects or problem.design.axes.by_age:
        return wear
    tried = np.flatnonzero(~wear.wears_by_age & (rng.random(len(wear)) < PROBABILITY / n_causes))
    if not len(tried):
        return wear
    shape = _log_normal(SHAPE, len(tried), rng)
    scale = YEAR * _log_normal(B10_YEARS, len(tried), rng) * np.exp(-LOG_B10_HAZARD / shape)
    candidates = replace(wear[tried], age_shape=shape, age_scale=scale)

    further_failures = _further_failures(wear[tried], candidates, retention[tried], problem)
    is_unnoticed = further_failures < UNNOTICED_ERRORS * np.sqrt(1 + problem.failures.sum())
    age_shape, age_scale = wear.age_shape.copy(), wear.age_scale.copy()
    age_shape[tried[is_unnoticed]] = shape[is_unnoticed]
    age_scale[tried[is_unnoticed]] = scale[is_unnoticed]
    return replace(wear, age_shape=age_shape, age_scale=age_scale)


def _further_failures(without: Wear, candidates: Wear, retention: Array, problem: Problem) -> Array:
    """Give the failures that each candidate's wear by age would have added so far, in the units of the `problem`."""
    table = problem.table
    _, exposure_by_age = table.split_by_clock(table.rows.exposure.sum(axis=0))
    on_record = np.diff(candidates.by_age(table.age_edges)) @ exposure_by_age
    if not (sales := problem.sales):
        return on_record
    further_sales = sales.expected(candidates, retention) - sales.expected(without, retention)
    return on_record + np.abs(further_sales) @ (1 / sales.dispersion)


def _log_normal(central_90_percent: tuple[float, float], n_draws: int, rng: np.random.Generator) -> Array:
    """Draw from the log-normal distribution that has this central range."""
    mean, deviation = normal_with_90_percent_in(np.log(central_90_percent))
    return rng.lognormal(mean, deviation, n_draws)

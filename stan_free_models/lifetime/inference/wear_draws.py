"""From the model's free variables to the wear that they stand for."""

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.lifetime.inference.structure import Structure
from stan_free_models.lifetime.wear import Wear
from stan_free_models.lifetime.wear_model import WearPriors
from stan_free_models.lifetime.weibull import MAX_COMPONENTS, WeibullMixture


def wear_of(priors: WearPriors, draws: list[tuple[Structure, Array]]) -> tuple[Wear, Array]:
    """Turn wear parameters, each array of them with its structure, into draws of the wear and of frailty's variance.

    A Weibull that a draw lacks has a weight of 0, or by age a scale of 0.
    """
    n_draws = sum(len(parameters) for _, parameters in draws)
    weight = np.zeros((n_draws, MAX_COMPONENTS))
    shape, scale = np.ones_like(weight), np.ones_like(weight)
    age_shape, age_scale, frailty_variance = np.ones(n_draws), np.zeros(n_draws), np.zeros(n_draws)
    start = 0
    for structure, parameters in draws:
        # Far beyond these a draw has no weight, and its exponentials would overflow.
        variables, rows = structure.named(parameters.clip(-300, 300)), slice(start, start + len(parameters))
        components = slice(structure.components)
        odds = np.column_stack([np.ones(len(parameters)), np.exp(variables["weak_log_odds"])])
        weight[rows, components] = odds / odds.sum(axis=1, keepdims=True)
        shape[rows, components], scale[rows, components] = priors.distance.shape_and_scale(
            variables["distance_log_shape"], variables["distance_pivot_hazard"]
        )
        if structure.age:
            by_age = priors.age.shape_and_scale(variables["age_log_shape"], variables["age_pivot_hazard"])
            age_shape[rows], age_scale[rows] = (values.ravel() for values in by_age)
        if structure.repeat:
            frailty_variance[rows] = np.exp(variables["log_frailty_variance"]).ravel()
        start = rows.stop
    return Wear(WeibullMixture(weight, shape, scale), age_shape, age_scale), frailty_variance

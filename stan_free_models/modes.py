"""A fitted mixture in the terms that an engineer uses."""

from dataclasses import dataclass

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.weibull import LOG_B10_HAZARD, WeibullMixture


@dataclass(frozen=True)
class Mode:
    """Draws of one component."""

    share: Array
    shape: Array
    b10_life: Array

    @property
    def kind(self) -> str:
        """Whether the hazard falls with distance, rises, or may do either."""
        low, high = np.quantile(self.shape, [0.05, 0.95])
        return "early" if high < 1 else "wear-out" if low > 1 else "chance"


def failure_modes(mixture: WeibullMixture) -> list[Mode]:
    """For the most probable number of components: the largest first, and the others from the shortest life up."""
    components = (mixture.weight > 0).sum(axis=1)
    count = int(np.bincount(components).argmax())
    some = mixture[components == count]
    b10 = some.scale * np.exp(LOG_B10_HAZARD / some.shape)
    rank = np.where(some.weight == some.weight.max(axis=1, keepdims=True), -1, np.where(some.weight > 0, b10, np.inf))
    order = rank.argsort(axis=1)[:, :count]
    return [
        Mode(*one)
        for one in zip(*(np.take_along_axis(x, order, 1).T for x in (some.weight, some.shape, b10)), strict=True)
    ]


def b10_life(mixture: WeibullMixture) -> Array:
    """For each draw, the mileage by which 10% of all parts fail."""
    low, high = np.full(len(mixture), -10.0), np.full(len(mixture), 40.0)
    for _ in range(24):
        middle = (low + high) / 2
        hazard = np.exp(np.minimum(mixture.shape * (middle[:, None] - np.log(mixture.scale)), 10))
        beyond = (mixture.weight * np.exp(-hazard)).sum(axis=1) < 0.9
        low, high = np.where(beyond, low, middle), np.where(beyond, middle, high)
    return np.exp(low)

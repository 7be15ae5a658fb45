"""The three ways to hold rows of a panel out."""

from collections.abc import Iterator

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.rates.spline import Panel

WAYS = ("unit", "group", "time")
FOLDS = 5
MOST_GROUP_FOLDS = 10
LAST_AGES, LEAST_AGES = 2, 5


def folds(panel: Panel, how: str) -> Iterator[Array]:
    """Masks of the rows to hold out. "time" takes the last two ages of every unit with five or more."""
    if how == "time":
        order = np.lexsort((-panel.age, panel.unit))
        from_end = np.empty(len(order), int)
        from_end[order] = np.arange(len(order)) - np.searchsorted(panel.unit[order], panel.unit[order])
        masks = [(from_end < LAST_AGES) & (np.bincount(panel.unit)[panel.unit] >= LEAST_AGES)]
    elif how == "unit":
        # Dealt out group by group, so that every fold leaves some of each group in the training part.
        fold = np.argsort(np.argsort(panel.group_of, kind="stable")) % FOLDS
        masks = [fold[panel.unit] == k for k in range(FOLDS)]
    else:
        masks = [panel.group_of[panel.unit] % MOST_GROUP_FOLDS == k for k in range(MOST_GROUP_FOLDS)]
    return (mask for mask in masks if mask.any() and not mask.all())

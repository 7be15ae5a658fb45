"""The three ways to hold rows of a panel out."""

from collections.abc import Iterator

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.rates.spline import Panel

WAYS = ("unit", "group", "time")

# The usual number of folds, for units. A judgement.
UNIT_FOLDS = 5

# Each group is a fold of its own, up to so many. A judgement, which bounds the number of fits.
MAX_GROUP_FOLDS = 10

# "time" holds out so many last ages of each unit that has at least so many. Both are judgements.
HELD_OUT_AGES = 2
MIN_AGES_OF_UNIT = 5


def folds(panel: Panel, how: str) -> Iterator[Array]:
    """Yield a mask of the rows to hold out for each fold of a cross-validation by "unit", "group" or "time".

    The first two hold out whole units or groups. "time" has one fold, of the units' last ages. A fold that would hold
    out no row, or all, is skipped.
    """
    if how == "time":
        masks = [_last_ages(panel)]
    elif how == "unit":
        # Dealt out group by group, so that every fold leaves some of each group in the training part.
        rank_by_group = np.argsort(np.argsort(panel.group_of, kind="stable"))
        fold_of_row = rank_by_group[panel.unit] % UNIT_FOLDS
        masks = [fold_of_row == fold for fold in range(UNIT_FOLDS)]
    else:
        fold_of_row = panel.group_of[panel.unit] % MAX_GROUP_FOLDS
        masks = [fold_of_row == fold for fold in range(MAX_GROUP_FOLDS)]
    return (mask for mask in masks if mask.any() and not mask.all())


def _last_ages(panel: Panel) -> Array:
    """Mark the rows of the last two ages of every unit that has five or more; shape (row,)."""
    oldest_first = np.lexsort((-panel.age, panel.unit))
    sorted_unit = panel.unit[oldest_first]
    first_row_of_unit = np.searchsorted(sorted_unit, sorted_unit)
    n_later_ages = np.empty(len(sorted_unit), int)
    n_later_ages[oldest_first] = np.arange(len(sorted_unit)) - first_row_of_unit
    n_ages_of_unit = np.bincount(panel.unit)[panel.unit]
    return (n_later_ages < HELD_OUT_AGES) & (n_ages_of_unit >= MIN_AGES_OF_UNIT)

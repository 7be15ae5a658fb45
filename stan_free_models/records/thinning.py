"""Thinning a table that may have a reading of each vehicle on each day down to about one a month.

Thinning some pieces of a table and then their union gives what thinning the whole would. So each piece can be thinned
as soon as it is read, however the table is divided.
"""

import numpy as np

from stan_free_models.arrays import Array, is_first, is_last, month_of
from stan_free_models.records.histories import Events

# A vehicle keeps a reading of each of its last so many days on record. A spike in any other month is exposed by the
# months that follow it, but one at the very end only by the speed that it takes from the days before. A judgement.
FINAL_DAYS = 3


def thinned(readings: Events, rank: Array, cuts: tuple[int, ...] = ()) -> Array:
    """Pick each vehicle's first reading, its last of each month, and those of its FINAL_DAYS; as indices in that order.

    The `readings` may come in any order, and none may lack its day or odometer. Of one day's readings the highest
    stands, and of equal ones that of the lowest `rank`. What would be picked of the readings up to any of the days
    `cuts` is picked too.
    """
    order = np.lexsort((-rank, readings.odometer, readings.day, readings.vehicle))
    order = order[is_last(readings.vehicle[order]) | is_last(readings.day[order])]
    vehicle, day = readings.vehicle[order], readings.day[order]

    kept = is_first(vehicle) | is_last(month_of(day))
    for cut in (*cuts, np.inf):
        until_cut = np.flatnonzero(day <= cut)
        kept[until_cut[_is_among_last(vehicle[until_cut], FINAL_DAYS)]] = True
    return order[kept]


def _is_among_last(vehicle: Array, n_last: int) -> Array:
    """Mark the last `n_last` rows of each vehicle. The rows are sorted by `vehicle`."""
    further_on = np.append(vehicle, np.full(n_last, -1))[n_last:]
    return np.asarray(further_on != vehicle)

"""Part numbers that have replaced one another. A chain of them is one position on the vehicle, named by the newest."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stan_free_models.arrays import Array
from stan_free_models.records.histories import Histories, Records

# Each number adds rows to the life table. A judgement: no part has been redesigned so often within one fleet's life.
MAX_NUMBERS = 20


@dataclass(frozen=True)
class Chain:
    """The numbers under which one part has been made, as the user declares them. A part may have only one."""

    numbers: tuple[str, ...]  # the oldest first
    # For each number: the build day from which the factory fitted it, or None if that is not given.
    fitted_from: tuple[int | None, ...] = (None,)
    # So many of the oldest numbers were only listed together, so that their order is left to the records.
    n_unordered: int = 0

    @property
    def newest(self) -> str:
        """The number that is issued from now on, and that names the chain."""
        return self.numbers[-1]

    def repairs_in(self, records: Records | Histories) -> tuple[Array, Array]:
        """Find the repairs under any of the numbers: their indices by vehicle and time, and each one's number's index.

        A position is repaired once a day. Of two numbers on one day the newer went in, and the older came out.
        """
        if len(self.numbers) == 1:
            index = np.flatnonzero(records.repair_part == self.newest)
            return index, np.zeros(len(index), np.intp)
        number = pd.Index(self.numbers).get_indexer(records.repair_part)
        index = np.flatnonzero(number >= 0)
        repairs = records.repairs[index]
        index = index[np.lexsort((number[index], repairs.day, repairs.vehicle))]

        repairs = records.repairs[index]
        is_last_of_day = np.ones(len(index), bool)
        is_last_of_day[:-1] = (np.diff(repairs.vehicle) != 0) | (np.diff(repairs.day) != 0)
        return index[is_last_of_day], number[index[is_last_of_day]]


def under_newest(chains: Iterable[Chain], records: Records | Histories) -> Array:
    """Name each repair's part by its newest number; None for a repair that only repeats another of its chain."""
    names = records.repair_part.astype(object)
    members = [(number, chain.newest, place) for chain in chains for place, number in enumerate(chain.numbers)]
    member = pd.Index([number for number, _, _ in members], dtype=object).get_indexer(names)
    index = np.flatnonzero(member >= 0)
    if not len(index):
        return names
    chained = pd.DataFrame(members, columns=["number", "newest", "place"]).iloc[member[index]].set_axis(index)
    chained = chained.assign(vehicle=records.repairs.vehicle[index], day=records.repairs.day[index])
    # As in `Chain.repairs_in`, the newest number of a day is the one that went in.
    went_in = chained.sort_values("place", kind="stable").drop_duplicates(["newest", "vehicle", "day"], keep="last")
    names[index] = None
    names[went_in.index] = went_in["newest"].to_numpy(object)
    return names

"""The cheapest way through each vehicle's typed odometer values, by dynamic programming (Viterbi's algorithm).

A path keeps some of a vehicle's rows, each read in one of the ways in MENDS, and sets the others aside. A state is a
kept row together with its mend, and has the number `row * len(MENDS) + mend`. The search runs once for each level: a
daily distance that the vehicle may usually drive. Vehicles with equally many rows are searched together.
"""

from dataclasses import dataclass

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.records.odometer_mending import AS_TYPED, FACTORS, IS_AS_TYPED, MENDS, Costs

# A kept value follows one of so many rows before it, which bounds the search's time. A judgement.
WINDOW = 40
# In place of a mend, for a row that is not kept.
SET_ASIDE = -1
# In place of a state, before the first row that is kept.
NO_STATE = -1


@dataclass(frozen=True)
class TypedValues:
    """The rows of vehicles that have equally many, in the order of their days; all of shape (vehicle, row)."""

    day: Array
    value: Array  # the odometer as it was typed
    is_repair: Array


@dataclass(frozen=True)
class Levels:
    """The daily distances that each vehicle may usually drive; both of shape (vehicle, level)."""

    daily: Array
    cost: Array  # of assuming that level


@dataclass(frozen=True)
class Paths:
    """What each vehicle's cheapest path makes of its rows."""

    mend: Array  # (vehicle, row): an index into MENDS, or SET_ASIDE
    restarts: Array  # (vehicle, row): the odometer began anew just before this row
    daily: Array  # (vehicle,): the daily distance of the path's level


@dataclass(frozen=True)
class _Steps:
    """The steps from the states of some earlier rows to those of one row."""

    cost: Array  # (vehicle, level, earlier row, earlier mend, mend)
    restarts: Array  # (vehicle, 1, earlier row, earlier mend): the step to the value as typed takes a new odometer


@dataclass(frozen=True)
class _Trellis:
    """The cheapest path found so far that ends in each state."""

    cost: Array  # (vehicle, level, row, mend)
    previous_state: Array  # (vehicle, level, row, mend)
    restarts: Array  # (vehicle, level, row): the path to the value as typed has just taken a new odometer

    @classmethod
    def of_first_rows(cls, cost_of_starting: Array, n_levels: int) -> "_Trellis":
        """A trellis in which each state begins its own path, at `cost_of_starting`, of shape (vehicle, row, mend)."""
        n_vehicles, n_rows, _ = cost_of_starting.shape
        cost = np.repeat(cost_of_starting[:, None], n_levels, axis=1)
        return cls(
            cost=cost,
            previous_state=np.full(cost.shape, NO_STATE),
            restarts=np.zeros((n_vehicles, n_levels, n_rows), bool),
        )

    def extend(self, row: int, earlier_rows: slice, steps: _Steps) -> None:
        """Give each state of `row` its cheapest predecessor among `earlier_rows`, unless starting there is cheaper."""
        n_vehicles, n_levels, _, n_mends = self.cost.shape
        total = self.cost[:, :, earlier_rows, :, None] + steps.cost
        total = total.reshape(n_vehicles, n_levels, -1, n_mends)  # the third axis is the earlier state
        best = total.argmin(axis=2)
        best_cost = np.take_along_axis(total, best[:, :, None], axis=2).squeeze(axis=2)

        continues = best_cost <= self.cost[:, :, row]
        self.cost[:, :, row] = np.minimum(self.cost[:, :, row], best_cost)
        self.previous_state[:, :, row] = np.where(continues, best + earlier_rows.start * n_mends, NO_STATE)
        best_restarts = np.take_along_axis(steps.restarts.reshape(n_vehicles, -1), best[..., AS_TYPED], axis=1)
        self.restarts[:, :, row] = continues[..., AS_TYPED] & best_restarts

    def traced_back(self, level: Array, last_state: Array, levels: Levels) -> Paths:
        """The paths that end in each vehicle's `last_state` at its `level`, found by following the predecessors."""
        n_vehicles, _, n_rows, n_mends = self.cost.shape
        mends = np.full((n_vehicles, n_rows), SET_ASIDE)
        restarts = np.zeros((n_vehicles, n_rows), bool)
        state = last_state.copy()
        while len(vehicle := np.flatnonzero(state != NO_STATE)):
            row, mend = np.divmod(state[vehicle], n_mends)
            mends[vehicle, row] = mend
            restarts[vehicle, row] = self.restarts[vehicle, level[vehicle], row] & (mend == AS_TYPED)
            state[vehicle] = self.previous_state[vehicle, level[vehicle], row, mend]
        return Paths(mend=mends, restarts=restarts, daily=levels.daily[np.arange(n_vehicles), level])


def cheapest_paths(typed: TypedValues, levels: Levels, costs: Costs) -> Paths:
    """Choose for each odometer value whether to believe it, mend it or set it aside, at the least cost to its vehicle.

    This is Viterbi's algorithm. The cost of a state is the least, over the states of the WINDOW rows before it, of
    their cost, that of the step, and that of setting the rows between aside. The cheapest of the `levels` is taken.
    """
    _, n_rows = typed.day.shape
    _, n_levels = levels.daily.shape
    # The cost of setting aside every row up to and with each one, and up to but without it; shape (vehicle, row).
    aside_through = np.cumsum(costs.of_setting_aside(typed.is_repair), axis=1)
    aside_before = np.pad(aside_through[:, :-1], ((0, 0), (1, 0)))

    candidates = typed.value[..., None] * FACTORS
    trellis = _Trellis.of_first_rows(costs.of_starting_at(candidates, aside_before[..., None]), n_levels)
    for row in range(1, n_rows):
        earlier_rows = slice(max(row - WINDOW, 0), row)
        days = typed.day[:, row, None] - typed.day[:, earlier_rows]
        aside_between = aside_before[:, row, None] - aside_through[:, earlier_rows]
        steps = _steps_between(candidates[:, earlier_rows], candidates[:, row], days, aside_between, levels, costs)
        trellis.extend(row, earlier_rows, steps)

    level, last_state = _cheapest_ends(trellis, aside_through, levels)
    return trellis.traced_back(level, last_state, levels)


def _steps_between(
    earlier: Array, later: Array, days: Array, aside_between: Array, levels: Levels, costs: Costs
) -> _Steps:
    """The cost of each step from a candidate odometer of an earlier row to a candidate odometer of a later one.

    A step costs the driving, the later value's mend, and the rows set aside between. Where two values as typed cannot
    follow each other, the cost of an odometer that began anew replaces the first two.

    `earlier` has the shape (vehicle, earlier row, mend), `later` (vehicle, mend), and `days` and `aside_between`
    (vehicle, earlier row).
    """
    # These get the axes (vehicle, level, earlier row, earlier mend); the later value's mend is a fifth.
    earlier = earlier[:, None]
    later = later[:, None, None, None]
    days = days[:, None, :, None]
    daily = levels.daily[:, :, None, None]

    distance = later - earlier[..., None]
    cost = costs.of_driving(distance, days[..., None], daily[..., None]) + costs.of_next_mend

    to_typed_value = cost[..., AS_TYPED]
    is_impossible = np.isinf(to_typed_value[:, :1])  # the same at every level
    restarts = is_impossible & IS_AS_TYPED
    cost_of_restart = costs.of_restart(earlier, later[..., AS_TYPED], days, daily)
    cost[..., AS_TYPED] = np.where(restarts, cost_of_restart, to_typed_value)

    cost += aside_between[:, None, :, None, None]
    return _Steps(cost, restarts)


def _cheapest_ends(trellis: _Trellis, aside_through: Array, levels: Levels) -> tuple[Array, Array]:
    """The level and the last state of each vehicle's cheapest whole path; NO_STATE if it is cheaper to keep no row.

    A whole path also pays for its level, and for setting aside the rows after its last. `aside_through`, of shape
    (vehicle, row), is the cost of setting aside every row up to and with each one.
    """
    n_vehicles, n_rows = aside_through.shape
    all_aside = aside_through[:, -1]
    aside_after = all_aside[:, None] - aside_through
    total = trellis.cost + aside_after[:, None, :, None] + levels.cost[:, :, None, None]
    total = total.reshape(n_vehicles, -1)

    level, last_state = np.divmod(total.argmin(axis=1), n_rows * len(MENDS))
    keeps_no_row = total.min(axis=1) > all_aside + levels.cost.min(axis=1)
    last_state[keeps_no_row] = NO_STATE
    return level, last_state

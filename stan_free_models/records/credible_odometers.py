"""The most credible odometer history behind each vehicle's typed values.

This module says at which daily distances a vehicle may drive, lets `odometer_search` choose what to make of each
value, and turns those choices into odometers that never fall. Vehicles with equally many rows are worked on together,
as arrays of shape (vehicle, row).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stan_free_models.arrays import Array, blocks
from stan_free_models.records.histories import Events
from stan_free_models.records.odometer_mending import (
    AS_TYPED,
    FACTORS,
    MEND_RULES,
    MENDS,
    Costs,
    Usual,
    roll_over_point,
)
from stan_free_models.records.odometer_search import SET_ASIDE, WINDOW, Levels, Paths, TypedValues, cheapest_paths

# From so many intervals of driving on, a vehicle's values are judged by their own median daily distance. A judgement.
INTERVALS_TO_JUDGE = 6
# From so many on, that median also bridges the gap before a new odometer. A judgement.
INTERVALS_TO_BRIDGE = 3
# The log daily distances that a vehicle with fewer may drive at, in the fleet's standard deviations. A judgement.
FLEET_LEVELS = np.linspace(-3.5, 5, 13)
# Multiplies the cost of a high level: a false survivor far out hides wear-out, and a lost true one does little.
# A judgement.
CAUTION = 1.25
# Vehicles that had a repair are taken to drive at most so many standard deviations more than the rest. A judgement.
MAX_SHIFT_BY_REPAIR = 0.5
# A drop is a roll-over only if the distance that this implies has a z-score within this bound. A judgement.
MAX_ROLL_OVER_SURPRISE = 3
# The size of the search's largest array, so that it stays in the processor's cache. A judgement.
CELLS_PER_BLOCK = 100_000


@dataclass(frozen=True)
class Odometers:
    """What is made of some typed values; both have their shape."""

    odometer: Array  # NaN where the value is set aside
    rule: Array  # that changed the value; "" if it stands or is set aside


class _Restart(NamedTuple):
    """How to carry a history on over an odometer that began anew."""

    offset: Array  # is added to all that the odometer shows from then on
    rule: str


def credible_odometers(rows: Events, is_repair: Array, usual: Usual) -> Odometers:
    """The most credible odometer of each row, NaN where its value is set aside, and the rule that changed it.

    `rows` are all usable rows of some vehicles. Where typing errors are rare, a vehicle whose only fault lies in
    repairs that contradict its routine readings just loses those repairs' values. All others are searched.
    """
    result = Odometers(odometer=np.full(len(is_repair), np.nan), rule=np.full(len(is_repair), "", object))
    costs = Costs(usual)

    def typed_values(index: Array) -> TypedValues:
        """The days, typed odometers and repair flags of the rows at `index`, which has the shape (vehicle, row)."""
        return TypedValues(day=rows.day[index], value=rows.odometer[index], is_repair=is_repair[index])

    def search(index: Array, by_own_median: bool) -> None:
        """Mend the rows at `index`, of shape (vehicle, row), a block of vehicles at a time, and fill in `result`."""
        n_vehicles, n_rows = index.shape
        n_levels = 1 if by_own_median else len(FLEET_LEVELS)
        steps_per_vehicle = n_levels * min(n_rows, WINDOW) * len(MENDS) ** 2
        for block in blocks(n_vehicles, steps_per_vehicle, CELLS_PER_BLOCK):
            mended = _mended_by_search(typed_values(index[block]), by_own_median, costs)
            result.odometer[index[block]] = mended.odometer
            result.rule[index[block]] = mended.rule

    history_length = np.bincount(rows.vehicle)[rows.vehicle]
    for length in np.unique(history_length):
        index = np.flatnonzero(history_length == length).reshape(-1, length)
        if not usual.is_error_prone:
            typed = typed_values(index)
            kept = ~_is_misplaced_repair(typed)
            settled = _kept_rows_agree(typed, kept, usual)
            result.odometer[index[settled]] = np.where(kept, typed.value, np.nan)[settled]
            index = index[~settled]
        n_intervals = np.isfinite(_daily_distances(typed_values(index))).sum(axis=1)
        has_own_level = n_intervals >= INTERVALS_TO_JUDGE
        search(index[has_own_level], by_own_median=True)
        search(index[~has_own_level], by_own_median=False)
    return result


def _is_misplaced_repair(typed: TypedValues) -> Array:
    """Which rows are repairs with a value below an earlier routine reading, or above a later; shape (vehicle, row)."""
    routine = np.where(typed.is_repair, np.nan, typed.value)
    highest_before = np.fmax.accumulate(routine, axis=1)
    lowest_after = np.fmin.accumulate(routine[:, ::-1], axis=1)[:, ::-1]
    return typed.is_repair & ((typed.value < highest_before) | (typed.value > lowest_after))


def _kept_rows_agree(typed: TypedValues, kept: Array, usual: Usual) -> Array:
    """Whether each vehicle's `kept` values rise from one to the next at a possible speed; shape (vehicle,)."""
    _, n_rows = kept.shape
    # For each row but the first: the last kept row before it, or -1.
    previous = np.maximum.accumulate(np.where(kept, np.arange(n_rows), -1), axis=1)[:, :-1]
    distance = typed.value[:, 1:] - np.take_along_axis(typed.value, previous, axis=1)
    days = typed.day[:, 1:] - np.take_along_axis(typed.day, previous, axis=1)
    joins_kept_rows = kept[:, 1:] & (previous >= 0)
    return np.asarray((usual.possible(distance, days) | ~joins_kept_rows).all(axis=1))


def _daily_distances(typed: TypedValues) -> Array:
    """The daily distance between each two successive rows; infinite unless both the day and the value rise."""
    days = np.diff(typed.day)
    daily = np.diff(typed.value) / np.maximum(days, 1)
    return np.where((daily > 0) & (days > 0), daily, np.inf)


def _median_of_finite(values: Array) -> Array:
    """The median of the finite numbers in each row of `values`, whose others are +inf; +inf for a row with none."""
    n_finite = np.isfinite(values).sum(axis=1, keepdims=True)
    # The further column gives a row without any value something to pick.
    rising = np.pad(np.sort(values), ((0, 0), (0, 1)), constant_values=np.inf)
    middle_two = np.hstack([(n_finite - 1) // 2, n_finite // 2])
    return np.take_along_axis(rising, middle_two, axis=1).mean(axis=1)


def _fleet_levels(is_repair: Array, usual: Usual) -> Levels:
    """A grid of daily distances over the fleet's log-normal, with the cost of assuming each for each vehicle.

    A level z standard deviations from the median costs z**2 / 2, times CAUTION if it is high. A vehicle with a repair
    is no false survivor, and its chance to fail has grown with its use: it needs no caution, and may instead be
    measured from a centre that is shifted upwards. `is_repair` has the shape (vehicle, row).
    """
    has_repair = is_repair.any(axis=1, keepdims=True)
    daily = usual.daily * np.exp(usual.spread * FLEET_LEVELS)
    cost_of_survivor = np.where(FLEET_LEVELS > 0, CAUTION, 1) * FLEET_LEVELS**2 / 2
    shift = min(usual.spread, MAX_SHIFT_BY_REPAIR)
    cost_of_repaired = np.minimum(FLEET_LEVELS**2, (FLEET_LEVELS - shift) ** 2) / 2
    return Levels(
        daily=np.tile(daily, (len(is_repair), 1)),
        cost=np.where(has_repair, cost_of_repaired, cost_of_survivor),
    )


def _mended_by_search(typed: TypedValues, by_own_median: bool, costs: Costs) -> Odometers:
    """The odometers along each vehicle's cheapest path through its typed values; shape (vehicle, row).

    A vehicle is taken to drive its own median daily distance, or else whichever of the fleet's levels fits best.
    """
    daily_distances = _daily_distances(typed)
    median = _median_of_finite(daily_distances)
    if by_own_median:
        levels = Levels(daily=median[:, None], cost=np.zeros((len(median), 1)))
    else:
        levels = _fleet_levels(typed.is_repair, costs.usual)
    paths = cheapest_paths(typed, levels, costs)

    n_intervals = np.isfinite(daily_distances).sum(axis=1)
    daily = np.where(n_intervals >= INTERVALS_TO_BRIDGE, median, paths.daily)
    return _odometers_along(paths, typed, daily, costs.usual)


def _odometers_along(paths: Paths, typed: TypedValues, daily: Array, usual: Usual) -> Odometers:
    """Apply the chosen mends to the typed values, and shift those after each new odometer so that no history falls.

    `daily`, of shape (vehicle,), is the daily distance that bridges the gap before a new odometer.
    """
    kept = paths.mend != SET_ASIDE
    as_typed = paths.mend == AS_TYPED
    shown = np.where(as_typed, typed.value, np.rint(typed.value * FACTORS[paths.mend]))
    shown = np.where(kept, shown, np.nan)

    offset = np.zeros(shown.shape)
    rule_of_offset = np.full(shown.shape, "", object)
    for vehicle, row in np.argwhere(paths.restarts):
        previous_row = np.flatnonzero(kept[vehicle, :row])[-1]
        restart = _explained_restart(
            reached=np.nanmax(shown[vehicle, :row] + offset[vehicle, :row], initial=0),
            old_offset=offset[vehicle, row],
            shown=shown[vehicle, row],
            days=typed.day[vehicle, row] - typed.day[vehicle, previous_row],
            daily=daily[vehicle],
            usual=usual,
        )
        offset[vehicle, row:] = restart.offset
        rule_of_offset[vehicle, row:] = restart.rule

    # Rounding a mended value must not take it below its neighbour.
    odometer = np.fmax.accumulate(np.fmax(shown + offset, 0), axis=1)
    rule = np.where(as_typed, rule_of_offset, MEND_RULES[paths.mend])
    return Odometers(odometer=np.where(kept, odometer, np.nan), rule=np.where(kept, rule, ""))


def _explained_restart(
    reached: float, old_offset: Array, shown: Array, days: Array, daily: float, usual: Usual
) -> _Restart:
    """Decide whether an odometer that began anew rolled over or was replaced, and what to add to it from now on.

    The vehicle had `reached` a true distance, which is `old_offset` more than its odometer showed. `days` later the
    odometer has `shown` another value. It rolled over if that implies a plausible distance. Otherwise it was replaced,
    and the vehicle is taken to have driven `daily` a day in between. All arguments are single numbers.
    """
    shown_before = reached - old_offset
    turn = roll_over_point(shown_before)
    distance_over_turn = turn - shown_before + shown
    surprise = usual.surprise(distance_over_turn, days, daily, usual.spread)
    is_plausible = abs(surprise) < MAX_ROLL_OVER_SURPRISE and usual.possible(distance_over_turn, days)
    if shown < shown_before and is_plausible:
        return _Restart(offset=old_offset + turn, rule="odometer_rolled_over")
    true_distance = np.rint(reached + min(daily, usual.max_daily) * days)
    return _Restart(offset=true_distance - shown, rule="odometer_replaced")

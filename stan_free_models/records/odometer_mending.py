"""The most credible odometer history behind each vehicle's typed values.

Each value is believed, mended or set aside, and the odometer may have been replaced. Dynamic programming finds the
choice of least cost. Setting a value aside costs most, so the largest consistent set is kept, and among sets of about
that size the one whose daily distances are most usual. Costs are in units of log probability.

Vehicles with equally many rows are worked on together, as arrays of shape (vehicle, row).
"""

from dataclasses import dataclass

import numpy as np

from stan_free_models.arrays import YEAR, Array, blocks
from stan_free_models.records.histories import Events

MILE = 1.609344
FACTORS = np.array([1, 0.1, 10, MILE, 1 / MILE])
MENDS = np.array(["", "extra_digit", "missing_digit", "other_unit", "other_unit"], object)
WINDOW = 40  # the longest run of values that can be set aside between two that are kept
FILLERS = [int(text[:n]) for text in ("12345678", *(digit * 8 for digit in "123456789")) for n in range(3, 9)]
OWN_LEVEL = 6  # intervals, from which on a vehicle is taken to drive at their median
LEVELS = np.linspace(-3.5, 5, 13)  # that a vehicle with few readings may drive at, in the fleet's standard deviations
CAUTION = 1.25  # on the cost of a high level: a false survivor far out hides wear-out, and a lost true one does little
ERROR_PRONE = 0.002  # share of provably wrong values from which unusual ones are doubted too


@dataclass(frozen=True)
class Usual:
    """What the fleet's typed values are like."""

    daily: float = 25.0
    spread: float = 1.0  # of the log daily distance, between vehicles
    error_share: float = 0.0
    max_daily: float = 2000.0
    highest_start: float = 1e8  # a history that begins above this is doubted
    noise: float = 0.5  # of the log daily distance over a year, within one vehicle
    max_odometer: float = 1e8  # anything higher counts as missing

    @property
    def mend_cost(self) -> float:
        """Any one kind of slip makes about a sixth of the errors."""
        return float(np.clip(-np.log(max(self.error_share, 1e-9) / 6), 4, 8))

    def surprise(self, distance: Array, days: Array, daily: Array | float, spread: float = 0.0) -> Array:
        """Standard deviations by which a distance exceeds `daily`, which is itself only known to within `spread`."""
        variance = spread**2 + self.noise**2 * relative_variance(days) + 0.01
        return np.log((np.maximum(distance, 0) + daily) / (daily * (days + 1))) / np.sqrt(variance)

    def possible(self, distance: Array, days: Array) -> Array:
        return (distance >= 0) & (distance <= self.max_daily * (days + 1))


def relative_variance(days: Array) -> Array:
    """Of the log daily distance over an interval, against that over a year."""
    return (YEAR + 10) / (days + 10)


def is_filler(odometer: Array) -> Array:
    """Such as 1111, 99999 and 1234."""
    return np.isin(odometer, FILLERS)


def credible_histories(rows: Events, repair: Array, usual: Usual) -> tuple[Array, Array]:
    """The odometer of each row, NaN where it is set aside, and the rule that changed it."""
    odometer, rule = np.full(len(repair), np.nan), np.full(len(repair), "", object)
    lengths = np.bincount(rows.vehicle)[rows.vehicle]
    for length in np.unique(lengths):
        own = np.flatnonzero(lengths == length).reshape(-1, length)
        if usual.error_share < ERROR_PRONE:
            kept, agree = _without_misplaced_repairs(rows.day[own], rows.odometer[own], repair[own], usual)
            odometer[own[agree]], own = np.where(kept, rows.odometer[own], np.nan)[agree], own[~agree]
        telling = np.isfinite(_rates(rows.day[own], rows.odometer[own])).sum(axis=1) >= OWN_LEVEL
        for alike, levels in ((own[telling], 1), (own[~telling], len(LEVELS))):
            for block in blocks(len(alike), levels * min(length, WINDOW) * len(FACTORS) ** 2, 100_000):
                some = alike[block]
                odometer[some], rule[some] = _mended(rows.day[some], rows.odometer[some], repair[some], levels, usual)
    return odometer, rule


def _rates(day: Array, value: Array) -> Array:
    """The daily distances of the intervals in which a vehicle drove, rising, and then infinity for each other one."""
    rates = np.diff(value) / np.maximum(np.diff(day), 1)
    return np.sort(np.where((rates > 0) & (np.diff(day) > 0), rates, np.inf))


def _mended(day: Array, value: Array, repair: Array, n_levels: int, usual: Usual) -> tuple[Array, Array]:
    """Each vehicle drives at its own median, or at one of the fleet's LEVELS."""
    rates = np.pad(_rates(day, value), ((0, 0), (0, 1)), constant_values=np.inf)
    count = np.isfinite(rates).sum(axis=1, keepdims=True)
    median = np.take_along_axis(rates, np.hstack([(count - 1) // 2, count // 2]), 1).mean(axis=1, keepdims=True)
    levels, level_cost = median, np.zeros_like(median)
    if n_levels > 1:
        levels = np.tile(usual.daily * np.exp(usual.spread * LEVELS), (len(day), 1))
        # A vehicle with a repair is no false survivor, and its chance to fail has grown with its use.
        repaired = np.minimum(LEVELS**2, (LEVELS - min(usual.spread, 0.5)) ** 2) / 2
        level_cost = np.where(
            repair.any(axis=1, keepdims=True), repaired, np.where(LEVELS > 0, CAUTION, 1) * LEVELS**2 / 2
        )
    choice, reset, level = _cheapest_paths(day, value, repair, levels, level_cost, usual)
    daily, kept = np.where(count[:, 0] >= 3, median[:, 0], level), choice >= 0

    read = np.where(kept, np.where(choice == 0, value, np.rint(value * FACTORS[choice])), np.nan)
    offset, lasting = np.zeros(day.shape), np.full(day.shape, "", object)
    for one, row in np.argwhere(reset):
        before, here = np.flatnonzero(kept[one, :row])[-1], read[one, row]
        reached, days = np.nanmax(read[one, :row] + offset[one, :row], initial=0), day[one, row] - day[one, before]
        shown = reached - offset[one, row]
        around = _turn(shown) - shown + here
        plausible = abs(usual.surprise(around, days, daily[one], usual.spread)) < 3 and usual.possible(around, days)
        if here < shown and plausible:
            offset[one, row:], lasting[one, row:] = offset[one, row] + _turn(shown), "odometer_rolled_over"
        else:
            offset[one, row:] = np.rint(reached + min(daily[one], usual.max_daily) * days) - here
            lasting[one, row:] = "odometer_replaced"
    # Rounding a mended value must not take it below its neighbour.
    odometer = np.fmax.accumulate(np.fmax(read + offset, 0), axis=1)
    return np.where(kept, odometer, np.nan), np.where(kept, np.where(choice > 0, MENDS[choice], lasting), "")


def _without_misplaced_repairs(day: Array, value: Array, repair: Array, usual: Usual) -> tuple[Array, Array]:
    """The rows to keep; and for which vehicles that holds, as their routine readings agree."""
    routine = np.where(repair, np.nan, value)
    floor, ceiling = np.fmax.accumulate(routine, axis=1), np.fmin.accumulate(routine[:, ::-1], axis=1)[:, ::-1]
    kept = ~repair | ~((value < floor) | (value > ceiling))
    before = np.maximum.accumulate(np.where(kept, np.arange(kept.shape[1]), -1), axis=1)[:, :-1]
    steps = (one[:, 1:] - np.take_along_axis(one, before, 1) for one in (value, day))
    return kept, np.asarray((usual.possible(*steps) | ~kept[:, 1:] | (before < 0)).all(axis=1))


def _turn(odometer: Array) -> Array:
    """Where a mechanical odometer that shows this much starts again from 0; out of reach unless it is near."""
    turn = np.where(odometer < 1e5, 1e5, 1e6)
    return np.where(odometer > 0.75 * turn, turn, 1e12)


def _cheapest_paths(
    day: Array, value: Array, repair: Array, levels: Array, level_cost: Array, usual: Usual
) -> tuple[Array, Array, Array]:
    """Each row's choice among FACTORS, or -1 if it is set aside, and whether the odometer began anew before it.

    Also the daily distance among each vehicle's `levels` that goes with them.
    """
    mend, (vehicles, n), width = usual.mend_cost, day.shape, len(FACTORS)
    # Repairs are often booked late, so where one contradicts a routine reading, the repair's value gives way.
    skipped = np.pad(np.cumsum(np.where(repair, mend + 2, mend + 4), axis=1), ((0, 0), (1, 0)))
    own_cost = np.array([0, mend, mend, mend + 1, mend + 1])
    # The unit can be wrong for many readings in a row, so carrying on in it is cheap.
    choosing = own_cost - np.diag([0, 0, 0, mend, mend])
    candidates, daily = value[..., None] * FACTORS, levels[..., None, None]
    excess = np.log(np.maximum(candidates / usual.highest_start, 1))
    opening = skipped[:, :-1, None] + own_cost + (mend + 5) * (excess > 0) + 2.5 * excess
    cost = np.repeat(opening[:, None], levels.shape[1], axis=1)
    origin, resets = np.full(cost.shape, -1), np.zeros(cost.shape[:3], bool)

    def interval_cost(distance: Array, days: Array, daily: Array) -> Array:
        z = usual.surprise(distance, days, daily)
        # Student's t. Any vehicle may stand for a while, so a short distance never costs as much as a value set aside.
        unusual = np.minimum(5 * np.log1p(z**2 / 9), np.where(distance == 0, 2, np.where(z < 0, mend + 1.5, np.inf)))
        return np.where(usual.possible(distance, days), unusual, np.inf)

    for row in range(1, n):
        # Axes: vehicle, level, one of the rows before this one, that row's choice, and this row's.
        before = slice(max(row - WINDOW, 0), row)
        earlier, here = candidates[:, None, before], value[:, row, None, None, None]
        days = (day[:, row, None] - day[:, before])[:, None, :, None]
        distance = candidates[:, None, row, None, None] - earlier[..., None]
        step = interval_cost(distance, days[..., None], daily[..., None]) + choosing
        # A new odometer near 0 is believed from two readings on, any other from four; a roll-over from one.
        anew = np.where(here < np.minimum(5 * daily * (days + 1), earlier), 1.5, 3.2) * (mend + 4)
        rolled = np.where(here < earlier, interval_cost(_turn(earlier) - earlier + here, days, daily), np.inf)
        reset = np.isinf(step[:, :1, ..., 0]) & (np.arange(width) == 0)
        step[..., 0] = np.where(reset, np.minimum(anew, mend + 0.5 + rolled), step[..., 0])
        step += (skipped[:, row, None] - skipped[:, 1:][:, before])[:, None, :, None, None]
        total = (cost[:, :, before, :, None] + step).reshape(*levels.shape, -1, width)
        best = total.argmin(axis=2)
        least = np.take_along_axis(total, best[:, :, None], 2)[:, :, 0]
        better = least <= cost[:, :, row]
        cost[:, :, row] = np.minimum(cost[:, :, row], least)
        origin[:, :, row] = np.where(better, best + before.start * width, -1)
        resets[:, :, row] = better[..., 0] & np.take_along_axis(reset.reshape(vehicles, -1), best[..., 0], 1)

    closed = cost + (skipped[:, -1:] - skipped[:, 1:])[:, None, :, None] + level_cost[..., None, None]
    level, state = np.divmod(closed.reshape(vehicles, -1).argmin(axis=1), n * width)
    state[closed.min(axis=(1, 2, 3)) > skipped[:, -1] + level_cost.min(axis=1)] = -1
    chosen, began = np.full(day.shape, -1), np.zeros(day.shape, bool)
    while len(some := np.flatnonzero(state >= 0)):
        rows, choice = np.divmod(state[some], width)
        chosen[some, rows], began[some, rows] = choice, resets[some, level[some], rows] & (choice == 0)
        state[some] = origin[some, level[some], rows, choice]
    return chosen, began, levels[np.arange(vehicles), level]

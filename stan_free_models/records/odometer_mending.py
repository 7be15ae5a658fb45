"""The most credible odometer history behind one vehicle's typed values.

Each value is believed, mended or set aside, and the odometer may have been replaced. Dynamic programming finds the
choice of least cost. Setting a value aside costs most, so the largest consistent set is kept, and among sets of about
that size the one whose daily distances are most usual. Costs are in units of log probability.
"""

from dataclasses import dataclass

import numpy as np

from stan_free_models.arrays import YEAR, Array, blocks

MILE = 1.609344
FACTORS = np.array([1, 0.1, 10, MILE, 1 / MILE])
MENDS = ("", "extra_digit", "missing_digit", "other_unit", "other_unit")
WINDOW = 40  # the longest run of values that can be set aside between two that are kept
FILLERS = [int(text[:n]) for text in ("12345678", *(digit * 8 for digit in "123456789")) for n in range(3, 9)]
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


def credible_history(day: Array, value: Array, repair: Array, usual: Usual) -> tuple[Array, Array]:
    """The odometer of each row, NaN where it is set aside, and the rule that changed it. Rows are in order of time."""
    if usual.error_share < ERROR_PRONE and (kept := _without_misplaced_repairs(day, value, repair, usual)) is not None:
        return np.where(kept, value, np.nan), np.full(len(day), "", object)
    rates = np.diff(value) / np.maximum(np.diff(day), 1)
    rates = rates[(rates > 0) & (np.diff(day) > 0)]
    if len(rates) >= 6:
        levels, level_cost = np.median(rates, keepdims=True), np.zeros(1)
    else:
        levels = usual.daily * np.exp(usual.spread * LEVELS)
        level_cost = np.where(LEVELS > 0, CAUTION, 1) * LEVELS**2 / 2
        if repair.any():  # it is no false survivor, and its chance to fail has grown with its use
            level_cost = np.minimum(LEVELS**2, (LEVELS - min(usual.spread, 0.5)) ** 2) / 2
    path, daily = _cheapest_path(day, value, repair, levels, level_cost, usual)
    daily = float(np.median(rates)) if len(rates) >= 3 else daily

    odometer, rule = np.full(len(day), np.nan), np.full(len(day), "", object)
    offset, lasting, before = 0.0, "", -1
    for row, choice, reset in path:
        here = value[row] if choice == 0 else np.rint(value[row] * FACTORS[choice])
        if reset:
            days, shown = day[row] - day[before], odometer[before] - offset
            turn = _turn(shown)
            rolled = here < shown and abs(usual.surprise(np.array(turn - shown + here), days, daily, usual.spread)) < 3
            rolled = rolled and usual.possible(np.array(turn - shown + here), days)
            lasting = "odometer_rolled_over" if rolled else "odometer_replaced"
            offset = float(
                offset + turn if rolled else np.rint(odometer[before] + min(daily, usual.max_daily) * days) - here
            )
        # Rounding a mended value must not take it below its neighbour.
        odometer[row] = max(here + offset, odometer[before] if before >= 0 else 0)
        rule[row], before = MENDS[choice] or lasting, row
    return odometer, rule


def _without_misplaced_repairs(day: Array, value: Array, repair: Array, usual: Usual) -> Array | None:
    """The rows to keep, if the routine readings agree and only repairs are out of place."""
    floor = np.fmax.accumulate(np.where(repair, np.nan, value))
    ceiling = np.fmin.accumulate(np.where(repair, np.nan, value)[::-1])[::-1]
    kept = ~repair | ~((value < floor) | (value > ceiling))
    return kept if usual.possible(np.diff(value[kept]), np.diff(day[kept])).all() else None


def _turn(odometer: Array) -> Array:
    """Where a mechanical odometer that shows this much starts again from 0; out of reach unless it is near."""
    turn = np.where(odometer < 1e5, 1e5, 1e6)
    return np.where(odometer > 0.75 * turn, turn, 1e12)


def _cheapest_path(
    day: Array, value: Array, repair: Array, levels: Array, level_cost: Array, usual: Usual
) -> tuple[list[tuple[int, int, bool]], float]:
    """The rows kept, and the daily distance among `levels` that goes with them.

    Each row comes with its choice among FACTORS, and with whether the odometer began anew before it.
    """
    mend, n = usual.mend_cost, len(day)
    # Repairs are often booked late, so where one contradicts a routine reading, the repair's value gives way.
    skipped = np.append(0, np.cumsum(np.where(repair, mend + 2, mend + 4)))
    # The unit can be wrong for many readings in a row, so carrying on in it is cheap.
    own_cost = np.array([0, mend, mend, mend + 1, mend + 1])
    carried = np.diag([0, 0, 0, mend, mend])
    candidates = value[:, None] * FACTORS
    daily, choices = levels[:, None, None, None], np.arange(len(FACTORS))
    cost, origin = np.empty((len(levels), n, len(FACTORS))), np.full((len(levels), n, len(FACTORS)), -1)
    resets = np.zeros((len(levels), n), bool)

    def interval_cost(distance: Array, days: Array, daily: Array) -> Array:
        z = usual.surprise(distance, days, daily)
        # Student's t. Any vehicle may stand for a while, so a short distance never costs as much as a value set aside.
        unusual = np.minimum(5 * np.log1p(z**2 / 9), np.where(distance == 0, 2, np.where(z < 0, mend + 1.5, np.inf)))
        return np.where(usual.possible(distance, days), unusual, np.inf)

    excess = np.log(np.maximum(candidates / usual.highest_start, 1))
    opening = skipped[:-1, None] + own_cost + (mend + 5) * (excess > 0) + 2.5 * excess
    window = min(WINDOW, n)
    for rows in blocks(n, len(levels) * window * len(FACTORS) ** 2):
        # Axes: level, row, one of the `window` rows before it, that row's choice, and the row's own choice.
        before = np.maximum(np.arange(n)[rows, None] + np.arange(-window, 0), 0)
        earlier, here = candidates[before], value[rows, None, None]
        days = (day[rows, None] - day[before])[:, :, None]
        step = interval_cost(candidates[rows, None, None] - earlier[..., None], days[..., None], daily[..., None])
        step += own_cost - carried
        # A new odometer near 0 is believed from two readings on, any other from four; a roll-over from one.
        anew = np.where(here < np.minimum(5 * daily * (days + 1), earlier), 1.5, 3.2) * (mend + 4)
        rolled = np.where(here < earlier, interval_cost(_turn(earlier) - earlier + here, days, daily), np.inf)
        reset = np.isinf(step[0, ..., 0]) & (choices == 0)
        step[..., 0] = np.where(reset, np.minimum(anew, mend + 0.5 + rolled), step[..., 0])
        step += (skipped[:-1][rows, None] - skipped[before + 1])[:, :, None, None]
        for at, row in enumerate(range(rows.start, rows.stop)):
            cost[:, row], back = opening[row], min(row, window)
            if row:
                total = (cost[:, row - back : row, :, None] + step[:, at, -back:]).reshape(
                    len(levels), -1, len(FACTORS)
                )
                best, least = total.argmin(axis=1), total.min(axis=1)
                better = least <= cost[:, row]
                cost[:, row] = np.minimum(cost[:, row], least)
                origin[:, row] = np.where(better, best + (row - back) * len(FACTORS), -1)
                resets[:, row] = better[:, 0] & reset[at, -back:].ravel()[best[:, 0]]

    closed = (cost + (skipped[-1] - skipped[1:])[:, None]).reshape(len(levels), -1) + level_cost[:, None]
    level, state = divmod(int(closed.argmin()), closed.shape[1])
    state, path = state if closed.min() <= skipped[-1] + level_cost.min() else -1, []
    while state >= 0:
        row, choice = divmod(state, len(FACTORS))
        path.append((row, choice, bool(resets[level, row] and choice == 0)))
        state = int(origin[level, row, choice])
    return path[::-1], float(levels[level])

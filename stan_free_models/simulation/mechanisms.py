"""Failures that do not follow distance alone, drawn by stepping through time.

Each part has a budget of hazard, drawn when it is fitted, and fails on the day on which it has used that up.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

YEAR = 365.25
STEP_DAYS = 5


@dataclass(frozen=True)
class Mechanisms:
    """All are off by default."""

    by_age: tuple[float, float] | None = None  # Weibull shape, and scale in years, of a second way to fail
    season: float = 0.0  # the log hazard swings by this either way, and peaks in the middle of January
    drift: float = 0.0  # change of the log hazard a year
    step: tuple[str, float] | None = None  # from this day on the hazard is multiplied by a factor
    campaign: tuple[str, str, float] | None = None  # between two days a share of the vehicles gets a new part
    redesign: tuple[str, float] | None = None  # a factor on the lives in vehicles sold from this day
    bad_batch: tuple[str, str, float] | None = (
        None  # in vehicles sold in a month, from a day on: a factor on the hazard
    )
    spare: float = 1.0  # a factor on the life of every replacement
    lemons: float = 0.0  # variance of a gamma factor on each vehicle's hazard
    # The model has no term for these three.
    runaway: tuple[str, float] | None = None  # from this day on the log hazard changes by so much a year
    cliff: tuple[float, float, float] | None = (
        None  # a share of original parts fails at an age: mean and s.d., in years
    )
    contagion: tuple[str, float] | None = None  # from this day on each failure causes so many on other vehicles


def step_through_time(
    mechanisms: Mechanisms,
    lives: Array,
    stretch: Array,
    service: tuple[Array, Array],
    odometer_on: Callable[[Array, Array], Array],
    start: str,
    rng: np.random.Generator,
) -> tuple[Array, Array, Array]:
    """The vehicle, time and odometer of every replacement. Times are days since `start`.

    `lives` has a weight, shape and scale for each mode of wear by distance, and `stretch` a factor on each vehicle's
    lives. `service` holds the times at which the vehicles are sold and leave.
    """
    (sold, gone), n, m = service, len(stretch), mechanisms

    def time_of(day: str) -> int:
        return int((np.datetime64(day) - np.datetime64(start)).astype(int))

    if m.redesign:
        stretch = stretch * np.where(sold >= time_of(m.redesign[0]), m.redesign[1], 1)
    month_sold = (np.datetime64(start) + sold.astype("timedelta64[D]")).astype("datetime64[M]")
    own = rng.gamma(1 / m.lemons, m.lemons, n) if m.lemons else np.ones(n)
    called, cracks = np.full(n, np.inf), np.full(n, np.inf)
    if m.campaign:
        when = rng.uniform(time_of(m.campaign[0]), time_of(m.campaign[1]) + 1, n)
        called = np.where((rng.random(n) < m.campaign[2]) & (when > sold), when, np.inf)
    if m.cliff:
        cracks = np.where(rng.random(n) < m.cliff[0], sold + YEAR * rng.normal(*m.cliff[1:], n).clip(0.01), np.inf)

    def modes(count: int) -> Array:
        return (
            lives[rng.choice(len(lives), count, p=lives[:, 0] / lives[:, 0].sum())]
            if len(lives)
            else np.zeros((count, 3))
        )

    def log_factor(time: float) -> float:
        value = m.season * np.cos(2 * np.pi * (time - time_of(f"{start[:4]}-01-15")) / YEAR) + m.drift * time / YEAR
        value += np.log(m.step[1]) if m.step and time >= time_of(m.step[0]) else 0
        return float(value + (m.runaway[1] * max(time - time_of(m.runaway[0]), 0) / YEAR if m.runaway else 0))

    fitted, fitted_at, life, mode = sold.copy(), np.zeros(n), stretch.astype(float), modes(n)
    budget, borne, until = rng.exponential(size=n), np.zeros(n), sold.copy()
    events, recent = [(np.zeros(0, int), np.zeros(0), np.zeros(0))], 0.0
    for end in np.arange(STEP_DAYS, gone.max() + STEP_DAYS, STEP_DAYS):
        on = np.flatnonzero((sold < end) & (until < gone))
        now = np.minimum(end, gone[on])
        total = np.zeros(len(on))
        if len(lives):
            total += (np.maximum(odometer_on(on, now) - fitted_at[on], 0) / (mode[on, 2] * life[on])) ** mode[on, 1]
        if m.by_age:
            total += ((now - fitted[on]) / (m.by_age[1] * YEAR * life[on])) ** m.by_age[0]
        used = np.maximum(total - borne[on], 1e-300) * own[on] * np.exp(log_factor(end - STEP_DAYS / 2))
        if m.bad_batch and end - STEP_DAYS / 2 >= time_of(m.bad_batch[1]):
            used *= np.where(month_sold[on] == np.datetime64(m.bad_batch[0]), m.bad_batch[2], 1)
        if m.contagion and end > time_of(m.contagion[0]):
            used += m.contagion[1] * recent / max(len(on), 1)
        worn_out = np.where(
            used >= budget[on], until[on] + (now - until[on]) * budget[on] / np.maximum(used, budget[on]), np.inf
        )
        when = np.maximum(np.min([worn_out, called[on], cracks[on]], axis=0), until[on])
        budget[on], borne[on], until[on] = budget[on] - used, total, now

        new, when = on[when <= now], when[when <= now]
        events.append((new, when, odometer_on(new, when)))
        fitted[new], fitted_at[new], until[new], borne[new] = when, events[-1][2], when, 0
        life[new], mode[new], budget[new] = stretch[new] * m.spare, modes(len(new)), rng.exponential(size=len(new))
        called[new], cracks[new] = np.where(called[new] <= when, np.inf, called[new]), np.inf
        recent += (len(new) - recent) * STEP_DAYS / 180  # failures a step, over about the last half year
    vehicle, time, odometer = map(np.concatenate, zip(*events, strict=True))
    return vehicle, time, odometer

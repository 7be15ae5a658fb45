"""Which counts depart from their forecast, with false alarms controlled over all groups, windows and looks.

After Wu and Meeker (Technometrics 44, 2002): one chance of a false alarm is shared among many tests that are repeated
as the counts come in. They work the limits out for Poisson counts. Ours come from the forecast's own draws, which also
carry the uncertainty of the fit and what the tests have in common.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from stan_free_models.arrays import Array

WINDOWS = (1, 3, 6, 12)  # months, beside all since the as-of date
SLACK = 0.1  # of a build month's log hazard, for what the forecast's coarser cohorts cannot know


@dataclass(frozen=True)
class Watch:
    """One group's counts by month, and draws of what they should be, which go on to the end of the current year."""

    actual: Array  # (month so far,)
    draws: Array  # (draw, month)
    # For a group that is held against the rest: the fleet's actual counts, and those in each draw.
    fleet: tuple[Array, Array] | None = None

    def surprise(self, first: Array, last: Array) -> tuple[Array, Array, Array]:
        """For some windows: that of each draw; and for those that have ended, the actual one and the expected count."""
        drawn, seen = _within(self.draws, first, last), last < len(self.actual)
        actual, mean = _within(self.actual, first[seen], last[seen]), drawn.mean(axis=0)
        expected, of_draws = mean[seen], np.broadcast_to(mean, drawn.shape)
        if self.fleet:
            whole = _within(self.fleet[1], first, last)
            share = mean / np.maximum(whole.mean(axis=0), 1e-9)
            expected, of_draws = share[seen] * _within(self.fleet[0], first[seen], last[seen]), share * whole
        excess = np.maximum(((drawn - of_draws) ** 2).mean(axis=0) - mean, 0) / np.maximum(mean, 1e-9) ** 2
        return _deviate(drawn, of_draws, excess), _deviate(actual, expected, excess[seen]), expected


@dataclass(frozen=True)
class Alarm:
    group: int
    above: bool
    raised: int  # the first month whose look shows it
    since: int  # the first month of the window in which it is clearest
    until: int  # the latest month; or that window's last, if the months after it have made up for it
    actual: int  # in those months
    expected: float
    strength: float  # in standard deviations


def alarms(watches: list[Watch], chance: float) -> list[Alarm]:
    """Were the forecast right, a year's monthly looks at all these groups would raise any with this `chance`.

    Groups that are held against the rest can only be above.
    """
    first, last = np.array(list(_windows(watches[0].draws.shape[1]))).T
    most, found = np.zeros((len(watches[0].draws), len(first))), []
    for watch in watches:
        drawn, actual, _ = watch.surprise(first, last)
        most = np.maximum(most, drawn if watch.fleet else np.abs(drawn))
        found.append(actual.clip(0) if watch.fleet else actual)
    years = [most[:, last // 12 == year].max(axis=1) for year in range(last[-1] // 12 + 1)]
    ended = last[last < len(watches[0].actual)]
    limits = np.quantile(years, 1 - chance, axis=1, method="higher")[ended // 12]
    return [
        _described(group, watch, own, limits, ended)
        for group, (watch, own) in enumerate(zip(watches, found, strict=True))
        if (np.abs(own) > limits).any()
    ]


def _described(group: int, watch: Watch, surprise: Array, limits: Array, ended: Array) -> Alarm:
    """From each window's surprise, limit and last month. Of two directions, the one that showed last stands."""
    beyond = np.abs(surprise) - limits
    sign = np.sign(surprise[np.argmax(np.where(ended == ended[beyond > 0].max(), beyond, -np.inf))])
    beyond = sign * surprise - limits
    clearest, now = int(ended[np.argmax(beyond)]), len(watch.actual) - 1
    strength = sign * watch.surprise(np.arange(clearest + 1), np.full(clearest + 1, clearest))[1]
    since = int(np.argmax(strength))
    _, departure, expected = watch.surprise(np.array([since, since]), np.array([clearest, now]))
    until, mean = (now, expected[1]) if sign * departure[1] > 0 else (clearest, expected[0])
    raised, actual = int(ended[beyond > 0].min()), int(watch.actual[since : until + 1].sum())
    return Alarm(group, bool(sign > 0), raised, since, until, actual, float(mean), float(strength[since]))


def _windows(months: int) -> Iterator[tuple[int, int]]:
    for last in range(months):
        yield from ((first, last) for first in sorted({0, *(max(last + 1 - one, 0) for one in WINDOWS)}))


def _within(monthly: Array, first: Array, last: Array) -> Array:
    total = np.cumsum(np.insert(monthly, 0, 0, axis=-1), axis=-1, dtype=float)
    return total[..., last + 1] - total[..., first]


def _deviate(count: Array, mean: Array, excess: Array) -> Array:
    """The signed root of the deviance of a negative binomial with the variance mean + excess * mean ** 2."""
    mean, size = np.maximum(mean, 1e-3), 1 / np.maximum(excess, 1e-7)
    deviance = special.xlogy(count, count / mean) - (count + size) * np.log1p((count - mean) / (mean + size))
    return np.sign(count - mean) * np.sqrt(2 * np.maximum(deviance, 0))


def against_the_rest(actual: Array, expected: Array, draws: int, rng: np.random.Generator) -> list[Watch]:
    """`actual` has the shape (group, month so far), and `expected` (group, draw of the fit, month)."""
    level = rng.lognormal(-(SLACK**2) / 2, SLACK, (len(expected), draws, 1))
    drawn = [
        rng.poisson(own[np.arange(draws) % len(own)] * by).astype(np.int32)
        for own, by in zip(expected, level, strict=True)
    ]
    fleet = actual.sum(axis=0), np.sum(drawn, axis=0)
    return [Watch(own, counts, fleet) for own, counts in zip(actual, drawn, strict=True)]


def on_record(ends: Array, until: float, delay: float) -> Array:
    """The share of each month's repairs that is on record on the day `until`, after an exponential `delay`."""
    starts = np.append(0, ends[:-1])
    newest, oldest = np.maximum(until - ends, 0), np.maximum(until - starts, 0)
    waiting = delay * (np.exp(-newest / delay) - np.exp(-oldest / delay)) if delay else 0
    return (oldest - newest - waiting) / (ends - starts)

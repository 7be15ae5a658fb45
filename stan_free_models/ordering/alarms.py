"""Which counts depart from their forecast, with false alarms controlled over all groups, windows and looks.

After Wu and Meeker (Technometrics 44, 2002): one chance of a false alarm is shared among many tests that are repeated
as the counts come in. They work the limits out for Poisson counts. Ours come from the forecast's own draws, which also
carry the uncertainty of the fit and what the tests have in common.

Months count from 0, the first after the as-of date.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from stan_free_models.arrays import Array

# Standard deviation of a build month's or a level's log hazard, for what the forecast cannot know. A judgement.
GROUP_SPREAD = 0.1


@dataclass(frozen=True)
class Focus:
    """The departures on which the chance of a false alarm is spent."""

    window_months: tuple[int, ...]  # each look tests the last so many months, and all months since the as-of date
    weight_of_falls: float  # on the z-score of a count below its forecast; that of a count above has 1


# Judgements. A few months of part sales say little, since dealers order in batches. And those sales mostly come after
# the last buy, when only a rise still calls for action.
ON_REPAIRS = Focus(window_months=(1, 3, 6, 12), weight_of_falls=1.0)
ON_PART_SALES = Focus(window_months=(6, 12), weight_of_falls=0.75)


class FleetCounts(NamedTuple):
    """The whole fleet's counts, against which one of its groups is held."""

    actual: Array  # (month so far,)
    draws: Array  # (draw, month)


@dataclass(frozen=True)
class Watch:
    """One group's counts by month, and draws of what they should be, which go on to the end of the current year."""

    actual: Array  # (month so far,)
    draws: Array  # (draw, month)
    fleet: FleetCounts | None = None  # for a group that is held against the rest, and not against its own forecast


@dataclass(frozen=True)
class Alarm:
    """A departure of one group's counts from their forecast."""

    group: int  # an index into the watches
    above: bool
    raised: int  # the first month whose look shows it
    since: int  # the first month of the window in which it is clearest
    until: int  # the latest month; or that window's last, if the months after it have made up for it
    actual: int  # in those months
    expected: float
    strength: float  # in standard deviations


@dataclass(frozen=True)
class Windows:
    """Runs of months, each from its `first` to its `last` inclusive; both of shape (window,)."""

    first: Array
    last: Array

    def ended_within(self, n_months: int) -> "Windows":
        """Keep the windows that lie wholly within the first `n_months`."""
        has_ended = self.last < n_months
        return Windows(self.first[has_ended], self.last[has_ended])

    def totals(self, monthly: Array) -> Array:
        """Add up counts of shape (..., month) over each window; shape (..., window)."""
        total_before = np.cumsum(np.insert(monthly, 0, 0, axis=-1), axis=-1, dtype=float)
        return total_before[..., self.last + 1] - total_before[..., self.first]


@dataclass(frozen=True)
class _Scores:
    """How far a group's counts lie above what is expected, as z-scores."""

    drawn: Array  # (draw, window): of the forecast's own draws
    actual: Array  # (window that has ended,): of the actual counts
    expected_count: Array  # (window that has ended,): what the actual counts were held against


def alarms(watches: list[Watch], chance: float, focus: Focus = ON_REPAIRS) -> list[Alarm]:
    """Test every group's counts in every window so far, and return an alarm for each group that passes the limit.

    A year's limit is the z-score that the largest of all its tests exceeds in a share `chance` of the forecast's
    draws. So, were the forecast right, a year's monthly looks at all these groups would raise any alarm with that
    chance. Groups that are held against the rest can only be above.
    """
    n_draws, n_months = watches[0].draws.shape
    windows = tested_windows(n_months, focus.window_months)
    largest_drawn = np.zeros((n_draws, len(windows.last)))
    actual_scores = []
    for watch in watches:
        scores = _window_scores(watch, windows)
        weight_of_falls = 0.0 if watch.fleet else focus.weight_of_falls
        largest_drawn = np.maximum(largest_drawn, np.maximum(scores.drawn, -weight_of_falls * scores.drawn))
        actual_scores.append(np.where(scores.actual < 0, weight_of_falls, 1) * scores.actual)

    looks = windows.ended_within(len(watches[0].actual)).last
    limits = _yearly_limits(largest_drawn, windows, chance)[looks // 12]
    return [
        describe_alarm(group, watch, z_scores, limits, looks)
        for group, (watch, z_scores) in enumerate(zip(watches, actual_scores, strict=True))
        if (np.abs(z_scores) > limits).any()
    ]


@cache
def tested_windows(n_months: int, lengths: tuple[int, ...]) -> Windows:
    """List the windows that are tested at the end of each month: the last months of these `lengths`, and all so far."""
    firsts, lasts = [], []
    for last in range(n_months):
        recent_starts = {max(last + 1 - length, 0) for length in lengths}
        for first in sorted({0} | recent_starts):
            firsts.append(first)
            lasts.append(last)
    return Windows(np.array(firsts), np.array(lasts))


def _window_scores(watch: Watch, windows: Windows) -> _Scores:
    """Turn a group's count in each window into a z-score: in each draw, and for windows that have ended, in fact.

    A count is held against the mean of its draws, or with `watch.fleet`, against the group's expected share of the
    fleet's count. It is taken as negative binomial, with the dispersion that matches the variance of the draws.
    """
    n_months_so_far = len(watch.actual)
    has_ended = windows.last < n_months_so_far
    ended = windows.ended_within(n_months_so_far)
    drawn = windows.totals(watch.draws)
    mean = drawn.mean(axis=0)

    if watch.fleet:
        fleet_drawn = windows.totals(watch.fleet.draws)
        share = mean / np.maximum(fleet_drawn.mean(axis=0), 1e-9)
        expected_in_draws = share * fleet_drawn
        expected = share[has_ended] * ended.totals(watch.fleet.actual)
    else:
        expected_in_draws = np.broadcast_to(mean, drawn.shape)
        expected = mean[has_ended]

    variance = ((drawn - expected_in_draws) ** 2).mean(axis=0)
    dispersion = np.maximum(variance - mean, 0) / np.maximum(mean, 1e-9) ** 2
    return _Scores(
        drawn=_deviance_residual(drawn, expected_in_draws, dispersion),
        actual=_deviance_residual(ended.totals(watch.actual), expected, dispersion[has_ended]),
        expected_count=expected,
    )


def _deviance_residual(count: Array, mean: Array, dispersion: Array) -> Array:
    """Compute the signed root of the negative binomial deviance of each `count`, which is about standard normal.

    The variance is mean + dispersion * mean ** 2. With size = 1 / dispersion, the deviance is
    2 * (count * log(count / mean) - (count + size) * log((count + size) / (mean + size))).
    """
    mean = np.maximum(mean, 1e-3)
    size = 1 / np.maximum(dispersion, 1e-7)
    half_deviance = special.xlogy(count, count / mean) - (count + size) * np.log1p((count - mean) / (mean + size))
    return np.sign(count - mean) * np.sqrt(2 * np.maximum(half_deviance, 0))


def _yearly_limits(drawn_scores: Array, windows: Windows, chance: float) -> Array:
    """Find for each year the z-score that the largest of its tests exceeds in at most a share `chance` of the draws.

    `drawn_scores` has the shape (draw, window), and a window belongs to the year in which it ends.
    """
    year_of_window = windows.last // 12
    n_years = year_of_window.max() + 1
    largest_by_year = [drawn_scores[:, year_of_window == year].max(axis=1) for year in range(n_years)]
    return np.quantile(largest_by_year, 1 - chance, axis=1, method="higher")


def describe_alarm(group: int, watch: Watch, z_scores: Array, limits: Array, looks: Array) -> Alarm:
    """Work out the direction, dates and counts of the alarm for a group that has passed its limit.

    `z_scores`, `limits` and `looks` hold each ended window's z-score, limit and last month. If the group has passed
    the limit in both directions, the one that showed last stands.
    """
    margin_either_way = np.abs(z_scores) - limits
    latest_look_beyond = looks[margin_either_way > 0].max()
    deciding_window = np.argmax(np.where(looks == latest_look_beyond, margin_either_way, -np.inf))
    direction = np.sign(z_scores[deciding_window])

    margin = direction * z_scores - limits
    raised = int(looks[margin > 0].min())
    clearest_look = int(looks[np.argmax(margin)])

    # The departure began where the strongest of all windows that end at the clearest look begins.
    possible_starts = np.arange(clearest_look + 1)
    from_each_start = Windows(possible_starts, np.full_like(possible_starts, clearest_look))
    strength_by_start = direction * _window_scores(watch, from_each_start).actual
    since = int(np.argmax(strength_by_start))

    # It still lasts, unless the months after the clearest look have made up for it.
    latest_month = len(watch.actual) - 1
    to_either_end = _window_scores(watch, Windows(np.array([since, since]), np.array([clearest_look, latest_month])))
    _, score_to_latest = to_either_end.actual
    expected_to_clearest, expected_to_latest = to_either_end.expected_count
    still_lasts = direction * score_to_latest > 0
    until = latest_month if still_lasts else clearest_look
    return Alarm(
        group=group,
        above=bool(direction > 0),
        raised=raised,
        since=since,
        until=until,
        actual=int(watch.actual[since : until + 1].sum()),
        expected=float(expected_to_latest if still_lasts else expected_to_clearest),
        strength=float(strength_by_start[since]),
    )


def against_the_rest(actual: Array, expected: Array, draws: int, rng: np.random.Generator) -> list[Watch]:
    """Make a watch for each group, such as a build month, that holds its counts against its share of all groups'.

    `actual` has the shape (group, month so far), and `expected` (group, draw of the fit, month). Each of a watch's
    `draws` is Poisson around one draw of the fit, times a log-normal factor with mean 1 on the group's hazard.
    """
    n_groups = len(expected)
    hazard_factors = rng.lognormal(-(GROUP_SPREAD**2) / 2, GROUP_SPREAD, (n_groups, draws, 1))
    drawn = []
    for group_expected, hazard_factor in zip(expected, hazard_factors, strict=True):
        fit_draw = np.arange(draws) % len(group_expected)
        drawn.append(rng.poisson(group_expected[fit_draw] * hazard_factor).astype(np.int32))
    fleet = FleetCounts(actual=actual.sum(axis=0), draws=np.sum(drawn, axis=0))
    return [Watch(group_actual, group_drawn, fleet) for group_actual, group_drawn in zip(actual, drawn, strict=True)]

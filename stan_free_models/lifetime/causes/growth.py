"""Whether a cause is growing, since when, and why: through wear, a change in the calendar, or a batch of vehicles."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Literal

import numpy as np
import scipy  # which loads its parts on first use

from stan_free_models.arrays import Array
from stan_free_models.lifetime.fit import REVIEW_DRAWS, HazardFit
from stan_free_models.lifetime.terms.base import FOUND
from stan_free_models.lifetime.terms.cohort import Cohort
from stan_free_models.tally import NOTHING, ONE, Tally

# A rise is clear if its ratio is above 1 with this probability. One in the calendar or a batch needs only FOUND, as any
# effect does, since its prior is that there is none.
SURE = 0.95
# Wear that raises a vehicle's failures by less than this in a year is no growth. A judgement.
LEAST_YEARLY_RISE = 1.05
# A cause's gain is put down to the coding if others have lost at least this share of it at that time. A judgement.
SHARE_TAKEN_OVER = 0.5

Reason = Literal["calendar", "batch", "wear", "unclear", "coding"]


@dataclass(frozen=True)
class Rise:
    """One reason why a cause's failures have become more frequent. Months count from January 1970."""

    reason: Reason
    since: int  # for a batch: the month from which its vehicles were built
    # (draw,): the hazard since then over that before. For a batch it is over the other vehicles', and for wear or an
    # unclear reason it is a vehicle's failures in the last year over those in the year before.
    ratio: Array
    until: int | None = None  # the last month of a batch that has ended
    has_doubled: bool = False  # since that month, which otherwise is the one in which the rise began
    taken_from: tuple[str, ...] = ()  # the causes that have become rarer, where the coding seems to have changed


@dataclass(frozen=True)
class _Course:
    """A cause's expected failures in each past month, whether their cause was written down or not."""

    months: Array
    days: Array  # for which vehicles were observed in each
    due: Array  # (draw, month)
    failures: Array  # that there were in each, with the shared ones

    def gain(self, since: slice) -> float:
        """Count the failures of the last months beyond those that the level of the earlier months would have given."""
        due, before = np.median(self.due, axis=0), slice(since.start)
        level = self.failures[before].sum() / max(due[before].sum(), 1e-300)
        return float(self.failures[since].sum() - level * due[since].sum())


def rises_of_causes(
    fits: Mapping[str, HazardFit], tallies: Mapping[str, Tally], failures_by_month: Array
) -> dict[str, list[Rise]]:
    """List the clear rises of each cause of a part, with that by wear last.

    A cause that has clearly grown, but mostly not through wear and for no other clear reason, gets a rise for the
    reason "unclear".

    `tallies` are those to which the causes were fitted. `failures_by_month` has the shape (month, cause), and includes
    the shared ones.
    """
    courses = {
        name: _course_of_wear(fits[name], tallies[name], failures)
        for name, failures in zip(fits, failures_by_month.T, strict=True)
    }
    rises = {}
    for name, fit in fits.items():
        in_calendar = _rise_in_calendar(fit)
        if in_calendar:
            in_calendar = _unless_recoded(in_calendar, name, fits, courses)
        course = courses[name]
        changes = [rise for rise in (in_calendar, _rise_in_batch(fit)) if rise]
        by_wear = _rise_in_last_year(course, "wear")
        in_all = None if changes else _rise_in_last_year(_with_calendar(course, fit), "unclear")
        gradual = by_wear if _explains(by_wear, in_all) else in_all
        rises[name] = [*changes, gradual] if gradual else changes
    return rises


def _explains(by_wear: Rise | None, in_all: Rise | None) -> bool:
    """Say whether wear accounts for at least half of the log of a cause's whole rise in the last year, if any."""
    if not in_all:
        return True
    return by_wear is not None and bool(np.log(by_wear.ratio).mean() >= np.log(in_all.ratio).mean() / 2)


def _rise_in_calendar(fit: HazardFit) -> Rise | None:
    """Find the month since which the calendar has been highest against the months before."""
    assert fit.review
    finding = fit.review.effects["calendar"]
    run = _highest_run(np.log(finding.curve), _known_failures(fit), lasts_until_the_end=True)
    if not (run and _is_above_one(finding.size, FOUND)):
        return None
    ratio = _ratio_of_run(np.log(finding.curve), _known_failures(fit), run)
    return Rise("calendar", int(finding.axis[run.start]), ratio) if _is_above_one(ratio, FOUND) else None


def _unless_recoded(rise: Rise, name: str, fits: Mapping[str, HazardFit], courses: Mapping[str, _Course]) -> Rise:
    """Put a cause's rise in the calendar down to the coding, if other causes have lost what it has gained."""
    months = courses[name].months
    since = slice(int(rise.since - months[0]), len(months))
    lost = {}
    for other, fit in fits.items():
        assert fit.review
        ratio = _ratio_of_run(np.log(fit.review.effects["calendar"].curve), _known_failures(fits[name]), since)
        if _is_above_one(1 / ratio, FOUND):
            lost[other] = -courses[other].gain(since)
    if not lost or sum(lost.values()) < SHARE_TAKEN_OVER * courses[name].gain(since):
        return rise
    return replace(rise, reason="coding", taken_from=tuple(sorted(lost, key=lambda other: -lost[other])))


def _rise_in_batch(fit: HazardFit) -> Rise | None:
    """Find the run of cohorts, after the first, whose hazard is highest against the others'."""
    assert fit.review
    finding = fit.review.effects["cohort"]
    cohort = next(term for term in fit.hazard.pilot.design.terms if isinstance(term, Cohort))
    shares = np.array(cohort.shares) + 1e-9
    run = _highest_run(np.log(finding.curve), shares, lasts_until_the_end=False)
    # A batch that was in service before the records began is a difference, and no growth.
    if not (run and finding.found) or cohort.first_months[run.start] <= fit.hazard.pilot.axes.first_month:
        return None
    ratio = _ratio_of_run(np.log(finding.curve), shares, run)
    over_earlier = _ratio_of_run(np.log(finding.curve[:, : run.stop]), shares[: run.stop], run)
    if not (_is_above_one(ratio, FOUND) and _is_above_one(over_earlier, FOUND)):
        return None
    until = cohort.first_months[run.stop] - 1 if run.stop < cohort.n_levels else None
    return Rise("batch", cohort.first_months[run.start], ratio, until)


def _course_of_wear(fit: HazardFit, tally: Tally, failures: Array) -> _Course:
    """Work out the failures that wear alone, with every effect left out, has caused in each month."""
    axes, wear = fit.hazard.pilot.axes, fit.hazard.draws.wear[:REVIEW_DRAWS]
    days = tally.get("days by month", NOTHING).dense(len(axes.months)) / ONE
    exposure = tally.get("exposure by month", NOTHING).dense(len(axes.months), axes.n_bins) / ONE
    across_bins = np.hstack([np.diff(wear.by_distance(axes.distance.edges)), np.diff(wear.by_age(axes.age.edges))])
    return _Course(axes.months, days, across_bins.clip(0, 1e6) @ exposure.T, failures)


def _rise_in_last_year(course: _Course, reason: Reason) -> Rise | None:
    """See whether a vehicle had more failures in the last year of a `course` than in the year before."""
    observed = course.days > 0
    months, days, due = course.months[observed], course.days[observed], course.due[:, observed]
    n_months = min(12, len(months) // 2)
    if not n_months:
        return None
    last, before = slice(-n_months, None), slice(-2 * n_months, -n_months)
    rate_last, rate_before = (due[:, span].sum(axis=1) / days[span].sum() + 1e-300 for span in (last, before))
    ratio = (rate_last / rate_before) ** (12 / n_months)
    if not (_is_above_one(ratio) and np.median(ratio) >= LEAST_YEARLY_RISE):
        return None
    rate = np.median(due, axis=0) / days
    at_half = np.flatnonzero(rate <= rate[-1] / 2)
    since = at_half[-1] if len(at_half) else rate.argmin()
    return Rise(reason, int(months[since]), ratio, has_doubled=bool(len(at_half)))


def _with_calendar(course: _Course, fit: HazardFit) -> _Course:
    """Multiply a course by the months' factors. Each is the mean of the year around it, which takes the season out."""
    assert fit.past_month_factor is not None
    factor = scipy.ndimage.uniform_filter1d(fit.past_month_factor, 12, axis=1, mode="reflect")
    return replace(course, due=course.due * factor)


def _known_failures(fit: HazardFit) -> Array:
    """Weigh each month by the failures that a cause's fit has seen in it, and by a little for a month without any."""
    assert fit.review
    observed = fit.review.history.observed * fit.hazard.pilot.axes.counted
    return observed + 0.01 * observed.mean() + 1e-9


def _highest_run(log_factor: Array, weights: Array, lasts_until_the_end: bool) -> slice | None:
    """Find the run of places, after the first, whose rise over the others explains most variance of the log factor.

    `log_factor` has the shape (draw, place). There is no run if there is only one place.
    """
    mean, share = log_factor.mean(axis=0), weights / weights.sum()
    excess = np.append(0, np.cumsum((mean - mean @ share) * share))
    share_until = np.append(0, np.cumsum(share))
    n_places = len(weights)
    if lasts_until_the_end:
        runs = [slice(start, n_places) for start in range(1, n_places)]
    else:
        runs = [slice(start, stop) for start, stop in combinations(range(1, n_places + 1), 2)]

    def standardised_rise(run: slice) -> float:
        """Give the run's excess over the root of its share times that of the other places."""
        inside = share_until[run.stop] - share_until[run.start]
        return float((excess[run.stop] - excess[run.start]) / np.sqrt(max(inside * (1 - inside), 1e-300)))

    return max(runs, key=standardised_rise, default=None)


def _ratio_of_run(log_factor: Array, weights: Array, run: slice) -> Array:
    """Give the weighted geometric mean of the factor within a run, over that outside it; shape (draw,)."""
    inside = np.zeros_like(weights)
    inside[run] = weights[run]
    outside = weights - inside
    return np.exp(log_factor @ (inside / inside.sum() - outside / outside.sum()))


def _is_above_one(ratio: Array, probability: float = SURE) -> bool:
    """Say whether draws of a ratio are above 1 with at least this `probability`."""
    return bool((ratio > 1 + 1e-9).mean() >= probability)

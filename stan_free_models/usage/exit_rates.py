"""The rate at which vehicles leave the fleet, estimated from their dates of exit: by year of age, and in waves."""

from typing import NamedTuple

import numpy as np
import scipy  # which loads its parts on first use

from stan_free_models.arrays import YEAR, Array
from stan_free_models.records.histories import Records
from stan_free_models.tally import Counts, Tally

# Thirteen weeks.
QUARTER_DAYS = 91

# The other constants are judgements.
# The years of age that are told apart. An exit at a greater age counts in the last.
MAX_YEARS = 60
# The rate at an age leans on that of the age before, as if that had been seen for so many days in service.
LEAN_DAYS = 10 * YEAR
# The exits that are planned within so many days after as_of show the rate of planned exits.
PLANNED_DAYS = 365
# The recent quarters whose pace of exits the future may have.
QUARTERS = 8
# Each quarter is this much as likely to set the future's pace as the one after it.
QUARTER_DISCOUNT = 0.6
# Added to a quarter's actual and expected exits, which draws the pace of a quiet quarter towards 1.
PRIOR_EXITS = 5
# The future's log pace strays from a quarter's by this share of the standard deviation between quarters,
STRAY_SHARE = 0.5
# of which no more than this counts.
MAX_LOG_PACE_SPREAD = 2
# The number of paces that stand for their distribution.
N_PACES = 40
# Going through them in steps of this size, which is coprime to N_PACES, gives an order unlike that of other draws.
PACE_STRIDE = 11


class Experience(NamedTuple):
    """The two sides of a rate of exit, in the same cells."""

    days: Counts  # in service
    exits: Counts


def experience_by_age(records: Records, start: Array, end: int, counts_as_exit: Array) -> Experience:
    """Count the days in service and the exits in each year of age, from each vehicle's day `start` to the day `end`.

    `counts_as_exit` marks the vehicles whose leaving is an exit. The others only stop adding days when they leave.
    """
    leaves_on = records.leaves_on
    birthdays = records.in_service[:, None] + np.ceil(YEAR * np.arange(MAX_YEARS + 1))
    stop = np.maximum(np.minimum(leaves_on, end), start)
    days_at_age = np.diff(np.clip(birthdays, start[:, None], stop[:, None]), axis=1)  # (vehicle, year of age)

    exits = (leaves_on > start) & (leaves_on <= end) & counts_as_exit
    age_at_exit = (leaves_on - records.in_service)[exits] // YEAR
    return Experience(
        days=Counts.from_dense(records.count @ days_at_age),
        exits=Counts.of(np.minimum(age_at_exit, MAX_YEARS - 1), records.count[exits]),
    )


def experience_by_quarter(records: Records, start: Array, as_of: int, counts_as_exit: Array) -> Experience:
    """Count the days in service and the exits in the last QUARTERS quarters, in cells of (quarter, year of age).

    Quarter 0 ends at `as_of`. A vehicle adds days from its day `start`, at the age that it has in mid-quarter.
    `counts_as_exit` marks the vehicles whose leaving is an exit.
    """
    edges = as_of - QUARTER_DAYS * np.arange(QUARTERS + 1)
    quarter_end = edges[:-1]
    quarter_start = edges[1:]
    age = (quarter_start + QUARTER_DAYS // 2 - records.in_service[:, None]) // YEAR
    cell = np.arange(QUARTERS) * MAX_YEARS + np.clip(age, 0, MAX_YEARS - 1).astype(int)  # (vehicle, quarter)

    leaves_on = records.leaves_on[:, None]
    stop = np.maximum(leaves_on, start[:, None])
    days = -np.diff(np.clip(edges, start[:, None], stop), axis=1)
    exits = (leaves_on > quarter_start) & (leaves_on <= quarter_end) & counts_as_exit[:, None]
    count = records.count[:, None]
    return Experience(
        days=Counts.from_dense(np.bincount(cell.ravel(), weights=(days * count).ravel())),
        exits=Counts.from_dense(np.bincount(cell.ravel(), weights=(exits * count).ravel())),
    )


def smoothed_exit_rates(days: Array, exits: Array) -> Array:
    """Estimate the daily rate of exit in each year of age, from the `days` in service and the `exits` at that age.

    Each rate is the mean of a gamma-Poisson posterior whose prior is the rate of the age before, worth LEAN_DAYS. The
    first leans on the overall rate. So beyond the oldest vehicle the last rate carries on.
    """
    rates = np.empty(len(days))
    rate = exits.sum() / days.sum()
    for age in range(len(days)):
        rate = (exits[age] + rate * LEAN_DAYS) / (days[age] + LEAN_DAYS)
        rates[age] = rate
    return rates


def future_paces(exits: Array, expected: Array) -> tuple[float, ...]:
    """Return equally likely factors on the future hazard of exit, which allow for vehicles leaving in waves.

    A quarter's pace is its `exits` over those `expected`; both have shape (quarter,), with the latest first. The
    future goes like one of these quarters, the latest being the likeliest, with log-normal noise that grows with how
    much they differ. The factors are evenly spaced quantiles of that mixture, shuffled.
    """
    weight = QUARTER_DISCOUNT ** np.arange(QUARTERS) * (expected > 0)
    if not weight.any():
        return (1.0,)
    chance = weight / weight.sum()
    log_pace = np.log((exits + PRIOR_EXITS) / (expected + PRIOR_EXITS))
    mean_log_pace = chance @ log_pace
    spread = np.sqrt(chance @ (log_pace - mean_log_pace) ** 2)
    stray = STRAY_SHARE * min(spread, MAX_LOG_PACE_SPREAD)

    probabilities = (np.arange(N_PACES) * PACE_STRIDE % N_PACES + 0.5) / N_PACES
    mixture = np.add.outer(log_pace, stray * scipy.special.ndtri(probabilities))  # (quarter, point)
    quantiles = np.quantile(mixture.ravel(), probabilities, weights=weight.repeat(N_PACES), method="inverted_cdf")
    return tuple(np.exp(quantiles).tolist())


def count_exits(as_of: int, can_fail_again: bool, records: Records) -> Tally:
    """Tally the vehicles' days in service and their exits by year of age, from which `Retirement.learn` estimates.

    They are counted until `as_of`, in the year after it, and in each recent quarter. "undated" counts the records
    without a date of exit. Unless vehicles `can_fail_again`, an end by failure does not count as an exit.
    """
    counts_as_exit = can_fail_again | ~records.ended_by_failure
    observed_from = np.fmax(records.first_day, records.observed_from)
    so_far = experience_by_age(records, observed_from, as_of, counts_as_exit)
    to_come = experience_by_age(records, np.full(len(observed_from), as_of), as_of + PLANNED_DAYS, counts_as_exit)
    by_quarter = experience_by_quarter(records, observed_from, as_of, counts_as_exit)
    return {
        "days by quarter": by_quarter.days,
        "left by quarter": by_quarter.exits,
        "days so far": so_far.days,
        "left so far": so_far.exits,
        "days to come": to_come.days,
        "left to come": to_come.exits,
        "undated": Counts.from_dense(np.isinf(records.leaves_on).sum(keepdims=True)),
    }

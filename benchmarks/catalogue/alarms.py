"""False alarms and power of the parts' tests in a catalogue, on simulated counts: python -m benchmarks.catalogue.alarms

The part of rank k has had about 2,000 / k failures. Its rate is known as well as those tell it, with a log-normal doubt,
whose tail is longer than the tests assume. The forecast keeps 200 draws, and each further draw is a year that it foretold.
"""

import argparse

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.ordering.alarms import ON_REPAIRS, Watch, tested_windows
from stan_free_models.ordering.tail_alarms import TailTest

N_DRAWS = 200
FIRST_FAILURES = 2000
RARE_BELOW = 100
# The failures so far are those of so many years at the present rate.
YEARS_ON_RECORD = 4
# What the catalogue's prior is worth, in failures.
PRIOR_FAILURES = 0.5
# The parts' share of the default 5%, beside the fleet, the sum of the rare parts and the build months.
CHANCE = 0.05 / 4
# Only a year with a window so far from its mean, in standard deviations, is tested. No limit lies under 4.
SCREEN = 3.5
# A part's failures a year before a jump, and after it.
JUMPS = ((2, 25), (2, 15), (0.25, 15), (10, 50))
N_JUMPS = 200


def draw_years(rng: np.random.Generator, n_failures: int, n_years: int) -> Array:
    """Draw the monthly counts of a part that has had so many failures; shape (year, month)."""
    evidence = n_failures + PRIOR_FAILURES
    log_variance = np.log1p(1 / evidence)
    rate = evidence / YEARS_ON_RECORD / 12 * rng.lognormal(-log_variance / 2, np.sqrt(log_variance), (n_years, 1))
    return rng.poisson(rate, (n_years, 12))


def part_test(actual: Array, draws: Array, n_failures: int) -> TailTest:
    """Make a part's test as `monitor` does."""
    return TailTest(Watch(actual, draws), least_dispersion=1 / (n_failures + 1))


def years_with_alarm(rng: np.random.Generator, failures: Array, chances: Array, n_years: int) -> int:
    """Count the years in which any part raises an alarm, though all follow their forecast."""
    windows, has_alarm = tested_windows(12, ON_REPAIRS.window_months), np.zeros(n_years, bool)
    for n_failures, chance in zip(failures, chances, strict=True):
        draws, years = np.split(draw_years(rng, n_failures, N_DRAWS + n_years), [N_DRAWS])
        drawn = windows.totals(draws)
        distance = np.abs(windows.totals(years) - drawn.mean(axis=0)) / np.sqrt(drawn.var(axis=0) + 0.5)
        for year in np.flatnonzero(distance.max(axis=1) > SCREEN):
            has_alarm[year] |= part_test(years[year], draws, n_failures).p_value < chance
    return int(has_alarm.sum())


def months_to_alarm(rng: np.random.Generator, before: float, after: float, chance: float) -> list[int]:
    """Give the month of the alarm for those of N_JUMPS rare parts whose jump is found within a year."""
    n_failures = round(before * YEARS_ON_RECORD)
    tests = (
        part_test(rng.poisson(after / 12, 12), draw_years(rng, n_failures, N_DRAWS), n_failures) for _ in range(N_JUMPS)
    )
    return [alarm.raised + 1 for test in tests if (alarm := test.alarm(chance))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", type=int, nargs="+", default=[500, 20_000])
    parser.add_argument("--years", type=int, default=400)
    options = parser.parse_args()
    for n_parts in options.parts:
        rng = np.random.default_rng(n_parts)
        failures = rng.poisson(FIRST_FAILURES / np.arange(1, n_parts + 1))
        is_rare = failures < RARE_BELOW
        chances = CHANCE / 2 / np.where(is_rare, is_rare.sum(), (~is_rare).sum())
        n_false = years_with_alarm(rng, failures, chances, options.years)
        print(f"{n_parts:,} parts: a false alarm in {n_false} of {options.years} years; {CHANCE:.2%} are allowed")
        for before, after in JUMPS:
            months = months_to_alarm(rng, before, after, chances[-1])
            when = f", in the median in month {np.median(months):g}" if months else ""
            print(f"  from {before} to {after} a year: {len(months) / N_JUMPS:.0%} are found{when}")


if __name__ == "__main__":
    main()

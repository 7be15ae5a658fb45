"""Alarms by the tails of counts, on parts whose rates are gamma and whose counts are Poisson."""

import numpy as np
import pytest
from scipy import stats

from stan_free_models.ordering.alarms import Watch
from stan_free_models.ordering.tail_alarms import TailTest, chances_of_rare_parts

# A part's share of 1% among 20,000.
TINY_CHANCE = 0.01 / 20_000


def monthly_counts(rng, n_draws, yearly, n_failures):
    """Draw a year of a part whose rate was learned from so many failures."""
    return rng.poisson(rng.gamma(n_failures, yearly / 12 / n_failures, (n_draws, 1)), (n_draws, 12))


@pytest.mark.parametrize("count", [0, 60])
def test_the_p_value_is_the_negative_binomial_tail_times_the_number_of_tests(count):
    law = stats.nbinom(10, 1 / 3)
    draws = law.ppf((np.arange(200_000) + 0.5) / 200_000)[:, None]
    # A forecast of one month has one window, which is tested in both directions.
    expected = 2 * min(law.sf(count - 1), law.cdf(count))
    assert TailTest(Watch(np.array([count]), draws)).p_value == pytest.approx(expected, rel=0.06)


def test_false_alarms_stay_within_their_chance_with_few_draws():
    rng, chance = np.random.default_rng(0), 0.01
    p_values = []
    for n_failures in rng.choice([0.5, 2, 10, 100, 1000], 3000):
        actual, *draws = monthly_counts(rng, 201, n_failures / 3, n_failures)
        p_values.append(TailTest(Watch(actual, np.array(draws))).p_value)
    assert 0 < np.mean(np.array(p_values) < chance) <= chance


def test_a_jump_is_found_and_dated_among_thousands_of_parts():
    draws = monthly_counts(np.random.default_rng(0), 200, yearly=2, n_failures=8)
    test = TailTest(Watch(np.array([0, 1, 0, 0, 0, 0, 3, 4, 2, 3, 4, 3]), draws), least_dispersion=1 / 9)
    alarm = test.alarm(TINY_CHANCE)
    assert (alarm.above, alarm.since, alarm.actual) == (True, 6, 19)
    assert test.alarm(1.01 * test.p_value) and not test.alarm(0.99 * test.p_value)


def test_a_count_that_no_draw_reached_is_not_an_alarm_for_that_reason():
    draws = np.zeros((200, 12), int)
    assert not TailTest(Watch(np.array([2]), draws)).alarm(TINY_CHANCE)
    assert TailTest(Watch(np.array([10]), draws)).alarm(TINY_CHANCE)


def test_one_repair_that_takes_many_parts_is_one_failure():
    watch = Watch(np.array([16]), monthly_counts(np.random.default_rng(0), 200, yearly=1, n_failures=3))
    assert TailTest(watch).alarm(TINY_CHANCE)
    assert not TailTest(watch, repairs=np.array([1])).alarm(TINY_CHANCE)


def test_parts_that_hardly_fail_take_little_of_the_chance():
    chances = chances_of_rare_parts(np.array([10.0] * 100 + [0.0] * 1000), 0.025)
    assert chances.min() > 0 and chances.sum() <= 0.025
    assert chances[:100].sum() > 0.9 * chances.sum()

"""The reporting delay as a distribution, against closed forms and brute force."""

import json

import numpy as np
import pytest
from scipy import stats

from stan_free_models.reporting.delay import ALL_ON_RECORD, NO_DELAY, ReportingDelay

# In the first draw half are on record at once, and a further quarter on day 30. In the second none is before day 30.
STEPS = ReportingDelay(
    np.array([0.0, 0, 30, 30, 100]),
    np.array([[0, np.log(2), np.log(2), np.log(4), ALL_ON_RECORD], [0, 0, 0, 1, ALL_ON_RECORD]]),
)
EVEN = (np.arange(100_000) + 0.5) / 100_000


def test_a_given_mean_is_the_exponential():
    delay, law, days = ReportingDelay.exponential(20), stats.expon(scale=20), np.array([0, 5, 60])
    assert delay.share_on_record(days) == pytest.approx(law.cdf(days))
    assert delay.drawn(EVEN[::999], np.arange(101)) == pytest.approx(law.isf(EVEN[::999]))
    assert (delay.mean_days, *delay.quantile(0.9)) == pytest.approx((20, law.ppf(0.9)))


def test_no_delay_is_false_and_hides_nothing():
    assert STEPS and not NO_DELAY
    assert NO_DELAY.share_on_record(np.array([0, 9])) == pytest.approx([1, 1])
    assert (NO_DELAY.mean_days, NO_DELAY.drawn(EVEN).max()) == (0, 0)


def test_a_step_counts_from_its_own_day():
    assert STEPS.share_on_record(np.array([0, 29.9, 30]), np.array(0)) == pytest.approx([0.5, 0.5, 0.75])
    assert STEPS.share_on_record(0) == pytest.approx(0.25) == STEPS.pooled.share_on_record(0)


@pytest.mark.parametrize("draw", [0, 1])
def test_drawn_delays_have_the_shares_and_the_means_of_their_draw(draw):
    delays, days = STEPS.drawn(EVEN, draw + STEPS.n_draws), np.array([0, 10, 30, 35, 500])
    assert STEPS.share_on_record(days, np.array(draw)) == pytest.approx((delays[:, None] <= days).mean(0), abs=1e-4)
    assert STEPS.days_waited(days)[draw] == pytest.approx(np.minimum(delays[:, None], days).mean(axis=0), abs=1e-3)


def test_the_share_of_each_month_is_that_of_simulated_delays():
    rng, ends = np.random.default_rng(0), np.array([31, 59, 90])
    day = rng.uniform(0, 90, 400_000)
    seen = day + rng.exponential(20, len(day)) <= 75
    by_month = [seen[np.searchsorted(ends, day) == month].mean() for month in range(3)]
    assert ReportingDelay.exponential(20).share_of_months(ends, 75)[0] == pytest.approx(by_month, abs=0.005)
    assert NO_DELAY.share_of_months(ends, 75)[0] == pytest.approx([1, 1, 16 / 31])


def test_it_survives_json():
    assert ReportingDelay.from_dict(json.loads(json.dumps(STEPS.to_dict()))) == STEPS != NO_DELAY

"""Learning the delay from right-truncated claims, against the laws that made them and against lifelines."""

import json

import numpy as np
import pytest
from lifelines import KaplanMeierFitter

from stan_free_models.arrays import first_day_of, month_of
from stan_free_models.reporting.counting import DAY, MONTH, tally_delays
from stan_free_models.reporting.estimation import plain_delay
from stan_free_models.reporting.learning import LearnedDelay, learn_delay
from stan_free_models.reporting.reverse_hazards import RiskSets
from stan_free_models.tally import add_tallies
from tests.helpers import day_of

AS_OF = day_of("2017-12-31")
LAWS = {
    "lognormal": lambda n, rng: rng.lognormal(np.log(60), 0.9, n),
    "gamma": lambda n, rng: rng.gamma(2, 25, n),
    "weibull": lambda n, rng: 40 * rng.weibull(0.7, n),
    "two humps": lambda n, rng: np.where(rng.random(n) < 0.7, rng.gamma(4, 3, n), rng.gamma(16, 9, n)),
    "spike": lambda n, rng: np.where(rng.random(n) < 0.5, 0, rng.lognormal(np.log(40), 0.8, n)),
}


def claims(law, n_claims, span=1400, seed=0, as_of=AS_OF):
    """Give the days of the repairs of a growing fleet, and those on which they are reported, early or late."""
    rng = np.random.default_rng(seed)
    day = as_of - (span * (1 - np.sqrt(rng.random(n_claims)))).astype(int)
    return day, day + np.rint(LAWS[law](n_claims, rng))


def tally_of(day, reported, part=0, count=1, as_of=AS_OF):
    return tally_delays(day, reported, np.broadcast_to(count, len(day)), np.broadcast_to(part, len(day)), as_of)


def learned_of(day, reported, as_of=AS_OF, **options):
    return learn_delay(tally_of(day, reported, as_of=as_of), ["pump"], seed=0, **options)


def late_claims(learned, day, as_of=AS_OF):
    """Give each draw's number of the repairs on these days that are not on record."""
    days, n_repairs = np.unique(day, return_counts=True)
    return n_repairs @ (1 - learned.at_as_of.share_on_record(as_of - days[:, None], np.arange(40)))


def month_end(day):
    return first_day_of(month_of(day) + 1) - 1.0


def test_the_plain_estimate_is_kaplan_and_meiers_in_reverse_time():
    rng = np.random.default_rng(0)
    age, delay = rng.integers(0, 30, 500), rng.binomial(13, 0.4, 500)
    seen = delay <= age
    claims = RiskSets.by_part_and_period(tally_of(AS_OF - age, AS_OF - age + delay), DAY).pooled().pooled()
    backwards = KaplanMeierFitter().fit(100 - delay[seen], entry=100 - age[seen] - 0.5)
    days = np.arange(13)
    assert plain_delay(claims, DAY).share_on_record(days) == pytest.approx(backwards.predict(99.5 - days), abs=1e-4)


@pytest.mark.parametrize("law", LAWS)
def test_it_is_unbiased_where_the_mean_of_the_claims_on_record_is_not(law):
    day, reported = claims(law, 100_000, span=900)
    delay, learned = reported - day, learned_of(day, reported)
    assert delay[reported <= AS_OF].mean() < 0.95 * delay.mean()
    assert np.median(learned.typical.means) == pytest.approx(delay.mean(), rel=0.04)
    assert learned.typical.quantile(0.9).mean() == pytest.approx(np.quantile(delay, 0.9), rel=0.04)
    assert late_claims(learned, day).mean() == pytest.approx((reported > AS_OF).sum(), rel=0.03)
    assert (learned.step, learned.recent_days, learned.unlike_parts) == ("day", None, {})


@pytest.mark.parametrize(("n_claims", "span"), [(20, 1400), (400, 1400), (400, 240)])
def test_the_draws_cover_the_share_that_is_late(n_claims, span):
    n_covered = 0
    for law in ("lognormal", "gamma", "weibull", "spike"):
        many_days, many_reported = claims(law, 200_000, span, seed=99)
        for seed in range(10):
            draws = late_claims(learned_of(*claims(law, n_claims, span, seed)), many_days)
            low, high = np.quantile(draws, [0.05, 0.95], method="hazen")
            n_covered += low <= (many_reported > AS_OF).sum() <= high
    assert n_covered >= 31  # of 40, which true 90% intervals miss once in 200 times


def test_the_tail_carries_on_beyond_young_records():
    day, reported = claims("lognormal", 50_000, span=150)
    learned = learned_of(day, reported)
    beyond = 1 - learned.typical.share_on_record(150, np.arange(40))
    assert learned.shown_days < 150
    low, median, high = np.quantile(beyond, [0.05, 0.5, 0.95])
    true_share = (reported - day > 150).mean()
    assert low < true_share < high and median == pytest.approx(true_share, rel=0.35)


@pytest.mark.parametrize("as_of", [AS_OF, day_of("2017-12-25")])
def test_monthly_batches_leave_fewer_late_just_after_one_than_before_it(as_of):
    day, ready = claims("gamma", 50_000, as_of=as_of)
    reported = month_end(day + (ready - day) // 5)
    learned = learned_of(day, reported, as_of)
    n_late = (reported > as_of).sum()
    assert learned.step == "month"
    assert late_claims(learned, day, as_of).mean() == pytest.approx(n_late, rel=0.08)
    assert (1 - learned.typical.share_on_record(as_of - day)).sum() != pytest.approx(n_late, rel=0.2)


def test_repairs_dated_by_month_show_a_delay_of_a_few_days():
    day, _ = claims("gamma", 50_000)
    reported = day + 3.0
    placed = first_day_of(month_of(day)) + np.random.default_rng(1).integers(0, 28, len(day))
    learned = learned_of(placed, reported, dated_by_period=True)
    assert late_claims(learned, placed).mean() == pytest.approx((reported > AS_OF).sum(), rel=0.15)


def test_months_end_with_the_as_of_date():
    days = np.array([day_of(date) for date in ("2017-02-28", "2017-02-01", "2017-01-31", "2017-01-15")])
    assert MONTH.before(day_of("2017-02-28"), days).tolist() == [0, 0, 1, 1]
    assert MONTH.before(day_of("2017-03-15"), days).tolist() == [0, 1, 1, 2]


def test_a_delay_that_has_doubled_is_learned_from_the_recent_claims():
    day, reported = claims("gamma", 5000)
    reported += (reported - day) * (day > AS_OF - 365)
    learned = learned_of(day, reported)
    assert learned.has_changed_lately and learned.recent_days == 365
    assert learned.typical.quantile(0.5).mean() == pytest.approx(
        np.median((reported - day)[day > AS_OF - 365]), rel=0.12
    )
    assert learned.earlier_mean_days == pytest.approx(50, rel=0.12)


def test_one_slow_part_is_told_among_hundreds():
    day, reported = claims("lognormal", 30_000)
    part = np.arange(len(day)) % 500
    reported += 2 * (reported - day) * (part == 7)
    learned = learn_delay(tally_of(day, reported, part), [f"P{index}" for index in range(500)], seed=0)
    assert learned.unlike_parts == {"P7": pytest.approx(270, rel=0.35)}


def test_batches_and_counts_add_up_to_the_same():
    day, reported = claims("gamma", 300)
    halves = add_tallies(tally_of(day[rows], reported[rows], count=2) for rows in (slice(100), slice(100, None)))
    counted = learn_delay(halves, ["pump"], seed=0)
    assert counted == learned_of(np.tile(day, 2), np.tile(reported, 2))
    assert LearnedDelay.from_dict(json.loads(json.dumps(counted.to_dict()))) == counted


def test_claims_without_a_delay_or_a_date_and_a_single_one():
    day, _ = claims("gamma", 300)
    assert learned_of(day, np.full(len(day), np.nan)) is None
    assert not learned_of(day, day * 1.0).at_as_of
    for age, delay in [(500, 20), (100, 100), (1, 1), (9000, 8000)]:
        means = learned_of(np.array([AS_OF - age]), np.array([AS_OF - age + delay])).typical.means
        assert 0 < means.min() < means.max() < 1830

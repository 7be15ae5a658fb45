"""Changes of number are noticed, and parts that merely die out or set in are not taken for one."""

import numpy as np

from stan_free_models.records.handovers import find_handovers
from stan_free_models.tally import Counts

N_MONTHS = 96
MONTHS = np.arange(N_MONTHS)


def monthly_rate(rng, claims_only):
    """Of a random Weibull's failures, by month, in a fleet that is sold over one to five years."""
    shape, n_failures = np.exp(rng.uniform(np.log([0.3, 30]), np.log([5, 3000])))
    by_age = np.diff(np.arange(N_MONTHS + 1) ** shape) * ((36 if claims_only else N_MONTHS) > MONTHS)
    rate = np.convolve(by_age, np.ones(rng.integers(12, 61)))[:N_MONTHS]
    return n_failures * rate / rate.sum()


def test_sound_fleets_of_twenty_parts_seldom_get_a_warning():
    rng, n_warned = np.random.default_rng(1), 0
    for fleet in range(300):
        repairs = {f"P{part}": Counts.from_dense(rng.poisson(monthly_rate(rng, fleet % 2))) for part in range(20)}
        n_warned += bool(find_handovers(repairs, N_MONTHS - 1))
    assert n_warned <= 6


def test_a_change_of_number_is_found_while_old_stock_is_used_up():
    rng, outcomes = np.random.default_rng(2), []
    while len(outcomes) < 200:
        rate, change, overlap = monthly_rate(rng, len(outcomes) % 2), rng.integers(18, 80), rng.integers(1, 10)
        if rate[change - 12 : change].sum() < 20 or rate[change + overlap :].sum() < 20:
            continue
        share_new = np.clip((MONTHS - change + 1) / overlap, 0, 1)
        repairs = {"old": rate * (1 - share_new), "new": rate * share_new, "other": monthly_rate(rng, False)}
        found = find_handovers({name: Counts.from_dense(rng.poisson(mean)) for name, mean in repairs.items()}, 95)
        outcomes.append([(handover.old, handover.new) for handover in found] == [("old", "new")])
    assert np.mean(outcomes) >= 0.9


def test_parts_that_change_together_are_paired_by_their_names():
    before, after = (Counts.from_dense(5 * is_issued) for is_issued in (MONTHS < 50, MONTHS >= 50))
    found = find_handovers({"belt 1": before, "pump 1": before, "pump 2": after, "belt 2": after}, N_MONTHS - 1)
    assert [(handover.old, handover.new) for handover in found] == [("belt 1", "belt 2"), ("pump 1", "pump 2")]


def sold_in_packs(rng, rate, first_month):
    """Monthly sales from `first_month` on, which dealers order in packs of up to 20."""
    pack = rng.integers(1, 21)
    return Counts.from_dense(pack * rng.poisson(rate / pack) * (first_month <= MONTHS))


def test_sales_that_come_in_packs_and_begin_late_seldom_get_a_warning():
    rng, n_warned = np.random.default_rng(3), 0
    for _ in range(150):
        first_month = int(rng.integers(0, 72))
        sales = {f"P{part}": sold_in_packs(rng, monthly_rate(rng, False), first_month) for part in range(20)}
        n_warned += bool(find_handovers(sales, N_MONTHS - 1, first_month))
    assert n_warned <= 6


def test_a_change_of_number_is_found_among_sales_in_packs():
    rng, outcomes = np.random.default_rng(4), []
    for _ in range(100):
        share_new = np.clip((MONTHS - rng.integers(54, 80)) / rng.integers(1, 7), 0, 1)
        sales = {"old": sold_in_packs(rng, 40 * (1 - share_new), 48), "new": sold_in_packs(rng, 40 * share_new, 48)}
        outcomes.append([(found.old, found.new) for found in find_handovers(sales, 95, 48)] == [("old", "new")])
    assert np.mean(outcomes) >= 0.8


def test_a_catalogue_raises_no_more_alarms_than_a_few_parts_and_a_change_in_it_is_still_found():
    rng, n_warned = np.random.default_rng(5), 0
    for fleet in range(10):
        shapes = np.array([monthly_rate(rng, fleet % 2) for _ in range(200)])
        shapes /= shapes.sum(axis=1, keepdims=True)
        rates = shapes[rng.integers(200, size=1000)] * 10_000 / np.arange(1, 1001)[:, None]
        repairs = {f"P{part}": Counts.from_dense(counts) for part, counts in enumerate(rng.poisson(rates))}
        n_warned += bool(find_handovers(repairs, N_MONTHS - 1))
    assert n_warned <= 1

    before, after = (Counts.from_dense(rng.poisson(5 * is_issued)) for is_issued in (MONTHS < 50, MONTHS >= 50))
    found = find_handovers(repairs | {"pump 1": before, "pump 2": after}, N_MONTHS - 1)
    assert [(handover.old, handover.new) for handover in found] == [("pump 1", "pump 2")]

"""The signs of a faulty table of part sales show where they should, and seldom elsewhere."""

import numpy as np

from stan_free_models.records.sales_checks import holds_the_claims, unlikely_gaps, unlikely_gaps_of_parts
from stan_free_models.tally import Counts

MONTHS = np.arange(480, 576)
AGE = np.linspace(0, 1, len(MONTHS))


def batched(mean, batch, rng):
    return rng.negative_binomial(np.maximum(mean, 1e-9) / (batch - 1), 1 / batch).astype(float)


def test_true_zeros_of_batched_sales_are_seldom_taken_for_lost_months():
    rng = np.random.default_rng(0)
    tables = [batched(level * AGE**2, batch, rng) for level in (3, 30, 300) for batch in (2, 8, 30) for _ in range(20)]
    assert sum((sold == 0).sum() for sold in tables) > 4000
    assert np.mean([unlikely_gaps(sold, sold > 0).any() for sold in tables]) < 0.05


def test_a_lost_month_of_a_part_that_sells_well_is_found():
    rng = np.random.default_rng(0)
    has_row = MONTHS != 560
    for _ in range(20):
        sold = batched(200 * AGE, 5, rng) * has_row
        assert MONTHS[unlikely_gaps(sold, has_row)].tolist() == [560]


def test_sales_are_taken_to_hold_the_claims_only_if_they_do():
    rng = np.random.default_rng(0)
    found = []
    for level in np.geomspace(5, 500, 100):
        claims = rng.poisson(level * AGE * (1 - AGE))
        sold = batched(level * AGE**3, 3, rng)
        by_month = Counts(MONTHS[claims > 0], claims[claims > 0])
        found.append([holds_the_claims(MONTHS, counts, by_month) for counts in (sold, sold + claims)])
    without, with_claims = np.mean(found, axis=0)
    assert without == 0 and with_claims > 0.9


def test_among_thousands_of_parts_that_sell_in_packs_only_a_true_gap_is_questioned():
    rng = np.random.default_rng(5)
    pack = rng.choice([1, 2, 5, 10], (2000, 1))
    rate = 300 / np.arange(1, 2001)[:, None] * np.linspace(0.2, 1, 48) ** 2
    sold = (pack * rng.poisson(rate / pack)).astype(float)
    assert unlikely_gaps_of_parts(sold, sold > 0) == {}

    sold[0, 30:33] = 0
    gaps = unlikely_gaps_of_parts(sold, sold > 0)
    assert list(gaps) == [0] and np.flatnonzero(gaps[0]).tolist() == [30, 31, 32]

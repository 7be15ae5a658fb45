"""The recent rate against a particle filter, and the weight and the mixture against closed forms."""

import numpy as np
import pytest
from scipy import special, stats

from stan_free_models.demand.recent_demand import LAST_MONTH, RecentDemand
from stan_free_models.demand.recent_weight import MonthlyRecord, earned_weight, held_out_error
from stan_free_models.lifetime.recent_rate import (
    EVIDENCE_HALF_LIFE,
    FIRST_DEVIATION,
    STEP_DEVIATIONS,
    SWING_DEVIATIONS,
    follow_rate,
)


def by_particles(failures, exposure, n_months, rng, n_particles=6000):
    """Draw the rate's total over the months to come from a bootstrap filter for each pair of sizes."""
    totals, log_weights = [], []
    for step in STEP_DEVIATIONS:
        for swing_deviation in SWING_DEVIATIONS:
            level = rng.normal(np.log(failures.sum() / exposure.sum()), FIRST_DEVIATION, n_particles)
            swing, log_evidence, total = rng.normal(0, swing_deviation, n_particles), 0, 0
            for month in range(len(failures) + n_months):
                level = level + rng.normal(0, step, n_particles)
                swing = swing / 2 + rng.normal(0, swing_deviation * 0.75**0.5, n_particles)
                if month >= len(failures):
                    total = total + np.exp(level + swing)
                    continue
                likelihood = stats.poisson.pmf(failures[month], exposure[month] * np.exp(level + swing))
                log_evidence = log_evidence * 0.5 ** (1 / EVIDENCE_HALF_LIFE) + np.log(likelihood.mean())
                kept = rng.choice(n_particles, n_particles, p=likelihood / likelihood.sum())
                level, swing = level[kept], swing[kept]
            totals.append(total)
            log_weights.append(log_evidence - np.log(step * swing_deviation))
    pair = rng.choice(len(totals), n_particles, p=special.softmax(log_weights))
    return np.array(totals)[pair, np.arange(n_particles)]


@pytest.mark.parametrize("failures_a_month", [1.5, 40])
def test_the_forecast_is_that_of_a_particle_filter(failures_a_month):
    rng = np.random.default_rng(0)
    exposure = np.linspace(500, 1500, 24)
    exposure[10] = 0
    failures = rng.poisson(exposure / 1000 * failures_a_month * np.exp(np.cumsum(rng.normal(0, 0.1, 24))))
    rate, _ = follow_rate(failures, exposure)
    ours = np.quantile(
        rate.draw(rng.random(20_000), rng.standard_normal((13, 20_000, 2))).sum(axis=1), [0.05, 0.5, 0.95]
    )
    np.testing.assert_allclose(
        ours, np.quantile(by_particles(failures, exposure, 12, rng), [0.05, 0.5, 0.95]), rtol=0.08
    )


def test_an_earlier_forecast_knows_nothing_of_later_months():
    failures, exposure = np.r_[np.full(20, 50), np.full(10, 500)], np.full(30, 1000.0)
    _, level_before = follow_rate(failures, exposure)
    np.testing.assert_allclose(np.exp(level_before[3:21]), 0.05, rtol=0.02)
    assert np.exp(level_before[-1]) == pytest.approx(0.5, rel=0.05)


def test_the_held_out_error_is_that_of_the_level_before_those_months():
    record = MonthlyRecord(np.full(30, 2000), np.full(30, 1000.0), n_in_service=33)
    level_before = np.log(np.where(np.arange(30) == 20, 1, 2))
    assert held_out_error(record, level_before, 10) == pytest.approx(np.log(2) ** 2, rel=1e-3)


def test_the_weight_goes_to_the_smaller_error():
    assert earned_weight(0.3**2, 0.3**2) == 0.5
    assert earned_weight(0.4**2, 0.2**2) == pytest.approx(16 / 17)
    assert earned_weight(0.2**2, 0.4**2) == 0
    assert earned_weight(0.2**2, np.inf) == earned_weight(0, 0) == 0


def test_the_share_of_draws_that_follow_the_recent_rate_fades():
    recent = RecentDemand(np.full((1000, LAST_MONTH), 3.0), turn=(np.arange(1000) + 0.5) / 1000, n_units=None)
    share = (recent.factor_on(np.ones((1000, 40)), weight=0.5) == 3).mean(axis=0)
    np.testing.assert_allclose(share, np.interp(np.arange(1, 41), [12, 37], [0.5, 0]), atol=1e-9)


def test_units_that_the_recent_rate_spares_still_fail_in_the_end():
    of_hazard = 1000 * np.diff(-np.expm1(-np.arange(601) / 40))[None]
    recent = RecentDemand(np.full((1, LAST_MONTH), 2.0), turn=np.array([0.3]), n_units=1000)
    mixture = of_hazard * recent.factor_on(of_hazard, weight=0.8)
    assert mixture[0, :12].sum() == pytest.approx(24)
    assert mixture.sum() == pytest.approx(1000, rel=1e-4)

"""A column that was filled in after the failures is told from a factor, however strong that is."""

import numpy as np
import pytest

from stan_free_models.records.outcomes import Outcomes, giveaway


def outcomes_of(life, exit_age):
    failed, nothing = life <= exit_age, np.zeros(len(life))
    failure_age = np.where(failed, life, np.nan)
    return Outcomes(np.ones(len(life), int), failed * 1, -exit_age, nothing, exit_age, failure_age, nothing + np.nan)


@pytest.mark.parametrize("shape", [0.7, 1, 2, 5])
@pytest.mark.parametrize("ratio", [1, 10, 50])
def test_a_strong_factor_passes(shape, ratio):
    """At the highest ratio, nearly all of the weak group have failed."""
    rng = np.random.default_rng(0)
    is_weak, exit_age = rng.random(5000) < 0.3, rng.uniform(700, 2000, 5000)
    life = 1400 * (rng.exponential(size=5000) / np.where(is_weak, 0.2 * ratio, 0.2)) ** (1 / shape)
    assert giveaway(np.where(is_weak, "weak", "sound").astype(object), outcomes_of(life, exit_age)) is None


def test_a_generation_that_is_too_young_to_fail_passes():
    rng = np.random.default_rng(0)
    is_old = np.arange(2000) < 1000
    exit_age = np.where(is_old, rng.uniform(2000, 3000, 2000), rng.uniform(0, 400, 2000))
    outcomes = outcomes_of(1000 * rng.weibull(6, 2000), exit_age)
    assert outcomes.failed[is_old].all()
    assert giveaway(np.where(is_old, "old", "new").astype(object), outcomes) is None


def test_the_year_of_the_build_passes_although_it_follows_the_age_at_failure():
    rng = np.random.default_rng(0)
    exit_age = rng.uniform(1000, 36_500, 3000)
    life = np.where(rng.random(3000) < 0.1, exit_age - rng.uniform(0, 365, 3000), np.inf)
    year = (2020 - exit_age // 365).astype(int).astype(str).astype(object)
    assert giveaway(year, outcomes_of(life, exit_age)) is None


@pytest.mark.parametrize("shape", [1, 2, 4])
def test_a_code_that_only_half_of_the_failed_have_is_found(shape):
    rng = np.random.default_rng(0)
    outcomes = outcomes_of(1400 * (5 * rng.exponential(size=5000)) ** (1 / shape), rng.uniform(700, 2000, 5000))
    has_code = outcomes.failed & (rng.random(5000) < 0.5)
    reason = giveaway(np.where(has_code, "leak", "").astype(object), outcomes)
    assert reason.startswith(f"{has_code.sum()} of the {has_code.sum()} vehicles with a value in it have failed")


def test_six_failures_are_enough_for_a_flag():
    life = np.where(np.arange(500) < 6, 300.0, np.inf)
    assert giveaway(np.where(life < np.inf, "1", "0").astype(object), outcomes_of(life, np.full(500, 1000.0)))

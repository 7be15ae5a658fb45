"""Each sampled model is diagnosed on its own chains."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.mixture import problem_of, table_of
from fleetspark.stages.model_warnings import about_sampling
from stan_free_models.lifetime.hazard.sampling import diagnose_runs, run_chains, settled

TUNE, SAMPLES = 100, 500


@pytest.fixture(scope="module")
def problem():
    lives = 100_000 * np.random.default_rng(0).weibull(2, 400)
    return problem_of(table_of(np.minimum(lives, 120_000), lives < 120_000, np.linspace(0, 120_000, 25)), components=1)


@pytest.fixture(scope="module")
def runs(problem):
    """Sound chains of two models, with 60% and 40% of the weight. Here both are the same Weibull."""
    ((_, weibull),) = problem.candidates()
    return run_chains(problem, [(0.6, weibull), (0.4, weibull)], 4, TUNE, SAMPLES, np.random.default_rng(0))


def with_a_stray_chain(run):
    """The first chain is shifted by 1.2 standard deviations."""
    positions = run.positions.copy()
    positions[0] += 1.2 * positions.std(axis=(0, 1))
    return replace(run, positions=positions)


def warning_codes(problem, runs):
    return [warning["code"] for warning in about_sampling(diagnose_runs(problem, runs, np.random.default_rng(0)))]


def test_a_stray_chain_in_the_lesser_model_is_not_hidden_by_the_other(problem, runs):
    major, minor = runs
    assert warning_codes(problem, runs) == []
    assert warning_codes(problem, [major, with_a_stray_chain(minor)]) == ["not_converged"]


def test_nor_are_its_divergences(problem, runs):
    major, minor = runs
    diverging = np.zeros_like(minor.diverging)
    diverging[:, ::25] = True  # 4% of its own draws, and 1.6% of all
    assert warning_codes(problem, [major, replace(minor, diverging=diverging)]) == ["not_converged"]


def test_only_the_model_that_misses_the_limits_is_sampled_again(problem, runs):
    major, minor = runs
    kept, longer = settled(problem, [major, with_a_stray_chain(minor)], TUNE, SAMPLES, np.random.default_rng(0))
    assert kept is major and longer.positions.shape[1] > SAMPLES and longer.share == minor.share
    assert warning_codes(problem, [kept, longer]) == []

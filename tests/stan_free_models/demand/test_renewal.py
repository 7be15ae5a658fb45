"""The renewal solver alone, and the error of its time steps over a long window."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from stan_free_models.lifetime.renewal import solve_renewals
from tests.helpers import brute_force, known_vehicles, projected


def from_new(cumulative_hazard, step_factor):
    """The renewals of a new part over a time of 1, in as many steps as there are factors."""
    times = np.linspace(0, 1, len(step_factor) + 1)[:, None, None]
    return solve_renewals(np.diff(cumulative_hazard(times), axis=0), cumulative_hazard, step_factor[:, None, None])


def test_a_constant_hazard_gives_its_own_integral_in_each_step_whatever_the_factors():
    factor = np.random.default_rng(0).lognormal(0, 0.5, 48)
    renewals = from_new(lambda time: 3 * time, factor)
    assert_allclose(renewals.replacements.ravel(), 3 * factor / 48, rtol=0.005)
    assert_allclose(renewals.first_failure.ravel(), -np.expm1(-3 * np.cumsum(factor) / 48))


def test_erlang_lives_give_their_known_renewal_function():
    rate, time = 8, np.arange(1, 25) / 24
    renewals = from_new(lambda time: rate * time - np.log1p(rate * time), np.ones(24))
    expected = rate * time / 2 - (1 - np.exp(-2 * rate * time)) / 4
    assert_allclose(renewals.replacements.cumsum(), expected, rtol=0.01)


def test_a_part_that_is_not_replaced_fails_at_most_once():
    renewals = solve_renewals(np.full((4, 1, 1), 0.5), None, np.ones((4, 1, 1)))
    assert_allclose(renewals.replacements.cumsum(), -np.expm1(-0.5 * np.arange(1, 5)))


@pytest.mark.parametrize(
    "components",
    [
        [(1, 2.2, 400e3)],
        [(1, 2.2, 130e3)],
        [(1, 6, 100e3)],
        [(1, 3, 25e3)],
        [(1, 0.6, 200e3)],
        [(0.15, 1.2, 5e3), (0.85, 3, 300e3)],
        [(0.3, 0.6, 500), (0.7, 3, 90e3)],
    ],
    ids=["long life", "a few lives", "steep", "many lives", "falling hazard", "weak few", "early failures"],
)
def test_the_time_steps_are_fine_enough_for_15_years(components):
    rng, days = np.random.default_rng(0), 5479
    start, daily = rng.uniform(0, 30e3, 120), np.sort(rng.lognormal(np.log(40), 0.5, 120))
    projection, columns = projected(*known_vehicles(start, daily, draws=40), components, days, effects={})
    counts = brute_force(components, start, daily * days, 4000, rng)
    assert projection.demand.total.mean() == pytest.approx(counts.sum(axis=1).mean(), rel=0.01)
    assert projection.demand.total.std() == pytest.approx(counts.sum(axis=1).std(), rel=0.1)
    by_use = columns["expected_failures"].reshape(3, -1).sum(axis=1)
    assert_allclose(by_use, counts.mean(axis=0).reshape(3, -1).sum(axis=1), rtol=0.02)

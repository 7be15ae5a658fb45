"""A wear-out that has not begun, against the failures that it would have caused on each vehicle."""

import numpy as np

from stan_free_models.arrays import YEAR
from stan_free_models.lifetime.unseen_wear import PROBABILITY, with_unseen_wear
from stan_free_models.lifetime.wear import Wear
from tests.helpers import aged, known_vehicles, mixture
from tests.stan_free_models.lifetime.test_hazard_model import job_for, problem_for

N_VEHICLES, N_FAILURES, N_DRAWS = 2000, 99, 2000


def late_wear(oldest_years, **settings):
    """Give the ages of a fleet's parts in days, and draws of a leak to which a late wear-out may have been added."""
    days = np.linspace(0.5, 1, N_VEHICLES) * oldest_years * YEAR
    repairs = [(20 * nth, 40 * days[20 * nth] * (nth % 9 + 0.5) / 9) for nth in range(N_FAILURES)]
    vehicles, drawn = known_vehicles(40 * days, np.full(N_VEHICLES, 40), repairs, draws=4)
    vehicles = aged(vehicles, 40)
    problem = problem_for(vehicles, drawn, job_for(vehicles, drawn, **settings))
    leak = Wear.by_distance_alone(mixture((1, 0.8, 9e6), draws=N_DRAWS))
    return days, with_unseen_wear(leak, np.zeros((N_DRAWS, 0)), problem, np.random.default_rng(0))


def test_it_has_caused_next_to_no_failures_so_far_and_can_cause_many_later():
    days, wear = late_wear(oldest_years=3)
    failures_so_far = wear.by_age(days).sum(axis=1)
    half_a_standard_error = np.sqrt(1 + N_FAILURES) / 2
    assert 0.8 * half_a_standard_error < failures_so_far.max() < 1.1 * half_a_standard_error
    assert 0.1 < np.mean(wear.by_age(np.array(13 * YEAR)) > 0.1) < PROBABILITY


def test_older_vehicles_rule_most_of_it_out():
    _, wear = late_wear(oldest_years=10)
    assert 0 < np.mean(wear.by_age(np.array(20 * YEAR)) > 0.1) < 0.05


def test_it_is_switched_off_with_the_effect_age():
    _, wear = late_wear(oldest_years=3, effects=("season",))
    assert not wear.wears_by_age.any()

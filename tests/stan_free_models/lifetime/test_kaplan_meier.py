import numpy as np
import pytest
from lifelines import KaplanMeierFitter
from numpy.testing import assert_allclose

from stan_free_models.lifetime.kaplan_meier import kaplan_meier, tally_running
from stan_free_models.lifetime.parts import Part
from stan_free_models.usage.vehicle_paths import Conditions
from tests.helpers import census_of, known_vehicles


def curves(entry, end, failed):
    vehicles, drawn = known_vehicles(end, 1.0, [(i, end[i]) for i in np.flatnonzero(failed)], entry, draws=2)
    records, posterior = vehicles.batches[0]
    census = census_of(vehicles, drawn, "first_reading")
    running = tally_running(Conditions(drawn), [(Part(), census.failures.merged().mileage)], records, posterior)
    return kaplan_meier(census, running["0/at_risk"], 2)


@pytest.mark.parametrize("late", [False, True])
def test_agrees_with_lifelines_with_ties(late):
    rng = np.random.default_rng(0)
    entry = 1000 * rng.integers(0, 8, 400) * late
    end = entry + 1000 * rng.integers(1, 25, 400)
    failed = rng.random(400) < 0.5
    ours = curves(entry, end, failed)
    theirs = KaplanMeierFitter().fit(end, failed, entry=entry if late else None)
    assert_allclose(ours.survival[0], theirs.survival_function_at_times(ours.mileage), atol=1e-12)
    assert_allclose(ours.at_risk[0], [((entry < step) & (step <= end)).sum() for step in ours.mileage])


def test_merged_steps_stay_close_to_lifelines():
    rng = np.random.default_rng(1)
    life, seen = 50_000 * rng.weibull(2, 20_000), rng.uniform(1, 80_000, 20_000)
    end = np.ceil(np.minimum(life, seen))
    ours = curves(0 * end, end, life < seen)
    theirs = KaplanMeierFitter().fit(end, life < seen)
    assert len(ours.mileage) <= 160
    between = (ours.mileage[1:] + ours.mileage[:-1]) / 2
    assert_allclose(ours.at(between)[0], theirs.survival_function_at_times(between), atol=0.002)


def test_a_vehicle_that_enters_at_a_failure_is_not_at_risk_of_it():
    ours = curves(np.array([0, 0, 10_000]), np.array([10_000, 20_000, 15_000]), [True, False, False])
    assert ours.at(np.array([9_999, 10_000])).tolist() == [[1, 0.5]] * 2


def test_without_a_repair_survival_is_one():
    assert (curves(np.zeros(50), np.arange(1, 51) * 1000, [False] * 50).at(np.array([0, 1e6])) == 1).all()

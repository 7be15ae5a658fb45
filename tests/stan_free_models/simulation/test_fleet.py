import numpy as np
import pytest
from lifelines import KaplanMeierFitter
from numpy.testing import assert_allclose

from stan_free_models.simulation.fleet import Scenario, simulate_fleet


@pytest.fixture(scope="module")
def fleet():
    return simulate_fleet(30_000, 1)


def test_the_default_is_the_paper_like_fleet(fleet):
    rows, vehicles = fleet.readings, fleet.vehicles
    assert (rows.groupby("vehicle_id")["mileage"].first() == 0).all()
    assert (rows.groupby("vehicle_id")["mileage"].diff().dropna() >= 0).all()
    assert vehicles["in_service"].between("2014-01-01", "2015-03-31").all()
    days = (np.datetime64("2021-01-01") - vehicles["in_service"]).dt.days
    daily = np.log(vehicles["final_mileage"] / days)
    assert np.exp(daily.median()) == pytest.approx(37, rel=0.02)
    assert daily.std() == pytest.approx(0.5, rel=0.04)
    assert ((rows["repair"] == 0).sum() - len(vehicles)) / (days.sum() / 365.25) == pytest.approx(0.5, rel=0.02)
    assert (rows.groupby("vehicle_id").size() == 1).mean() > 0.03
    assert (rows.groupby("vehicle_id")["repair"].sum() > 1).any()


def test_first_lives_follow_the_mixture(fleet):
    first = fleet.readings.query("repair == 1").groupby("vehicle_id")["mileage"].first()
    final = fleet.vehicles.set_index("vehicle_id")["final_mileage"]
    curve = KaplanMeierFitter().fit(first.reindex(final.index).fillna(final), final.index.isin(first.index))
    at = np.array([2e4, 8e4, 1.6e5])
    truth = 0.05 * np.exp(-((at / 25e3) ** 1.2)) + 0.95 * np.exp(-((at / 265e3) ** 2.8))
    assert_allclose(1 - curve.survival_function_at_times(at), 1 - truth, rtol=0.08)


@pytest.mark.parametrize("option", [{"trend": -0.1}, {"retirement": 0.1}])
def test_trend_and_retirement_thin_out_the_driving_by_their_yearly_rate(fleet, option):
    thinned = simulate_fleet(30_000, 1, Scenario(**option)).vehicles["final_mileage"].mean()
    decay = -np.log(0.9) * 6.38
    assert thinned / fleet.vehicles["final_mileage"].mean() == pytest.approx(-np.expm1(-decay) / decay, rel=0.02)

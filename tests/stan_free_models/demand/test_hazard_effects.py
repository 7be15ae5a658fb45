"""The forecast under an injected hazard, against the simulator, which steps through time in code of its own."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from stan_free_models.arrays import month_of
from stan_free_models.simulation.mechanisms import Mechanisms, step_through_time
from tests.helpers import aged, known_vehicles, projected, with_records

LIFE, DAYS, COPIES = (1, 2, 6e4), 1095, 40


@pytest.mark.parametrize(
    ("mechanisms", "effects"),
    [
        ({"by_age": (3, 4)}, {"by_age": (3, 4 * 365.25)}),
        ({"season": 0.8}, {"season": 0.8 * np.cos(2 * np.pi * np.arange(12) / 12) * np.sinc(1 / 12)}),
        ({"spare": 0.4}, {"spare": np.log(0.4**-2)}),
        ({"lemons": 1.5}, {"repeat": 1.5}),
        ({"redesign": ("1968-07-01", 2)}, {"cohorts": (-60, -18), "cohort": [0, np.log(2**-2)]}),
    ],
    ids=["age", "season", "spare", "repeat", "cohort"],
)
def test_demand_and_risk_agree_with_stepping_through_time(mechanisms, effects):
    rng, now = np.random.default_rng(0), 1096  # days from 1967-01-01 to the as-of date
    n = 500 * COPIES
    sold, daily = rng.integers(0, now - 50, n).astype(float), rng.lognormal(np.log(40), 0.3, n)
    vehicle, time, odometer = step_through_time(
        Mechanisms(**mechanisms),
        np.array([LIFE]),
        np.ones(n),
        (sold, np.full(n, now + DAYS)),
        lambda vehicle, time: daily[vehicle] * (time - sold[vehicle]),
        "1967-01-01",
        rng,
    )
    past = np.flatnonzero(time <= now)[np.lexsort((time[time <= now], vehicle[time <= now]))]
    known, drawn = known_vehicles(
        daily * (now - sold), daily, list(zip(vehicle[past], odometer[past], strict=True)), draws=40
    )
    projection, columns = projected(aged(known, daily), drawn, [LIFE], DAYS, effects=effects)

    counts, demand = np.bincount(vehicle[time > now], minlength=n), projection.demand
    assert demand.total.mean() == pytest.approx(counts.sum(), rel=0.03)
    assert columns["failure_probability"].sum() == pytest.approx((counts > 0).sum(), rel=0.02)
    for some in np.array_split(np.argsort(columns["expected_failures"]), 4):
        assert columns["expected_failures"][some].mean() == pytest.approx(counts[some].mean(), rel=0.08)
    quarters = np.bincount(month_of(np.ceil(time[time > now] - now)).clip(0, 35) // 3)
    assert_allclose(
        demand.failures.mean(axis=0)[:36].reshape(-1, 3).sum(axis=1),
        quarters,
        rtol=0.03,
        atol=4 * np.sqrt(quarters.mean()),
    )


def test_each_draw_of_the_hazard_meets_its_own_repeat():
    # Every vehicle has had one repair where a quarter was due, which a variance of 1 turns into a factor of 1.6.
    life, n = [(1, 1, 2e5)], 5000
    known, drawn = known_vehicles(np.full(n, 5e4), 50.0, [(at, 2e4) for at in range(n)], draws=40)
    repeat = np.append(0.0, np.random.default_rng(0).integers(2, size=199))  # the first draw is the pilot
    effects = {"repeat": repeat, "spare": -repeat * np.log(1.6)}
    demand = projected(aged(known, 50.0), drawn, life, 1000, effects=effects)[0].demand
    assert_allclose(demand.expected, n * 0.25, rtol=0.03)


def test_the_calendar_walks_on_with_a_spread_that_grows_with_the_root_of_time():
    projection = projected(*known_vehicles(np.zeros(2000), 50.0), [(1, 1, 200)], 1095, effects={"drift": 0.1})[0]
    assert_allclose(np.log(projection.demand.failures[:, [5, 35]]).std(axis=0), 0.1 * np.sqrt([2, 12]), rtol=0.12)


def test_a_vehicle_needs_no_part_after_the_day_on_which_it_leaves():
    vehicles, drawn = known_vehicles(np.full(300, 1000), 50.0)
    leaving = with_records(vehicles, out_of_service=np.resize([0, 200, np.nan], 300))
    projection, columns = projected(leaving, drawn, [(1, 1, 1e4)], 1000, effects={})
    assert_allclose(columns["expected_failures"].reshape(-1, 3).mean(axis=0), [0, 1, 5], rtol=0.01)
    assert projection.demand.failures[:, :6].sum(axis=1).mean() == pytest.approx(200 * 180 / 200, rel=0.03)

"""The simulated fleet with factors and causes, against closed forms and against lifelines."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from lifelines import WeibullAFTFitter
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from stan_free_models.simulation.scenario import Scenario
from stan_free_models.simulation.varied import tables
from stan_free_models.simulation.varied.examples import WITH_CAUSES
from stan_free_models.simulation.varied.history import simulate_varied
from stan_free_models.simulation.varied.scenario import Cause, Labels, Numbers, Ties, VariedFleet

N_VEHICLES = 8000

# All are sold on the first day, and drive 100 km a day for 1,461 days.
STEADY = Scenario(end="2017-12-31", build_days=0.5, delivery_days=0, median_daily=100, daily_spread=0, monthly_noise=0)
DISTANCE = 146_100


def failures_of_each(history):
    return history.failures["vehicle_id"].value_counts().reindex(history.vehicles["vehicle_id"], fill_value=0)


def test_columns_have_their_shares_and_correlations():
    columns = (
        Numbers("load", 400, 100, ties=Ties(use=0.5, hidden=0.6)),
        Numbers("power", 90, 10, ties=Ties(build=0.7, hidden=0.5)),
        Labels("plant", {"A": 0.7, "B": 0.3}, empty_share=0.2),
    )
    history = simulate_varied(N_VEHICLES, 1, VariedFleet((Cause("wear", 2, 200_000),), columns))
    last_visits = history.routine_visits.sort_values("timestamp").groupby("vehicle_id").last()
    vehicles = history.vehicles.join(last_visits, on="vehicle_id")
    daily = vehicles["mileage"] / (vehicles["timestamp"] - vehicles["in_service"]).dt.days

    assert vehicles["load"].corr(vehicles["power"]) == pytest.approx(0.6 * 0.5, abs=0.03)
    # Spearman's correlation of two normal scores whose own is r is 6 / pi * arcsin(r / 2).
    assert vehicles["load"].corr(daily, "spearman") == pytest.approx(6 / np.pi * np.arcsin(0.25), abs=0.04)
    assert vehicles["power"].corr(vehicles["built"].rank(), "spearman") == pytest.approx(0.68, abs=0.03)
    shares = vehicles["plant"].fillna("empty").value_counts(normalize=True)
    assert shares.to_dict() == pytest.approx({"A": 0.56, "B": 0.24, "empty": 0.2}, abs=0.02)


def test_lifelines_finds_the_ratios_in_the_first_lives():
    cause = Cause("wear", 2.5, 150_000, label_ratios={"plant": {"B": 1.5}}, unit_ratios={"load": 1.004})
    columns = (
        Labels("plant", {"A": 0.5, "B": 0.5}, Ties(hidden=0.7)),
        Numbers("load", 400, 100, ties=Ties(hidden=0.7)),
    )
    history = simulate_varied(N_VEHICLES, 2, VariedFleet((cause,), columns, STEADY))
    first_failures = history.failures.groupby("vehicle_id")["mileage"].min()
    vehicles = history.vehicles.join(first_failures, on="vehicle_id")
    lives = pd.DataFrame(
        {
            "life": vehicles["mileage"].fillna(DISTANCE) / cause.scale,
            "failed": vehicles["mileage"].notna(),
            "plant": (vehicles["plant"] == "B").astype(int),
            "load": (vehicles["load"] - 400) / 100,
        }
    )

    fitted = WeibullAFTFitter().fit(lives, "life", "failed").params_
    shape = np.exp(fitted["rho_", "Intercept"])
    ratios = np.exp(-shape * fitted["lambda_"][["Intercept", "plant", "load"]])
    assert_allclose([shape, *ratios], [2.5, 1, 1.5, 1.004**100], rtol=0.06)


def test_causes_without_wear_are_poisson_processes():
    leak = Cause("leak", 1, DISTANCE, step=("2017-01-01", 3.0))
    crack = Cause("crack", 1, 8, by_age=True)
    history = simulate_varied(N_VEHICLES, 3, VariedFleet((leak, crack), fleet=STEADY, unknown_share=0.3))

    whole_life = tables.future_failures(history, "2014-01-01", "2017-12-31") / N_VEHICLES
    last_year = tables.future_failures(history, "2016-12-31", "2017-12-31") / N_VEHICLES
    assert_allclose(whole_life, [0.75 + 0.25 * 3, 0.5], rtol=0.05)
    assert_allclose(last_year, [0.25 * 3, 0.125], rtol=0.1)
    assert tables.claims_table(history, "2017-12-31")["cause"].isna().mean() == pytest.approx(0.3, abs=0.015)


def test_size_build_date_and_frailty_multiply_the_hazard():
    plain = VariedFleet((Cause("leak", 1, DISTANCE),), fleet=STEADY)

    sized = simulate_varied(N_VEHICLES, 4, replace(plain, size=Numbers("length", 50, 0.8, is_log_normal=True)))
    length = sized.vehicles["length"].to_numpy()
    counts = failures_of_each(sized).to_numpy()
    for is_chosen in (length < 50, length > 100):
        assert counts[is_chosen].sum() == pytest.approx(length[is_chosen].sum() / 50, rel=0.06)

    later = simulate_varied(N_VEHICLES, 4, replace(plain, later_builds=("2014-01-01", 2.0)))
    assert failures_of_each(later).mean() == pytest.approx(2, rel=0.03)

    frail = failures_of_each(simulate_varied(N_VEHICLES, 4, replace(plain, frailty_variance=0.5)))
    assert_allclose([frail.mean(), frail.var()], [1, 1.5], rtol=0.07)


def test_a_seed_gives_one_fleet_whose_visits_hold_its_claims():
    first, second = (simulate_varied(500, 5, WITH_CAUSES) for _ in range(2))
    visits = tables.visits_table(first, "2017-12-31")
    repairs = visits[visits["repair"] == 1].drop(columns="repair").reset_index(drop=True)
    assert len(repairs) > 20
    assert_frame_equal(repairs, tables.claims_table(second, "2017-12-31"))

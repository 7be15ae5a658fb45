"""The simulated catalogue against Zipf's law and the Weibull's closed form."""

import numpy as np
import pytest
from scipy import stats

from stan_free_models.simulation.manufacturer import tables
from stan_free_models.simulation.manufacturer.catalogue import Catalogue, cost_table, demand_by_part, simulate_catalogue
from stan_free_models.simulation.scenario import Scenario

N_VEHICLES = 5000
AS_OF = "2018-12-31"
HORIZON = "2020-12-31"

MIXED = Catalogue(
    n_parts=120,
    shapes="uniform",
    by_age_share=0.3,
    two_modes_share=0.2,
    diesel_only_share=0.2,
    fleet=Scenario(diesel_shares=(0.5, 0.5), segments=((1, 1, 0.8), (1, 1.3, 1.2))),
)


@pytest.fixture(scope="module")
def history():
    return simulate_catalogue(N_VEHICLES, 1, MIXED)


def test_the_part_of_rank_k_has_failed_on_a_fifth_of_the_vehicles_over_k(history):
    so_far = history.failures[history.failures["timestamp"] <= AS_OF]
    names = cost_table(history)["part"]
    n_failed = so_far.groupby("position")["vehicle_id"].nunique().reindex(names, fill_value=0).to_numpy()
    share = 0.2 / np.arange(1, MIXED.n_parts + 1)

    scores = (n_failed - N_VEHICLES * share) / np.sqrt(N_VEHICLES * share * (1 - share))
    assert abs(scores.mean()) < 3 / np.sqrt(MIXED.n_parts)
    assert 0.001 < stats.chi2(MIXED.n_parts).cdf((scores**2).sum()) < 0.999


def test_a_part_that_wears_by_age_goes_on_by_its_weibull():
    history = simulate_catalogue(N_VEHICLES, 1, Catalogue(n_parts=10, shapes="two clusters", by_age_share=1))
    years = (np.datetime64(HORIZON) - history.vehicles["in_service"]).dt.days / 365.25
    n_failed = history.failures.groupby("position")["vehicle_id"].nunique()

    for position in history.manufacturer.positions:
        ((shape, scale),) = position.numbers[0].by_age
        expected = stats.weibull_min(shape, scale=scale).cdf(years).sum()
        assert abs(n_failed[position.name] - expected) < 4 * np.sqrt(expected)


def test_the_truth_counts_the_repairs_on_record(history):
    truth = demand_by_part(history, AS_OF, "2019-12-31").set_index("part")
    before, after = (tables.dealer_visits(history, day)["part"].value_counts() for day in (AS_OF, "2019-12-31"))

    assert truth["failures_observed"].eq(before.reindex(truth.index, fill_value=0)).all()
    assert (truth["failures_observed"] + truth["future_failures"]).eq(after.reindex(truth.index, fill_value=0)).all()


def test_parts_that_never_fail_are_listed_and_chains_go_under_their_newest_number():
    history = simulate_catalogue(300, 1, Catalogue(n_parts=100, chain_share=1))
    truth = demand_by_part(history, AS_OF, HORIZON)

    assert truth["part"].tolist() == cost_table(history)["part"].tolist() == [f"P{k:05}" for k in range(1, 101)]
    assert truth["failures_observed"].min() == 0
    assert tables.part_table(history.manufacturer)["replaces"].dropna().tolist() == (truth["part"] + "-old").tolist()


def test_parts_for_diesels_need_a_fleet_with_diesels():
    with pytest.raises(ValueError, match="diesel_shares"):
        simulate_catalogue(100, 1, Catalogue(n_parts=5, diesel_only_share=0.5))

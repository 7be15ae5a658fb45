"""Simulated delays and costs, and what a warranty owes, against closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

from stan_free_models.simulation.manufacturer import liabilities, tables
from stan_free_models.simulation.manufacturer.billing import Billing, Law, bill_repairs
from stan_free_models.simulation.manufacturer.history import simulate_history
from stan_free_models.simulation.manufacturer.scenario import Leaving, Manufacturer, Number, Position
from tests.stan_free_models.simulation.test_manufacturer import BULB, N_VEHICLES, STEADY, YEAR

AS_OF = "2011-12-31"
YEARLY_REPAIRS = N_VEHICLES / 2  # of the bulb


@pytest.fixture(scope="module")
def history():
    manufacturer = Manufacturer((BULB,), STEADY, connected_share=0, leaving=Leaving(at_warranty_end=0.5))
    return simulate_history(N_VEHICLES, 1, manufacturer)


@pytest.fixture(scope="module")
def billed(history):
    return bill_repairs(history, Billing(delay=Law("gamma", 60, 2), cost=Law("lognormal", 400, 0.7)))


def delays(failures):
    return (failures["reported"] - failures["timestamp"]).dt.days


@pytest.mark.parametrize(
    ("law", "median"),
    [
        (Law("lognormal", 100, 0.8), 100 * np.exp(-(0.8**2) / 2)),
        (Law("gamma", 100, 1), 100 * np.log(2)),
        (Law("weibull", 100, 0.5), 50 * np.log(2) ** 2),
        (Law("pareto", 100, 3), 200 * (2 ** (1 / 3) - 1)),
        # Two thirds of the lower hump, whose mean is 100 / 3, lie below the median.
        (Law("two humps", 100, 9), 100 / 3 * np.exp(0.4307 * 0.35 - 0.35**2 / 2)),
    ],
)
def test_a_law_has_its_mean_and_its_familys_median(law, median):
    values = law.draw(200_000, np.random.default_rng(1))
    assert values.mean() == pytest.approx(100, rel=0.02)
    assert np.median(values) == pytest.approx(median, rel=0.02)


def test_billing_leaves_the_fleet_as_it_is(history, billed):
    assert_frame_equal(billed.failures.drop(columns=["reported", "cost"]), history.failures)


def test_a_claim_is_on_record_late_or_to_come(billed):
    on_record = tables.warranty_claims(billed, AS_OF)
    assert on_record["reported"].max().date().isoformat() == AS_OF
    assert tables.dealer_visits(billed, AS_OF)["repair"].sum() == len(on_record)
    assert len(on_record) + len(liabilities.reserved_claims(billed, AS_OF)) == billed.failures["under_warranty"].sum()


def test_the_late_claims_follow_littles_law_and_the_reserve_adds_the_last_year(billed):
    n_late = YEARLY_REPAIRS * 60 / YEAR
    assert len(liabilities.late_claims(billed, AS_OF)) == pytest.approx(n_late, rel=0.1)
    reserve = liabilities.reserved_claims(billed, AS_OF)["cost"].sum()
    assert reserve == pytest.approx(400 * (n_late + YEARLY_REPAIRS), rel=0.05)


@pytest.mark.parametrize(
    ("as_of", "months", "distance", "years_added"),
    [
        (AS_OF, 60, np.inf, 2),
        (AS_OF, 60, 80_000, 1),
        ("2013-12-31", 60, np.inf, 1),
        (AS_OF, 36, 100_000, 0),
        (AS_OF, 24, 200_000, 0),
    ],
)
def test_an_offer_adds_the_years_that_it_alone_covers(billed, as_of, months, distance, years_added):
    added = liabilities.offered_claims(billed, as_of, months, distance)
    assert len(added) == pytest.approx(years_added * YEARLY_REPAIRS, rel=0.05)


def test_an_offer_that_outlasts_the_scenario_has_no_truth(billed):
    with pytest.raises(ValueError, match="before the last vehicle sold is 132 months old"):
        liabilities.offered_claims(billed, AS_OF, 132, np.inf)


def test_dear_claims_come_later(history):
    failures = bill_repairs(history, Billing(correlation=0.5)).failures
    rank_correlation = delays(failures).corr(failures["cost"], method="spearman")
    assert rank_correlation == pytest.approx(6 / np.pi * np.arcsin(0.5 / 2), abs=0.02)


def test_prices_rise(history):
    failures = bill_repairs(history, Billing(inflation=0.05)).failures
    yearly_cost = failures.groupby(failures["timestamp"].dt.year)["cost"].mean()
    assert yearly_cost.to_numpy() == pytest.approx(400 * 1.05 ** np.arange(0.5, 10), rel=0.04)


def test_parts_and_segments_differ():
    fuse = Position((Number("fuse", by_age=((1, 2),)),))
    fleet = replace(STEADY, segments=((1, 1, 1), (1, 1, 1)))
    history = simulate_history(3000, 1, Manufacturer((BULB, fuse), fleet, connected_share=0))
    billing = Billing(position_costs=(1, 3), segment_costs=(1, 2), segment_delays=(2, 1))
    failures = bill_repairs(history, billing).failures.merge(history.vehicles, on="vehicle_id")
    costs = failures.groupby(["part", "segment"])["cost"].mean()
    assert costs.tolist() == pytest.approx([400, 800, 1200, 2400], rel=0.04)
    assert delays(failures).groupby(failures["segment"]).mean().tolist() == pytest.approx([90, 45], rel=0.04)

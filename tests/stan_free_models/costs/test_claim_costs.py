"""The model of a claim's cost, against simulated claims whose truth is known."""

import json
from functools import reduce
from operator import add

import numpy as np
import pandas as pd
import pytest

from stan_free_models.costs.claim_cost import DRIFT_FADES_IN_YEARS, ClaimCost
from stan_free_models.costs.fit import learn_costs
from stan_free_models.costs.learned import LearnedCosts
from stan_free_models.costs.tally import CostTally
from stan_free_models.records.chains import Chain

AS_OF = 1460
# Each has a mean of 1.
FAMILIES = {
    "log-normal": lambda rng, n: rng.lognormal(-0.5, 1, n),
    "gamma": lambda rng, n: rng.gamma(0.5, 2, n),
    "two humps": lambda rng, n: np.where(rng.random(n) < 0.1, 6, 4 / 9) * rng.gamma(10, 0.1, n),
    "pareto": lambda rng, n: (rng.pareto(2.5, n) + 1) * 0.6,
}
skewed = FAMILIES["log-normal"]


def claims_of(rng, cost, **columns):
    usual = {"day": rng.integers(0, AS_OF, len(cost)), "reported": np.nan, "reported_span": 0, "count": 1}
    return pd.DataFrame(usual | {"part": "pump", "segment": "all", "cost": cost} | columns)


def learned(claims, delays=None):
    return learn_costs(CostTally.of(claims, AS_OF), delays)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("n_fleets", [40, pytest.param(200, marks=pytest.mark.slow)])
def test_the_interval_of_a_sum_covers_what_the_next_claims_cost(family, n_fleets):
    rng, n_inside = np.random.default_rng(n_fleets), 0
    for seed in range(n_fleets):
        n_past, n_future = rng.choice([30, 100, 400]), rng.choice([5, 100, 2000])
        cost = learned(claims_of(rng, 400 * FAMILIES[family](rng, n_past))).of_part("pump")
        low, high = np.quantile(cost.drawn(400, seed).money(np.full(400, n_future), rng), [0.05, 0.95])
        n_inside += low <= 400 * FAMILIES[family](rng, n_future).sum() <= high
    assert n_inside / n_fleets == pytest.approx(0.9, abs=3 * np.sqrt(0.09 / n_fleets))


def test_cells_add_up_as_their_claims_would_and_share_the_doubt():
    rng = np.random.default_rng(1)
    price = ClaimCost("pump", "claims", 50, median=100, doubt=0.1, scatter=1.5).drawn(20_000, 1)
    money = price.money(np.tile([[3, 0], [20, 7]], (20_000, 1, 1)), rng)
    mean, mean_square = 100 * np.exp(0.1**2 / 2), 100**2 * np.exp(2 * 0.1**2)
    assert (money[:, 0, 1] == 0).all()
    assert money.sum(axis=(1, 2)).mean() == pytest.approx(30 * mean, rel=0.01)
    assert money.sum(axis=(1, 2)).var() == pytest.approx(
        30 * 1.5**2 * mean_square + 30**2 * (mean_square - mean**2), rel=0.05
    )


def test_a_given_price_has_neither_doubt_nor_scatter():
    counts = np.arange(12).reshape(4, 3)
    assert (ClaimCost.fixed(50).drawn(4, 1).money(counts, np.random.default_rng(1), "north", True) == 50 * counts).all()


def test_the_tally_is_the_same_in_any_pieces_and_order_and_for_any_size_of_money():
    rng = np.random.default_rng(2)
    claims = claims_of(rng, 1e11 * skewed(rng, 300), part=rng.choice(["a", "b"], 300), count=rng.integers(1, 999, 300))
    pieces = [CostTally.of(claims[start::7], AS_OF) for start in rng.permutation(7)]
    assert reduce(add, pieces) == CostTally.of(claims, AS_OF)
    assert reduce(add, pieces).as_table()["cost"].sum() == pytest.approx(claims["cost"].sum())


def test_rows_of_several_claims_show_the_scatter_of_single_ones():
    rng = np.random.default_rng(3)
    cost = learned(claims_of(rng, rng.gamma(4, 100, (2000, 10)).sum(axis=1), count=10)).of_part("pump")
    assert (cost.n_claims, cost.mean, cost.scatter) == (20_000, pytest.approx(400, 0.03), pytest.approx(0.5, 0.06))


def test_the_cost_is_at_todays_prices_and_their_drift_goes_on_and_fades():
    rng = np.random.default_rng(4)
    claims = claims_of(rng, 400 * rng.gamma(4, 0.25, 3000))
    claims["cost"] *= 1.1 ** ((claims["day"] - AS_OF) / 365)
    assert claims["cost"].mean() < 340
    cost = learned(claims).of_part("pump")
    assert cost.mean == pytest.approx(400, rel=0.04)
    last_year, today, next_year, far_ahead = cost.drawn(200, 1).price_level(np.array([-1, 0, 1, 100])).mean(axis=0)
    assert (last_year, today, next_year) == pytest.approx((1 / 1.1, 1, 1.1), abs=0.02)
    assert far_ahead == pytest.approx(1.1**DRIFT_FADES_IN_YEARS, rel=0.07)


def test_a_dear_part_that_fails_late_is_no_rise_of_prices():
    rng = np.random.default_rng(5)
    claims = claims_of(rng, rng.gamma(4, 0.25, 3000))
    is_dear = rng.random(3000) < claims["day"] / AS_OF
    claims = claims.assign(part=np.where(is_dear, "engine", "bulb"), cost=claims["cost"] * np.where(is_dear, 5000, 5))
    costs = learned(claims)
    assert [costs.of_part(part).mean for part in ("engine", "bulb")] == pytest.approx([5000, 5], rel=0.06)


def test_slow_claims_that_are_dear_raise_the_late_ones_and_those_to_come():
    rng, n_claims = np.random.default_rng(6), 6000
    slow, other = rng.normal(size=(2, n_claims))
    delay = np.rint(90 * np.exp(0.9 * slow))
    day = AS_OF - rng.exponential(300, n_claims).astype(int)
    claims = claims_of(rng, 400 * np.exp(0.5 * slow + 0.5 * other - 0.25), day=day, reported=day + delay)
    is_late = claims["reported"] > AS_OF
    assert claims["cost"][~is_late].mean() < 365
    price = learned(claims[~is_late], np.quantile(delay, (np.arange(100) + 0.5) / 100)).of_part("pump").drawn(200, 1)
    assert price.mean().mean() == pytest.approx(400, rel=0.05)
    assert price.mean(late=True).mean() == pytest.approx(claims["cost"][is_late].mean(), rel=0.08)


def test_segments_differ_for_all_parts_and_beyond_that_for_one():
    rng, truth = np.random.default_rng(7), {("a", "north"): 100, ("a", "south"): 200, ("b", "north"): 1000}
    truth |= {("b", "south"): 2000, ("c", "north"): 50, ("c", "south"): 50, ("d", "south"): 70}
    cells = [
        claims_of(rng, mean * rng.gamma(4, 0.25, 800), part=part, segment=segment)
        for (part, segment), mean in truth.items()
    ]
    costs = learned(pd.concat(cells))
    means = {(part, segment): costs.of_part(part).drawn(200, 1).mean(segment).mean() for part, segment in truth}
    assert means == pytest.approx(truth, rel=0.08)
    assert [costs.of_part(part).mean for part in "ad"] == pytest.approx([150, 70], rel=0.06)


@pytest.mark.parametrize(("spread", "most_error"), [(0, 0.15), (2, 0.7)])
def test_rare_parts_borrow_as_far_as_parts_are_alike(spread, most_error):
    rng = np.random.default_rng(8)
    price = 100 * np.exp(spread * rng.normal(size=300))
    part = np.repeat(np.arange(300), 3)
    claims = claims_of(rng, price[part] * rng.gamma(1.5, 1 / 1.5, 900), part=part.astype(str))
    costs = learned(claims)
    figures = pd.DataFrame([costs.of_part(str(name)).figures() for name in range(300)])
    assert np.sqrt(np.mean(np.log(figures["q50"] / price) ** 2)) < most_error
    assert ((figures["q05"] < price) & (price < figures["q95"])).mean() > 0.85
    assert 3 * figures["mean"].sum() == pytest.approx(claims["cost"].sum(), rel=0.1)


def test_one_dear_part_among_many_cheap_ones_stays_dear():
    rng = np.random.default_rng(9)
    part = np.append(np.repeat(np.arange(100), 20), [100, 100])
    costs = learned(claims_of(rng, np.where(part == 100, 5000, 50) * rng.gamma(4, 0.25, 2002), part=part.astype(str)))
    assert 2500 < costs.of_part("100").mean < 10_000


def test_a_part_without_costs_says_that_it_is_guessed_and_a_chain_takes_its_newest_price():
    rng = np.random.default_rng(10)
    claims = claims_of(rng, np.repeat([100, 300, np.nan, 0], 50), part=np.repeat(["A", "B", "C", "free"], 50))
    costs = LearnedCosts(**json.loads(json.dumps(vars(learned(claims)))))
    guess = costs.of_part("C").figures()
    assert (guess["from"], guess["claims"], costs.of_part("free").source) == ("other_parts", 0, "other_parts")
    assert guess["q05"] < 100 and guess["q95"] > 300
    chained = costs.with_chains({"C": Chain(("A", "B", "C"), (None, None))})
    assert chained.of_part("C").mean == pytest.approx(300, rel=0.03)
    assert learned(claims[claims["part"].isin(["C", "free"])]) is None

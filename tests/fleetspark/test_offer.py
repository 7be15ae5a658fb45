"""The price of an offer, against a closed form and against what then happened."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import fleetspark
from stan_free_models.simulation.manufacturer import liabilities, tables
from stan_free_models.simulation.manufacturer.billing import Billing, Law, bill_repairs
from stan_free_models.simulation.manufacturer.history import simulate_history
from stan_free_models.simulation.manufacturer.scenario import Leaving, Manufacturer, Number, Position
from stan_free_models.simulation.scenario import Scenario
from tests.fleetspark.advice.following import run
from tests.helpers import HOSTILE, QUICK

AS_OF = "2017-12-31"
YEAR = 365.25
N_VEHICLES = 1500
YEARLY_KM = 20_000
# Each part's failures in a year, at any age, and the mean cost of one.
RATES = {"pump": 0.4, HOSTILE: 0.2}
COSTS = {"pump": 400, HOSTILE: 1200}
FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture(scope="module")
def history():
    """Sold over six years, so that the oldest have left even the offer. All drive alike, and many owners leave."""
    fleet = Scenario(
        start="2012-01-01",
        end="2023-12-31",
        build_days=2190,
        delivery_days=0,
        median_daily=YEARLY_KM / YEAR,
        daily_spread=0.02,
        monthly_noise=0.05,
        visits_per_year=1,
        segments=((2, 1, 1), (1, 1, 1)),
    )
    positions = tuple(Position((Number(name, by_distance=((1, YEARLY_KM / rate),)),)) for name, rate in RATES.items())
    manufacturer = Manufacturer(positions, fleet, 36, 100_000, Leaving(at_warranty_end=0.5), connected_share=0)
    billing = Billing(cost=Law("gamma", 1, 2), position_costs=tuple(COSTS.values()))
    return bill_repairs(simulate_history(N_VEHICLES, 1, manufacturer), billing)


@pytest.fixture(scope="module")
def forecast(history, tmp_path_factory):
    return fleetspark.forecast(
        tables.warranty_claims(history, AS_OF),
        layout="claims",
        vehicles=tables.vehicles_table(history, AS_OF),
        warranty={"months": 36, "distance": 100_000, "recorded_only": True},
        retention={0: 0.5},
        yearly_use=YEARLY_KM,
        effects="none",
        as_of=AS_OF,
        horizon="2018-06-30",
        out=tmp_path_factory.mktemp("offer"),
        engine="local",
        **QUICK,
    )


@pytest.fixture(scope="module")
def plan_and_page(forecast):
    """Of the offer's limits, the distance comes first: after four years. A later plan removes this one's report."""
    plan = fleetspark.plan(forecast, offer_months=60, offer_distance=4 * YEARLY_KM)
    return plan, Path(plan["report"]).read_text()


@pytest.fixture(scope="module")
def plan(plan_and_page):
    return plan_and_page[0]


def years_added(history):
    """The time that each vehicle will still be between three and four years old, by its year of sale."""
    sold = history.vehicles["in_service"]
    age_years = (np.datetime64(AS_OF) - sold).dt.days / YEAR
    return np.clip(4 - age_years, 0, 1).groupby(sold.dt.year.astype(str))


def stored(name, folder):
    shutil.unpack_archive(FIXTURES / f"format-{name}.zip", folder)
    return folder / "out"


def codes(result):
    return {warning["code"] for warning in result["warnings"]}


def test_each_part_adds_its_rate_times_the_added_years_whoever_has_left_the_dealers(history, plan):
    for name, rate in RATES.items():
        offer, n_claims = plan["parts"][name]["offer"], rate * years_added(history).sum().sum()
        assert offer["claims"]["mean"] == pytest.approx(n_claims, rel=0.15)
        assert offer["cost"]["mean"] == pytest.approx(offer["claims"]["mean"] * COSTS[name], rel=0.1)
        assert offer["new_vehicle"]["claims"]["mean"] == pytest.approx(rate, rel=0.15)
        assert offer["new_vehicle"]["cost"]["q05"] < rate * COSTS[name] < offer["new_vehicle"]["cost"]["q95"]


def test_the_intervals_hold_what_then_happened(history, plan):
    added, offer = liabilities.offered_claims(history, AS_OF, 60, 4 * YEARLY_KM), plan["offer"]
    assert offer["claims"]["q05"] < len(added) < offer["claims"]["q95"] < 1.4 * len(added)
    assert offer["cost"]["q05"] < added["cost"].sum() < offer["cost"]["q95"]


def test_the_parts_and_the_years_of_sale_add_up(plan):
    offer = plan["offer"]
    for pieces in ([part["offer"] for part in plan["parts"].values()], offer["by_year_of_sale"].values()):
        for amount in ("claims", "cost"):
            assert sum(piece[amount]["mean"] for piece in pieces) == pytest.approx(offer[amount]["mean"])
    assert offer["cost_per_vehicle"] == pytest.approx({key: cost / N_VEHICLES for key, cost in offer["cost"].items()})


def test_only_vehicles_within_the_offer_can_gain(history, plan):
    n_gaining, offer = years_added(history).agg(np.count_nonzero), plan["offer"]
    assert offer["vehicles_gaining"] == pytest.approx(n_gaining.sum(), rel=0.03)
    assert "2012" not in offer["by_year_of_sale"]
    youngest = offer["by_year_of_sale"]["2017"]
    assert youngest["vehicles_gaining"] == pytest.approx(n_gaining["2017"], rel=0.01)
    of_new_vehicle = offer["new_vehicle"]["cost"]["mean"]
    assert youngest["cost_per_gaining_vehicle"]["mean"] == pytest.approx(of_new_vehicle, rel=0.05)


def test_the_order_and_the_reserve_stay_and_the_next_plan_has_no_offer(forecast, plan):
    without = fleetspark.plan(plan)
    assert "offer" not in without.summary
    for key in ("stock", "need", "warranty"):
        assert plan[key] == without[key] == forecast[key]


def test_it_is_the_same_for_any_horizon_sales_and_choice_of_parts_and_is_stored(forecast, plan):
    offer = {"months": 60, "distance": 4 * YEARLY_KM}
    other = fleetspark.plan(forecast, offer=offer, only_parts=["pump"], horizon="2019-12-31", sales={2018: 500})
    assert other["parts"]["pump"]["offer"] == plan["parts"]["pump"]["offer"]
    loaded = fleetspark.load(forecast.out, "plan", part="pump")
    assert loaded["offer"] == other["offer"]
    assert "An offer of 60 months or 80,000 km adds" in str(loaded)


def test_the_report_has_its_section(plan_and_page):
    plan, page = plan_and_page
    assert "The price of an offer: 60 months or 80,000 km" in page
    assert f"<td>{plan['offer']['by_year_of_sale']['2016']['cost']['mean']:,.0f}<td>" in page
    assert HOSTILE not in page


def test_it_warns_of_the_shorter_limit_and_that_claims_show_nothing_after_the_warranty(plan):
    assert {"offer_shorter", "offer_beyond_records"} <= codes(plan)
    assert plan["offer"]["beyond_records"] > 0.99


@pytest.mark.parametrize(("distance", "limit", "years"), [(None, 100_000, 2), ("unlimited", None, 3)])
def test_a_limit_that_is_left_out_stays_unless_it_is_lifted(forecast, distance, limit, years):
    result = fleetspark.plan(forecast, offer_months=72, offer_distance=distance, only_parts=["pump"], cost_per_repair=9)
    offer = result["offer"]
    assert (offer["months"], offer["distance"]) == (72, limit)
    assert offer["new_vehicle"]["claims"]["mean"] == pytest.approx(years * RATES["pump"], rel=0.2)
    assert offer["cost"] == pytest.approx({key: 9 * claims for key, claims in offer["claims"].items()})
    assert "offer_shorter" not in codes(result)


def test_an_offer_within_the_present_warranty_adds_nothing(forecast):
    outcome = run(f"plan {forecast.out} --offer-months 24")
    outcome.saying("adds nothing to the present warranty of 36 months or 100,000 km")
    assert set(outcome.figures("offer.claims.q95", "offer.cost.q95", "offer.vehicles_gaining").values()) == {0}


@pytest.mark.parametrize(
    ("wrong", "says", "mended"),
    [
        ("--warranty-months 48", "Changing warranty would change the fit", "--offer-months 36"),
        ("--offer-months unlimited --offer-distance inf", "never ends", "--offer-months 36"),
        ("--offer-months 100000", "longer than 30 years", "--offer-months 36"),
    ],
)
def test_refusals_lead_to_an_offer(forecast, wrong, says, mended):
    assert "--offer-months" in run(f"plan {forecast.out} {wrong}").saying(says)
    assert run(f"plan {forecast.out} {mended}").figures("offer.months") == {"offer.months": 36}


@pytest.mark.slow
def test_without_a_warranty_an_offer_adds_all_repairs_within_it_and_needs_a_cost(tmp_path):
    out = stored("4-units", tmp_path)
    offered = fleetspark.plan(out, offer_months=84, horizon="2022-12-31")
    as_warranty = fleetspark.plan(out, warranty_months=84, horizon="2022-12-31")
    assert offered["offer"]["claims"] == pytest.approx(as_warranty["warranty"]["claims"], rel=0.05)
    assert 0 < offered["offer"]["beyond_records"] < 1
    assert offered["offer"]["cost"] is offered["offer"]["cost_per_vehicle"] is None
    assert "give --cost-per-repair" in " ".join(str(offered).split())

    assert "--offer-months alone" in run(f"plan {out} --offer-distance 90000").saying("Without odometers")


def test_rare_parts_add_their_demand_until_the_offer_ends_less_their_claims(tmp_path):
    # This fleet was sold from January 2014 to March 2015, so on average the offer ends in August 2023.
    out = stored("9-catalogue", tmp_path)
    priced = {"P00004": {"cost_per_repair": 50}}
    result = fleetspark.plan(out, offer_months=108, offer_distance="unlimited", horizon="2023-08-15", parts=priced)
    rare = [part for part in result["parts"].values() if part["fitted"] == "catalogue"]
    after_warranty = sum(part["future_failures"]["mean"] - part["warranty"]["claims"]["mean"] for part in rare)
    assert sum(part["offer"]["claims"]["mean"] for part in rare) == pytest.approx(after_warranty, rel=0.1)
    assert after_warranty > 10

    # One part's cost is not that of all.
    assert result["parts"]["P00004"]["offer"]["cost"] and result["offer"]["cost"] is None
    assert 'These parts have no cost: "P00005"' in result["offer"]["why_no_cost"]


def test_a_fleet_that_has_outlived_the_offer_still_prices_a_new_vehicle(tmp_path):
    result = fleetspark.plan(stored("9-catalogue", tmp_path), offer_months=48, cost_per_repair=100)
    offer = result["offer"]
    assert (offer["claims"]["q95"], offer["vehicles_gaining"], offer["by_year_of_sale"]) == (0, 0, {})
    assert offer["cost_per_gaining_vehicle"] is None and offer["new_vehicle"]["cost"]["q05"] > 0
    assert "adds no claims on the vehicles sold so far" in " ".join(str(result).split())


@pytest.mark.slow
def test_the_papers_method_prices_no_offer(tmp_path):
    visits = fleetspark.simulate(300, seed=1)
    fleetspark.forecast(visits, method="paper", horizon="2021-12-31", out=tmp_path, engine="local", **QUICK)
    refusal = run(f"plan {tmp_path} --method paper --offer-months 60").saying("cannot price an offer")
    assert "--method calibrated" in refusal


@pytest.mark.slow
def test_lives_have_no_months_and_no_years_of_sale(tmp_path):
    out = stored("8-lives", tmp_path)
    assert "--offer-distance alone" in run(f"plan {out} --offer-months 60").saying("Lives have no dates")
    assert run(f"plan {out} --offer-distance 9000").figures("offer.claims.mean")["offer.claims.mean"] > 0
    assert fleetspark.load(out, "plan")["offer"]["by_year_of_sale"] == {}


@pytest.mark.slow
def test_both_engines_give_the_same_offer(spark, forecast, plan):
    on_spark = fleetspark.plan(forecast, offer_months=60, offer_distance=4 * YEARLY_KM, engine="spark")
    assert on_spark["engine"] == "spark"
    assert on_spark["offer"] == plan["offer"]

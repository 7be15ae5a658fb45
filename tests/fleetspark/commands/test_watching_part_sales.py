"""`monitor` and `backtest` on claims with part sales, and on the visits of owners who leave the dealers."""

from dataclasses import replace
from pathlib import Path

import pytest
from matplotlib.figure import Figure

import fleetspark
from stan_free_models.simulation.manufacturer import tables
from stan_free_models.simulation.manufacturer.history import simulate_history
from stan_free_models.simulation.manufacturer.scenario import LONG_LIVED_FLEET, Leaving, Manufacturer, Number, Position
from tests.helpers import QUICK, warnings_of

pytestmark = pytest.mark.slow

AS_OF, UNTIL, HORIZON = "2016-12-31", "2017-06-30", "2019-12-31"
WARRANTY = {"months": 36, "distance": 100_000}


@pytest.fixture(scope="module")
def history():
    fleet = replace(LONG_LIVED_FLEET, segments=((0.5, 1, 1), (0.5, 1, 1)), in_service=(), diesel_shares=None)
    pump = Position((Number("pump", by_distance=((2.2, 150_000),)),))
    return simulate_history(1500, 1, Manufacturer((pump,), fleet, leaving=Leaving(0.25)))


@pytest.fixture(scope="module")
def settings(history):
    vehicles = tables.vehicles_table(history, AS_OF)[["vehicle_id", "in_service", "segment"]]
    return {"vehicles": vehicles, "engine": "local"}


def backtest(records, folder, **settings):
    return fleetspark.backtest(records, as_of=AS_OF, horizon=HORIZON, out=folder, effects="none", **QUICK, **settings)


@pytest.fixture(scope="module")
def from_claims(history, settings, tmp_path_factory):
    """A backtest whose table of sales goes beyond the horizon, and whose claims have ended before it."""
    folder = tmp_path_factory.mktemp("sales")
    tables.part_sales(history, "2020-12-31").to_csv(folder / "sales.csv", index=False)
    return backtest(
        tables.warranty_claims(history, HORIZON),
        folder / "out",
        layout="claims",
        part_sales=folder / "sales.csv",
        warranty=WARRANTY | {"recorded_only": True},
        **settings,
    )


def came_to_us(history, until):
    repairs = history.failures.merge(history.vehicles[["vehicle_id", "segment"]], on="vehicle_id")
    return repairs.query("comes_to_us and @AS_OF < timestamp <= @until")


def sold_since(history, until):
    return tables.part_sales(history, until).query("month > '2016-12'")


def monitor(history, settings, result, **options):
    return fleetspark.monitor(
        tables.warranty_claims(history, UNTIL), out=result.out, until=UNTIL, **settings, **options
    )


def test_a_backtest_holds_claims_and_sales_against_the_need(history, from_claims):
    (snapshot,) = from_claims["snapshots"]
    claims, sold = came_to_us(history, HORIZON).query("under_warranty"), sold_since(history, HORIZON)
    assert (snapshot["compared"], snapshot["actual_part_sales"]) == ("need", sold["count"].sum())
    by_segment = claims["segment"].value_counts() + sold.groupby("segment")["count"].sum()
    assert {name: scores["actual"] for name, scores in snapshot["segments"].items()} == by_segment.to_dict()
    assert snapshot["actual"] == by_segment.sum()
    assert snapshot["expected"]["mean"] == pytest.approx(snapshot["need"]["mean"], rel=0.01)
    assert snapshot["stock_was_enough"] == (snapshot["stock"]["quantity"] >= snapshot["actual"])
    assert not warnings_of(from_claims) and "Parts needed from you" in str(from_claims)


def test_later_sales_are_kept_from_the_fit(history, settings, from_claims, tmp_path):
    forecast = fleetspark.forecast(
        tables.warranty_claims(history, AS_OF),
        as_of=AS_OF,
        horizon=HORIZON,
        layout="claims",
        part_sales=tables.part_sales(history, AS_OF),
        warranty=WARRANTY | {"recorded_only": True},
        effects="none",
        **QUICK,
        **settings,
    )
    assert forecast["need"] == from_claims["snapshots"][0]["need"]
    # Nor is that DataFrame needed for a plan, or found again by `monitor`.
    assert fleetspark.plan(forecast, horizon="2018-06-15")["need"]["mean"] < forecast["need"]["mean"]
    unwatched = monitor(history, settings, forecast)
    assert "part_sales" not in unwatched.summary and "part_sales_not_compared" in warnings_of(unwatched)


@pytest.fixture(scope="module")
def calm(history, settings, from_claims):
    return monitor(history, settings, from_claims)


def test_a_monitor_plots_the_sales_or_the_claims(calm):
    totals = [calm.plot(name, Figure().subplots()).lines[-1].get_ydata()[-1] for name in (None, "part_sales", "demand")]
    assert totals == [calm["part_sales"]["actual"], calm["part_sales"]["actual"], calm["actual"]]


def test_unchanged_sales_are_read_from_the_same_file_and_raise_no_alarm(history, from_claims, calm):
    sales, sold = calm["part_sales"], sold_since(history, UNTIL)
    assert (calm["alarms"], sales["months"], sales["actual"]) == ([], 6, sold["count"].sum())
    assert calm["actual"] == came_to_us(history, UNTIL)["under_warranty"].sum()
    assert {name: of_segment["actual"] for name, of_segment in sales["segments"].items()} == (
        sold.groupby("segment")["count"].sum().to_dict()
    )
    drawn = (
        fleetspark.load(from_claims.out, "forecast").table("demand").astype({"month": str}).query("month < '2017-07'")
    )
    assert sales["expected"]["mean"] == pytest.approx(drawn.groupby("draw")["part_sales"].sum().mean(), rel=0.01)


def test_a_rise_in_one_segments_sales_raises_an_alarm_and_shortens_the_stock(
    spark, history, settings, from_claims, calm
):
    sales = tables.part_sales(history, UNTIL)
    segment = sales["segment"].max()
    sales.loc[(sales["month"] > "2017-02") & (sales["segment"] == segment), "count"] += 25
    watched = monitor(history, settings | {"engine": "spark"}, from_claims, part_sales=sales)
    assert watched["part_sales"]["expected"] == calm["part_sales"]["expected"]
    alarms = [(alarm["kind"], alarm["name"], alarm["source"], alarm["since"]) for alarm in watched["alarms"]]
    assert alarms == [("fleet", "all", "part_sales", "2017-03"), ("segment", segment, "part_sales", "2017-03")]
    assert watched["status"] == "above" and "The fleet, in part sales, is above" in Path(watched["report"]).read_text()
    n_more = watched["part_sales"]["actual"] - calm["part_sales"]["actual"]
    assert watched["stock"]["shortfall"] >= calm["stock"]["shortfall"] + n_more - 1


def test_months_that_the_table_lacks_are_no_fall_and_sales_outlast_the_claims(history, settings, from_claims, calm):
    sales = tables.part_sales(history, UNTIL).query("month == '2017-06'")
    later = fleetspark.monitor(
        tables.warranty_claims(history, AS_OF), out=from_claims.out, part_sales=sales, **settings
    )
    assert (later["until"], later["part_sales"]["months"], later["alarms"]) == (UNTIL, 1, [])
    assert (
        later["expected"]["mean"] == 0
        and later["part_sales"]["expected"]["mean"] < calm["part_sales"]["expected"]["q05"]
    )


def test_the_dealers_repairs_are_held_against_the_need_where_owners_leave(history, settings, tmp_path):
    visits = tables.dealer_visits(history, "2020-01-31")
    (snapshot,) = (tested := backtest(visits, tmp_path, warranty=WARRANTY, **settings))["snapshots"]
    assert (snapshot["compared"], snapshot["actual"]) == ("need", len(came_to_us(history, HORIZON)))
    assert snapshot["expected"] == snapshot["need"] and snapshot["actual"] < snapshot["future_failures"]["q05"]
    assert sum(scores["actual"] for scores in snapshot["segments"].values()) == snapshot["actual"]

    watched = fleetspark.monitor(visits, out=tested.out, until=HORIZON, **settings)
    assert watched["expected"] == snapshot["need"] and watched["alarms"] == []


def test_part_sales_stand_for_the_vehicles_whose_records_have_ended(history, settings, tmp_path):
    """Every other vehicle's records end in 2015, and its owner still buys from you as before."""
    vehicles = settings["vehicles"].copy()
    vehicles.loc[::2, "observed_until"] = "2015-03-31"
    visits = tables.dealer_visits(history, "2020-01-31")
    has_ended = visits["vehicle_id"].isin(vehicles["vehicle_id"][::2]) & (visits["timestamp"] > "2015-03-31")
    sales = visits[has_ended].resample("MS", on="timestamp")["repair"].sum().rename_axis("month")
    given = settings | {"vehicles": vehicles, "part_sales": sales.reset_index(name="count")}

    (snapshot,) = (tested := backtest(visits[~has_ended], tmp_path, retention=0, **given))["snapshots"]
    drawn = fleetspark.load(tested.out, "forecast").table("demand").groupby("draw")["part_sales"].sum()
    assert drawn.quantile(0.01) < snapshot["actual_part_sales"] < drawn.quantile(0.99)
    assert "outcome_incomplete" not in warnings_of(tested)

    watched = fleetspark.monitor(visits[~has_ended], out=tested.out, until="2017-12-31", **given)
    assert watched["alarms"] == [] and "records_end_early" not in warnings_of(watched)

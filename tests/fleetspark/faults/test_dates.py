import numpy as np
import pandas as pd
import pytest

import fleetspark
from stan_free_models.simulation import layouts
from tests.helpers import case, changed, listed, saved, totals, warnings_of

VISITS, VEHICLES = case("fleet_visits"), case("fleet_vehicles")
ROWS = pd.concat([VEHICLES.rename(columns={"in_service": "timestamp"}).assign(mileage=0, repair=0), VISITS])
ROWS = ROWS.astype({"timestamp": "datetime64[ns]", "mileage": float, "repair": int})
ROWS = ROWS.sort_values(["vehicle_id", "timestamp"], ignore_index=True)
UNITS = layouts.units_table(layouts.until_first_failure(ROWS))


@pytest.mark.parametrize("as_of", [None, "2022-12-31"])
def test_a_late_date_is_listed_and_moves_nothing(as_of):
    summary = fleetspark.check(changed(VISITS, 35, timestamp="2025-04-29"), as_of=as_of)
    assert (summary["last_date"], listed(summary)) == ("2022-12-31", {"date_far_from_rest": [34]})
    assert "input.trust_dates" in warnings_of(summary)["doubted_dates"]


def test_a_date_that_is_trusted_stands():
    table = changed(VISITS, 35, timestamp="2025-04-29")
    for options in ({"input": {"trust_dates": True}}, {"as_of": "2025-06-30"}):
        assert fleetspark.check(table, **options)["last_date"] == "2025-04-29"


@pytest.mark.parametrize("year", [2002, 2032])
def test_a_repair_in_a_wrong_year_is_placed_by_its_odometer(year):
    summary = fleetspark.check(changed(VISITS, 4, timestamp=f"{year}-03-19"))
    (one,) = summary["examples"]
    assert totals(summary) == totals(fleetspark.check(VISITS))
    assert (one["rule"], one["date"]) == ("repair_redated", f"{year}-03-19")
    assert abs(pd.Timestamp(one["date_used"]) - pd.Timestamp("2021-03-19")).days < 45


def test_a_few_dates_in_the_future_are_doubted_and_many_are_meant():
    days = pd.to_datetime(VISITS["timestamp"])
    ahead = pd.Timestamp.today().normalize() - days.max()
    few, many = (fleetspark.check(VISITS.assign(timestamp=days + ahead + pd.Timedelta(days=by))) for by in (20, 700))
    assert pd.Timestamp(few["last_date"]) <= pd.Timestamp.today() + pd.Timedelta(days=1)
    assert few["corrections"]["date_in_future"] > 10
    assert (many["corrections"], list(warnings_of(many))) == ({}, ["future_dates"])


@pytest.mark.parametrize("day", ["1970-01-01", "2000-01-01"])
def test_a_placeholder_is_replaced_and_no_vehicle_is_lost(day, tmp_path):
    unknown = VEHICLES.index % 3 == 0
    table = pd.concat(
        [
            VEHICLES.assign(in_service=VEHICLES["in_service"].mask(unknown, day)),
            pd.DataFrame({"vehicle_id": ["never seen"], "in_service": day}),
        ]
    )
    summary = fleetspark.check(VISITS, vehicles=saved(tmp_path, "vehicles", table))
    assert (summary["vehicles"], summary["corrections"]) == (601, {"placeholder_date": 201})
    assert summary["first_date"] >= VEHICLES["in_service"].min()


def test_old_vehicles_are_kept(tmp_path):
    old = pd.DataFrame({"vehicle_id": ["a", "b", "c"], "in_service": ["1998-03-02", "2004-07-19", "2009-01-01"]})
    seen = [
        (name, day, 12_000 * (pd.Timestamp(day) - pd.Timestamp(sold)).days // 365, 0)
        for name, sold in old.to_numpy()
        for day in ("2020-05-04", "2022-02-07")
    ]
    visits = pd.concat([VISITS, pd.DataFrame(seen, columns=VISITS.columns)])
    summary = fleetspark.check(visits, vehicles=saved(tmp_path, "vehicles", pd.concat([VEHICLES, old])))
    assert (summary["vehicles"], summary["corrections"]) == (603, {})
    units = pd.concat([UNITS, old.assign(failed=0).astype({"in_service": "datetime64[ns]"})])
    summary = fleetspark.check(units, layout="units")
    assert (summary["first_date"], summary["corrections"]) == ("1998-03-02", {})
    assert "row 601" in warnings_of(summary)["old_vehicles"]


def test_units_with_wrong_dates():
    failed, running = UNITS.index[UNITS["failed"] == 1][0], UNITS.index[UNITS["failed"] == 0][:2]
    table = UNITS.reset_index(drop=True)
    failed, *running = (UNITS.index.get_loc(one) + 2 for one in (failed, *running))
    table = changed(table, failed, out_of_service=pd.Timestamp("2032-05-01"))
    table = changed(table, running[0], out_of_service=pd.Timestamp("2099-12-31"))
    table = changed(table, running[1], in_service=pd.Timestamp("2008-05-01"))
    summary, clean = (fleetspark.check(one, layout="units") for one in (table, UNITS))
    assert {rule: sorted(rows) for rule, rows in listed(summary).items()} == {
        "date_far_from_rest": [running[1] - 1],
        "date_in_future": sorted([failed - 1, running[0] - 1]),
    }
    assert all(summary[name] == clean[name] for name in ("vehicles", "first_date", "last_date"))


def test_claims_and_sales_with_wrong_dates(tmp_path):
    claims = layouts.claims_table(ROWS).reset_index(drop=True)
    sales = pd.concat([layouts.sales_table(ROWS), pd.DataFrame({"in_service": ["1970-01"], "count": 40})])
    late = changed(claims, 7, timestamp=pd.Timestamp("2025-01-03"))
    summary = fleetspark.check(late, layout="claims", vehicles=saved(tmp_path, "sales", sales))
    assert listed(summary) == {"date_far_from_rest": [6], "placeholder_date": [len(sales) + 1]}
    assert (summary["vehicles"], summary["last_date"][:4]) == (600, "2022")

    unknown = np.isin(VEHICLES["vehicle_id"], claims["vehicle_id"][:3])
    vehicles = saved(
        tmp_path, "vehicles", VEHICLES.assign(in_service=VEHICLES["in_service"].mask(unknown, "1970-01-01"))
    )
    summary = fleetspark.check(claims.drop(columns="in_service"), layout="claims", vehicles=vehicles)
    assert (summary["failures_observed"], summary["corrections"]) == (48, {"placeholder_date": unknown.sum()})

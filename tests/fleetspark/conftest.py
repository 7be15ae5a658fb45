import pandas as pd
import pytest

import fleetspark
from stan_free_models.simulation.fleet import Scenario, simulate_fleet
from tests.helpers import DATES, HOSTILE, LABELLED, QUICK


@pytest.fixture(scope="session")
def visits():
    return fleetspark.simulate(1500, seed=1)


@pytest.fixture(scope="session")
def baseline(spark, visits, tmp_path_factory):
    """One quick forecast that many tests read and compare with."""
    out = tmp_path_factory.mktemp("baseline") / "my results [1]"
    return fleetspark.forecast(visits, out=out, engine="spark", partitions=1, **DATES, **QUICK)


@pytest.fixture(scope="session")
def labelled_visits():
    """Two parts and three segments, with names that must stay text."""
    rows = simulate_fleet(1500, 1, Scenario(parts=(0.6, 1), segments=((5, 1, 1), (3, 1.3, 0.4), (1, 0.8, 1)))).readings
    names = {"S01": "north", "S02": HOSTILE, "S03": "=1+1", "P01": "pump", "P02": "@belt"}
    rows["vehicle_id"] = rows["vehicle_id"].map(lambda name: ("=1+1", HOSTILE, "-2")[int(name[1:]) % 3] + name)
    return rows.replace({"segment": names, "part": names})


@pytest.fixture(scope="session")
def labelled(spark, labelled_visits, tmp_path_factory):
    """The backtest of a fleet with parts, segments and facts. Its one snapshot is a whole forecast."""
    return fleetspark.backtest(
        labelled_visits, out=tmp_path_factory.mktemp("labelled"), engine="spark", **DATES, **LABELLED
    )


@pytest.fixture(scope="session")
def by_part(labelled):
    return fleetspark.Result(labelled["snapshots"][0], "")


@pytest.fixture(scope="session")
def changed(visits):
    """The same past with another future: more repairs, typing errors, and new vehicles that drive far more."""
    future = visits["timestamp"] > DATES["as_of"]
    rows = visits.copy()
    rows.loc[future & (rows.index % 9 == 0), "repair"] = 1
    rows.loc[future & (rows.index % 50 == 1), "mileage"] *= 10
    newcomers = visits[future].assign(
        vehicle_id=lambda new: "N" + new["vehicle_id"], mileage=lambda new: 3 * new["mileage"]
    )
    return pd.concat([newcomers, rows])


@pytest.fixture(scope="session")
def tested(spark, changed, tmp_path_factory):
    """A backtest with two dates."""
    dates = f"2019-06-30,{DATES['as_of']}"
    return fleetspark.backtest(
        changed, as_of=dates, horizon=DATES["horizon"], out=tmp_path_factory.mktemp("backtest"), **QUICK
    )

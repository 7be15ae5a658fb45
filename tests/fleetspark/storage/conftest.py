import shutil
from pathlib import Path

import pandas as pd
import pytest

import fleetspark
from stan_free_models.simulation.fleet import Scenario, simulate_fleet
from tests.helpers import DATES, QUICK


@pytest.fixture(scope="session")
def small_fleet():
    """Two parts and two segments."""
    rows = simulate_fleet(300, 1, Scenario(parts=(0.4, 0.6), segments=((2, 1, 1), (1, 1.2, 0.8)))).readings
    return rows.replace({"part": {"P01": "pump", "P02": "belt"}})


@pytest.fixture(scope="session")
def quickly():
    """The keywords of a forecast that takes little time."""
    return DATES | {"engine": "local", "draws": 10, "lifetime": QUICK["lifetime"] | {"effects": []}}


@pytest.fixture(scope="session")
def run_rates():
    table = pd.DataFrame({"unit": "a", "age": [1, 2, 3], "value": [3, 1, 4]})
    return lambda out: fleetspark.rates(table, out=out, engine="local", chains=2, tune=50, samples=50)


@pytest.fixture(scope="session")
def stored_runs(small_fleet, quickly, run_rates, tmp_path_factory):
    """A folder with a backtest, its one forecast, and rates."""
    out = tmp_path_factory.mktemp("stored")
    fleetspark.backtest(small_fleet, out=out, **quickly)
    run_rates(out)
    return out


@pytest.fixture
def out(stored_runs, tmp_path):
    """A copy of that folder, to damage or to run in again."""
    return Path(shutil.copytree(stored_runs, tmp_path / "out", ignore=shutil.ignore_patterns("mlflow")))


@pytest.fixture
def run_folder(out):
    """The folder of the forecast's run."""
    (folder,) = out.glob("*/calibrated/*")
    return folder

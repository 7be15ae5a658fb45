import os
from pathlib import Path

import pandas as pd
import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.pop("MLFLOW_TRACKING_URI", None)

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="session")
def reference_file():
    """The path of a real data set. Their licences keep them out of the repository."""
    folder = Path(os.environ.get("FLEETSPARK_DATA", ROOT.parent / "shared" / "data"))

    def find(name):
        if not (folder / name).exists():
            pytest.skip(f"{name} is not in {folder}; set FLEETSPARK_DATA (see docs/contributing.md)")
        return folder / name

    return find


@pytest.fixture(scope="session")
def buses(reference_file):
    return pd.read_csv(reference_file("madison_buses.csv"), dtype={"vehicle_id": str}, parse_dates=["timestamp"])


@pytest.fixture(scope="session")
def spark():
    from fleetspark.engines.spark_session import PASSING_BYTES, spark_session

    return spark_session(PASSING_BYTES)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    # One worker starts Spark, and another compiles the models of the tests that need none.
    for item in items:
        if not item.get_closest_marker("xdist_group"):
            item.add_marker(pytest.mark.xdist_group("spark" if "spark" in item.fixturenames else "core"))


@pytest.fixture(params=[None, {}], ids=["mixture alone", "hazard"])
def effects(request):
    """Both ways to project a lifetime that has no effect."""
    return request.param

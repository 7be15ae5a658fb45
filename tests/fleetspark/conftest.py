import pytest

import fleetspark
from tests.helpers import DATES, QUICK


@pytest.fixture(scope="session")
def visits():
    return fleetspark.simulate(1500, seed=1)


@pytest.fixture(scope="session")
def baseline(spark, visits, tmp_path_factory):
    """One quick forecast that many tests read and compare with."""
    out = tmp_path_factory.mktemp("baseline") / "my results [1]"
    return fleetspark.forecast(visits, out=out, partitions=1, **DATES, **QUICK)

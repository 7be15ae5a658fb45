"""A part with few failures among parts with many."""

import pytest

import fleetspark
from benchmarks.borrowing import AS_OF, HORIZON, fleet_with
from tests.helpers import QUICK


@pytest.mark.slow
def test_a_rare_part_borrows_the_shape_unless_it_has_its_own_and_a_plan_says_so_too():
    rows = fleet_with([3.6] * 4, 1, 1500)
    parts = {"rare": {}, "own": {"lifetime": {"shape": [0.9, 5.01]}}}
    parts["P04"] = {"lifetime": {"shape": [3, 4]}}
    plain = QUICK | {"lifetime": QUICK["lifetime"] | {"effects": []}}
    result = fleetspark.forecast(rows, as_of=AS_OF, horizon=HORIZON, engine="local", parts=parts, **plain)
    rare, own = (result["parts"][name] for name in ("rare", "own"))
    assert rare["priors"]["borrowed_from"] == ["P01", "P02", "P03"] and "borrowed_from" not in own["priors"]
    low, high = rare["priors"]["shape"]
    assert 1.3 < low < 3.6 < high
    assert rare["modes"][0]["shape"]["q05"] > 1.25 * own["modes"][0]["shape"]["q05"]
    for one in (result, fleetspark.plan(result, horizon="2019-12-31", engine="local")):
        assert [warning["part"] for warning in one["warnings"] if warning["code"] == "shape_borrowed"] == ["rare"]

"""A plan replaces an earlier one only when it covers all its parts."""

from pathlib import Path

import pytest

import fleetspark
from tests.helpers import warnings_of

pytestmark = pytest.mark.xdist_group("storage")  # so that `stored_runs` is made once


def test_plans_for_different_parts_are_both_kept_and_loaded(out):
    pump = fleetspark.plan(out, only_parts="pump", horizon="2019-06-30", stock_on_hand=7)
    with pytest.raises(fleetspark.InputError, match=r'covers "belt"\. Plan it, or choose from: pump'):
        fleetspark.load(out, "plan", part="belt")
    belt = fleetspark.plan(out, only_parts="belt", stock_on_hand=9)

    latest = fleetspark.load(out, "plan")
    assert latest["stock"] == belt["stock"] and "pump: planned apart" in str(latest)
    assert fleetspark.load(out, "plan", part="pump")["stock"] == pump["stock"]
    assert Path(pump["report"]).exists() and set(pump.table("demand")["part"]) == {"pump"}

    fleetspark.plan(out)
    assert not Path(pump["report"]).exists() and not Path(belt["report"]).exists()


@pytest.mark.slow
def test_each_part_is_watched_against_its_own_latest_plan(out, small_fleet):
    def watched(result, **options):
        return fleetspark.monitor(small_fleet, out=result, until="2018-06-30", **options)

    both = fleetspark.plan(out, parts={"pump": {"stock_on_hand": 1000}, "belt": {"stock_on_hand": 2000}})
    pump = fleetspark.plan(out, only_parts="pump", stock_on_hand=3000)
    found = watched(both)
    assert (found["stock"]["part"], found["stock"]["planned"]) in {("belt", 2000), ("pump", 3000)}
    assert "plan_not_watched" not in warnings_of(found)
    assert watched(out, only_parts="belt")["stock"]["planned"] == 2000

    fleetspark.plan(out, only_parts="belt", stock_on_hand=4000)
    assert watched(pump, only_parts="pump")["stock"]["planned"] == 3000

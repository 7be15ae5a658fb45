"""Two published analyses of returns against sales."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import fleetspark
from tests.helpers import RELIAWIKI, saved


@pytest.mark.slow
def test_reliawikis_lots_follow_our_convention_for_months(tmp_path):
    """A unit is sold anywhere in its month and fails anywhere in its month. ReliaWiki's 28.6 takes whole months."""
    sold, returns = np.array([100, 140, 150]), [[3, 3, 5], [2, 4], [4]]
    first_age = np.arange(0.005, 1, 0.01)  # at the end of the month of sale, from when the chart counts returns

    def alive(parameters, months):
        shape, scale = np.exp(parameters)
        return np.exp((first_age / scale) ** shape - ((first_age + np.c_[months]) / scale) ** shape).mean(axis=1)

    def loss(parameters):
        shares = (-np.diff(np.append(alive(parameters, np.arange(len(own) + 1)), 0)) for own in returns)
        return -sum(np.append(own, n - sum(own)) @ np.log(p) for own, n, p in zip(returns, sold, shares, strict=True))

    best = optimize.minimize(loss, [0.5, 2], method="Nelder-Mead").x
    october = (sold - [11, 6, 4]) @ (1 - alive(best, [4, 3, 2]) / alive(best, [3, 2, 1]))
    settings = {"layout": "nevada", "after_failure": "retire", "horizon": "2020-10-31", "out": tmp_path / "out"}
    made = fleetspark.forecast(saved(tmp_path, "chart", RELIAWIKI), **settings)
    assert (made["vehicles"], made["failures_observed"], made["as_of"]) == (390, 21, "2020-09-30")
    assert made["future_failures"]["mean"] == pytest.approx(october, rel=0.15)
    assert made["future_failures"]["q05"] < 15.4 < october < made["future_failures"]["q95"]


@pytest.mark.slow
def test_our_intervals_hold_minitabs_forecast_of_compressors(tmp_path):
    """Minitab gives the failures by age and by lot. Each lot takes its share of those that are left at its ages."""
    by_age = np.array([7, 5, 7, 10, 12, 4, 8, 6, 5, 5, 0, 0])
    by_lot = 1000 - np.array([998, 999, 998, 999, 994, 994, 988, 989, 993, 979, 1000, 1000])
    returns, left = np.where(np.tri(12), 0.0, np.nan), by_age.copy()
    for lot, count in enumerate(by_lot):
        share = left[: lot + 1] / max(left[: lot + 1].sum(), 1)
        for _ in range(count):
            age = np.argmax(count * share - returns[lot, : lot + 1])
            returns[lot, age], left[age] = returns[lot, age] + 1, left[age] - 1
    assert not left.any()
    chart = pd.DataFrame(returns, columns=range(1, 13)).astype("Int64")
    chart.insert(0, "sold", 1000)
    chart.insert(0, "month", pd.period_range("2020-01", periods=12, freq="M")[::-1].astype(str))
    sales = {f"2021-{month:02}": 1000 for month in range(2, 7)}
    made = fleetspark.forecast(
        saved(tmp_path, "chart", chart), layout="nevada", sales=sales, horizon="2021-06-30", out=tmp_path / "out"
    )
    assert (made["vehicles"], made["failures_observed"]) == (12_000, 69)
    so_far, minitab = pd.read_csv(made["files"]["monthly_demand"]), [13.1, 27.5, 43.2, 60.2, 78.5]
    assert (so_far["cumulative_q05"] < minitab).all() and (so_far["cumulative_q95"] > minitab).all(), so_far

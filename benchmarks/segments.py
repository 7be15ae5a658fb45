"""Pooled segments against one fit for all and a separate fit for each, on fleets with 30 segments of unequal size.

python -m benchmarks.segments run|report [KIND ...]
"""

from collections.abc import Iterator
from dataclasses import asdict

import numpy as np
import pandas as pd

from benchmarks import study
from benchmarks.forecasters import forecast_by, product_forecast
from stan_free_models.arrays import Array
from stan_free_models.demand.forecast_scores import score
from stan_free_models.simulation.fleet import Scenario, simulate_fleet, uneven_segments

VEHICLES, SEGMENTS, AS_OF, HORIZON = 10_000, 30, "2018-12-31", "2020-12-31"
KINDS = ("different", "identical", "bad_batch")
BAD_BATCH = 12  # about 190 vehicles


def jobs(kind: str) -> Iterator[tuple[str, int, str]]:
    for seed in range(1, 11):
        yield kind, seed, "pooled"
        if kind != "bad_batch":
            yield kind, seed, "one_fit"
        if kind == "different" and seed <= 3:
            yield kind, seed, "separate"


def run(kind: str, seed: int, method: str) -> study.Rows:
    segments = list(uneven_segments(SEGMENTS, seed, *(() if kind == "different" else (0, 0))))
    if kind == "bad_batch":
        segments[BAD_BATCH] = (*segments[BAD_BATCH][:2], 0.5)
    rows = simulate_fleet(VEHICLES, seed, Scenario(segments=tuple(segments))).readings
    actual = (rows["repair"] * (rows["timestamp"] > AS_OF)).groupby(rows["segment"]).sum()
    flagged = [False] * len(actual)
    if method == "separate":
        draws = [
            forecast_by("calibrated", own.drop(columns="segment"), AS_OF, HORIZON).total
            for _, own in rows.groupby("segment")
        ]
    elif method == "one_fit":
        draws = list(_one_fit(rows))
    else:
        with product_forecast(rows, AS_OF, HORIZON) as (result, part):
            draws, flagged = list(part.by_segment), [one["fails_sooner"] for one in result["segments"].values()]
    job = {"kind": kind, "seed": seed, "method": method}
    return [
        job | {"segment": name, "flagged": bool(flag)} | asdict(score(own, int(count)))
        for (name, count), own, flag in zip(actual.items(), draws, flagged, strict=True)
    ] + [job | {"segment": "total", "flagged": False} | asdict(score(np.sum(draws, axis=0), int(actual.sum())))]


def _one_fit(rows: pd.DataFrame) -> Array:
    """The segments only divide the result, by their vehicles' expected failures."""
    with product_forecast(rows.drop(columns="segment"), AS_OF, HORIZON) as (result, part):
        expected = result.table("vehicles").set_index("vehicle_id")["expected_failures"]
    shares = expected.groupby(rows.groupby("vehicle_id")["segment"].first()).sum() / expected.sum()
    return np.random.default_rng(0).multinomial(part.total, shares).T


def report(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    def means(some: pd.DataFrame) -> pd.DataFrame:
        by = some.groupby(["kind", "method"])
        return by[["crps", "covered_90", "covered_50", "error", "actual"]].mean().assign(count=by.size()).round(3)

    each = rows[rows["segment"] != "total"]
    bad = (each["kind"] == "bad_batch") & (each["segment"] == f"S{BAD_BATCH + 1:02}")
    return {
        "Each segment": means(each),
        "On the fleets with separate fits": means(
            each.merge(each.loc[each["method"] == "separate", ["kind", "seed"]].drop_duplicates())
        ),
        "The fleets' totals": means(rows[rows["segment"] == "total"]),
        "Flagged": each.assign(bad=bad)
        .query("method == 'pooled'")
        .groupby(["kind", "bad"])["flagged"]
        .agg(["sum", "size"]),
    }


if __name__ == "__main__":
    study.main("segments", KINDS, jobs, run, report)

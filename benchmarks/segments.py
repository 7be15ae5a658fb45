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

VEHICLES = 10_000
SEGMENTS = 30
AS_OF = "2018-12-31"
HORIZON = "2020-12-31"
KINDS = ("different", "identical", "bad_batch")
N_FLEETS = 10
# Only so many get a fit for each segment, which is slow.
N_FITTED_SEPARATELY = 3
# The index of the segment whose parts last half as long in a "bad_batch" fleet. It has about 190 vehicles.
BAD_BATCH = 12


def jobs(kind: str) -> Iterator[tuple[str, int, str]]:
    """Yield the arguments of `run` for each fleet of a kind, and each method that it gets."""
    for seed in range(1, N_FLEETS + 1):
        yield kind, seed, "pooled"
        if kind != "bad_batch":
            yield kind, seed, "one_fit"
        if kind == "different" and seed <= N_FITTED_SEPARATELY:
            yield kind, seed, "separate"


def readings_of(kind: str, seed: int) -> pd.DataFrame:
    """Simulate a fleet whose segments differ, are alike, or are alike but for one."""
    segments = list(uneven_segments(SEGMENTS, seed) if kind == "different" else uneven_segments(SEGMENTS, seed, 0, 0))
    if kind == "bad_batch":
        share, use, _life = segments[BAD_BATCH]
        segments[BAD_BATCH] = (share, use, 0.5)
    return simulate_fleet(VEHICLES, seed, Scenario(segments=tuple(segments))).readings


def run(kind: str, seed: int, method: str) -> study.Rows:
    """Forecast one fleet by a method, and give a row for each segment and one for their total."""
    readings = readings_of(kind, seed)
    actual = (readings["repair"] * (readings["timestamp"] > AS_OF)).groupby(readings["segment"]).sum()
    is_flagged = [False] * len(actual)
    if method == "separate":
        draws = _separate_fits(readings)
    elif method == "one_fit":
        draws = _one_fit(readings)
    else:
        with product_forecast(readings, AS_OF, HORIZON) as (result, part):
            draws = part.by_segment
            is_flagged = [bool(segment["fails_sooner"]) for segment in result["segments"].values()]

    job = {"kind": kind, "seed": seed, "method": method}
    rows = [
        job | {"segment": name, "flagged": flagged} | asdict(score(of_segment, int(count)))
        for (name, count), of_segment, flagged in zip(actual.items(), draws, is_flagged, strict=True)
    ]
    total = job | {"segment": "total", "flagged": False} | asdict(score(draws.sum(axis=0), int(actual.sum())))
    return [*rows, total]


def _separate_fits(readings: pd.DataFrame) -> Array:
    """Forecast each segment as a fleet of its own. Gives draws of shape (segment, draw)."""
    fleets = [of_segment.drop(columns="segment") for _, of_segment in readings.groupby("segment")]
    return np.array([forecast_by("calibrated", fleet, AS_OF, HORIZON).total for fleet in fleets])


def _one_fit(readings: pd.DataFrame) -> Array:
    """Forecast without segments, and share each draw among them by their vehicles' expected failures."""
    with product_forecast(readings.drop(columns="segment"), AS_OF, HORIZON) as (result, part):
        expected = result.table("vehicles").set_index("vehicle_id")["expected_failures"]
    segment = readings.groupby("vehicle_id")["segment"].first()
    shares = expected.groupby(segment).sum() / expected.sum()
    return np.random.default_rng(0).multinomial(part.total, shares).T


def _means(rows: pd.DataFrame) -> pd.DataFrame:
    groups = rows.groupby(["kind", "method"])
    return groups[["crps", "covered_90", "covered_50", "error", "actual"]].mean().assign(count=groups.size()).round(3)


def report(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    is_total = rows["segment"] == "total"
    segments = rows[~is_total]
    fitted_separately = segments.loc[segments["method"] == "separate", ["kind", "seed"]].drop_duplicates()
    pooled = segments[segments["method"] == "pooled"]
    is_bad = (pooled["kind"] == "bad_batch") & (pooled["segment"] == f"S{BAD_BATCH + 1:02}")
    return {
        "Each segment": _means(segments),
        "On the fleets with separate fits": _means(segments.merge(fitted_separately)),
        "The fleets' totals": _means(rows[is_total]),
        "Flagged": study.how_many(pooled["flagged"], by=[pooled["kind"], is_bad.rename("bad")]),
    }


if __name__ == "__main__":
    study.main("segments", KINDS, jobs, run, report)

"""Pooled segments against one fit for all and a separate fit for each, on fleets with 30 segments of unequal size.

python -m benchmarks.segments run|report [KIND ...]
"""

from collections.abc import Iterator
from dataclasses import asdict, replace

import numpy as np
import pandas as pd

from benchmarks import study
from benchmarks.forecasters import forecast_by
from stan_free_models.arrays import Array
from stan_free_models.driving import DrivingSettings
from stan_free_models.in_memory import day_of, draw_fleet, estimate_lifetime, project
from stan_free_models.lifetime_settings import LifetimeSettings
from stan_free_models.scores import score
from stan_free_models.segment_scales import fails_sooner, ratios_to_fleet
from stan_free_models.simulate import Scenario, simulate_fleet, uneven_segments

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
    flagged = np.zeros(len(actual) + 1, bool)
    if method == "separate":
        draws = [
            forecast_by("calibrated", own.drop(columns="segment"), AS_OF, HORIZON).total
            for _, own in rows.groupby("segment")
        ]
    elif method == "one_fit":
        draws = list(_one_fit(rows))
    else:
        fleet = draw_fleet(rows, AS_OF, DrivingSettings())
        lifetime = estimate_lifetime(fleet.vehicles, fleet.drawn, LifetimeSettings(), 0)
        draws = list(project(fleet.vehicles, fleet.drawn, lifetime, day_of(HORIZON)).demand.by_segment.sum(axis=2))
        assert lifetime.scales
        flagged = fails_sooner(ratios_to_fleet(lifetime.scales.draws, lifetime.census.segment_vehicles))
    job = {"kind": kind, "seed": seed, "method": method}
    return [
        job | {"segment": name, "flagged": bool(flag)} | asdict(score(own, int(count)))
        for (name, count), own, flag in zip(actual.items(), draws, flagged, strict=False)
    ] + [job | {"segment": "total", "flagged": False} | asdict(score(np.sum(draws, axis=0), int(actual.sum())))]


def _one_fit(rows: pd.DataFrame) -> Array:
    """The segments only divide the result."""
    fleet = draw_fleet(rows.drop(columns="segment"), AS_OF, DrivingSettings())
    lifetime = estimate_lifetime(fleet.vehicles, fleet.drawn, LifetimeSettings(), 0)
    index, names = pd.factorize(rows.groupby("vehicle_id")["segment"].first(), sort=True)
    ((records, posterior),) = fleet.vehicles.batches
    fleet.vehicles.batches = [(replace(records, segment=index), posterior)]
    drawn = replace(fleet.drawn, fleet=fleet.drawn.fleet.with_segments(tuple(names)))
    return project(fleet.vehicles, drawn, lifetime, day_of(HORIZON)).demand.by_segment.sum(axis=2)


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

"""What followed a snapshot, on the vehicles that it knew."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame

from fleetspark.buckets import in_buckets
from fleetspark.corrections import Cleaner
from fleetspark.draws_table import DRAW_COLUMNS, posterior_of, records_of
from fleetspark.gathering import GATHERED, counting, gather
from fleetspark.reading.readings import Readings
from stan_free_models.arrays import Array, is_last, offsets
from stan_free_models.course import Conditions
from stan_free_models.histories import WHOLE, Events
from stan_free_models.mileage_check import odometer_on, odometer_quantiles
from stan_free_models.parts import Part
from stan_free_models.portrait import Histogram
from stan_free_models.tally import NOTHING, Counts, Tally, under, within


@dataclass(frozen=True)
class Outcome:
    failures: dict[str, Array]  # of each part, by segment; only those under warranty if no others are recorded
    other_failures: int  # of parts that have no forecast
    mileage: dict[str, float | None]
    odometers: Histogram  # at the horizon
    lifetimes: dict[str, dict[str, Any]]  # of each part: the Kaplan-Meier curve at the horizon


def what_followed(
    everything: Readings, cleaner: Cleaner, draws: DataFrame, conditions: Conditions, parts: list[Part], horizon: int
) -> Outcome:
    """The repairs until the horizon, and the forecast of each vehicle's last routine reading before it."""
    fleet, names = conditions.drawn.fleet, [part.name for part in parts]

    def later(bucket: pd.DataFrame) -> pd.DataFrame:
        _, ids, histories = cleaner.clean(bucket)
        part = pd.Index(names).get_indexer(histories.repair_part) * (names != [WHOLE])
        repairs = histories.repairs[kept := histories.repairs.day <= horizon]
        triples = np.column_stack([part[kept], repairs.day, repairs.odometer]).astype(float)
        # Not the readings at repairs, which favour the vehicles that drove more than expected.
        readings = histories.readings[histories.routine & (histories.readings.day <= horizon)]
        last = readings[is_last(readings.vehicle)]
        day, odometer = np.full(len(ids), fleet.as_of), np.zeros(len(ids))
        day[last.vehicle], odometer[last.vehicle] = last.day, last.odometer
        columns = {
            "repairs": [one.tobytes() for one in np.split(triples, offsets(repairs.vehicle, len(ids))[1:-1])],
            "final_odometer": odometer_on(horizon, histories, fleet.typical_daily),
        }
        return pd.DataFrame({"vehicle_id": ids, "later_day": day, "later_odometer": odometer} | columns)

    schema = "vehicle_id string, later_day long, later_odometer double, repairs binary, final_odometer double"
    followed = in_buckets(everything.in_spark(), everything.survey, 1, None).applyInPandas(later, schema)
    both = draws.select(*DRAW_COLUMNS).join(followed, "vehicle_id", "inner")
    count = counting(lambda batch: _compare_mileage(conditions, batch) | _count_repairs(conditions, parts, batch))
    tally = gather(both.mapInArrow(count, GATHERED)).tally
    seen, *sums = tally.get("sums", NOTHING).dense(5).tolist()
    figures = ("covered_50", "covered_90", "mean_error", "mean_absolute_error")
    each = {name: within(index, tally) for index, name in enumerate(names)}
    return Outcome(
        {name: own["actual"].dense(fleet.n_segments).astype(int) for name, own in each.items()},
        int(tally["others"].count.sum()),
        {"readings": int(seen)}
        | {name: total / seen if seen else None for name, total in zip(figures, sums, strict=True)},
        Histogram.of(tally["odometers"]),
        {name: _kaplan_meier(own) for name, own in each.items()},
    )


def _compare_mileage(conditions: Conditions, batch: pa.RecordBatch) -> Tally:
    day, odometer = batch["later_day"].to_numpy(), batch["later_odometer"].to_numpy()
    sums = [(seen := day > conditions.drawn.fleet.as_of).sum()]
    if seen.any():
        q05, q25, q50, q75, q95 = odometer_quantiles(
            conditions.drawn, posterior_of(batch)[seen], day[seen], [0.05, 0.25, 0.5, 0.75, 0.95]
        )
        actual, error = odometer[seen], np.rint(q50 - odometer[seen])
        inside = [((low <= actual) & (actual <= high)).sum() for low, high in ((q25, q75), (q05, q95))]
        sums += [*inside, error.sum(), np.abs(error).sum()]
    return {
        "sums": Counts.from_dense(np.array(sums, np.int64)),
        "odometers": Histogram.counts(batch["final_odometer"].to_numpy()),
    }


def _count_repairs(conditions: Conditions, parts: list[Part], batch: pa.RecordBatch) -> Tally:
    fleet, warranty, packed = conditions.drawn.fleet, conditions.facts.warranty, batch["repairs"].to_pylist()
    index, day, odometer = np.frombuffer(b"".join(packed)).reshape(-1, 3).T
    repairs = Events(np.repeat(np.arange(len(batch)), [len(one) // 24 for one in packed]), day, odometer)
    names = np.array([*(part.name for part in parts), None], object)[index.astype(int)]
    final = batch["final_odometer"].to_numpy()
    records = replace(records_of(batch, fleet), last_odometer=final, repairs=repairs, repair_part=names)
    counted = day > fleet.as_of
    if warranty.recorded_only:
        counted &= warranty.covers(records.in_service[repairs.vehicle], day, odometer)
    tally = {"others": Counts.from_dense(np.array([(counted & (index < 0)).sum()]))}
    for at, part in enumerate(parts):
        fitted = part.on(records, conditions.facts)
        lives, wear = fitted.lives, np.ones(len(batch)) if fitted.wear is None else fitted.wear
        own = {
            "actual": Counts.of(records.segment[repairs.vehicle[counted & (index == at)]]),
            "failures": Histogram.counts(lives.failure * wear[lives.failure_vehicle]),
            "entries": Histogram.counts(lives.entry * wear[lives.entry_vehicle]),
            "running": Histogram.counts(lives.running * wear),
        }
        tally |= under(at, own)
    return tally


def _kaplan_meier(tally: Tally) -> dict[str, Any]:
    failures = Histogram.of(tally["failures"])
    beyond = partial(Histogram.at_or_beyond, mileage=failures.low)
    at_risk = beyond(failures) + beyond(Histogram.of(tally["running"])) - beyond(Histogram.of(tally["entries"]))
    failed = 1 - np.cumprod(1 - failures.count / np.maximum(at_risk, failures.count))
    return {"mileage": failures.high.tolist(), "failed": failed.tolist()}

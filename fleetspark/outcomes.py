"""What followed a snapshot, on the vehicles that it knew."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame

from fleetspark.buckets import in_buckets
from fleetspark.corrections import Cleaner
from fleetspark.draws_table import DRAW_COLUMNS, posterior_of
from fleetspark.reading.readings import Readings
from fleetspark.spark_vehicles import count_batches
from stan_free_models.arrays import is_last
from stan_free_models.mileage_check import odometer_quantiles
from stan_free_models.passes import Drawn
from stan_free_models.tally import NOTHING, Counts, Tally


@dataclass(frozen=True)
class Outcome:
    failures: int
    mileage: dict[str, float | None]


def what_followed(everything: Readings, cleaner: Cleaner, draws: DataFrame, drawn: Drawn, horizon: int) -> Outcome:
    """The repairs until the horizon, and the forecast of each vehicle's last routine reading before it."""
    as_of = drawn.fleet.as_of

    def later(bucket: pd.DataFrame) -> pd.DataFrame:
        _, ids, histories = cleaner.clean(bucket)
        repairs = histories.repairs[(histories.repairs.day > as_of) & (histories.repairs.day <= horizon)]
        # Not the readings at repairs, which favour the vehicles that drove more than expected.
        readings = histories.readings[histories.routine & (histories.readings.day <= horizon)]
        last = readings[is_last(readings.vehicle)]
        day, odometer = np.full(len(ids), as_of), np.zeros(len(ids))
        day[last.vehicle], odometer[last.vehicle] = last.day, last.odometer
        counts = np.bincount(repairs.vehicle, minlength=len(ids))
        return pd.DataFrame({"vehicle_id": ids, "repairs": counts, "later_day": day, "later_odometer": odometer})

    buckets = in_buckets(everything.in_spark(), everything.survey, 1, None)
    followed = buckets.applyInPandas(later, "vehicle_id string, repairs long, later_day long, later_odometer double")
    tally = count_batches(draws.select(*DRAW_COLUMNS).join(followed, "vehicle_id", "inner"), partial(_compare, drawn))
    failures, seen, *sums = tally.get("sums", NOTHING).dense(6).tolist()
    names = ("covered_50", "covered_90", "mean_error", "mean_absolute_error")
    means = {name: total / seen if seen else None for name, total in zip(names, sums, strict=True)}
    return Outcome(int(failures), {"readings": int(seen), **means})


def _compare(drawn: Drawn, batch: pa.RecordBatch) -> Tally:
    day, odometer = batch["later_day"].to_numpy(), batch["later_odometer"].to_numpy()
    sums = [batch["repairs"].to_numpy().sum(), (seen := day > drawn.fleet.as_of).sum()]
    if seen.any():
        q05, q25, q50, q75, q95 = odometer_quantiles(
            drawn, posterior_of(batch)[seen], day[seen], [0.05, 0.25, 0.5, 0.75, 0.95]
        )
        actual, error = odometer[seen], np.rint(q50 - odometer[seen])
        inside = [((low <= actual) & (actual <= high)).sum() for low, high in ((q25, q75), (q05, q95))]
        sums += [*inside, error.sum(), np.abs(error).sum()]
    return {"sums": Counts.from_dense(np.array(sums, np.int64))}

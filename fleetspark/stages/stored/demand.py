"""The first months of a stored forecast's table `demand`."""

import numpy as np
import pyarrow as pa

from fleetspark.engines.engine import Engine
from fleetspark.engines.stored_tables import check_table
from fleetspark.storage.tables import Tables
from stan_free_models.arrays import Array

MOST_CELLS = 100_000_000  # parts times segments, draws and months


def first_months(
    engine: Engine, tables: Tables, parts: list[str], months: Array, draws: int
) -> dict[str, dict[str, Array]]:
    """By part and segment; shape (draw, month)."""

    def cells(batch: pa.RecordBatch) -> dict[tuple[str, str], list[Array]]:
        rows = batch.select(["part", "segment", "draw", "failures"]).to_pandas(strings_to_categorical=True)
        rows["month"] = (batch["month"].to_numpy(zero_copy_only=False).astype("datetime64[M]") - months[0]).astype(int)
        groups = rows[rows["part"].isin(parts) & (rows["month"] < len(months))].groupby(
            ["part", "segment"], observed=True
        )
        kind = np.float64 if (rows["failures"] % 1).any() else np.int32  # the paper's counts are expected ones
        return {
            key: [own.loc[own["failures"] > 0, ["draw", "month", "failures"]].to_numpy(kind)] for key, own in groups
        }

    check_table(engine, tables, "demand")
    found: dict[str, dict[str, Array]] = {name: {} for name in parts}
    read = engine.by_batch(tables, "demand", ["part", "segment", "draw", "month", "failures"], cells)
    for part, segment in sorted(read):
        draw, month, failures = np.concatenate(read.pop((part, segment))).T
        found[part][segment] = np.zeros((draws, len(months)), failures.dtype)
        found[part][segment][draw.astype(int), month.astype(int)] = failures
    return found

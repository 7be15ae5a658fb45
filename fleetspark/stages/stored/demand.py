"""The first months of a stored forecast's table `demand`."""

import numpy as np
import pyarrow as pa

from fleetspark.engines.engine import Engine
from fleetspark.engines.stored_tables import check_table
from fleetspark.storage.tables import Tables
from stan_free_models.arrays import Array

MOST_CELLS = 100_000_000  # parts times segments, draws and months


def first_months(
    engine: Engine, tables: Tables, parts: list[str], months: Array, draws: int, column: str = "failures"
) -> dict[str, dict[str, Array]]:
    """Read a `column` of counts, which all these `parts` have, by part and segment; shape (draw, month)."""

    def cells(batch: pa.RecordBatch) -> dict[tuple[str, str], list[Array]]:
        rows = batch.select(["part", "segment", "draw", column]).to_pandas(strings_to_categorical=True)
        rows["month"] = (batch["month"].to_numpy(zero_copy_only=False).astype("datetime64[M]") - months[0]).astype(int)
        rows = rows[rows["part"].isin(parts) & (rows["month"] < len(months))]
        kind = np.float64 if (rows[column] % 1).any() else np.int32  # the paper's counts are expected ones
        return {
            key: [group.loc[group[column] > 0, ["draw", "month", column]].to_numpy(kind)]
            for key, group in rows.groupby(["part", "segment"], observed=True)
        }

    check_table(engine, tables, "demand")
    found: dict[str, dict[str, Array]] = {name: {} for name in parts}
    read = engine.by_batch(tables, "demand", ["part", "segment", "draw", "month", column], cells)
    for part, segment in sorted(read):
        draw, month, counts = np.concatenate(read.pop((part, segment))).T
        found[part][segment] = np.zeros((draws, len(months)), counts.dtype)
        found[part][segment][draw.astype(int), month.astype(int)] = counts
    return found

"""The local engine shares a large batch among its cores."""

import threading

import pyarrow as pa
import pyarrow.compute as pc
import scipy.linalg  # noqa: F401  (loads the BLAS whose limit counts)
from threadpoolctl import threadpool_limits

import fleetspark
from fleetspark.engines import local
from fleetspark.engines.engine import WithRows
from tests.helpers import DATES, QUICK, assert_same_tables


def test_two_cores_each_take_half_a_large_batch_and_no_row_is_lost():
    batch, both = pa.record_batch({"number": range(300_001)}), threading.Barrier(2, timeout=60)

    def work(rows):
        both.wait()
        return WithRows({"sum": pc.sum(rows["number"]).as_py()}, {"copy": pa.table(rows)})

    with threadpool_limits(2, "blas"):
        result = local._on_all_cores(work, batch)
    assert result.total == {"sum": 300_000 * 300_001 // 2}
    assert result.rows["copy"].equals(pa.table(batch))


def test_a_forecast_from_slices_on_two_cores_has_the_tables_of_whole_batches(baseline, visits, tmp_path, monkeypatch):
    monkeypatch.setattr(local, "SHARED_FROM_BYTES", 1)
    with threadpool_limits(2, "blas"):
        sliced = fleetspark.forecast(visits, out=tmp_path, engine="local", **DATES, **QUICK)
    assert_same_tables(baseline.table, sliced.table)

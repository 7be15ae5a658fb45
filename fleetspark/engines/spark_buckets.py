"""Dividing the vehicles into buckets, and the buckets evenly among Spark's tasks."""

import math

import numpy as np
from pyspark.sql import DataFrame, GroupedData
from pyspark.sql import functions as F

from fleetspark.engines.engine import BUCKET_CELLS
from stan_free_models.arrays import Array

TASK_CELLS = 3_000_000  # vehicles times draws


def in_buckets(rows: DataFrame, buckets: float, partitions: int | None) -> GroupedData:
    if not partitions:
        partitions = math.ceil(buckets * BUCKET_CELLS / TASK_CELLS)
        partitions = math.ceil(partitions / 4) * 4 if partitions > 2 else min(2, math.ceil(buckets))
    each = math.ceil(buckets / partitions)
    labels = F.split(F.lit(",".join(map(str, even_labels(partitions, each)))), ",").cast("array<int>")
    bucket = F.get(
        labels,
        F.pmod(F.xxhash64(F.coalesce("match", "vehicle_id"), F.lit("bucket")), F.lit(partitions * each)).cast("int"),
    )
    # Without the explicit number, adaptive execution merges the small groups into one task.
    return (
        rows.where(F.col("vehicle_id") != "")
        .withColumn("bucket", bucket)
        .repartition(partitions, "bucket")
        .groupBy("bucket")
    )


def even_labels(partitions: int, each: int) -> Array:
    """Numbers of which Spark's hash sends exactly `each` to every partition. Labels 0, 1, 2, ... land unevenly."""
    candidates = np.arange(partitions * (each + 10) * 4, dtype=np.uint32)
    landing = _murmur3(candidates).astype(np.int64) % partitions
    order = np.argsort(landing, kind="stable")
    starts = np.searchsorted(landing[order], np.arange(partitions))
    return candidates[order[starts[:, None] + np.arange(each)]].ravel()


def _murmur3(values: Array) -> Array:
    """Spark's `hash` of an int."""

    def rotated(x: Array, bits: int) -> Array:
        return (x << bits) | (x >> (32 - bits))

    h = (rotated(rotated(values * 0xCC9E2D51, 15) * 0x1B873593 ^ 42, 13) * 5 + 0xE6546B64) ^ 4
    h = (h ^ (h >> 16)) * 0x85EBCA6B
    h = (h ^ (h >> 13)) * 0xC2B2AE35
    return (h ^ (h >> 16)).view(np.int32)

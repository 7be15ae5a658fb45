"""The least that any such job must do: start Spark, read the input, and write 200 random float32 a vehicle."""

import sys

import numpy as np
import pandas as pd
from pyspark.sql import functions as F

from fleetspark.engines.spark_session import spark_session


def random_draws(bucket: pd.DataFrame) -> pd.DataFrame:
    ids = bucket["vehicle_id"].unique()
    return pd.DataFrame({"vehicle_id": ids, "draws": list(np.random.default_rng().random((len(ids), 200), np.float32))})


def main(source: str, vehicles: int, out: str) -> None:
    buckets = max(2, vehicles // 4000)
    readings = spark_session({}).read.parquet(source)
    readings = readings.withColumn("bucket", F.pmod(F.xxhash64("vehicle_id"), F.lit(buckets)))
    groups = readings.repartition(max(2, buckets // 4), "bucket").groupBy("bucket")
    groups.applyInPandas(random_draws, "vehicle_id string, draws array<float>").write.parquet(out)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), sys.argv[3])

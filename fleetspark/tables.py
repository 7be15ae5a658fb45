"""Writing and reading a run's tables."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from fleetspark.place import Place

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

WHOLE = "all"  # the part and the segment, where the input names none


@dataclass(frozen=True)
class Tables:
    """The tables of one run. Each row carries the run's id."""

    spark: SparkSession
    place: Place

    def location(self, name: str) -> str:
        return str(self.place / name)

    def write(self, name: str, rows: DataFrame) -> None:
        from pyspark.sql import functions as F

        # Draws hardly repeat, so building a dictionary of them is wasted work.
        options = {"parquet.enable.dictionary": str(name != "mileage_draws").lower()}
        rows.withColumn("run_id", F.lit(self.place.name)).write.options(**options).parquet(
            (self.place / name).for_spark
        )

    def write_small(self, name: str, rows: pa.Table) -> None:
        """A table that the driver holds."""
        content = pa.BufferOutputStream()
        pq.write_table(rows.append_column("run_id", pa.repeat(self.place.name, len(rows))), content)
        (self.place / name).make_folder()
        (self.place / name / "part-00000.parquet").write(content.getvalue())

    def read(self, name: str) -> DataFrame:
        return self.spark.read.parquet((self.place / name).for_spark_reader)


def read_small(location: str) -> pd.DataFrame:
    system, path = Place.of(location).arrow()
    return pq.read_table(path, filesystem=system, partitioning=None).to_pandas()

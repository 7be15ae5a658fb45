"""A table of a finished run, read whole: by pyarrow, or by Spark if that takes Delta's library."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from fleetspark.engines.spark_session import spark_session
from fleetspark.errors import InputError
from fleetspark.storage.delta_log import is_plain
from fleetspark.storage.location import Location
from fleetspark.storage.parquet_files import read_whole
from fleetspark.storage.spark_tables import read_rows


def read_table(summary: Mapping[str, Any], name: str) -> pd.DataFrame:
    tables = summary.get("tables", {})
    if name not in tables:
        choice = f"Choose from: {', '.join(tables)}." if tables else "This kind of result has none."
        raise InputError(f'There is no table "{name}". {choice}')
    address, run_id = tables[name], summary["run_ids"][name]
    if "/" not in address or not is_plain(Location.of(address)):
        return read_rows(spark_session({}, delta=True), address, run_id, "delta").toArrow().to_pandas()
    if not Location.of(address).exists():
        raise InputError(f"{address} is gone. A later run of this snapshot replaces it: use that run's result.")
    return read_whole(Location.of(address)).to_pandas()

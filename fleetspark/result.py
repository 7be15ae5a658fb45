"""What a run returns."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from fleetspark.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False)
class Result(Mapping[str, Any]):
    """Reads like the summary that `--json` prints, and prints in plain words."""

    summary: dict[str, Any]
    _words: str

    def __getitem__(self, key: str) -> Any:
        return self.summary[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self.summary)

    def __len__(self) -> int:
        return len(self.summary)

    def __repr__(self) -> str:
        return self._words

    def table(self, name: str) -> pd.DataFrame:
        """One of the `tables`, whole and in memory. Read those with a row a vehicle in Spark if the fleet is large."""
        from fleetspark.engines.spark_session import spark_session
        from fleetspark.storage.location import Location
        from fleetspark.storage.parquet_files import read_whole
        from fleetspark.storage.spark_tables import read_rows

        tables = self.summary.get("tables", {})
        if name not in tables:
            raise InputError(f'There is no table "{name}". Choose from: {", ".join(tables)}.')
        address, run_id = tables[name], self.summary["run_ids"][name]
        if "/" not in address or Location.of(address).is_delta():
            return read_rows(spark_session({}, delta=True), address, run_id, "delta").toArrow().to_pandas()
        if not Location.of(address).exists():
            raise InputError(f"{address} is gone. A later run of this snapshot replaces it: use that run's result.")
        return read_whole(Location.of(address)).to_pandas()

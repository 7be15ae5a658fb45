"""The tables of a finished run: listing them for its inventory, checking them against it, and reading one whole."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import pyarrow as pa

from fleetspark.engines.engine import Engine
from fleetspark.engines.local import LocalEngine
from fleetspark.engines.spark_session import spark_session
from fleetspark.errors import InputError
from fleetspark.storage import older_formats
from fleetspark.storage.checksums import Contents, contents_of
from fleetspark.storage.damage import advising, reading_parquet
from fleetspark.storage.delta_log import is_plain
from fleetspark.storage.inventory import ListedTable, command_behind, listed_table, source_of
from fleetspark.storage.location import Location
from fleetspark.storage.parquet_files import read_whole
from fleetspark.storage.spark_tables import read_rows, reading_table
from fleetspark.storage.tables import RATES, Tables, files_of

# The driver hashes a table of this size in about the time that Spark takes to start a job.
SMALL_TABLE_BYTES = 20_000_000


def list_tables(engine: Engine, tables: Mapping[str, Tables]) -> dict[str, ListedTable]:
    """Read back the tables that a run has committed, for its inventory."""
    return {name: ListedTable.of(owner.folder.name, _contents(engine, owner, name)) for name, owner in tables.items()}


def check_table(engine: Engine, tables: Tables, name: str) -> None:
    """Refuse a table that is not as its run wrote it. This takes one pass, of which two numbers reach the driver."""
    listed, manifest = listed_table(tables.folder, name)
    with advising(command_behind(manifest)):
        listed.check(tables.address(name), _contents(engine, tables, name))


def read_table(summary: Mapping[str, Any], name: str, out: str | None = None) -> pd.DataFrame:
    """Read a summary's table whole, and check it. One in a catalog needs `out`, where its manifest lies."""
    tables = summary.get("tables", {})
    if name not in tables:
        choice = f"Choose from: {', '.join(tables)}." if tables else "This kind of result has none."
        raise InputError(f'There is no table "{name}". {choice}')
    address, run_id = tables[name], summary["run_ids"][name]
    run = Location.of(address).parent if "/" in address else _snapshot_of(summary, out) / run_id
    listed, manifest = listed_table(run, name)
    with advising(command_behind(manifest)):
        table = _read(address, run_id)
        with reading_parquet(address):
            contents = sum((contents_of(batch) for batch in table.to_batches()), Contents())
            listed.check(address, contents)
            rows = table.to_pandas()
        if name == "posterior" and not listed.checksum:
            older_formats.check_posterior(address, rows, manifest, source_of(manifest, run.parent))
    return rows


def _snapshot_of(summary: Mapping[str, Any], out: str | None) -> Location:
    if out and "likelihood" in summary:
        return Location.of(out) / RATES / summary["likelihood"]
    if out:
        return Location.of(out) / summary["as_of"] / summary["method"]
    if summary.get("report"):
        return Location.of(summary["report"]).parent.parent
    raise InputError("This summary does not say where its run is stored. Open it with fleetspark.load(out).")


def _read(address: str, run_id: str) -> pa.Table:
    """Read by pyarrow, or by Spark if that takes Delta's library."""
    if "/" not in address or not is_plain(Location.of(address)):
        with reading_table(address):
            return read_rows(spark_session({}, delta=True), address, run_id, "delta").toArrow()
    folder = Location.of(address)
    files_of(folder)  # refuses a folder without any
    return read_whole(folder)


def _contents(engine: Engine, tables: Tables, name: str) -> Contents:
    folder = tables.folder / name
    is_small = sum(size or 0 for size in folder.sizes().values()) <= SMALL_TABLE_BYTES
    if is_small and not tables.catalog and is_plain(folder):
        engine = LocalEngine()
    address = tables.address(name)

    def hashed(batch: pa.RecordBatch) -> Contents:
        with reading_parquet(address):  # a foreign file may have columns of any type
            return contents_of(batch)

    return engine.by_batch(tables, name, None, hashed) or Contents()

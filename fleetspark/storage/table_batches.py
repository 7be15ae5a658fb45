"""Writing the rows of many parts into few files."""

from collections.abc import Iterable

import pyarrow as pa

from fleetspark.storage.tables import Tables

# The rows of a table that may wait for their file. A judgement: about 70 MB of `demand`.
ROWS_A_FILE = 2_000_000


class TableBatches:
    """Gathers pieces of a run's tables, and writes a file whenever a table has enough. `finish` writes the rest."""

    def __init__(self, tables: Tables) -> None:
        self._tables = tables
        self._waiting: dict[str, list[pa.Table]] = {}
        self._n_rows: dict[str, int] = {}

    def add(self, name: str, pieces: Iterable[pa.Table]) -> None:
        for rows in pieces:
            self._waiting.setdefault(name, []).append(rows)
            self._n_rows[name] = self._n_rows.get(name, 0) + len(rows)
            if self._n_rows[name] >= ROWS_A_FILE:
                self._write(name)

    def finish(self) -> list[str]:
        """Write all that waits, and name the tables to which anything was added."""
        for name in list(self._waiting):
            self._write(name)
        return list(self._n_rows)

    def _write(self, name: str) -> None:
        self._tables.add(name, self._waiting.pop(name))
        self._n_rows[name] = 0

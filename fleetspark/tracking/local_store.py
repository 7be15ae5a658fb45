"""The SQLite store that MLflow gets inside an output folder, where the user names no other."""

import os
import sqlite3
import tempfile
from contextlib import closing, suppress
from pathlib import Path
from urllib.parse import quote

from fleetspark.errors import InputError
from fleetspark.storage.location import Location

ARTIFACTS = "/mlflow/artifacts"
# The columns in which MLflow keeps the absolute address of files.
ADDRESSES = {
    "experiments": ["artifact_location"],
    "runs": ["artifact_uri"],
    "model_versions": ["source", "storage_location"],
}


def sqlite_uri(path: Path) -> str:
    """Percent-encoded only where it has to be, since SQLAlchemy decodes it only from 2.1 on."""
    from sqlalchemy import make_url

    plain = f"sqlite:///{path}"
    if not {"?", "%"} & {*plain} or make_url(plain).database == str(path):
        return plain
    encoded = f"sqlite:///{quote(str(path), safe='/ ')}"
    if make_url(encoded).database != str(path):
        raise InputError(f'This SQLAlchemy cannot open {path}, as the path has a "?". Set tracking.uri, or rename it.')
    return encoded


def create_store(path: Path) -> None:
    """Built aside and linked into place, since two runs creating the same tables at once would both fail.

    MLflow's migrations take several seconds, so an empty store is kept in the user's cache to copy from.
    """
    import mlflow

    cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "fleetspark")
    template = Location.of(cache / f"mlflow-{mlflow.__version__}.db")
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=path.parent) as aside:
        empty = Path(aside, path.name)
        if template.exists():
            empty.write_bytes(template.read())
        else:
            mlflow.MlflowClient(sqlite_uri(empty)).search_experiments(max_results=1)
            with suppress(OSError, InputError):  # without a cache the next new store just takes as long
                cache.mkdir(parents=True, exist_ok=True)
                template.write(empty.read_bytes())
        try:
            os.link(empty, path)
        except OSError:  # another run was first, or the file system has no hard links
            if not path.exists():
                empty.rename(path)


def follow_move(path: Path) -> None:
    """After the folder was moved or copied, point the store at the files beside it. MLflow has no call for that."""
    here = (path.parent / "artifacts").as_uri()
    with closing(sqlite3.connect(path, timeout=60)) as store, store:
        known = {place for (place,) in store.execute("SELECT artifact_location FROM experiments")}
        for old in (place for place in known - {here, None} if place.startswith("file:") and place.endswith(ARTIFACTS)):
            for table, column in ((table, column) for table, columns in ADDRESSES.items() for column in columns):
                store.execute(
                    f"UPDATE {table} SET {column} = :here || substr({column}, :length + 1) "
                    f"WHERE substr({column}, 1, :length) = :old",
                    {"here": here, "old": old, "length": len(old)},
                )

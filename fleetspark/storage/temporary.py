"""The output folder of a run that was given none. It lasts until the process ends."""

import atexit
import os
import shutil
import sys
import tempfile
from collections.abc import Mapping
from typing import Any

from fleetspark.errors import InputError

_folders: set[str] = set()


def temporary_folder(given: Mapping[str, Any]) -> str:
    """For the settings that were `given`, unless they ask for something that has to outlast it."""
    if given.get("catalog"):
        raise InputError("Tables in a catalog need a folder that lasts, for the record of their runs. Give --out.")
    if given.get("register") and not _has_a_registry(given.get("tracking")):
        raise InputError("The registered model would end with a temporary folder. Give --out, or set tracking.uri.")
    folder = tempfile.mkdtemp(prefix="fleetspark-results-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    _folders.add(folder)
    return folder


def is_temporary(out: str) -> bool:
    return out in _folders


def _has_a_registry(tracking: Any) -> bool:
    mlflow = sys.modules.get("mlflow")
    return bool(
        (isinstance(tracking, Mapping) and tracking.get("uri"))
        or (mlflow and mlflow.is_tracking_uri_set())
        or {"MLFLOW_TRACKING_URI", "DATABRICKS_RUNTIME_VERSION"} & {*os.environ}
    )

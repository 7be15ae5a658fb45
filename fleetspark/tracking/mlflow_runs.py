"""MLflow runs. The client is used directly, so that a caller's own active run and experiment stay as they are."""

import importlib
import io
import logging
import os
import re
import shlex
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stdout, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fleetspark.errors import InputError
from fleetspark.json_text import json_text
from fleetspark.settings.fields import TrackingSettings
from fleetspark.storage.location import Location
from fleetspark.tracking.local_store import create_store, follow_move, sqlite_uri

if TYPE_CHECKING:
    import pandas as pd

ON_DATABRICKS = "DATABRICKS_RUNTIME_VERSION" in os.environ


@dataclass
class Tracker:
    uri: str
    experiment: str
    store: Path | None  # the folder of a SQLite store that fleetspark keeps itself
    registry_uri: str | None = None
    parent: str | None = None  # the run under which new ones go

    @classmethod
    def of(cls, settings: TrackingSettings, out: str) -> "Tracker":
        os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")
        os.environ.setdefault("MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR", "false")
        default = "/Shared/fleetspark" if ON_DATABRICKS else "fleetspark"
        experiment = settings.experiment or os.environ.get("MLFLOW_EXPERIMENT_NAME") or default
        # An earlier run may still be importing it in a thread, and `import_module` waits for that.
        mlflow = importlib.import_module("mlflow") if sys.modules.get("mlflow") else None
        set_by_caller = mlflow and mlflow.is_tracking_uri_set() and mlflow.get_tracking_uri()
        if (
            uri := settings.uri
            or set_by_caller
            or os.environ.get("MLFLOW_TRACKING_URI")
            or (ON_DATABRICKS and "databricks")
        ):
            return cls(uri, experiment, None, settings.registry_uri)
        if not Location.of(out).is_local:
            raise InputError(f"{out} cannot hold MLflow's SQLite store. Set tracking.uri or MLFLOW_TRACKING_URI.")
        store = Path(Location.of(out).address, "mlflow")
        return cls(sqlite_uri(store / "mlflow.db"), experiment, store, settings.registry_uri)

    @property
    def how_to_open(self) -> str:
        return f"mlflow ui --backend-store-uri {shlex.quote(self.uri)}" if self.store else without_password(self.uri)

    def check_reachable(self) -> None:
        """MLflow's own client retries a dead server for minutes."""
        import requests

        if self.uri.startswith(("http://", "https://")):
            try:
                requests.get(f"{self.uri.rstrip('/')}/health", timeout=5)
            except requests.exceptions.SSLError:
                pass  # it answers, and MLflow has its own settings for certificates
            except requests.RequestException:
                raise ConnectionError(f"the tracking server {without_password(self.uri)} does not answer") from None

    @cached_property
    def client(self) -> Any:
        from mlflow import MlflowClient

        logging.getLogger("mlflow").setLevel(logging.ERROR)
        # It logs a traceback beside the error that it raises, as on a full disk. The warning not_tracked tells that.
        logging.getLogger("mlflow.store.db.utils").setLevel(logging.CRITICAL)
        if self.store:
            (follow_move if (self.store / "mlflow.db").exists() else create_store)(self.store / "mlflow.db")
        # On Databricks the registry is Unity Catalog, unless the user says otherwise.
        unity = self.uri.startswith("databricks") and self.uri.replace("databricks", "databricks-uc", 1)
        return MlflowClient(self.uri, self.registry_uri or os.environ.get("MLFLOW_REGISTRY_URI") or unity or self.uri)

    @cached_property
    def experiment_id(self) -> str:
        from mlflow.exceptions import MlflowException

        if not (found := self.client.get_experiment_by_name(self.experiment)):
            try:
                return str(
                    self.client.create_experiment(self.experiment, self.store and (self.store / "artifacts").as_uri())
                )
            except MlflowException:
                if not (found := self.client.get_experiment_by_name(self.experiment)):
                    raise
        return str(found.experiment_id)

    @contextmanager
    def run(self, name: str) -> Iterator["TrackedRun"]:
        self.check_reachable()
        tags = {"mlflow.parentRunId": self.parent} if self.parent else {}
        run_id = self.client.create_run(self.experiment_id, tags=tags, run_name=name).info.run_id
        try:
            yield TrackedRun(self, run_id)
        except BaseException:
            with suppress(Exception):
                self._end(run_id, "FAILED")
            raise
        self._end(run_id, "FINISHED")

    def _end(self, run_id: str, status: str) -> None:
        # MLflow prints links to the run on standard output, which belongs to the summary.
        with redirect_stdout(io.StringIO()):
            self.client.set_terminated(run_id, status)


@dataclass(frozen=True)
class TrackedRun:
    tracker: Tracker
    id: str

    def log(self, parameters: Mapping[str, Any], figures: Mapping[str, Any]) -> None:
        """Nested names are joined by dots. Whatever in `figures` is no number is left out."""
        from mlflow.entities import Metric, Param

        now = int(time.time() * 1000)
        numbers = [(name, value) for name, value in _flat(figures) if isinstance(value, int | float)]
        self.tracker.client.log_batch(
            self.id,
            metrics=[Metric(name, float(value), now, 0) for name, value in numbers],
            params=[Param(name, str(value)[:6000]) for name, value in _flat(parameters)],
        )

    def log_table(self, name: str, table: "pd.DataFrame") -> None:
        """Log a table that MLflow's pages show, and that `mlflow.load_table` reads across runs."""
        self.tracker.client.log_table(self.id, table, name)

    def register(self, name: str, champion: bool) -> dict[str, Any]:
        """Register the run's artifact `model`."""
        from mlflow.exceptions import MlflowException

        client = self.tracker.client
        try:
            client.create_registered_model(name)
        except MlflowException as error:
            if "ALREADY_EXISTS" not in error.error_code:
                raise
        source = f"{client.get_run(self.id).info.artifact_uri}/model"
        version = client.create_model_version(name, source, self.id).version
        if champion:
            client.set_registered_model_alias(name, "champion", version)
        return {"name": name, "version": int(version), "champion": champion}

    def attach(self, files: Mapping[str, bytes | Mapping[str, Any]]) -> None:
        with tempfile.TemporaryDirectory() as folder:
            for name, content in files.items():
                Path(folder, name).write_bytes(json_text(content).encode() if isinstance(content, Mapping) else content)
            self.tracker.client.log_artifacts(self.id, folder)


def without_password(text: str) -> str:
    """For addresses that go into messages."""
    return re.sub(r"(://[^/:@\s]*):[^/@\s]*@", r"\1:***@", text)


def _flat(nested: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in nested.items():
        key = prefix + re.sub(r"[^\w.\- ]", "_", str(name))[:80]
        yield from _flat(value, f"{key}.") if isinstance(value, Mapping) else [(key, value)]

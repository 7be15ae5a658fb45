"""What goes wrong in MLflow becomes a warning, because the results are stored all the same."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from fleetspark.errors import RunWarning, run_warning
from fleetspark.settings.fields import TrackingSettings
from fleetspark.tracking.mlflow_runs import TrackedRun, Tracker, without_password

log = logging.getLogger("fleetspark")

BARS_CHAMPION = ("not_converged", "poor_fit", "part_failed", "self_check_failed")


def tracker_for(settings: TrackingSettings, out: str) -> Tracker:
    """Says at once if the server is down, so that the user can stop the run or start the server."""
    tracker = Tracker.of(settings, out)
    try:
        tracker.check_reachable()
    except ConnectionError as error:
        log.warning("Warning: %s. The results will be stored all the same.", error)
    return tracker


@contextmanager
def warning_on_failure(warnings: list[RunWarning]) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        message = (
            f"Logging or registering in MLflow failed: {without_password(str(error))[:500]}. The results are stored. "
            "Check the settings under tracking, then run again; "
            'for a forecast, "fleetspark lifetime" with the same options is enough.'
        )
        warnings.append(run_warning("not_tracked", message))


def register(run: TrackedRun, name: str | None, warnings: list[RunWarning]) -> Mapping[str, Any]:
    if not name:
        return {}
    bars = [warning["code"] for warning in warnings if warning["code"] in BARS_CHAMPION]
    model = run.register(name, champion=not bars)
    if bars:
        message = (
            f"Version {model['version']} of {name} is registered, but did not become champion because of {bars[0]}."
        )
        warnings.append(run_warning("not_champion", message))
    return {"registered_model": model}

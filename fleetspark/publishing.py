"""What a forecast leaves in MLflow."""

from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from fleetspark.settings import Settings
from fleetspark.summary import Summary
from fleetspark.tracking import Tracker

FIGURES = (
    "vehicles",
    "readings",
    "failures_observed",
    "future_failures",
    "failure_ratio",
    "stock",
    "diagnostics",
    "seconds",
)


def track_forecast(tracker: Tracker, summary: Summary, settings: Settings, posterior: pa.Table) -> dict[str, Any]:
    """Log the snapshot's run. Returns what that adds to the summary."""
    # Spark's and MLflow's own settings can hold passwords.
    used = settings.model_dump(mode="json", exclude={"spark", "tracking"}) | {"as_of": summary["as_of"]}
    content = pa.BufferOutputStream()
    pq.write_table(posterior, content)
    with tracker.run(f"{summary['as_of']} {summary['method']}") as run:
        added = {"mlflow_run_id": run.id}
        run.log(used | {"input": summary["input"]}, {name: summary[name] for name in FIGURES})
        run.attach(
            {
                "summary.json": summary | added,
                "settings.json": used,
                "posterior.parquet": content.getvalue().to_pybytes(),
            }
        )
    return added

"""The stored forecast that a report's command will start from."""

from dataclasses import dataclass
from datetime import timedelta

from fleetspark.errors import InputError
from fleetspark.settings.schema import Settings, resolve
from fleetspark.stages.stored.demand import MOST_CELLS
from fleetspark.stages.stored.forecast import StoredForecast
from fleetspark.stages.summary import Summary
from fleetspark.storage import snapshots
from fleetspark.storage.findings import Findings
from fleetspark.storage.mileage_record import Mileage

# From this format of a snapshot on, `plan` reuses the forecast's draws of demand for a nearer horizon.
FIRST_FORMAT_THAT_KEEPS_DRAWS = 4


@dataclass(frozen=True)
class BaseForecast:
    settings: Settings
    format_version: int

    @classmethod
    def of(cls, summary: Summary, mileage: Mileage, settings: Settings) -> "BaseForecast":
        """Find the forecast that a plan was made from. A forecast's own report starts from that very forecast."""
        snapshot = snapshots.snapshot_folder(settings.out, mileage.as_of, summary["method"])
        try:
            manifest = snapshots.current(snapshot, "forecast")
        except InputError:  # it is damaged, so no plan has started from it
            manifest = None
        if manifest:
            stored = StoredForecast(snapshot, manifest)
            # A plan shares both with its forecast. A new forecast may instead find the one that it will replace.
            same_draws = stored.mileage.run_id == mileage.run_id
            same_fit = stored.summary.get("mlflow_run_id") == summary.get("mlflow_run_id")
            if same_draws and same_fit:
                return cls(resolve(stored.settings), manifest["format_version"])
        return cls(settings, snapshots.FORMAT_VERSION)

    def shares_nearer_draws(self, findings: Findings, settings: Settings) -> bool:
        """Say whether a plan to the end of an earlier month would have the first months of these findings' draws.

        It has if both take their draws from this forecast, by the rule in `commands/plan.py`. Any other plan draws the
        demand anew, with random numbers that depend on its horizon.
        """
        horizon, *assumed = settings.projection
        longest, *forecast_assumed = self.settings.projection
        if self.format_version < FIRST_FORMAT_THAT_KEEPS_DRAWS or assumed != forecast_assumed:
            return False
        cells = [part.by_segment.size * len(findings.months) for part in findings.parts.values()]
        if horizon == longest:
            return max(cells) <= MOST_CELLS
        ends_a_month = (horizon + timedelta(1)).day == 1
        return horizon < longest and ends_a_month and sum(cells) <= MOST_CELLS

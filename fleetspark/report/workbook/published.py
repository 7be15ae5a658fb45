"""All that the sheets of results.xlsx are made from."""

from dataclasses import dataclass
from functools import cached_property

from fleetspark.settings.schema import Settings
from fleetspark.stages.summary.monthly_figures import MonthlyFigures
from fleetspark.stages.summary.ranking import stake
from fleetspark.stages.summary_types import Figures
from fleetspark.storage.figures.findings import Findings
from fleetspark.storage.figures.mileage_record import Mileage
from stan_free_models.records.histories import WHOLE


@dataclass(frozen=True)
class Published:
    """A forecast or a plan. For a plan, `planned_from` holds the settings of its forecast."""

    summary: Figures
    monthly: MonthlyFigures
    n_reserve_rows: dict[str, int]  # of each part that has a reserve
    findings: Findings
    mileage: Mileage
    settings: Settings
    planned_from: Settings | None = None

    @cached_property
    def parts(self) -> dict[str, Figures]:
        """The figures of each part that has a forecast, those with most at stake first."""
        if "parts" not in self.summary:
            return {WHOLE: self.summary}
        parts = self.summary["parts"]
        names = [name for name, part in parts.items() if part["status"] == "ok"]
        names.sort(key=lambda name: (stake(parts[name]), name), reverse=True)
        return {name: parts[name] for name in names}

    @cached_property
    def settings_by_part(self) -> dict[str, Settings]:
        """The settings in force for each of the `parts`."""
        return {name: self.settings.for_part(name) for name in self.parts}

    @cached_property
    def prices(self) -> dict[str, float | None]:
        """The price of each of the `parts`, or None where none was given."""
        return {name: settings.unit_cost for name, settings in self.settings_by_part.items()}

    @cached_property
    def has_prices(self) -> bool:
        """Whether any part has a price."""
        return any(price is not None for price in self.prices.values())

    @property
    def has_several_parts(self) -> bool:
        return len(self.parts) > 1

    @property
    def has_retention(self) -> bool:
        """Whether only some of the fleet's demand comes to you."""
        return "retention" in self.summary

    @cached_property
    def months_in_all(self) -> dict[str, list[float]]:
        """The sum over the parts by month, in the columns of `MonthlyFigures.total`."""
        return self.summary.get("by_month") or self.monthly.total(with_need=self.has_retention)

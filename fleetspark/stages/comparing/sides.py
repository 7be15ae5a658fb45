"""One of the two forecasts or plans that are compared, and how their parts are paired."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import Literal

import numpy as np

from fleetspark.engines.stored_tables import read_table
from fleetspark.settings.loading import resolve
from fleetspark.settings.schema import Settings
from fleetspark.stages.comparing.stocks import Demand, bare_findings
from fleetspark.stages.stored.forecast import StoredForecast
from fleetspark.stages.summary_types import Summary
from fleetspark.storage.figures.findings import Findings
from fleetspark.storage.figures.part_findings import PartFindings
from fleetspark.storage.location import Location
from fleetspark.storage.runs import snapshots
from stan_free_models.ordering.need import covered_first
from stan_free_models.records.histories import WHOLE


@dataclass(frozen=True)
class Side:
    """A forecast, or a plan from it."""

    summary: Summary
    settings: Settings
    findings: Findings | None  # format 1 has none, nor has a plan that an early release projected
    folder: Location  # of its run
    forecast_id: str  # the run id of the forecast that made its fit
    forecast: StoredForecast | None = field(default=None, compare=False)  # None if a later run has replaced it

    @classmethod
    def of_forecast(cls, forecast: StoredForecast) -> "Side":
        return cls(
            summary=forecast.summary,
            settings=forecast.made_with,
            findings=forecast.findings,
            folder=forecast.folder,
            forecast_id=forecast.folder.name,
            forecast=forecast,
        )

    @classmethod
    def of_plan(cls, forecast: StoredForecast, manifest: snapshots.Manifest) -> "Side":
        """Open the plan from a forecast that has this `manifest`."""
        summary, findings = forecast.open_plan(manifest)
        return cls(
            summary=summary,
            settings=resolve(manifest["plan"].get("settings", forecast.settings)),  # older formats did not store them
            findings=findings,
            folder=forecast.snapshot / manifest["run_id"],
            forecast_id=forecast.folder.name,
            forecast=forecast,
        )

    @classmethod
    def latest_of(cls, forecast: StoredForecast) -> "Side":
        """Take the latest plan from a forecast, or the forecast itself if it has none."""
        return cls.of_plan(forecast, forecast.plans[0]) if forecast.plans else cls.of_forecast(forecast)

    @property
    def kind(self) -> Literal["forecast", "plan"]:
        return "forecast" if self.folder.name == self.forecast_id else "plan"

    @property
    def out(self) -> Location:
        """The output folder, in which the run's own is AS_OF/METHOD/RUN."""
        return self.folder.parent.parent.parent

    @cached_property
    def as_of(self) -> date:
        return date.fromisoformat(self.summary["as_of"])

    @cached_property
    def horizon(self) -> date:
        return date.fromisoformat(self.summary["horizon"])

    @property
    def fitted_with(self) -> Settings:
        """The settings of its forecast, as far as they are still known."""
        return self.forecast.made_with if self.forecast else self.settings

    @property
    def format_version(self) -> int:
        """The storage format of the release that made the fit, which a later plan does not change."""
        record = self.forecast.manifest if self.forecast else self.summary
        return int(record["format_version"])

    @cached_property
    def parts(self) -> Mapping[str, Summary]:
        """The summary of each part that has a stock."""
        all_parts = self.summary.get("parts", {WHOLE: self.summary})
        return {name: part for name, part in all_parts.items() if "stock" in part}

    @cached_property
    def failed(self) -> frozenset[str]:
        """The names of the parts whose fit failed."""
        return frozenset(self.summary.get("parts", {}).keys() - self.parts.keys())

    def stock(self, name: str) -> int:
        return int(self.parts[name]["stock"]["quantity"])

    def demand(self, name: str) -> Demand:
        """Give the stored draws of one part."""
        findings = self.findings.parts[name] if self.findings else self._findings_from_table(name)
        return Demand(name, findings, self.as_of, self.horizon, self.summary["seed"])

    def _findings_from_table(self, name: str) -> PartFindings:
        """Make up for the findings that a run lacks, from its table `demand` and its summary."""
        rows = read_table(self.summary, "demand", str(self.out), [name])
        monthly = rows.pivot_table("failures", index="draw", columns="month", aggfunc="sum").to_numpy()
        has_fractions = (monthly % 1).any()  # as the expected counts of the paper's method have
        if not has_fractions:
            monthly = monthly.astype(np.int64)
        claims = self.parts[name].get("warranty", {}).get("claims", {})
        covered = covered_first(monthly.mean(axis=0), claims.get("mean", np.inf))
        return bare_findings(monthly, need=None, covered=covered)


@dataclass(frozen=True)
class Pair:
    """The names that one part has on each side. There are several where numbers were joined into a chain."""

    old: list[str] = field(default_factory=list)
    new: list[str] = field(default_factory=list)

    @property
    def is_in_both(self) -> bool:
        return bool(self.old and self.new)

    @property
    def is_one_to_one(self) -> bool:
        return len(self.old) == len(self.new) == 1


def paired_parts(old: Side, new: Side) -> dict[str, Pair]:
    """Pair the parts of two runs under their newest numbers. A lone part is the same as one that has no name."""
    has_one_part_each = len(old.parts) == len(new.parts) == 1
    if has_one_part_each and (WHOLE in old.parts or WHOLE in new.parts):
        return {name: Pair(old=list(old.parts), new=[name]) for name in new.parts}

    def newest(name: str) -> str:
        return new.settings.newest(old.settings.newest(name))

    pairs: dict[str, Pair] = {}
    for name in old.parts:
        pairs.setdefault(newest(name), Pair()).old.append(name)
    for name in new.parts:
        pairs.setdefault(newest(name), Pair()).new.append(name)
    return dict(sorted(pairs.items()))

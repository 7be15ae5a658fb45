"""What a run remembers of a finished group of parts. It is small, since the draws and the rows lie in files."""

from dataclasses import dataclass
from typing import Any

from fleetspark.run_warnings.kinds import RunWarning
from fleetspark.storage.chart_figures import FleetMileage
from stan_free_models.lifetime.parts import Part


@dataclass(frozen=True)
class FleetFindings:
    """What a projection found of the fleet. It is the same whichever part was projected."""

    months: list[str]
    sold: int
    warnings: list[RunWarning]
    mileage: FleetMileage


@dataclass(frozen=True)
class PartFit:
    """What a backtest and the registered model need of a full fit, beside its stored hazard."""

    part: Part
    for_scoring: dict[str, Any]  # keys of the part in the model's JSON


@dataclass(frozen=True)
class GroupRecord:
    """One finished group of parts."""

    parts: list[str]  # those that have a forecast
    failed: dict[str, str]  # the reason for each that has none
    fleet: FleetFindings | None  # None if all have failed
    fits: dict[str, PartFit]
    tables: list[str]  # in which it has rows
    at_risk: dict[str, list[dict[str, Any]]]  # for each part in the table `vehicles`, even one that failed later
    shards: dict[str, Any]  # the entry of its findings and hazards, from `part_files.save_group`

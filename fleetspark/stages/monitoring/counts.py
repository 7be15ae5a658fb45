"""The repairs since a forecast, by month: for each part and segment, and for each build month and level."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from fleetspark.stages.cleaning import Cleaner
from fleetspark.stages.part_findings import TO_BE_SOLD
from stan_free_models.arrays import Array, month_of
from stan_free_models.demand.by_group import Divisions
from stan_free_models.records.assumptions import Warranty
from stan_free_models.records.chains import Chain, under_newest
from stan_free_models.records.histories import WHOLE
from stan_free_models.usage.fleet_driving import FleetDriving


@dataclass(frozen=True)
class Counting:
    cleaner: Cleaner
    fleet: FleetDriving
    parts: list[str]
    usual_quantity: dict[str, float]
    warranty: Warranty
    sales: bool  # the forecast holds the vehicles that were still to be sold
    months: Array  # since the as-of date
    until: int
    divisions: Divisions
    chains: list[Chain]

    def __call__(self, bucket: pd.DataFrame) -> dict[str, Any]:
        cleaned, as_of = self.cleaner.clean(bucket), self.fleet.as_of
        found = {"ledger": cleaned.ledger}
        if not len(cleaned.ids):
            return found
        histories = cleaned.histories
        known, repairs = histories.visits.first.day <= as_of, histories.repairs
        # The build months are those that the forecast gave, from the readings that it had.
        then = histories.with_readings((histories.readings.day <= as_of) | ~known[histories.readings.vehicle])
        segments, records = replace(cleaned, histories=then).records(self.fleet)
        newest = under_newest(self.chains, histories)
        new = (repairs.day > as_of) & (repairs.day <= self.until) & ~histories.repair_preventive & pd.notna(newest)
        if self.warranty.recorded_only:
            new &= self.warranty.covers(records.in_service[repairs.vehicle], repairs.day, repairs.odometer)
        groups = self.divisions.groups(records)
        rows = pd.DataFrame(
            {
                "part": WHOLE if self.parts == [WHOLE] else newest,
                "segment": np.where(known, segments, TO_BE_SOLD)[repairs.vehicle],
                **{division: group[repairs.vehicle] for division, group in groups.items()},
                "month": month_of(repairs.day) - self.months[0].astype(int),
                "repairs": records.count[repairs.vehicle],
                "demand": records.count[repairs.vehicle] * cleaned.in_parts(self.usual_quantity),
            }
        )[new]
        forecast, later = rows["part"].isin(self.parts), rows["segment"] == TO_BE_SOLD
        return found | {
            "known": int(records.count @ known),
            "other_parts": int(rows.loc[~forecast, "repairs"].sum()),
            "new_vehicles": int(rows.loc[forecast & later & (not self.sales), "repairs"].sum()),
            "demand": self._monthly(rows[forecast & (~later | self.sales)], ["part", "segment"], "demand"),
            "groups": {division: self._monthly(rows[forecast & ~later], division, "repairs") for division in groups},
        }

    def _monthly(self, rows: pd.DataFrame, by: Any, what: str) -> dict[Any, Array]:
        return {
            key: np.bincount(own["month"], own[what], len(self.months)).astype(int) for key, own in rows.groupby(by)
        }

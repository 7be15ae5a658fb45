"""Passes over the stored mileage draws, one of which writes the table `vehicles`."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from fleetspark.engines.engine import Engine, Target, WithRows
from fleetspark.errors import InputError
from fleetspark.settings.schema import Settings
from fleetspark.storage.draws_table import (
    DRAW_COLUMNS,
    RECORD_COLUMNS,
    SINCE_FORMAT_2,
    from_format_1,
    posterior_of,
    records_of,
)
from fleetspark.storage.mileage_record import Mileage
from fleetspark.storage.snapshots import Run
from fleetspark.storage.tables import Tables
from stan_free_models.demand.vehicle_risk import MEASURES, Columns
from stan_free_models.lifetime.estimation import conditions_of
from stan_free_models.records.histories import Records
from stan_free_models.tally import Tally
from stan_free_models.usage.mileage_posterior import Posterior
from stan_free_models.usage.vehicle_paths import Conditions, month_ends

VEHICLES = pa.schema(
    dict.fromkeys(("vehicle_id", "part", "segment"), pa.string()) | dict.fromkeys(MEASURES, pa.float64())
)
MAX_SEGMENT_MONTHS = 30_000
AT_RISK = 2000  # rows of the risk list
BY_RISK = [("failure_probability", "descending"), ("expected_failures", "descending"), ("vehicle_id", "ascending")]


@dataclass(frozen=True)
class MostAtRisk:
    rows: pa.Table  # of one part, from the table `vehicles`

    @classmethod
    def among(cls, rows: pa.Table) -> "MostAtRisk":
        chance = rows["failure_probability"].to_numpy()
        rows = rows.filter(chance >= np.sort(chance)[-AT_RISK:][0]).sort_by(BY_RISK)
        return cls(rows.take(np.arange(min(len(rows), AT_RISK))))  # a slice would be pickled with all it leaves out

    def __add__(self, other: "MostAtRisk") -> "MostAtRisk":
        return MostAtRisk.among(pa.concat_tables([self.rows, other.rows]))


@dataclass(frozen=True)
class StoredVehicles:
    """The `Vehicles` of the statistics. `finish` must follow the last `assess`."""

    engine: Engine
    mileage: Mileage
    source: Tables  # holds the draws
    tables: Tables  # takes the results
    _at_risk: dict[str, MostAtRisk] = field(default_factory=dict)

    def _over(self, columns: list[str], work: Callable[..., Any], into: Target | None = None) -> Any:
        """`work` gets each batch, and its records."""
        fleet, old = self.mileage.drawn.fleet, self.mileage.format_version == 1

        def on_batch(batch: pa.RecordBatch) -> Any:
            batch = from_format_1(batch) if old else batch
            return work(batch, records_of(batch, fleet))

        stored = [name for name in columns if not (old and name in SINCE_FORMAT_2)]
        return self.engine.by_batch(self.source, "mileage_draws", stored, on_batch, into)

    def count_records(self, count: Callable[[Records], Tally]) -> Tally:
        return self._over(RECORD_COLUMNS, lambda _, records: count(records))

    def count_draws(self, count: Callable[[Records, Posterior], Tally]) -> Tally:
        return self._over(DRAW_COLUMNS, lambda batch, records: count(records, posterior_of(batch)))

    def assess(self, assess: Callable[[Records, Posterior], tuple[dict[str, Columns], Tally]]) -> Tally:
        def assessed(batch: pa.RecordBatch, records: Records) -> WithRows:
            by_part, tally = assess(records, posterior_of(batch))
            ids, segments = (batch[name].cast(pa.string()) for name in ("vehicle_id", "segment"))
            rows = {
                part: pa.table([ids, pa.repeat(part, len(ids)), segments, *columns.values()], schema=VEHICLES)
                for part, columns in by_part.items()
            }
            total = {"tally": tally, "at_risk": {part: MostAtRisk.among(own) for part, own in rows.items()}}
            return WithRows(total, {"vehicles": pa.concat_tables(rows.values())})

        total = self._over(DRAW_COLUMNS, assessed, Target(self.tables, {"vehicles": VEHICLES}))
        self._at_risk.update(total["at_risk"])
        return total["tally"]

    def finish(self, parts: list[str]) -> list[dict[str, Any]]:
        """Commit the tables with these parts alone, and return the rows of the vehicles most at risk for each."""
        self.engine.commit(self.tables, {"vehicles": [part for part in self._at_risk if part not in parts]})
        most = max(AT_RISK // len(parts), 20)
        return [row for part in parts for row in self._at_risk[part].rows[:most].to_pylist()]


def open_draws(mileage: Mileage, settings: Settings, engine: Engine, run: Run) -> tuple[StoredVehicles, Conditions]:
    """The stored vehicles, and what holds for all their parts."""
    drawn, days = mileage.drawn, (settings.horizon_after(mileage.as_of) - mileage.as_of).days
    segments, months = len(drawn.fleet.segments), len(month_ends(drawn.fleet.as_of, days)[0])
    if segments * months > MAX_SEGMENT_MONTHS:
        raise InputError(
            f"{segments} segments over {months} months are too many: their product may be at most "
            f"{MAX_SEGMENT_MONTHS:,}. Give an earlier --horizon, coarser segments, or --ignore segment."
        )
    source, own = (Tables.of(folder, settings) for folder in (run.snapshot / mileage.run_id, run.folder))
    vehicles = StoredVehicles(engine, mileage, source, own)
    return vehicles, conditions_of(vehicles, drawn, settings.assumptions)

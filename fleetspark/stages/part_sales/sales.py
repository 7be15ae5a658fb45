"""Each part's sales in the whole months that are on record."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np
import pandas as pd

from fleetspark.engines.selection import spark_starter
from fleetspark.errors import InputError
from fleetspark.reading.sales_table import open_sales
from fleetspark.run_warnings.kinds import RunWarning
from fleetspark.settings.schema import Settings
from stan_free_models.arrays import day_number, month_of
from stan_free_models.records.part_sales import PartSales


@dataclass(frozen=True)
class Sales:
    """What the table of part sales says. It is empty where there is no such table."""

    by_part: dict[str, PartSales] = field(default_factory=dict)  # in parts, of which a repair may take several
    warnings: list[RunWarning] = field(default_factory=list)

    def in_repairs(self, usual_quantity: Mapping[str, float]) -> dict[str, PartSales]:
        """Divide each part's sales by the mean number that a repair takes."""
        return {
            name: replace(sales, counts=sales.counts / (usual_quantity.get(name) or 1))
            for name, sales in self.by_part.items()
        }


def read_sales(settings: Settings, parts: Sequence[str], segments: Sequence[str], last_day: date) -> Sales:
    """Read the sales up to `last_day`, for records that name these `parts` and `segments`."""
    if not settings.part_sales:
        return Sales()
    if settings.method == "paper":
        raise InputError("The paper's method cannot use part sales. Leave out --method paper, or --part-sales.")
    table = open_sales(settings.table(settings.part_sales), settings.input, spark_starter(settings))
    rows = table.sums.assign(month=month_of(table.sums["day"].to_numpy(int)))
    if "part" not in table.columns or len(parts) == 1:
        rows["part"] = parts[0]
    last_month = min(rows["month"].max(), month_of(np.array(day_number(last_day) + 1)) - 1)
    months = np.arange(rows["month"].min(), last_month + 1)
    named = segments if "segment" in table.columns else ()
    by_part = {}
    for name, of_part in rows[rows["month"] <= last_month].groupby("part"):
        counts = np.zeros((len(named) + 1 if len(named) > 1 else 1, len(months)))
        segment = pd.Index(named).get_indexer(of_part["segment"]) if len(named) > 1 else 0
        np.add.at(counts, (segment, np.searchsorted(months, of_part["month"])), of_part["count"])
        by_part[name] = PartSales(months, counts)
    return Sales(by_part, table.warnings)

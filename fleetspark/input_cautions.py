"""Warnings about the records themselves. Each has a `code` and a `message`."""

import re
from typing import Any

import numpy as np

from fleetspark.reading import cells
from fleetspark.reading.readings import Readings
from fleetspark.settings import Settings
from stan_free_models.arrays import YEAR
from stan_free_models.cleaning import HARMLESS
from stan_free_models.histories import Histories

Caution = dict[str, Any]


def caution(code: str, message: str, **figures: float) -> Caution:
    return {"code": code, "message": message, **figures}


def about_input(readings: Readings, sample: Histories, settings: Settings) -> list[Caution]:
    found = []
    failed = len(np.unique(sample.repairs.vehicle))
    if not settings.input.vehicles and sample.n_vehicles >= 10 and failed >= 0.98 * sample.n_vehicles:
        message = (
            "Nearly every vehicle in the input has had a repair. If it leaves out the vehicles that never failed, the "
            "lifetime comes out far too short. Give all vehicles and their in-service dates with --vehicles."
        )
        found.append(caution("only_failed_vehicles", message))
    first, last = sample.first, sample.last
    if parked := ((first.odometer == last.odometer) & (last.day - first.day > YEAR / 2)).mean():
        message = (
            f"{parked:.1%} of the vehicles show the same odometer for over half a year and at every visit. They are "
            "taken to drive like the others. If they are parked for good, leave them out."
        )
        found += [caution("never_moved", message)] if parked >= 0.01 else []
    source, layout = readings.input.tables[0]
    chunk = source.sample[0]
    labelled = readings.survey.sample.rows.query("segment != ''").dropna(subset="segment")
    if moved := (labelled.drop_duplicates(["key", "segment"])["key"].value_counts() > 1).sum() / sample.n_vehicles:
        message = (
            f"{100 * moved:.2g}% of the vehicles are in more than one segment. Each counts for that of its latest row."
        )
        found.append(caution("several_segments", message))
    column = chunk.names["mileage"]
    said = set(re.findall("[a-z]+", column.lower()))
    if said & (cells.MILES if settings.unit == "km" else cells.KM) and not layout.unit_column:
        found.append(
            caution("unit", f'The column "{column}" is read in {settings.unit}. If that is wrong, set --unit.')
        )
    return found


def about_corrections(counts: dict[str, int]) -> list[Caution]:
    counts = {rule: count for rule, count in counts.items() if rule not in HARMLESS}
    if not counts:
        return []
    rules = ", ".join(f"{count:,} {rule}" for rule, count in counts.items())
    return [caution("corrected_rows", f"Some rows were corrected ({rules}). The table corrections lists each one.")]

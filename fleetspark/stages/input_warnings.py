"""Warnings about the records themselves."""

import re

import numpy as np

from fleetspark.errors import RunWarning, run_warning
from fleetspark.reading import cells
from fleetspark.reading.readings import Readings
from fleetspark.settings.schema import Settings
from stan_free_models.arrays import YEAR
from stan_free_models.records.cleaning import HARMLESS
from stan_free_models.records.histories import Histories


def about_input(readings: Readings, sample: Histories, settings: Settings) -> list[RunWarning]:
    found = []
    failed = len(np.unique(sample.repairs.vehicle))
    if not settings.input.vehicles and sample.n_vehicles >= 10 and failed >= 0.98 * sample.n_vehicles:
        message = (
            "Nearly every vehicle in the input has had a repair. If it leaves out the vehicles that never failed, the "
            "lifetime comes out far too short. Give all vehicles and their in-service dates with --vehicles."
        )
        found.append(run_warning("only_failed_vehicles", message))
    first, last = sample.first, sample.last
    if parked := ((first.odometer == last.odometer) & (last.day - first.day > YEAR / 2)).mean():
        message = (
            f"{parked:.1%} of the vehicles show the same odometer for over half a year and at every visit. They are "
            "taken to drive like the others. If they are parked for good, leave them out."
        )
        found += [run_warning("never_moved", message)] if parked >= 0.01 else []
    source, layout = readings.input.tables[0]
    chunk = source.sample[0]
    labelled = readings.survey.sample.rows.query("segment != ''").dropna(subset="segment")
    if moved := (labelled.drop_duplicates(["key", "segment"])["key"].value_counts() > 1).sum() / sample.n_vehicles:
        message = (
            f"{100 * moved:.2g}% of the vehicles are in more than one segment. Each counts for that of its latest row."
        )
        found.append(run_warning("several_segments", message))
    column = chunk.names["mileage"]
    said = set(re.findall("[a-z]+", column.lower()))
    if said & (cells.MILES if settings.unit == "km" else cells.KM) and not layout.unit_column:
        found.append(
            run_warning("unit", f'The column "{column}" is read in {settings.unit}. If that is wrong, set --unit.')
        )
    return found


def about_corrections(counts: dict[str, int]) -> list[RunWarning]:
    counts = {rule: count for rule, count in counts.items() if rule not in HARMLESS}
    if not counts:
        return []
    rules = ", ".join(f"{count:,} {rule}" for rule, count in counts.items())
    return [run_warning("corrected_rows", f"Some rows were corrected ({rules}). The table corrections lists each one.")]

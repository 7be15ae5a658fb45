"""`fleetspark check`: what is read, how it is understood, and what would be corrected. Small input needs no JVM."""

import textwrap
from datetime import timedelta
from functools import partial
from typing import Any

import pandas as pd

from fleetspark.engines.selection import engine_for_small_work
from fleetspark.errors import InputError, run_warning
from fleetspark.reading.readings import EPOCH, Input
from fleetspark.report import text_summary
from fleetspark.result import Result
from fleetspark.settings.schema import Settings
from fleetspark.stages.corrections import (
    Cleaner,
    all_corrections,
    correction_text,
    corrections_of,
    count_rules,
    examples_of,
    refuse_if_too_bad,
)
from fleetspark.stages.input_warnings import about_input
from fleetspark.stages.survey import open_input, readings_until

EXAMPLES = 3  # for each rule
TOTALS = ("vehicles", "failures_observed", "total_mileage")


def check(source: Any, settings: Settings) -> Result:
    opened = open_input(source, settings)
    engine = engine_for_small_work(settings, opened.sources)
    readings = readings_until(settings.as_of, opened, engine)
    cleaner = Cleaner.of(readings, settings.driving)
    audit = engine.by_bucket(readings, 1, partial(_audit, cleaner))
    counts = all_corrections(audit["corrections"], readings)
    warnings = about_input(readings, cleaner.clean(readings.survey.sample.rows)[2], settings)
    try:
        refuse_if_too_bad(counts, readings, settings.input.max_bad_share)
    except InputError as error:
        warnings.append(run_warning("too_many_bad_rows", f"A forecast would stop. {error}"))
    examples = sorted(audit["examples"], key=lambda one: one["vehicle_id"])
    summary = {name: audit[name] for name in TOTALS} | {
        "readings": readings.survey.visits,
        "first_date": str(EPOCH + timedelta(readings.survey.first_day)),
        "last_date": str(EPOCH + timedelta(readings.survey.last_day)),
        "unit": settings.unit,
        "engine": engine.name,
        "parts": readings.survey.part_names if any(readings.survey.parts) else [],
        "segments": list(readings.survey.segment_names),
        "corrections": counts,
        "examples": [one for rule in counts for one in [one for one in examples if one["rule"] == rule][:EXAMPLES]],
        "understood": _understood(opened),
        "warnings": warnings,
    }
    return Result(summary, _as_text(summary, opened.name))


def _audit(cleaner: Cleaner, rows: pd.DataFrame) -> dict[str, Any]:
    rows, ids, histories = cleaner.clean(rows)
    changed = corrections_of(rows, histories)
    return {
        "vehicles": len(ids),
        "failures_observed": int((~histories.repair_preventive).sum()),
        "total_mileage": float(histories.last.odometer.sum()),
        "corrections": count_rules(changed),
        "examples": examples_of(changed, EXAMPLES),
    }


def _understood(opened: Input) -> dict[str, Any]:
    source, layout = opened.tables[0]
    chunk = source.sample[0]
    rows = layout.rows(chunk)
    shown = int((rows["day"].notna() & rows["mileage"].notna()).argmax())
    read = rows.iloc[shown]
    day = None if pd.isna(read["day"]) else EPOCH + timedelta(read["day"])
    return chunk.form | {
        "columns": {role: name for role, name in chunk.names.items() if role != "unit" or layout.unit_column},
        "date": f"{chunk.cells['timestamp'].iloc[shown]} is {day}",
        "odometer": f"{chunk.cells['mileage'].iloc[shown]} is {read['mileage']:.10g} {layout.unit}",
        "repair_values": sorted(map(str, chunk.cells["repair"][rows["repair"].to_numpy()].unique()))[:20],
    }


def _as_text(summary: dict[str, Any], name: str) -> str:
    understood = summary["understood"] | {
        "columns": ", ".join(f'{role} = "{column}"' for role, column in summary["understood"]["columns"].items()),
        "repair_values": ", ".join(summary["understood"]["repair_values"]) or "none seen",
    }
    lines = [
        f"{name}: {summary['readings']:,} readings of {summary['vehicles']:,} vehicles from {summary['first_date']} to "
        f"{summary['last_date']}, with {summary['failures_observed']:,} repairs.",
        f"Their last good odometers add up to {summary['total_mileage']:,.0f} {summary['unit']}.",
        *(
            f"{key.capitalize()}: {textwrap.shorten(', '.join(summary[key]), 200)}"
            for key in ("parts", "segments")
            if summary[key]
        ),
        "\nUnderstood as",
        *(
            f"  {key.replace('_', ' '):<14}{value!r}" if key == "separator" else f"  {key.replace('_', ' '):<14}{value}"
            for key, value in understood.items()
        ),
        "\nWould be corrected" if summary["corrections"] else "\nNothing needs correcting.",
    ]
    for rule, count in summary["corrections"].items():
        lines.append(f"  {count:,} {rule}")
        lines += [textwrap.indent(correction_text(one), " " * 6) for one in summary["examples"] if one["rule"] == rule]
    return "\n".join([*lines, *text_summary.warning_lines(summary)])

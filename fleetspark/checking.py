"""`fleetspark check`: what is read, how it is understood, and what would be corrected. Small input needs no JVM."""

import json
import textwrap
from collections import Counter
from datetime import timedelta
from typing import Any

import pandas as pd

from fleetspark import input_cautions, words
from fleetspark.corrections import (
    NO_VEHICLE,
    Cleaner,
    corrections_of,
    examples_of,
    refusals_from_executors,
    refuse_if_too_bad,
)
from fleetspark.errors import InputError
from fleetspark.reading.readings import EPOCH, Input, Readings
from fleetspark.result import Result
from fleetspark.session import starter
from fleetspark.settings import Settings

EXAMPLES = 3  # for each rule
TOTALS = ("vehicles", "failures_observed", "total_mileage")


def check(source: Any, settings: Settings) -> Result:
    opened = Input.open(source, settings.input, settings.unit, starter(settings))
    readings = opened.until(settings.as_of)
    cleaner = Cleaner.of(readings, settings.driving)
    rows = readings.on_driver()
    audits = [_audit(rows, cleaner)] if rows is not None else _audit_in_spark(readings, cleaner, settings.partitions)
    total = sum(
        (Counter(audit["corrections"]) for audit in audits), Counter({NO_VEHICLE: readings.survey.without_vehicle})
    )
    counts = dict(sorted(total.items()))
    warnings = input_cautions.about_input(readings, cleaner.clean(readings.survey.sample.rows)[2], settings)
    try:
        refuse_if_too_bad(counts, readings, settings.input.max_bad_share)
    except InputError as error:
        warnings.append(input_cautions.caution("too_many_bad_rows", f"A forecast would stop. {error}"))
    examples = [example for audit in audits for example in audit["examples"]]
    summary = {name: sum(audit[name] for audit in audits) for name in TOTALS} | {
        "readings": readings.survey.visits,
        "first_date": str(EPOCH + timedelta(readings.survey.first_day)),
        "last_date": str(EPOCH + timedelta(readings.survey.last_day)),
        "unit": settings.unit,
        "parts": readings.survey.part_names if any(readings.survey.parts) else [],
        "segments": list(readings.survey.segment_names),
        "corrections": counts,
        "examples": [one for rule in counts for one in [one for one in examples if one["rule"] == rule][:EXAMPLES]],
        "understood": _understood(opened),
        "warnings": warnings,
    }
    return Result(summary, _in_words(summary, opened.name))


def _audit(rows: pd.DataFrame, cleaner: Cleaner) -> dict[str, Any]:
    rows, ids, histories = cleaner.clean(rows)
    changed = corrections_of(rows, histories)
    return {
        "vehicles": len(ids),
        "failures_observed": len(histories.repairs.day),
        "total_mileage": float(histories.last.odometer.sum()),
        "corrections": changed["rule"].to_pandas().value_counts().to_dict(),
        "examples": examples_of(changed, EXAMPLES),
    }


def _audit_in_spark(readings: Readings, cleaner: Cleaner, partitions: int | None) -> list[dict[str, Any]]:
    from fleetspark.buckets import in_buckets

    def audit(bucket: pd.DataFrame) -> pd.DataFrame:
        return pd.DataFrame({"audit": [json.dumps(_audit(bucket, cleaner))]})

    audits = in_buckets(readings.in_spark(), readings.survey, 1, partitions).applyInPandas(audit, "audit string")
    with refusals_from_executors():
        return [json.loads(row["audit"]) for row in audits.collect()]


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


def _in_words(summary: dict[str, Any], name: str) -> str:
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
        lines += [
            textwrap.indent(words.correction_words(one), " " * 6) for one in summary["examples"] if one["rule"] == rule
        ]
    return "\n".join([*lines, *words.warning_lines(summary)])

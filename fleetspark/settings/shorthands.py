"""Keywords and options that stand for a setting within a section, and tables that are given in memory."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from fleetspark.settings.layers import merged

READING = "columns repair_values preventive_values date_format decimal sheet vehicles_sheet value groups".split()
READING += ["cumulative", "time_zone", "vehicles_columns"]
PLACES = {name: ("input", name) for name in ("layout", "after_failure", "vehicles", "ignore", *READING)} | {
    "yearly_use": ("driving", "yearly_use"),
    "effects": ("lifetime", "effects"),
    "campaigns": ("lifetime", "campaigns"),
    "warranty_months": ("warranty", "months"),
    "warranty_distance": ("warranty", "distance"),
    "warranty_only": ("warranty", "recorded_only"),
    "cost_per_repair": ("warranty", "cost_per_repair"),
}
LISTS = ("ignore", "repair_values", "preventive_values", "effects", "campaigns", "like", "cross_validate")
IN_MEMORY = "the DataFrame given as "  # followed by the setting's name, this stands in the settings for such a table


@dataclass(frozen=True)
class NamedTable:
    name: str
    table: Any


def in_sections(given: Mapping[str, Any], places: Mapping[str, tuple[str, str]] = PLACES) -> dict[str, Any]:
    result = {name: value for name, value in given.items() if name not in places}
    for name in given.keys() & places:
        (section, key), value = places[name], given[name]
        value = [value] if name in LISTS and isinstance(value, str | int) else value
        if value is not None:
            result = merged(result, {section: {key: [] if name == "effects" and value == ["none"] else value}})
    return result


def without_tables(given: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, NamedTable]]:
    """Settings that can be stored, with text for each path or table; and the tables by that text."""
    tables = {}

    def as_text(section: Mapping[str, Any], *names: str) -> dict[str, Any]:
        own = dict(section)
        for name, value in section.items():
            if name in names and isinstance(value, os.PathLike):
                own[name] = os.fspath(value)
            elif name in names and any(hasattr(type(value), one) for one in ("columns", "__arrow_c_stream__")):
                own[name] = IN_MEMORY + name
                tables[own[name]] = NamedTable(own[name], value)
        return own

    result = as_text(given, "cost_table")
    if isinstance(given.get("input"), Mapping):
        result["input"] = as_text(given["input"], "vehicles", "groups")
    return result, tables

"""The settings behind a forecast or a plan, as its report lists them.

The list follows the declarations in `settings/`. A setting is shown unless it is named in `NOT_ASSUMPTIONS`, so a new
one appears without a change here.
"""

import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

from fleetspark.settings.order_settings import OrderSettings
from fleetspark.settings.schema import Settings, resolve

# These say where the data lie and where the work is done, or belong to other commands.
NOT_ASSUMPTIONS = {
    *("input", "out", "format", "catalog", "register", "tracking"),
    *("engine", "spark", "partitions", "fit_on"),
    *("rates", "until", "false_alarm_rate"),
}
# These choose parts, or hold what each has of its own. `ready_to_order` has moved a cost table's rows into `parts`.
ABOUT_PARTS = {"parts", "only_parts", "cost_table"}
# These tune the model, with dozens of priors. Only what departs from the default is shown.
OF_THE_MODEL = {"driving", "lifetime", "mileage_sampler"}
# The fields of `OrderSettings` declare their own titles. A setting that has none goes by its name.
TITLES = {
    "as_of": "Records up to",
    "drawn_until": "Demand drawn up to",
    "unit": "Unit of the meters",
    "draws": "Mileage draws",
    "retirement": "Vehicles that retire",
    "warranty.months": "Warranty in months",
    "warranty.distance": "Warranty on the meter",
    "warranty.cost_per_repair": "Cost of a warranty claim",
    "warranty.recorded_only": "Only repairs under warranty are recorded",
    "reporting_delay_days": "Reporting delay in days",
    "sales": "Vehicles still to be sold",
}
# In characters. It holds ten years of monthly sales; daily ones could swamp the page.
LONGEST_VALUE = 2500
NOT_SET = "not set"


@dataclass(frozen=True)
class Assumption:
    name: str  # as in a settings file, with a dot after a section
    title: str
    text: str
    is_set: bool


def assumptions_of(settings: Settings) -> list[Assumption]:
    """List every assumption and lever, also those that are not set. Those of the order come first, the model's last."""
    values = _values(settings)
    defaults = _default_values(settings.unit)
    of_model = [name for name in values if name.partition(".")[0] in OF_THE_MODEL]
    names = [name for name in values if name not in of_model]
    names += [name for name in of_model if values[name] != defaults.get(name)]
    return [_assumption(name, values[name]) for name in names]


def particular_to(part: str, settings: Settings) -> list[Assumption]:
    """List the assumptions in which a part departs from those for all parts."""
    common = _values(settings)
    of_part = _values(settings.for_part(part))
    return [_assumption(name, value) for name, value in of_part.items() if value != common.get(name)]


@cache
def declaration_of(name: str) -> dict[str, Any]:
    """Give the JSON schema of a setting of the order: its `title`, its `type` and its limits, such as `minimum`."""
    declared = OrderSettings.model_json_schema()["properties"][name]
    when_set = declared.get("anyOf", [declared])[0]  # the other choice is null
    return {"title": declared["title"], **when_set}


def _values(settings: Settings) -> dict[str, Any]:
    stored = settings.stored
    if not settings.shortage_cost:
        stored["service_level"] = settings.target_service_level  # the default, where none is given
    return dict(_flattened({name: stored[name] for name in stored if name not in NOT_ASSUMPTIONS | ABOUT_PARTS}))


@cache
def _default_values(unit: str) -> dict[str, Any]:
    return _values(resolve({"unit": unit}))


def _flattened(section: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield each setting under its dotted name. A table such as `sales`, whose keys are figures, stays whole."""
    for name, value in section.items():
        if isinstance(value, Mapping) and value and all(key.isidentifier() for key in value):
            yield from _flattened(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value


def _assumption(name: str, value: Any) -> Assumption:
    if name in OrderSettings.model_fields:
        title = declaration_of(name)["title"]
    else:
        title = TITLES.get(name, name.replace(".", ": ").replace("_", " ").capitalize())
    text = textwrap.shorten(_in_words(name, value), LONGEST_VALUE, placeholder=" …")
    return Assumption(name, title, text, is_set=text != NOT_SET)


def _in_words(name: str, value: Any) -> str:
    if value is None or value == {}:
        return NOT_SET
    if name == "retirement" and isinstance(value, Mapping):
        points = (f"{_percent(share)} at {float(age):g} years" for age, share in value.items())
        return f"still in service are {', '.join(points)}"
    if name == "retirement":
        return f"{_percent(value)} a year" if value else NOT_SET
    if name == "seed":
        return str(value)
    return _percent(value) if _is_share(name) else _plain(value)


def _is_share(name: str) -> bool:
    declared = declaration_of(name) if name in OrderSettings.model_fields else {}
    return 1 in (declared.get("maximum"), declared.get("exclusiveMaximum"))


def _percent(share: float) -> str:
    return f"{100 * share:.12g}%"


def _plain(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return f"{value:,.15g}"
    if isinstance(value, Mapping):
        return "; ".join(f"{key}: {_plain(entry)}" for key, entry in value.items())
    if isinstance(value, list):
        return "; ".join(map(_plain, value)) or "none"
    return str(value)

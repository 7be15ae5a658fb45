"""Settings as people write them: names and choices in any case, and dates and numbers in their usual forms."""

import dataclasses
import re
from collections.abc import Iterable, Mapping
from datetime import date, datetime
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import BaseModel

from fleetspark.errors import InputError

SYNONYMS = {
    "mi": ("mile", "miles"),
    "km": ("kms", "kilometre", "kilometres", "kilometer", "kilometers"),
    "h": ("hr", "hrs", "hour", "hours"),
    "cycles": ("cycle",),
}
SAME = {word: choice for choice, words in SYNONYMS.items() for word in words}


def respelt(kind: Any, given: Any) -> Any:
    """`given`, with what is plainly meant spelt as the type `kind` has it. All else is left for validation."""
    if isinstance(given, Mapping) and (fields := _fields(kind)):
        return _renamed(given, {name: respelt(Literal[*fields], name) for name in given}, fields)
    origin, inner = get_origin(kind), get_args(kind)
    if origin is Annotated:
        return respelt(kind.__origin__, given)
    if origin is dict and isinstance(given, Mapping):
        names = {name: respelt(inner[0], name) for name in given}
        return _renamed(given, names, dict.fromkeys(names.values(), inner[1]))
    if origin in (list, tuple):
        return [respelt(inner[0], one) for one in given] if isinstance(given, list) else given
    if origin is Literal:
        word = re.sub(r"[-\s]+", "_", str(given).strip().lower())
        return next((choice for choice in inner if choice == SAME.get(word, word)), given)
    if kind is float and isinstance(given, str):
        number = re.fullmatch(r"(\d+(?:\.\d+)?|0,\d+|\d+,\d\d?) ?(%?)", given.strip())
        return float(number[1].replace(",", ".") + ("e-2" if number[2] else "")) if number else given
    for choice in inner:  # of a union
        given = respelt(choice, given)
    return given


def renamed(given: Mapping[str, Any], names: Iterable[str]) -> dict[str, Any]:
    """With each key that is plainly one of `names` spelt so."""
    return _renamed(given, {name: respelt(Literal[*names], name) for name in given}, {})


def _fields(kind: Any) -> dict[str, Any]:
    if isinstance(kind, type) and get_origin(kind) is None and issubclass(kind, BaseModel):
        return {one.alias or name: one.annotation for name, one in kind.model_fields.items()}
    return {one.name: one.type for one in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else {}


def _renamed(given: Mapping[Any, Any], names: dict[Any, Any], kinds: dict[Any, Any]) -> dict[Any, Any]:
    for name, new in names.items():
        if name != new and list(names.values()).count(new) > 1:
            raise InputError(f'The setting "{new}" is given twice, once as "{name}". Keep one.')
    return {names[name]: respelt(kinds.get(names[name]), value) for name, value in given.items()}


def day(value: Any) -> date:
    if isinstance(value, date):
        return value.date() if isinstance(value, datetime) else value
    text = str(value).strip()
    try:
        return datetime.fromisoformat(text).date()
    except ValueError:
        forms = ("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d-%m-%Y", "%m-%d-%Y")
        named = ("%d %b %Y", "%d %B %Y", "%d-%b-%Y", "%b %d, %Y", "%B %d, %Y")
    days = {found for form in (*forms, *named) if (found := _parsed(text, form))}
    if len(days) != 1:
        raise ValueError(f"{'it fits both day/month and month/day; ' * bool(days)}write a real date as YYYY-MM-DD")
    return days.pop()


def _parsed(text: str, form: str) -> date | None:
    try:
        return datetime.strptime(text, form).date()
    except ValueError:
        return None

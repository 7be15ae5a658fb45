"""The setting `parts.NAME.fits`: the values that the vehicles with a part have, in columns of their table."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator


def values_by_column(given: Any) -> dict[str, list[str]]:
    """Check a value of `fits`, and give each of its columns a list of values as text."""
    if not isinstance(given, Mapping):
        raise ValueError("give the values for each column, such as {engine: [diesel]}")
    fits = {}
    for column, wanted in given.items():
        values = list(wanted) if isinstance(wanted, list | tuple | set | frozenset) else [wanted]
        if not str(column).strip():
            raise ValueError("name a column of the table of vehicles, as in {engine: [diesel]}")
        if not values or any(_is_no_value(value) for value in values):
            raise ValueError(f'give "{column}" a value or a list of values, or "(none)" for its empty cells')
        fits[str(column).strip()] = sorted({str(value).strip() for value in values})
    return fits


def _is_no_value(value: Any) -> bool:
    return value is None or isinstance(value, Mapping | list | tuple) or not str(value).strip()


Fits = Annotated[dict[str, list[str]], BeforeValidator(values_by_column)]

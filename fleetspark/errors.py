"""The error that a user can mend, and the form of a warning in a summary."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

OF_COLUMNS = ("several_columns", "unused_column", "qualified_header")  # the codes of warnings about columns


class InputError(ValueError):
    """Bad input or settings. The message names the cause and the remedy."""


RunWarning = dict[str, Any]


def run_warning(code: str, message: str, **figures: float) -> RunWarning:
    return {"code": code, "message": message, **figures}


def is_grave(warning: RunWarning) -> bool:
    """Whether it says not to rely on the forecast, and so stands above it. One with `expected` misses failures."""
    return warning["code"] in ("self_check_failed", "fleet_stands_still") or "expected" in warning


def not_superseded(warnings: list[RunWarning], later: list[RunWarning]) -> list[RunWarning]:
    """Without those for which a later, grave warning has the same code."""
    codes = {warning["code"] for warning in later if is_grave(warning)}
    return [warning for warning in warnings if warning["code"] not in codes]


@contextmanager
def naming_doubts(warnings: list[RunWarning]) -> Iterator[None]:
    """Add the doubts about the columns to an error, whose cause they may be. A run that stops shows no warnings."""
    try:
        yield
    except InputError as error:
        if not (doubts := [warning["message"] for warning in warnings if warning["code"] in OF_COLUMNS]):
            raise
        raise InputError("\nAlso, ".join([str(error), *doubts[:3]])) from None

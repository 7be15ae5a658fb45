"""The error that a user can mend, and the form of a warning in a summary."""

from typing import Any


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

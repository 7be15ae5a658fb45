"""The error that a user can mend, and the form of a warning in a summary."""

from typing import Any


class InputError(ValueError):
    """Bad input or settings. The message names the cause and the remedy."""


RunWarning = dict[str, Any]


def run_warning(code: str, message: str, **figures: float) -> RunWarning:
    return {"code": code, "message": message, **figures}

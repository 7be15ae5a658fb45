"""The error that a user can mend."""


class InputError(ValueError):
    """Bad input or settings. The message names the cause and the remedy."""

"""The error that a user can put right."""


class AfnetError(ValueError):
    """Bad input or settings. The message names the cause and the remedy, and needs no traceback."""

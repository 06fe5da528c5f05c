"""The exception for a mistake that the user can correct."""


class AfnetError(ValueError):
    """Raised for bad input or settings. The message names the cause and the remedy.

    It is a `ValueError`. The commands print its message as one line, with no traceback.

    Examples:
        >>> import afnet
        >>> try:
        ...     afnet.read("absent.edf")
        ... except afnet.AfnetError as error:
        ...     print("absent.edf" in str(error))
        True
    """

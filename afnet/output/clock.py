"""Times and durations for people to read."""


def clock(seconds: float, *, short: bool = False) -> str:
    """Hours, minutes and seconds, such as 26:03:09. `short` leaves out hours that are zero."""
    minutes, second = divmod(round(max(seconds, 0)), 60)
    if short and minutes < 60:
        return f"{minutes}:{second:02}"
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"

"""Times and durations for people to read."""

DAY = 86_400


def clock(seconds: float, *, short: bool = False) -> str:
    """Hours, minutes and seconds, such as 26:03:09. `short` leaves out hours that are zero."""
    minutes, second = divmod(round(max(seconds, 0)), 60)
    if short and minutes < 60:
        return f"{minutes}:{second:02}"
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"


def time_of_day(seconds: float, *, days: bool = False) -> str:
    """Format seconds since midnight, such as 07:03:09. `days` appends "day 2" and so on to later days."""
    day, within = divmod(round(seconds), DAY)
    return f"{clock(within):0>8}" + (f", day {day + 1}" if days and day else "")

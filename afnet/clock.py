"""Times and durations for people to read."""


def clock(seconds: float) -> str:
    """Hours, minutes and seconds, such as 26:03:09."""
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"

"""Columns of dates and times, as different countries write them."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date

import numpy as np

from afnet.io.contents import time_of_day
from afnet.io.formats.text.cells import CLOCK, MISSING

UNIX_EPOCH = date(1970, 1, 1).toordinal()
DAY = 86_400
FRACTION_DIGITS = 9


class Clock:
    """Parses one column of dates with times, or of times alone, into seconds that run on past midnight."""

    def __init__(self) -> None:
        self.date, self.day = "", 0
        self.previous, self.wrapped = 0.0, 0.0

    def parse(self, cells: Sequence[str]) -> tuple[np.ndarray, list[int]]:
        """Seconds, NaN where missing, and the positions of the cells that are not times."""
        values, faults = [], []
        for cell in cells:
            try:
                if (match := CLOCK.fullmatch(cell.strip())) is None:
                    raise ValueError
                values.append(self._whole_seconds(match) + _fraction(match))
            except ValueError:
                if cell.strip().lower() not in MISSING:
                    faults.append(len(values))
                values.append(math.nan)
        return np.array(values, np.float64), faults

    def parse_bytes(self, cells: np.ndarray) -> np.ndarray | None:
        """As `parse`, for an array of byte strings, but None if any is no time.

        Rows of one minute differ only in their seconds, so only the first needs parsing in full.
        """
        first = CLOCK.fullmatch(cells[0].decode("latin-1"))
        text = np.ascontiguousarray(cells).view(np.uint8).reshape(len(cells), -1)
        if text[:, -1].any():  # a cell did not fit
            return None
        at = first.start("seconds") if first else len(text[0])
        if at + FRACTION_DIGITS + 4 > len(text[0]):
            seconds, leading = np.zeros(len(cells)), np.ones(len(cells), bool)
        else:
            seconds, leading = _seconds_within_minutes(text, at)
        leaders = np.flatnonzero(leading)
        values, faults = self.parse([cell.decode("latin-1") for cell in cells[leaders]])
        if faults:
            return None
        return np.repeat(values - seconds[leaders], np.diff(leaders, append=len(cells))) + seconds

    def _whole_seconds(self, match: re.Match[str]) -> float:
        seconds = 3600 * _hours(match) + 60 * int(match["minutes"]) + int(match["seconds"])
        if zone := match["zone"]:
            seconds -= 3600 * int(zone) + 60 * int(zone[0] + (match["zone_minutes"] or "0"))
        if match["date"]:
            if match["hours"] is None:  # after a date, 08:15 is hours and minutes
                raise ValueError
            return DAY * self._day(match["date"]) + seconds
        turn = DAY if match["hours"] else 3600
        if turn / 2 < self.previous - seconds < turn:
            self.wrapped += turn
        self.previous = seconds
        return self.wrapped + seconds

    def _day(self, text: str) -> int:
        """Only the days between rows matter, so 01/02/2024 is read in the way that makes them fewest."""
        if text != self.date:
            if self.date:
                steps = (b - a for a in _possible_days(self.date) for b in _possible_days(text))
                self.day += min(steps, key=abs)
            else:
                self.day = _possible_days(text)[0]
            self.date = text
        return self.day


def _possible_days(text: str) -> list[int]:
    a, b, c = map(int, re.split(r"[-.,/]", text))
    days = []
    for year, month, day in [(a, b, c)] if a > 31 else [(c, b, a), (c, a, b)]:
        with suppress(ValueError):
            days.append(date(year if year > 99 else 2000 + year, month, day).toordinal() - UNIX_EPOCH)
    if not days:
        raise ValueError
    return days


def start_of_day(cell: str) -> float | None:
    """The time of day in a cell, as it is written. A bare 0:00:00 is time elapsed."""
    match = CLOCK.fullmatch(cell)
    if match is None or match["hours"] is None:
        return None
    seconds = time_of_day(_hours(match), int(match["minutes"]), int(match["seconds"]) + _fraction(match))
    return seconds if match["date"] or (seconds or 0) > 10 else None


def _hours(match: re.Match[str]) -> int:
    hours = int(match["hours"] or 0)
    return hours % 12 + 12 * (match["half"].upper() == "PM") if match["half"] else hours


def _fraction(match: re.Match[str]) -> float:
    return float("0" + match["fraction"].replace(",", "."))


def _seconds_within_minutes(text: np.ndarray, at: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the seconds field at column `at` of each row, and mark the rows where another field changes."""
    field = np.ascontiguousarray(text[:, at - 1 : at + 3 + FRACTION_DIGITS].T)
    colon, (tens, ones), mark, places = field[0], field[1:3] - ord("0"), field[3], field[4:] - ord("0")
    fits = (colon == ord(":")) & (tens < 6) & (ones < 10) & (mark != ord(":"))
    seconds = 10.0 * tens + ones
    running = (mark == ord(".")) | (mark == ord(","))
    ends = at + 2 + running
    for place, digits in enumerate(places, 1):
        running = running & (digits < 10)
        if not running.any():
            break
        seconds += digits * running * 10.0**-place
        ends += running
    # What follows the seconds, such as a zone, begins where each row's own fraction ends.
    width = text.shape[1]
    flat = np.append(text.ravel(), np.zeros(width, np.uint8))
    after = np.lib.stride_tricks.sliding_window_view(flat, width - at - 3 - FRACTION_DIGITS)
    rest = after[np.arange(len(text)) * width + ends]
    same = fits[1:] & fits[:-1]
    for part in (np.ascontiguousarray(text[:, :at]), rest):
        words = part.view(f"S{part.shape[1]}").ravel()
        same &= words[1:] == words[:-1]
    return np.where(fits, seconds, 0.0), np.append(True, ~same)

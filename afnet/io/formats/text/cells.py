"""Cells of delimited text: numbers and clock times, as different countries write them."""

import csv
import math
import re
import unicodedata
import warnings
from collections.abc import Sequence
from contextlib import suppress
from datetime import date

import numpy as np

WHITESPACE, NO_DELIMITER = " ", ""
SPREADSHEET_ERRORS = ("#n/a", "#nv", "#value!", "#wert!", "#div/0!", "#ref!", "#num!", "#name?")
MISSING = frozenset(
    ["", "nan", "-nan", "na", "n/a", "<na>", "null", "none", "-", "--", "?", *SPREADSHEET_ERRORS]
)
GROUPING = "'’ "
NUMBER = re.compile(
    rf"[-+]?(\d{{1,3}}([.,{GROUPING}]\d{{3}})+|\d+|(?=[.,]\d))([.,]\d*)?([eE][-+]?\d+)?|[-+]?[iI]nf"
)
IN_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([.,]\d{3})+")
HUNDREDS = re.compile(r"[-+]?[1-9]\d\d")
CLOCK = re.compile(
    r"[\[' ]*(?:(?P<date>\d{1,4}(?P<mark>[-.,/])\d{1,2}(?P=mark)\d{1,4}),?[T ]\s*)?"
    r"(?:(?P<hours>\d{1,4}):)?(?P<minutes>\d{1,4}):(?P<seconds>\d\d)(?P<fraction>(?:[.,]\d+)?)"
    r"\s*(?P<half>[AP]M)?\s*(?:Z|UTC|(?P<zone>[-+]\d\d):?(?P<zone_minutes>\d\d)?)?[\]' ]*",
    re.IGNORECASE,
)
DATE_THEN_TIME = re.compile(r"(\d[-./]\d{1,2}[-./]\d{1,4}) (?=\d\d?:)")
UNIX_EPOCH = date(1970, 1, 1).toordinal()
DAY = 86_400


def split_cells(line: str, delimiter: str) -> list[str]:
    if not line.isascii():
        line = unicodedata.normalize("NFKC", line).replace("\u2212", "-")
    if delimiter == WHITESPACE:
        line = DATE_THEN_TIME.sub(r"\1T", " ".join(line.split()))
    if delimiter == NO_DELIMITER:
        cells = [line]
    elif '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    return [cell.strip().strip("\"'").strip() for cell in cells]


def kind_of(cell: str) -> str:
    if NUMBER.fullmatch(cell):
        return "number"
    if cell.lower() in MISSING:
        return "missing"
    return "clock" if CLOCK.fullmatch(cell) else "text"


class Numbers:
    """Parses one column. Its decimal mark is settled by the first cells that have a point or a comma."""

    def __init__(self) -> None:
        self.decimal: str | None = None
        self.has_hundreds = False

    def parse(self, cells: Sequence[str]) -> tuple[np.ndarray, list[int]]:
        """Values, NaN where missing, and the positions of the cells that are not numbers."""
        if self.decimal is None:
            self.has_hundreds = self.has_hundreds or any(map(HUNDREDS.fullmatch, cells))
            self.decimal = _decimal_mark(cells, self.has_hundreds)
        decimal = self.decimal or "."
        other = "," if decimal == "." else "."
        grouped = re.compile(rf"[-+]?[1-9]\d{{0,2}}([{other}{GROUPING}]\d{{3}})+([{decimal}]\d*)?")
        plain = str.maketrans(dict.fromkeys(other + GROUPING) | {decimal: "."})
        values, faults = [], []
        for cell in cells:
            try:
                if other in cell or "_" in cell:
                    raise ValueError
                values.append(float(cell.replace(",", ".")))
            except ValueError:
                if grouped.fullmatch(cell):
                    values.append(float(cell.translate(plain)))
                    continue
                if cell.lower() not in MISSING:
                    faults.append(len(values))
                values.append(math.nan)
        return np.array(values, np.float64), faults


def _decimal_mark(cells: Sequence[str], has_hundreds: bool) -> str | None:
    marked = [cell for cell in cells if ("." in cell or "," in cell) and NUMBER.fullmatch(cell)][:2000]
    if not marked:
        return None
    for cell in marked:
        mark = max(".,", key=cell.rfind)
        if cell.count(mark) > 1:
            return "," if mark == "." else "."
        if ("." in cell and "," in cell) or not IN_THOUSANDS.fullmatch(cell):
            return mark
    # Every mark has three digits after it. Beside whole numbers such as 987, 1.024 is a thousand and more.
    mark = max(".,", key=marked[0].rfind)
    if has_hundreds and min(abs(float(cell.replace(",", "."))) for cell in marked) < 10:
        return "," if mark == "." else "."
    return mark


class Clock:
    """Parses one column of dates with times, or of times alone, into seconds that run on past midnight."""

    def __init__(self) -> None:
        self.date, self.day = "", 0
        self.previous, self.wrapped = 0.0, 0.0

    def parse(self, cells: Sequence[str]) -> tuple[np.ndarray, list[int]]:
        """Seconds, NaN where missing, and the positions of the cells that are not times."""
        if cells and re.match(r"\d{4}-", cells[0]) and min(map(len, cells)) > 15:
            with suppress(ValueError, Warning), warnings.catch_warnings(action="error"):
                return np.array(cells, "datetime64[us]").astype(np.int64) / 1e6, []
        values, faults = [], []
        # Rows in the same second differ only in their fraction, so most need no parsing.
        before, after, whole = "\n", "", 0.0
        fractions: dict[str, float] = {}
        for cell in cells:
            if cell.startswith(before) and cell.endswith(after):
                fraction = fractions.get(cell[len(before) : len(cell) - len(after)])
                if fraction is not None:
                    values.append(whole + fraction)
                    continue
            try:
                if (match := CLOCK.fullmatch(cell)) is None:
                    raise ValueError
                whole = self._whole_seconds(match)
            except ValueError:
                if cell.strip().lower() not in MISSING:
                    faults.append(len(values))
                values.append(math.nan)
                continue
            before, after = cell[: match.start("fraction")], cell[match.end("fraction") :]
            fractions[match["fraction"]] = float("0" + match["fraction"].replace(",", "."))
            values.append(whole + fractions[match["fraction"]])
        return np.array(values, np.float64), faults

    def _whole_seconds(self, match: re.Match[str]) -> float:
        hours = int(match["hours"] or 0)
        if match["half"]:
            hours = hours % 12 + 12 * (match["half"].upper() == "PM")
        seconds = 3600 * hours + 60 * int(match["minutes"]) + int(match["seconds"])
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
                self.day += min((b - a for a in _readings(self.date) for b in _readings(text)), key=abs)
            else:
                self.day = _readings(text)[0]
            self.date = text
        return self.day


def _readings(text: str) -> list[int]:
    a, b, c = map(int, re.split(r"[-.,/]", text))
    days = []
    for year, month, day in [(a, b, c)] if a > 31 else [(c, b, a), (c, a, b)]:
        with suppress(ValueError):
            days.append(date(year if year > 99 else 2000 + year, month, day).toordinal() - UNIX_EPOCH)
    if not days:
        raise ValueError
    return days

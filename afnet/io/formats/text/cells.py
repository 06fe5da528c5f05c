"""Cells of delimited text: their kinds, and numbers as different countries write them."""

import csv
import math
import re
import unicodedata
from collections.abc import Sequence

import numpy as np

WHITESPACE, NO_DELIMITER = " ", ""
SPREADSHEET_ERRORS = ("#n/a", "#nv", "#value!", "#wert!", "#div/0!", "#ref!", "#num!", "#name?")
NANS = ("nan", "-nan", "nan(ind)", "-nan(ind)", "1.#qnan", "-1.#qnan", "-1.#ind")  # as C libraries print them
MISSING = frozenset(["", "na", "n/a", "<na>", "null", "none", "-", "--", "?", *NANS, *SPREADSHEET_ERRORS])
COMMENT_MARKS = ("#", "%", "//")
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
# Any number of RR intervals, in ms or s. Each but the first may be a 0 that fills an unused place.
RR_LIST = re.compile(r"[][() ]*+(?!0[^.]|0$)(?:(?:[1-9]\d{2,4}(?:\.\d+)?|\d\d?\.\d+|0)(?:[][() ,;|]++|$))*+")
DATE_THEN_TIME = re.compile(r"(\d[-./]\d{1,2}[-./]\d{1,4}) (?=\d\d?:)")
LONE_NUMBER = re.compile(r"(?<![\w.:/-])-?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?(?![\w:/])")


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


def is_comment(line: str) -> bool:
    line = line.lstrip()
    return line.startswith(COMMENT_MARKS) and not line.lower().startswith(SPREADSHEET_ERRORS)


def count_numbers(text: str) -> int:
    return len(LONE_NUMBER.findall(text))


def kind_of(cell: str) -> str:
    if NUMBER.fullmatch(cell):
        return "number"
    if cell.lower() in MISSING:
        return "missing"
    return "clock" if CLOCK.fullmatch(cell) else "text"


class Numbers:
    """Parses one column of numbers. The first cells with a point or a comma decide its decimal mark."""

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
    # Every mark has three digits after it. Beside whole numbers such as 987, 1.024 means 1024.
    mark = max(".,", key=marked[0].rfind)
    if has_hundreds and min(abs(float(cell.replace(",", "."))) for cell in marked) < 10:
        return "," if mark == "." else "."
    return mark

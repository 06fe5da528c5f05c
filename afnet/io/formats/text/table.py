"""Read chosen columns of a text file, a block of lines at a time.

A regular block goes through NumPy's compiled parser. Any other is read cell by cell.
"""

import logging
from array import array
from collections.abc import Callable, Iterator
from copy import copy
from itertools import islice
from typing import Any, Literal

import numpy as np

from afnet.errors import AfnetError
from afnet.io.consistency import warn_if_mostly_unread
from afnet.io.formats.text.cells import (
    DATE_THEN_TIME,
    NO_DELIMITER,
    WHITESPACE,
    Numbers,
    count_numbers,
    is_comment,
    kind_of,
    split_cells,
)
from afnet.io.formats.text.clock import FRACTION_DIGITS, Clock
from afnet.io.formats.text.layout import Layout, irregular_row_error
from afnet.io.limits import check_fits_memory
from afnet.io.text_encoding import clean_text
from afnet.output.progress import progress

logger = logging.getLogger(__name__)

BLOCK_CHARACTERS = 2**18
MAX_FOOTER_LINES = 5
FEW_LINES = 200
PREVIEW_ROWS = 500
SWAP_MARKS = str.maketrans(",.", ".,")

EmptyRows = Literal["none", "marked", "lines"]


def read_columns(layout: Layout, columns: dict[int, str], *, gaps: EmptyRows) -> list[np.ndarray]:
    """Read the chosen columns in full. Empty cells become NaN, and clock times become seconds.

    Args:
        columns: Maps a position to "f" (float32) or "d" (float64).
        gaps: The empty rows that become NaN: "none", those "marked" by delimiters, or blank "lines" too.
    """
    table = _Table(layout, list(columns), gaps)
    stores = [array(code) for code in columns.values()]  # these grow in place, where NumPy would copy
    for block in _blocks(layout):
        for store, values in zip(stores, table.parse(block.split("\n")), strict=True):
            with np.errstate(over="ignore"):
                store.frombytes(values.astype(store.typecode).tobytes())
        check_fits_memory(layout.path, len(stores[0]))
    if 0 < table.first_blank < table.last_row:
        logger.warning("%s: blank lines, from line %d, count as gaps", layout.path, table.first_blank)
    if table.footer:
        logger.warning("%s: ignoring the text below the table, from line %d", layout.path, table.footer[0])
    unread = table.unread + sum(map(count_numbers, layout.preamble))
    warn_if_mostly_unread(layout.path, len(stores[0]) * len(layout.kinds), unread, "outside its table")
    return [np.frombuffer(store, store.typecode) for store in stores]


def parse_head(layout: Layout, column: int) -> np.ndarray:
    """Return the first values of a column, from which its role is inferred."""
    return _parser(layout, column).parse([cells[column] for cells in layout.rows])[0]


def preview_rows(layout: Layout, most: int) -> list[list[list[str]]]:
    """Runs of rows from all along the file."""
    step = layout.path.stat().st_size // {"utf-16": 2, "utf-32": 4}.get(layout.encoding[:6], 1) // most
    runs: list[list[list[str]]] = []
    with layout.open() as stream:
        for _ in range(layout.first_line):
            stream.readline()
        whole_lines = iter(lambda: stream.readline(BLOCK_CHARACTERS), "")
        while len(runs) < most and (lines := list(islice(whole_lines, PREVIEW_ROWS))):
            rows = [split_cells(line.rstrip("\n"), layout.delimiter) for line in lines if line.strip()]
            runs.append([cells + [""] * (len(layout.kinds) - len(cells)) for cells in rows])
            for left in range(step - sum(map(len, lines)), 0, -BLOCK_CHARACTERS):
                stream.read(min(left, BLOCK_CHARACTERS))
                next(whole_lines, "")
    return runs


def preview_column(runs: Callable[[], list[list[list[str]]]], column: int) -> list[np.ndarray]:
    numbers = Numbers()
    return [numbers.parse([cells[column] for cells in rows])[0] for rows in runs()]


def _parser(layout: Layout, column: int) -> Clock | Numbers:
    return Clock() if layout.kinds[column] == "clock" else Numbers()


def _blocks(layout: Layout) -> Iterator[str]:
    """Whole lines, without the last line feed."""
    size = layout.path.stat().st_size
    with layout.open() as stream, progress(f"Reading {layout.path.name}", size) as advance:
        for _ in range(layout.first_line):
            stream.readline()
        while block := stream.read(BLOCK_CHARACTERS):
            rest = stream.readline(BLOCK_CHARACTERS)
            if len(rest) == BLOCK_CHARACTERS:
                raise AfnetError(f"{layout.path}: has a line too long for a table. Save one sample to a row.")
            yield clean_text(block + rest).removesuffix("\n")
            advance(len(block) + len(rest))


class _Table:
    def __init__(self, layout: Layout, columns: list[int], gaps: EmptyRows) -> None:
        self.layout, self.columns, self.gaps = layout, columns, gaps
        self.parsers = [_parser(layout, column) for column in columns]
        for parser, column in zip(self.parsers, columns, strict=True):
            if isinstance(parser, Numbers):
                parser.parse([cells[column] for cells in layout.rows])  # decides the decimal mark
        self.line = layout.first_line
        # Empty rows and text are harmless at the end of a file, so they count only once more data follows.
        self.empty_rows = self.first_blank = self.last_row = 0
        self.footer: list[int] = []
        self.unread = 0  # numbers in comments and below the table
        longest = max(len(cells[column]) for cells in layout.rows[:20] for column in columns)
        self.clock_type = f"S{min(longest, 60) + FRACTION_DIGITS + 7}"

    def parse(self, lines: list[str]) -> list[np.ndarray]:
        values = None if self.empty_rows or self.footer else self._parse_regular(lines)
        if values is None and len(lines) > FEW_LINES:
            # Split the block, so that only the lines near an irregular one take the slow parser.
            size = len(lines) // 12 + 1
            parts = [self.parse(lines[first : first + size]) for first in range(0, len(lines), size)]
            return [np.concatenate(column) for column in zip(*parts, strict=True)]
        if values is None:
            values = self._parse_cells(lines)
        else:
            self.last_row = self.line + len(lines)
        self.line += len(lines)
        return values

    def _is_prose(self, cells: list[str]) -> bool:
        """Whether a row begins with words, as "Total" does, in a column that may not even be read."""
        is_numeric = self.layout.kinds[0] in ("number", "clock")
        return is_numeric and not cells[0][:1].isdigit() and kind_of(cells[0]) == "text"

    def _parse_regular(self, lines: list[str]) -> list[np.ndarray] | None:
        lines = lines if self.gaps == "lines" or all(lines) else list(filter(None, lines))
        delimiter, width, count = self.layout.delimiter, len(self.layout.kinds), len(lines)
        if not lines or "symbol" in self.layout.kinds or self._is_prose(split_cells(lines[-1], delimiter)):
            return None
        block = "\n".join(lines)
        marks = {parser.decimal for parser in self.parsers if isinstance(parser, Numbers)} - {None}
        has_clock = "clock" in self.layout.kinds
        if 0 in self.columns and width > 1 and f"{delimiter}\n" in block and delimiter != WHITESPACE:
            block = block.replace(f"{delimiter}\n", f"{delimiter}nan\n")  # the usual form of a gap
            lines = block.split("\n")
        if "," in marks:
            if len(marks) > 1 or delimiter == ",":
                return None
            lines = block.translate(SWAP_MARKS).split("\n")
        if delimiter == WHITESPACE:
            if has_clock and (day := DATE_THEN_TIME.search(lines[0])):
                block = "\n".join(lines).replace(day[0], f"{day[1]}T")
                lines = block.split("\n")
            regular = len(block.split()) == count * width
        else:
            regular = delimiter == NO_DELIMITER or block.count(delimiter) == count * (width - 1)
        if not regular or not block.strip() or any(mark in block for mark in ("#", "%", "//")):
            return None
        # Until its decimal mark is known, a column may hold only whole numbers.
        types: list[Any] = [
            ("", self.clock_type if isinstance(parser, Clock) else "f8" if parser.decimal else "i8")
            for parser in self.parsers
        ]
        separator = {WHITESPACE: None, NO_DELIMITER: "\x1f"}.get(delimiter, delimiter)
        try:
            table = np.loadtxt(lines, types, None, separator, usecols=self.columns, quotechar='"', ndmin=1)
        except (ValueError, OverflowError):
            return None
        if len(table) != count:
            return None
        values = [table[f"f{i}"] for i in range(len(types))]
        parsers = [copy(parser) for parser in self.parsers]  # a clock must not count a block's days twice
        for i, parser in enumerate(parsers):
            if isinstance(parser, Clock):
                if (seconds := parser.parse_bytes(values[i])) is None:
                    return None
                values[i] = seconds
        self.parsers = parsers
        return values

    def _parse_cells(self, lines: list[str]) -> list[np.ndarray]:
        layout, width = self.layout, len(self.layout.kinds)
        rows: list[list[str]] = []
        numbers, empty_before, misfits = [], [], []
        for number, line in enumerate(lines, self.line + 1):
            cells = split_cells(line, layout.delimiter)
            if not any(cells):
                self.empty_rows += self.gaps != "none" and (len(cells) > 1 or bool(line.strip()))
                if self.gaps == "lines" and not line:
                    self.empty_rows += 1
                    self.first_blank = self.first_blank or number
            elif is_comment(line):
                self.unread += count_numbers(line)
            elif cells != layout.headings:
                for row in layout.rows_of(cells):
                    if any(row[width:]) or self._is_prose(row):
                        misfits.append(len(rows))
                    # Spaces do not show which cell of a short row is the empty one.
                    is_unclear = layout.delimiter == WHITESPACE and len(row) <= max(self.columns)
                    rows.append(row[: 1 if is_unclear else None] + [""] * width)
                    numbers.append(number)
                    empty_before.append(self.empty_rows)
                    self.empty_rows = 0

        parsed = [
            parser.parse([cells[column] for cells in rows])
            for parser, column in zip(self.parsers, self.columns, strict=True)
        ]
        faults = sorted({*misfits, *(row for _, faulty in parsed for row in faulty)})
        good = len(rows) - len(faults)
        if (self.footer and good) or (faults and faults[0] != good):
            raise irregular_row_error(self.layout.path, self.footer[0] if self.footer else numbers[faults[0]])
        self.footer += numbers[good:]
        self.unread += sum(count_numbers(" ".join(cells)) for cells in rows[good:])
        self.last_row = numbers[good - 1] if good else self.last_row
        if len(self.footer) > MAX_FOOTER_LINES:
            raise irregular_row_error(self.layout.path, self.footer[0])
        gaps = np.repeat(np.arange(good), np.array(empty_before[:good], np.int64))
        return [np.insert(values[:good], gaps, np.nan) for values, _ in parsed]

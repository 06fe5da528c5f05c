"""Work out a text file's layout from its first lines: delimiter, preamble, header and first row of data."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import TextIO

from afnet.errors import AfnetError
from afnet.io.formats.text.cells import NO_DELIMITER, RR_LIST, WHITESPACE, is_comment, kind_of, split_cells
from afnet.io.formats.text.head import PADDING, Head
from afnet.io.formats.text.headings import INTERVAL, UNIT_KEY, is_heading, role_of, stated_unit, words_of
from afnet.io.units import parse_unit

HEAD_LINES = 1500
BODY_LINES = 200
DIGITS_COMMA_DIGITS = re.compile(r"([-+\u2212]?\d+)(?:,(\d+(?:[eE][-+]?\d+)?))?")


@dataclass(frozen=True)
class Layout:
    """Where a text file keeps its table.

    Attributes:
        preamble: The lines above the data. They may name the patient, so they are never shown.
        headings: One for each column; empty without a header.
        kinds: "number", "clock", "text", "symbol" (of a beat) or "missing" for each column.
        first_line: How many lines lie above the data.
        rows: The cells of the first rows of data.
        double_spaced: Whether an empty line follows every row.
        rows_of: Turns the cells of an irregular line into any number of rows.
    """

    path: Path
    encoding: str
    delimiter: str
    preamble: list[str]
    headings: list[str]
    kinds: list[str]
    first_line: int
    rows: list[list[str]]
    double_spaced: bool
    rows_of: Callable[[list[str]], list[list[str]]] = lambda cells: [cells]

    def with_rows(self, rows_of: Callable[[list[str]], list[list[str]]]) -> "Layout":
        rows = [row + [""] * (len(self.kinds) - len(row)) for cells in self.rows for row in rows_of(cells)]
        return replace(self, rows=rows or self.rows, rows_of=rows_of)

    def open(self) -> TextIO:
        return self.path.open(encoding=self.encoding, errors="replace")


def irregular_row_error(path: Path, line: int) -> AfnetError:
    # The line is not quoted, since it may name the patient.
    return AfnetError(
        f"{path}: line {line} is unlike the other rows: it has text in place of a number, another decimal "
        "mark or an extra cell. Correct it, or empty the cell to mark a gap."
    )


def sniff_layout(head: Head, skip: int = 0) -> Layout:
    """Infer the layout of a table. The first `skip` lines are known to lie above it."""
    path, lines = head.path, head.lines if head.whole else head.lines[:-1]
    filled = [(i, line) for i, line in enumerate(lines) if i >= skip and line.strip(PADDING)][:HEAD_LINES]
    content = [(i, line) for i, line in filled if not is_comment(line)]
    with_digits = [line for _, line in content if re.search(r"\d", line)]
    body = with_digits[len(with_digits) // 2 :][-BODY_LINES:]
    no_table = AfnetError(
        f"{path}: holds no column of numbers. Save one sample to a row, or use EDF or .npy."
    )
    if not body:
        raise no_table

    # Below a heading of RR intervals, a cell may list several, with separators of its own.
    rr_header = next((line for _, line in filled[:30] if INTERVAL.search(" ".join(words_of(line[:200])))), "")
    by_comma = {line.count(",") for line in body} == {rr_header.count(",")} != {0} and ";" not in rr_header
    delimiter = "," if by_comma else _choose_delimiter(path, body, [line for _, line in filled])

    def plain(cells: list[str]) -> list[str]:
        return ["0" if cell and RR_LIST.fullmatch(cell) else cell for cell in cells] if rr_header else cells

    kinds = _column_kinds([plain(split_cells(line, delimiter)) for line in body])
    rows = [split_cells(line, delimiter) for _, line in content]
    fits = [_fits(plain(cells), kinds) for cells in rows]
    start = next((i for i in range(len(rows)) if all(fits[i : i + 3])), None)
    if start is None or not {"number", "clock"} & set(kinds):
        raise no_table
    if rows[start][0] == "" and rows[start][1:] == [str(i) for i in range(len(kinds) - 1)] and len(kinds) > 1:
        start += 1  # the header that pandas gives to unnamed columns
    if start == len(rows):
        raise no_table
    first_line = content[start][0]
    above = [line for i, line in filled if i < first_line]
    headings = _read_header(path, above, delimiter, kinds, rows[start:])
    # If a damaged row near the top were taken for the header, the rows above it would be lost.
    if start > 1 and not fits[start - 1] and not any(map(is_heading, headings)):
        has_number = len(kinds) > 1 and "number" in map(kind_of, rows[start - 1])
        if fits[start - 2] or (has_number and any(map(is_heading, rows[start - 2]))):
            raise irregular_row_error(path, content[start - 1][0] + 1)
    # Empty cells right below the header are a gap at the start.
    has_title = bool(above) and not any(map(is_heading, headings))
    while not has_title and first_line > skip and lines[first_line - 1].strip() == '""':
        first_line -= 1
    width = max(len(kinds), len(headings))
    numbers = [i for i, _ in content[start:]]
    return Layout(
        path=path,
        encoding=head.encoding,
        delimiter=delimiter,
        preamble=above,
        headings=headings + [""] * (width - len(headings)),
        kinds=kinds + ["missing"] * (width - len(kinds)),
        first_line=first_line,
        rows=[cells + [""] * (width - len(cells)) for cells in rows[start:]],
        double_spaced=len(numbers) > 2 and all(b - a > 1 for a, b in pairwise(numbers)),
    )


def _choose_delimiter(path: Path, body: list[str], lines: list[str]) -> str:
    def mostly(found: list[bool]) -> bool:
        return 2 * sum(found) > len(found)

    for delimiter in ";\t|":
        if mostly([len(split_cells(line, delimiter)) > 1 for line in body]):
            return delimiter
    pairs = [DIGITS_COMMA_DIGITS.fullmatch(line.strip()) for line in body]
    signed_second = any(re.fullmatch(r"[-+]?\d+,[-+]\d+", line.strip()) for line in body)
    if mostly([pair is not None for pair in pairs]) and any(pair and pair[2] for pair in pairs):
        two_columns = signed_second or _commas_divide(path, lines)
        return "," if two_columns else NO_DELIMITER
    by_space = [split_cells(line, WHITESPACE) for line in body if " " in line.strip() and ", " not in line]
    spaced = [cells for cells in by_space if len(cells) > 1]
    # "0,003 0,519" has commas too, but splits into numbers at its spaces.
    if 2 * sum("text" not in map(kind_of, cells) for cells in spaced) > len(body):
        return WHITESPACE
    if mostly([len(split_cells(line, ",")) > 1 for line in body]):
        return ","
    return WHITESPACE if 2 * len(spaced) > len(body) else NO_DELIMITER


def _commas_divide(path: Path, lines: list[str]) -> bool:
    """Whether rows such as 519,350 are two whole numbers, and not one number with a decimal comma."""
    matches = [DIGITS_COMMA_DIGITS.fullmatch(line.strip()) for line in lines]
    start = next((i for i in range(len(lines)) if all(matches[i : i + 3])), 0)
    pairs = [match for match in matches[start:] if match]
    if any(re.match(r"0\d|.*[eE]", pair[2] or "") or pair[1] in ("-0", "\u22120") for pair in pairs):
        return False
    if start:
        names = split_cells(lines[start - 1], ",")
        if len(names) == 2 and parse_unit(names[1]) and not parse_unit(names[0]):
            return False  # "Unit,µV"
        if any(map(is_heading, names)):
            return len(names) > 1
    wholes = [int(pair[1].replace("\u2212", "-")) for pair in pairs]
    if len(pairs) > 2 and all(a < b for a, b in pairwise(wholes)):
        return True
    if stated_unit(lines[:start]) or max(map(abs, wholes)) < 5 or not all(pair[2] for pair in pairs):
        return False
    raise AfnetError(
        f"{path}: its rows could be two whole numbers each, or one with a decimal comma. "
        "Add a header line that names the columns, such as ecg or ch1,ch2."
    )


def _column_kinds(body: list[list[str]]) -> list[str]:
    width = Counter(map(len, body)).most_common(1)[0][0]
    kinds = []
    for column in range(width):
        seen = Counter(kind_of(cells[column]) for cells in body if column < len(cells))
        del seen["missing"]
        kinds.append(seen.most_common(1)[0][0] if seen else "missing")
    return kinds


def _fits(cells: list[str], kinds: list[str]) -> bool:
    """Whether a line is a row of the table."""
    if len(cells) > 1 and set(cells) <= {"", "-"}:
        return False  # a row of units that holds only dashes
    pairs = [(kind_of(cell), kind) for cell, kind in zip(cells, kinds, strict=False) if kind != "text"]
    return bool(pairs) and all(found in (kind, "missing") or kind == "missing" for found, kind in pairs)


def _read_header(
    path: Path, above: list[str], delimiter: str, kinds: list[str], rows: list[list[str]]
) -> list[str]:
    """The names in the last line above the data, joined with any row of units below them."""
    lines = [_split_header(line, delimiter, len(kinds)) for line in above if re.search(r"\w", line)][-2:]
    if not lines:
        return []
    names = lines[-1]
    filled = max(i + 1 for i, kind in enumerate(kinds) if kind != "missing")
    is_pair = len(names) > 1 and names[0] and parse_unit(names[1])
    if is_pair and (not any(names[2:]) or UNIT_KEY.search(names[0].lower())):
        is_clock = parse_unit(names[0].strip("()[] ")) or re.search(r"mm:ss|sample", names[0].lower())
        if filled == 1 or not (is_clock or is_heading(names[0])):
            return []  # a line of the preamble, such as "Unit,µV"
    units = [name.strip("()[] ") for name in names]
    only_units = any(map(parse_unit, units)) and all(parse_unit(u) or not is_heading(u) for u in units)
    if only_units and len(lines) == 2 and len(lines[0]) == len(names) and all(lines[0][1:filled]):
        names = [f"{name} [{unit}]" for name, unit in zip(lines[0], units, strict=True)]
    is_numbered = [cells[0] for cells in rows[:3]] == ["1", "2", "3"]
    if is_numbered and len(names) == filled - 1 and 20 * sum(len(c) != len(kinds) for c in rows) < len(rows):
        return ["", *names]  # R names no column for its row numbers
    if (filled > 1 and not any(names[1:])) or (len(kinds) == 1 and any(names[1:])):
        return []  # a title
    if len(names) < filled and any(map(is_heading, names)) and role_of(names[-1]) != "interval":
        raise AfnetError(
            f"{path}: its header names {len(names)} columns, but its rows have {filled}. "
            "Name every column, and with decimal commas put semicolons between them."
        )
    return names


def _split_header(line: str, delimiter: str, width: int) -> list[str]:
    line = line.lstrip("#%/ ")
    if delimiter != WHITESPACE or '"' in line:
        return split_cells(line, delimiter)
    # Names may have spaces of their own, so try the wider separators first.
    for separator in (r"\s*[,;\t]\s*", r"\s{2,}", r"\s+(?![(\[])"):
        names = re.split(separator, line.strip())
        if len(names) == width:
            break
    return names

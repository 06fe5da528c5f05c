"""Read a label file: one row for each record, with its label, its person and any further columns."""

import csv
import logging
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from afnet.errors import AfnetError
from afnet.io.labels import HEADINGS, LABELS, has_label
from afnet.io.limits import MAX_LABEL_BYTES
from afnet.io.text_encoding import read_text
from afnet.io.units import normalise_text

logger = logging.getLogger(__name__)

ID = re.compile(r"name|index|(.*[\W_])?id", re.IGNORECASE)  # other headings of a column of records
DELIMITERS = ",;\t| "

Rows = list[tuple[int, list[str]]]


@dataclass(frozen=True)
class LabelRow:
    """One row of a labels file, as text.

    Attributes:
        cell: The label as it is written, or None if the header has no label column.
        columns: The row's other cells, by heading.
        surplus: The filled cells beyond the last column.
    """

    record: str
    cell: str | None
    person: str | None
    line: int
    columns: Mapping[str, str]
    surplus: Sequence[str]

    @property
    def label(self) -> str:
        """The built-in class that the cell names, or else the cell's text."""
        return LABELS.get(normalise_text(self.cell or ""), self.cell or "")


def read_labels(
    path: Path,
    is_record: Callable[[str], bool] = lambda name: False,
    *,
    own_classes: bool = False,
    multi_label: bool = False,
) -> list[LabelRow]:
    """Return every row, faulty ones included, so that the caller can list all faults together.

    A line that begins with # is a comment, unless `is_record` says that a record has the name in its first
    cell. With `own_classes` a label may be any text, so only the records show how the table is laid out.
    """
    names_record = cache(lambda cell: bool(cell) and is_record(cell.replace("\\", "/")))
    lines = _table_lines(path, is_record)
    starts = {mark: [_split(line, mark) for _, line in lines[:50]] for mark in DELIMITERS}
    delimiter = max(DELIMITERS, key=lambda mark: _delimiter_score(starts[mark], names_record, own_classes))
    rows = [(number, cells) for number, line in lines if any(cells := _split(line, delimiter))]
    header, columns, rows = _find_columns(path, rows, names_record, own_classes)
    if not rows:
        raise AfnetError(f"{path}: holds no labels. Write one row of record,label[,person] for each record.")
    width = max([*columns.values(), *(i for i, name in enumerate(header) if name)]) + 1
    further = {i: name for i, name in enumerate(header) if name and i not in columns.values()}
    if own_classes and (twice := [name for name, n in Counter(further.values()).items() if n > 1]):
        raise AfnetError(f"{path}: has several columns named {twice[0]}. Keep one.")
    third_cells = {any(cells[width - 1 :]) for _, cells in rows}
    may_be_classes = True in third_cells and (multi_label or False in third_cells)
    if own_classes and not header and delimiter in ";|" and may_be_classes:
        raise AfnetError(
            f"{path}: a third cell may be a person or a class. Add a header: record;label;person"
        )

    def row_of(number: int, cells: list[str]) -> LabelRow:
        cells = cells + [""] * (width - len(cells))
        if own_classes and delimiter in ";|" and columns.get("label") == width - 1:  # "r1;af;lbbb", unquoted
            cells[width - 1 :] = [";".join(filter(None, cells[width - 1 :]))]
        record, cell, person = (cells[columns[role]] if role in columns else None for role in HEADINGS)
        others, surplus = {name: cells[i] for i, name in further.items()}, list(filter(None, cells[width:]))
        return LabelRow((record or "").replace("\\", "/"), cell, person or None, number, others, surplus)

    return [row_of(number, cells) for number, cells in rows]


def _table_lines(path: Path, is_record: Callable[[str], bool]) -> list[tuple[int, str]]:
    """Return the lines that are neither blank nor comments, each with its number from 1."""
    lines, commented_rows = [], []
    for number, line in enumerate(read_text(path, MAX_LABEL_BYTES).split("\n"), 1):
        if line.lstrip().startswith("#"):
            splits = [_split(line, delimiter) for delimiter in DELIMITERS]
            if any(is_record(cells[0].replace("\\", "/")) for cells in splits):
                lines.append((number, line))
            elif any(has_label(cells[:2]) and cells[0] != "#" for cells in splits):
                commented_rows.append(number)
        elif line.strip() and not line.lstrip().lower().startswith(("sep=", "```")):
            lines.append((number, line))
    if commented_rows:
        message = "%s: rows that begin with # and name no record are left out as comments: %d, from line %d"
        logger.warning(message, path, len(commented_rows), commented_rows[0])
    return lines


def _split(line: str, delimiter: str) -> list[str]:
    if '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(None if delimiter == " " else delimiter)
    return [cell.strip() for cell in cells]


def _delimiter_score(
    rows: list[list[str]], is_record: Callable[[str], bool], own_classes: bool
) -> tuple[int, ...]:
    """Score a delimiter by the rows in which it reveals a label or a record, or else by those it splits."""
    rows = [cells for cells in rows if len(cells) > 1]
    labelled = 0 if own_classes else sum(has_label(cells) or has_label(cells[::-1]) for cells in rows)
    if labelled:
        return (labelled,)
    return 0, sum(any(map(is_record, cells)) or any(_headings(cells).values()) for cells in rows), len(rows)


def _headings(cells: list[str]) -> dict[str, list[int]]:
    names = [re.sub(r"[\W_]", "", normalise_text(cell)) for cell in cells]
    return {role: [i for i, n in enumerate(names) if known.fullmatch(n)] for role, known in HEADINGS.items()}


def _header_position(rows: Rows, is_record: Callable[[str], bool], own_classes: bool) -> int | None:
    """The first row with a label heading above the data. Failing that, the last that looks like a header."""
    candidate = None
    for position, (_, cells) in enumerate(rows[:20]):
        found, is_wide = _headings(cells), sum(map(bool, cells)) > 1
        has_record, is_labelled = any(map(is_record, cells)), not own_classes and has_label(cells)
        is_data = has_record and not found["record"] if own_classes else is_labelled
        if is_wide and found["label"] and not is_data:
            return position
        names_records = any(not is_record(cells[i]) for i in found["record"])
        # pandas writes no heading above its index.
        may_be_header = found["person"] or any(map(ID.fullmatch, cells)) or not (cells[0] or is_labelled)
        if any(cells[1:]) and (names_records or (may_be_header and not has_record)):
            candidate = position
        elif has_record or is_labelled:
            break
    return candidate


def _find_columns(
    path: Path, rows: Rows, is_record: Callable[[str], bool], own_classes: bool
) -> tuple[list[str], dict[str, int], Rows]:
    """Return the header, the column of each role, and the rows below the header.

    Without a header, the columns are record, label and person, or label, record and person.
    """

    def records_in(column: int) -> int:
        return len(
            {cells[column] for _, cells in rows[:50] if any(map(is_record, cells[column : column + 1]))}
        )

    def labels_in(column: int) -> int:
        return sum(has_label(["", *cells[column : column + 1]]) for _, cells in rows[:50])

    if (position := _header_position(rows, is_record, own_classes)) is not None:
        number, header = rows[position]
        for role, places in (found := _headings(header)).items():
            if len(places) > 1:
                raise AfnetError(f"{path}: line {number} has {len(places)} {role} columns. Keep one.")
        columns = {role: places[0] for role, places in found.items() if places}
        spare = sorted(set(range(len(header))) - set(columns.values()), key=lambda i: (not header[i], i))
        if "record" not in columns and spare:
            columns["record"] = max(spare, key=records_in)
        return header, columns, [row for row in rows[position + 1 :] if row[1] != header]
    # Above the first label, a lone cell is a title unless it looks like a record's name.
    while len(rows) > 1 and len(lone := [cell for cell in rows[0][1] if cell]) == 1:
        if re.fullmatch(r"\S*\d\S*", lone[0]) or is_record(lone[0]):
            break
        logger.warning("%s: taking line %d for a title", path, rows.pop(0)[0])
    record = min((next(i for i, cell in enumerate(cells) if cell) for _, cells in rows[:50]), default=0)
    label = record + 1
    if records_in(label) > records_in(record) if own_classes else labels_in(record) > labels_in(label):
        record, label = label, record
    return [], {"record": record, "label": label, "person": max(record, label) + 1}, rows

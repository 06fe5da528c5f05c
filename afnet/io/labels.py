"""Read a labels file: one row for each record, with its label and, optionally, its person."""

import csv
import logging
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from afnet.classes import CLASS_NAMES
from afnet.errors import AfnetError
from afnet.io.limits import MAX_LABEL_BYTES
from afnet.io.text_encoding import clean_text, detect_encoding, read_text
from afnet.io.units import normalise_text

logger = logging.getLogger(__name__)

LABELS = {
    **{normalise_text(spelling): label for label, name in CLASS_NAMES.items() for spelling in (label, name)},
    **{"af": "A", "afib": "A", "other": "O", "noise": "~", "noisy": "~"},
}
HEADINGS = {
    "record": re.compile(r"(record(ing)?|file|ecg|datei)s?(name|id)?|path"),
    "label": re.compile(
        r"labels?|[ck]lasse?|rhythm(us)?|diagnos[ei]s?|target|reference|category|annotation|y"
    ),
    "person": re.compile(r"(person|patient|subject|participant|group)(id|name)?"),
}
DELIMITERS = ",;\t| "


@dataclass(frozen=True)
class LabelRow:
    """One row of a labels file. `label` is a class if the cell names one, and otherwise the cell's text."""

    record: str
    label: str
    person: str | None
    line: int


def read_labels(path: Path, is_record: Callable[[str], bool] = lambda name: False) -> list[LabelRow]:
    """Return every row, faulty ones included, so that the caller can list all faults together.

    A line that begins with # is a comment, unless `is_record` says that a record has the name in its first
    cell.
    """
    lines = _table_lines(path, is_record)
    delimiter = max(DELIMITERS, key=lambda d: _delimiter_score([_split(line, d) for _, line in lines[:50]]))
    rows = [(number, cells) for number, line in lines if any(cells := _split(line, delimiter))]
    columns, rows = _find_columns(path, rows)
    if not rows:
        raise AfnetError(f"{path}: holds no labels. Write one row of record,label[,person] for each record.")

    def cell(cells: list[str], role: str) -> str:
        return cells[columns[role]] if columns.get(role, len(cells)) < len(cells) else ""

    return [
        LabelRow(
            record=cell(cells, "record").replace("\\", "/"),
            label=LABELS.get(normalise_text(label := cell(cells, "label")), label),
            person=cell(cells, "person") or None,
            line=number,
        )
        for number, cells in rows
    ]


def _table_lines(path: Path, is_record: Callable[[str], bool]) -> list[tuple[int, str]]:
    """Return the lines that are neither blank nor comments, each with its number from 1."""
    lines, commented_rows = [], []
    for number, line in enumerate(read_text(path, MAX_LABEL_BYTES).split("\n"), 1):
        if line.lstrip().startswith("#"):
            splits = [_split(line, delimiter) for delimiter in DELIMITERS]
            if any(is_record(cells[0].replace("\\", "/")) for cells in splits):
                lines.append((number, line))
            elif any(_has_label(cells[:2]) and cells[0] != "#" for cells in splits):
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


def _has_label(cells: list[str]) -> bool:
    return any(normalise_text(cell) in LABELS for cell in cells[1:])


def _delimiter_score(rows: list[list[str]]) -> tuple[int, int]:
    """Score a delimiter by the rows in which it reveals a label or, with no such row, by those it splits."""
    labelled = sum(_has_label(cells) or _has_label(cells[::-1]) for cells in rows)
    return labelled, 0 if labelled else sum(len(cells) > 1 for cells in rows)


def _find_columns(
    path: Path, rows: list[tuple[int, list[str]]]
) -> tuple[dict[str, int], list[tuple[int, list[str]]]]:
    """Return the column of each role, and the rows below the header.

    Without a header, the columns are record, label and person, or label, record and person.
    """
    for position, (number, cells) in enumerate(rows[:20]):
        if _has_label(cells):
            break
        names = [re.sub(r"[\W_]", "", normalise_text(cell)) for cell in cells]
        found = {
            role: [i for i, name in enumerate(names) if heading.fullmatch(name)]
            for role, heading in HEADINGS.items()
        }
        if not found["label"] or sum(map(bool, names)) < 2:
            continue
        for role, places in found.items():
            if len(places) > 1:
                raise AfnetError(f"{path}: line {number} has {len(places)} {role} columns. Keep one.")
        columns = {role: places[0] for role, places in found.items() if places}
        spare = [i for i, name in enumerate(names) if name and i not in columns.values()]
        if "record" not in columns and spare:
            columns["record"] = spare.pop(0)
        if "person" not in columns and spare:
            # Ignoring a column of people would let one person fall on both sides of a split.
            raise AfnetError(
                f"{path}: column {spare[0] + 1} is not named record, label or person. "
                "Name it person if it tells people apart, and otherwise remove it."
            )
        return columns, [row for row in rows[position + 1 :] if row[1] != cells]
    # Above the first label, a lone cell is a title unless it looks like a record's name.
    while len(rows) > 1 and len(lone := [cell for cell in rows[0][1] if cell]) == 1:
        if re.fullmatch(r"\S*\d\S*", lone[0]):
            break
        logger.warning("%s: taking line %d for a title", path, rows.pop(0)[0])
    start = [cells for _, cells in rows[:50]]
    record = min((next(i for i, cell in enumerate(cells) if cell) for cells in start), default=0)
    label = record + 1

    def labels_in(column: int) -> int:
        return sum(normalise_text(cells[column]) in LABELS for cells in start if column < len(cells))

    if labels_in(record) > labels_in(label):
        record, label = label, record
    return {"record": record, "label": label, "person": max(record, label) + 1}, rows


def looks_like_labels(path: Path) -> bool:
    """Whether a file begins as a list of different records, each with a class beside it."""
    try:
        with path.open("rb") as stream:
            start = stream.read(2048)
        text = clean_text(start.decode(detect_encoding(path, start), errors="replace"))
    except (OSError, AfnetError):
        return False
    rows = [re.split(r"[,;\t|]", line.replace('"', "")) for line in text.split("\n") if line.strip()]
    # A row that begins with a number or a time does not count, since it may be an annotated beat.
    labelled = [cells for cells in rows if _has_label(cells) and re.search(r"[^\d\s.:T+-]", cells[0])]
    return 2 * len(labelled) >= len(rows) > 0

"""Label files: rows of record, label and, optionally, person."""

import csv
import logging
import re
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
    """`label` is one of the classes where the file spells one, and otherwise what the file says."""

    record: str
    label: str
    person: str | None
    line: int


def read_labels(path: Path) -> list[LabelRow]:
    """Every row, faulty ones included, so that the caller can list all faults together."""
    lines = [
        (number, line)
        for number, line in enumerate(read_text(path, MAX_LABEL_BYTES).split("\n"), 1)
        if line.strip() and not line.lstrip().lower().startswith(("#", "sep=", "```"))
    ]
    delimiter = max(DELIMITERS, key=lambda d: _fit([_split(line, d) for _, line in lines[:50]]))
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


def _split(line: str, delimiter: str) -> list[str]:
    if '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(None if delimiter == " " else delimiter)
    return [cell.strip() for cell in cells]


def _has_label(cells: list[str]) -> bool:
    return any(normalise_text(cell) in LABELS for cell in cells[1:])


def _fit(rows: list[list[str]]) -> tuple[int, int]:
    """Score a delimiter by the labels that it uncovers or, failing any, by the rows that it splits."""
    labelled = sum(_has_label(cells) or _has_label(cells[::-1]) for cells in rows)
    return labelled, 0 if labelled else sum(len(cells) > 1 for cells in rows)


def _find_columns(
    path: Path, rows: list[tuple[int, list[str]]]
) -> tuple[dict[str, int], list[tuple[int, list[str]]]]:
    """Where each role is, and the rows below the header. Without a header, roles go by position."""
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
    # A number or a time beside an N may be a beat, so it does not count.
    labelled = [cells for cells in rows if _has_label(cells) and re.search(r"[^\d\s.:T+-]", cells[0])]
    return 2 * len(labelled) >= len(rows) > 0

"""From labels as a user holds them to a `Task` and its label texts. No file is read here."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from afnet.classes import CLASSES
from afnet.datasets.class_settings import AUTO, ClassSettings, class_key, class_name
from afnet.errors import AfnetError
from afnet.io.labels import LABELS
from afnet.io.units import normalise_text
from afnet.task import AND, OR, RHYTHM, UNKNOWN, Task, sorted_names

FLAGS = dict.fromkeys(("1", "true", "yes", "wahr"), 1) | dict.fromkeys(("0", "false", "no", "falsch"), 0)
MISSING = ("", UNKNOWN, "na", "n/a", "nan", "<na>", "#n/a", "null")
FAILED_FORMULA = re.compile(r"#[A-Z/0]+!|-?inf")
PYTHON_LIST = re.compile(r"\[(.*)\]")
SET_MULTI_LABEL = "set data.multi_label=true if a record may have several classes"


class LabelError(AfnetError):
    """Some labels are faulty. `problems` has a line for each kind of fault, which names its first row."""

    def __init__(self, problems: list[str]) -> None:
        super().__init__("These labels need putting right first:\n  " + "\n  ".join(problems))
        self.problems = problems


@dataclass
class _Faults:
    """The rows of each fault. A fault is what was found, and its remedy."""

    index: Sequence[object] | None
    lines: Sequence[int] | None
    rows: dict[tuple[str, str], list[int]] = field(default_factory=lambda: defaultdict(list))

    def add(self, row: int, found: str, remedy: str) -> None:
        self.rows[found, remedy].append(row)

    def raise_any(self) -> None:
        problems = []
        for (found, remedy), (row, *others) in self.rows.items():
            name = f"row {row}" if self.index is None else self.index[row]
            line = "" if self.lines is None else f" on line {self.lines[row]}"
            more = f", and in {len(others):,} more row{'s' * (len(others) > 1)}" * bool(others)
            problems.append(f"{name}: {found}{line}{more}; {remedy}")
        if problems:
            raise LabelError(problems)


def labels_from_cells(
    cells: Iterable[Any],
    settings: ClassSettings,
    index: Sequence[object] | None = None,
    lines: Sequence[int] | None = None,
) -> tuple[Task, list[str]]:
    """The task, and each record's label in the syntax of `afnet.task`.

    Args:
        cells: One label for each record: a name or a number, or for several classes "a;b" or a collection.
            `?`, None and NaN are unknown. In a multi-label task, empty text means none of the classes.
        settings: The classes. If they are not the user's own, the labels are those of the built-in task.
        index: What a message calls each record. The default is its position, from 0.
        lines: Each record's line in a file, for messages.

    Raises:
        LabelError: With every kind of faulty label.
    """
    texts, faults = [_cell_text(cell) for cell in cells], _Faults(index, lines)
    if not settings.is_set:
        labels = [_rhythm_label(row, text, settings.binary, faults) for row, text in enumerate(texts)]
        faults.raise_any()
        return RHYTHM, labels

    entries = [_entries(row, text, bool(settings.multi_label), faults) for row, text in enumerate(texts)]
    counts = Counter(name for of_row in entries for name in of_row or ())
    listed = settings.listed
    verdicts = {
        name: _fault_under_auto(name, counts, settings) if listed is None else _fault_in_list(name, settings)
        for name in counts
    }
    for row, of_row in enumerate(entries):
        for fault in filter(None, map(verdicts.get, of_row or ())):
            faults.add(row, *fault)
    faults.raise_any()
    task = settings.task(sorted_names(counts) if listed is None else listed)
    position = {name: task.classes.index(settings.listed_name(name) or name) for name in counts}
    targets = np.zeros((len(texts), len(task.classes)), np.float32)
    for row, of_row in enumerate(entries):
        if of_row is None:
            targets[row] = np.nan
        for name, value in (of_row or {}).items():
            targets[row, position[name]] = value
    return task, task.decode(targets)


def labels_from_matrix(
    matrix: Iterable[Sequence[Any]],
    names: Sequence[object],
    settings: ClassSettings,
    index: Sequence[object] | None = None,
    lines: Sequence[int] | None = None,
) -> tuple[Task, list[str]]:
    """As `labels_from_cells`, for (records, columns) of 0 and 1, in which `?`, NA, NaN or "" is unknown.

    The classes are the columns' `names`, or those of them that `settings` lists. Unless the settings say
    multi-label, each row must mark exactly one class.
    """
    names = [class_name(name) for name in names]
    matched = [settings.listed_name(name) or name for name in names]
    classes = matched if settings.listed is None else settings.listed
    if absent := [name for name in classes if name not in matched]:
        raise AfnetError(f"data.classes lists {', '.join(absent)}, and the columns are {', '.join(names)}.")
    spellings = Counter(map(class_key, names) if settings.listed is None else matched)
    if twice := [n for n in classes if spellings[class_key(n) if settings.listed is None else n] > 1]:
        raise AfnetError(f"Several columns are named {twice[0]}, apart from case or spaces. Keep one.")
    task, faults = settings.task(classes), _Faults(index, lines)
    columns, rows = [matched.index(name) for name in classes], list(matrix)
    targets = np.zeros((len(rows), len(classes)), np.float32)
    for row, cells in enumerate(rows):
        for position, column in enumerate(columns):
            if (value := flag_value(cells[column])) is None:
                found = f"{_cell_text(cells[column])[:30]!r} in the column {names[column]}"
                faults.add(row, found, "write 1, 0 or ?, or list the columns of classes in data.classes")
            targets[row, position] = value or 0
        if not task.multi_label and not np.isnan(targets[row]).all():
            targets[row] = np.nan_to_num(targets[row])
            if (marked := int(targets[row].sum())) != 1:
                faults.add(row, "several classes are marked" if marked else "no class", SET_MULTI_LABEL)
    faults.raise_any()
    return task, task.decode(targets)


def flag_value(cell: Any) -> float | None:
    """1 or 0 for a cell that says yes or no, NaN for an unknown one, and None for anything else."""
    text = normalise_text(_cell_text(cell))
    return np.nan if text in MISSING else FLAGS.get(text)


def _cell_text(cell: Any) -> str:
    if isinstance(cell, list | tuple | set | frozenset) or (isinstance(cell, np.ndarray) and cell.ndim):
        return AND.join(map(class_name, cell))
    text = class_name(cell)
    return UNKNOWN if not isinstance(cell, str) and text in ("None", "nan", "<NA>") else text


def _rhythm_label(row: int, text: str, binary: bool, faults: _Faults) -> str:
    label, flag = LABELS.get(normalise_text(text)), FLAGS.get(text.casefold())
    if text == UNKNOWN:
        return text
    if binary and (label or flag is not None):
        return "A" if label == "A" or flag else "N"
    if not label:
        remedy = f"use one of {', '.join(CLASSES)}"
        if AND in text:
            remedy = f"set data.classes={AUTO} and data.multi_label=true if a record may have several classes"
        elif flag is not None:
            remedy += f", set data.binary=true if 1 means AF, or set data.classes={AUTO}"
        elif text and binary:
            remedy += f", 1 and 0, or set data.classes={AUTO} in place of data.binary for classes of your own"
        elif text:
            remedy += f", or set data.classes={AUTO} for classes of your own"
        faults.add(row, f"unknown label {text[:30]!r}" if text else "no label", remedy)
    return label or text


def _entries(row: int, text: str, multi_label: bool, faults: _Faults) -> dict[str, float] | None:
    """The classes that a cell names, each with its target: 1, or NaN after a `?`. None if all are unknown."""
    if text == UNKNOWN:
        return None
    if as_list := PYTHON_LIST.fullmatch(text):  # as pandas writes a column of lists
        text = AND.join(piece.strip().strip("'\"") for piece in as_list[1].split(","))
    pieces = [name for piece in re.split(f"[{AND}{OR}]", text) if (name := class_name(piece))]
    if not multi_label and len(pieces) != 1:
        if pieces:
            faults.add(row, f"the label {text[:40]!r} names several classes", SET_MULTI_LABEL)
        else:
            faults.add(row, "no label", "write ? if it is unknown, or set data.multi_label=true for none")
        return None
    entries: dict[str, float] = {}
    for piece in pieces:
        name = class_name(piece.rstrip(UNKNOWN))
        if not name or not name.isprintable() or (name != piece and not multi_label):
            faults.add(row, f"{piece[:30]!r} cannot name a class", "write ? alone for an unknown label")
        else:
            entries[name] = 1.0 if name == piece or entries.get(name) == 1 else np.nan
    return entries


def _fault_in_list(name: str, settings: ClassSettings) -> tuple[str, str] | None:
    if settings.listed_name(name):
        return None
    classes = ", ".join((settings.listed or ())[:20])
    return f"unknown label {name[:30]!r}", f"use one of {classes} or ?, or add it to data.classes"


def _fault_under_auto(
    name: str, counts: Mapping[str, int], settings: ClassSettings
) -> tuple[str, str] | None:
    """Why a name that was found in the labels is more likely a slip than a class."""
    found, unless = f"the label {name[:30]!r}", "or list the classes in data.classes"
    if name.casefold() in MISSING or FAILED_FORMULA.fullmatch(name):
        return f"{found} looks like a missing value", f"write ? if the label is unknown, {unless}"
    if "," in name and (settings.multi_label or all(class_name(n) in counts for n in name.split(","))):
        remedy = f"separate them with {AND}" + " and set data.multi_label=true" * (not settings.multi_label)
        return f"{found} seems to name several classes", f"{remedy}, {unless}"
    if len(counts) <= 2000:  # With more, the task refuses the number of classes.
        usual = max(
            (other for other in counts if class_key(other) == class_key(name)), key=counts.__getitem__
        )
        if usual != name:
            return f"{found} differs from {usual!r} only in case or spaces", f"use one spelling, {unless}"
    return None
